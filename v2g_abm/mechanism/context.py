"""What a scheduler is told before a day begins."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.mechanism.past import NO_PAST, Past
from v2g_abm.mechanism.premiums import Premiums
from v2g_abm.mechanism.site import DemandCharge, Fees, Limits
from v2g_abm.world.cars import FIELDS, REPORT, Cars, Reports, most_charge
from v2g_abm.world.costs import CostGrid, ValueGrid
from v2g_abm.world.numbers import Floats, Ints, Records, join
from v2g_abm.world.prices import Forecast
from v2g_abm.world.resolution import Resolution
from v2g_abm.world.stays import BOOKING, NEVER, Booking, booking_records, bookings, bookings_in
from v2g_abm.world.streams import Purpose, Streams


class Hindsight(NamedTuple):
    """The whole day, for a scheduler that is not online: a row for each car, and then one for each second stay."""

    cars: Cars
    reports: Reports
    prices: Records

    @classmethod
    def of(cls, cars: Cars, stays: Records, prices: Records) -> "Hindsight":
        """The day of these bookings. A second stay is expected to start with what the first asked for."""
        rows = cars[stays["car"]]
        reports = stays[list(FIELDS)].astype(REPORT)
        second = slice(len(cars), None)
        rows["arrival"] = stays["start"]
        rows["soc"][second] = stays["required"][stays["car"][second]]
        reports["required"] = reports["required"].clip(rows["soc"], most_charge(Cars(rows), reports["departure"]))
        return cls(Cars(rows), Reports(reports), prices)

    def row(self, number: int, start: int) -> int:
        """The row of a car's stay."""
        return int(np.flatnonzero((self.cars["number"] == number) & (self.cars["arrival"] == start))[0])

    def with_stays(self, stays: list[Booking], follows: bool) -> "Hindsight":
        """The same day, with these in place of a car's stays, or of all but the first if this one `follows` that."""
        number = stays[0].car
        count = self.cars["number"].max() + 1
        old = bookings(self.cars, self.reports, NEVER)
        own = [*bookings_in(old[[number]]), *stays] if follows else stays
        others = old[(np.arange(len(old)) < count) | (old["car"] != number)]
        others[number] = own[0].as_row()
        return self.of(Cars(self.cars[:count]), join([others, booking_records(own[1:])], BOOKING), self.prices)


class Earlier(NamedTuple):
    """The time before a day, counted from the day's slot 0, so that it is negative."""

    slots: int  # how many lie before slot 0
    # From the first of those to the day's last: the local clock in seconds since 1970, and the load and solar output.
    clock: Ints
    powers: dict[Any, Floats]
    typed: set[Any]  # the powers that are given as a list, and so are known ahead
    # All of a log's that had left by the day's opening, with honest reports. Other cars have an arrival model instead.
    cars: Cars
    reports: Reports
    is_log: bool


@dataclass(frozen=True, eq=False)
class Context:
    """The models of prices and arrivals, the site, and a source of random numbers."""

    forecast: Forecast
    costs: CostGrid
    limits: Limits | None
    # The arrival model: given a generator, the cars and honest reports of a day like this one. Given a slot too, a log
    # draws only those around it, and from all dates before that slot's.
    sample_arrivals: Callable[..., tuple[Cars, Reports]]
    streams: Streams
    hindsight: Hindsight | None = None
    # The most that a driver loses for each unit short. Without `values`, it is the same for all.
    shortfall_cost: float = math.inf
    values: ValueGrid | None = field(default=None, kw_only=True)
    # The building's load less the solar output, in units for each slot. The meter sees this and the cars' net flow.
    base: Floats = field(kw_only=True)
    resolution: Resolution = field(kw_only=True)
    # Those of each month that the day reaches into. They add up.
    demand_charges: tuple[DemandCharge, ...] = ()
    # What a unit exported really earns in each slot, if that can be above the buy price. The forecast says no more.
    feed_in: Floats | None = None
    # Under tiers of energy: for a site that imports so many units a date, what one more costs beyond each slot's price.
    surcharge: Callable[[float], Floats] | None = None
    # The slot at which the time played ends. In a log it may lie beyond this day.
    end: int = field(kw_only=True)
    # The slot after the day's own. How far a log's day goes on beyond it depends on cars that are yet to come.
    closing: int = field(kw_only=True)
    earlier: Callable[[], Earlier] = field(kw_only=True)
    fees: Fees = field(kw_only=True)
    # For `booking`, in so many slots: the premiums that did best on other days.
    tuned_premiums: Callable[[int], Premiums] = field(kw_only=True)
    past: Past = NO_PAST

    @property
    def opening(self) -> int:
        """The first slot in which the scheduler is asked. In a log, cars may have come before it."""
        return self.past.opening

    @property
    def settled(self) -> Ints:
        """[car, slot]: the charges of the cars of a log's earlier days. They have the lowest numbers."""
        return self.past.charges

    @property
    def slots(self) -> int:
        """The length of the day."""
        return self.forecast.slots

    @property
    def day(self) -> int:
        """The day's number."""
        return self.streams.day

    def for_other_cars(self) -> "Context":
        """The same day with no car in it yet, as a driver imagines it."""
        return replace(self, hindsight=None, past=NO_PAST)

    def rng(self, slot: int) -> np.random.Generator:
        """A new generator that gives the same numbers for the same slot, so a replay draws what the real day drew."""
        return self.streams.of_slot(Purpose.SCHEDULER, slot)
