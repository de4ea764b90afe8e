"""One day of one config, played ahead so that any driver's whole stay can be shown at any time."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from v2g_abm.incentives.search import Utilities, score_reports
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.what_if import what_if
from v2g_abm.server.jobs import Interruptible, checkpoint
from v2g_abm.simulation.car_park import CarPark
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.cars import Report, Reports, valid_pairs
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Ints

OPENING_CANDIDATES = 8
# A car with up to so many pairs of departure and charge is searched in moments.
FEW_PAIRS = 250


@dataclass(frozen=True, eq=False)
class Setting:
    """Never changed once made, so tabs may share one."""

    scenario: Scenario
    day: Day
    memories: Memories  # what commuters have learnt before this day
    groups: Ints
    reports: Reports
    played: Ledger

    @classmethod
    def prepare(cls, scenario: Scenario, day_number: int) -> "Setting":
        day, memories = scenario.day(day_number), Memories()
        for earlier in range(day_number if scenario.learners else 0):
            checkpoint()
            park = CarPark(scenario, earlier, memories=memories)
            park.aggregator.ledger = Interruptible(park.aggregator.ledger)
            while park.running:
                park.step()
        groups, reports, played = schedule_day(scenario, day, deepcopy(memories))
        return cls(scenario, day, memories, groups, reports, Interruptible(played))

    def report(self, number: int) -> Report:
        return Report._make(self.reports[number].item())

    def score_reports(self, number: int) -> Utilities:
        return score_reports(self.scenario.mechanism, what_if(self.played), number, self.day.true_type(number))

    def opening_car(self) -> int | None:
        """The config's choice, or else a driver worth a look: a long stay and, if that is quick to tell, a good lie."""
        day, focus = self.day, self.scenario.config.focus_car
        if focus is not None and focus < len(day.cars):
            return focus
        if day.statements and not self.scenario.source.logged:
            return min(day.statements)
        longest = np.argsort(day.cars["arrival"] - day.types["departure"], kind="stable")[:OPENING_CANDIDATES].tolist()
        small = all(len(valid_pairs(day.car(number))[0]) <= FEW_PAIRS for number in longest)
        if small and self.played.compiled and self.scenario.mechanism.cars_are_separate:
            longest.sort(key=lambda number: -self.score_reports(number).best_lie()[1])
        return longest[0] if longest else None
