"""Picks among the columns that could hold a time."""

import re
from collections.abc import Sequence

import numpy as np

from v2g_abm.errors import InputError
from v2g_abm.sources.readers import words
from v2g_abm.sources.readers.cells import Kind
from v2g_abm.sources.readers.reading import listed, quoted
from v2g_abm.sources.readers.stamps import Stamps, read_stamps
from v2g_abm.sources.readers.table import Table
from v2g_abm.sources.readers.zones import zone_named_in

# One column of times, or a column of dates and one of times of day. Empty if the file has none.
Moment = tuple[str, ...]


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

    in_utc = [name for name in fits if words.says(name, words.UTC)]
    twins = len(fits) == 2 and (len(in_utc) == 1 or any(words.says(name, words.LOCAL) for name in fits))
    exact = [name for name in fits if is_exact(name)] if twins else []
    return only_fit(table, exact[:1] or fits, meaning, key)


def read_moment(table: Table, columns: Moment) -> Stamps:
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
