"""Where a grid's title ends, what its columns are called, and where its rows begin."""

from collections import Counter
from dataclasses import dataclass
from statistics import median

import pandas as pd

from v2g_abm.readers.cells import Kind, has_date, is_value, kind_of, tidy
from v2g_abm.readers.units import is_unit_label

Row = list[str]
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Header:
    """The names of a grid's columns, the text above them, and where the data start."""

    # For each column, its name and then whatever stands under it, such as a unit.
    labels: list[tuple[str, ...]]
    notes: list[str]
    # Positions in the grid. `row` is None if the columns have no names.
    row: int | None
    first_data_row: int


def find_header(cells: pd.DataFrame) -> Header:
    """The header is the row above the data with most words over the columns that hold numbers and dates."""
    rows = [[tidy(cell) for cell in row] for row in cells.head(_SAMPLE_ROWS).to_numpy().tolist()]
    body = _surely_data(rows)
    valued = [position for position, column in enumerate(zip(*body, strict=True)) if _holds_values(column)]

    def values(row: Row) -> int:
        return sum(is_value(row[position]) for position in valued)

    def words(row: Row) -> int:
        return sum(kind_of(row[position]) is Kind.TEXT for position in valued)

    usual = median(map(values, body)) if body else 0
    full = next(
        (at for at, row in enumerate(rows) if values(row) >= max(0.75 * usual, 1) and not words(row)), len(rows)
    )
    candidates = [at for at, row in enumerate(rows[:full]) if words(row) and _could_name_columns(row)]
    if not candidates:
        first = next((at for at, row in enumerate(rows[:full]) if _starts_like_data(row, valued)), full)
        return Header([()] * cells.shape[1], _notes(rows[:first]), None, first)
    row = max(candidates, key=lambda at: (not _is_unit_row(rows[at]), words(rows[at]), len(set(rows[at]) - {""}), at))
    first = next((at for at in range(row + 1, full) if values(rows[at])), full)
    names = _with_groups(rows[row], rows[row - 1] if row else None)
    labels = [tuple(filter(None, parts)) for parts in zip(names, *rows[row + 1 : first], strict=True)]
    return Header(labels, _notes(rows[:row]), row, first)


def _surely_data(rows: list[Row]) -> list[Row]:
    """The rows richest in numbers and dates."""
    counts = [sum(map(is_value, row)) for row in rows]
    ranked = sorted(filter(None, counts))
    return [row for row, count in zip(rows, counts, strict=True) if ranked and count >= ranked[len(ranked) * 3 // 4]]


def _holds_values(column: tuple[str, ...]) -> bool:
    return sum(map(is_value, column)) > sum(kind_of(cell) is Kind.TEXT for cell in column)


def _could_name_columns(row: Row) -> bool:
    # A column of times that was a DataFrame's index has no name.
    filled = sum(map(bool, row))
    return not any(map(has_date, row)) and (filled > 1 or (filled == 1 and not row[0]))


def _starts_like_data(row: Row, valued: list[int]) -> bool:
    return bool(valued) and is_value(row[valued[0]]) and any(map(has_date, row))


def _is_unit_row(row: Row) -> bool:
    return all(map(is_unit_label, row))


def _with_groups(names: Row, above: Row | None) -> Row:
    """Complete names that are blank or repeated from the row above: "Start" over "Date" and "Time"."""
    if above is None or sum(map(bool, above)) < 2:
        return names
    repeats = Counter(names)
    group = ""
    completed = []
    for name, over in zip(names, above, strict=True):
        group = over or group
        completed.append(over if not name else f"{group} {name}".strip() if repeats[name] > 1 else name)
    return completed


def _notes(rows: list[Row]) -> list[str]:
    return [" ".join(filter(None, row)) for row in rows if any(row)]
