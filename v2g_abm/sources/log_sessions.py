"""The sessions of a log that are to be played: those of the chosen dates, or their copies on other dates."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.sources.files import Log
from v2g_abm.sources.local_time import dates_between, instants_of, local_date, midnight, seconds, wall_clock
from v2g_abm.world.numbers import Floats, Records

TIMES = ("arrival", "departure", "stated_departure")
# Times are UTC seconds. What a driver did not state is NaN.
ROW = np.dtype([(name, float) for name in (*TIMES, "energy_kwh", "stated_energy_kwh")])


class Chosen(NamedTuple):
    """The first and last date to play, their sessions in order of arrival, and the energy of each other session."""

    first: datetime.date
    last: datetime.date
    rows: Records
    left_out: Floats

    def before(self, date: datetime.date, timezone: str) -> "Chosen":
        """Without the sessions from this date on."""
        count = np.searchsorted(self.rows["arrival"], midnight(date, timezone))
        left_out = np.r_[self.left_out, self.rows["energy_kwh"][count:]]
        return Chosen(self.first, date - datetime.timedelta(1), self.rows[:count], left_out)


def chosen_sessions(log: Log, table: pd.DataFrame, timezone: str) -> Chosen:
    """Applies `first_date`, `last_date` and `repeat_over` to the table that `load_sessions` gives."""
    rows = np.full(len(table), np.nan, ROW)
    for name in set(table) & set(ROW.names or ()):
        rows[name] = np.where(table[name].notna(), seconds(table[name]), np.nan) if name in TIMES else table[name]
    begins = local_date(int(rows["arrival"][0]), timezone)
    ends = local_date(int(rows["arrival"][-1]), timezone)
    first = max(begins, log.first_date or begins)
    last = min(ends, log.last_date or ends)
    inside = np.zeros(len(rows), bool)
    if first <= last:
        inside = rows["arrival"] >= midnight(first, timezone)
        inside &= rows["arrival"] < midnight(last + datetime.timedelta(1), timezone)
    if not inside.any():
        raise InputError(
            f"{log.file}: no session arrives from {log.first_date or 'its start'} to {log.last_date or 'its end'}. "
            f"The log runs from {begins} to {ends}. Change `cars.first_date` or `cars.last_date`."
        )
    chosen = Chosen(first, last, rows[inside], rows["energy_kwh"][~inside])
    if log.repeat_over:
        chosen = _repeated(chosen, *log.repeat_over, timezone)
        if not len(chosen.rows):
            raise InputError(f"{log.file}: no session falls on the dates of `cars.repeat_over`. Choose more dates.")
    return chosen


def _repeated(chosen: Chosen, first: datetime.date, last: datetime.date, timezone: str) -> Chosen:
    """A date outside the log gets the sessions of one inside, by whole weeks if there are any, at the same clock."""
    dates = dates_between(chosen.first, chosen.last + datetime.timedelta(1))
    starts = np.searchsorted(chosen.rows["arrival"], [midnight(date, timezone) for date in dates])
    count = len(dates) - 1
    cycle = count - count % 7 or count
    wanted = range((first - chosen.first).days, (last - chosen.first).days + 1)
    sources = np.array([number if 0 <= number < count else number % cycle for number in wanted])
    rows = np.concatenate([chosen.rows[starts[source] : starts[source + 1]] for source in sources])
    shifts = DAY_SECONDS * (np.array(wanted) - sources).repeat(np.diff(starts)[sources])
    for name in TIMES:
        moved = (shifts != 0) & ~np.isnan(rows[name])
        rows[name][moved] = instants_of(
            wall_clock(rows[name][moved].astype(np.int64), timezone) + shifts[moved], timezone
        )
    return Chosen(first, last, rows[np.argsort(rows["arrival"], kind="stable")], chosen.left_out)
