"""The manual's auction: example 16.1 of Parkes, Online Mechanisms, in Algorithmic Game Theory."""

import re
from pathlib import Path

import pytest

import v2g_abm
from v2g_abm.config.loading import read_config

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"
LIES = [f"hindsight_{kind}" for kind in ("cost", "earlier", "later", "charge", "value", "joint", "delay", "replug")]


@pytest.fixture
def auction(tmp_path, monkeypatch):
    """The manual's config, under one of its two rules."""
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"^# file: (auction\.\w+)\n(.*?)^```", MANUAL.read_text("utf-8"), re.M | re.S):
        Path(name).write_text(text, "utf-8")
    return lambda rule: read_config(Path("auction.yaml"), [f"mechanism.payment=auction.py:{rule}"])


@pytest.mark.parametrize(("rule", "paid"), [("SecondPrice", [-80, -60, 0]), ("CriticalValue", [-60, -60, 0])])
def test_the_two_highest_values_win_and_pay_as_in_the_book(auction, rule, paid):
    cars = v2g_abm.run(auction(rule), workers=1).cars
    assert cars.final_soc.tolist() == [1, 1, 0]
    assert cars.payment.tolist() == paid


def test_under_the_second_price_the_first_driver_gains_20_by_a_lower_value_or_by_waiting(auction):
    found = v2g_abm.audit(auction("SecondPrice"), workers=1).audit
    for lie in ("hindsight_value", "hindsight_delay"):
        assert found[lie].tolist() == [20, 0, 0]
    assert found.best_value[0] == 60
    assert found[LIES].max(axis=None) == 20


def test_under_the_critical_value_nobody_gains(auction):
    found = v2g_abm.audit(auction("CriticalValue"), workers=1).audit
    assert found.searched_value.tolist() == [4, 4, 4]
    assert (found[LIES] == 0).all(axis=None)
    assert found.never_loses.all()
    # No truthful rule can charge more.
    assert found.least_rent.tolist() == [-60, -60, 0]


@pytest.mark.parametrize(("rule", "gain"), [("SecondPrice", 80), ("CriticalValue", 0)])
def test_the_exhaustive_audit_of_two_cars_tells_the_rules_apart(auction, rule, gain):
    # Of two values of 100, the first slot costs 100. The second costs the lowest value, 20.
    keys = {
        "values": {"min": 20, "max": 100, "step": 40},
        "costs": {"min": 1, "max": 2, "step": 1},
        "site": {"import_kw": 3},
        "prices": {"buy": [0]},
        "audit": {"small_world": {"slots": 2, "battery": 1}, "dimensions": ["value", "delay", "replug"]},
        "mechanism": auction(rule).mechanism,
    }
    found = v2g_abm.audit(keys, exhaustive=True, workers=1).audit
    for lie in ("hindsight_value", "hindsight_delay", "hindsight_replug"):
        assert found[lie].max() == gain
