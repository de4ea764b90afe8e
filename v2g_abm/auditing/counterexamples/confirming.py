"""Confirms a counterexample by the plain replay, which takes nothing on trust."""

import numpy as np

from v2g_abm.base.errors import BrokenContract
from v2g_abm.base.parts import runs_a_plugin
from v2g_abm.config.editing import Keys
from v2g_abm.config.yaml_text import dump
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.plain import KEEP_NO_STATE, plainly
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.numbers import TOLERANCE, Floats


def confirm(scenario: Scenario, number: int, keys: Keys) -> None:
    """Raises `BrokenContract` unless this driver fares the same without shortcuts. `keys` are the scenario's."""
    quick = _utilities(scenario, number)
    with plainly():
        plain = _utilities(scenario, number)
    if np.allclose(quick, plain, rtol=0, atol=TOLERANCE):
        return
    mechanism = scenario.mechanism
    raise BrokenContract(
        f"The scheduler {mechanism.scheduler.title} with the payment rule {mechanism.payment.title} failed on a "
        f"counterexample, car {number}: the driver gets {quick[0]:g} as it is written and {quick[1]:g} by the truth, "
        f"but {plain[0]:g} and {plain[1]:g} if each what-if plays the whole day again in Python. {_cure(mechanism)}"
        f"\n\nA small case:\n\n{dump(keys)}"
    )


def _cure(mechanism: Mechanism) -> str:
    if runs_a_plugin(mechanism.scheduler):
        return f"Remove `compiled = True` and `one_by_one = True`. {KEEP_NO_STATE}"
    if not mechanism.payment.built_in():
        return KEEP_NO_STATE
    return "Both are built in, so the fault is this package's. Please report it with the case below."


def _utilities(scenario: Scenario, number: int) -> Floats:
    """As the day is written, and had this driver been honest."""
    day = scenario.day(0)
    true_type = day.true_type(number)
    ledger = schedule_day(scenario, day).ledger
    visits, payments = settle(ledger, np.array([number]))
    written = scenario.mechanism.utility(visits, payments.sum(axis=0), day.types[[number]])
    return np.append(written, try_report(ledger, number, true_type, true_type.as_report()).utility)
