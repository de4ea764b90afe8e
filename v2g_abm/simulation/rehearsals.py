"""`premium: auto`: the other days on which the premiums of `booking` are tuned.

Generated days that are all alike need one edition, tuned on drawn days. Where days have dates, an edition is tuned on
the two weeks before it starts. No report enters: a log gives the sessions that are over, and the rest is drawn anew.
"""

import datetime
import math
from functools import cached_property

import numpy as np

from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.premiums import Premiums, rates_of
from v2g_abm.mechanism.records import SLOT, STAY, Books
from v2g_abm.mechanism.schedulers.booking.tuning import Rehearsal, Site, Tuned, tune, untuned
from v2g_abm.mechanism.site import NO_LIMITS
from v2g_abm.simulation.bays import admitted
from v2g_abm.sources.days import Days
from v2g_abm.sources.local_time import wall_clock
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.meter import Meter
from v2g_abm.sources.population import Population
from v2g_abm.sources.timeline import Period
from v2g_abm.world.cars import Cars, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Flags, Ints, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import NEVER, bookings
from v2g_abm.world.streams import Purpose, Streams

DATES = 14
# The dates on which a new edition starts. After the last, one does every so many dates.
EDITIONS = (0, 1, 2, 4, 7, 14, 28)
MONTH_DATES = 30
# On a log's first date, the premium is this share of the mean value. Under a demand charge, each so many kW above the
# building's own peak make energy dearer by that charge, spread over a month's hours.
FIRST_PREMIUM = 0.3
FIRST_STEP_KW = 10
# Above any replication that is played, so that rehearsals share no draw with a real day.
REHEARSAL = 2**32
# Weekdays and weekends each have their own 24 floors.
HOURS = 24


class Rehearsals:
    """Tunes each edition when it is first needed. It depends on the config alone, so all workers get the same."""

    def __init__(self, source: Days, meter: Meter, mechanism: Mechanism, seed: int, bays: int | None) -> None:
        self._source = source
        self._meter = meter
        self._mechanism = mechanism
        self._seed = seed
        self._bays = bays
        self._editions: dict[int, Tuned] = {}
        self._latest: dict[tuple[int, int], Premiums] = {}

    def premiums(self, day: Day, slots: int) -> Premiums:
        """For so many slots of a day."""
        key = (day.window.first_slot if day.window else day.streams.day, slots)
        premiums = self._latest.get(key) or self._premiums(*key)
        # Each of a day's what-ifs asks again.
        self._latest = {key: premiums}
        return premiums

    def _premiums(self, first: int, slots: int) -> Premiums:
        logged = self._source.logged
        if logged:
            dates = logged.timeline.edges[:-1].searchsorted(first + np.arange(slots), "right") - 1
            hours = self._hours_of_log(range(first, first + slots))
        else:
            dates = np.full(slots, 0 if self._days_are_alike else first)
            hours = self._hours_of_day(slots)
        every = EDITIONS[-1]
        early = np.take(EDITIONS, np.searchsorted(EDITIONS, dates, "right") - 1)
        starts, edition = np.unique(np.where(dates < every, early, dates // every * every), return_inverse=True)
        tuned = list(map(self._edition, starts.tolist()))
        floors = np.array([one.floors.take(hours, mode="clip") for one in tuned])
        usual = np.array([one.usual.take(hours, mode="clip") for one in tuned])
        return Premiums(edition, np.array([one.rates for one in tuned]), floors, usual)

    def _edition(self, start: int) -> Tuned:
        if start not in self._editions:
            site = self._site(start)
            if site.limits.import_limit == math.inf and not self._meter.rates.demand:
                self._editions[start] = untuned(site)
            elif self._source.logged and not start:
                self._editions[start] = self._first_guess(site)
            else:
                self._editions[start] = tune(site, self._before(start))
        return self._editions[start]

    def _first_guess(self, site: Site) -> Tuned:
        """A log's first date has no earlier one. Without any premium, its cars would crowd into the cheapest slot."""
        resolution = self._source.frame.resolution
        premium = 0.0
        if site.limits.import_limit < math.inf:
            premium = FIRST_PREMIUM * self._mechanism.value_points.mean()
        per_kwh = self._demand_per_kw(0) / (MONTH_DATES * HOURS)
        steepness = per_kwh * resolution.unit_kwh / resolution.units_per_slot(FIRST_STEP_KW)
        peak = self._logged_dates(0, 1).base.max(initial=0)
        return untuned(site)._replace(rates=rates_of(premium=premium, peak=peak, steepness=steepness))

    def _demand_per_kw(self, start: int) -> float:
        """Each demand charge counts as one for all hours, at its first tier's price."""
        source = self._source
        date = source.logged.timeline.dates[start] if source.logged else source.date_of(start)
        return sum(max(0.0, rate.tiers[date.month - 1].prices[0]) for rate in self._meter.rates.demand)

    def _site(self, start: int) -> Site:
        source = self._source
        resolution = source.frame.resolution
        dates = min(start, DATES) if source.logged else DATES
        return Site(
            self._mechanism.limits or NO_LIMITS,
            float(self._mechanism.fees.per_unit),
            resolution.slot_hours,
            2 * HOURS if source.logged else int(self._hours_of_day(source.frame.slots or 0)[-1]) + 1,
            self._demand_per_kw(start) / resolution.units_per_slot(1) * dates / MONTH_DATES,
        )

    def _before(self, start: int) -> list[Rehearsal]:
        """A list of cars has no other days."""
        if self._source.logged:
            return [self._logged_before(start)]
        if not isinstance(self._source.cars, Population):
            return []
        return [self._drawn(turn, max(0, start - 1 - turn % max(1, start))) for turn in range(DATES)]

    def _drawn(self, turn: int, number: int) -> Rehearsal:
        """New cars, with the base and the forecast of the day with this number."""
        streams = Streams(self._seed, REHEARSAL + turn, number)
        day = self._source.day(streams)
        rng = streams.stream(Purpose.SCHEDULER)
        states = day.forecast.sample(rng, 0, int(rng.integers(day.forecast.states)))
        books = self._books(day, day.forecast.prices(states), np.ones(len(day.cars), bool))
        return Rehearsal(books, self._hours_of_day(day.slots))

    def _logged_before(self, start: int) -> Rehearsal:
        day = self._logged_dates(max(0, start - DATES), start)
        assert day.window
        slots = range(day.window.first_slot, day.window.first_slot + day.slots)
        # An unsure driver books until the expected departure, which may be after the real one.
        is_over = np.maximum(day.departures, day.types["departure"]) <= day.slots
        return Rehearsal(self._books(day, day.prices, is_over), self._hours_of_log(slots))

    def _logged_dates(self, first: int, stop: int) -> Day:
        logged = self._source.logged
        assert logged
        edges = logged.timeline.edges
        slots = range(int(edges[first]), int(edges[stop]))
        sessions = range(*logged.sessions["arrival"].searchsorted([slots.start, slots.stop]).tolist())
        period = Period([], datetime.date.min, slots, sessions, slots, sessions)
        return self._source.window(period, Streams(self._seed, REHEARSAL, 0))

    def _books(self, day: Day, prices: Records, kept: Flags) -> Books:
        if self._bays:
            kept &= np.isin(day.cars["number"], admitted(day.cars["arrival"], day.departures, self._bays))
        told = bookings(Cars(day.cars), honest_reports(day.types), NEVER)[kept]
        stays = np.zeros(len(told), STAY)
        rows = np.full((len(day.cars), 2), -1)
        bookkeeping.book(stays, 0, day.cars, rows, told, self._mechanism.costs.points, True)
        slots = np.zeros(day.slots, SLOT)
        slots["base"] = day.base
        for field in Price._fields:
            slots[field] = prices[field]
        return Books(stays, rows, slots, day.forecast.packed, np.empty((0, 0, 0)), np.empty(0))

    @cached_property
    def _days_are_alike(self) -> bool:
        source = self._source
        return isinstance(source.prices, Markov) and not any(one.recorded for one in source.profiles.values())

    def _hours_of_day(self, slots: int) -> Ints:
        return np.arange(slots) * self._source.frame.resolution.slot_minutes // 60

    def _hours_of_log(self, slots: range) -> Ints:
        logged = self._source.logged
        assert logged
        clock = wall_clock(logged.timeline.instants(slots), self._source.timezone).astype("datetime64[s]")
        dates = clock.astype("datetime64[D]")
        return (clock - dates).astype("timedelta64[h]").astype(np.int64) + HOURS * ~np.is_busday(dates)
