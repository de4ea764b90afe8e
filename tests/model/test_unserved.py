"""Serving fewer drivers never wins."""

import math

import pytest
from worlds import car, changed, close, for_worlds, listed, played, scenario

import v2g_abm
from v2g_abm import CarPark
from v2g_abm.stats.summary import serve_unequally

# One bay. The second car comes for 2 units in slot 1, and the first gets 1 of its 2, at 0.15.
CROWDED = listed(
    [1, 1, 1],
    [car(0, 3, 0, 2, 2, report={"required": 1}), car(1, 3, 1, 3, 3, charge_efficiency=0.8)],
    "immediate",
    site={"bays": 1},
)


@pytest.mark.parametrize("engine", ["agents", "replay"])
@pytest.mark.parametrize(("value", "cost"), [(math.inf, 3 + 2 * 3 / 0.8), (5, 15), (0, 0)])
def test_welfare_counts_the_stranded_and_those_turned_away(engine, value, cost):
    days = played(CROWDED | {"shortfall_cost": value}, engine=engine).days
    assert (days.shortfall[0], days.turned_away[0], days.unserved[0]) == (1, 1, 3)
    assert (days.unserved_cost[0], days.welfare[0]) == close((cost, -0.15 - cost))


def test_a_car_that_is_turned_away_counts_from_its_arrival():
    park = CarPark(scenario(CROWDED), 0)
    so_far = []
    for _ in range(2):
        park.step()
        so_far.append(park.accounts()["unserved"])
    assert so_far == [0, 2]


def test_unserved_energy_is_never_a_gain_at_negative_prices():
    days = played(changed(CROWDED, "prices", buy=[-2, -1])).days
    assert (days.unserved[0], days.unserved_cost[0]) == (3, 0)


@for_worlds(40, "immediate", "none", lies=0, losses=0.5)
def test_fewer_bays_never_raise_the_welfare_of_plain_charging(keys):
    keys = changed(keys, "prices", buy=[abs(price) for price in keys["prices"]["buy"]]) | {"shortfall_cost": math.inf}
    assert played(keys | {"site": {"bays": 1}}).days.welfare[0] <= played(keys).days.welfare[0] + 1e-9


def test_stranding_every_driver_of_a_log_gains_nothing(tmp_path):
    (tmp_path / "log.csv").write_text("arrival,departure,energy_kwh\n2024-03-04 09:00,2024-03-04 15:00,12\n")
    nothing = {"all": {"share": 1, "behaviour": {"kind": "shift", "required": -99}}}
    sweep = {"variants": {"served": {}, "stranded": {"drivers": nothing}}, "baseline": "served"}
    config = {"cars": {"kind": "log", "file": tmp_path / "log.csv"}, "sweep": sweep}
    summary = v2g_abm.sweep(config | {"mechanism": {"scheduler": "no_v2g", "payment": "none"}}, workers=1).summary
    assert (summary.stranded_share[1], summary.unserved[1], summary.welfare[1]) == close((1, 4, -4 * 3))
    assert summary.welfare_diff[1] < 0
    assert serve_unequally(summary).tolist() == [False, True]


@pytest.mark.parametrize(("value", "share"), [(5, 0), (0.01, math.nan)])
def test_serving_fewer_earns_no_share_of_the_optimum(value, share):
    # The first car waits for the cheap slot, which is the only one that the second could use.
    items = [car(0, 2, 0, 1, 1, max_discharge=0), car(1, 2, 0, 1, 1, max_discharge=0)]
    keys = listed([3, 0], items, site={"import_kw": 3}, shortfall_cost=value, days=1)
    sweep = {"grid": {"mechanism.scheduler": ["no_v2g", "independent", "optimum"]}}
    summary = v2g_abm.sweep(keys | {"sweep": sweep}, workers=1).summary
    assert summary.unserved.tolist() == [1, 1, 0]
    assert summary.share_of_optimum[1] == pytest.approx(share, nan_ok=True)
