from pathlib import Path

import pytest

import v2g_abm

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real data files are not beside the project")

SCHEDULERS = {"engine": "replay", "sweep": {"grid": {"mechanism.scheduler": ["immediate", "no_v2g", "independent"]}}}
JPL = {
    "cars": {
        "kind": "log",
        "file": DATA / "sessions/acn_jpl_2019_sustaingym.csv",
        "timezone": "America/Los_Angeles",
        "discharge_efficiency": 1,
        "min_soc": 0,
    },
    "prices": {"kind": "series", "file": DATA / "prices/caiso_sp26_lmp_2019_oct_nov.csv", "unit": "MWh"},
    "mechanism": {"payment": "none"},
}


def cost_and_savings(config):
    immediate, smart, v2g = v2g_abm.sweep(config | SCHEDULERS, workers=1).days.groupby("point").welfare.sum()
    return -immediate, smart - immediate, v2g - smart


def test_the_jpl_pair_gives_the_known_totals_at_any_resolution():
    coarse = cost_and_savings(JPL)
    assert coarse == pytest.approx((1510, 314, 96), abs=3)
    assert cost_and_savings(JPL | {"unit_kwh": 1.5, "slot_minutes": 30}) == pytest.approx(coarse, rel=0.1)


def test_the_dutch_pair_runs_with_a_markov_forecast_and_warns_of_capped_energy():
    config = {
        "days": 20,
        "cars": {
            "kind": "log",
            "file": DATA / "sessions/elaadnl_2019_transactions.csv",
            "timezone": "Europe/Amsterdam",
        },
        "prices": {"kind": "series", "file": DATA / "prices/nl_day_ahead_2019_utc.csv", "forecast": "markov"},
    }
    with pytest.warns(v2g_abm.DataWarning, match="capped by the charger"):
        results = v2g_abm.run(config, workers=1)
    assert str(results.days.date[0].date()) == "2019-01-08"
    assert (results.cars.final_soc == results.cars.required).all()
