"""Stays. One runs from plugging in to unplugging, and has its own report. An honest driver makes just one."""

from typing import NamedTuple

import numpy as np

from v2g_abm.world.cars import Car, Cars, Report, Reports, make_valid, record_of
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Ints, Records

NEVER = 2**40


class Booking(NamedTuple):
    """A stay as the aggregator is told of it: when it starts, its report, and when it ends, if that is known."""

    car: int
    start: int
    departure: int
    required: int
    cost: float
    left: int = NEVER


BOOKING = record_of(Booking)


class Replug(NamedTuple):
    """A first stay that asks for `required` by `slot`. The driver then unplugs, and plugs in again at once."""

    slot: int
    required: int


class Strategy(NamedTuple):
    """All that a driver chooses. With `replug`, the report is that of the second stay."""

    report: Report
    plug_in: int | None = None  # the slot, if it is after the arrival
    replug: Replug | None = None

    @property
    def uses_the_plug(self) -> bool:
        """Whether the driver plugs in late, or twice."""
        return self.plug_in is not None or self.replug is not None

    def made_valid(self, car: Car, leaves: int, costs: CostGrid) -> "Strategy":
        """Plugs in before the car `leaves`, drops a replug that falls outside the stay, and repairs the reports."""
        start = int(min(max(self.plug_in or 0, car.arrival), leaves - 1))
        plug_in = start if start > car.arrival else None
        replug = None
        car = car._replace(arrival=start) if plug_in else car
        if self.replug and start < self.replug.slot < leaves:
            replug = Replug(*make_valid(Report(*self.replug, self.report.cost), car, costs)[:2])
            # The charge at that time is not yet known, so the ledger fits the request to it.
            car = car._replace(arrival=replug.slot, max_charge=car.soc_max)
        return Strategy(make_valid(self.report, car, costs), plug_in, replug)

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
            return [Booking(car.number, start, *self.report, leaves)]
        first = Booking(car.number, start, *self.replug, self.report.cost, self.replug.slot)
        return [first, Booking(car.number, first.left, *self.report, leaves)]


# The strategies of the cars whose drivers lie with the plug, by car number.
Plugs = dict[int, Strategy]


def bookings(cars: Cars, reports: Reports, departures: Ints | int, plugs: Plugs | None = None) -> Records:
    """Each car's first stay, in the cars' order, and then the second stays. `plugs` needs all the day's cars."""
    stays = np.empty(len(cars), BOOKING)
    stays["car"] = cars["number"]
    stays["start"] = cars["arrival"]
    stays["left"] = departures
    for field in Report._fields:
        stays[field] = reports[field]
    later = []
    for number, strategy in sorted((plugs or {}).items()):
        stays[number], *second = strategy.stays(Car._make(cars[number].item()), int(stays["left"][number]))
        later += second
    return np.concatenate([stays, np.array(later, BOOKING)], dtype=BOOKING) if later else stays
