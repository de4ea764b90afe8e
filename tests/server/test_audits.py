"""The page finds the lies that an audit finds, and opens its counterexamples."""

import pytest
from tabs import CASE_A, FEW, open_tab, settled

import v2g_abm
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.views.verdict import verdict

MORNING = {
    "days": 1,
    "slots": 8,
    "cars": {"per_day": 6, "profile": [1, 1, 1, 0, 0, 0, 0, 0]},
    "costs": {"step": 1},
    "tariff": {"per_hour": 0.02},
}


@pytest.mark.parametrize("payment", ["envelope", "resampled"])
def test_the_search_finds_the_audits_gain_with_the_plug(payment):
    keys = MORNING | {"mechanism": {"payment": payment}}
    audit = {"cars_per_day": "all", "arrival_cars": 0, "dimensions": ["joint", "delay", "replug"]}
    tab, plugged = open_tab(keys), 0
    for car in v2g_abm.audit(keys | {"audit": audit}, workers=1).audit.itertuples():
        tab.pick(car.car)
        settled(tab).driver.find_best_lie()
        best = settled(tab).driver.best
        assert best.gain == pytest.approx(max(car.hindsight_joint, car.hindsight_delay, car.hindsight_replug))
        assert tab.driver.tried == best.lie
        plugged += best.lie.strategy.uses_the_plug
    assert plugged


def test_a_compiled_search_of_the_whole_park_counts_its_replays_and_finds_the_audits_lie():
    keys = FEW | {"days": 1, "mechanism": {"scheduler": "coordinated"}}
    audit = v2g_abm.audit(
        keys | {"audit": {"cars_per_day": "all", "arrival_cars": 0, "dimensions": "joint"}}, workers=1
    ).audit
    best, tab = audit.loc[audit.hindsight_joint.idxmax()], open_tab(keys)
    tab.pick(int(best.car))
    settled(tab).driver.find_best_lie()
    assert settled(tab).driver.tried == FlatStrategy(best.best_departure, best.best_required, best.best_cost)
    assert tab.driver.best.gain == pytest.approx(best.hindsight_joint)
    assert tab.driver.searching.replays > 0


@pytest.mark.parametrize(
    ("payment", "kinds"),
    [("pass_through", {"cost", "later", "charge"}), ("paper", {"earlier", "joint"}), ("resampled", {"charge"})],
)
def test_an_audits_counterexample_of_each_kind_opens_with_its_stated_gain(payment, kinds):
    keys = {
        "days": 1,
        "slots": 8,
        "cars": {"per_day": 10, "wear": [0.1, 0.3], "profile": [3, 3, 1, 1, 0, 0, 0, 0]},
        "costs": {"step": 1},
        "shortfall_cost": 0.2,
        "tariff": {"per_kwh": 0.1},
        "mechanism": {"payment": payment},
        "audit": {"cars_per_day": "all", "arrival_cars": 0, "dimensions": "joint"},
    }
    found = v2g_abm.audit(keys, workers=1).counterexamples
    assert kinds <= set(found.dimension)
    for row in found.itertuples():
        assert f"This driver’s lie gains {row.gain:.4g} under" in verdict(open_tab(row.config).driver)[1]


CASE_F = {
    "cars": {"kind": "list", "items": [CASE_A["cars"]["items"][0] | {"departure": 6, "soc_max": 3}]},
    "prices": {"path": [1, 2, 1, 2, 2, 1]},
    "days": 1,
}


@pytest.mark.parametrize(
    ("payment", "keys", "kinds"), [("envelope", CASE_F, {"delay", "replug"}), ("resampled", MORNING, {"replug"})]
)
def test_an_audits_lie_with_the_plug_opens_with_its_stated_gain(payment, keys, kinds):
    audit = {"cars_per_day": "all", "arrival_cars": 0, "dimensions": sorted(kinds)}
    found = v2g_abm.audit(keys | {"mechanism": {"payment": payment}, "audit": audit}, workers=1).counterexamples
    assert set(found.dimension) == kinds
    for row in found.itertuples():
        assert f"This driver’s lie gains {row.gain:.4g} under" in verdict(open_tab(row.config).driver)[1]


@pytest.mark.parametrize("payment", ["envelope", "vcg", "resampled"])
def test_an_audits_pair_opens_with_its_stated_gain(payment):
    keys = {
        "mechanism": {"scheduler": "coordinated", "payment": payment},
        "prices": {"sell_ratio": 0.25, "buy": [0.15, 3.0]},
        "audit": {"dimensions": ["pair"], "small_world": {"slots": 2, "battery": 1, "costs": 2}},
    }
    found = v2g_abm.audit(keys, exhaustive=True, workers=1).counterexamples
    (row,) = found[found.dimension == "pair"].itertuples()
    tone, sentence = verdict(open_tab(row.config).driver)
    assert tone == "pays"
    assert sentence.startswith(f"The two drivers gain {row.gain:.4g} together, against both being honest.")
