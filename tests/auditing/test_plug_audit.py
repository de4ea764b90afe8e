"""`delay` and `replug` in the audit."""

import itertools

import numpy as np
import pandas as pd
import pytest
from worlds import car, close, listed

import v2g_abm
from v2g_abm import Config
from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.auditing.counterexamples.shrinking import PlayedCase
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.report.audit.findings import audit_findings
from v2g_abm.report.audit_view import AuditView
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

PLUGS = {"dimensions": ["joint", "delay", "replug"], "arrival_cars": 0, "cars_per_day": "all"}
CASE_F = listed([1, 2, 1, 2, 2, 1], [car(0, 6, 1, 3, 1)], payment="envelope", days=1, audit=PLUGS)
TINY = Config(costs={"step": 2}, cars={"wear": 0.02}, audit=PLUGS | {"small_world": {"slots": 3, "battery": 2}})


def assert_all_replay(results):
    for row in results.counterexamples.itertuples():
        cars = v2g_abm.run(row.config, workers=1).cars
        assert 0 < cars.gain[row.config["focus_car"]] == close(row.gain)


def test_both_lies_are_found_shrunk_and_told():
    results = v2g_abm.audit(CASE_F, workers=1)
    row, found = results.audit.iloc[0], results.counterexamples.set_index("dimension")
    assert (row.hindsight_joint, row.hindsight_delay, row.searched_delay) == close((0, 0.02, 5))
    assert "waiting until slot" in found.sentence["delay"] and "plugging in again" in found.sentence["replug"]
    assert_all_replay(results)
    assert results.verdicts[0].lie_pays and audit_findings(AuditView(results))[0] == "With hindsight, a lie pays."


def test_the_repair_of_envelope_is_guarded():
    (row,) = v2g_abm.audit(CASE_F, repair=True, workers=1).repairs.itertuples()
    assert (row.verdict, row.fault, row.payment, row.payments_diff) == ("repaired", "payment", "guarded", close(0.08))


def test_a_counterexample_keeps_what_other_drivers_do_with_the_plug():
    drivers = {kind: {"share": 0.5, "behaviour": kind} for kind in ("delay", "replug")}
    keys = {"days": 2, "slots": 6, "cars.per_day": 8, "site.import_kw": 6, "shortfall_cost": 2, "drivers": drivers}
    results = v2g_abm.audit(TINY.updated(keys | {"mechanism.payment": "window", "audit.dimensions": ["replug"]}))
    (row,) = results.counterexamples.itertuples()
    worst = results.audit.loc[results.audit.hindsight_replug.idxmax()]
    scenario = Scenario(results.config)
    day = scenario.day(int(worst.day))
    whole = PlayedCase(Case.of(scenario, day, schedule_day(scenario, day), int(worst.car)))
    assert len(whole.ledger.stays) > len(day.cars)
    assert whole.best_lie("replug").gain == close(row.found_gain)
    assert_all_replay(results)


def test_arrival_gains_are_exact_on_known_prices_and_change_no_other():
    keys = listed([1, 0, 1, 0, 1], [car(0, 5, 1, 2, 1)], payment="none", days=1)
    keys["prices"] |= {"buy": [3.0, 0.03], "persistence": 0}
    row = v2g_abm.audit(keys | {"audit": PLUGS | {"arrival_cars": 1}}).audit.iloc[0]
    assert (row.arrival_gain_delay, row.arrival_gain_replug) == close((row.hindsight_delay, row.hindsight_replug))
    assert row.arrival_gain_replug > 0 and row.arrival_gain_delay > 0
    usual = TINY.updated({"days": 2, "cars.per_day": 4, "audit.arrival_cars": 4})
    with_plugs, without = (v2g_abm.audit(one).audit for one in (usual, usual.updated({"audit.dimensions": "joint"})))
    kept = without.columns[~without.columns.str.contains("delay|replug|^regret$")]
    assert with_plugs[kept].equals(without[kept]) and without.hindsight_replug.isna().all()


@pytest.mark.parametrize("payment", ["envelope", "resampled", "pass_through"])
def test_the_exhaustive_audit_agrees_with_sampled_audits_of_every_path(payment):
    tiny = TINY.updated({"mechanism.payment": payment, "audit.dimensions": ["delay", "replug"]})
    (job,) = AuditCommand(tiny, "world", exhaustive=True).jobs
    numbers = [number for number, one in enumerate(job.cars) if one.arrival == 0 and one.soc_max == 2]
    types = pd.DataFrame(job.perform(0, range(numbers[0], numbers[-1] + 1), {})["audit"]).query("departure == 3")
    paths = [list(path) for path in itertools.product(range(4), repeat=3) if np.abs(np.diff(path)).max() <= 1]
    cars = {"kind": "list", "items": types[list(car(0, 0, 0, 0, 0))].to_dict("records")}
    study = AuditCommand(tiny.updated({"days": 1, "cars": cars, "sweep": {"grid": {"prices.path": paths}}}), "paths")
    sampled = [one.perform(0, range(1), {})["audit"] for one in study.jobs]
    for kind in ("delay", "replug"):
        worst = np.max([table[f"hindsight_{kind}"] for table in sampled], axis=0)
        assert types[f"hindsight_{kind}"].tolist() == close(worst)
        assert types[f"searched_{kind}"].tolist() == sum(table[f"searched_{kind}"] for table in sampled).tolist()
    assert types.hindsight_replug.max() > 0


def test_in_the_small_world_plugging_in_again_beats_envelope_and_nothing_beats_guarded():
    sweep = {"grid": {"mechanism.payment": ["envelope", "guarded"]}}
    results = v2g_abm.audit(TINY.updated({"sweep": sweep, "tariff.per_kwh": 0.1}), exhaustive=True, workers=1)
    verdicts = results.summary.pivot(index="check", columns="payment", values="verdict")
    assert verdicts.envelope["replug"] == "lie pays"
    assert set(verdicts.guarded[PLUGS["dimensions"]]) == {"none exists"}
    assert_all_replay(results)
