"""Sizes above which a file is refused, before memory is spent on it."""

from v2g_abm.base.errors import InputError

MEGABYTE = 1_000_000
MAX_BYTES = 500 * MEGABYTE
# JSON and HTML become Python objects, which take several times the room of the text.
MAX_MARKUP_BYTES = 200 * MEGABYTE
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_SHEET_CELLS = 20_000_000

_CURE = "Export only the period, site and columns that you need."


def check_bytes(size: int, limit: int = MAX_BYTES) -> None:
    """Refuse more data than the limit."""
    if size > limit:
        raise InputError(f"it holds more than {limit // MEGABYTE} MB of data, which is the limit. {_CURE}")


def check_shape(rows: int, columns: int, max_cells: int = MAX_CELLS) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, things in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, max_cells, "cells"),
    ):
        if count > limit:
            raise InputError(f"it has {count:,} {things}, and the limit is {limit:,}. {_CURE}")
