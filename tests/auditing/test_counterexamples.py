import numpy as np
import pytest

import v2g_abm
from v2g_abm import Config
from v2g_abm.auditing.counterexamples import one_driver as counterexamples
from v2g_abm.base.errors import BrokenContract
from v2g_abm.examples import EXAMPLES
from v2g_abm.mechanism.what_if.replays import Compiled
from v2g_abm.report.audit.findings import audit_findings, telling_counterexample
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.figures.audit import _gains_by

SMALL = Config(
    days=2,
    costs={"step": 1},
    cars={"per_day": 20},
    audit={"arrival_cars": 0, "cars_per_day": "all", "dimensions": "joint"},
)
SERIES = {"kind": "series", "file": EXAMPLES / "data" / "made_up_prices.csv"}
CASE_A = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}
CASE_C = CASE_A | {"departure": 5, "soc_max": 3, "required": 2}


def listed(car, path, **keys):
    cars, audit = {"kind": "list", "items": [car]}, {"arrival_cars": 0}
    return Config(days=1, cars=cars, prices={"path": path}, audit=audit, **keys)


def assert_all_replay(results):
    assert len(results.counterexamples) > 0
    for row in results.counterexamples.itertuples():
        replayed = v2g_abm.run(row.config, workers=1).group_summary.set_index("group").loc["listed"]
        assert row.gain > 0
        assert replayed.gain == pytest.approx(row.gain, abs=np.nan_to_num(replayed.gain_ci) + 1e-9)


@pytest.mark.parametrize("prices", [{}, SERIES, SERIES | {"forecast": "markov"}], ids=["chain", "known", "fitted"])
@pytest.mark.parametrize("payment", ["none", "pay_as_bid", "paper", "window", "envelope", "pass_through", "resampled"])
def test_counterexamples_replay_under_every_rule_and_source_of_prices(payment, prices):
    """The fee gives every rule a lie."""
    changes = {"mechanism.payment": payment, "prices": prices, "tariff.per_kwh": 0.1, "shortfall_cost": 0.2}
    small = {"days": 1, "slots": 6, "cars.per_day": 6, "audit.dimensions": "charge"}
    assert_all_replay(v2g_abm.audit(SMALL.updated(changes | small), workers=1))


@pytest.mark.parametrize("pairing", ["date", "weekday"])
def test_a_logs_counterexamples_replay_on_the_chain_that_was_fitted_for_their_week(pairing):
    keys = {
        "days": 3,
        "costs": {"step": 1},
        "cars": {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv"},
        "prices": SERIES | {"forecast": "markov", "pairing": pairing},
        "audit": {"arrival_cars": 0, "dimensions": ["earlier", "replug"], "cars_per_day": 2},
    }
    results = v2g_abm.audit(keys, workers=1)
    assert len(results.counterexamples) == 2
    assert_all_replay(results)


def test_a_lie_found_among_other_cars_draws_replays_on_average():
    config = {
        "seed": 2,
        "days": 25,
        "slots": 8,
        "cars": {"per_day": 10, "wear": [0.01, 0.15], "profile": [3, 3, 1, 1, 0, 0, 0, 0]},
        "prices.sell_ratio": 0.25,
        "shortfall_cost": 5,
        "site": {"import_kw": 9, "export_kw": 6},
        "mechanism": {"scheduler": "coordinated", "payment": {"kind": "resampled", "mu": 0.5}},
        "audit.dimensions": "earlier",
    }
    results = v2g_abm.audit(SMALL.updated(config), workers=1)
    assert len(results.counterexamples.config[0]["cars"]["items"]) > 1
    assert_all_replay(results)


def test_a_counterexample_against_built_ins_is_confirmed_by_the_plain_replay(monkeypatch):
    """The shortcut is broken, so that the audit and a run of its counterexample agree on a wrong gain."""
    answer = Compiled._answer

    def doubled(self, queries, costs, outcomes):
        answer(self, queries, costs, outcomes)
        outcomes["work"] *= 2

    monkeypatch.setattr(Compiled, "_answer", doubled)
    with pytest.raises(BrokenContract, match="Both are built in"):
        v2g_abm.audit(listed(CASE_A, [3, 2]).updated({"audit.dimensions": "earlier"}), workers=1)


@pytest.mark.parametrize("payment", ["window", "resampled"])
def test_a_config_that_replays_to_another_gain_is_not_saved(tmp_path, monkeypatch, payment):
    gains = counterexamples._gains
    monkeypatch.setattr(counterexamples, "_gains", lambda *arguments: [gain + 1 for gain in gains(*arguments)])
    monkeypatch.setattr(counterexamples, "DRAWS", (50, 100))
    config = listed(CASE_C, [2, 1, 2, 2, 1], mechanism={"payment": payment}).updated({"audit.dimensions": "earlier"})
    (row,) = v2g_abm.audit(config, out=tmp_path, workers=1).counterexamples.itertuples()
    assert row.found_gain > 0 and "has no config" in row.sentence
    assert not (tmp_path / "counterexamples").exists()


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_fee_is_named_in_its_counterexample_and_breaks_no_promise(exhaustive):
    changes = {"mechanism.payment": "envelope", "tariff.per_kwh": 0.1, "audit.small_world": {"slots": 2, "battery": 1}}
    results = v2g_abm.audit(SMALL.updated(changes), exhaustive=exhaustive, workers=1)
    assert results.audit.utility.min() < 0 and results.audit.never_loses.all()
    (row,) = results.counterexamples.itertuples()
    assert "a required charge of 0 kWh instead of 3 kWh" in row.sentence
    assert "pays a fee of 0 instead of 0.3" in row.sentence and "with the fees" in row.diagnosis


def test_a_full_park_shrinks_together_with_its_connection():
    changes = {"site.import_kw": 15, "shortfall_cost": 5, "mechanism.payment": "envelope", "days": 20}
    audit = {"cars_per_day": 30, "arrival_cars": 0, "dimensions": "later"}
    results = v2g_abm.audit(Config(audit=audit).updated(changes), workers=1)
    (row,) = results.counterexamples.itertuples()
    assert row.found_gain == pytest.approx(5) and len(row.config["cars"]["items"]) <= 5
    assert_all_replay(results)


def test_a_joint_counterexample_is_given_only_where_no_single_field_does_as_well():
    assert v2g_abm.audit(listed(CASE_A, [3, 2])).counterexamples.dimension.tolist() == ["earlier"]
    config = (
        v2g_abm.audit(SMALL.updated({"costs.step": 0.1, "days": 10}), workers=1)
        .counterexamples.set_index("dimension")
        .config["joint"]
    )
    (row,) = v2g_abm.audit(config | {"audit": {"arrival_cars": 0}}).audit.itertuples()
    assert row.hindsight_joint > max(
        row.hindsight_cost, row.hindsight_earlier, row.hindsight_later, row.hindsight_charge
    )


def test_the_counterexample_shown_is_from_the_point_named_as_worst(tmp_path):
    """One car in three gains twice as much, which is the largest gain but not the highest mean."""
    idle = CASE_A | {"max_discharge": 0}
    variants = {"one large": {"cars.items": [CASE_A | {"wear": 0.04}, idle, idle]}, "all small": {}}
    view = AuditView(v2g_abm.audit(listed(CASE_A, [3, 2], sweep={"variants": variants}), out=tmp_path, workers=1))
    assert view.results.counterexamples.found_gain.tolist() == pytest.approx([0.08, 0.04])
    assert 'The mean gain is highest under "all small"' in audit_findings(view)[1]
    assert telling_counterexample(view)["point"] == 1


def test_a_band_in_which_everyone_gains_has_a_width():
    (band,) = _gains_by(AuditView(v2g_abm.audit(listed(CASE_A, [3, 2]).updated({"days": 5}), workers=1)), 0, "stay")
    assert (band["gainer_share_low"], band["gainer_share"]) == pytest.approx((0.05 ** (1 / 5), 1))
    assert 0 < band["hindsight_gain_low"] < band["hindsight_gain"] < band["hindsight_gain_high"]


def test_a_verdict_of_none_names_what_was_not_searched():
    config = listed(CASE_A, [3, 2], mechanism={"payment": "envelope"}).updated({"audit.dimensions": ["cost", "later"]})
    told = " ".join(audit_findings(AuditView(v2g_abm.audit(config))))
    missing = "an earlier departure, another charge, any false report, plugging in late and plugging in again"
    assert f"Not searched: {missing}." in told
    assert "--set audit.dimensions=all" in told
    assert "Not searched" not in " ".join(
        audit_findings(AuditView(v2g_abm.audit(config.updated({"audit.dimensions": "all"}))))
    )
