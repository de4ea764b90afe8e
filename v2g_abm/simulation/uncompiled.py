"""Holds a user's compiled scheduler to its meaning in Python, from which numba departs without a word in places."""

from dataclasses import replace

import numpy as np

from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.parts import fault
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import honest_reports
from v2g_abm.world.stays import bookings


class _InPython(Scheduler):
    inner: Scheduler

    @property
    def title(self) -> str:
        return self.inner.title

    def start(self, context: Context) -> Policy:
        return self.inner


def check_against_python(scenario: Scenario) -> None:
    """Raises `InputError` if compiling the scheduler changes an action of day 0, with honest drivers."""
    mechanism, scheduler = scenario.mechanism, scenario.mechanism.scheduler
    if getattr(type(scheduler), "compiled", False) is not True:
        return
    day = scenario.day(0)
    context, stays = scenario.context(day), bookings(day.cars, honest_reports(day.types), day.types["departure"])
    if not scheduler.online:
        context = replace(context, hindsight=Hindsight.of(day.cars, stays, day.prices))
    compiled = Ledger.played(mechanism, context, day.cars, stays, day.prices)
    if not compiled.compiled:
        return
    plain = Ledger.played(
        replace(mechanism, scheduler=_InPython(inner=scheduler)), context, day.cars, stays, day.prices
    )
    for after, number in np.argwhere(compiled.charges.T != plain.charges.T)[:1].tolist():
        fast, slow = (books.charges[number, after] - books.charges[number, after - 1] for books in (compiled, plain))
        problem = (
            f"compiled, its action is {fast}, but in Python it is {slow}. numba's `sort` puts ties in any order, it "
            "takes 2 ** -1 for 0, and a tuple in `self` is an array (see docs/extending.md). Avoid these and random "
            "numbers, or remove `compiled = True`."
        )
        raise fault(scheduler, problem, 0, after - 1, number)
