"""Columns of numbers and of durations, in any locale's spelling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers import units
from v2g_abm.readers.cells import NUMBER, Kind, kind_of, match_duration
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.table.table import FileTable, rewritten
from v2g_abm.readers.words import plain, says

_WITH_POINT = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_WITH_COMMA = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?"
# Values that databases put in place of a missing number.
_PLACEHOLDER = r"-?9{4,}(?:[.,][09]+)?"
_LONGEST_TYPICAL_STAY = 16 * units.SECONDS_IN["hours"]


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers."""

    # NaN where a cell is empty or unreadable.
    values: np.ndarray
    # The unit that is typed beside the numbers, if any.
    unit: str


def read_numbers(table: FileTable, name: str, decimal: str | None, below_thousand: bool = False) -> Numbers:
    """`below_thousand` says that a whole column of values in the thousands is out of the question."""
    written = table.text(name)
    text, unit = _bare(written, name)
    point = text.str.fullmatch(_WITH_POINT)
    comma = text.str.fullmatch(_WITH_COMMA)
    either = point & comma & text.str.contains("[.,]")
    if decimal is not None:
        contrary = (comma & ~point) if decimal == "." else (point & ~comma)
        if contrary.any():
            raise InputError(f"`decimal` is {decimal!r}, which doesn't fit {table.cite(name, contrary)}.")
    elif either.any():
        decimal = _decimal_mark(table, name, text, either, below_thousand)
    by_comma = comma & ~point if decimal != "," else comma
    text = text.mask(by_comma, text.str.replace(".", "").str.replace(",", "."))
    text = text.str.replace(",", "").str.removeprefix("+").where(point | comma)
    values = text.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
    values = np.where(np.isfinite(values), values, np.nan)
    table.report_unreadable(name, np.isnan(values) & (written != "").to_numpy(), "a number")
    return Numbers(values, unit)


def warn_of_placeholders(table: FileTable, name: str, noun: str) -> None:
    """Warn of numbers such as -9999."""
    placeholders = table.text(name).str.fullmatch(_PLACEHOLDER)
    if placeholders.any():
        table.findings.warn(f"{table.cite(name, placeholders)} was kept, but may stand for a missing {noun}.")


def _bare(text: pd.Series, name: str) -> tuple[pd.Series, str]:
    """Numbers without units, spaces and unusual signs, and the unit."""
    dressed = ~text.str.fullmatch(r"[-+]?[\d.,]*(?:[eE][-+]?\d+)?")
    bare = {}
    typed = {}
    for cell in text[dressed].unique().tolist():
        match = NUMBER.fullmatch(cell) if kind_of(cell) is Kind.NUMBER else None
        bare[cell] = ""
        if match:
            negative = any(match[sign] not in (None, "+") for sign in ("bracket", "sign", "late_sign", "last_sign"))
            digits = "".join(mark for mark in match["digits"] if mark not in " '’")
            bare[cell] = f"-{digits}" if negative else digits
            if unit := f"{match['money'] or ''} {match['unit']}".strip():
                typed[plain(unit)] = unit
    if len(typed) > 1:
        raise InputError(f"column {quoted(name)} mixes the units {listed(typed.values())}. Convert them to one.")
    return rewritten(text, dressed, bare.__getitem__), "".join(typed.values())


def _marks_shown(text: pd.Series) -> set[str]:
    point = text.str.fullmatch(_WITH_POINT)
    comma = text.str.fullmatch(_WITH_COMMA)
    return {mark for mark, proof in ((".", point & ~comma), (",", comma & ~point)) if proof.any()}


def _decimal_mark(table: FileTable, name: str, text: pd.Series, either: pd.Series, below_thousand: bool) -> str:
    """Decide whether 1.234 is about one or about a thousand: from its column, its size, or the other columns."""
    marks = _marks_shown(text)
    written = {mark for mark in ".," if text[either].str.contains(mark, regex=False).any()}
    if not marks and below_thousand and len(written) == 1:
        marks = written
    if not marks:
        others = [cell for other in table.of_kind(Kind.NUMBER) for cell in table.sample(other)]
        marks = _marks_shown(pd.Series(others, dtype="str"))
    if not marks and table.separator == "," and written == {"."}:
        marks = written
    if len(marks) != 1:
        raise InputError(
            f"{table.cite(name, either)} may have decimals or thousands. Set `decimal` to the decimal mark, "
            "'.' or ',', and use only that one in the column."
        )
    return marks.pop()


def read_seconds(table: FileTable, name: str, unit: str | None, decimal: str | None) -> np.ndarray:
    """A column of durations: "26:05:00", "1 h 20 min", "PT80M", or numbers in the unit of the header."""
    if table.kind(name) is Kind.NUMBER:
        unit = unit or units.time_unit(name)
        if unit is None:
            raise InputError(
                f"column {quoted(name)} has durations such as {quoted(table.sample(name)[0])} without a unit. "
                f"Set `duration_unit` to one of {listed(units.SECONDS_IN)}."
            )
        table.findings.facts[f"unit of {name}"] = unit
        return read_numbers(table, name, decimal, unit in ("hours", "days")).values * units.SECONDS_IN[unit]
    text = table.text(name)
    codes, distinct = pd.factorize(text)
    seconds = np.array([_seconds(cell) for cell in distinct.tolist()])[codes]
    two_parts = text.str.fullmatch(r"\d+:\d\d").to_numpy()
    if unit == "minutes" or says(name, r"(?<!h )mm ss|min sec"):
        seconds = np.where(two_parts, seconds / 60, seconds)
    elif two_parts.any() and not unit and not says(name, r"h mm|hours"):
        mixed = text.str.fullmatch(r"\d+:\d\d:\d\d").any()
        if mixed or np.median(seconds[two_parts]) > _LONGEST_TYPICAL_STAY:
            raise InputError(
                f"{table.cite(name, two_parts)} may be hours and minutes, or minutes and seconds. "
                "Set `duration_unit` to hours or minutes."
            )
    table.report_unreadable(name, np.isnan(seconds) & (text != "").to_numpy(), "a duration")
    return seconds


def _seconds(text: str) -> float:
    match = match_duration(text)
    if match is None:
        return np.nan
    return sum(float(match[unit].replace(",", ".")) * size for unit, size in units.SECONDS_IN.items() if match[unit])
