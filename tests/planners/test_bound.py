"""The hindsight bound and `optimum` against the site's one bill."""

import math

import pandas as pd
import pytest
from logged_sites import LOSSLESS, ONE_WAY, billed, busy, daily, site, tariff
from pytest import approx

from v2g_abm.mechanism.schedulers.planners import bound
from v2g_abm.simulation.bound import least_cost
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")

EVENINGS = tariff(([17, 21], 0.5), ([1, 5], 0.05))
OFFICE = {"kw": [10] * 8 + [31] * 10 + [14] * 6}
SUN = {"kw": [0] * 10 + [50] * 5 + [0] * 9}
SITES = {
    "windows": (EVENINGS, {"load": OFFICE, "demand_charges": [{"per_kw": 5}, {"per_kw": 20, "hours": [16, 21]}]}),
    "curtailment": (EVENINGS, {"load": OFFICE, "solar": SUN, "export_kw": 7}),
    "curtailment at a negative price": (
        tariff(([9, 15], -0.1)) | {"export_per_kwh": None, "sell_ratio": 1},
        {"solar": SUN, "export_kw": 40},
    ),
    "feed-in above buy": (tariff(([9, 15], 0.02), export=0.15), {"load": OFFICE, "solar": SUN}),
}


@pytest.mark.parametrize("name", SITES)
def test_optimum_plans_the_bill_that_is_billed(tmp_path, name):
    prices, block = SITES[name]
    config = site(tmp_path, busy(1, "2024-06-10", dates=2, cars=2), prices, **block)
    scenario = Scenario(config.updated({"mechanism.scheduler": "optimum"}))
    cost = billed(config, "optimum").cost
    assert -schedule_day(scenario, scenario.day(0)).ledger.policy.schedule.welfare == approx(cost)
    assert least_cost(scenario) - 1e-6 <= cost <= billed(config).cost + 1e-6


@pytest.mark.parametrize("name", SITES)
def test_no_scheduler_passes_the_bound_across_a_months_end_however_it_is_cut(tmp_path, monkeypatch, name):
    prices, block = SITES[name]
    config = site(tmp_path, busy(2, "2024-06-29", dates=4, cars=3), prices, **block)
    whole = least_cost(Scenario(config))
    monkeypatch.setattr(bound, "PIECE", 1)
    assert least_cost(Scenario(config)) <= whole + 1e-6
    for scheduler in ("rolling", {"kind": "optimum", "gap": 0.05}):
        assert whole - 1e-6 <= billed(config, scheduler).cost < billed(config, "immediate").cost


def test_a_cut_costs_the_bound_nothing_at_one_price(tmp_path, monkeypatch):
    config = site(tmp_path, daily(2, 20, 10, 12, "2024-06-29"), tariff(), load=OFFICE)
    monkeypatch.setattr(bound, "PIECE", 1)
    assert least_cost(Scenario(config)) == approx(6 * 12 * 0.2)


@pytest.mark.parametrize("load", [0, 20])
def test_the_bound_bills_a_ratchet(tmp_path, load):
    # June's car must draw 6 kW. July's could do with 1 kW, but is billed for 80% of June's peak.
    sessions = pd.concat([daily(1, 8, 2, 12, "2024-06-30", 1), daily(1, 8, 12, 12, "2024-07-01", 1)])
    block = {"load": {"kw": [load] * 24}, "demand_charges": [{"per_kw": 10, "ratchet": 0.8}]}
    config = site(tmp_path, sessions, tariff(), **block).updated(ONE_WAY | LOSSLESS)
    july = max(1, 0.8 * (load + 6) - load)
    assert least_cost(Scenario(config)) == approx(24 * 0.2 + 10 * (6 / 30 + july / 31))


def test_there_is_no_bound_if_the_connection_is_too_small(tmp_path):
    assert math.isnan(least_cost(Scenario(site(tmp_path, daily(2, 8, 2, 12), tariff(), import_kw=6))))


def test_the_bound_covers_only_the_days_that_are_played(tmp_path):
    config = site(tmp_path, daily(1, 8, 4, 12), tariff()).updated({"days": 2})
    assert least_cost(Scenario(config)) == approx(2 * 12 * 0.2)
