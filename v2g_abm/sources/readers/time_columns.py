"""Rewrites times that come as numbers or as ranges into ordinary columns of text, and picks among columns."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.errors import InputError
from v2g_abm.sources.readers import words
from v2g_abm.sources.readers.cells import Kind, split_range
from v2g_abm.sources.readers.numbers import read_numbers
from v2g_abm.sources.readers.reading import listed, quoted
from v2g_abm.sources.readers.stamps import Stamps, read_stamps
from v2g_abm.sources.readers.table import Table
from v2g_abm.sources.readers.zones import zone_named_in

# The years 2001 to 2061.
_EPOCH_SECONDS = (1e9, 2.9e9)
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_SERIAL_DAYS = (36526, 73051)
_SERIAL_OF_1970 = 25569
_COMPACT = r"^(20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d)?)?)?$"
_TIME_WORDS = "|".join((words.TIME, words.START, words.END, *words.ARRIVAL, *words.DEPARTURE, r"^column \d+$"))


def range_sides(name: str) -> tuple[str, str]:
    return f"{name}: start", f"{name}: end"


def rewrite_times(table: Table, decimal: str | None, chosen: Iterable[str] = ()) -> None:
    """`chosen` are columns that the user said hold times, whatever they are called."""
    for name in table.of_kind(Kind.RANGE):
        codes, distinct = pd.factorize(table.text(name))
        sides = np.array([split_range(cell) or (cell, cell) for cell in distinct.tolist()])[codes]
        for side, cells in zip(range_sides(name), sides.T, strict=True):
            table.put(side, pd.Series(cells, table.cells.index, dtype="str"))
    for name in table.of_kind(Kind.NUMBER):
        if name in chosen or (words.says(name, _TIME_WORDS) and not words.says(name, words.NOT_TIME)):
            _rewrite_numbers(table, name, decimal)


def _rewrite_numbers(table: Table, name: str, decimal: str | None) -> None:
    sample = pd.Series(table.sample(name))
    size = pd.to_numeric(sample.str.replace(",", "."), errors="coerce").dropna()
    if size.empty:
        return
    text = table.text(name)
    if sample.str.fullmatch(_COMPACT).all():
        parts = text.str.extract(_COMPACT).fillna("00")
        stamps = parts[0] + "-" + parts[1] + "-" + parts[2] + " " + parts[3] + ":" + parts[4] + ":" + parts[5]
        table.put(name, stamps.where(text.str.fullmatch(_COMPACT), text))
        return
    epoch = [unit for unit, per in _EPOCH_UNITS.items() if _EPOCH_SECONDS[0] < size.median() / per < _EPOCH_SECONDS[1]]
    is_serial = _SERIAL_DAYS[0] < size.median() < _SERIAL_DAYS[1] and size.quantile(0.1) > _SERIAL_DAYS[0]
    is_day_fraction = size.between(0, 1).all() and size.max() > 0 and not size.isin([0, 1]).all()
    is_day_fraction &= not any(words.says(name, stay) for stay in words.STAY)
    if not (epoch or is_serial or is_day_fraction):
        return
    values = read_numbers(table, name, decimal, below_thousand=True).values
    if epoch:
        stamps, meaning = _iso(values / _EPOCH_UNITS[epoch[0]]) + "Z", f"{epoch[0]} since 1970, UTC"
    elif is_serial:
        stamps, meaning = _iso((values - _SERIAL_OF_1970) * 86400), "spreadsheet day numbers"
    else:
        stamps, meaning = _iso(values * 86400).str[11:].mask(values == 1, "24:00"), "fractions of a day"
    table.findings.facts[f"times in {name}"] = meaning
    table.put(name, stamps.fillna("").set_axis(text.index))


def _iso(seconds: np.ndarray) -> pd.Series:
    absent = ~(np.abs(seconds) < 1e10)
    whole = pa.array(np.round(np.where(absent, 0, seconds)).astype("int64"), mask=absent)
    return whole.cast(pa.timestamp("s")).cast(pa.string()).to_pandas()


def chosen_columns(table: Table, chosen: str | int | tuple[str | int, ...] | None, key: str) -> tuple[str, ...]:
    if chosen is None:
        return ()
    return tuple(table.column(one, key) for one in (chosen if isinstance(chosen, tuple) else (chosen,)))


def best_fits(names: Sequence[str], patterns: Sequence[str], unless: str = "$^") -> list[str]:
    """The names that fit the earliest pattern that any of them fits."""
    allowed = [name for name in names if not words.says(name, unless)]
    return next(filter(None, ([name for name in allowed if words.says(name, one)] for one in patterns)), [])


def only_fit(table: Table, fits: list[str], meaning: str, key: str) -> str | None:
    """The one column among `fits`. Copies of it don't count."""
    if any(not table.cells[name].equals(table.cells[fits[0]]) for name in fits[1:]):
        raise InputError(f"several columns could be {meaning}. Set `{key}` to one of {listed(fits)}.")
    return fits[0] if fits else None


def only_time(table: Table, fits: list[str], meaning: str, key: str) -> str | None:
    """As `only_fit`, but of a time given both in UTC and by the local clock, the one that needs no guess."""

    def is_exact(name: str) -> bool:
        named = zone_named_in(name, None)
        has_offset = re.search(r"\d:\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", table.sample(name)[0])
        return bool(has_offset or (named and named.label == "UTC"))

    in_utc = [name for name in fits if words.says(name, "utc|gmt")]
    twins = len(fits) == 2 and (len(in_utc) == 1 or any(words.says(name, "lo[ck]al") for name in fits))
    exact = [name for name in fits if is_exact(name)] if twins else []
    return only_fit(table, exact[:1] or fits, meaning, key)


def read_moment(table: Table, columns: tuple[str, ...]) -> Stamps:
    """The times in one column, or in a column of dates and one of times of day."""
    stamps = read_stamps(table, columns[0])
    if len(columns) == 1:
        return stamps
    if table.kind(columns[1]) not in (Kind.CLOCK, Kind.STAMP):
        raise InputError(f"column {quoted(columns[1])} has no times of day, but {listed(table.sample(columns[1]), 3)}.")
    clock = read_stamps(table, columns[1])
    unreadable = clock.written & np.isnan(clock.seconds)
    table.report_unreadable(columns[1], unreadable, "a time of day")
    return stamps.at(clock)


def describe_columns(table: Table) -> str:
    return f"The columns are {listed(table.names, 40)}."
