import itertools

import numpy as np
import pytest

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.examples import EXAMPLES

SMALL = Config(days=12, cars={"per_day": 20}, audit={"arrival_cars": 0, "dimensions": "joint"})
CASE_A = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}
TINY_WORLD = {"costs": {"min": 1, "max": 5, "step": 2}, "cars": {"wear": 0.02}, "audit": {"dimensions": "joint"}}


def verdicts(results):
    return dict(zip(results.summary.check, results.summary.verdict, strict=True))


def replayed_gain(config):
    results = v2g_abm.run(config)
    return results.cars.query(f"car == {results.config.focus_car}").gain.mean()


def test_the_audit_finds_a_hand_worked_lie():
    config = {"days": 1, "cars": {"kind": "list", "items": [CASE_A]}, "prices": {"path": [3, 2]}}
    row = v2g_abm.audit(config).audit.iloc[0]
    assert (row.utility, row.hindsight_earlier, row.hindsight_joint) == pytest.approx((0.06, 0.04, 0.04))
    assert (row.hindsight_cost, row.hindsight_later, row.hindsight_charge) == (0, 0, 0)
    assert (row.best_departure, row.best_required, row.best_cost) == (1, 1, 2.0)
    assert (row.searched_joint, row.searched_cost, row.searched_earlier) == (81, 40, 1)


@pytest.mark.parametrize(
    ("payment", "paying"),
    [("none", {"cost"}), ("pay_as_bid", {"cost"}), ("paper", {"earlier"}), ("envelope", set())],
)
def test_each_rule_is_caught_where_it_is_weak(payment, paying):
    config = SMALL.updated({"mechanism.payment": payment, "cars.wear": [0.1, 0.3]})
    found = {check for check, verdict in verdicts(v2g_abm.audit(config)).items() if verdict == "lie pays"}
    assert paying <= found
    assert ("cost" in found, bool(found)) == ("cost" in paying, bool(paying))


def test_nothing_found_comes_with_the_size_of_the_search_and_a_bound():
    results = v2g_abm.audit(SMALL.updated({"mechanism.payment": "envelope", "audit.arrival_cars": 7}))
    rows = results.summary.set_index("check")
    assert rows.verdict["joint"] == rows.verdict["arrival"] == "none found"
    assert rows.n_reports["joint"] == results.audit.searched_joint.sum() > 0
    assert rows.share_high["joint"] == pytest.approx(1 - 0.05 ** (1 / 12))
    assert results.audit.arrival_gain.notna().sum() == 7
    assert results.counterexamples.empty


def test_sampled_cars_are_weighted_by_their_days_size():
    results = v2g_abm.audit(SMALL)
    assert results.audit.groupby("day").weight.sum().tolist() == pytest.approx(results.days.arrivals.tolist())
    expected = np.average(results.audit.hindsight_joint, weights=results.audit.weight)
    assert results.summary.set_index("check").mean_gain["joint"] == pytest.approx(expected)


def test_the_arrival_gain_is_near_its_exact_value():
    """At the top price the car always sells and buys back. A driver who claims one slot is paid for that, undone."""
    config = {"days": 40, "slots": 2, "cars": {"kind": "list", "items": [CASE_A]}, "prices": {"path": [3, 2]}}
    assert v2g_abm.audit(config).audit.arrival_gain.tolist() == pytest.approx([0.04] * 40)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mechanism.scheduler": "coordinated", "days": 3, "drivers": {"odd": {"share": 0.5, "behaviour": "random"}}},
        {"site.import_kw": 9, "shortfall_cost": 2, "cars.charge_efficiency": [0.8, 1], "days": 2, "cars.per_day": 8},
        {
            "days": 1,
            "cars": {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv", "max_stay_hours": 14},
            "prices": {"kind": "series", "file": EXAMPLES / "data" / "made_up_prices.csv", "forecast": "markov"},
        },
    ],
)
def test_a_saved_counterexample_is_small_and_replays_with_the_same_gain(tmp_path, changes):
    results = v2g_abm.audit(SMALL.updated(changes), out=tmp_path)
    found, paying = results.counterexamples, {check for check, said in verdicts(results).items() if said == "lie pays"}
    assert set(found.dimension) | {"joint"} == paying > {"joint"}
    for row in found.itertuples():
        assert 0 < replayed_gain(tmp_path / row.file) == pytest.approx(row.gain, abs=1e-9)
        assert len(row.config["cars"]["items"]) <= 4
        assert f"{row.gain:.4g}" in row.sentence


def test_work_that_rises_with_cost_becomes_a_lie_about_cost():
    class Perverse(v2g_abm.Scheduler):
        def action(self, slot, price, car):
            return car.min_action if car.cost == 2.1 else max(0, car.min_action)

    items = [CASE_A]
    config = {"days": 1, "cars": {"kind": "list", "items": items}, "mechanism": {"scheduler": Perverse()}, "slots": 2}
    results = v2g_abm.audit(config | {"audit": {"dimensions": "cost", "arrival_cars": 0}})
    assert verdicts(results) == {"cost": "none found", "monotone_cost": "broken", "never_loses": "held in sample"}
    assert results.counterexamples.gain.tolist() == pytest.approx([0.1 * 0.02])


def test_days_without_cars_get_no_verdict():
    assert verdicts(v2g_abm.audit({"days": 2, "cars": {"per_day": 0}})) == {"joint": "no cars"}


def test_the_exhaustive_audit_earns_none_exists_and_finds_the_rare_lies():
    sweep = {"grid": {"mechanism.payment": ["window", "envelope"]}}
    results = v2g_abm.audit(TINY_WORLD | {"sweep": sweep}, exhaustive=True)
    table = results.summary.pivot(index="check", columns="payment", values="verdict")
    assert table.window[["cost", "earlier", "charge"]].tolist() == ["none exists", "lie pays", "lie pays"]
    assert table.envelope[["joint", "monotone_cost", "never_loses"]].tolist() == [
        "none exists",
        "always holds",
        "always holds",
    ]
    for row in results.counterexamples.itertuples():
        assert 0 < replayed_gain(row.config) == pytest.approx(row.gain, abs=1e-9)


def test_the_exhaustive_audit_agrees_with_sampled_audits_of_every_path():
    world = v2g_abm.audit(
        Config(**TINY_WORLD).updated({"audit.small_world": {"slots": 3, "battery": 2}}), exhaustive=True
    ).audit
    types = world.query("arrival == 0 and soc_max == 2")
    items = types[list(CASE_A)].to_dict("records")
    paths = [list(path) for path in itertools.product(range(4), repeat=3) if np.abs(np.diff(path)).max() <= 1]
    config = TINY_WORLD | {
        "days": 1,
        "cars": {"kind": "list", "items": items},
        "sweep": {"grid": {"prices.path": paths}},
    }
    study = AuditCommand(Config(**config).updated({"audit.cars_per_day": "all", "audit.arrival_cars": 0}), "paths")
    sampled = [job.perform(0, range(1), {})["audit"] for job in study.jobs]
    for dimension in ("cost", "earlier", "later", "charge", "joint"):
        worst = np.max([table[f"hindsight_{dimension}"] for table in sampled], axis=0)
        assert types[f"hindsight_{dimension}"].tolist() == pytest.approx(worst, abs=1e-9)
    assert types.hindsight_joint.max() > 0


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"mechanism": {"scheduler": "coordinated"}, "audit": {"small_world": {"cars": 1}}}, "needs a second car"),
        ({"audit": {"small_world": {"slots": 24}}}, "too much to enumerate"),
    ],
)
def test_the_exhaustive_audit_refuses_what_it_cannot_enumerate(config, message):
    with pytest.raises(InputError, match=message):
        v2g_abm.audit(config, exhaustive=True)
