"""A file's cells as text, before any header is known."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

# One to three digits, a mark and three more could be thousands. A further zero settles that they are not.
LOOKS_GROUPED = r"^(-?[1-9]\d{0,2}\.\d{3})$"


@dataclass
class Grid:
    """`cells` is indexed by the number that a user would look for: the line, row or record."""

    cells: pd.DataFrame
    format: str
    row_word: str = "row"
    # Whether the columns of `cells` already carry their names.
    named: bool = False
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    # The number of fields of each row, in formats where it can vary.
    widths: pd.Series | None = None


def cell_text(value: Any) -> str:
    """A typed value as text that reads back to the same value."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else re.sub(LOOKS_GROUPED, r"\g<1>0", repr(value))
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime) and value.microsecond:
        # Spreadsheets keep times as fractions of a day, so 01:00 may come back as 00:59:59.999.
        return str(pd.Timestamp(value).round("s"))
    return str(value)


def text_frame(rows: Sequence[Sequence[Any]]) -> pd.DataFrame:
    """Rows of typed values as cells of text, numbered from 1."""
    return padded_frame([[cell_text(value) for value in row] for row in rows], range(1, len(rows) + 1))


def padded_frame(rows: list[list[str]], numbers: Iterable[int]) -> pd.DataFrame:
    """Rows of text as a frame, with short rows filled up."""
    width = max(map(len, rows), default=0)
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows], list(numbers), dtype="str")
