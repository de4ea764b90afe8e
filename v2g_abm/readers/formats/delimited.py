"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from v2g_abm.base.errors import InputError
from v2g_abm.readers import limits
from v2g_abm.readers.cells import is_value
from v2g_abm.readers.formats.grid import Grid, padded_frame

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SAMPLE_BYTES = 100_000
_SAMPLE_ROWS = 200


def read_delimited(data: bytes, encoding: str) -> Grid:
    """Read UTF-8 text whose lines end in line feeds."""
    if declared := re.match(rb'"?sep=([\t;|,])"?[\t;|,]*\n', data, re.IGNORECASE):
        data = data[declared.end() - 1 :]
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    separator = declared[1].decode() if declared else max(_SEPARATORS, key=lambda mark: _fit(sample, mark))
    width = _usual_width(_sample_rows(sample, separator))[0]
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    limits.check_shape(lines, width)
    if f'{separator} "' in sample:
        data = re.sub(re.escape(separator.encode()) + rb' +"(?![\t;|,\n])', separator.encode() + b'"', data)
    try:
        cells, widths = _parse(data, separator, width)
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"it can't be split into fields, perhaps for a stray quote: {str(error)[:200]}") from None
    if len(cells) != lines:
        cells.index = widths.index = _first_lines(cells, separator, width)
    cells = cells.apply(lambda column: column.str.strip())
    description = f"text in {encoding}, separated by {_SEPARATORS[separator]}"
    return Grid(cells, description, "line", separator=separator, widths=widths)


def _sample_rows(sample: str, separator: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    return list(islice(filter(None, rows), _SAMPLE_ROWS))


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of fields above one, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """The right separator leaves the most characters in whole numbers and dates. Even rows break a tie."""
    rows = _sample_rows(sample, separator)
    return sum(len(cell) for row in rows if len(row) > 1 for cell in row if is_value(cell)), _usual_width(rows)[1]


def _parse(data: bytes, separator: str, width: int) -> tuple[pd.DataFrame, pd.Series]:
    """Arrow reads the rows of the usual width, quickly. The others are fitted in between."""
    uneven: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    cells = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=16 * limits.MEGABYTE),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    ).to_pandas()
    cells.columns = range(width)
    cells.index = np.delete(np.arange(1, len(cells) + len(uneven) + 1), np.array(list(uneven), int) - 1)
    widths = pd.Series(width, cells.index)
    if not uneven:
        return cells, widths
    rows = [next(csv.reader([text], delimiter=separator), []) for text in uneven.values()]
    limits.check_shape(len(cells) + len(rows), max(map(len, rows)))
    cells = pd.concat([cells, padded_frame(rows, uneven)]).sort_index().fillna("")
    return cells, pd.concat([widths, pd.Series(map(len, rows), list(uneven))]).sort_index()


def _first_lines(cells: pd.DataFrame, separator: str, width: int) -> pd.Index:
    """The line on which each row starts, where quoted cells hold line breaks."""
    breaks = sum(cells[column].str.count("\n") for column in cells)
    lines = pd.Index(cells.index + np.cumsum(breaks) - breaks)
    whole_row = rf"\n(?:[^\n]*{re.escape(separator)}){{{min(max(width - 1, 1), 10)}}}"
    for column in cells:
        swallows_rows = cells[column].str.contains(whole_row) & cells[column].str.contains(r"\n.*\d[-/.:]\d")
        if swallows_rows.any():
            raise InputError(f"line {lines[swallows_rows][0]} opens a quote that it doesn't close. Remove the quote.")
    return lines
