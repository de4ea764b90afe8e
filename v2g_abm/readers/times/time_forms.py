"""Rewrites times that come as numbers, as ranges or in parts into ordinary columns of text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind, has_date, is_value, split_range
from v2g_abm.readers.reading import Findings
from v2g_abm.readers.table.numbers import read_numbers
from v2g_abm.readers.table.table import FileTable, rewritten
from v2g_abm.readers.times.stamps import FIRST_YEAR, LAST_YEAR
from v2g_abm.readers.units import SECONDS_IN

# The years 2001 to 2061.
_EPOCH_SECONDS = (1e9, 2.9e9)
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_SERIAL_DAYS = (36526, 73051)
_SERIAL_OF_1970 = 25569
_COMPACT = r"^(20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d)?)?)?$"
_COMPACT_CLOCK = r"^([01]\d|2[0-4])\.?([0-5]\d)$"
# "2024-01-31T07", "01/31/2024 07*" and "2024-01-31 Kl. 07-08".
_DATE_AND_HOUR = r"^([-/.\d]{8,10})(?:T| [Kk]l\.? | )(\d\d?)[*Xx]?(?: ?- ?\d\d)?(Z?)$"
# The two passes of the autumn's repeated hour, as "2A:00" and "2B:00". The order of rows tells them apart.
_MARKED_HOUR = r"( 0?[1-3])[AB](:\d\d)"
_DATE_PARTS = ((words.YEAR, FIRST_YEAR, LAST_YEAR), (words.MONTH, 1, 12), (words.DAY, 1, 31))
_TIME_WORDS = "|".join((words.TIME, words.START, words.END, *words.ARRIVAL, *words.DEPARTURE, words.UNNAMED))


def range_sides(name: str) -> tuple[str, str]:
    """The names of the two columns into which a column of ranges is split."""
    return f"{name}: start", f"{name}: end"


def rewrite_times(table: FileTable, decimal: str | None, chosen: Iterable[str] = ()) -> None:
    """`chosen` are columns that the user said hold times, whatever they are called."""
    for name in table.of_kind(Kind.TEXT):
        dated = [re.fullmatch(_DATE_AND_HOUR, cell) for cell in table.sample(name)]
        if 2 * sum(bool(match and has_date(match[1])) for match in dated) > len(dated):
            table.put(name, table.text(name).str.replace(_DATE_AND_HOUR, r"\1 \2:00\3", regex=True))
    for name in table.of_kind(Kind.STAMP, Kind.RANGE):
        marked = table.cells[name].str.contains(r"\d[AB]:")
        if marked.any():
            table.put(name, rewritten(table.cells[name], marked, lambda cell: re.sub(_MARKED_HOUR, r"\1\2", cell)))
    for name in table.of_kind(Kind.RANGE):
        codes, distinct = pd.factorize(table.text(name))
        sides = np.array([split_range(cell) or (cell, cell) for cell in distinct.tolist()])[codes]
        for side, cells in zip(range_sides(name), sides.T, strict=True):
            table.put(side, pd.Series(cells, table.cells.index, dtype="str"))
    for name in table.of_kind(Kind.NUMBER):
        if name in chosen or (words.says(name, _TIME_WORDS) and not words.says(name, words.NOT_TIME)):
            _rewrite_numbers(table, name, decimal, name in chosen)


def dated_columns(table: FileTable) -> list[str]:
    """The columns that would give a date in most rows, if the user named them."""
    trial = replace(table, cells=table.cells.copy(), findings=Findings(table.findings.file), _kinds={})
    for name in trial.of_kind(Kind.NUMBER):
        with suppress(InputError):
            _rewrite_numbers(trial, name, None, is_chosen=True)
    return [name for name in trial.of_kind(Kind.STAMP, Kind.DATE) if (trial.cells[name] != "").mean() > 0.5]


def _rewrite_numbers(table: FileTable, name: str, decimal: str | None, is_chosen: bool) -> None:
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
    if sample.str.fullmatch(_COMPACT_CLOCK).all() and sample.str.startswith("0").any() and not _is_a_stay(name):
        table.put(name, text.str.replace(_COMPACT_CLOCK, r"\1:\2", regex=True))
        return
    epoch = [unit for unit, per in _EPOCH_UNITS.items() if _EPOCH_SECONDS[0] < size.median() / per < _EPOCH_SECONDS[1]]
    is_serial = _SERIAL_DAYS[0] < size.median() < _SERIAL_DAYS[1] and size.quantile(0.1) > _SERIAL_DAYS[0]
    is_day_fraction = size.between(0, 1).all() and size.max() > 0 and not size.isin([0, 1]).all()
    is_day_fraction &= not _is_a_stay(name) and (is_chosen or not words.says(name, words.UNNAMED))
    if not is_chosen:
        # "Tot. yield" and "Trend" have a word for an end in them. A time of day goes with a date that has none.
        is_serial &= _names_only_a_time(name)
        is_day_fraction &= _names_only_a_time(name) and not table.of_kind(Kind.STAMP)
    if not (epoch or is_serial or is_day_fraction):
        return
    values = read_numbers(table, name, decimal, below_thousand=True).values
    if epoch:
        stamps = _iso(values / _EPOCH_UNITS[epoch[0]]) + "Z"
        meaning = f"{epoch[0]} since 1970, UTC"
    elif is_serial:
        stamps = _iso((values - _SERIAL_OF_1970) * SECONDS_IN["days"])
        meaning = "spreadsheet day numbers"
    else:
        stamps = _iso(values * SECONDS_IN["days"]).str[11:].mask(values == 1, "24:00")
        meaning = "fractions of a day"
    table.findings.facts[f"times in {name}"] = meaning
    table.put(name, stamps.fillna("").set_axis(text.index))


def _names_only_a_time(name: str) -> bool:
    edge = rf"{words.START}|{words.END}|{words.CHARGING}|{words.PERIOD}|session|created|^(at|on|of)$"
    outright = rf"{words.TIME}|{words.UNNAMED}|{words.ARRIVAL[0]}|{words.DEPARTURE[0]}"
    return words.says(name, outright) or all(re.search(edge, word) for word in words.plain(name).split())


def _is_a_stay(name: str) -> bool:
    return any(words.says(name, stay) for stay in words.STAY)


def _iso(seconds: np.ndarray) -> pd.Series:
    absent = ~(np.abs(seconds) < 1e10)
    whole = pa.array(np.round(np.where(absent, 0, seconds)).astype("int64"), mask=absent)
    return whole.cast(pa.timestamp("s")).cast(pa.string()).to_pandas()


def join_date_parts(table: FileTable) -> None:
    """Add a column of dates to a table that has only a year, a month and a day."""
    if table.of_kind(Kind.STAMP, Kind.DATE):
        return
    parts: list[str] = []
    for word, lowest, highest in _DATE_PARTS:
        # Columns without names must come in this order, side by side.
        neighbours = table.names[table.names.index(parts[-1]) + 1 :][:1] if parts else table.names
        fits = [
            name
            for name in table.of_kind(Kind.NUMBER)
            if words.says(name, word) or (name in neighbours and words.says(name, words.UNNAMED))
            if all(cell.isdecimal() and lowest <= int(cell) <= highest for cell in filter(is_value, table.sample(name)))
        ]
        if len(fits) != 1:
            return
        parts += fits
    year, month, day = map(table.text, parts)
    table.put("date", (year + "-" + month + "-" + day).mask((year == "") | (month == "") | (day == ""), ""))
    table.findings.facts["dates joined from"] = " + ".join(parts)
