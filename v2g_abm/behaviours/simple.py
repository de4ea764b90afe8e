"""Drivers who follow a fixed rule."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Number, Settings, Whole
from v2g_abm.base.wording import counted
from v2g_abm.behaviours.base import Behaviour, View
from v2g_abm.world.cars import Car, Report, Statement, TrueType, valid_pairs
from v2g_abm.world.stays import Replug, Strategy


class Truthful(Behaviour):
    """Reports the true type."""

    kind: ClassVar[str] = "truthful"
    is_random: ClassVar[bool] = False

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """The truth."""
        return true_type.as_report()


class AsListed(Behaviour):
    """Does what the config lists for this car."""

    is_random: ClassVar[bool] = False

    # By car number, the `plug_in` and `replug` of a strategy.
    plugs: dict[int, tuple[int | None, Replug | None]] = Field(default_factory=dict)

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Strategy:
        """The truth, but for the listed parts."""
        return Strategy((view.statement or Statement()).over(true_type), *self.plugs.get(car.number, ()))


class Lie(Settings):
    """Fixed changes to the truth."""

    departure: Whole = Field(0, description="Slots added to the true departure. Below 0, the driver claims less time.")
    required: Whole = Field(0, description="Units added to the true required charge.")
    cost_factor: Number = Field(1.0, ge=0, description="The true cost is multiplied by this.")
    value_factor: Number = Field(1.0, ge=0, description="The true value is multiplied by this. It needs `values`.")
    keep_charge: bool = Field(False, description="Never claim a departure too early for the true required charge.")

    def told_by(self, car: Car, true_type: TrueType) -> Report:
        """The report that this driver would make, which may not be valid."""
        departure = true_type.departure + self.departure
        if self.keep_charge:
            departure = max(departure, car.earliest_departure(true_type.required))
        required = true_type.required + self.required
        return Report(departure, required, true_type.cost * self.cost_factor, true_type.value * self.value_factor)

    def in_words(self) -> str:
        """Such as `claim to leave 4 slots earlier, cost times 2`."""
        changes = []
        if self.departure:
            changes.append(
                f"claim to leave {counted(abs(self.departure), 'slot')} {'later' if self.departure > 0 else 'earlier'}"
            )
        if self.departure < 0 and not self.keep_charge:
            changes.append("even if short")
        if self.required:
            changes.append(f"ask for {counted(abs(self.required), 'unit')} {'more' if self.required > 0 else 'less'}")
        factors = {"cost": self.cost_factor, "value": self.value_factor}
        changes += [f"{name} times {factor:g}" for name, factor in factors.items() if factor != 1]
        return ", ".join(changes) or "no change"

    @property
    def alters_more_than_the_value(self) -> bool:
        """Whether it is a lie even where values are not private."""
        return bool(self.departure or self.required or self.cost_factor != 1)

    @property
    def is_safe(self) -> bool:
        """Whether it can never leave the driver short where the value is infinite."""
        return self.required >= 0 and (self.departure == 0 or (self.departure < 0 and self.keep_charge))


class Shift(Lie, Behaviour):
    """Shifts the departure, the required charge, the cost and the value by fixed amounts."""

    kind: ClassVar[str] = "shift"
    is_random: ClassVar[bool] = False

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """The shifted truth."""
        return self.told_by(car, true_type)


class Random(Behaviour):
    """Picks uniformly among all valid reports."""

    kind: ClassVar[str] = "random"

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """Any valid report."""
        (departures, required) = valid_pairs(car)
        costs = view.mechanism.costs.points
        pair, cost = divmod(int(rng.integers(len(departures) * len(costs))), len(costs))
        return Report(departures[pair], required[pair], costs[cost], rng.choice(view.mechanism.value_points))


class Stated(Behaviour):
    """Reports what the session log says that the driver stated. A driver who stated nothing is truthful."""

    kind: ClassVar[str] = "stated"
    is_random: ClassVar[bool] = False

    departure: bool = Field(True, description="Report the stated departure.")
    energy: bool = Field(False, description="Report the stated energy.")

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """The truth, but for the stated parts."""
        if view.statement is None:
            return true_type.as_report()
        departure = view.statement.departure if self.departure else None
        required = view.statement.required if self.energy else None
        return Statement(departure=departure, required=required).over(true_type)
