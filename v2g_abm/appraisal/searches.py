"""The two searches: for the control with the lowest bill, and for the smallest connection that strands nobody."""

import math
from functools import cache
from typing import Any

import numpy as np

from v2g_abm.appraisal.bills import Bill, bill_of
from v2g_abm.config import Config
from v2g_abm.world.numbers import TOLERANCE

# This rule needs no replays, so a search can afford it.
QUICK_PAYMENT = {"mechanism.payment": "pay_as_bid"}
LOWEST_SHARE, TARGETS_BELOW = 0.6, 9
# A limit needs a finite cost of a shortfall. The schedulers here never look at it.
ANY_SHORTFALL_COST = 5.0


def best_control(config: Config, detailed: bool = False) -> Bill:
    """The bill of `coordinated`, or of `peak_shaving` at the best whole target in kW found, whichever is lower.

    The bill need not have a single dip. So targets are first tried across the whole range, and then ever closer to the
    best so far. All of them see every day, which is hindsight.
    """
    quick = config.updated(QUICK_PAYMENT)
    best = bill_of(quick.updated({"mechanism.scheduler": "coordinated"}))

    @cache
    def shaved(target: int) -> Bill:
        return bill_of(quick.updated(_shaving(target)))

    if config.site.demand_charge_per_kw:
        # At a target of 0 the scheduler levels the meter for the parked cars alone. The best target mostly lies in a
        # narrow dip below the peak that this gives, and where prices matter more than the peak, above it.
        level = shaved(0).peak_kw
        spread = np.r_[0, np.linspace(LOWEST_SHARE * level, level, TARGETS_BELOW), np.linspace(level, best.peak_kw, 4)]
        targets = np.unique(np.ceil(spread).astype(int)).tolist()
        place = min(range(len(targets)), key=lambda one: shaved(targets[one]).rank)
        target, step = targets[place], int(np.diff(targets[max(0, place - 1) : place + 2]).max(initial=0))
        while step > 1:
            step = math.ceil(step / 2)
            target = min((target, max(0, target - step), target + step), key=lambda one: shaved(one).rank)
        best = min(best, shaved(target), key=lambda bill: bill.rank)
    if quick == config and not detailed:
        return best
    return bill_of(config.updated({"mechanism.scheduler": best.config.mechanism.scheduler.as_config()}), detailed)


def smallest_connection(bill: Bill) -> int:
    """The least import limit found, in whole kW, under which this way of charging cuts nobody's charge.

    A control that is set for the lowest bill may put charging off too long, so one that never waits is tried too.
    The result is never below the site's peak without cars, nor above the control's peak without any limit.
    Between those, bisection finds a limit that is enough while 1 kW less is not.
    """
    cost = bill.config.shortfall_cost
    config = bill.config.updated(QUICK_PAYMENT | {"shortfall_cost": ANY_SHORTFALL_COST if math.isinf(cost) else cost})
    unlimited = bill if math.isinf(config.site.import_kw) else bill_of(config.updated({"site.import_kw": math.inf}))
    too_small = math.ceil(bill.base_peak_kw - TOLERANCE) - 1
    enough = max(too_small + 1, math.ceil(unlimited.peak_kw - TOLERANCE))

    def cuts(kw: int) -> bool:
        controls = [{}] if config.mechanism.scheduler.title == "immediate" else [_shaving(kw, reserve=1), {}]
        return all(bill_of(config.updated({"site.import_kw": kw} | control)).totals["cut"] for control in controls)

    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        too_small, enough = (middle, enough) if cuts(middle) else (too_small, middle)
    return enough


def _shaving(target: int, **keys: float) -> dict[str, Any]:
    return {"mechanism.scheduler": {"kind": "peak_shaving", "target_kw": target, **keys}}
