"""Files of a typical year, whose dates name no year."""

import calendar
import re

import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind, month_number
from v2g_abm.readers.table.table import FileTable, rewritten
from v2g_abm.readers.times.stamps import FIRST_YEAR, LAST_YEAR
from v2g_abm.readers.times.time_columns import best_fits

# A year of 365 days and one of 366. Both start on a Monday, as generated days do.
_USUAL_YEARS = (2018, 2024)
# "10/01 01:00:00", "01.10. 01:00", "Oct 1, 12:00 am" and "1-Oct 00:00", also without the time of day.
_YEARLESS = re.compile(
    r"(?:--)?(?P<date>\d\d?(?P<mark>[-/]|\.(?=\d\d?(?:\.| \d)))\d\d?|(?P<before>[^\W\d]{3,})\.?[- ]\d\d?"
    r"|\d\d?\.?[- ](?P<after>[^\W\d]{3,}))\.?(?:(?:,? |T)(?P<clock>\d\d?(?::\d\d| ?[aApP]\.?[mM]).*))?"
)
_LEAP_DAY = r"0?2[-/.]29\b|29[-/.]0?2\b|(?i:fe[bv])\w*\.?[- ]29|29\.?[- ](?i:fe[bv])"


def add_year(table: FileTable, year: int | None) -> int | None:
    """Give a year to dates that have none. Return that year, or None if the file has its own."""
    names = [name for name in table.of_kind(Kind.TEXT, Kind.STAMP, Kind.RANGE) if _lacks_years(table, name)]
    if any(name not in names for name in best_fits(table.of_kind(Kind.STAMP, Kind.DATE), [""], words.BOOKKEEPING)):
        return None
    if names:
        # Hours written as "01-02" look like a date too, but follow it.
        cells = table.text(names[0])
        chosen = _fitting_year(year, cells)
        table.put(names[0], rewritten(cells, cells != "", lambda cell: _with_year(cell, chosen)))
        return chosen
    years, months, days = (
        best_fits(table.of_kind(Kind.NUMBER), [word]) for word in (words.YEAR, words.MONTH, words.DAY)
    )
    if years or not (months and days):
        return None
    month = table.text(months[0])
    chosen = _fitting_year(year, month + "/" + table.text(days[0]))
    table.put("year", month.mask(month != "", str(chosen)))
    return chosen


def _match(cell: str) -> re.Match[str] | None:
    match = _YEARLESS.fullmatch(cell)
    return match if match and (match["mark"] or month_number(match["before"] or match["after"])) else None


def _lacks_years(table: FileTable, name: str) -> bool:
    sample = table.sample(name)
    return 2 * sum(bool(_match(cell)) for cell in sample) > len(sample)


def _with_year(cell: str, year: int) -> str:
    match = _match(cell)
    return f"{match['date']}{match['mark'] or ' '}{year} {match['clock'] or ''}".strip() if match else cell


def _fitting_year(year: int | None, dates: pd.Series) -> int:
    """`year`, if its February is as long as the file's."""
    has_leap_day = bool(dates.str.match(_LEAP_DAY).any())
    if year is None:
        return _USUAL_YEARS[has_leap_day]
    has_february = dates.str.match(_LEAP_DAY.replace("29", "28")).any()
    if has_february and calendar.isleap(year) != has_leap_day:
        alike = [
            other
            for other in range(FIRST_YEAR, LAST_YEAR)
            if calendar.isleap(other) == has_leap_day and calendar.weekday(other, 1, 1) == calendar.weekday(year, 1, 1)
        ]
        raise InputError(
            f"it has {'a' if has_leap_day else 'no'} 29 February, unlike {year}. `year` only says on which weekdays "
            f"the dates fall: set `year: {min(alike, key=lambda other: abs(other - year))}`, which starts on the same."
        )
    return year
