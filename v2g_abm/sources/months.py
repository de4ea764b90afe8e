"""The calendar months that a day's slots reach."""

import calendar
import datetime
import math
from collections.abc import Iterator
from typing import NamedTuple

from v2g_abm.sources.days import Days
from v2g_abm.sources.local_time import CALENDAR_DAYS, CALENDAR_MONTHS, midnight


class MonthPart(NamedTuple):
    """The slots of a day that start in one month. Those after the day's last date may bring no date with them."""

    first_slot: int
    month: int  # counted from January 1970
    dates: int  # of the day's own
    month_dates: int


def months_of(source: Days, day: int, slots: int) -> Iterator[MonthPart]:
    """The parts of a day of so many slots, in order."""
    date, dates, slot = source.date_of(day), source.dates_of(day), 0
    # The calendar of generated days repeats, but their months must not.
    month = (date.year - 1970) * 12 + date.month - 1
    month += 0 if source.price_dates else day // CALENDAR_DAYS * CALENDAR_MONTHS
    # Looking up a zone is slow, and most days end long before their month does.
    beyond = date + datetime.timedelta(2 + slots * source.frame.resolution.slot_minutes // 1440)
    while slot < slots:
        length = calendar.monthrange(date.year, date.month)[1]
        following = date.replace(day=1) + datetime.timedelta(length)
        yield MonthPart(slot, month, sum(date <= own < following for own in dates), length)
        slot = slots if following > beyond else slots_until(source, day, following)
        date, month = following, month + 1


def slots_until(source: Days, day: int, date: datetime.date) -> int:
    """How many slots of a day start before a date does."""
    start, zone = source.date_of(day), source.timezone
    minutes = (midnight(date, zone) - midnight(start, zone)) / 60 if zone else (date - start).days * 1440
    return math.ceil(minutes / source.frame.resolution.slot_minutes)
