"""The one table reader: any supported file as named columns of text."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers import words
from v2g_abm.readers.cells import MISSING, Kind, has_date, kind_of, tidy
from v2g_abm.readers.formats.delimited import read_delimited
from v2g_abm.readers.formats.files import as_utf8, read_bytes
from v2g_abm.readers.formats.grid import Grid
from v2g_abm.readers.formats.nem12 import NEM12, read_nem12
from v2g_abm.readers.formats.records import read_json, read_parquet
from v2g_abm.readers.formats.web_pages import read_web_page
from v2g_abm.readers.formats.workbooks import WORKBOOK_STARTS, read_workbook
from v2g_abm.readers.publishers import UNKNOWN, Layout, layout_of
from v2g_abm.readers.reading import Findings, listed, quoted
from v2g_abm.readers.table.headers import Header, find_header

_SAMPLE_CELLS = 200
_FOOT_ROWS = 30
_HEAD_BYTES = 100_000
_URDB = re.compile(rb"(?i)energy(ratestruc|weekdaysched)")
# With more than this share of its cells unreadable, a column has been misunderstood.
_MOST_UNREADABLE = 0.25


@dataclass
class FileTable:
    """`cells` is indexed by line, row or record number, and a cell without a value is ""."""

    cells: pd.DataFrame
    findings: Findings
    row_word: str
    # Titles and other text around the table.
    notes: list[str]
    separator: str | None
    # Other names that a column answers to: each line of a header that has several.
    aliases: dict[str, tuple[str, ...]]
    layout: Layout = UNKNOWN
    _kinds: dict[str, Kind] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The columns' names, in the file's order."""
        return list(self.cells.columns)

    def text(self, name: str) -> pd.Series:
        """A column, tidied, with every spelling of "no value" as ""."""
        cells = self.cells[name]
        cells = rewritten(cells, cells.str.contains(r"[^ -~]|  |^['=]"), tidy)
        return cells.mask(cells.str.lower().isin(MISSING), "")

    def flags(self, name: str) -> np.ndarray:
        """Where a column of true and false is true."""
        text = self.text(name).str.lower()
        self.report_unreadable(name, (~text.isin((*words.TRUE, *words.FALSE, ""))).to_numpy(), "true or false")
        return text.isin(words.TRUE).to_numpy()

    def sample(self, name: str) -> list[str]:
        """Values from all along a column."""
        cells = self.cells[name]
        filled = np.flatnonzero(cells != "")
        spread = filled[np.linspace(0, len(filled) - 1, min(len(filled), _SAMPLE_CELLS)).astype(int)]
        return [cell for cell in map(tidy, cells.iloc[spread].tolist()) if cell.lower() not in MISSING]

    def kind(self, name: str) -> Kind:
        """What most of a column's values are."""
        if name not in self._kinds:
            sample = self.sample(name)
            kinds = Counter(map(kind_of, sample))
            # Spreadsheets leave out a time of midnight, and databases add one to a date.
            if kinds[Kind.STAMP]:
                timed = any(
                    re.search(r"(?<![-+\d:])(?!0?0:00(?!:[1-9]|:0[1-9])|12:00(:00)? ?AM)\d\d?[:h]\d", cell)
                    for cell in sample
                )
                timed = timed or not any(re.search(r"(?<!\d{8}):", cell) for cell in sample)
                dated = kinds.pop(Kind.STAMP) + kinds.pop(Kind.DATE, 0)
                kinds[Kind.STAMP if timed else Kind.DATE] = dated
            self._kinds[name] = max(kinds, key=lambda kind: (kinds[kind], kind is not Kind.TEXT), default=Kind.EMPTY)
        return self._kinds[name]

    def of_kind(self, *kinds: Kind) -> list[str]:
        """The columns that mostly hold one of these kinds."""
        return [name for name in self.names if self.kind(name) in kinds]

    def put(self, name: str, cells: pd.Series) -> None:
        """Add a column, or replace one."""
        self.cells[name] = cells
        self._kinds.pop(name, None)

    def replace_cells(self, cells: pd.DataFrame) -> None:
        """Replace all rows and columns."""
        self.cells = cells
        self._kinds.clear()

    def column(self, wanted: str | int, key: str) -> str:
        """The column that the user means by the value of `key`."""
        if wanted in self.names:
            return str(wanted)
        if isinstance(wanted, int) and str(wanted) not in self.names and 1 <= wanted <= len(self.names):
            return self.names[wanted - 1]
        sought = words.plain(str(wanted))
        squeezed = sought.replace(" ", "")
        found = [
            name
            for name in self.names
            if any(words.plain(label).replace(" ", "") == squeezed for label in (name, *self.aliases.get(name, ())))
        ] or [name for name in self.names if f"{words.plain(name)} ".startswith(f"{sought} ")]
        if len(found) != 1:
            problem = "fits several columns" if found else "is not a column"
            raise InputError(f"{quoted(wanted)} in `{key}` {problem}. Choose from {listed(found or self.names, 40)}.")
        return found[0]

    def cite(self, name: str, rows: np.ndarray | pd.Series) -> str:
        """The first of the marked cells, for a message."""
        at = int(np.argmax(rows))
        return f"{quoted(self.cells[name].iloc[at])} in {self.row_word} {self.cells.index[at]}, column {quoted(name)}"

    def report_unreadable(self, name: str, unreadable: np.ndarray, expected: str) -> None:
        """Warn of a few unreadable cells, and refuse many."""
        count = int(unreadable.sum())
        if not count:
            return
        message = f"{counted(count, 'value')} can't be read as {expected}, first {self.cite(name, unreadable)}."
        filled = (self.cells[name] != "").sum()
        if count == filled or count > max(2, _MOST_UNREADABLE * filled):
            raise InputError(f"{message} Correct the file, or name another column.")
        self.findings.warn(f"{message} Such values count as missing.")

    def drop(self, rows: np.ndarray | pd.Series, reason: str) -> None:
        """Remove the marked rows, and count them under a reason."""
        if rows.any():
            self.findings.drop(reason, rows.sum())
            self.replace_cells(self.cells[~np.asarray(rows)])


def rewritten(cells: pd.Series, rows: pd.Series, rewrite: Callable[[str], str]) -> pd.Series:
    """`cells` with the marked rows rewritten, each distinct value once."""
    if not rows.any():
        return cells
    codes, distinct = pd.factorize(cells[rows.to_numpy()])
    cells = cells.copy()
    cells.iloc[np.flatnonzero(rows)] = pd.array([rewrite(cell) for cell in distinct.tolist()], "str").take(codes)
    return cells


def read_table(
    path: Path, sheet: str | int | None = None, where: Mapping[str, object] | None = None, series: bool = False
) -> FileTable:
    """Read the rows that `where` picks. `series` says that a row is an interval of time, and not a session."""
    grid = read_grid(path, sheet, series)
    cells = grid.cells[(grid.cells != "").any(axis=1)]
    if cells.empty:
        raise InputError("it is empty.")
    header = Header([(tidy(name),) for name in cells], [], None, 0) if grid.named else find_header(cells)
    names = _unique_names(header.labels)
    table = FileTable(
        cells.iloc[header.first_data_row :].set_axis(names, axis=1),
        Findings(path, {"format": grid.format}),
        grid.row_word,
        grid.notes + header.notes,
        grid.separator,
        dict(zip(names, header.labels, strict=True)),
    )
    if table.cells.empty:
        raise InputError(f"it has no rows with dates and numbers. It starts with {listed(cells.iloc[0], 10)}.")
    table.layout = layout_of(names, series)
    if table.layout is not UNKNOWN:
        table.findings.facts["publisher"] = f"{table.layout.publisher}, by the names of the columns"
    table.findings.facts["rows"] = f"{len(table.cells):,}"
    if header.row is not None:
        _drop_repeated_headers(table, cells.iloc[header.row])
    _drop_foot(table)
    if grid.widths is not None:
        named_width = grid.widths.mode()[0] if header.row is None else grid.widths[cells.index[header.row]]
        _check_widths(table, grid.widths, int(named_width))
    for key, wanted in (where or {}).items():
        _keep_matching(table, table.column(key, "where"), wanted)
    if table.cells.empty:
        raise InputError("it has no rows of data.")
    return table


def read_grid(path: Path, sheet: str | int | None, series: bool = False) -> Grid:
    """The cells of any supported file, before a header is looked for."""
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    grid = read_workbook(data, sheet) if data.startswith(WORKBOOK_STARTS) else _read_text(*as_utf8(data), series)
    if grid.cells.shape[1] == 1 and not grid.named:
        # A CSV file opened with the wrong separator, and saved again, has each whole line in one cell.
        return read_delimited("\n".join(grid.cells[0]).encode() + b"\n", "one column")
    return grid


def _read_text(data: bytes, encoding: str, series: bool) -> Grid:
    if fenced := re.match(rb"\s*```\w*(?=\n)", data):
        data = data[fenced.end() :].rstrip().removesuffix(b"```")
    if not data or data.isspace():
        raise InputError("it is empty.")
    if _URDB.search(data, endpos=_HEAD_BYTES):
        raise InputError(
            "it is a tariff from the Utility Rate Database (URDB), not a table of times. Give the tariff's JSON as "
            "`prices: {kind: urdb, file: FILE}`."
        )
    if NEM12.search(data, endpos=_HEAD_BYTES):
        return read_nem12(data)
    if json := re.match(rb'(?:\s*(?://|#)[^\n]*\n)*(?=\s*(\{\s*["}]|\[\s*[\[\]{]))', data):
        return read_json(b"\n" * json[0].count(b"\n") + data[json.end() :], series)
    if re.match(rb"\s*<(?:[?!]|(?i:html|table|meta|style)\b|[a-zA-Z][^,;\t\n]*>\s*(<|\n))", data):
        return read_web_page(data)
    return read_delimited(data, encoding)


def _unique_names(labels: list[tuple[str, ...]]) -> list[str]:
    names: dict[str, None] = {}
    for position, label in enumerate(labels, 1):
        name = " ".join(label) or f"column {position}"
        while name in names:
            name += f" (column {position})"
        names[name] = None
    return list(names)


def _drop_repeated_headers(table: FileTable, header: pd.Series) -> None:
    """Files that were joined repeat their header. Under a different one, values would land in the wrong columns."""
    names = [name for name in header if kind_of(name) is Kind.TEXT]
    repeated = (table.cells == header.to_numpy()).all(axis=1)
    valued = table.of_kind(*set(Kind) - {Kind.TEXT, Kind.EMPTY})
    other = table.cells[valued].isin(names).any(axis=1) & (table.cells.isin(names).sum(axis=1) > 1) & ~repeated
    if other.any():
        raise InputError(
            f"{table.row_word} {other.idxmax()} is a second header, with other columns than the first. "
            "Give all parts of the file the same columns in the same order."
        )
    table.drop(repeated, "repeated header")


def _drop_foot(table: FileTable) -> None:
    """Drop totals and remarks under the last row that has a date."""
    foot = np.zeros(len(table.cells), bool)
    for back, row in enumerate(reversed(table.cells.tail(_FOOT_ROWS).to_numpy().tolist()), 1):
        filled = [cell for cell in row if cell]
        is_total = words.says(filled[0], words.SUMMARY + "$") and filled[0] not in table.cells.iloc[0].tolist()
        is_remark = len(filled) <= 2 and all(kind_of(cell) is Kind.TEXT for cell in filled)
        if not (is_remark or is_total or (words.says(filled[0], words.SUMMARY) and not any(map(has_date, filled)))):
            break
        foot[-back] = True
    table.drop(foot, "totals and remarks at the foot")


def _check_widths(table: FileTable, widths: pd.Series, named_width: int) -> None:
    """Values in a row with too many or too few fields may have slipped into the wrong columns."""
    widths = widths[table.cells.index]
    spills = (table.cells.iloc[:, named_width:] != "").any(axis=1)
    # A row may also push an empty last field over the edge.
    spills |= widths > max(named_width, widths.mode().max())
    spills &= (table.cells.iloc[:, named_width - 1 :] != "").sum(axis=1) > 0
    trailing_separator = (widths == named_width + 1) & (table.cells.iloc[:, named_width:] == "").all(axis=1)
    long = spills & ~trailing_separator
    if long.any():
        message = f"{counted(long.sum(), 'row')} with more fields than the header, first line {long.idxmax()}"
        if long.mean() > _MOST_UNREADABLE:
            raise InputError(f"it has {message}. Quote values that contain the separator, such as decimal commas.")
        table.findings.warn(f"dropped {message}.")
        table.drop(long, "more fields than the header")
    widths = widths[table.cells.index]
    short = widths < min(named_width, widths.mode().max())
    if short.any():
        table.findings.warn(
            f"it has {counted(short.sum(), 'row')} with fewer fields than the others, first line {short.idxmax()}. "
            "The missing fields were taken to be the last ones. Check that the file is complete."
        )


def _keep_matching(table: FileTable, name: str, wanted: object) -> None:
    cells = table.text(name)
    present = cells.unique().tolist()
    keep: list[str] = []
    for value in wanted if isinstance(wanted, tuple) else (wanted,):
        text = tidy(str(value))
        matches = [text] if text in present else [cell for cell in present if _same_value(cell, text)]
        if not matches:
            raise InputError(
                f"`where` asks for {quoted(value)}, but column {quoted(name)} has only {listed(sorted(present))}."
            )
        keep += matches
    table.findings.facts[f"where {name}"] = listed(keep)
    table.drop(~cells.isin(keep), "not picked by `where`")


def _same_value(cell: str, wanted: str) -> bool:
    """A config may give "0002" as the number 2."""
    try:
        return float(cell) == float(wanted)
    except ValueError:
        return cell.casefold() == wanted.casefold()
