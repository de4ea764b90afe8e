"""Times given as a date and the number of an hour or a settlement period."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.kinds.price_columns import names_a_price
from v2g_abm.readers.reading import quoted
from v2g_abm.readers.settings import SeriesFile
from v2g_abm.readers.table.numbers import read_numbers
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.clocks import ColumnClock
from v2g_abm.readers.times.instants import DAY, HOUR, MINUTE, NEVER
from v2g_abm.readers.times.stamps import as_timedelta
from v2g_abm.readers.times.time_columns import best_fits, only_fit

_STEP_MINUTES = (60, 30, 15, 10, 5)
# A mark, as in "02X", "3B" and "2*", is for the hour that autumn has twice. The order of rows tells the passes apart.
_COUNT = r"^(\d{1,3})(?:[.,]0+| ?[ABXabx*])?$"
_MOSTLY = 0.75


@dataclass(frozen=True)
class Periods:
    """A column that numbers the periods of each day."""

    column: str
    # From 0 for the period that starts at midnight.
    index: np.ndarray
    step: np.timedelta64
    # The rows whose number says that they are the second pass of autumn's repeated hour.
    second_pass: np.ndarray | None = None

    def by_counting(self, table: FileTable, dates: np.ndarray, clock: ColumnClock) -> np.ndarray:
        """The starts on days whose periods are simply counted from midnight, and NaT on the others.

        On the day of a clock change some markets count to 23 or 25. Others follow the clock, and skip or repeat one.
        """
        midnight = clock.instants(dates).early
        periods_in_day = (clock.instants(dates + DAY).early - midnight) / self.step
        by_day = pd.Series(self.index).groupby(dates, dropna=False)
        last = by_day.transform("max").to_numpy()
        distinct = by_day.transform("nunique").to_numpy()
        beyond = self.index >= np.maximum(periods_in_day, DAY / self.step)
        if beyond.any():
            raise InputError(f"{table.cite(self.column, beyond)} is past the end of that day. Check `timezone`.")
        long_day = last >= DAY / self.step
        counted = long_day | ((last + 1 == periods_in_day) & (distinct == periods_in_day))
        if long_day.any() and words.says(self.column, rf"{words.INTERVAL_END}|\bopr\b"):
            table.findings.warn(
                f"the hours of {dates[long_day][0].astype('datetime64[D]')} were counted from 1 to 25. If hour 25 is "
                "the repeated hour, that day's later prices are an hour early. Prefer a column of UTC times."
            )
        return np.where(counted, midnight + as_timedelta(self.index * (self.step / np.timedelta64(1, "s"))), NEVER)


def find_counter(table: FileTable, date_column: str) -> str | None:
    """The column that numbers the hours or periods of each day, by its name or else by what it holds."""
    counters = [
        name
        for name in table.of_kind(Kind.NUMBER)
        if not names_a_price(name) and np.mean([_is_a_count(cell) for cell in table.sample(name)]) > _MOSTLY
    ]

    def fills_days(name: str) -> bool:
        numbers = pd.to_numeric(table.cells[name], errors="coerce")
        days = numbers.groupby(table.cells[date_column].to_numpy()).agg(["min", "max", "nunique"])
        whole = (days["min"] <= 1) & (days["nunique"] == days["max"] - days["min"] + 1) & (days["nunique"] >= 23)
        return whole.mean() >= 0.5

    fits = best_fits(counters, [words.HOUR, words.PERIOD, words.TIME], rf"{words.YEAR}|{words.MONTH}|{words.DAY}")
    return only_fit(table, fits or list(filter(fills_days, counters)), "the hour", "time_column")


def _is_a_count(cell: str) -> bool:
    in_science = re.fullmatch(r"\d(\.\d+)?[eE]\+?0*[012]", cell)
    return float(cell).is_integer() if in_science else bool(re.fullmatch(_COUNT, cell))


def read_periods(table: FileTable, name: str, spec: SeriesFile) -> Periods:
    """Read a column that numbers the hours or periods of each day."""
    table.put(name, table.text(name).str.replace(_COUNT, r"\1", regex=True))
    numbers = read_numbers(table, name, spec.decimal).values
    if np.isnan(numbers).all():
        raise InputError(f"column {quoted(name)} has no numbers of hours or periods. Check `time_column`.")
    odd = (numbers < 0) | (numbers % 1 > 0)
    if odd.any():
        raise InputError(f"{table.cite(name, odd)} is not the number of an hour or period. Check `time_column`.")
    second_pass = None
    if table.layout.repeats_as_25 and (numbers == 25).any():
        second_pass = numbers == 25
        numbers = np.where(second_pass, table.layout.repeats_as_25, numbers)
    lowest = np.nanmin(numbers)
    highest = np.nanmax(numbers)
    is_hour = words.says(name, words.HOUR) and not words.says(name, r"half|quarter|viertel") and highest <= 25
    fitting = [minutes for minutes in _STEP_MINUTES if 23 * 60 <= (highest + (lowest == 0)) * minutes <= 25 * 60]
    minutes = 60 if is_hour else spec.step_minutes or next(iter(fitting), None)
    if minutes is None:
        raise InputError(f"column {quoted(name)} counts to {highest:g}, which fills no day. Set `step_minutes`.")
    first = _first_number(name, spec, lowest, highest, is_hour)
    if lowest < first:
        raise InputError(f"{table.cite(name, numbers < first)} can't be the end of an interval. Set `stamps: start`.")
    index, step = _within_hours(table, name, numbers - first, spec) if is_hour else (numbers - first, minutes * MINUTE)
    table.findings.facts["periods"] = f"{step / MINUTE:g} minutes each; number {first} in {name} starts at midnight"
    return Periods(name, index, step.astype("timedelta64[us]"), second_pass)


def _first_number(name: str, spec: SeriesFile, lowest: float, highest: float, is_hour: bool) -> int:
    """Whether the day's first period is number 0 or 1."""
    if lowest == 0:
        return int(spec.stamps == "end")
    if not is_hour or highest >= 24 or spec.stamps == "end":
        return 1
    if spec.stamps == "start" or words.says(name, words.START):
        return 0
    if words.says(name, words.INTERVAL_END):
        return 1
    raise InputError(
        f"column {quoted(name)} has hours {lowest:g} to {highest:g}, so hour 1 may start or end at 01:00. "
        "Set `stamps` to start or end."
    )


def _within_hours(
    table: FileTable, name: str, hours: np.ndarray, spec: SeriesFile
) -> tuple[np.ndarray, np.timedelta64]:
    """Refine hours by a column that counts their quarters, or gives the minute."""
    for other in best_fits(
        [other for other in table.of_kind(Kind.NUMBER) if other != name], [rf"{words.PERIOD}|minut"]
    ):
        parts = read_numbers(table, other, spec.decimal).values
        seen = np.unique(parts[~np.isnan(parts)])
        count = len(seen)
        if count > 1 and 60 / count in _STEP_MINUTES:
            step = 60 // count
            if np.array_equal(seen, np.arange(count) + 1):
                return hours * count + parts - 1, step * MINUTE
            if np.array_equal(seen, np.arange(count) * step):
                return hours * count + parts / step, step * MINUTE
    return hours, HOUR
