"""A finished day, as an observer who knows the true types sees it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from v2g_abm.incentives.twins import twin_utilities
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.world.cars import Cars, Reports, TrueTypes, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.stays import Plugs


class Outcome(NamedTuple):
    """What happened, with a row for each car."""

    day: Day
    groups: Ints
    reports: Reports
    visits: Records
    payments: Floats  # [part, car]
    slots: Records
    charges: Ints  # [car, slot]
    plugs: Plugs
    twin_utility: Floats | None = None  # of the liars, had each alone been honest

    @property
    def liars(self) -> Ints:
        """The rows of the drivers who misreported, or who lied with the plug."""
        told, true = self.reports, self.day.types
        lied = (told["departure"] != true["departure"]) | (told["required"] != true["required"])
        lied |= told["cost"] != true["cost"]
        return (lied | np.isin(self.day.cars["number"], list(self.plugs)) if self.plugs else lied).nonzero()[0]


def observe(outcome: Outcome, ledger: Ledger) -> Outcome:
    """Adds the liars' twins."""
    if not len(liars := outcome.liars):
        return outcome
    types = TrueTypes(outcome.day.types.take(liars))
    return outcome._replace(twin_utility=twin_utilities(ledger, liars, honest_reports(types), types))


def so_far(outcome: Outcome, slots: int) -> Outcome:
    """An unfinished day, cut to the slots played and the cars that have left."""
    day, left = outcome.day, outcome.visits["car"]
    day = replace(day, cars=Cars(day.cars[left]), types=TrueTypes(day.types[left]))
    reports = Reports(outcome.reports[left])
    return outcome._replace(day=day, groups=outcome.groups[left], reports=reports, slots=outcome.slots[:slots])
