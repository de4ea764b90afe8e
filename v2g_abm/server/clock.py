"""Slots as a visitor reads them: on the site's own clock where days have dates."""

import datetime
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_abm.sources.local_time import local_times, midnight
from v2g_abm.world.numbers import Ints

MINUTES_A_DAY = 1440
TICK_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, *(MINUTES_A_DAY * days for days in (1, 2, 4, 7, 14)))
MOST_TICKS = 8


class Clock(NamedTuple):
    """Tells the time of a slot. Without a date it counts from the first midnight, and runs on past 24:00."""

    slot_minutes: int
    first_date: datetime.date | None
    timezone: str
    origin: int | None = None  # when slot 0 starts, in UTC seconds, if not at the first date's midnight

    def date(self, slot: int) -> datetime.date | None:
        """Returns the date on which a slot starts."""
        return _local(self, slot).date() if self.first_date else None

    def time(self, slot: int) -> str:
        """Returns the time of day, such as `06:00`."""
        if self.first_date:
            return f"{_local(self, slot):%H:%M}"
        hours, minutes = divmod(slot * self.slot_minutes, 60)
        return f"{hours:02}:{minutes:02}"

    def moment(self, slot: int, since: int | None = None) -> str:
        """Returns the time, with the dates that have passed since a slot or the first date, such as `06:00 +1d`."""
        first = self.first_date if since is None else self.date(since)
        later = (_local(self, slot).date() - first).days if first else 0
        return self.time(slot) + (f" {later:+}d" if later else "")

    def date_starts(self, slots: range) -> list[int]:
        """Returns the first of these slots, and each one that starts a new date."""
        numbers = np.array(slots)
        dates = _local_times(self, numbers).date if self.first_date else numbers * self.slot_minutes // MINUTES_A_DAY
        return [slots.start, *numbers[1:][dates[1:] != dates[:-1]].tolist()]

    def date_name(self, slot: int) -> str:
        """Names the date on which a slot starts, such as `Mon 3 Jun`."""
        if date := self.date(slot):
            return f"{date:%a} {date.day} {date:%b}"
        return f"from {self.time(slot)}"

    def ticks(self, first: int, last: int) -> range:
        """Returns round times for an axis, counted from the midnight before it."""
        least = math.ceil((last - first) / MOST_TICKS)
        round_steps = (tick // self.slot_minutes for tick in TICK_MINUTES if tick % self.slot_minutes == 0)
        step = next((slots for slots in round_steps if slots >= least), least)
        since_midnight = first
        if self.first_date:
            time = _local(self, first)
            since_midnight = (60 * time.hour + time.minute) // self.slot_minutes
        return range(first + -since_midnight % step, last + 1, step)

    def tick(self, slot: int, step: int) -> str:
        """Labels an axis that has a tick every `step` slots: with the date where that says more than the time."""
        # After a change of the clocks, a whole number of days from midnight is an hour off.
        date = self.date(slot + step // 4 if step * self.slot_minutes >= MINUTES_A_DAY else slot)
        if date and (self.time(slot) == "00:00" or step * self.slot_minutes >= MINUTES_A_DAY):
            return f"{date.day} {date:%b}"
        return self.time(slot)


@lru_cache(maxsize=4096)
def _local(clock: Clock, slot: int) -> datetime.datetime:
    return _local_times(clock, np.array([slot]))[0]


def _local_times(clock: Clock, slots: Ints) -> pd.DatetimeIndex:
    assert clock.first_date
    origin = midnight(clock.first_date, clock.timezone) if clock.origin is None else clock.origin
    return local_times(origin + 60 * clock.slot_minutes * slots, clock.timezone)
