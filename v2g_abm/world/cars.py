"""A car, its driver's private type, and the report that the driver makes of it.

Each exists as a named tuple for one car, and as a numpy record with the same fields for a whole day.
"""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple, NewType, Self

import numpy as np

from v2g_abm.world.battery import reachable, slots_needed
from v2g_abm.world.costs import CostGrid, ValueGrid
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


class _Unpacked(NamedTuple):
    departure: int
    required: int
    cost: float


# The fields of a type and of a report. Records, bookings, statements and table columns follow from these.
FIELDS: dict[str, type] = _Unpacked.__annotations__ | {"value": float}


class _Type(_Unpacked):
    """As a tuple it is the paper's three fields. `value`, the loss for each unit short, is reached by name alone."""

    _value: Any = None

    def __new__(cls, departure: int, required: int, cost: float, value: float | None = None) -> Self:
        made = tuple.__new__(cls, (departure, required, cost))
        made._value = value
        return made

    @classmethod
    def of(cls, record: Any) -> Self:
        """From a record or a table's row that has these fields."""
        return cls(*(kind(record[name]) for name, kind in FIELDS.items()))

    @property
    def value(self) -> float:
        """It is None only where it was left out, which stands for the true one."""
        return self._value

    def as_row(self) -> tuple[Any, ...]:
        """All the fields, in the order of a record."""
        return (*self, float(self._value))

    def as_dict(self) -> dict[str, Any]:
        """All the fields, by name."""
        return dict(zip(FIELDS, (*self, self._value), strict=True))

    def as_report(self) -> "Report":
        """The report that states just this."""
        return Report(self.departure, self.required, self.cost, self._value)

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**self.as_dict() | changes)

    def __eq__(self, other: object) -> bool:
        """A value that is left out matches any, so a behaviour finds its own report again once it is made valid."""
        values = (self._value, getattr(other, "_value", None))
        return tuple.__eq__(self, other) is True and (None in values or values[0] == values[1])

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        given = (f"{name}={told!r}" for name, told in self.as_dict().items() if told is not None)
        return f"{type(self).__name__}({', '.join(given)})"


class TrueType(_Type):
    """What only the driver knows."""


class Report(_Type):
    """What the driver tells the aggregator, true or not."""

    def completed(self, true_type: TrueType) -> "Report":
        """With the true value, if it states none."""
        return self._replace(value=true_type.value) if self._value is None else self

    def false_parts(self, true_type: TrueType) -> dict[str, Any]:
        """The fields in which it differs from the truth, as it tells them."""
        truth = true_type.as_dict()
        return {name: told for name, told in self.completed(true_type).as_dict().items() if told != truth[name]}


class Statement(_Type):
    """The parts of a report that a list or a log gives for a car. The others are None."""

    def __new__(cls, *parts: Any, **named: Any) -> Self:
        """Any of the fields, in order or by name."""
        given: dict[str, Any] = dict.fromkeys(FIELDS) | dict(zip(FIELDS, parts, strict=False)) | named
        return super().__new__(cls, **given)

    def over(self, true_type: TrueType) -> Report:
        """The truth, but for the parts given here."""
        given = {name: told for name, told in self.as_dict().items() if told is not None}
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
    return _reach(cars, departures)[1]


def least_charge(cars: Cars, departures: Ints) -> Ints:
    """The lowest charge that each car can have on leaving then."""
    return _reach(cars, departures)[0]


def _reach(cars: Cars, departures: Ints) -> tuple[Ints, Ints]:
    batteries = SimpleNamespace(**{name: cars[name] for name in ("soc_min", "soc_max", "max_charge", "max_discharge")})
    return reachable(batteries, cars["soc"], departures - cars["arrival"])


def make_valid(report: Report, car: Car, true_type: TrueType, costs: CostGrid, values: ValueGrid | None) -> Report:
    """Clamp the departure, then the required charge, then move the cost and the value onto their grids.

    Without `values` the value is known to all, so no report can change it.
    """
    departure = min(max(report.departure, car.arrival + 1), car.latest_departure)
    required = min(max(report.required, car.soc), car.most_charge(departure))
    value = values.snap(report.completed(true_type).value) if values else true_type.value
    return Report(int(departure), int(required), costs.snap(report.cost), value)


def valid_pairs(car: Car) -> tuple[Ints, Ints]:
    """Every valid (departure, required), ordered by departure and then by charge."""
    departures = np.arange(car.arrival + 1, car.latest_departure + 1)
    counts = reachable(car, car.soc, departures - car.arrival)[1] - car.soc + 1
    firsts = np.cumsum(counts) - counts
    return np.repeat(departures, counts), car.soc + np.arange(counts.sum()) - np.repeat(firsts, counts)
