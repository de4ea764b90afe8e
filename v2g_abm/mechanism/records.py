"""The records in which the books are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2g_abm.base.compiler import inline, kernel
from v2g_abm.world.cars import FIELDS, REPORT, Report, Reports
from v2g_abm.world.numbers import Floats, Ints, Record, Records


class ParkedCar(NamedTuple):
    """A car that awaits an action. `departure`, `required`, `cost` and `value` come from its report."""

    number: int
    arrival: int  # when it plugged in
    latest_departure: int
    arrival_soc: int
    soc_min: int
    soc_max: int
    max_charge: int
    max_discharge: int
    wear: float
    charge_efficiency: float
    discharge_efficiency: float
    charging_wear: float
    depth_wear: float
    rate_wear: float
    departure: int
    required: int  # the promise: the request, cut if the site can't deliver it
    cost: float  # the cost at which the car is scheduled
    value: float
    soc: int
    # The actions that respect the battery and the charger, and keep the promise in reach.
    min_action: int
    max_action: int
    # The units above `required` with which it may also leave: 0, unless an offer promised less than the request.
    optional: int = 0


@inline
def as_parked(s: Record) -> ParkedCar:
    """A stay's record as a named tuple."""
    battery = s.number, s.arrival, s.latest_departure, s.arrival_soc, s.soc_min, s.soc_max, s.max_charge
    losses = s.max_discharge, s.wear, s.charge_efficiency, s.discharge_efficiency, s.charging_wear, s.depth_wear
    state = s.rate_wear, s.departure, s.required, s.cost, s.value, s.soc, s.min_action, s.max_action, s.optional
    return ParkedCar(*(battery + losses + state))


STAY = np.dtype(
    [
        *ParkedCar.__annotations__.items(),
        ("requested", int),
        ("parked_at", int),  # when the car parked
        ("offer", int),  # its number among the day's `Offers`
        ("offered", int),  # the promise of that offer, before the site limit
        ("firm", int),  # 1 if that offer allows no charge above its promise
        ("left", int),  # when it was unplugged, or NEVER
        ("bid", int),  # the grid position of the reported cost
        ("scheduled", int),  # the grid position of `cost`
        ("action", int),  # what the scheduler asks for in the current slot, before the site limit
        ("preferred", int),  # the action towards which the merit order breaks ties
        ("priority", float),  # under a site limit, the lowest goes first
        ("table", int),  # its first row in `Books.values`
        ("column", int),  # its cost's place there, if several costs were solved together
        ("planned_from", int),  # the charges, on arrival and promised, for which those rows hold
        ("planned_to", int),
    ],
    align=True,
)

_SEEN = STAY[list(ParkedCar._fields)]
_SEEN_TYPES = [STAY[name] for name in ParkedCar._fields]
NO_OFFER = 0


def parked_cars(stays: Records, rows: Ints) -> list[ParkedCar]:
    """What a scheduler in Python sees of these stays."""
    return [tuple.__new__(ParkedCar, row) for row in stays.view(_SEEN).take(rows).tolist()]


def parked_columns(stays: Records, rows: Ints) -> ParkedCar:
    """The same, as one car of which each field is a new array."""
    fields = _transposed(stays.view(np.int64).reshape(len(stays), STAY.itemsize // 8), rows, len(_SEEN_TYPES))
    return ParkedCar._make(map(np.ndarray.view, fields, _SEEN_TYPES))


def as_columns(cars: Sequence[ParkedCar]) -> ParkedCar:
    """These cars in that form."""
    columns = list(zip(*cars, strict=True)) or [()] * len(_SEEN_TYPES)
    return ParkedCar._make(map(np.array, columns, _SEEN_TYPES))


@kernel
def _transposed(table: Ints, rows: Ints, width: int) -> Ints:
    columns = np.empty((width, len(rows)), np.int64)
    for place, row in enumerate(rows):
        for column in range(width):
            columns[column, place] = table[row, column]
    return columns


# `drawn` and `supplied` are the grid-side units into and out of cars. Where cars trade with each other, somebody would
# take one more unit at the price `floor`, or give one up at `ceiling`. In later slots, `base` is what the park
# expects: the real one, unless its scheduler has only a forecast.
SLOT = np.dtype(
    [("state", int), *((name, float) for name in ("buy", "sell", "drawn", "supplied", "floor", "ceiling", "base"))],
    align=True,
)


class Books(NamedTuple):
    """A day, as kernels see it. The charges and the promises are all that moves from slot to slot."""

    stays: Records
    charges: Ints  # [car, slot], before the slot's action
    slots: Records
    forecast: Floats  # [slot, state, (buy, sell, chance of each next state...)]
    values: Floats  # [row, state, cost]: the tables of a scheduler that plans
    parameters: Floats  # the scheduler's own


# A question to a what-if: the outcome of this stay of this car, at the costs first..stop-1.
ASKED = {name: kind for name, kind in FIELDS.items() if name != "cost"}
QUERY = np.dtype([("car", int), ("start", int), ("soc", int), *ASKED.items(), ("first", int), ("stop", int)])
OUTCOME = np.dtype(
    [
        ("work", float),
        ("own_trade", float),
        ("final_soc", int),
        ("promised", int),
        # Both stay 0 without an offer.
        ("optional", np.int32),
        ("offer", np.int32),
    ]
)

# A finished stay, real or imagined, as a payment rule sees it. A car's visits stand next to each other.
VISIT = np.dtype(
    [
        *((name, int) for name in ("car", "arrival", "soc", "departure", "promised", "bid", "scheduled", "left")),
        ("final_soc", int),
        *((name, float) for name in ("work", "least_work", "own_trade")),
        ("billed", int),  # the units and the slots on which the fees are due
        ("parked", int),
        ("requested", int),
        ("offer", int),
        ("came_back", int),  # 1 if it follows an earlier stay of the same car
        ("value", float),  # as reported
    ]
)


def report_asked(query: Record, cost: float = 0.0) -> Report:
    """The report that a query asks about, at one cost."""
    return Report(**{name: kind(query[name]) for name, kind in ASKED.items()}, cost=cost)


def reports_made(stays: Records, costs: Floats) -> Reports:
    """The reports of some stays or visits, at these costs: with what was requested, whatever was promised."""
    reports = np.empty(len(stays), REPORT)
    reports["cost"] = costs
    for name in ASKED:
        reports[name] = stays["requested" if name == "required" else name]
    return Reports(reports)
