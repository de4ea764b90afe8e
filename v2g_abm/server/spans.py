"""A long day, such as a month of a log, is drawn a date or a week at a time."""

from bisect import bisect_right
from typing import NamedTuple

# How many dates each choice draws. None draws all.
ZOOMS = {"day": 1, "week": 7, "all": None}
USUAL_ZOOM = "day"
# A day of up to so many minutes is drawn whole, with a tile for each car.
LONGEST_WHOLE = 48 * 60


class Dates(NamedTuple):
    """The dates of a day, numbered from 0. At midnight the clock is still on the date that it has just played."""

    starts: list[int]  # the first slot of each
    end: int

    def number_at(self, played: int) -> int:
        """Returns the date that the clock is on."""
        return max(0, bisect_right(self.starts, played - 1) - 1)

    def span(self, played: int, zoom: str = USUAL_ZOOM) -> tuple[int, int]:
        """Returns the first and the last time that are drawn."""
        count = ZOOMS[zoom] or len(self.starts)
        first = self.number_at(played) // count * count
        return self.starts[first], self._start_of(first + count)

    def same_time_on(self, number: int, played: int) -> int:
        """Returns the clock's time of day on another date. If nothing has been played, that is the date's end."""
        number = min(max(number, 0), len(self.starts) - 1)
        end = self._start_of(number + 1)
        if played in (self.starts[0], self.span(played)[1]):
            return end
        return min(self.starts[number] + played - self.span(played)[0], end)

    def _start_of(self, number: int) -> int:
        return self.starts[number] if number < len(self.starts) else self.end
