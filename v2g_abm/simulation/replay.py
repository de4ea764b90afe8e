"""A day through the park's bookkeeping alone, without agents."""

from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.what_if import settle
from v2g_abm.simulation.outcome import Outcome, observe
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.cars import Reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Ints


class Scheduled(NamedTuple):
    groups: Ints
    reports: Reports
    ledger: Ledger


def schedule_day(scenario: Scenario, day: Day, memories: Memories | None = None) -> Scheduled:
    context, groups = scenario.context(day), scenario.draw_groups(day)
    reports = scenario.all_reports(day, context, groups, memories or {})
    if not scenario.mechanism.scheduler.online:
        context = scenario.with_hindsight(context, day, reports)
    ledger = Ledger.played(scenario.mechanism, context, day.cars, reports, day.types["departure"], day.prices)
    return Scheduled(groups, reports, ledger)


def replay_day(scenario: Scenario, day: Day) -> Outcome:
    groups, reports, ledger = schedule_day(scenario, day)
    return observe(day, groups, reports, ledger, *settle(ledger, np.arange(len(day.cars))))
