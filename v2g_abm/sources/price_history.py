"""A real price series on the model's slots, and the forecasts that can be made of it. Instants are UTC seconds."""

import datetime
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.sources.files import FITTED_STATES, Series
from v2g_abm.sources.local_time import instants_of, local_date, midnight, minutes_of_the_day, seconds, wall_clock
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Forecast, price_path
from v2g_abm.world.resolution import Resolution

TRAINING_DAYS = 7
MINUTES_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """A price file's intervals, with the zone whose midnights start the days."""

    series: Series
    resolution: Resolution
    timezone: str
    starts: Ints
    ends: Ints
    per_kwh: Floats
    # How far ahead a car of a log may plan.
    weeks_ahead: int

    @classmethod
    def of(
        cls, series: Series, resolution: Resolution, timezone: str, table: pd.DataFrame, stay_hours: float = 0
    ) -> "PriceHistory":
        """From the table that `load_prices` gives, and the longest stay that a log allows."""
        columns = seconds(table.start), seconds(table.end), table.price_per_kwh.to_numpy()
        return cls(series, resolution, timezone, *columns, weeks_ahead=max(1, math.ceil(stay_hours / (7 * 24))))

    @property
    def first_date(self) -> datetime.date:
        """The local date of the first price."""
        return local_date(self.starts[0], self.timezone)

    @property
    def last_date(self) -> datetime.date:
        """The local date of the last price."""
        return local_date(self.ends[-1] - 1, self.timezone)

    @cached_property
    def first_usable_date(self) -> datetime.date:
        """The first date that is not kept for training the forecast."""
        return max(self._trained, self.series.first_date or self._trained)

    def weekly_fit(self, date: datetime.date) -> datetime.date:
        """The date whose earlier prices make the chain for a date of a log.

        A chain serves for a calendar week. Cars of earlier weeks may plan with it, so it is fitted before those.
        """
        paired = self.paired(date)
        monday = paired - datetime.timedelta(7 * self.weeks_ahead + paired.weekday())
        return self._fit_by(max(self.first_usable_date, monday))

    def per_unit(self, start: int, slots: int) -> Floats:
        """Each slot's mean over time, or NaN if any part of the slot has no price."""
        length = self.resolution.slot_minutes * 60
        edges = start + length * np.arange(slots + 1)
        first = np.searchsorted(self.ends, edges[0], "right")
        stop = np.searchsorted(self.starts, edges[-1])
        if first >= stop:
            return np.full(slots, np.nan)
        cuts = np.unique(np.r_[edges, self.starts[first:stop], self.ends[first:stop]].clip(edges[0], edges[-1]))
        row = np.searchsorted(self.starts, cuts[:-1], "right") - 1
        prices = np.where((row >= 0) & (cuts[:-1] < self.ends[row]), self.per_kwh[row], np.nan)
        means = np.add.reduceat(prices * (np.diff(cuts) / length), np.searchsorted(cuts, edges[:-1]))
        return means * self.resolution.unit_kwh

    def day(self, date: datetime.date, slots: int) -> tuple[Records, Forecast]:
        """The prices from the midnight that starts `date`, and their forecast."""
        start = midnight(date, self.timezone)
        real = self.per_unit(start, slots)
        if self.series.forecast == "known":
            return self.series.known(real, self.resolution)
        instants = start + self._slot_seconds * np.arange(slots)
        return self._forecast(instants, real, np.full(slots, midnight(self._fit_by(date), self.timezone)))

    def paired(self, date: datetime.date) -> datetime.date:
        """The date whose prices a log's date gets: itself, or one of its weekday, cycling through the whole weeks."""
        if self.series.pairing == "date":
            return date
        first = self.first_usable_date
        return first + datetime.timedelta((date - first).days % self._cycle)

    def along(self, instants: Ints) -> Floats:
        """The price of each slot of a log's timeline, or NaN. A paired date goes by the time on its clock."""
        if self.series.pairing == "date":
            return self.per_unit(int(instants[0]), len(instants))
        pieces = np.array_split(instants, 1 + len(instants) * self.resolution.slot_minutes // MINUTES_AT_ONCE)
        return np.concatenate([self._by_the_clock(piece) for piece in pieces])

    def window(self, instants: Ints, real: Floats) -> tuple[Records, Forecast]:
        """Some slots of a timeline with their forecast, which is the same in any window that holds them."""
        if self.series.forecast == "known":
            return self.series.known(real, self.resolution)
        days, place = np.unique(wall_clock(instants, self.timezone) // DAY_SECONDS, return_inverse=True)
        fitted_on = map(self.weekly_fit, days.astype("datetime64[D]").tolist())
        return self._forecast(instants, real, np.array([midnight(date, self.timezone) for date in fitted_on])[place])

    def _fit_by(self, date: datetime.date) -> datetime.date:
        return max(self._trained, min(date, self.series.train_until or date))

    @cached_property
    def _trained(self) -> datetime.date:
        return self.first_date + datetime.timedelta(TRAINING_DAYS if self.series.forecast == "markov" else 0)

    @property
    def _slot_seconds(self) -> int:
        return 60 * self.resolution.slot_minutes

    @cached_property
    def _cycle(self) -> int:
        """The dates in the file's whole weeks."""
        dates = (local_date(self.ends[-1], self.timezone) - self.first_usable_date).days
        if dates < 7:
            raise InputError(
                f"{self.series.file}: `pairing: weekday` needs 7 usable days of prices, not {max(dates, 0)}."
            )
        return dates - dates % 7

    def _by_the_clock(self, instants: Ints) -> Floats:
        minutes = instants[:, None] + 60 * np.arange(self.resolution.slot_minutes)
        first = np.datetime64(self.first_usable_date, "s").astype(np.int64)
        walls = first + (wall_clock(minutes.ravel(), self.timezone) - first) % (self._cycle * DAY_SECONDS)
        there = instants_of(walls, self.timezone)
        rows = np.searchsorted(self.starts, there, "right") - 1
        prices = np.where((rows >= 0) & (there < self.ends[rows]), self.per_kwh[rows], np.nan).reshape(minutes.shape)
        # Taken from the first minute, so that a slot with one price has exactly that price.
        return (prices[:, 0] + (prices - prices[:, :1]).mean(axis=1)) * self.resolution.unit_kwh

    def _forecast(self, instants: Ints, real: Floats, fitted_at: Ints) -> tuple[Records, Forecast]:
        """Each slot goes by the chain that is fitted to the prices before its instant in `fitted_at`."""
        hours, moments = self._hours(np.append(instants, instants[-1] + self._slot_seconds))
        starts, place = np.unique(fitted_at, return_inverse=True)
        bounds, levels, moves = map(np.array, zip(*(_chain(self, start) for start in starts.tolist()), strict=True))
        states = (~(real[:, None] <= bounds[place, hours])).sum(axis=1)
        prices = price_path(states, *self.series.buy_and_sell(real, self.resolution))
        return prices, Forecast(*self.series.buy_and_sell(levels[place, hours], self.resolution), moves[place, moments])

    def _hours(self, edges: Ints) -> tuple[Ints, Ints]:
        """Each slot's hour, and its kind of move. Moves within an hour and into the next one are counted apart."""
        # Longer slots stand in for hours, or a clock change would move them to hours that have no past.
        hours = minutes_of_the_day(edges, self.timezone) // max(60, self.resolution.slot_minutes)
        return hours[:-1], 2 * hours[:-1] + (hours[1:] != hours[:-1])


@lru_cache(maxsize=8)
def _chain(history: PriceHistory, start: int) -> tuple[Floats, Floats, Floats]:
    """By hour of the day, the quartiles of the prices before an instant and their means; and the chances of moves."""
    length = history._slot_seconds
    before = int(start - history.starts[0]) // length
    past = history.per_unit(start - before * length, before)
    hours, moments = history._hours(start + length * np.arange(-before, 1))
    known = ~np.isnan(past)
    if not known.any():
        raise InputError(
            f"{history.series.file}: no whole slot before {local_date(start, history.timezone)} has a price, so there "
            "is nothing to fit a forecast to. Use a file without that gap, or `forecast: known`."
        )
    states = np.zeros(before, np.int64)
    bounds = np.zeros((24, FITTED_STATES - 1))
    levels = np.zeros((24, FITTED_STATES))
    for hour in range(24):
        seen = past[known & (hours == hour)]
        seen = seen if len(seen) else past[known]
        bounds[hour] = np.quantile(seen, np.arange(1, FITTED_STATES) / FITTED_STATES)
        quartiles = np.searchsorted(bounds[hour], seen)
        for level in range(FITTED_STATES):
            members = seen[quartiles == level]
            levels[hour, level] = members.mean() if len(members) else bounds[hour, level - 1]
        states[hours == hour] = np.searchsorted(bounds[hour], past[hours == hour])
    counts = np.zeros((48, FITTED_STATES, FITTED_STATES))
    pairs = np.flatnonzero(known[:-1] & known[1:])
    np.add.at(counts, (moments[pairs], states[pairs], states[pairs + 1]), 1)
    counts += np.eye(FITTED_STATES) * (counts.sum(axis=2, keepdims=True) == 0)
    return bounds, levels, counts / counts.sum(axis=2, keepdims=True)
