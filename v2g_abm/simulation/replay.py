"""A day through the ledger alone, without agents."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.simulation.outcome import Outcome, observe
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.cars import Reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Ints
from v2g_abm.world.stays import Plugs, bookings


class Scheduled(NamedTuple):
    """A day that is played, but not yet paid."""

    groups: Ints
    reports: Reports
    ledger: Ledger
    plugs: Plugs


def schedule_day(scenario: Scenario, day: Day, memories: Memories | None = None) -> Scheduled:
    """Takes every driver's decision, and plays the day."""
    context, groups = scenario.context(day), scenario.draw_groups(day)
    reports, plugs = scenario.decisions(day, context, groups, memories or {})
    stays = bookings(day.cars, reports, day.types["departure"], plugs)
    if not scenario.mechanism.scheduler.online:
        context = replace(context, hindsight=Hindsight.of(day.cars, stays, day.prices))
    return Scheduled(groups, reports, Ledger.played(scenario.mechanism, context, day.cars, stays, day.prices), plugs)


def replay_day(scenario: Scenario, day: Day) -> Outcome:
    """Plays and pays a day."""
    groups, reports, ledger, plugs = schedule_day(scenario, day)
    receipts = settle(ledger, np.arange(len(day.cars)))
    return observe(Outcome(day, groups, reports, *receipts, ledger.slots, ledger.charges, plugs), ledger)
