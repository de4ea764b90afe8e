"""A finished day, as an observer who knows the true types sees it."""

from typing import NamedTuple

import numpy as np

from v2g_abm.incentives.twins import twin_utilities
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.world.cars import Reports, TrueTypes, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Flags, Floats, Ints, Records


class Outcome(NamedTuple):
    day: Day
    groups: Ints
    reports: Reports
    visits: Records
    payments: Floats  # [part, car]
    lied: Ints  # the numbers of the cars whose report was not the truth
    twin_utility: Floats  # of those cars
    slots: Records
    charges: Ints  # [car, slot]


def differing(reports: Records, types: Records) -> Flags:
    return (reports.view(np.int64) != types.view(np.int64)).reshape(len(types), -1 if len(types) else 0).any(axis=1)


def observe(day: Day, groups: Ints, reports: Reports, ledger: Ledger, visits: Records, payments: Floats) -> Outcome:
    lied = np.flatnonzero(differing(reports, day.types))
    twin_utility = np.empty(0)
    if len(lied):
        types = TrueTypes(day.types.take(lied))
        twin_utility = twin_utilities(ledger, lied, honest_reports(types), types)
    return Outcome(day, groups, reports, visits, payments, lied, twin_utility, ledger.slots, ledger.charges)
