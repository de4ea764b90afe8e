"""Compiles the kernels that a config needs, or loads them from disk, so that no day's time includes that."""

from typing import Any

import numpy as np

from v2g_abm.base.parts import runs_a_plugin
from v2g_abm.config import Config
from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.mechanism.schedulers import Booking
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import build_tables

_warmed: set[tuple[Any, ...]] = set()


def warm_up(config: Config, expectations: bool = False) -> None:
    """Plays a tiny day under the config's mechanism. A user's code is not run, as its errors would name that day."""
    scheduler = config.mechanism.scheduler
    payment = config.mechanism.payment
    key = (type(scheduler), type(payment), config.site.limited, expectations)
    if key in _warmed:
        return
    replays_quickly = not runs_a_plugin(scheduler) and not scheduler.tags.solves
    if isinstance(scheduler, Booking):
        # Its floors may be for a longer day.
        scheduler = Booking()
    mechanism = {
        "scheduler": "immediate" if runs_a_plugin(scheduler) else scheduler,
        "payment": type(payment) if payment.built_in() and replays_quickly else "none",
    }
    site = {"site": {"import_kw": 6}, "shortfall_cost": 5} if config.site.limited else {}
    scenario = Scenario(Config(cars={"per_day": 10}, slots=3, mechanism=mechanism, **site))
    day = scenario.day(0)
    build_tables(scenario, [replay_day(scenario, day)], ())
    if expectations and replays_quickly:
        expected = ExpectedUtility(
            scenario.mechanism, scenario.context(day), day.car(0), day.true_type(0), day.price(0)
        )
        expected.best_report(np.random.default_rng(0), risk=0, futures=1)
    _warmed.add(key)
