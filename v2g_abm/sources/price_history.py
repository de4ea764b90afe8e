"""A real price series on the model's slots, and the forecasts that can be made of it. Instants are UTC seconds."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.errors import InputError
from v2g_abm.sources.files import FITTED_STATES, Series
from v2g_abm.sources.local_time import local_date, midnight, minutes_of_the_day, seconds
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Forecast, price_path
from v2g_abm.world.resolution import Resolution

TRAINING_DAYS = 7


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """A price file's intervals, with the zone whose midnights start the days."""

    series: Series
    resolution: Resolution
    timezone: str
    starts: Ints
    ends: Ints
    per_kwh: Floats

    @classmethod
    def of(cls, series: Series, resolution: Resolution, timezone: str, table: pd.DataFrame) -> "PriceHistory":
        """From the table that `load_prices` gives."""
        return cls(
            series, resolution, timezone, seconds(table.start), seconds(table.end), table.price_per_kwh.to_numpy()
        )

    @property
    def first_date(self) -> datetime.date:
        """The local date of the first price."""
        return local_date(self.starts[0], self.timezone)

    @property
    def last_date(self) -> datetime.date:
        """The local date of the last price."""
        return local_date(self.ends[-1] - 1, self.timezone)

    @property
    def first_usable_date(self) -> datetime.date:
        """The first date that is not kept for training the forecast."""
        trained = self.first_date + datetime.timedelta(TRAINING_DAYS if self.series.forecast == "markov" else 0)
        return max(trained, self.series.first_date or trained)

    def per_unit(self, start: int, slots: int) -> Floats:
        """Each slot's mean over time, or NaN if any part of the slot has no price."""
        length = self.resolution.slot_minutes * 60
        edges = start + length * np.arange(slots + 1)
        first, stop = np.searchsorted(self.ends, edges[0], "right"), np.searchsorted(self.starts, edges[-1])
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
        states, levels, moves = self._fit_chain(start, real)
        prices = price_path(states, *self.series.buy_and_sell(real, self.resolution))
        return prices, Forecast(*self.series.buy_and_sell(levels, self.resolution), moves)

    def _fit_chain(self, start: int, real: Floats) -> tuple[Ints, Floats, Floats]:
        """A level is the mean price in one quartile of an hour of the day. Only earlier days are used."""
        length = self.resolution.slot_minutes * 60
        before = int(start - self.starts[0]) // length
        past = self.per_unit(start - before * length, before)
        minutes = minutes_of_the_day(start + length * np.arange(-before, len(real) + 1), self.timezone)
        # Longer slots stand in for hours, or a clock change would move them to hours that have no past.
        hours = minutes // max(60, self.resolution.slot_minutes)
        prices, known = np.r_[past, real], ~np.isnan(past)
        if not known.any():
            raise InputError(
                f"{self.series.file}: no whole slot before {local_date(start, self.timezone)} has a price, so there is "
                "nothing to fit a forecast to. Use a file without that gap, or `forecast: known`."
            )
        states, levels = np.zeros(len(prices), np.int64), np.zeros((24, FITTED_STATES))
        for hour in np.unique(hours).tolist():
            seen = past[known & (hours[:before] == hour)]
            seen = seen if len(seen) else past[known]
            bounds = np.quantile(seen, np.arange(1, FITTED_STATES) / FITTED_STATES)
            quartiles = np.searchsorted(bounds, seen)
            for level in range(FITTED_STATES):
                members = seen[quartiles == level]
                levels[hour, level] = members.mean() if len(members) else bounds[level - 1]
            states[hours[:-1] == hour] = np.searchsorted(bounds, prices[hours[:-1] == hour])
        # Moves within an hour and moves into the next one are counted apart.
        moment = 2 * hours[:-1] + (hours[1:] != hours[:-1])
        counts, pairs = np.zeros((48, FITTED_STATES, FITTED_STATES)), np.flatnonzero(known[:-1] & known[1:])
        np.add.at(counts, (moment[pairs], states[pairs], states[pairs + 1]), 1)
        counts += np.eye(FITTED_STATES) * (counts.sum(axis=2, keepdims=True) == 0)
        moves = counts / counts.sum(axis=2, keepdims=True)
        return states[before:], levels[hours[before:-1]], moves[moment[before:]]
