"""Stays. One runs from plugging in to unplugging, and has its own report. An honest driver makes just one."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.world.cars import FIELDS, Car, Cars, Report, Reports, TrueType, make_valid
from v2g_abm.world.costs import CostGrid, ValueGrid
from v2g_abm.world.departures import SURE, DepartureNoise
from v2g_abm.world.numbers import Ints, Records

NEVER = 2**40


class Booking(NamedTuple):
    """A stay as the aggregator is told of it: when it starts, its report, and when it ends, if that is known."""

    car: int
    start: int
    report: Report
    left: int = NEVER

    def as_row(self) -> tuple[Any, ...]:
        """The fields of a `BOOKING`."""
        return (self.car, self.start, *self.report.as_row(), self.left)


BOOKING = np.dtype([("car", int), ("start", int), *FIELDS.items(), ("left", int)], align=True)


def booking_records(stays: Iterable[Booking]) -> Records:
    """A record for each of these."""
    return np.array([stay.as_row() for stay in stays], BOOKING)


def booked(numbers: Ints, starts: Ints, reports: Records, left: Ints | int) -> Records:
    """The records of bookings, from their columns."""
    stays = np.empty(len(numbers), BOOKING)
    stays["car"] = numbers
    stays["start"] = starts
    stays["left"] = left
    for name in FIELDS:
        stays[name] = reports[name]
    return stays


def bookings_in(records: Records) -> list[Booking]:
    """The inverse of `booking_records`."""
    return [Booking(car, start, Report(*told), left) for car, start, *told, left in records.tolist()]


class Replug(NamedTuple):
    """A first stay that asks for `required` by `slot`. The driver then unplugs, and plugs in again at once."""

    slot: int
    required: int

    def first_report(self, last: Report) -> Report:
        """The report of the first stay, whose other fields are those of the last."""
        return last._replace(departure=self.slot, required=self.required)


class Strategy(NamedTuple):
    """All that a driver chooses. With `replug`, the report is that of the second stay."""

    report: Report
    plug_in: int | None = None  # the slot, if it is after the arrival
    replug: Replug | None = None

    @property
    def uses_the_plug(self) -> bool:
        """Whether the driver plugs in late, or twice."""
        return self.plug_in is not None or self.replug is not None

    def made_valid(
        self, car: Car, true_type: TrueType, costs: CostGrid, values: ValueGrid | None, noise: DepartureNoise = SURE
    ) -> "Strategy":
        """Plugs in before the car may leave, drops a replug outside that time, and repairs the reports."""
        leaves = noise.earliest(car, true_type.departure)
        start = int(min(max(self.plug_in or 0, car.arrival), leaves - 1))
        plug_in = start if start > car.arrival else None
        replug = None
        car = car._replace(arrival=start) if plug_in else car
        if self.replug and start < self.replug.slot < leaves:
            first = make_valid(self.replug.first_report(self.report), car, true_type, costs, values)
            replug = Replug(first.departure, first.required)
            # The charge at that time is not yet known, so the ledger fits the request to it.
            car = car._replace(arrival=replug.slot, max_charge=car.soc_max)
        return Strategy(make_valid(self.report, car, true_type, costs, values), plug_in, replug)

    def shifted(self, slots: int) -> "Strategy":
        """The same, on a day whose slots are numbered higher by so many."""
        return Strategy(
            self.report._replace(departure=self.report.departure + slots),
            None if self.plug_in is None else self.plug_in + slots,
            self.replug and self.replug._replace(slot=self.replug.slot + slots),
        )

    def stays(self, car: Car, leaves: int) -> list[Booking]:
        """The stays that a valid strategy makes."""
        start = self.plug_in or car.arrival
        if not self.replug:
            return [Booking(car.number, start, self.report, leaves)]
        first = Booking(car.number, start, self.replug.first_report(self.report), self.replug.slot)
        return [first, Booking(car.number, first.left, self.report, leaves)]


# The strategies of the cars whose drivers lie with the plug, by car number.
Plugs = dict[int, Strategy]


def bookings(cars: Cars, reports: Reports, departures: Ints | int, plugs: Plugs | None = None) -> Records:
    """Each car's first stay, in the cars' order, and then the second stays. `plugs` needs all the day's cars."""
    stays = booked(cars["number"], cars["arrival"], reports, departures)
    later = []
    for number, strategy in sorted((plugs or {}).items()):
        first, *second = strategy.stays(Car._make(cars[number].item()), int(stays["left"][number]))
        stays[number] = first.as_row()
        later += second
    return np.concatenate([stays, booking_records(later)], dtype=BOOKING) if later else stays
