"""Formats that name their own columns: JSON and Parquet."""

import json
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from v2g_abm.base.errors import InputError
from v2g_abm.readers import limits
from v2g_abm.readers.cells import Kind, has_date, kind_of
from v2g_abm.readers.formats.grid import LOOKS_GROUPED, Grid, cell_text, text_frame
from v2g_abm.readers.words import ARRIVAL, BOOKKEEPING, ENERGY, METER, PRICE, STATED, STAY, TIME, says

Record = dict[str, Any]
# Of a list inside a record, such as a driver's successive statements, this many items become columns.
_LIST_ITEMS = 10


def read_parquet(data: bytes) -> Grid:
    """The columns of a Parquet file as text."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        shape = file.metadata
        limits.check_shape(shape.num_rows, shape.num_columns)
        limits.check_bytes(sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups)))
        table = file.read()
        columns: dict[str, Any] = {}
        notes = []
        for name, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_nested(column.type):
                columns.update(_frame([{name: value} for value in column.to_pylist()]).items())
            else:
                columns[name] = _arrow_text(column).to_pandas()
            if "/" in (getattr(column.type, "tz", None) or ""):
                notes.append(f"timezone: {column.type.tz}")
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it can't be read as Parquet ({error}). Download or save it again.") from None
    return _numbered(pd.DataFrame(columns), "Parquet", "row", notes)


def _arrow_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_duration(column.type):
        return pa.chunked_array([[cell_text(value) for value in column.to_pylist()]], pa.string())
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    text = pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return pc.replace_substring_regex(text, LOOKS_GROUPED, r"\10")
    return text


def read_json(data: bytes, series: bool) -> Grid:
    """The main table of a JSON document. A `series` has it in the innermost list of times, a log in the outermost."""
    limits.check_bytes(len(data), limits.MAX_MARKUP_BYTES)
    try:
        document = _documents(data.decode())
        if isinstance(document, list) and document and all(isinstance(row, list) for row in document):
            limits.check_shape(len(document), max(map(len, document)))
            return Grid(text_frame(document), "JSON", "record")
        records = _records(document, series)
        if not records:
            raise InputError("the JSON holds no list of records.")
        return _numbered(_frame(records), "JSON", "record", _notes(document))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno} is not valid JSON: {error.msg}. Correct it, or download it again."
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a table.") from None


def _numbered(cells: pd.DataFrame, description: str, row_word: str, notes: list[str]) -> Grid:
    return Grid(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), description, row_word, named=True, notes=notes)


def _documents(text: str) -> Any:
    """One JSON document, or a list of them if there is one a line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return json.loads("[" + "\n".join(line and line + "," for line in text.strip().split("\n"))[:-1] + "]")


def _notes(node: Any, name: str = "") -> list[str]:
    """The texts around the records, which may give a unit or a zone."""
    if isinstance(node, dict):
        return [note for key, value in list(node.items())[:50] for note in _notes(value, key)]
    return [f"{name}: {node}"] if isinstance(node, str) else []


def _records(node: Any, series: bool) -> list[Record]:
    """The rows of the main table, however deep it lies."""
    if isinstance(node, list):
        if node and all(isinstance(row, list) and _is_flat(row) for row in node):
            return [{f"column {position}": value for position, value in enumerate(row, 1)} for row in node]
        items = [item for item in node if isinstance(item, dict)]
        if any(map(_is_row, items[:50])) and not any(_is_a_group(item, series) for item in items[:50]):
            return items
        return [row for item in items for row in _rows_within(item, series) or [item]]
    if not isinstance(node, dict):
        return []
    if node and all(map(has_date, list(node)[:50])):
        return [
            {"time": time, **(value if isinstance(value, dict) else {"value": value})} for time, value in node.items()
        ]
    rows = _rows_within(node, series)
    if not series and _is_session(node) and not any(map(_is_session, rows[:50])):
        return [node]
    return [node] if not rows and _is_row(node) else rows


def _time_keys(item: Record) -> set[str]:
    return {
        key
        for key, value in item.items()
        if (
            kind_of(value) in (Kind.STAMP, Kind.CLOCK)
            if isinstance(value, str)
            else isinstance(value, int | float) and (says(key, TIME) or any(says(key, word) for word in ARRIVAL))
        )
    }


def _is_row(item: Record) -> bool:
    """Rows have a time of their own. Records that only group them, by station or by day, at most say when updated."""
    return any(not says(key, BOOKKEEPING) or says(key, ARRIVAL[-1]) for key in _time_keys(item))


def _is_session(item: Record) -> bool:
    """Whether a record has its own energy and stay, so that the lists in it are only details."""
    own = [key for key, value in item.items() if not isinstance(value, list)]
    has_stay = len(_time_keys(item)) > 1 or any(says(key, word) for key in own for word in STAY)
    return _is_row(item) and has_stay and any(says(key, rf"{ENERGY[1]}|{METER}") for key in own)


def _is_a_group(item: Record, series: bool) -> bool:
    """Whether a record holds the rows, though it has a time of its own."""
    if series:
        rows = _rows_within(item, series)
        return len(rows) > 1 and _is_row(rows[0])
    has_a_stay = _is_session(item) or sum(not says(key, BOOKKEEPING) for key in _time_keys(item)) > 1
    return not has_a_stay and any(map(_is_session, _rows_within(item, series)[:1]))


def _rows_within(group: Record, series: bool) -> list[Record]:
    if rows := _rows_from_columns(group):
        return rows
    found = {key: _records(value, series) for key, value in group.items() if not says(key, STATED)}
    tables = {key: rows for key, rows in found.items() if rows}
    if not tables:
        return []

    def rank(key: str) -> tuple[bool, bool, bool, int, bool]:
        first = tables[key][0]
        count = len(tables[key])
        names_a_price = any(says(name, PRICE) for name in (key, *first))
        return not series and _is_session(first), count > 1, _is_row(first), count, series and names_a_price

    main = tables[max(tables, key=rank)][0]
    # An object with a time in it is a detail of the group, not a table, unless it has like siblings or is a session.
    are_objects = len(tables) < len(group) and all(rows[0] is group[key] for key, rows in tables.items())
    if are_objects and (series or not _is_session(main)):
        return []
    # Lists are parts of one table if they share more than their times.
    fields = main.keys() - _time_keys(main) or main.keys()
    alike = {key: rows for key, rows in tables.items() if 2 * len(rows[0].keys() & fields) > len(fields)}
    # What the group says about itself helps to pick rows, but its dates and totals are not the rows' own.
    shared = {
        key: value
        for key, value in group.items()
        if (isinstance(value, str) and kind_of(value) is not Kind.STAMP) or says(key, r"\bid$")
    }
    return [
        {**shared, **({"group": key} if len(alike) > 1 else {}), **row} for key, rows in alike.items() for row in rows
    ]


def _rows_from_columns(group: Record) -> list[Record]:
    """Rows from {"columns": [...], "data": [[...]]}, {"name": [...]} or {"name": {"row": ...}}."""
    names = group.get("columns")
    data = group.get("data")
    if isinstance(names, list) and isinstance(data, list) and all(isinstance(row, list) for row in data):
        rows = [dict(zip(map(str, names), row, strict=False)) for row in data]
        return _with_labels(rows, group["index"]) if isinstance(group.get("index"), list) else rows
    lists = {key: value for key, value in group.items() if isinstance(value, list) and value and _is_flat(value)}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    columns = list(group.values())
    if columns and all(isinstance(column, dict) and column and _is_flat(column.values()) for column in columns):
        labels = list(columns[0])
        if all(label.isdigit() or has_date(label) for label in labels):
            return _with_labels([{key: column.get(label) for key, column in group.items()} for label in labels], labels)
    return []


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _with_labels(rows: list[Record], labels: list[Any]) -> list[Record]:
    """Row labels are kept when they may be times rather than row numbers."""
    if not labels or len(str(labels[0])) < len("20240101"):
        return rows
    return [{"time": label, **row} for label, row in zip(labels, rows, strict=False)]


def _frame(records: list[Record]) -> pd.DataFrame:
    rows = []
    names: dict[str, str] = {}
    for record in records:
        row: dict[str, str] = {}
        _flatten(record, "", row)
        rows.append(row)
        names.update(row)
        limits.check_shape(len(records), len(names))
    return pd.DataFrame(rows, dtype="str").fillna("")


def _flatten(node: Any, prefix: str, row: dict[str, str]) -> None:
    for key, value in node.items() if isinstance(node, dict) else enumerate(node[:_LIST_ITEMS]):
        if isinstance(value, dict | list):
            _flatten(value, f"{prefix}{key}/", row)
        else:
            row[f"{prefix}{key}"] = cell_text(value)
