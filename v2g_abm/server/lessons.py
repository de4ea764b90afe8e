"""What commuters who learn did on the days before the one on show."""

from typing import NamedTuple

import numpy as np

from v2g_abm.simulation.car_park import CarPark
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.stages import staged
from v2g_abm.simulation.tables import WAYS_TO_LIE, build_tables
from v2g_abm.world.numbers import Ints

COUNTS = ("arrivals", "liars", *WAYS_TO_LIE)


class Lessons(NamedTuple):
    """The learners' memories, and some columns of the table `groups`, summed over the learners of each day."""

    memories: Memories
    counts: dict[str, Ints]

    @classmethod
    def before(cls, scenario: Scenario, day_number: int) -> "Lessons":
        """Plays all earlier days, if anybody learns from them."""
        memories = Memories()
        days = range(day_number if scenario.learners else 0)
        counts = {name: np.zeros(len(days), np.int64) for name in COUNTS}
        for day in staged(days, "playing the days from which drivers learn"):
            outcome = CarPark(scenario, day, memories=memories).finish()
            groups = build_tables(scenario, [outcome], keep=())["groups"]
            learns = [group in scenario.learners for group in groups["group"]]
            for name, daily in counts.items():
                daily[day] = groups[name][learns].sum()
        return cls(memories, counts)

    @property
    def days(self) -> int:
        """How many days have been learnt from."""
        return len(self.counts["arrivals"])

    def share(self, name: str, days: Ints) -> float:
        """Returns the share of the learners' visits on these days that a column counts."""
        return float(self.counts[name][days].sum() / max(1, self.counts["arrivals"][days].sum()))
