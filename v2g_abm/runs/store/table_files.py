"""Tables as Parquet or CSV files, written whole or not at all."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

UNFINISHED = ".part"
ROWS_IN_A_GROUP = 100_000
# A spreadsheet would run text that starts like a formula, so it gets an apostrophe, which reading takes off again.
_FORMULA = r"('*[=+\-@\t\r])"


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A place to write, which becomes `path` only if the writing ends well."""
    unfinished = path.with_name(path.name + UNFINISHED)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield unfinished
        with unfinished.open("rb+") as file:
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Writes UTF-8 text, whole or not at all."""
    with whole_file(path) as place:
        place.write_text(text, encoding="utf-8")


def write_table(path: Path, schema: pa.Schema, pieces: Iterable[pa.Table]) -> None:
    """Writes a table piece by piece, as CSV or Parquet by the path's suffix."""
    as_csv = path.suffix == ".csv"
    open_writer = pyarrow.csv.CSVWriter if as_csv else pyarrow.parquet.ParquetWriter
    with whole_file(path) as place, _opened(place, "wb") as file, open_writer(file, schema) as writer:
        for piece in _in_groups(pieces):
            writer.write_table(_replace_in_text(piece, "^" + _FORMULA, r"'\1") if as_csv else piece)


def read_table(path: Path, types: dict[str, str]) -> pd.DataFrame:
    """Reads what `write_table` wrote. `types` names each column's Arrow type, which CSV does not keep."""
    with _opened(path, "rb") as file:
        if path.suffix != ".csv":
            return pyarrow.parquet.read_table(file).to_pandas()
        columns = {name: pa.type_for_alias(kind) for name, kind in types.items()}
        table = pyarrow.csv.read_csv(
            file,
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(column_types=columns),
        )
    return _replace_in_text(table, "^'" + _FORMULA, r"\1").to_pandas()


def checksum(path: Path) -> str:
    """A file's SHA-256. In text it leaves out carriage returns, which Git and Windows add and remove."""
    found = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            found.update(block if path.suffix == ".parquet" else block.replace(b"\r", b""))
    return found.hexdigest()


def _opened(path: Path, mode: str) -> pa.NativeFile:
    """Given only a name, pyarrow would take one with a colon for a URI."""
    return pa.OSFile(str(path.absolute()), mode)


def _replace_in_text(table: pa.Table, pattern: str, replacement: str) -> pa.Table:
    for place, field in enumerate(table.schema):
        if pa.types.is_string(field.type) or pa.types.is_large_string(field.type):
            table = table.set_column(place, field, pc.replace_substring_regex(table[place], pattern, replacement))
    return table


def _in_groups(pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held = []
    rows = 0
    for piece in pieces:
        held.append(piece)
        if (rows := rows + len(piece)) >= ROWS_IN_A_GROUP:
            yield pa.concat_tables(held)
            held = []
            rows = 0
    if held:
        yield pa.concat_tables(held)
