"""A log's timeline: one row of slots from its first midnight on, and the days that it is cut into.

The cut only shares out the work. A day answers for its own slots, and for the cars that arrive on its dates. It is
played in a window that also holds the cars of other days which those can meet.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from v2g_abm.sources.local_time import dates_between, midnight
from v2g_abm.world.numbers import Flags, Ints, Records

# A window's prices and base reach this far beyond the last slot that counts, for schedulers that look ahead.
HOURS_AHEAD = 48
# It starts where the park was last empty, so that a scheduler with a memory can build it again, but no earlier than
# this before the oldest parked car came.
HOURS_BEHIND = 72


class Period(NamedTuple):
    """One day of a log. Slots and sessions are numbered along the whole timeline."""

    # Those on which its cars may arrive. A date without any price is not among them.
    dates: list[datetime.date]
    date: datetime.date
    slots: range
    sessions: range
    window: range
    window_sessions: range

    @property
    def inherits(self) -> bool:
        """Whether cars of earlier days are still parked when it opens."""
        return self.window_sessions.start < self.sessions.start


@dataclass(frozen=True, eq=False)
class Timeline:
    """The slots of a log's dates. A slot belongs to the date on which it starts."""

    dates: list[datetime.date]
    origin: int  # in UTC seconds
    slot_seconds: int
    # The first slot of each date, and then that of the date after the last.
    edges: Ints

    @classmethod
    def of(cls, first: datetime.date, last: datetime.date, timezone: str, slot_minutes: int) -> "Timeline":
        """From the midnight that starts `first`."""
        dates = dates_between(first, last + datetime.timedelta(1))
        midnights = np.array([midnight(date, timezone) for date in dates])
        length = 60 * slot_minutes
        return cls(dates[:-1], int(midnights[0]), length, -((midnights[0] - midnights) // length))

    def instants(self, slots: range) -> Ints:
        """When these slots start, in UTC seconds."""
        return self.origin + self.slot_seconds * np.arange(slots.start, slots.stop)

    def slots_in(self, hours: float) -> int:
        """How many slots cover so many hours."""
        return int(np.ceil(hours * 3600 / self.slot_seconds))

    def date_at(self, slot: int) -> int:
        """The number of the date on which a slot starts. Slots after the last date count as its own."""
        return int(np.searchsorted(self.edges[:-1], slot, "right")) - 1

    def has_prices(self, priced: Flags) -> Flags:
        """For each date, whether any of its slots has a price."""
        return np.diff(np.r_[0, priced.cumsum()][self.edges]) > 0

    def cut(self, firsts: list[int], sessions: Records, priced: Flags) -> Iterator[Period]:
        """The days that start on the dates with these numbers, but for those without any price."""
        usable = self.has_prices(priced)
        last_usable = np.flatnonzero(usable)[-1]
        arrivals = np.ascontiguousarray(sessions["arrival"])
        days = np.searchsorted(sessions["date"], [*firsts, len(self.dates)]).tolist()
        # By when all the sessions before each one have left.
        cleared = np.r_[0, np.maximum.accumulate(sessions["departure"])]
        finds_it_empty = np.flatnonzero(cleared[:-1] <= arrivals)
        for place, (first, stop) in enumerate(zip(firsts, [*firsts[1:], len(self.dates)], strict=True)):
            dates = [self.dates[number] for number in range(first, stop) if usable[number]]
            if not dates:
                continue
            own = range(days[place], days[place + 1])
            opening = int(self.edges[first])
            over = int(max(self.edges[stop], cleared[own.stop]))
            closing = over if stop > last_usable else int(self.edges[stop])

            lead = min(own.start, int(np.searchsorted(cleared[1:], opening, "right")))
            start = opening
            if lead < own.start:
                since_empty = finds_it_empty[np.searchsorted(finds_it_empty, lead, "right") - 1]
                recent = np.searchsorted(arrivals, arrivals[lead] - self.slots_in(HOURS_BEHIND))
                lead = int(max(since_empty, recent))
                start = int(self.edges[sessions["date"][lead]])
            met = range(lead, max(own.stop, int(np.searchsorted(arrivals, over))))
            end = sessions["latest"][met.start : met.stop].max(initial=over + self.slots_in(HOURS_AHEAD))
            end = int(np.flatnonzero(priced[start:end])[-1]) + start + 1
            yield Period(dates, self.dates[first], range(opening, min(closing, end)), own, range(start, end), met)
