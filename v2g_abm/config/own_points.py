"""A user's own table of points: a column for each dotted key, and a row for each point."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.config.yaml_text import parse
from v2g_abm.readers.cells import Kind, kind_of, tidy
from v2g_abm.readers.reading import Findings, naming_the_file, quoted
from v2g_abm.readers.table.numbers import read_numbers
from v2g_abm.readers.table.table import FileTable, read_grid

Columns = dict[str, list[Any]]

_MOST_DIGITS = 30
_KEY = re.compile(r"[A-Za-z_]\w*(\.[^.]+)*")
_REMARKS = re.compile(r"#.*|(note|remark|comment|description)s?", re.IGNORECASE)
_WORDS = {"inf": math.inf, "infinity": math.inf, "true": True, "false": False}


def as_columns(points: Any) -> Columns | None:
    """The table, from a list of values for each key, or a list of rows."""
    if points is None:
        return None
    if isinstance(points, list) and all(isinstance(row, dict) for row in points):
        keys = dict.fromkeys(key for row in points for key in row)
        points = {key: [row.get(key, math.nan) for row in points] for key in keys}
    if not (isinstance(points, dict) and points and all(isinstance(values, list) for values in points.values())):
        raise InputError("name a file with a column for each dotted key, or give a list of values for each key")
    lengths = {len(values) for values in points.values()}
    if len(lengths) > 1 or lengths == {0}:
        raise InputError(f"its keys have {' and '.join(map(str, sorted(lengths)))} values; give one for each point")
    for key, values in points.items():
        for row, value in enumerate(values, 1):
            if isinstance(value, float) and math.isnan(value):
                raise InputError(f"row {row} has no value for {key}; fill it in")
    return points


def read_points(file: Path, config: Mapping[str, Any]) -> Columns:
    """A file's columns of points for a config with these keys. No row is dropped, and no cell is guessed."""
    with naming_the_file(file):
        if not file.exists():
            raise InputError("there is no such file; correct its path")
        table = _table(file, config)
        return {name: _values(table, name) for name in table.names}


def _table(file: Path, config: Mapping[str, Any]) -> FileTable:
    grid = read_grid(file, None)
    cells = grid.cells[(grid.cells != "").any(axis=1)]
    names = [str(name) for name in cells]
    if not grid.named and len(cells):
        # A title may stand above the header, which is the row with most keys. Dotted ones count first.
        keys = [[cell for cell in map(tidy, row) if _KEY.fullmatch(cell)] for row in cells.head(20).to_numpy().tolist()]
        place = max(range(len(keys)), key=lambda at: (any("." in key for key in keys[at]), len(keys[at]) > 0))
        names = cells.iloc[place].tolist()
        cells = cells.iloc[place + 1 :]
    if not 0 < len(cells) <= limits.SWEEP_POINTS:
        raise InputError(f"it has {len(cells):,} rows under its header; give from 1 to {limits.SWEEP_POINTS:,} points")
    names = [_as_key(tidy(name), config) for name in names]
    cells = cells.map(tidy)
    kept = [place for place, name in enumerate(names) if name or _holds_values(cells.iloc[:, place], place)]
    kept = [place for place in kept if not _REMARKS.fullmatch(names[place])]
    if unnamed := [place for place in kept if not names[place]]:
        row = (cells.iloc[:, unnamed[0]] != "").idxmax()
        raise InputError(
            f"{grid.row_word} {row} has a value in column {unnamed[0] + 1}, which has no name; head the column with a "
            "dotted key, or quote a value that holds the separator"
        )
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"it has the column {quoted(repeated[0])} twice; keep one")
    cells = cells.iloc[:, kept].set_axis([names[place] for place in kept], axis=1)
    return FileTable(cells, Findings(file), grid.row_word, [], grid.separator, {})


def _as_key(header: str, config: Any) -> str:
    """A header that starts with a capital is put in lower case, but for names that the config itself spells."""
    if not header[:1].isupper():
        return header
    steps = []
    for step in header.split("."):
        block = config if isinstance(config, Mapping) else {}
        spelt = {str(name).lower(): str(name) for name in block}
        steps.append(step if step in block else spelt.get(step.lower(), step.lower().replace(" ", "_")))
        config = block.get(steps[-1])
    return ".".join(steps)


def _holds_values(column: pd.Series, place: int) -> bool:
    """An unnamed first column of distinct whole numbers is the index that pandas and R write."""
    return bool((column != "").any()) and not (place == 0 and column.is_unique and column.str.isdecimal().all())


def _values(table: FileTable, name: str) -> list[Any]:
    cells = table.cells[name]
    empty = cells == ""
    if empty.any():
        hint = "" if "." in name else ", or if the column holds remarks, head it `notes`"
        raise InputError(f"{table.row_word} {empty.idxmax()} has no value for {quoted(name)}; fill it in{hint}")
    numeric = cells.map(kind_of) == Kind.NUMBER
    numbers = _numbers(table, name, numeric)
    values = []
    for row, cell, number in zip(cells.index, cells, numbers, strict=True):
        try:
            values.append(_value(cell, number))
        except InputError as error:
            raise InputError(f"{table.row_word} {row}, column {quoted(name)}: {error}") from None
    return values


def _numbers(table: FileTable, name: str, numeric: pd.Series) -> list[float]:
    """The column's numbers in the file's own spelling, and NaN for its other cells."""
    only = table.cells.assign(**{name: table.cells[name].where(numeric, "")})
    try:
        found = read_numbers(FileTable(only, table.findings, table.row_word, [], table.separator, {}), name, None)
    except InputError as error:
        problem = str(error).partition(". Set `")[0].partition(". Correct")[0].rstrip(".")
        raise InputError(f"{problem}; write plain numbers, such as 1234 or 1.2340") from None
    if found.unit:
        raise InputError(f"column {quoted(name)} has the unit {quoted(found.unit)}; write numbers as a config has them")
    return found.values.tolist()


def _value(cell: str, number: float) -> Any:
    """Whatever is no number is read as in a config: `envelope`, `[1, 8]` or `{kind: threshold, low: 1}`."""
    if len(cell) > _MOST_DIGITS and cell.lstrip("+-").isdecimal():
        raise InputError(f"{quoted(cell)} has over {_MOST_DIGITS} digits; write a shorter number, or inf")
    if re.fullmatch(r"-?\d+", cell):
        return int(cell)
    if not math.isnan(number):
        return number
    # YAML would take a spreadsheet's #DIV/0! for a comment, and leave the key at its default.
    if cell.startswith("#"):
        raise InputError(f"{quoted(cell)} is no value; correct it")
    return _WORDS[cell.lower()] if cell.lower() in _WORDS else parse(cell)[0]
