"""The headline, the exit status, the repair and the saved counterexamples all follow one verdict."""

import io
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.auditing.summary import with_arrival_tested
from v2g_abm.auditing.verdict import Evidence
from v2g_abm.cli import main
from v2g_abm.commands.registry import writeup_of
from v2g_abm.report.audit.findings import best_lies
from v2g_abm.report.audit_view import AuditView

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLUG_INS = """
from v2g_abm import PaymentRule, Scheduler


class Trader(Scheduler):
    cheap: float = 1.15
    dear: float = 2

    def action(self, slot, price, car):
        if price.sell - car.cost * car.wear >= self.dear:
            return car.min_action
        if price.buy <= self.cheap + car.cost * car.wear:
            return car.max_action
        return min(max(0, car.min_action), car.max_action)


class Dearest(Scheduler):
    def act(self, slot, price, parked):
        top = max((car.cost for car in parked), default=0)
        return [car.min_action if car.cost == top else min(max(0, car.min_action), car.max_action) for car in parked]


class Flat(PaymentRule):
    def pay(self, visit, what_if):
        return 0.1
"""
CAR = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2}
# On these prices the car never works, but on others it would.
ONLY_ON_ARRIVAL = {
    "days": 1,
    "costs": {"step": 1},
    "prices": {"buy": [0.03, 3], "path": [0, 0, 0, 0]},
    "mechanism": {"payment": "pay_as_bid"},
    "cars": {"kind": "list", "items": [CAR | {"departure": 4, "wear": 0.1}]},
}
ENVELOPE = {"days": 20, "mechanism": {"payment": "envelope"}, "audit": {"arrival_cars": 0}}


@pytest.fixture(scope="module")
def plug_ins(tmp_path_factory):
    file = tmp_path_factory.mktemp("plug-ins") / "rules.py"
    file.write_text(PLUG_INS)
    return file


def strict(folder, keys, *flags):
    """The exit status, the headline and the results of `audit --strict`."""
    config = folder / "config.yaml"
    config.write_text(yaml.safe_dump(keys))
    with redirect_stdout(io.StringIO()) as printed:
        status = main(["audit", str(config), "--strict", "--workers", "1", "--out", str(folder / "out"), *flags])
    headline = " ".join(printed.getvalue().split("\n- ")[0].split("\n\n")[0].split())
    return status, headline, v2g_abm.load(folder / "out")


def test_the_default_audit_catches_envelope(tmp_path):
    status, headline, results = strict(tmp_path, ENVELOPE)
    (verdict,) = results.verdicts
    assert (status, headline) == (3, "With hindsight, a lie pays.")
    assert (verdict.not_searched, verdict.fault) == ((), "payment")
    assert {one.check: one.share for one in verdict.hindsight}["replug"] == pytest.approx(0.43, abs=0.005)


def test_the_default_small_world_catches_envelope(tmp_path):
    keys = ENVELOPE | {"audit": {"small_world": {"slots": 3, "battery": 2}}}
    status, headline, results = strict(tmp_path, keys, "--exhaustive")
    (found,) = results.verdicts[0].hindsight
    assert (status, headline) == (3, "With hindsight, a lie pays.")
    assert (found.check, found.share) == ("replug", pytest.approx(0.095, abs=0.0005))


@pytest.mark.parametrize(
    ("payment", "dimensions", "status", "headline"),
    [
        ("envelope", "joint", 0, "No profitable lie of the kinds searched was found. {} false reports."),
        ("paper", ["earlier", "delay"], 3, "With hindsight, a lie pays. {} an earlier departure and plugging in late."),
        ("guarded", ["joint", "delay", "replug"], 0, "No profitable lie was found."),
    ],
)
def test_a_narrowed_audit_names_its_search_in_the_headline(tmp_path, payment, dimensions, status, headline):
    keys = {"days": 2, "mechanism": {"payment": payment}, "audit": {"arrival_cars": 0, "dimensions": dimensions}}
    assert strict(tmp_path, keys)[:2] == (status, headline.format("The search covered only"))


def test_a_sample_of_cars_that_meet_clears_only_one_driver(tmp_path):
    keys = {"days": 1, "cars": {"kind": "list", "items": [CAR]}, "prices": {"path": [3, 2]}}
    keys |= {"mechanism": {"scheduler": "coordinated", "payment": "guarded"}, "audit": {"arrival_cars": 0}}
    status, headline, results = strict(tmp_path, keys)
    assert (status, headline) == (0, "No profitable lie by one driver was found.")
    assert results.verdicts[0].not_searched == ("pair",)


@pytest.mark.parametrize(("dimensions", "sources"), [("joint", set()), ("all", {"cycle"})])
def test_a_saved_counterexample_fails_a_strict_audit(tmp_path, plug_ins, dimensions, sources):
    keys = {
        "days": 2,
        "costs": {"step": 1},
        "prices": {"path": [2] * 6},
        "mechanism": {"scheduler": f"{plug_ins}:Trader", "payment": "envelope"},
        "audit": {"arrival_cars": 0, "dimensions": dimensions},
        "cars": {"kind": "list", "items": [CAR | {"soc": 0, "required": 0}]},
    }
    status, headline, results = strict(tmp_path, keys)
    (verdict,) = results.verdicts
    assert status == 3 and "lie pays" in headline
    assert {one.source for one in verdict.evidence} == sources | {"counterexample"}
    assert verdict.found("counterexample")[0] == Evidence("counterexample", "cost", pytest.approx(0.02), None)
    assert verdict.fault == "scheduler"


def test_an_exact_arrival_gain_fails_a_strict_audit_and_is_repaired(tmp_path):
    status, headline, results = strict(tmp_path, ONLY_ON_ARRIVAL, "--repair")
    assert (status, headline) == (3, "Chosen on arrival, a lie pays.")
    assert results.verdicts[0].evidence[0] == Evidence("arrival", "arrival", pytest.approx(0.225), 1)
    assert results.repairs.verdict.tolist() == ["repaired"]


def test_a_gain_on_drawn_futures_is_one_with_hindsight_and_once_significant_one_on_arrival(tmp_path_factory):
    keys = ONLY_ON_ARRIVAL | {"mechanism": {"payment": "paper"}}
    status, headline, results = strict(tmp_path_factory.mktemp("one"), keys, "--repair")
    assert (status, headline) == (3, "With hindsight, a lie pays on a day that could have come.")
    assert {one.source for one in results.verdicts[0].evidence} == {"future"}
    assert results.repairs.verdict.tolist() == ["repaired"]
    assert strict(tmp_path_factory.mktemp("five"), keys | {"days": 5})[:2] == (3, "Chosen on arrival, a lie pays.")


def test_arrival_gains_are_tested_together():
    """Each interval is just clear of 0, which some of many would be by chance."""
    row = {"check": "arrival", "verdict": "lie pays", "n_units": 50, "n_affected": 9, "mean_gain": 1.1}
    row["mean_gain_ci"] = 1.0
    row["arrival_exact"] = False
    assert set(with_arrival_tested(pd.DataFrame([row])).verdict) == {"lie pays"}
    assert set(with_arrival_tested(pd.DataFrame([row] * 10)).verdict) == {"not significant"}


def test_the_highest_mean_gain_is_of_the_lie_that_gains_most():
    """The summary is edited, so that plugging in again is the commonest lie, and a false report gains most."""
    config = Config(days=1, costs={"step": 1}, cars={"kind": "list", "items": [CAR]}, prices={"path": [3, 2]})
    results = v2g_abm.audit(config.updated({"audit.arrival_cars": 0, "sweep.grid.seed": [0, 1]}), workers=1)
    summary = results.summary
    summary.loc[summary.check == "replug", ["verdict", "share", "mean_gain"]] = "lie pays", 1.0, 0.001
    summary.loc[summary.check == "joint", "share"] = 0.5
    summary.loc[(summary.check == "joint") & (summary.point == 1), "mean_gain"] = 9.0
    view = AuditView(results)
    told = next(sentence for sentence in writeup_of(view.results).findings() if sentence.startswith("The mean gain"))
    assert told.startswith("The mean gain is highest under seed 1. There, 50% of drivers gain by a false report")


def test_the_figures_count_each_drivers_best_lie_of_any_kind():
    keys = ENVELOPE | {"days": 6, "costs": {"step": 1}, "tariff": {"per_kwh": 0.1}}
    results = v2g_abm.audit(keys, workers=1)
    gains = results.audit.filter(regex="^hindsight_").max(axis=1)
    (row,) = best_lies(AuditView(results)).itertuples()
    kinds = results.summary.query("check in ['joint', 'delay', 'replug']")
    assert row.mean_gain == pytest.approx(np.average(gains, weights=results.audit.weight))
    assert row.share == pytest.approx(np.average(gains > 0, weights=results.audit.weight))
    assert row.mean_gain > kinds.mean_gain.max() and row.share > kinds.share.max()


@pytest.mark.parametrize("folder", ["format_1", "format_2"])
def test_a_stored_audit_has_a_verdict(folder):
    results = v2g_abm.load(FIXTURES / folder / "audit")
    (verdict,) = results.verdicts
    assert verdict.not_searched == ("delay", "replug", "implementable")
    assert [one.check for one in verdict.found("counterexample")] == results.counterexamples.dimension.tolist()
    assert "With hindsight, a lie pays. The search covered only false reports." in results._repr_html_()


def test_only_an_audit_has_verdicts():
    with pytest.raises(InputError, match="Only `audit`"):
        _ = v2g_abm.load(FIXTURES / "format_2" / "run").verdicts


@st.composite
def small_audits(draw, plug_ins):
    """A config, and the flags of its audit."""

    def one_of(*values):
        return draw(st.sampled_from(values))

    trader = {"kind": f"{plug_ins}:Trader", "cheap": one_of(0.1, 1.15, 2.95), "dear": one_of(0.8, 2, 9)}
    keys = {
        "seed": draw(st.integers(0, 99)),
        "days": one_of(1, 2),
        "slots": 3,
        "costs": {"step": 2},
        "cars": {"per_day": 2, "profile": [2, 1, 0], "wear": one_of(0.02, 0.2), "battery": [0, 2]},
        "shortfall_cost": one_of(float("inf"), float("inf"), 0.05),
        "tariff": {"per_kwh": one_of(0, 0, 0.1, -0.1)},
        "mechanism": {
            "scheduler": one_of(trader, "independent", "coordinated", f"{plug_ins}:Dearest"),
            "payment": one_of("envelope", "guarded", "paper", "pay_as_bid", f"{plug_ins}:Flat"),
        },
        "audit": {
            "arrival_cars": one_of(0, 2),
            "futures": 2,
            "dimensions": one_of("all", "joint", "cost", "implementable", ["delay", "replug"]),
            "small_world": {"slots": 2, "battery": 1, "costs": 2},
        },
    }
    return keys, one_of([], [], [], ["--repair"], ["--exhaustive"])


@settings(max_examples=max(25, settings().max_examples // 10))
@given(data=st.data())
def test_the_headline_the_status_and_the_counterexamples_agree(tmp_path_factory, plug_ins, data):
    keys, flags = data.draw(small_audits(plug_ins))
    status, headline, results = strict(tmp_path_factory.mktemp("audit"), keys, *flags)
    saved = list(results.folder.glob("counterexamples/*.yaml"))
    cars = results.audit
    in_hindsight = (cars.filter(regex="^hindsight_") > 0).any(axis=None) or (cars.implementable == 0).any()
    on_arrival = (cars.filter(regex="^arrival_gain") > 0).any(axis=None)

    assert status in (0, 3)
    assert (status == 3) == ("lie pays" in headline or "gain together" in headline)
    assert (status == 0) == headline.startswith(("No profitable lie", "No cycle", "No car"))
    assert (status == 3) == bool(saved or in_hindsight or on_arrival)
    narrowed = keys["audit"]["dimensions"] != "all" and "--repair" not in flags and len(cars) > 0
    assert ("The search covered only" in headline) == narrowed
    if "--repair" in flags:
        assert (results.repairs.verdict[0] == "not needed") == (status == 0)
