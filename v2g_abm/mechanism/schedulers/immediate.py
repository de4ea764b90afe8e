"""Baselines that charge at full rate and never discharge. They differ only in who goes first under a site limit."""

from typing import ClassVar

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.schedulers.base import Planner
from v2g_abm.mechanism.schedulers.compiled import Functions, always
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.numbers import Address, Floats, Record

_TAGS = Tags(ignores_others=True, memoryless=True, monotone=True, keeps_tables=False, reads_values=False)


@kernel
def _first_come(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
    return min(stay.max_charge, stay.required - stay.soc)


@kernel
def _earliest_deadline(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
    stay.priority = stay.departure
    return _first_come(parameters, slot, price, stay, values)


@kernel
def _least_laxity(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
    stay.priority = stay.departure - (stay.required - stay.soc) / stay.max_charge
    return _first_come(parameters, slot, price, stay, values)


class Immediate(Planner):
    """Charges at full rate until the required charge is reached. Under a limit, first come, first served."""

    kind: ClassVar[str] = "immediate"
    tags: ClassVar[Tags] = _TAGS
    _functions: ClassVar[Functions] = Functions(_first_come, monotone=always)


class EarliestDeadlineFirst(Planner):
    """Like `immediate`, but under a limit the earliest reported departure goes first."""

    kind: ClassVar[str] = "edf"
    tags: ClassVar[Tags] = _TAGS
    _functions: ClassVar[Functions] = Functions(_earliest_deadline, monotone=always)


class LeastLaxity(Planner):
    """Like `immediate`, but under a limit the car with the fewest slots to spare goes first."""

    kind: ClassVar[str] = "least_laxity"
    tags: ClassVar[Tags] = _TAGS
    _functions: ClassVar[Functions] = Functions(_least_laxity, monotone=always)
