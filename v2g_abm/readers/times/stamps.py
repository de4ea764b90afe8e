"""Columns of dates and times as they are written, before a date order or a zone is applied.

pandas and dateutil guess the format from the first value, or value by value, and so swap days and months silently.
Here each distinct shape ("00/00/0000 0:00") is matched once, and the digits are then read for all rows together.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.readers.cells import match_time, month_number
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.instants import NEVER
from v2g_abm.readers.units import SECONDS_IN

# Dates outside these years are placeholders, such as 1970-01-01 and 9999-12-31.
FIRST_YEAR = 1990
LAST_YEAR = 2100


@dataclass(frozen=True)
class Stamps:
    """Each array has a value for every row of the table."""

    column: str
    written: np.ndarray
    # -1 without a date.
    year: np.ndarray
    # Where `unordered`, these two are the first and second number as written, and may be the other way round.
    month: np.ndarray
    day: np.ndarray
    unordered: np.ndarray
    two_digit_year: np.ndarray
    dotted: bool
    # Since midnight. NaN without a valid time of day.
    seconds: np.ndarray
    date_only: np.ndarray
    # Minutes east of UTC. NaN without an offset.
    offset: np.ndarray
    # A zone's abbreviation, or "".
    label: pd.Categorical

    def dates(self, order: str | None, unswap: bool = False) -> np.ndarray:
        """The dates under an order of day and month. NaT where there is no such date."""
        year = self.year
        month = self.month
        day = self.day
        if order == "day_first":
            month, day = np.where(self.unordered, day, month), np.where(self.unordered, month, day)
        elif order == "year_first":
            turn = self.unordered & self.two_digit_year
            year, month, day = np.where(turn, month, year), np.where(turn, day, month), np.where(turn, year, day)
        if unswap:
            month, day = np.where(day <= 12, day, month), np.where(day <= 12, month, day)
        year = np.where((year >= 0) & (year < 100), year + np.where(year < 69, 2000, 1900), year)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
        return np.where(valid & (dates.astype("datetime64[M]") == months), dates, NEVER)

    def wall(self, order: str | None, unswap: bool = False) -> np.ndarray:
        """The dates with their times of day, as the clock showed them."""
        return self.dates(order, unswap) + as_timedelta(self.seconds)

    def at(self, clock: "Stamps") -> "Stamps":
        """These dates at the times of day of another column."""
        return replace(
            self,
            written=self.written & clock.written,
            seconds=clock.seconds,
            date_only=clock.date_only,
            offset=clock.offset,
            label=clock.label,
        )


def as_timedelta(seconds: np.ndarray) -> np.ndarray:
    """NaN, and anything beyond a few centuries, gives NaT."""
    usable = np.abs(seconds) < 1e10
    micros = np.round(np.where(usable, seconds, 0) * 1e6).astype("int64").astype("timedelta64[us]")
    return np.where(usable, micros, np.timedelta64("NaT", "us"))


class _Shapes:
    """A column's cells, grouped by what they look like with every digit as 0."""

    def __init__(self, text: pd.Series) -> None:
        cells = _one_array(text)
        _, offsets, data = cells.buffers()
        self._starts = np.frombuffer(offsets, np.int64)[cells.offset : cells.offset + len(cells)]
        self._bytes = np.frombuffer(data, np.uint8)
        zeroed = np.where((self._bytes >= ord("0")) & (self._bytes <= ord("9")), np.uint8(ord("0")), self._bytes)
        shapes = pa.Array.from_buffers(cells.type, len(cells), [None, offsets, pa.py_buffer(zeroed)], 0, cells.offset)
        encoded = shapes.dictionary_encode()
        self.codes = encoded.indices.to_numpy()
        self._matches = [
            None if any(mark.isdigit() and mark != "0" for mark in shape) else match_time(shape)
            for shape in encoded.dictionary.to_pylist()
        ]

    def parts(self, group: str) -> list[str]:
        """What a group of the pattern matched in each shape."""
        return [(match and match.groupdict().get(group)) or "" for match in self._matches]

    def by_row(self, by_shape: list) -> np.ndarray:
        return np.array(by_shape)[self.codes]

    def length(self, group: str) -> np.ndarray:
        return np.array([len(part) for part in self.parts(group)], np.int8)[self.codes]

    def number(self, group: str, absent: int = 0) -> np.ndarray:
        length = self.length(group)
        values = np.zeros(len(length), np.int32)
        if length.any():
            shifts = [
                len(match.string[: match.start(group)].encode()) if match and part else 0
                for match, part in zip(self._matches, self.parts(group), strict=True)
            ]
            first = self._starts + self.by_row(shifts)
            for place in range(length.max()):
                digit = self._bytes.take(first + place, mode="clip") - ord("0")
                values = np.where(place < length, values * 10 + digit, values)
        return np.where(length > 0, values, absent)


def _one_array(text: pd.Series) -> pa.LargeStringArray:
    cells = pa.array(text, pa.large_string())
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def read_stamps(table: FileTable, name: str) -> Stamps:
    """Take a column of dates or times apart into its numbers."""
    text = table.text(name)
    shapes = _Shapes(text)
    unordered = shapes.length("day_or_month") > 0
    named_month = shapes.by_row([month_number(part) or 0 for part in shapes.parts("name")])
    sign = shapes.by_row([{"+": 1, "-": -1}.get(part, np.nan) for part in shapes.parts("sign")])
    offset = sign * (60 * shapes.number("offset_hours") + shapes.number("offset_minutes"))
    labels = pd.Categorical(shapes.parts("label"))
    return Stamps(
        column=name,
        written=(text != "").to_numpy(),
        year=shapes.number("year", absent=-1),
        month=shapes.number("month") + shapes.number("day_or_month") + named_month,
        day=shapes.number("day") + shapes.number("month_or_day"),
        unordered=unordered,
        two_digit_year=shapes.length("year") == 2,
        dotted=set(shapes.parts("mark")) <= {".", ""},
        seconds=np.where(np.abs(offset) > 14 * 60, np.nan, _seconds(shapes)),
        date_only=shapes.length("hour") == 0,
        offset=offset,
        label=labels[shapes.codes],
    )


def _seconds(shapes: _Shapes) -> np.ndarray:
    hour = shapes.number("hour")
    minute = shapes.number("minute")
    second = shapes.number("second")
    half = shapes.by_row([{"a": 0, "p": 12}.get(part.lower(), -1) for part in shapes.parts("half")])
    valid = (minute < 60) & (second <= 60) & ((half != 0) | (hour <= 12))
    valid &= (shapes.length("hour") > 0) | (shapes.length("year") > 0)
    hour = np.where((half >= 0) & (hour <= 12), hour % 12 + half, hour)
    seconds = hour * 3600 + minute * 60 + second + shapes.number("fraction") / 10.0 ** shapes.length("fraction")
    return np.where(valid & (seconds <= SECONDS_IN["days"]), seconds, np.nan)
