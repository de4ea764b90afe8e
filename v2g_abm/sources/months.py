"""The calendar months that a day's slots reach."""

import calendar
import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.sources.days import Days
from v2g_abm.sources.local_time import CALENDAR_DAYS, CALENDAR_MONTHS, wall_clock
from v2g_abm.sources.logged_days import LoggedDays


class MonthPart(NamedTuple):
    """The slots of a day that start in one month. Those after a generated day's date bring no date with them."""

    first_slot: int
    month: int  # counted from January 1970
    dates: float  # that are billed. The hours after a log's last date count as parts of one.
    month_dates: int


def months_of(source: Days, day: int, slots: int, planned: bool = False) -> Iterator[MonthPart]:
    """The parts of so many slots from a day's first own one on. If `planned`, a month has all its dates in a log."""
    date = source.date_of(day)
    dates = source.dates_of(day)
    logged = source.logged
    if logged and planned:
        dates = [own for period in logged.periods for own in period.dates]
    is_last = logged is not None and (planned or day == len(logged.periods) - 1)
    # The calendar of generated days repeats, but their months must not.
    month = (date.year - 1970) * 12 + date.month - 1
    month += 0 if source.price_dates else day // CALENDAR_DAYS * CALENDAR_MONTHS
    # Looking up a zone is slow, and most days end long before their month does.
    beyond = date + datetime.timedelta(2 + slots * source.frame.resolution.slot_minutes // 1440)
    slot = 0
    while slot < slots:
        first = date.replace(day=1)
        length = calendar.monthrange(date.year, date.month)[1]
        date = first + datetime.timedelta(length)
        billed = sum(first <= own < date for own in dates)
        yield MonthPart(slot, month, billed + (_run_on(logged, first, date) if logged and is_last else 0), length)
        slot = slots if date > beyond else source.slots_until(day, date)
        month += 1


def _run_on(logged: LoggedDays, first: datetime.date, stop: datetime.date) -> float:
    """How much of these dates, by the clock, lies between the end of a log's last date and its last departure."""
    timeline = logged.timeline
    if logged.end <= timeline.edges[-1]:
        return 0.0
    last_date_ends = timeline.dates[-1] + datetime.timedelta(1)
    bounds = np.array([max(first, last_date_ends), stop], "datetime64[s]").astype(np.int64)
    (leaves,) = wall_clock(timeline.instants(range(logged.end, logged.end + 1)), logged.timezone)
    return float(max(0, min(leaves, bounds[1]) - bounds[0]) / DAY_SECONDS)
