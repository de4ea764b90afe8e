"""A car, its driver's private type, and the report that the driver makes of it.

Each exists as a named tuple for one car, and as a numpy record with the same fields for a whole day.
"""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple, NewType, Self

import numpy as np

from v2g_abm.world.battery import reachable, slots_needed
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Ints, Records


class Car(NamedTuple):
    """What the aggregator can see of a car. Energy is in units and time in slots."""

    number: int
    arrival: int
    latest_departure: int
    soc: int
    soc_min: int
    soc_max: int
    max_charge: int
    max_discharge: int
    wear: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    charging_wear: float = 0.0
    depth_wear: float = 0.0
    rate_wear: float = 0.0

    def most_charge(self, departure: int) -> int:
        """The highest charge that the car can have on leaving then."""
        return int(reachable(self, self.soc, departure - self.arrival)[1])

    def earliest_departure(self, required: int) -> int:
        """The first departure by which the car can have this charge."""
        return self.arrival + max(1, slots_needed(self, self.soc, max(required, self.soc)))


class TypeFields(NamedTuple):
    """The fields of a type and of a report. Records, bookings, statements and table columns follow from these."""

    departure: int
    required: int
    cost: float


# Each field's name and Python type.
FIELDS: dict[str, type] = TypeFields.__annotations__


class _Type(TypeFields):
    @classmethod
    def of(cls, record: Any) -> Self:
        """From a record or a table's row that has these fields."""
        return cls(*(kind(record[name]) for name, kind in FIELDS.items()))

    def as_row(self) -> tuple[Any, ...]:
        """All the fields, in the order of a record."""
        return tuple(self)

    def as_report(self) -> "Report":
        """The report that states just this."""
        return Report(*self.as_row())


class TrueType(_Type):
    """What only the driver knows."""


class Report(_Type):
    """What the driver tells the aggregator, true or not."""


class Statement(_Type):
    """The parts of a report that a list or a log gives for a car. The others are None."""

    def __new__(cls, *parts: Any, **named: Any) -> Self:
        """Any of the fields, in order or by name."""
        given: dict[str, Any] = dict.fromkeys(FIELDS) | dict(zip(FIELDS, parts, strict=False)) | named
        return super().__new__(cls, **given)

    def over(self, true_type: TrueType) -> Report:
        """The truth, but for the parts given here."""
        given = {name: told for name, told in self._asdict().items() if told is not None}
        return true_type.as_report()._replace(**given)


def record_of(fields: type[Any]) -> np.dtype[Any]:
    """The numpy record with the fields of a named tuple."""
    return np.dtype(list(fields.__annotations__.items()), align=True)


CAR = record_of(Car)
TYPE = REPORT = np.dtype(list(FIELDS.items()), align=True)

Cars = NewType("Cars", Records)
TrueTypes = NewType("TrueTypes", Records)
Reports = NewType("Reports", Records)


def as_records(types: Iterable[TrueType | Report]) -> Any:
    """A record for each of these types or reports."""
    return np.array([one.as_row() for one in types], TYPE)


def honest_reports(types: TrueTypes) -> Reports:
    """The reports of drivers who tell the truth."""
    return Reports(types.copy())


def most_charge(cars: Cars, departures: Ints) -> Ints:
    """`Car.most_charge` for a whole day."""
    batteries = SimpleNamespace(**{name: cars[name] for name in ("soc_min", "soc_max", "max_charge", "max_discharge")})
    return reachable(batteries, cars["soc"], departures - cars["arrival"])[1]


def make_valid(report: Report, car: Car, costs: CostGrid) -> Report:
    """Clamp the departure, then the required charge, then move the cost onto the grid."""
    departure = min(max(report.departure, car.arrival + 1), car.latest_departure)
    required = min(max(report.required, car.soc), car.most_charge(departure))
    return Report(int(departure), int(required), costs.snap(report.cost))


def valid_pairs(car: Car) -> tuple[Ints, Ints]:
    """Every valid (departure, required), ordered by departure and then by charge."""
    departures = np.arange(car.arrival + 1, car.latest_departure + 1)
    counts = reachable(car, car.soc, departures - car.arrival)[1] - car.soc + 1
    firsts = np.cumsum(counts) - counts
    return np.repeat(departures, counts), car.soc + np.arange(counts.sum()) - np.repeat(firsts, counts)
