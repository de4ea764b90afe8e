"""Drivers who play a mixed strategy: each class has its own chances of the truth and of some lies."""

import math
from bisect import bisect_right
from itertools import pairwise, product
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from v2g_abm.base.schema import Number, Settings, Whole
from v2g_abm.behaviours.base import Behaviour, View
from v2g_abm.behaviours.simple import Lie
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.world.battery import slots_needed
from v2g_abm.world.cars import Car, Report, TrueType, make_valid

# Chances may be written with four decimals.
ROUNDING = 1e-3
Chance = Annotated[Number, Field(ge=0, le=1)]


def _rising(starts: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(starts)):
        raise ValueError("each number starts a new class, so list them from the lowest up, and each once")
    return starts


RISING = AfterValidator(_rising)


class Classes(Settings):
    """Sorts drivers by what they know on arrival. Classes are numbered by slack, then by cost, then by value."""

    slack: Annotated[tuple[Whole, ...], RISING] = Field(
        (), description="The slacks at which a new class starts. Slack is the slots of a stay not needed for charging."
    )
    cost: Annotated[tuple[Number, ...], RISING] = Field((), description="The costs at which a new class starts.")
    value: Annotated[tuple[Number, ...], RISING] = Field((), description="The values at which a new class starts.")

    @property
    def size(self) -> int:
        """The number of classes."""
        return math.prod(len(starts) + 1 for _, starts in self)

    def of(self, car: Car, true_type: TrueType) -> int:
        """The number of a driver's class."""
        slack = true_type.departure - car.arrival - slots_needed(car, car.soc, true_type.required)
        number = 0
        for (_, starts), own in zip(self, (slack, true_type.cost, true_type.value), strict=True):
            number = number * (len(starts) + 1) + bisect_right(starts, own)
        return number

    def bounds(self) -> list[dict[str, float]]:
        """For each class, `slack_from`, `slack_below` and so on."""
        spans = [
            [
                {f"{name}_from": float(low), f"{name}_below": float(high)}
                for low, high in pairwise((0, *starts, math.inf))
            ]
            for name, starts in self
        ]
        return [slack | cost | value for slack, cost, value in product(*spans)]


class Mixed(Behaviour):
    """Draws the truth or a lie of a menu, with the chances of the driver's class. `equilibrium` finds these."""

    kind: ClassVar[str] = "mixed"

    menu: tuple[Lie, ...] = Field(min_length=1, description="The lies, each with the keys of `shift`.")
    classes: Classes = Field(Classes(), description="How drivers are sorted. By default all are in one class.")
    chances: tuple[tuple[Chance, ...], ...] = Field(
        description="A row for each class: the chance of the truth, and then that of each lie."
    )

    @model_validator(mode="after")
    def _check_chances(self) -> Self:
        if len(self.chances) != self.classes.size:
            raise ValueError(f"chances has {len(self.chances)} rows; give one for each of {self.classes.size} classes")
        for row in self.chances:
            if len(row) != 1 + len(self.menu) or abs(sum(row) - 1) > ROUNDING:
                raise ValueError(
                    f"chances has the row {list(row)}; give {1 + len(self.menu)} numbers that add up to 1, "
                    "for the truth and each lie"
                )
        return self

    def __str__(self) -> str:
        """The chances are too many for a label."""
        return self.kind

    def choices(self, car: Car, true_type: TrueType, mechanism: Mechanism) -> list[Report]:
        """The truth, and then each lie as this driver would tell it."""
        grids = (mechanism.costs, mechanism.values)
        lies = (make_valid(lie.told_by(car, true_type), car, true_type, *grids) for lie in self.menu)
        return [true_type.as_report(), *lies]

    def draw(self, car: Car, true_type: TrueType, rng: np.random.Generator) -> Report:
        """One choice, which may not be valid."""
        so_far = np.cumsum(self.chances[self.classes.of(car, true_type)])
        choice = int(so_far.searchsorted(rng.random() * so_far[-1], side="right"))
        return self.menu[choice - 1].told_by(car, true_type) if choice else true_type.as_report()

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """A draw from the class's mix."""
        return self.draw(car, true_type, rng)
