"""Spreadsheets: xlsx, xls, xlsb and ods."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook

from v2g_abm.base.errors import InputError
from v2g_abm.readers import limits
from v2g_abm.readers.cells import has_date
from v2g_abm.readers.formats.files import ZIP
from v2g_abm.readers.formats.grid import Grid, cell_text, text_frame
from v2g_abm.readers.reading import listed, quoted

WORKBOOK_STARTS = (ZIP, b"\xd0\xcf\x11\xe0")
_SAMPLE_ROWS = 60


def read_workbook(data: bytes, sheet: str | int | None) -> Grid:
    """The cells of one sheet of a workbook."""
    try:
        if data.startswith(ZIP):
            _check_declared_sizes(data)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            name = _only_table(book) if sheet is None else _named_sheet(book.sheet_names, sheet)
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"it can't be read as a spreadsheet ({error}). Save it again as xlsx or CSV.") from None
    limits.check_shape(len(rows), len(rows[0]) if rows else 0, limits.MAX_SHEET_CELLS)
    return Grid(text_frame(rows), f"spreadsheet, sheet {quoted(name)}")


def _check_declared_sizes(data: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                corner = re.search(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', part.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                limits.check_shape(int(corner[2]), columns, limits.MAX_SHEET_CELLS)


def _named_sheet(names: list[str], sheet: str | int) -> str:
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    raise InputError(f"it has no sheet {quoted(sheet)}. Set `sheet` to one of {listed(names)}.")


def _only_table(book: CalamineWorkbook) -> str:
    """The one sheet that has dates in several rows. Cover sheets and notes don't."""
    names = book.sheet_names
    if len(names) == 1:
        return names[0]
    dated_rows = {}
    for name in names:
        rows = book.get_sheet_by_name(name).to_python(nrows=_SAMPLE_ROWS)
        dated_rows[name] = sum(any(has_date(cell_text(value)) for value in row) for row in rows) if rows else -1
    tables = [name for name in names if dated_rows[name] > 1] or [name for name in names if dated_rows[name] >= 0]
    if len(tables) > 1:
        raise InputError(f"several sheets hold a table. Set `sheet` to one of {listed(tables)}.")
    return (tables or names)[0]
