"""Picks among the columns that could hold a time."""

import re
from collections.abc import Sequence

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind, has_date
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.stamps import Stamps, read_stamps
from v2g_abm.readers.times.time_forms import dated_columns
from v2g_abm.readers.zones import zone_named_in

# One column of times, or a column of dates and one of times of day. Empty if the file has none.
Moment = tuple[str, ...]


def chosen_columns(table: FileTable, chosen: str | int | tuple[str | int, ...] | None, key: str) -> tuple[str, ...]:
    """The columns that the user named in `key`, if any."""
    if chosen is None:
        return ()
    return tuple(table.column(one, key) for one in (chosen if isinstance(chosen, tuple) else (chosen,)))


def best_fits(names: Sequence[str], patterns: Sequence[str], unless: str = "$^") -> list[str]:
    """The names that fit the earliest pattern that any of them fits. A record's own fields come before its lists'."""
    allowed = [name for name in names if not words.says(name, unless)]
    own = [name for name in allowed if not is_in_a_list(name)]
    fits = ([name for name in among if words.says(name, one)] for among in (own, allowed) for one in patterns)
    return next(filter(None, fits), [])


def is_in_a_list(name: str) -> bool:
    """Whether a column, such as "periods/0/kWh", is one item of a list inside a record."""
    return re.search(r"\D/\d+/\D", name) is not None


def only_fit(table: FileTable, fits: list[str], meaning: str, key: str) -> str | None:
    """The one column among `fits`. Copies of it don't count."""
    if any(not table.cells[name].equals(table.cells[fits[0]]) for name in fits[1:]):
        raise InputError(f"several columns could be {meaning}. Set `{key}` to one of {listed(fits)}.")
    return fits[0] if fits else None


def only_time(table: FileTable, fits: list[str], meaning: str, key: str) -> str | None:
    """As `only_fit`, but of a time given both in UTC and by the local clock, the one that needs no guess."""

    def is_exact(name: str) -> bool:
        named = zone_named_in(name, None)
        has_offset = re.search(r"\d:\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", table.sample(name)[0])
        return bool(has_offset or (named and named.label == "UTC"))

    in_utc = [name for name in fits if words.says(name, words.UTC)]
    twins = len(fits) == 2 and (len(in_utc) == 1 or any(words.says(name, words.LOCAL) for name in fits))
    exact = [name for name in fits if is_exact(name)] if twins else []
    # The local twin tells which clock the other keeps.
    checked = [name for name in fits if local_twin(table, name) in fits] if twins else []
    return only_fit(table, exact[:1] or checked or fits, meaning, key)


def local_twin(table: FileTable, name: str) -> str | None:
    """The column that gives the same times by the local clock, as "local_time" does beside "time"."""

    def subject(column: str) -> list[str]:
        return [word for word in words.plain(column).split() if not re.search(f"{words.LOCAL}|{words.TIME}", word)]

    if words.says(name, words.LOCAL) or table.kind(name) is not Kind.STAMP:
        return None
    local = [other for other in table.of_kind(Kind.STAMP) if words.says(other, words.LOCAL)]
    return next((other for other in local if subject(other) == subject(name)), None)


def read_moment(table: FileTable, columns: Moment) -> Stamps:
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


def missing_column(table: FileTable, problem: str, keys: str, candidates: Sequence[str]) -> InputError:
    """The error for a column that was not found. It advises `keys` only if some column could serve."""
    if candidates:
        return InputError(f"{problem}. If one does under another name, set {keys} to one of {listed(candidates, 40)}.")
    return InputError(f"{problem}. Add one to the file. Its columns are {listed(table.names, 40)}.")


def missing_times(table: FileTable, problem: str, key: str) -> InputError:
    """As `missing_column`, for the column that dates the rows."""
    candidates = dated_columns(table)
    if candidates:
        return missing_column(table, problem, f"`{key}`", candidates)
    for name in table.of_kind(Kind.TEXT):
        sample = table.sample(name)
        if len(set(sample)) > 1 and all(map(_mentions_a_date, sample)):
            return InputError(
                f"{problem} in a form that is known: column {quoted(name)} has {quoted(sample[0])}. "
                "Save the times as 2024-01-31 08:00, with any offset as +01:00."
            )
    if any(map(_mentions_a_date, [*table.notes, *table.names, *table.cells.iloc[0]])):
        return InputError(
            f"{problem}: the date is only in the title, which is not read. Save the file with a row for each time, "
            "and the date in every row."
        )
    return missing_column(table, problem, f"`{key}`", [])


def _mentions_a_date(text: str) -> bool:
    return any(has_date(word) for word in re.findall(r"\d[-/.\d]{5,9}", text))
