"""Tables in HTML, which some publishers send under the name of a spreadsheet."""

import io
import re
from collections import defaultdict
from typing import Any

import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers import limits
from v2g_abm.readers.cells import has_date
from v2g_abm.readers.formats.grid import Grid, text_frame


def read_web_page(data: bytes) -> Grid:
    """The one table with dates in an HTML page."""
    limits.check_bytes(len(data), limits.MAX_MARKUP_BYTES)
    for span in re.findall(rb"(?i)colspan\W+(\d{4,9})", data):
        limits.check_shape(1, int(span))
    # As plain cells, headers stay rows of the table, like those of any other format.
    data = re.sub(rb"(?i)<(/?)thead\b", rb"<\1tbody", re.sub(rb"(?i)<(/?)th\b", rb"<\1td", data))
    as_written: dict[str, Any] = {"converters": defaultdict(lambda: str), "thousands": None, "keep_default_na": False}
    try:
        frames = pd.read_html(io.BytesIO(data), flavor="lxml", encoding="utf-8", displayed_only=False, **as_written)
    except (ValueError, SyntaxError):
        frames = []
    tables = [frame for frame in frames if frame.head(100).map(has_date).any(axis=1).sum() > 1]
    if len(tables) != 1:
        raise InputError("it is XML or a web page, not one table. Export the data as CSV, xlsx, Parquet or JSON.")
    limits.check_shape(len(tables[0]), len(tables[0].columns), limits.MAX_SHEET_CELLS)
    return Grid(text_frame(tables[0].to_numpy().tolist()), "a table in HTML")
