"""Ironing, against a plain reading of its rule, and against attempts to lie under it."""

import json
import math
import random
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logged_sites import billed, busy, site, tariff
from worlds import world

import v2g_abm
from v2g_abm import Config, InputError, Scheduler
from v2g_abm.base.errors import BrokenContract
from v2g_abm.lies.expected import as_slots
from v2g_abm.mechanism.schedulers.supervision import parked_car
from v2g_abm.mechanism.what_if.futures import ActionTables, ManyFutures
from v2g_abm.mechanism.what_if.replays import PlainReplay, what_if
from v2g_abm.schedulers import Monotone, Threshold
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import valid_pairs
from v2g_abm.world.stays import Booking

SMALL = Config(days=2, slots=8, costs={"step": 1}, cars={"per_day": 12}, audit={"arrival_cars": 2})
LOSSES = {"cars.charge_efficiency": 0.8, "cars.discharge_efficiency": 0.8, "prices.buy": [-3, -1, 0.15, 1.2]}


class Wild(Scheduler):
    """Any allowed action, by a hash of all that it sees."""

    salt: int = 0

    def action(self, slot, price, car):
        seen = (self.salt, slot, price.state, car.number, car.arrival, car.departure, car.required, car.cost, car.soc)
        return car.min_action + zlib.crc32(np.array(seen, float)) % (car.max_action - car.min_action + 1)


class WildArrays(Scheduler):
    salt: int = 0

    def actions(self, slot, price, cars):
        mixed = 7 * cars.number + 11 * cars.arrival + 13 * cars.departure + 17 * cars.required + 19 * cars.soc
        mixed += np.rint(230 * cars.cost).astype(int) + 29 * slot + 31 * price.state + self.salt
        return cars.min_action + mixed**3 % 1009 % (cars.max_action - cars.min_action + 1)


class WildCompiled(Scheduler):
    compiled = True
    salt: int = 0

    def action(self, slot, price, car):
        mixed = self.salt + int(230 * car.cost) + 29 * slot + 31 * price.state + 19 * car.soc + 7 * car.number
        return car.min_action + mixed**3 % 1009 % (car.max_action - car.min_action + 1)


class Dice(Scheduler):
    """Draws a price for each slot, which is the same for all cars."""

    one_by_one = True

    def start(self, context):
        class Policy:
            def act(self, slot, price, parked):
                level = context.rng(slot).uniform(1, 5)
                return [car.min_action if car.cost > level else car.max_action for car in parked]

        return Policy()


class DiceForEach(Dice):
    """A car's draw depends on its place among the others."""

    one_by_one = True

    def start(self, context):
        class Policy:
            def act(self, slot, price, parked):
                rng = context.rng(slot)
                return [rng.integers(car.min_action, car.max_action + 1) for car in parked]

        return Policy()


class Unseeded(Scheduler):
    def action(self, slot, price, car):
        return random.randint(car.min_action, car.max_action)


def ironed(inner):
    return {"kind": "monotone", "of": inner}


def played(keys, scheduler):
    scenario = Scenario(Config(**keys).updated({"mechanism.scheduler": scheduler}))
    day = scenario.day(0)
    return scenario, day, schedule_day(scenario, day).ledger


def every_report(ledger, day, number, costs):
    answers = what_if(ledger)
    queries = answers.ask(number, *valid_pairs(day.car(number)), 0, len(costs))
    return queries, answers.outcomes(queries, costs)


def by_the_rule(scheduler, car, report, day, costs):
    """The charges of each copy, with every allowed action tried."""
    courses = []
    caps = [math.inf] * day.slots
    for cost in costs:
        charges = [car.soc]
        discharged = 0
        for slot in range(car.arrival, min(report.departure, day.types["departure"][car.number])):
            parked = parked_car(car, report._replace(cost=cost), slot, charges[-1])
            wanted = scheduler.action(slot, day.price(slot), parked)
            committed = {
                action: discharged + max(0, -action) + max(0, parked.soc + action - report.required)
                for action in range(parked.min_action, parked.max_action + 1)
            }
            _, action = min((abs(one - wanted), one) for one in committed if committed[one] <= caps[slot])
            caps[slot] = committed[action]
            discharged += max(0, -action)
            charges.append(parked.soc + action)
        courses.append(charges)
    return courses


@settings(max_examples=max(40, settings().max_examples // 5))
@given(st.integers(0, 10**6), st.sampled_from([Wild, WildArrays, WildCompiled]))
def test_an_ironed_random_policy_follows_the_rule_and_its_work_never_rises_with_cost(seed, kind):
    inner = kind(salt=seed % 1000)
    scenario, day, ledger = played(world(random.Random(seed), "independent", "none", losses=0.5), ironed(inner))
    costs = scenario.config.costs.span(0, scenario.config.costs.size + 3)
    for number in range(len(day.cars)):
        car = day.car(number)
        stay = ledger.stays[number]
        report = v2g_abm.Report(int(stay["departure"]), int(stay["required"]), float(stay["cost"]), math.inf)
        course = by_the_rule(inner, car, report, day, costs)[stay["bid"]]
        assert ledger.charges[number, car.arrival : car.arrival + len(course)].tolist() == course
        queries, outcomes = every_report(ledger, day, number, costs)
        kept = queries["departure"] <= ledger.left[number]
        assert (np.diff(outcomes["work"][kept]) <= 1e-12).all()
        # The other ways to the same answer: from tables, for the costs above the grid alone, and by the plain replay.
        tables = ActionTables(scenario.mechanism, ledger.context, car, int(ledger.left[number]), day.price(car.arrival))
        on_path = queries.copy()
        on_path["car"] = 0
        assert (ManyFutures(tables, as_slots(day.prices[None])).outcomes(on_path, costs) == outcomes).all()
        queries["stop"] = 2
        assert (what_if(ledger).outcomes(queries, costs[-2:]) == outcomes[:, -2:]).all()
        assert (PlainReplay(ledger).outcomes(queries[-1:], costs[-2:]) == outcomes[-1:, -2:]).all()


def test_those_policies_do_need_ironing():
    for kind in (Wild, WildArrays, WildCompiled):
        scenario, day, ledger = played(SMALL.as_given(), kind)
        curves = (every_report(ledger, day, number, scenario.config.costs.points)[1] for number in day.own_cars)
        assert any((np.diff(outcomes["work"]) > 0).any() for outcomes in curves)


@pytest.mark.parametrize("inner", ["independent", "no_v2g", "immediate", Threshold(low=0.15, high=0.15)], ids=str)
def test_ironing_leaves_a_monotone_scheduler_alone(inner):
    config = SMALL.updated({"cars.wear": [0.01, 0.4], "mechanism.payment": "guarded"})
    plain, wrapped = (v2g_abm.run(config.updated({"mechanism.scheduler": one})) for one in (inner, ironed(inner)))
    assert plain.trajectories.equals(wrapped.trajectories)
    assert wrapped.cars.payment.tolist() == pytest.approx(plain.cars.payment.tolist())


def test_ironing_leaves_any_policy_alone_on_a_path_where_its_committed_work_is_monotone():
    cases = {True: 0, False: 0}
    for seed in range(40):
        keys = world(random.Random(seed), "independent", "none", cars=1, lies=0)
        charges = {}
        for scheduler in ("plain", "ironed"):
            inner = Wild(salt=seed)
            _, day, ledger = played(keys, inner if scheduler == "plain" else ironed(inner))
            stay = day.car(0).arrival, *day.true_type(0)[:2]
            twins = (
                ledger.twin([Booking(0, stay[0], v2g_abm.Report(*stay[1:], cost, math.inf))]) for cost in ledger.grid
            )
            charges[scheduler] = np.array([twin.charges[0, stay[0] : stay[1] + 1] for twin in twins])
        plain = charges["plain"]
        committed = (-np.diff(plain)).clip(0).cumsum(axis=1) + (plain[:, 1:] - stay[2]).clip(0)
        is_monotone = bool((np.diff(committed, axis=0) <= 0).all())
        assert (plain == charges["ironed"]).all() == is_monotone
        cases[is_monotone] += 1
    assert min(cases.values()) > 5


@pytest.mark.parametrize(
    ("inner", "changes"),
    [
        (Wild, {}),
        (WildArrays, LOSSES | {"cars.max_charge": 2, "cars.max_discharge": 2, "tariff.per_kwh": 0.1}),
        (WildCompiled, {"mechanism.payment.cost_cap": 9}),
        (Dice, {}),
    ],
)
def test_no_lie_pays_under_an_ironed_policy(inner, changes):
    config = SMALL.updated({"mechanism.payment": "guarded", "audit.small_world": {"slots": 3, "battery": 2}} | changes)
    config = config.updated({"cars.wear": 0.2, "audit.dimensions": "all"})
    assert (
        v2g_abm.audit(config.updated({"mechanism.scheduler": inner}), exhaustive=True, workers=1).verdicts[0].lie_pays
    )
    for exhaustive in (False, True):
        results = v2g_abm.audit(
            config.updated({"mechanism.scheduler": ironed(inner)}), exhaustive=exhaustive, workers=1
        )
        assert results.verdicts[0].evidence == ()
        assert {"hindsight_replug", "hindsight_delay"} <= set(results.audit.dropna(axis=1))


@pytest.mark.parametrize(("inner", "problem"), [(DiceForEach, "one_by_one"), (Unseeded, "played again")])
def test_the_scheduler_inside_is_checked(inner, problem):
    with pytest.raises(BrokenContract, match=f"The scheduler {inner.__name__} failed.*{problem}"):
        v2g_abm.run(SMALL.updated({"mechanism.scheduler": ironed(inner)}), workers=1)


def test_an_ironed_plugin_keeps_the_contract_of_all_schedulers():
    v2g_abm.check_scheduler(Monotone(of=Wild()), worlds=15)


def test_a_log_is_ironed_across_its_midnights(tmp_path):
    config = site(tmp_path, busy(1, dates=3), tariff(([8, 12], 0.5), ([0, 4], 0.1)))
    config = config.updated({"mechanism.payment": "window", "costs.step": 1})
    plain, wrapped = (billed(config, one) for one in ("independent", ironed("independent")))
    assert wrapped.trajectories.equals(plain.trajectories)
    assert wrapped.cars.payment.tolist() == pytest.approx(plain.cars.payment.tolist())
    assert not billed(config, ironed(WildArrays)).cars.stranded.any()


def test_the_code_and_the_files_inside_name_the_run(tmp_path, no_report):
    code = (
        "from pathlib import Path\nimport v2g_abm\n\nclass Net(v2g_abm.Scheduler):\n    weights: Path\n\n"
        "    def actions(self, slot, price, cars):\n"
        "        return cars.max_action if price.buy < float(self.weights.read_text()) else cars.min_action\n"
    )
    plugin = tmp_path / "policy.py"
    weights = tmp_path / "w.txt"
    config = tmp_path / "c.yaml"
    plugin.write_text(code)
    weights.write_text("1")
    scheduler = ironed({"kind": "policy.py:Net", "weights": str(weights)})
    config.write_text(json.dumps({"days": 1, "cars": {"per_day": 5}, "mechanism": {"scheduler": scheduler}}))
    for file, text in ((weights, "2"), (plugin, code.replace("<", ">"))):
        v2g_abm.run(config, out=tmp_path / "out", overwrite=True, workers=1)
        file.write_text(text)
        with pytest.raises(InputError, match=file.name):
            v2g_abm.run(config, out=tmp_path / "out", workers=1)
    plugin.write_text("raise SystemExit")
    assert str(v2g_abm.load(tmp_path / "out").config.mechanism.scheduler).startswith("monotone(of=Net(")


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        ({"scheduler": ironed("coordinated")}, "scheduler.of: only a scheduler that treats cars one by one"),
        ({"scheduler": ironed(ironed("edf"))}, "ironed already"),
        ({"scheduler": ironed({"kind": "threshold", "low": 1})}, "scheduler.of.high: this key is missing"),
        ({"scheduler": "monotone", "payment": {"kind": "guarded", "cost_cap": math.inf}}, "set a finite one"),
    ],
)
def test_what_cannot_be_ironed_is_refused(mechanism, message):
    with pytest.raises(InputError, match=message):
        Config(mechanism=mechanism)
