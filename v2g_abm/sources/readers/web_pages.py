"""Tables in HTML, which some publishers send under the name of a spreadsheet."""

import re
from html.parser import HTMLParser

from v2g_abm.errors import InputError
from v2g_abm.sources.readers import limits
from v2g_abm.sources.readers.cells import has_date
from v2g_abm.sources.readers.grid import Grid, text_frame


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = [[]]
        self._row: list[str] = []
        # Counted from the row's end, since a cell that spans columns is followed by empty ones.
        self._open_cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self._row, self._open_cell = [], None
            self.tables[-1].append(self._row)
        elif tag in ("td", "th"):
            spans = {name: int(size) for name, size in attrs if re.fullmatch(r"[1-9]\d{0,5}", size or "") and size}
            if spans.get("rowspan", 1) > 1:
                raise InputError("it is a web page with cells merged across rows. Open it, and save it as xlsx or CSV.")
            width = spans.get("colspan", 1)
            limits.check_shape(len(self.tables[-1]), len(self._row) + width, limits.MAX_SHEET_CELLS)
            self._row += [""] * width
            self._open_cell = -width
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._open_cell = None

    def handle_data(self, data: str) -> None:
        if self._open_cell is not None:
            self._row[self._open_cell] += data


def read_web_page(data: bytes) -> Grid:
    """The one table with dates in an HTML page."""
    limits.check_bytes(len(data), limits.MAX_MARKUP_BYTES)
    parser = _Tables()
    parser.feed(data.decode())
    tables = [rows for rows in parser.tables if sum(any(map(has_date, row)) for row in rows[:100]) > 1]
    if len(tables) != 1:
        raise InputError("it is XML or a web page, not one table. Export the data as CSV, xlsx, Parquet or JSON.")
    limits.check_shape(len(tables[0]), max(map(len, tables[0])), limits.MAX_SHEET_CELLS)
    return Grid(text_frame(tables[0]), "a table in HTML")
