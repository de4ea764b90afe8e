"""Slots as a visitor reads them: on the site's own clock where days have dates."""

import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from v2g_abm.sources.local_time import local_times, midnight

MINUTES_A_DAY = 1440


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

    def moment(self, slot: int) -> str:
        """Returns the time, with the dates that have passed since the first, such as `06:00 +1d`."""
        later = (_local(self, slot).date() - self.first_date).days if self.first_date else 0
        return self.time(slot) + (f" {later:+}d" if later else "")

    def tick(self, slot: int, step: int) -> str:
        """Labels an axis that has a tick every `step` slots: with the date where that says more than the time."""
        date = self.date(slot)
        if date and (self.time(slot) == "00:00" or step * self.slot_minutes >= MINUTES_A_DAY):
            return f"{date.day} {date:%b}"
        return self.time(slot)


@lru_cache(maxsize=4096)
def _local(clock: Clock, slot: int) -> datetime.datetime:
    assert clock.first_date
    origin = midnight(clock.first_date, clock.timezone) if clock.origin is None else clock.origin
    instant = origin + 60 * clock.slot_minutes * slot
    return local_times(np.array([instant]), clock.timezone)[0]
