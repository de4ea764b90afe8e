"""The kinds of lie, each declared once. The config, all three worlds, the summary and the report read this list.

To add a kind, add it to FALSE_REPORTS or PLUG_LIES.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from v2g_abm.world.cars import Car, TrueType, valid_pairs
from v2g_abm.world.numbers import Flags, Ints
from v2g_abm.world.stays import Replug, Strategy


@dataclass(frozen=True)
class Kind:
    """A kind of lie."""

    # As `audit.dimensions` and the columns of the table `audit` have it.
    name: str
    # Follows "gains by".
    words: str
    # Whether its lies differ in more than one number. They are then so many that they limit the size of a car.
    wide: bool


@dataclass(frozen=True)
class FalseReport(Kind):
    """A false report, made on arrival."""

    # Which reports are of this kind, by how far their departure and their charge lie above the truth.
    rows: Callable[[Ints, Ints], Flags]
    any_cost: bool = False
    any_value: bool = False


@dataclass(frozen=True)
class PlugLie(Kind):
    """A lie told with the plug. The last report is the truth."""

    # From the car, its driver's type, and whether a lie may put the true charge out of reach.
    lies: Callable[[Car, TrueType, bool], list[Strategy]]


def _delays(car: Car, true_type: TrueType, stranding: bool) -> list[Strategy]:
    """Plug in at a later slot, wherever the truth is then still valid."""
    spare = true_type.departure - car.earliest_departure(true_type.required)
    return [Strategy(true_type.as_report(), car.arrival + wait) for wait in range(1, spare + 1)]


def _replugs(car: Car, true_type: TrueType, stranding: bool) -> list[Strategy]:
    """Report any earlier departure with any valid charge, and plug in again at that time."""
    leaves = true_type.departure
    truth = true_type.as_report()
    slots, charges = valid_pairs(car._replace(latest_departure=leaves - 1))
    kept = stranding | (charges + car.max_charge * (leaves - slots) >= true_type.required)
    firsts = map(Replug, slots[kept].tolist(), charges[kept].tolist())
    return [Strategy(truth, replug=first) for first in firsts]


_K = TypeVar("_K", bound=Kind)


def _by_name(*kinds: _K) -> dict[str, _K]:
    return {kind.name: kind for kind in kinds}


# Any fields of the report at once. It holds every other false report.
JOINT = "joint"
# There is such a lie only where values are private.
VALUE = "value"

FALSE_REPORTS = _by_name(
    FalseReport("cost", "another cost", wide=False, rows=lambda later, more: (later == 0) & (more == 0), any_cost=True),
    FalseReport("earlier", "an earlier departure", wide=False, rows=lambda later, more: (later < 0) & (more == 0)),
    FalseReport("later", "a later departure", wide=False, rows=lambda later, more: (later > 0) & (more == 0)),
    FalseReport("charge", "another charge", wide=False, rows=lambda later, more: (later == 0) & (more != 0)),
    FalseReport(
        VALUE, "another value", wide=False, rows=lambda later, more: (later == 0) & (more == 0), any_value=True
    ),
    FalseReport(
        JOINT,
        "any false report",
        wide=True,
        rows=lambda later, more: np.ones(len(later), bool),
        any_cost=True,
        any_value=True,
    ),
)
PLUG_LIES = _by_name(
    PlugLie("delay", "plugging in late", wide=False, lies=_delays),
    PlugLie("replug", "plugging in again", wide=True, lies=_replugs),
)
KINDS: dict[str, Kind] = _by_name(*FALSE_REPORTS.values(), *PLUG_LIES.values())
ONE_FIELD = tuple(name for name, kind in FALSE_REPORTS.items() if not kind.wide)

# Beside kinds of lie, `audit.dimensions` can ask for the check on the scheduler alone, and for two drivers who agree.
IMPLEMENTABLE = "implementable"
PAIR = "pair"
SEARCHES = (*KINDS, IMPLEMENTABLE, PAIR)

if TYPE_CHECKING:
    SearchOrAll = str
else:
    SearchOrAll = Literal[*SEARCHES, "all"]


def searches_of(asked: Collection[str], private_values: bool) -> tuple[str, ...]:
    """What is searched if `audit.dimensions` asks for these. A joint search covers those of one field."""
    wanted = {*asked, *(ONE_FIELD if JOINT in asked else ())}
    return tuple(search for search in SEARCHES if search in wanted and (private_values or search != VALUE))


def false_reports_in(searches: Collection[str]) -> tuple[str, ...]:
    """The kinds of false report among these searches."""
    return tuple(name for name in FALSE_REPORTS if name in searches)
