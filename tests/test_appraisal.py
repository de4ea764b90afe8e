import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import v2g_abm
from v2g_abm.appraisal import year
from v2g_abm.appraisal.connection import smallest_connections
from v2g_abm.appraisal.savings import Saving
from v2g_abm.cli import main
from v2g_abm.commands.appraise import AppraiseCommand
from v2g_abm.config.investment import Investment
from v2g_abm.config.yaml_text import dump
from v2g_abm.report.appraisal.words import findings, months_in_words
from v2g_abm.runs.work.jobs import Simulation
from v2g_abm.simulation.scenario import Scenario

# Made-up logs have cars that are alike, and few times of day.
pytestmark = pytest.mark.filterwarnings("ignore:.*(the times and energy of an earlier one|12-hour clock)")

FLAT = [{"per_kwh": 0.2}]
EVENING = [{"hours": [16, 21], "per_kwh": 0.35}, *FLAT]


def stays(first, dates, hour, hours, kwh, cars=1):
    """The same sessions on each date."""
    arrivals = pd.date_range(first, periods=dates).repeat(cars) + pd.Timedelta(hours=hour)
    return pd.DataFrame({"arrival": arrivals, "departure": arrivals + pd.Timedelta(hours=hours), "energy_kwh": kwh})


def hourly(kw, **spans):
    """24 values of `kw`, but as `h8_12=100` says from 08:00 to 12:00."""
    values = np.full(24, kw)
    for span, value in spans.items():
        values[slice(*map(int, span[1:].split("_")))] = value
    return {"kw": values.tolist()}


def power_file(path, first, kw):
    pd.DataFrame({"time": pd.date_range(first, periods=len(kw), freq="h"), "load (kW)": kw}).to_csv(path, index=False)
    return {"file": str(path)}


def config_of(folder, sessions, site=None, periods=FLAT, **keys):
    """With no losses and no floor."""
    sessions.assign(bay=range(len(sessions))).to_csv(folder / "log.csv", index=False)
    cars = {"kind": "log", "file": str(folder / "log.csv"), "timezone": "UTC", "min_soc": 0, "discharge_efficiency": 1}
    prices = {"kind": "time_of_use", "periods": periods}
    return v2g_abm.Config(cars=cars, prices=prices).updated({"site": site or {}} | keys)


def appraised(folder, sessions, site=None, periods=FLAT, export=None, **keys):
    return v2g_abm.appraise(
        config_of(folder, sessions, site, periods, **{"prices.export_per_kwh": export}, **keys), workers=1
    )


def told(appraisal):
    return " ".join(findings(appraisal))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One date. The building takes 10 kW, and 16 kW from 08:00, when a car comes for 8 hours and 6 kWh."""
    behind = {"load": hourly(10, h8_9=16), "demand_charge_per_kw": 30, "bays": 2}
    keys = {"unit_kwh": 1, "costs": {"min": 1, "max": 1}, "cars.charger_kw": 3, "cars.wear_per_kwh": 0.05}
    sessions = stays("2023-01-16", 1, 8, 8, 6)
    return config_of(tmp_path_factory.mktemp("site"), sessions, behind, [{"per_kwh": 0.1}], **keys)


@pytest.fixture(scope="module")
def worked(site):
    return v2g_abm.appraise(site, currency="EUR", workers=1)


# A kW of peak costs 360 a year. V2G takes off 3, for which a car wears by 0.15 a date.
WORKED_SAVING = 3 * 360 - 365 * 0.15


def test_a_site_worked_by_hand(worked):
    bills = worked.bills
    assert bills.peak_kw.tolist() == approx([16, 19, 16, 13])
    assert (bills.energy / 365).tolist() == approx([24.6, 25.2, 25.2, 25.2])
    assert (bills.demand_charge / 360).tolist() == approx([16, 19, 16, 13])
    assert (bills.payments / 365).tolist() == approx([0, 0, 0, 0.15])
    assert bills.total.tolist() == approx((bills.energy + bills.demand_charge + bills.payments).tolist())
    assert bills.saving_per_bay.v2g == approx((3 * 360 + WORKED_SAVING) / 2)
    assert bills.driver_per_month.v2g == approx(21 * 0.15)
    assert bills.share_of_bound.dropna().tolist() == approx([1, 1])
    assert bills.connection_kw.dropna().tolist() == [16, 16, 16]
    assert worked.meter.loc["2023-01-16 08:00"].tolist() == approx([16, 19, 16, 13])


def test_each_assumption_is_measured(worked):
    savings = worked.assumptions.v2g_saving
    assert savings["as assumed"] == approx(WORKED_SAVING)
    assert savings["battery wear costs drivers twice as much"] == approx(3 * 360 - 365 * 0.3)
    assert savings["the demand charge is halved"] == approx(3 * 180 - 365 * 0.15)


def test_without_an_investment_the_headline_is_the_most_that_a_bay_may_cost(worked):
    assert worked.facts.most_per_bay == approx(WORKED_SAVING / 2 * 7.36009, rel=1e-5)
    assert "less than 513 EUR a year more than a one-way bay, or 3,770 EUR up front" in findings(worked)[0]
    assert worked.bills.net_present_value.isna().all()


def test_an_investment_worked_by_hand():
    terms = Investment(cost_per_bay=100, upkeep_per_bay=10, years=2, discount_rate=0.1)
    assert terms.net_present_value(262, bays=2) == approx(2 * (110 + 100 - 100))
    assert terms.payback_years(120, bays=2) == approx(2)
    assert terms.payback_years(20, bays=2) == math.inf
    assert terms.model_copy(update={"discount_rate": 0}).annuity == 2


def test_with_an_investment_the_decision_and_its_reversal_lead(site):
    terms = {"cost_per_bay": 2000, "upkeep_per_bay": 20, "years": 10, "discount_rate": 0}
    appraisal = v2g_abm.appraise(site.updated({"investment": terms, "cars.no_discharge_share": 0}), workers=1)
    assert appraisal.bills.net_present_value.v2g == approx(10 * (WORKED_SAVING - 40) - 4000)
    assert appraisal.bills.payback_years.v2g == approx(4000 / (WORKED_SAVING - 40))
    headline, reversal, *_ = findings(appraisal)
    assert "two-way charging pays here: its net present value over 10 years is 5,850" in headline
    assert "pays back in 4.1 years" in headline
    assert appraisal.assumptions.net_present_value.idxmin() in reversal
    assert appraisal.assumptions.net_present_value["two-way chargers cost twice as much"] == approx(5852.5 - 4400)


@pytest.mark.parametrize(
    ("saving", "verdict"),
    [
        ((0.2, 0, True), "nothing"),
        ((90, 100, True), "noise"),
        ((-90, 100, True), "noise"),
        ((900, 100, False), "unequal"),
    ],
)
def test_what_is_no_saving(saving, verdict):
    assert Saving(*saving).verdict == verdict


def test_a_sample_moves_energy_and_peaks_apart():
    year = Saving(1300, 0, True, demand=300)
    sample = Saving(900, 0, True, demand=100)
    assert year.moved(sample, Saving(850, 0, True, demand=50), dearer=0.5).amount == approx(1000 + 150)
    assert year.moved(sample, Saving(-600, 0, True, demand=-1000), dearer=1).amount == approx(500 + 100)
    bought = year.moved(sample, Saving(-1000, 0, True, demand=-3000), dearer=1)
    assert bought.amount == approx(1000 + 100)
    assert bought.verdict == "noise"


def test_a_saving_of_one_step_of_the_peak_is_noise(site):
    appraisal = v2g_abm.appraise(site.updated({"site.load": hourly(10, h7_8=15, h8_9=16)}), workers=1)
    assert appraisal.bills.peak_kw.tolist()[2:] == approx([16, 15])
    assert appraisal.facts.v2g_saving == approx(360 - 365 * 0.05)
    assert "V2G saves nothing here that can be told from noise" in findings(appraisal)[0]


def test_a_saving_at_the_drivers_expense_is_named(site, worked):
    unpaid = told(v2g_abm.appraise(site.updated({"mechanism.payment": "none"}), workers=1))
    assert "V2G saves 1,080 a year" in unpaid
    assert "a year worse off" in unpaid
    assert "would save 1,030 a year" in unpaid
    assert "worse off" not in told(worked)


def test_the_last_day_of_a_month_does_not_erase_what_v2g_saves(tmp_path):
    behind = {"demand_charge_per_kw": 15, "load": hourly(40, h8_18=100, h14_16=150)}
    appraisal = appraised(tmp_path, stays("2024-06-10", 3, 8, 10, 6, cars=10), behind, export=0.05)
    assert appraisal.bills.peak_kw.smart == approx(150)
    assert appraisal.bills.peak_kw.v2g == approx(118, abs=0.1)
    assert appraisal.facts.v2g_saving == approx(5500, rel=0.05)


def test_a_peak_after_the_last_date_is_not_billed(tmp_path):
    load = power_file(tmp_path / "load.csv", "2023-06-29", np.where(np.arange(120) == 84, 200, 40))
    appraisal = appraised(tmp_path, stays("2023-06-29", 2, 8, 9, 12), {"demand_charge_per_kw": 10, "load": load})
    assert appraisal.bills.demand_charge.tolist()[:3] == approx([4800, 5520, 5160])
    assert findings(appraisal)[0].startswith("By extrapolation from 2 days")
    assert appraisal.bills.played_saving.smart == approx(3 * 10 * 2 / 30)
    assert "only part of a year's load is known" in told(appraisal)


def test_a_year_has_twelve_demand_charges(tmp_path):
    appraisal = appraised(tmp_path, stays("2023-02-06", 1, 8, 9, 12), {"demand_charge_per_kw": 10, "load": hourly(100)})
    assert appraisal.bills.demand_charge.no_cars == approx(12_000)


def test_a_feed_in_price_above_the_buy_price_is_paid(tmp_path):
    periods = [{"hours": [10, 15], "per_kwh": 0.02}, {"per_kwh": 0.3}]
    appraisal = appraised(tmp_path, stays("2023-06-05", 1, 8, 9, 12), {"solar": hourly(0, h10_15=100)}, periods, 0.08)
    assert appraisal.bills.export_income.no_cars == approx(14_600)
    assert appraisal.facts.v2g_saving == approx(0, abs=1e-6)
    assert "exports more: up to 100 kW" in told(appraisal)


def test_solar_output_beyond_the_export_limit_earns_nothing(tmp_path):
    behind = {"export_kw": 0, "solar": hourly(0, h10_15=100)}
    appraisal = appraised(tmp_path, stays("2023-06-05", 1, 8, 9, 12), behind, export=0.1, shortfall_cost=5)
    assert not appraisal.bills.export_income.any()
    assert appraisal.bills.saving.smart == approx(876)


def test_without_a_price_exports_earn_nothing_and_the_defaults_are_named(tmp_path):
    config = config_of(tmp_path, stays("2024-06-24", 2, 16, 15, 12, cars=3), periods=EVENING)
    appraisal = v2g_abm.appraise(config.updated({"cars": {"kind": "log", "file": config.cars.file}}), workers=1)
    assert appraisal.facts.v2g_saving == approx(0, abs=1e-6)
    assert "V2G is not worth it here" in findings(appraisal)[0]
    for default in ("give back 85%", "below 20% of its battery", "exports earn nothing"):
        assert default in told(appraisal)


def test_smart_charging_follows_the_sun(tmp_path):
    periods = [{"hours": [8, 21], "per_kwh": 0.25}, *FLAT]
    sessions = stays("2024-06-24", 1, 6, 12, 12, cars=10)
    appraisal = appraised(tmp_path, sessions, {"solar": hourly(0, h10_14=100)}, periods, 0.05)
    assert appraisal.bills.saving.smart == approx(6570)


def test_v2g_supplies_the_building(tmp_path):
    appraisal = appraised(tmp_path, stays("2024-06-29", 2, 9, 22, 12, cars=10), {"load": hourly(200)}, EVENING, 0.05)
    assert appraisal.facts.v2g_saving == approx(14_100, rel=0.03)
    assert appraisal.bills.energy.no_cars == approx(365 * 200 * (24 * 0.2 + 5 * 0.15))


def test_a_demand_charge_for_the_evening_alone(tmp_path):
    behind = {"demand_charges": [{"per_kw": 20, "hours": [16, 21]}], "load": hourly(40, h10_15=150, h15_21=100)}
    appraisal = appraised(tmp_path, stays("2024-06-29", 2, 16, 15, 12, cars=10), behind, export=0.05)
    assert appraisal.bills.demand_charge.no_cars == approx(24_000)
    assert appraisal.bills.saving.smart == approx(14_400)
    assert appraisal.facts.v2g_saving == approx(7300, rel=0.03)


def test_a_period_that_never_applies_is_refused(tmp_path):
    periods = [{"hours": [7, 21], "per_kwh": 0.25}, {"months": [12, 1, 2], "hours": [8, 11], "per_kwh": 0.5}, *FLAT]
    with pytest.raises(v2g_abm.InputError, match="never"):
        appraised(tmp_path, stays("2024-01-08", 1, 8, 9, 12), periods=periods)


WINTER = [{"months": [12, 1, 2], "hours": [8, 10], "per_kwh": 0.5}, *FLAT]


@pytest.mark.parametrize("load_is_a_file", [False, True])
def test_the_headline_covers_a_season_that_the_log_misses(tmp_path, load_is_a_file):
    """On each of winter's 90 dates, waiting saves 0.3 on 12 kWh. Only summer has a demand charge."""
    load = power_file(tmp_path / "load.csv", "2023-06-05", np.full(48, 10)) if load_is_a_file else hourly(10)
    behind = {"load": load, "demand_charges": [{"per_kw": 10, "months": [6, 7]}]}
    appraisal = appraised(tmp_path, stays("2023-06-05", 2, 8, 9, 12), behind, WINTER)
    assert appraisal.bills.demand_charge.tolist()[:3] == approx([200, 320, 260])
    assert appraisal.bills.saving.smart == approx(90 * 12 * 0.3 + 60)
    assert appraisal.bills.energy.no_cars == approx(365 * 240 * 0.2 + 90 * 20 * 0.3)
    assert ("extrapolation" in findings(appraisal)[0]) == load_is_a_file


def test_a_year_of_load_is_played_whole_and_assumptions_on_a_sample(tmp_path):
    load = power_file(tmp_path / "load.csv", "2023-01-01", np.full(8760, 10))
    scenario = Scenario(config_of(tmp_path, stays("2023-06-05", 7, 8, 9, 12), {"load": load}, WINTER))
    played = year.year_of(scenario)
    assert [str(date) for date in (played.dates[0], played.dates[-1])] == ["2023-01-01", "2023-12-31"]
    assert set(played.weights()[0].values()) == {1}
    sample = year.sample_of(scenario, played)
    assert len(sample.dates) == 21
    assert sum(sample.weights()[0][date.month] for date in sample.dates) == approx(365)


def test_an_assumption_on_a_sample_is_carried_over_to_the_year(tmp_path):
    """Six weeks, so four are the sample. Each date's peak is shaved alike."""
    behind = {"load": hourly(10, h8_9=40), "demand_charge_per_kw": 30}
    appraisal = appraised(tmp_path, stays("2023-03-01", 42, 8, 6, 3), behind, costs={"min": 1, "max": 1})
    rows = appraisal.assumptions
    assert rows.dates.tolist()[:2] == [42, 28]
    assert rows.smart_saving["the demand charge is halved"] == approx(3 * 180)
    assert rows.v2g_saving["as assumed"] == approx(6 * 360 - appraisal.bills.payments.v2g)


def test_billing_the_meter_again_gives_the_bills(tmp_path):
    """Random cars and load over a month's end, with a demand charge for all hours and one for the evening."""
    rng = np.random.default_rng(0)
    sessions = pd.concat(
        stays("2023-06-29", 3, *(rng.integers([0, 4, 1], [12, 12, 6]) * [1, 1, 3]).tolist()) for _ in range(4)
    )
    load = power_file(tmp_path / "load.csv", "2023-06-29", rng.uniform(5, 30, 72).round(1))
    charges = [{"per_kw": 7}, {"per_kw": 20, "hours": [16, 21]}]
    behind = {"load": load, "solar": hourly(0, h10_14=60), "demand_charges": charges}
    appraisal = appraised(tmp_path, sessions, behind, EVENING, 0.05)
    for way, kw in appraisal.meter.items():
        evening = (kw.index.hour >= 16) & (kw.index.hour < 21)
        energy = (kw * np.where(kw > 0, np.where(evening, 0.35, 0.2), 0.05)).sum()
        monthly = 7 * kw.groupby(kw.index.month).max() + 20 * (kw * evening).groupby(kw.index.month).max()
        assert appraisal.bills.energy[way] == approx(energy * 365 / 3)
        assert appraisal.bills.demand_charge[way] == approx(12 * np.average(monthly, weights=[2, 1]))
        billed = appraisal.months[f"{way.replace('no_cars', 'base')}_bill"].sum()
        assert billed == approx(energy + monthly @ [2 / 30, 1 / 31])


def test_a_ratchet_carries_between_seasons_that_are_played_apart(tmp_path):
    """In winter it pays to charge at 6 kW in two cheap hours. That peak is then billed in the other months too."""
    load = power_file(tmp_path / "load.csv", "2023-06-05", np.full(48, 10))
    behind = {"load": load, "demand_charges": [{"per_kw": 1, "ratchet": 1}]}
    periods = [{"months": [12, 1, 2], "hours": [8, 10], "per_kwh": 0.01}, *FLAT]
    appraisal = appraised(tmp_path, stays("2023-06-05", 2, 8, 9, 12), behind, periods)
    assert appraisal.months.smart_peak_kw.tolist() == approx([13, 16])
    assert appraisal.bills.demand_charge.smart == approx(12 * 16)


def test_a_first_month_pays_the_ratchet_of_a_later_one(tmp_path):
    load = power_file(tmp_path / "load.csv", "2023-06-30", [10] * 24 + [100] * 24)
    behind = {"load": load, "demand_charges": [{"per_kw": 1, "ratchet": 0.8}]}
    appraisal = appraised(tmp_path, stays("2023-06-30", 2, 8, 9, 12), behind)
    assert appraisal.bills.demand_charge.tolist()[:2] == approx([6 * (80 + 100), 6 * 1.8 * 106])
    assert appraisal.months.base_bill.iloc[0] == approx(240 * 0.2 + 80 / 30)


def test_one_step_of_an_evening_peak_is_noise_beside_a_high_peak_at_noon(tmp_path):
    behind = {"load": hourly(10, h10_12=200), "demand_charges": [{"per_kw": 20, "hours": [16, 21]}]}
    facts = appraised(tmp_path, stays("2023-06-05", 1, 16, 5, 12), behind).facts
    assert (facts.smart_saving, facts.smart_verdict) == (approx(3 * 240), "noise")


def test_v2g_is_not_said_to_cost_money_where_the_control_was_unlucky(tmp_path):
    """The first car sells in the dear hour, and must refill beside a second that nobody foresaw."""
    sessions = pd.concat([stays("2023-06-05", 1, 8, 3, 6, cars=4), stays("2023-06-05", 1, 9, 2, 12, cars=4)])
    periods = [{"hours": [8, 9], "per_kwh": 30}, *FLAT]
    investment = {"cost_per_bay": 100}
    behind = {"load": hourly(24), "demand_charge_per_kw": 4000}
    facts = appraised(tmp_path, sessions, behind, periods, investment=investment).facts
    assert facts.v2g_saving < -1000
    assert (facts.v2g_verdict, facts.decision) == ("noise", "loses")
    assert facts.net_present_value == approx(-800)


def test_stated_departures_are_tried_without_a_replay_for_each_driver(tmp_path, monkeypatch):
    """The driver says 22:00 and leaves at 18:00, before the cheap hours."""
    monkeypatch.delattr("v2g_abm.simulation.outcome.twin_utilities")
    sessions = stays("2024-06-24", 1, 16, 2, 6).assign(stated_departure="2024-06-24 22:00:00")
    appraisal = appraised(tmp_path, sessions, periods=EVENING)
    trusting = appraisal.assumptions.iloc[-1]
    assert (trusting.stranded_share, trusting.comparable) == (1, False)
    assert "drivers stated, 100% of drivers leave with less charge" in told(appraisal)


def test_cars_that_cannot_discharge_are_no_verdict_on_v2g(site):
    with pytest.raises(v2g_abm.InputError, match="No car can discharge"):
        v2g_abm.appraise(site.updated({"cars.no_discharge_share": 1}))


def test_bills_that_leave_drivers_unequally_short_name_no_winner():
    """The first car sells in the dear hour, and then finds the connection taken by the second."""
    cars = [
        {"arrival": slot, "departure": 2, "soc": 1, "soc_max": 2, "required": 1 + slot, "cost": 1} for slot in (0, 1)
    ]
    prices = {"kind": "time_of_use", "periods": [{"hours": [0, 1], "per_kwh": 0.9}, *FLAT], "sell_ratio": 1}
    keys = {"days": 1, "cars": {"kind": "list", "items": cars}, "prices": prices, "site": {"import_kw": 3}}
    appraisal = v2g_abm.appraise(keys | {"shortfall_cost": 5, "investment": {"cost_per_bay": 1}}, workers=1)
    assert appraisal.bills.stranded_share.dropna().tolist() == [0, 0, 0.5]
    assert findings(appraisal)[0].startswith("The bills here don't show")
    assert appraisal.bills.net_present_value.isna().all()
    assert "50% with V2G (1,095 kWh a year)" in told(appraisal)


def test_a_rare_shortfall_under_a_limit_is_taken_off_the_saving(tmp_path):
    # The control waits for the cheap hours. On the last date a load takes half a charger's room in the last of them.
    kw = [0.0] * 24 * 6
    kw[24 * 4 + 15] = 57
    site = {"load": power_file(tmp_path / "load.csv", "2024-06-03", kw), "import_kw": 114}
    periods = [{"hours": [14, 16], "per_kwh": 0.1}, {"per_kwh": 0.3}]
    appraisal = appraised(tmp_path, stays("2024-06-03", 5, 8, 8, 12, cars=10), site, periods, shortfall_cost=5)
    assert appraisal.bills.unserved_kwh.dropna().tolist() == approx([0, 3 * 73, 3 * 73])
    assert appraisal.facts.smart_verdict == "saves"
    assert appraisal.facts.smart_saving == approx(appraisal.bills.saving.smart - 5 * 73)
    assert "near enough to compare" in told(appraisal)
    assert "365 a year is taken off the saving of smart charging" in told(appraisal)


@pytest.mark.parametrize(("shortfall_cost", "unit_worth"), [(1.5, 3 * 0.9), (30, 30)])
def test_energy_that_is_never_given_is_no_saving(tmp_path, shortfall_cost, unit_worth):
    """The last car waits out the dear hour, or feeds the building. Then the building takes the whole connection."""
    kw = [20.0] * 24 * 6
    kw[24 * 4 + 15] = 114
    site = {"load": power_file(tmp_path / "load.csv", "2024-06-03", kw), "import_kw": 114}
    sessions = pd.concat([stays("2024-06-03", 5, 1, 4, 24, cars=10), stays("2024-06-07", 1, 14, 2, 3)])
    periods = [{"hours": [14, 15], "per_kwh": 0.9}, {"per_kwh": 0.1}]
    keys = {"shortfall_cost": shortfall_cost, "investment": {"cost_per_bay": 10}}
    appraisal = appraised(tmp_path, sessions, site, periods, **keys)
    lower_bill = appraisal.bills.total.plain - appraisal.bills.total.v2g
    assert appraisal.bills.unserved_kwh.dropna().tolist() == approx([0, 3 * 73, 6 * 73])
    assert lower_bill > 100
    assert appraisal.facts.v2g_saving == approx(lower_bill - 2 * 73 * unit_worth)
    # Plain charging buys the missing unit in the dear hour.
    assert appraisal.facts.smart_saving == approx(73 * (3 * 0.9 - unit_worth), abs=1e-6)
    assert appraisal.facts.decision == "loses"


def test_generated_cars_have_no_bound_under_a_demand_charge():
    keys = {"days": 2, "cars": {"per_day": 4}, "site": {"demand_charge_per_kw": 5}, "mechanism": {"scheduler": "edf"}}
    with pytest.warns(v2g_abm.DataWarning, match="ignores the config's scheduler"):
        appraisal = v2g_abm.appraise(keys, workers=1)
    assert appraisal.bills.share_of_bound.isna().all()
    assert "The cars are simulated" in told(appraisal)


def test_the_smallest_connection_cuts_nobody_and_a_smaller_one_does(tmp_path):
    sessions = pd.concat([stays("2024-06-03", 1, 22, 6, 36), stays("2024-06-04", 1, 0, 4, 24)])
    appraisal = appraised(tmp_path, sessions)
    assert appraisal.bills.connection_kw.dropna().tolist() == [12, 12, 12]
    assert appraisal.facts.managed_connection_kw == 12


def test_a_control_that_waits_is_not_given_the_connection_of_one_that_does_not(tmp_path):
    """The first car could charge before the second comes. It waits for the cheap hours, which the second needs."""
    sessions = pd.concat([stays("2024-06-03", 1, 8, 4, 12), stays("2024-06-03", 1, 10, 2, 12)])
    periods = [{"hours": [8, 10], "per_kwh": 0.35}, *FLAT]
    free = appraised(tmp_path, sessions, periods=periods)
    assert (free.bills.connection_kw.dropna().tolist(), free.facts.managed_connection_kw) == ([6, 12, 12], 6)
    assert "6 kW with plain charging, 12 kW with smart charging and 12 kW with V2G" in told(free)
    tight = appraised(tmp_path, sessions, {"import_kw": 6}, periods, shortfall_cost=5)
    assert tight.bills.stranded_share.dropna().tolist() == [0, 0.5, 0.5]
    assert tight.bills.connection_kw.dropna().to_dict() == {"plain": 6}
    assert "6 kW with plain charging. That" in told(tight)
    assert "None is known for smart charging and V2G" in told(tight)


def test_the_connection_is_for_every_season(tmp_path):
    """The log is from January, and the building takes four times as much in the summer."""
    is_summer = pd.date_range("2023-01-01", periods=8760, freq="h").month.isin([6, 7, 8])
    load = power_file(tmp_path / "load.csv", "2023-01-01", np.where(is_summer, 80, 20))
    solar = power_file(tmp_path / "sun.csv", "2023-01-09", ([0] * 10 + [3] * 4 + [0] * 10) * 14)
    periods = [{"months": [6, 7, 8], "per_kwh": 0.3}, *FLAT]
    appraisal = appraised(tmp_path, stays("2023-01-16", 2, 8, 8, 12, cars=2), {"load": load, "solar": solar}, periods)
    assert (appraisal.bills.connection_kw.plain, appraisal.facts.managed_connection_kw) == (83, 83)


def test_no_connection_is_called_enough_for_a_way_that_leaves_drivers_short(tmp_path):
    drivers = {"late": {"share": 1, "behaviour": {"kind": "shift", "departure": 2}}}
    periods = [{"hours": [16, 24], "per_kwh": 0.1}, *FLAT]
    appraisal = appraised(tmp_path, stays("2024-06-03", 2, 8, 8, 12), periods=periods, drivers=drivers)
    assert appraisal.bills.connection_kw.dropna().to_dict() == {"plain": 3}


def test_the_smallest_connection_needs_no_foresight(tmp_path):
    """Plain chargers don't know that the second car is in a hurry."""
    sessions = pd.concat([stays("2024-06-03", 1, 8, 8, 12), stays("2024-06-03", 1, 8, 2, 12)])
    assert smallest_connections(Scenario(config_of(tmp_path, sessions))) == {"plain_kw": 12, "managed_kw": 6}
    assert "whoever must leave first, can do with 6 kW" in told(appraised(tmp_path, sessions))


@pytest.mark.parametrize(
    ("months", "words"),
    [
        ([1, 12], "December and January"),
        ([1, 3, 12], "March, December and January"),
        (range(1, 13), "January to December"),
    ],
)
def test_months_are_named_in_their_order(months, words):
    assert months_in_words(list(months)) == words


def test_an_appraisal_resumes_and_its_folder_opens(site, worked, tmp_path, capsys, monkeypatch):
    config = tmp_path / "site.yaml"
    config.write_text(dump(site.as_given()))
    out = tmp_path / "out"
    command = ["appraise", str(config), "--out", str(out), "--workers", "1", "--currency", "<b>"]
    perform = Simulation.perform
    played = []

    def interrupted_once(job, *arguments):
        played.append(job.on_agents)
        if len(played) == 4:
            raise KeyboardInterrupt
        return perform(job, *arguments)

    monkeypatch.setattr(Simulation, "perform", interrupted_once)
    assert main(command) == 130
    assert main(command) == 0
    # The first job of each kind comes early, so the connection and a bound are done too.
    assert "Going on from 5 of" in capsys.readouterr().err
    assert sum(played) == 1 + sum(isinstance(job, Simulation) for job in AppraiseCommand(site, "site", "").jobs)
    page = (out / "report.html").read_text("utf-8")
    assert "513 &lt;b&gt; a year" in page
    for table in ("summary", "bills", "assumptions", "months", "meter"):
        pd.testing.assert_frame_equal(getattr(v2g_abm.load(out), table), getattr(worked, table))
    assert main(["report", str(out)]) == 0
    assert (out / "report.html").read_text("utf-8") == page

    assert main([*command, "--set", "site.bays=3"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (out / "report.html").read_text("utf-8") == page
    for cost in (100, 200):
        played.clear()
        assert main([*command, "--set", f"investment.cost_per_bay={cost}"]) == 0
    assert not played
    assert v2g_abm.load(out).bills.payback_years.v2g == approx(400 / WORKED_SAVING)
    assert v2g_abm.run(out / "v2g.yaml", workers=1).months.peak_kw.tolist() == approx([13])


def test_an_appraisal_by_an_earlier_release_is_kept(site, tmp_path):
    (tmp_path / "report_data").mkdir()
    (tmp_path / "report_data" / "written.txt").write_text("bills.csv\n")
    (tmp_path / "bills.csv").write_text("way,total\n")
    for attempt in (lambda: v2g_abm.appraise(site, out=tmp_path), lambda: v2g_abm.load(tmp_path)):
        with pytest.raises(v2g_abm.InputError, match="appraisal by an earlier release"):
            attempt()
    assert (tmp_path / "bills.csv").read_text() == "way,total\n"


def test_the_truthful_mechanism_stands_beside_the_one_that_trusts_drivers(tmp_path):
    sessions = stays("2024-01-01", 7, hour=18, hours=5, kwh=6)
    appraisal = appraised(tmp_path, sessions, periods=EVENING, **{"cars.wear_per_kwh": 1})
    # Both wait until 21:00, and wear is too dear for either to discharge.
    assert appraisal.facts.truthful_saving == approx(365 * 6 * 0.15)
    assert appraisal.facts.trusting_saving == approx(365 * 6 * 0.15)
    assert "The mechanism booking saves 32" in told(appraisal)
    assert "the park sees when a car parks" in told(appraisal)
    assert "flattered" not in told(appraisal)


def test_booking_is_said_to_foresee_a_recorded_load_and_to_go_by_private_values(tmp_path):
    sessions = stays("2024-01-01", 2, hour=8, hours=4, kwh=6)
    site = {"load": power_file(tmp_path / "load.csv", "2024-01-01", np.full(72, 10))}
    keys = {"cars.wear_per_kwh": 1, "values": {"min": 0.3, "max": 0.3, "step": 1}, "cars.arrival_soc": 0}
    appraisal = appraised(tmp_path, sessions, site, **keys)
    # Energy costs 0.2 a kWh and is worth 0.1, so under booking nobody buys any.
    assert appraisal.facts.truthful_saving == approx(365 * 6 * 0.1)
    assert appraisal.facts.truthful_stranded_share == 1
    assert "goes by drivers' own values" in told(appraisal)
    assert "booking is told the real load and solar output ahead" in told(appraisal)
