"""The audit where drivers already lie."""

import numpy as np
import pytest

import v2g_abm
from v2g_abm.commands.registry import writeup_of

CARS = [
    {"arrival": 0, "departure": 4, "soc": 2, "soc_max": 3, "required": 3, "cost": 1, "wear": 0.25},
    {"arrival": 0, "departure": 3, "soc": 1, "soc_max": 3, "required": 1, "cost": 2, "wear": 0.25},
]
SMALL = {"days": 3, "cars": {"per_day": 8}, "costs": {"step": 1}}


def audit(keys, **settings):
    return v2g_abm.audit(keys | {"audit": {"dimensions": "joint", "cars_per_day": "all"} | settings}, workers=1)


def test_among_honest_drivers_the_regret_is_the_gain_and_needs_no_verdict():
    results = audit(SMALL, arrival_cars=0)
    assert results.audit.regret.tolist() == results.audit.hindsight_joint.tolist() and results.audit.regret.any()
    assert results.verdicts[0].would_change is None and "regret" not in set(results.summary.check)


def test_the_regret_is_measured_from_what_each_driver_does():
    kinds = {"random": "random", "late": "delay", "early": {"kind": "shift", "departure": -2, "keep_charge": True}}
    keys = SMALL | {"drivers": {name: {"share": 0.3, "behaviour": kind} for name, kind in kinds.items()}}
    results = audit(keys, arrival_cars=0)
    cars = v2g_abm.run(keys, workers=1).cars
    assert results.audit.lied.tolist() == cars.lied.tolist()
    assert results.audit.regret.tolist() == pytest.approx((results.audit.hindsight_joint - cars.gain).clip(0).tolist())
    assert np.isinf(results.audit.regret).any() and results.verdicts[0].would_change
    assert "leaving out infinite losses" in " ".join(writeup_of(results).findings())


def test_at_an_equilibrium_a_lie_pays_and_nobody_would_change():
    keys = {"days": 1, "costs": {"max": 4, "step": 1}, "prices": {"path": [3, 0, 3, 2]}}
    best = audit(keys | {"cars": {"kind": "list", "items": CARS}}, arrival_cars=0).audit
    reports = best[["best_departure", "best_required", "best_cost"]].rename(columns=lambda name: name[5:])
    items = [car | {"report": told} for car, told in zip(CARS, reports.to_dict("records"), strict=True)]
    results = audit(keys | {"cars": {"kind": "list", "items": items}}, arrival_cars=0)
    assert results.verdicts[0].lie_pays and results.verdicts[0].would_change is False
    assert "a lie pays. Drivers already lie, and none of those audited would gain" in writeup_of(results).findings()[0]


def test_best_responders_regret_only_with_hindsight():
    drivers = {"clever": {"share": 1, "behaviour": "best_response"}}
    results = audit(SMALL | {"drivers": drivers, "mechanism": {"payment": "pay_as_bid"}})
    verdict = results.verdicts[0]
    assert verdict.found("arrival") and verdict.would_change and verdict.would_change_on_arrival is False
    assert (results.audit.arrival_regret == 0).all()
