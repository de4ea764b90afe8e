"""A day through the ledger alone, without agents."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.simulation.checks import check_if_sampled
from v2g_abm.simulation.handover import HANDOVER, Handover, hand_over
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
    """Takes every driver's decision, and plays the day. A log's day leaves its handover in the memories."""
    memories = {} if memories is None else memories
    taken = take_over(scenario, day, memories)
    context = taken.context(scenario, day)
    groups = scenario.draw_groups(day)
    reports, plugs = scenario.decisions(day, context, groups, memories, taken.strategies)
    stays = bookings(day.cars, reports, day.departures, plugs)
    if not scenario.mechanism.scheduler.tags.online:
        context = replace(context, hindsight=Hindsight.of(day.cars, stays, day.prices))
    ledger = Ledger.played(scenario.mechanism, context, day.cars, stays, day.prices)
    scheduled = Scheduled(groups, reports, ledger, plugs)
    if handover := hand_over(scenario, day, taken, *scheduled):
        memories[HANDOVER] = handover
    return scheduled


def take_over(scenario: Scenario, day: Day, memories: Memories) -> Handover:
    """What a day starts from. If the memories lack it, the earlier days that bear on it are scheduled first."""
    replication = day.streams.replication
    number = day.streams.day
    first = scenario.first_to_bear_on(number)
    if first == number:
        return Handover.nothing(day)
    held = memories.get(HANDOVER)
    if held and held.replication == replication and first < held.day <= number:
        first = held.day
    for earlier in range(first, number):
        schedule_day(scenario, scenario.day(earlier, replication), memories)
    return memories[HANDOVER]


def replay_day(scenario: Scenario, day: Day, memories: Memories | None = None) -> Outcome:
    """Plays a day, and pays its own cars."""
    groups, reports, ledger, plugs = schedule_day(scenario, day, memories)
    check_if_sampled(scenario, day, ledger)
    receipts = settle(ledger, np.array(day.own_cars, np.int64))
    outcome = Outcome(day, groups, reports, *receipts, ledger.slots, ledger.charges, plugs)
    return observe(outcome, ledger, scenario.twins)
