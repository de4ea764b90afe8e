"""Ironing: any scheduler that treats cars one by one, changed only so far that work never rises with cost."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import AS_CONFIG, Unloaded, one_of
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import Books, ParkedCar
from v2g_abm.mechanism.schedulers import supervision
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.mechanism.schedulers.copies import Copies, rungs
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.numbers import Ints, Records
from v2g_abm.world.prices import Price

_OUTERMOST = "`monotone` needs all prices since a car plugged in, so nothing can build on it. Put it outermost"


class Ironed:
    """The policy of a day. Each car follows its copy at the cost at which it is scheduled."""

    def __init__(self, scheduler: Scheduler, context: Context) -> None:
        # Asks the scheduler inside.
        self.inner = supervision.Supervisor(scheduler, supervision.start(scheduler, context), context)
        self._grid = context.costs
        # By the slot of plugging in: the cars' numbers, and their copies.
        self._groups: dict[int, tuple[Ints, Copies]] = {}

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """Refuses, since one slot is not enough to go by."""
        raise InputError(_OUTERMOST)

    def follow(self, books: Books, slot: int, parked: Ints) -> list[int]:
        """The actions for these rows of the books. Only a site limit can keep a car from its copy's charge."""
        stays = books.stays.take(parked)
        targets = np.empty(len(parked), np.int64)
        is_parked = np.zeros(len(books.charges), bool)
        is_parked[stays["number"]] = True
        groups = {}
        for start in np.unique(stays["arrival"]).tolist():
            own = stays["arrival"] == start
            group = self._groups.get(start)
            if not group or group[1].now > slot:
                group = self._copy(stays.compress(own))
            numbers, copies = groups[start] = group
            copies.stays["left"][~is_parked[copies.stays["number"]]] = slot
            copies.advance(books.slots, slot + 1)
            offsets = copies.offsets[numbers.searchsorted(stays["number"][own])]
            targets[own] = copies.stays["soc"][offsets + rungs(self._grid, stays["cost"][own])]
        self._groups = groups
        return (targets - stays["soc"]).clip(stays["min_action"], stays["max_action"]).tolist()

    def _copy(self, stays: Records) -> tuple[Ints, Copies]:
        stop = rungs(self._grid, stays["cost"]) + 1
        costs = self._grid.span(0, int(stop.max()))
        return stays["number"], Copies(self.inner, stays, costs, np.zeros_like(stop), stop, irons=True)


class Monotone(Scheduler):
    """Irons a scheduler that treats cars one by one, so that a higher reported cost never brings more discharging."""

    kind: ClassVar[str] = "monotone"
    tags: ClassVar[Tags] = Tags(ignores_others=True, monotone=True, irons=True)

    of: Annotated[Scheduler, one_of(Scheduler), AS_CONFIG] = Field(
        default_factory=dict, validate_default=True, description="The scheduler to iron: by default `independent`."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        raise InputError(f"{cls.__name__}: {_OUTERMOST}")

    @field_validator("of")
    @classmethod
    def _check_inner(cls, inner: Scheduler) -> Scheduler:
        if isinstance(inner, Monotone):
            raise ValueError("that scheduler is ironed already; name the one inside it")
        if not isinstance(inner, Unloaded) and not inner.tags.one_by_one:
            raise ValueError(
                f"only a scheduler that treats cars one by one can be ironed, and {inner.title} does not. Choose one "
                "that defines `action` or `actions`, or that sets `one_by_one = True`"
            )
        return inner

    def __str__(self) -> str:
        return f"{self.title}(of={self.of})"

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """Refuses, since one slot is not enough to go by."""
        raise InputError(_OUTERMOST)

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        """Refuses, for the same reason."""
        raise InputError(_OUTERMOST)

    def _compile(self, context: Context) -> Policy:
        return Ironed(self.of, context)
