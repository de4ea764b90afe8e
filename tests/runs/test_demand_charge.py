import calendar
import datetime
from collections import Counter, defaultdict
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import v2g_abm
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.simulation.scenario import Scenario

PLAIN = {"scheduler": "immediate", "payment": "none"}
FLAT = {"kind": "time_of_use", "periods": [{"per_kwh": 0.1}]}
ZONE = "Europe/Amsterdam"


def one_car(days, first_date, arrival=8, slots=24, **keys):
    """It takes 3 kW for an hour, each day, beside a building that takes 10 kW from 08:00 and 12 kW from 14:00."""
    car = {
        "arrival": arrival,
        "departure": arrival + 2,
        "soc": 0,
        "soc_max": 1,
        "required": 1,
        "cost": 1,
        "max_charge": 1,
    }
    load = {"kw": [{8: 10, 14: 12}.get(hour, 0) for hour in range(24)]}
    return v2g_abm.Config(
        days=days,
        slots=slots,
        mechanism=PLAIN,
        cars={"kind": "list", "items": [car]},
        prices=FLAT | {"first_date": first_date},
        site={"load": load, "demand_charge_per_kw": 31},
    ).updated(keys)


def test_part_months_are_charged_by_their_dates_and_each_is_a_sampling_unit():
    results = v2g_abm.run(one_car(5, "2023-01-30"), workers=1)
    months, days, summary = results.months, results.days, results.summary.iloc[0]
    assert months.month.tolist() == ["2023-01", "2023-02"]
    assert months[["dates", "peak_kw", "base_peak_kw"]].to_numpy() == approx(np.array([[2, 13, 12], [3, 13, 12]]))
    assert months.demand_charge.tolist() == approx([2, 31 * 3 / 28])
    assert months.base_demand_charge.tolist() == approx([24, 12 * 31 * 3 / 28])
    assert days.demand_charge.tolist() == approx([1, 1, 31 / 28, 31 / 28, 31 / 28])
    assert days.welfare.tolist() == days.aggregator_utility.tolist() == approx((-0.3 - days.demand_charge).tolist())
    assert (summary.sampling_unit, summary.n_units, summary.n_days) == ("month", 2, 5)
    # Student's 12.706 for two units, whose totals are 2 * 9 / 140 off the mean.
    assert summary.welfare_ci == approx(12.706 * 2 * (2 * 9 / 140) / 5, rel=1e-4)
    assert summary.break_even_per_kwh == approx(-days.aggregator_utility.sum() / 15)


def test_cars_that_miss_the_buildings_peak_add_nothing_and_a_site_that_exports_pays_nothing():
    assert v2g_abm.run(one_car(1, "2023-01-30", arrival=3), workers=1).days.demand_charge.tolist() == [0]
    months = v2g_abm.run(one_car(1, "2023-01-30", **{"site.solar.kw": [20] * 24}), workers=1).months
    assert months[["peak_kw", "base_peak_kw", "demand_charge"]].to_numpy().tolist() == [[0, 0, 0]]


@pytest.mark.parametrize(("days", "peaks"), [(1, [13]), (2, [12, 13])])
def test_slots_count_in_their_own_month_or_else_in_the_last(days, peaks):
    months = v2g_abm.run(one_car(days, "2023-01-31", arrival=32, slots=36), workers=1).months
    assert months.peak_kw.tolist() == approx(peaks)


def test_the_charge_is_the_same_however_the_days_are_cut_resumed_or_lowered(tmp_path, monkeypatch):
    monkeypatch.setattr("v2g_abm.api.draw_report", lambda folder: None)
    keys = {
        "cars": {"per_day": 3},
        "slots": 30,
        "replications": 2,
        "site": {"demand_charge_per_kw": 9},
        "engine": "replay",
    }
    for days in (10, 40, 31):
        config = v2g_abm.Config(**keys, days=days, mechanism=PLAIN)
        stored, fresh = v2g_abm.sweep(config, out=tmp_path, workers=1), v2g_abm.sweep(config, workers=1)
        for table in ("days", "months"):
            pd.testing.assert_frame_equal(stored.table(table), fresh.table(table), check_exact=True)
        assert stored.days.demand_charge.sum() == approx(stored.months.demand_charge.sum())
        assert stored.summary.n_units.tolist() == [4 if days == 40 else 2]


@pytest.fixture
def log(tmp_path):
    """Nine dates over a clock change and a month's end, with cars that stay the night."""
    rng = np.random.default_rng(1)
    starts = pd.Timestamp("2024-10-26") + pd.to_timedelta(
        np.sort(rng.integers(4, 24, 45) + 24 * (np.arange(45) // 5)), "h"
    )
    stays = pd.to_timedelta(rng.integers(9, 16, 45), "h")
    table = pd.DataFrame({"arrival": starts, "departure": starts + stays, "energy_kwh": rng.integers(1, 9, 45) * 3})
    table.to_csv(tmp_path / "log.csv", index=False)
    prices = {"kind": "time_of_use", "periods": [{"hours": [16, 21], "per_kwh": 0.4}, {"per_kwh": 0.1}]}
    return v2g_abm.Config(
        cars={"kind": "log", "file": str(tmp_path / "log.csv"), "timezone": ZONE},
        prices=prices | {"export_per_kwh": 0.3},
        mechanism={"scheduler": "coordinated", "payment": "pay_as_bid"},
    )


def test_the_bill_follows_from_the_trajectories(log):
    load, solar = [5 + hour % 7 for hour in range(24)], [20 * (10 <= hour < 14) for hour in range(24)]
    site = {"load": {"kw": load}, "solar": {"kw": solar}, "demand_charge_per_kw": 12, "bays": 4}
    results = v2g_abm.run(log.updated({"site": site, "cars.charge_efficiency": 0.9}))
    starts = [date.to_pydatetime().replace(tzinfo=ZoneInfo(ZONE)).timestamp() for date in results.days.date]
    kw = defaultdict(float)
    for move in results.trajectories.itertuples():
        kw[starts[move.day] + 3600 * move.slot] += 3 * (move.action / 0.9 if move.action > 0 else move.action * 0.85)
    energy, peaks = 0.0, defaultdict(lambda: [0.0, 0.0])
    for slot in results.slots.itertuples():
        instant = starts[slot.day] + 3600 * slot.slot
        time = datetime.datetime.fromtimestamp(instant, ZoneInfo(ZONE))
        base, price = load[time.hour] - solar[time.hour], 0.4 if 16 <= time.hour < 21 else 0.1
        for side, (flow, sign) in enumerate(((base + kw[instant], 1), (base, -1))):
            energy += sign * flow * (price if flow > 0 else 0.3)
            peaks[time.month][side] = max(peaks[time.month][side], flow)
    # November is billed until the last departure.
    billed = ((10, 6), (11, (results.slots.day == 1).sum() / 24))
    shares = {month: dates / calendar.monthrange(2024, month)[1] for month, dates in billed}
    demand = sum(12 * (peaks[month][0] - peaks[month][1]) * share for month, share in shares.items())
    assert (results.trajectories.action < 0).any() and results.days.turned_away.any()
    assert results.months.peak_kw.tolist() == approx([peaks[10][0], peaks[11][0]])
    assert results.days.aggregator_utility.sum() == approx(-energy - demand - results.cars.payment.sum())


@pytest.mark.parametrize("site", [{"bays": 50}, {"demand_charge_per_kw": 1}, {"solar": {"kw": [1] * 24}}])
def test_a_log_on_a_shared_site_is_played_by_the_month(log, site):
    days = Scenario(log.updated({"site": site})).source.logged.periods
    assert [(str(one.date), len(one.dates)) for one in days] == [("2024-10-26", 6), ("2024-11-01", 3)]
    assert Scenario(log).days == 9
    assert Scenario(log.updated({"site": site, "cars.join_days": 1})).days == (
        2 if "demand_charge_per_kw" in site else 9
    )


def test_a_months_figures_are_given_for_a_date(log):
    sweep = {"grid": {"mechanism.scheduler": ["immediate", "no_v2g"]}, "baseline": {"mechanism.scheduler": "immediate"}}
    results = v2g_abm.sweep(log.updated({"site.demand_charge_per_kw": 12, "sweep": sweep}), workers=1)
    totals, summary, view = results.days.groupby("point").welfare.sum(), results.summary, OutcomeView(results)
    assert summary.welfare.tolist() == approx((totals / 9).tolist())
    assert summary.welfare_diff[1] * summary.n_paired_days[1] == approx(totals[1] - totals[0])
    assert view.measure("welfare").unit == "per day"
    assert "9 days, played as 2 calendar months" in view.scope


def test_a_months_arrival_model_keeps_the_weekends(log):
    scenario = Scenario(log.updated({"site.bays": 50}))
    november = scenario.day(1)
    cars, _ = scenario.context(november).sample_arrivals(np.random.default_rng(0))
    logged = scenario.whole().cars["arrival"]
    # October's part starts with a weekend, whose Sunday has 25 hours. November starts on a Friday.
    weekend = [Counter(logged[(first <= logged) & (logged < stop)] - first) for first, stop in ((0, 24), (24, 49))]
    hours = cars["arrival"] - november.own_slots.start - 24
    assert Counter(hours[(hours >= 0) & (hours < 24)]) in weekend
