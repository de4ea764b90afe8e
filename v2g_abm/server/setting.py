"""One day of one config, scheduled ahead so that any time and any driver's whole stay can be shown at once."""

import heapq
import math
import reprlib
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.server.books import PageBooks
from v2g_abm.server.clock import Clock
from v2g_abm.server.lessons import Lessons
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.spans import LONGEST_WHOLE, Dates
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.stages import staged
from v2g_abm.sources.power import Role
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Flags, Floats
from v2g_abm.world.stays import Strategy

OPENING_CANDIDATES = 8
# A car with up to so many reports is searched in moments.
FEW_REPORTS = 10_000


class PairGain(NamedTuple):
    """What two drivers gain together."""

    gain: float
    on_one_draw: bool


@dataclass(frozen=True, eq=False)
class Setting:
    """A day, ready to be shown. It is never changed once made, so tabs may share one."""

    scenario: Scenario
    day: Day
    memories: Memories  # what the earlier days hand over
    lessons: Lessons
    books: PageBooks
    pinned: "Setting | None" = None  # the same day under the pinned mechanism

    @classmethod
    def prepare(cls, scenario: Scenario, day_number: int) -> "Setting":
        """Schedules the day, after playing all earlier ones if drivers learn from them, or if they bear on it."""
        day = scenario.day(day_number)
        lessons = Lessons.before(scenario, day_number)
        memories = dict(lessons.memories)
        earlier_days = range(scenario.first_to_bear_on(day_number), day_number)
        for earlier in staged(earlier_days, "playing the log’s earlier days"):
            schedule_day(scenario, scenario.day(earlier), memories)
        return cls(scenario, day, memories, lessons, PageBooks(scenario, day, deepcopy(memories)))

    @property
    def start(self) -> int:
        """The slot at which the page's day begins. A log's earlier slots hold the stays that reach into it."""
        return self.day.own_slots.start

    @cached_property
    def end(self) -> int:
        """The slot at which it is over. In a log, that is when its own cars have left and its own slots are quiet."""
        departures = self.books.cars["departure"]
        closing = self.day.own_slots.stop
        if not (self.day.window and self.day.own_cars):
            return closing
        return int(max(departures[self.is_own].max(), min(closing, departures.max())))

    @property
    def is_long(self) -> bool:
        """Whether the day is drawn by bay, and a part at a time."""
        return (self.end - self.start) * self.scenario.config.slot_minutes > LONGEST_WHOLE

    @cached_property
    def dates(self) -> Dates:
        """The parts in which the day is drawn: its dates if it is long, and else the whole."""
        return Dates(self.clock.date_starts(range(self.start, self.end)) if self.is_long else [self.start], self.end)

    @cached_property
    def bays(self) -> list[int]:
        """Each car's bay. The model only counts bays, so a car is given the first that is free."""
        cars = self.books.cars
        bays = [0] * len(cars["arrival"])
        free = list(range(len(bays)))
        held_until: list[tuple[int, int]] = []
        for number in np.argsort(cars["arrival"], kind="stable").tolist():
            while held_until and held_until[0][0] <= cars["arrival"][number]:
                heapq.heappush(free, heapq.heappop(held_until)[1])
            bays[number] = heapq.heappop(free)
            heapq.heappush(held_until, (cars["departure"][number], bays[number]))
        return bays

    def cars_within(self, span: tuple[int, int]) -> list[int]:
        """Lists the day's own cars that are parked at some time of a span."""
        cars = self.books.cars
        return np.flatnonzero(self.is_own & (cars["arrival"] < span[1]) & (cars["departure"] > span[0])).tolist()

    @cached_property
    def is_own(self) -> Flags:
        """Which cars arrive on this day. The others belong to a log's earlier and later days."""
        return np.isin(self.day.cars["number"], self.day.own_cars)

    @cached_property
    def clock(self) -> Clock:
        """What tells the time of a slot."""
        dated = self.scenario.source.logged or self.scenario.source.history
        minutes = self.scenario.config.slot_minutes
        origin = int(self.scenario.source.instants(self.day.streams.day, 1)[0]) - 60 * minutes * self.start
        return Clock(minutes, self.day.date, dated.timezone if dated else "UTC", origin if dated else None)

    @cached_property
    def currency(self) -> str:
        """The currency that the price file names, if any."""
        reading = self.scenario.source.readings.get("Prices")
        return reading.facts.get("currency", "").replace("not named", "") if reading else ""

    @cached_property
    def names(self) -> list[int]:
        """Each car's number among all who come, by which the visitor and the tables know it."""
        return self.books.cars["car"].tolist()

    @cached_property
    def powers(self) -> dict[Role, Floats]:
        """The building's load and the solar output, where the site has them, in units for each slot."""
        return self.scenario.source.powers(self.day)

    @cached_property
    def meter(self) -> Floats:
        """What the cars and the building draw in each slot, less the solar output that is not curtailed."""
        return self.books.meter[: self.end]

    @cached_property
    def pair_gain(self) -> PairGain | None:
        """What the drivers of two listed cars gain together by their listed lies, against both telling the truth."""
        scenario = self.scenario
        day = self.day
        books = self.books
        both = (0, 1)
        if len(day.cars) != len(both) or not day.statements or scenario.source.logged or scenario.config.drivers:
            return None
        draws = scenario.mechanism.payment.draws_costs
        # The mean is known for what an audit saves: the best agreement in a small world.
        is_small_world = not (self.powers or scenario.mechanism.drivers_are_unsure)
        if draws and is_small_world and books.report_count(0) * books.report_count(1) <= FEW_REPORTS:
            best = books.best_agreement()
            if all(FlatStrategy.of(Strategy(best.reports[car]), day.true_type(car)) == books.told(car) for car in both):
                return PairGain(best.gain, on_one_draw=False)
        honest = PageBooks(scenario, replace(day, statements={}), Memories())
        lied, true = (sum(one.trial(car, one.told(car)).utility for car in both) for one in (books, honest))
        return PairGain(lied - true, on_one_draw=draws) if math.isfinite(lied - true) else None

    def number_of(self, name: int | None) -> int | None:
        """Finds the car with one of `names`. A car that is turned away, or is another day's, has no number."""
        own = self.day.own_cars
        return self.names.index(name) if name is not None and name in self.names[own.start : own.stop] else None

    def opening_car(self) -> int | None:
        """Picks the config's driver, or one worth a look: a long stay and, if that is quick to tell, a good lie."""
        day = self.day
        books = self.books
        focus = self.number_of(self.scenario.config.focus_car)
        if focus is not None:
            return focus
        if day.statements and not self.scenario.source.logged:
            return min(day.statements)
        stays = books.cars["departure"] - books.cars["arrival"]
        on_show = self.cars_within(self.dates.span(self.start)) or day.own_cars
        longest = sorted(on_show, key=lambda number: -stays[number])[:OPENING_CANDIDATES]
        if books.quick and all(books.report_count(number) <= FEW_REPORTS for number in longest):
            longest.sort(key=lambda number: -books.best_report(number)[1])
        return longest[0] if longest else None


def dates_of(scenario: Scenario) -> list[str]:
    """Lists the date on which each day starts, if the days come from a file."""
    logged = scenario.source.logged
    dates = [period.date for period in logged.periods] if logged else scenario.source.price_dates or []
    return [str(date) for date in dates]


def day_number(text: str, scenario: Scenario) -> int:
    """Reads a day's number, or its date."""
    text = text.strip()
    dates = dates_of(scenario)
    if text in dates:
        return dates.index(text)
    if text.isdecimal() and len(text) < len(str(limits.DAYS)):
        return int(text)
    if dates:
        raise InputError(f"Date: no day starts on {reprlib.repr(text)}; choose one from {dates[0]} to {dates[-1]}")
    raise InputError(f"Day: {reprlib.repr(text)} is refused; expected a whole number from 0 to {limits.DAYS - 1:,}")
