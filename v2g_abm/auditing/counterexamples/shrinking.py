"""Making a case as small as it can be while it still shows what the audit found."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.base.errors import InputError
from v2g_abm.config.editing import Keys
from v2g_abm.lies.implementability import Step, check_car, kept_reports
from v2g_abm.lies.kinds import PLUG_LIES
from v2g_abm.lies.plugs import search_plugs
from v2g_abm.lies.search import Utilities, score_reports
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.listed import listed_keys
from v2g_abm.world.cars import Report
from v2g_abm.world.numbers import TOLERANCE
from v2g_abm.world.stays import Strategy

# Each stage of shrinking stops after so many valid cases. None leaves less than this share of the gain.
MOST_TRIES = 600
LEAST_GAIN_KEPT = 0.01
# A small gain would be lost in the noise of a rule's draws.
LEAST_MEAN_GAIN_KEPT = 0.5
# An audit of single fields can take a car whose reports are too many for a diagnosis.
MOST_REPORTS_DIAGNOSED = 500_000


class FoundLie(NamedTuple):
    """The best lie of one kind in a case, and the reports that were searched."""

    strategy: Strategy
    gain: float
    utilities: Utilities

    @property
    def fields_changed(self) -> int:
        """In how many fields it differs from the truth."""
        return len(self.strategy.report.false_parts(self.utilities.menu.true_type))


class PlayedCase:
    """A case's day with an honest focus car. Making one raises InputError if the case is not valid."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.scenario = Scenario(case.config())
        self.day = self.scenario.day(0)
        self.car = self.day.car(case.focus)
        self.true_type = self.day.true_type(case.focus)
        self.leaves = int(self.day.departures[case.focus])
        self.ledger = schedule_day(self.scenario, self.day).ledger
        self._answers = what_if(self.ledger)

    def best_lie(self, kind: str, only: Report | None = None) -> FoundLie:
        """The focus car's best lie of a kind. `only` narrows a search of reports to all costs of that one."""
        mechanism = self.scenario.mechanism
        driver = (self._answers, self.case.focus, self.true_type)
        if kind in PLUG_LIES:
            return FoundLie(*search_plugs(*driver, kind).best_lie(), score_reports(mechanism, *driver, ()))
        utilities = score_reports(mechanism, *driver, (kind,), only)
        report, gain = utilities.best_lie(kind)
        return FoundLie(Strategy(report), gain, utilities)

    @cached_property
    def cycle(self) -> list[Step] | None:
        """A positive cycle of the focus car's reports; empty if there is none, and None if that can't be told."""
        if self.leaves != self.true_type.departure:
            return None
        mechanism = self.scenario.mechanism
        menu = kept_reports(self.car, self.true_type, mechanism.costs.points, mechanism.searched_values)
        if len(menu.departures) * len(menu.costs) > MOST_REPORTS_DIAGNOSED:
            return None
        return check_car(self._answers, self.case.focus, self.true_type)[1]

    def keys_of(self, report: Report) -> Keys:
        """A report as it is written down: with its value only where values are private."""
        return listed_keys(report, self.scenario.config.values)


def play(case: Case) -> PlayedCase | None:
    """The played case, or None if it is not valid."""
    try:
        return PlayedCase(case)
    except InputError:
        return None


def shrink_lie(first: PlayedCase, kind: str) -> PlayedCase:
    """A small case in which this kind of lie still pays, with the same diagnosis. A joint lie stays joint."""
    found = first.best_lie(kind)
    kept = LEAST_MEAN_GAIN_KEPT if first.scenario.mechanism.payment.draws_costs else LEAST_GAIN_KEPT
    least_gain = max(TOLERANCE, kept * found.gain)
    least_fields = min(found.fields_changed, 2)

    def still_shows(played: PlayedCase) -> bool:
        lie = played.best_lie(kind)
        if lie.gain <= least_gain or lie.fields_changed < least_fields:
            return False
        return first.cycle is None or bool(played.cycle) == bool(first.cycle)

    def same_lie_shows(played: PlayedCase) -> bool:
        # In a full park, one report is far quicker to try than all.
        return played.best_lie(kind, found.strategy.report).gain > least_gain and still_shows(played)

    few_cars = descend(first, Case.with_smaller_park, still_shows if kind in PLUG_LIES else same_lie_shows)
    return descend(few_cars, Case.simpler, still_shows)


def shrink_cycle(first: PlayedCase) -> PlayedCase:
    """A small case that still has a positive cycle."""
    least_sum = LEAST_GAIN_KEPT * sum(step.gain for step in first.cycle or ())

    def still_shows(played: PlayedCase) -> bool:
        return sum(step.gain for step in played.cycle or ()) > least_sum

    return descend(descend(first, Case.with_smaller_park, still_shows), Case.simpler, still_shows)


def descend(
    best: PlayedCase, steps: Callable[[Case], Iterator[Case]], shows: Callable[[PlayedCase], bool]
) -> PlayedCase:
    """Takes every step that keeps the finding, until a whole pass takes none.

    After a success it goes on from the same place, since the steps before it have only just failed.
    """
    tries = 0
    place = 0
    moved = False
    options = steps(best.case)
    while tries < MOST_TRIES:
        option = next(options, None)
        if option is None and not moved:
            break
        if option is None:
            options = steps(best.case)
            place = 0
            moved = False
            continue
        played = play(option)
        tries += played is not None
        if played and shows(played):
            best = played
            options = islice(steps(option), place, None)
            moved = True
        else:
            place += 1
    return best
