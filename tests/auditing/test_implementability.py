import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import v2g_abm
from v2g_abm import Config
from v2g_abm.auditing.guarantee import TRUTHFUL_RULE
from v2g_abm.cli import main
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.lies.implementability import Allocation, implement
from v2g_abm.lies.search import Menu
from v2g_abm.world.cars import TrueType

CHECK = Config(days=4, cars={"per_day": 20}, audit={"arrival_cars": 0, "dimensions": "implementable"})
SMALL = CHECK.updated({"costs.step": 1, "slots": 8})
CASE_A = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}


class Trader(v2g_abm.Scheduler):
    """The tutorial's first scheduler."""

    def action(self, slot, price, car):
        if price.sell - car.cost * car.wear >= 0.8:
            return car.min_action
        if price.buy <= 0.1 + car.cost * car.wear:
            return car.max_action
        return min(max(0, car.min_action), car.max_action)


def random_problem(rng):
    """Two departures and three charges. Half of the problems choose outcomes as an optimiser would, bar one."""
    menu = Menu(TrueType(2, 0, 1.0), np.repeat([1, 2], 3), np.tile([0, 1, 2], 2), np.array([1.0, 2, 2.5, 4]))
    shortfall_cost = rng.choice([0.3, 2, 10, np.inf])
    work = np.sort(rng.integers(4, size=(6, 4)) * 0.25)[:, ::-1].copy()
    final_soc = menu.required[:, None].repeat(4, axis=1)
    if np.isfinite(shortfall_cost) and rng.random() < 0.5:
        works, charges, prices = rng.random(6), rng.integers(3, size=6), rng.random(6) * 3
        short = np.maximum(menu.required[:, None, None] - charges, 0)
        chosen = (prices - menu.costs[:, None] * works - shortfall_cost * short).argmax(axis=2)
        chosen[rng.integers(6), rng.integers(4)] = rng.integers(6)
        work, final_soc = works[chosen], charges[chosen]
    elif rng.random() < 0.3:
        work[rng.integers(6), rng.integers(4)] += 0.25
    return menu, Allocation(work, final_soc, work.min(axis=1, keepdims=True) * rng.random((6, 1))), shortfall_cost


def plain_graph(menu, allocation, shortfall_cost):
    """The definition, report by report: each edge's weight, and each report's floor."""
    nodes = list(itertools.product(range(len(menu.departures)), range(len(menu.costs))))

    def value(x, y):
        short = menu.required[x[0]] - allocation.final_soc[y]
        return -menu.costs[x[1]] * allocation.work[y] - (shortfall_cost * short if short > 0 else 0)

    edges = [
        [value(x, y) - value(x, x) if menu.departures[y[0]] <= menu.departures[x[0]] else -np.inf for y in nodes]
        for x in nodes
    ]
    return np.array(edges), (menu.costs * (allocation.work - allocation.least_work)).ravel()


def bellman_ford(edges, floors):
    payments = floors
    for _ in edges:
        payments = (edges + payments).max(axis=1)
    return None if ((edges + payments).max(axis=1) > payments + 1e-9).any() else payments


def linear_programme(edges, floors):
    x, y = np.nonzero(np.isfinite(edges))
    unit = np.eye(len(edges))
    return linprog(np.ones(len(edges)), unit[y] - unit[x], -edges[x, y], bounds=[(floor, None) for floor in floors]).x


def test_the_check_agrees_with_plain_bellman_ford_and_a_linear_programme(monkeypatch):
    monkeypatch.setattr("v2g_abm.lies.implementability.EDGES_AT_ONCE", 40)
    rng, lengths = np.random.default_rng(0), set()
    for _ in range(200):
        menu, allocation, shortfall_cost = problem = random_problem(rng)
        (edges, floors), (rents, cycle) = plain_graph(*problem), implement(menu, allocation, shortfall_cost)
        for payments in (bellman_ford(edges, floors), linear_programme(edges, floors)):
            assert (payments is None) == bool(cycle) == np.isnan(rents[-1, 0])
            assert cycle or rents.ravel() == pytest.approx(payments - floors, abs=1e-7)
        nodes = [
            (3 * departure - 3 + required) * 4 + list(menu.costs).index(cost)
            for (departure, required, cost), *_ in cycle
        ]
        weights = [edges[x, y] for x, y in zip(nodes, nodes[1:] + nodes[:1], strict=True)]
        assert [step.gain for step in cycle] == pytest.approx(weights)
        assert not cycle or sum(weights) > 1e-9
        lengths.add(len(cycle))
    assert lengths >= {0, 2}


def test_a_cycle_of_three_is_found_where_no_pair_gains():
    rng, menu = np.random.default_rng(0), Menu(TrueType(1, 0, 1.0), np.ones(3, int), np.arange(3), np.array([1.0, 2]))
    found = 0
    for _ in range(3000):
        allocation = Allocation(
            np.sort(rng.random((3, 2)))[:, ::-1], np.sort(rng.integers(3, size=6)).reshape(3, 2), np.zeros((3, 2))
        )
        cycle = implement(menu, allocation, 0.6).cycle
        if len(cycle) != 2:
            edges, floors = plain_graph(menu, allocation, 0.6)
            assert (edges + edges.T <= 1e-9).all() and (bellman_ford(edges, floors) is None) == bool(cycle)
            assert not cycle or sum(step.gain for step in cycle) > 0
            found += bool(cycle)
    assert found > 0


def test_the_least_rent_of_a_hand_worked_car():
    """It does 0.02 of work at every cost, so it must be paid as at cost 5."""
    config = CHECK.updated({"days": 1, "cars": {"kind": "list", "items": [CASE_A]}, "prices.path": [3, 2]})
    row = v2g_abm.audit(config.updated({"mechanism.payment": "pay_as_bid"})).audit.iloc[0]
    assert (row.implementable, row.least_rent, row.rent) == pytest.approx((1, 0.06, 0))


def test_envelope_pays_barely_more_than_the_least_rent():
    results = v2g_abm.audit(CHECK.updated({"mechanism.payment": "envelope", "audit.cars_per_day": "all", "days": 30}))
    row = results.summary.set_index("check").loc["implementable"]
    assert row.verdict == "held in sample"
    assert (results.audit.rent >= results.audit.least_rent - 1e-9).all()
    assert row.rent == pytest.approx(row.least_rent, rel=0.005)


@pytest.mark.parametrize(
    "changes", [{"shortfall_cost": 0.05}, {"mechanism.scheduler": Trader(), "days": 8}], ids=["shortfall", "trader"]
)
def test_where_no_rule_can_help_a_driver_of_the_cycle_gains(changes):
    results = v2g_abm.audit(SMALL.updated(changes | {"mechanism.payment": "envelope"}), workers=1)
    assert (results.audit.least_rent.isna() == (results.audit.implementable == 0)).all()
    (row,) = results.counterexamples.itertuples()
    assert (row.dimension, row.fault) == ("implementable", "scheduler")
    assert row.diagnosis.startswith("No payment rule can help")
    assert v2g_abm.run(row.config).cars.gain.tolist() == pytest.approx([row.gain]) and row.gain > 0


def test_a_lie_is_diagnosed_without_being_asked():
    found = v2g_abm.audit(SMALL.updated({"audit.dimensions": "earlier"}), workers=1).counterexamples
    assert found.fault.tolist() == ["payment"]


def test_no_rule_can_help_algorithm_3():
    """Car 1 does more work at cost 5 than at cost 1, because its report moves the other cars' charges."""
    fields = ("arrival", "departure", "soc", "soc_max", "required", "cost", "wear")
    cars = [(0, 6, 0, 1, 1, 1.0, 0.03), (1, 11, 3, 4, 3, 4.0, 0.01), (4, 9, 2, 2, 2, 2.0, 0.02)]
    config = CHECK.updated(
        {
            "days": 1,
            "cars": {"kind": "list", "items": [dict(zip(fields, car, strict=True)) for car in cars]},
            "prices.path": [1, 2, 3, 2, 2, 3, 3, 3, 2, 2, 2],
            "mechanism": {"scheduler": "coordinated", "payment": "envelope"},
        }
    )
    assert v2g_abm.audit(config, workers=1).audit.implementable.tolist() == [1, 0, 1]
    unasked = v2g_abm.audit(config.updated({"audit.dimensions": "cost"}), workers=1)
    assert unasked.counterexamples.fault.tolist() == ["scheduler"]


@pytest.mark.parametrize("shortfall_cost", [0.05, np.inf])
def test_the_exhaustive_check_agrees_with_sampled_checks_of_every_path(shortfall_cost):
    tiny = CHECK.updated({"costs.step": 2, "cars.wear": 0.02, "shortfall_cost": shortfall_cost})
    world = v2g_abm.audit(tiny.updated({"audit.small_world": {"slots": 3, "battery": 2}}), exhaustive=True).audit
    types = world.query("arrival == 0 and soc_max == 2 and departure == 3")
    paths = [list(path) for path in itertools.product(range(4), repeat=3) if np.abs(np.diff(path)).max() <= 1]
    cars = {"kind": "list", "items": types[list(CASE_A)].to_dict("records")}
    changes = {"days": 1, "cars": cars, "audit.cars_per_day": "all", "sweep": {"grid": {"prices.path": paths}}}
    sampled = [job.perform(0, range(1), {})["audit"] for job in AuditCommand(tiny.updated(changes), "paths").jobs]
    for name in ("least_rent", "rent"):
        assert types[name].tolist() == pytest.approx(np.mean([one[name] for one in sampled], axis=0), nan_ok=True)
    assert types.implementable.tolist() == np.min([one["implementable"] for one in sampled], axis=0).tolist()
    assert types.implementable.all() == np.isinf(shortfall_cost)


def test_a_repair_is_audited_on_the_same_cars_priced_on_the_same_days_and_saved(tmp_path):
    config = SMALL.updated({"mechanism.payment": "pay_as_bid"})
    results = v2g_abm.audit(config, repair=True, out=tmp_path, workers=1)
    (row,) = v2g_abm.load(tmp_path).repairs.itertuples()
    assert (row.verdict, row.fault, row.scheduler, row.payment) == ("repaired", "payment", "independent", TRUTHFUL_RULE)
    again = v2g_abm.audit(tmp_path / row.file, workers=1)
    assert again.audit.wear.tolist() == results.audit.wear.tolist() and len(again.audit) == row.n_cars
    assert not again.audit.filter(regex="^hindsight_").any(axis=None)
    before, after = (v2g_abm.run(one, workers=1).days for one in (config, row.config))
    for name in ("payments", "welfare", "aggregator_utility"):
        assert getattr(row, f"{name}_before") == pytest.approx(before[name].mean())
        assert getattr(row, f"{name}_diff") == pytest.approx((after[name] - before[name]).mean())
    assert row.payments_diff > 0


def test_each_point_gets_the_cure_that_fits():
    variants = {
        "sound": {},
        "plug-in": {"mechanism.scheduler": Trader},
        "cheap shortfall": {"shortfall_cost": 0.05},
        "cheap and paper": {"shortfall_cost": 0.05, "mechanism.payment": "paper"},
    }
    config = SMALL.updated({"days": 8, "mechanism.payment": TRUTHFUL_RULE}).updated({"sweep": {"variants": variants}})
    rows = v2g_abm.audit(config, repair=True, workers=1).repairs.set_index("variant")
    assert rows.verdict.tolist() == ["not needed", "repaired", "replaced", "replaced"]
    assert rows.loc["plug-in", ["fault", "scheduler"]].tolist() == ["scheduler", "monotone(of=Trader)"]
    assert rows.config.notna().tolist() == [False, True, True, True]
    assert rows.scheduler[2:].tolist() == ["booking", "booking"] and rows.proved[2:].all()


def test_the_command_repairs_and_strict_counts_a_cycle(tmp_path, capsys):
    small = ["--set", "days=2", "--set", "costs.step=1", "--set", "audit.arrival_cars=0", "--workers", "1"]
    assert main(["audit", *small, "--repair", "--out", str(tmp_path / "repair")]) == 0
    assert "independent-paper-repaired.yaml" in capsys.readouterr().out
    cheap = ["--set", "shortfall_cost=0.05", "--set", "audit.dimensions=implementable", "--strict"]
    assert main(["audit", *small, *cheap, "--out", str(tmp_path / "cycle")]) == 3
    told = capsys.readouterr().out
    assert told.startswith("No payment rule can help the scheduler") and "Broken properties" not in told
    with pytest.raises(v2g_abm.InputError, match="audit --repair"):
        _ = v2g_abm.load(tmp_path / "cycle").repairs
