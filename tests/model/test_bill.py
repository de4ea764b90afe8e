"""The site's bill, against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.simulation.billing import bill_readings
from v2g_abm.simulation.scenario import Scenario

PLAIN = {"scheduler": "immediate", "payment": "none"}
FLAT = {"kind": "time_of_use", "periods": [{"per_kwh": 0.2}]}
NOON_SUN = {"kw": [100 * (10 <= hour < 15) for hour in range(24)]}


def site(days=1, first_date="2023-06-05", arrival=8, scheduler="immediate", prices=FLAT, **keys):
    """Each day a car comes for nine hours, and needs 12 kWh at 6 kW."""
    car = {"arrival": arrival, "departure": arrival + 9, "soc": 4, "soc_max": 20, "required": 8, "cost": 1}
    return Config(
        days=days,
        shortfall_cost=5,
        engine="replay",
        mechanism=PLAIN | {"scheduler": scheduler},
        cars={"kind": "list", "items": [car | {"max_charge": 2, "max_discharge": 2}]},
        prices=prices | {"first_date": first_date},
        site=keys,
        sweep={"keep": ["slots"]},
    )


def played(config):
    return v2g_abm.sweep(config, workers=1)


def yearly(months):
    """A year like this part of one month: 365 dates of energy, and twelve demand charges."""
    (month,) = months.to_dict("records")
    year = {name: 12 * month[name] / month["share"] for name in ("base_demand_charge", "bill_demand_charge")}
    return year | {name: 365 * month[name] / month["dates"] for name in ("base_energy", "base_exports")}


def billed(config, start, kw):
    """The months of these hourly readings, with free energy."""
    instants = np.datetime64(start, "s").astype(int) + 3600 * np.arange(len(kw))
    free = np.zeros(len(kw))
    return bill_readings(Scenario(config).meter, instants, np.array(kw) / 3, free, free).to_pandas()


def test_a_week_in_february_makes_a_year_of_twelve_demand_charges():
    year = yearly(played(site(7, "2023-02-06", demand_charge_per_kw=10, load={"kw": [100] * 24})).months)
    assert year["base_demand_charge"] == approx(12_000)
    assert year["bill_demand_charge"] == approx(12_720)
    assert year["base_energy"] == approx(100 * 8760 * 0.2)


def test_exports_earn_a_feed_in_price_above_the_buy_price():
    periods = [{"hours": [10, 15], "per_kwh": 0.02}, {"per_kwh": 0.3}]
    config = site(arrival=10, prices=FLAT | {"periods": periods, "export_per_kwh": 0.08}, solar=NOON_SUN)
    results = played(config)
    assert yearly(results.months)["base_exports"] == approx(-14_600)
    assert results.days.trade.tolist() == approx([-12 * 0.08])
    assert results.slots.sell.tolist() == approx([3 * 0.08] * 24)
    scenario = Scenario(config)
    context = scenario.context(scenario.day(0))
    assert scenario.meter.feed_in_above_buy
    assert (context.forecast.sell <= context.forecast.buy).all()
    assert context.feed_in == approx([3 * 0.08] * 24)
    assert not Scenario(config.updated({"prices.export_per_kwh": 0.02})).meter.feed_in_above_buy


@pytest.mark.parametrize(("limit", "exports", "curtailed", "trade"), [(0, 0, 488, 0), (97, -47.9, 9, -0.6)])
def test_output_beyond_the_export_limit_is_curtailed_and_free_to_cars(limit, exports, curtailed, trade):
    results = played(site(arrival=10, prices=FLAT | {"export_per_kwh": 0.1}, solar=NOON_SUN, export_kw=limit))
    month = results.months.iloc[0]
    assert month.base_exports == approx(-5 * limit * 0.1)
    assert [month.bill_exports, month.curtailed_kwh] == approx([exports, curtailed])
    assert results.days.trade.tolist() == approx([trade])
    assert 3 * results.slots.meter.min() == approx(-limit)


@pytest.mark.parametrize(
    ("keys", "earned"),
    [({}, 0), ({"sell_ratio": 0.75}, 75), ({"export_per_kwh": 0.1, "sell_ratio": 0.75}, 50)],
    ids=["by default", "by the ratio", "as a release stored it"],
)
def test_exports_under_a_tariff_earn_only_what_is_stated(keys, earned):
    assert played(site(prices=FLAT | keys, solar=NOON_SUN)).months.base_exports.tolist() == approx([-earned])


def test_an_evening_charge_sees_only_the_evening():
    load = {"kw": [40] * 10 + [150] * 5 + [100] * 6 + [40] * 3}
    config = site(arrival=15, load=load, demand_charges=[{"per_kw": 20, "hours": [16, 21]}], demand_charge_per_kw=1)
    results = played(config)
    year = yearly(results.months)
    assert year["base_demand_charge"] == approx(12 * (20 * 100 + 150))
    assert year["bill_demand_charge"] == approx(12 * (20 * 106 + 150))
    assert results.days.welfare.tolist() == approx([-12 * 0.2 - 20 * 6 / 30])
    scenario = Scenario(config)
    always, evening = scenario.context(scenario.day(0)).demand_charges
    assert always.slots.tolist() == list(range(24))
    assert evening.slots.tolist() == [16, 17, 18, 19, 20]
    assert evening.per_unit == approx(20 * 3 / 30)


@pytest.mark.parametrize(("holidays", "peak"), [(None, 90), ("US-CA", 50), (["2023-07-04"], 50), ("nl", 90)])
def test_a_holiday_is_no_weekday(holidays, peak):
    periods = [{"days": "weekdays", "per_kwh": 0.5}, {"per_kwh": 0.1}]
    charge = {"per_kw": 31, "days": "weekdays", "months": [7]}
    config = site(1, "2023-07-04", prices=FLAT | {"periods": periods, "holidays": holidays}, demand_charges=[charge])
    # From Friday 30 June to Tuesday 4 July.
    months = billed(config, "2023-06-30", np.repeat([200, 300, 300, 50, 90], 24))
    assert months.bill_demand_charge.tolist() == approx([0, 4 * peak])
    assert Scenario(config).day(0).prices["buy"] == approx(3 * (0.5 if peak == 90 else 0.1))


def test_a_ratchet_holds_for_eleven_months_and_builds_on_measured_peaks():
    hours = pd.date_range("2023-01-01", "2024-03-01", freq="h", inclusive="left")
    kw = np.where(hours == "2023-02-10", 100, 10)
    months = billed(site(demand_charges=[{"per_kw": 5, "ratchet": 0.8}]), "2023-01-01", kw)
    assert months.bill_demand_charge.tolist() == approx([50, 500, *[400] * 11, 50])


def test_a_scheduler_is_told_the_level_that_is_already_paid_for():
    meter = Scenario(site(3, "2023-06-29", demand_charges=[{"per_kw": 5, "ratchet": 0.8}])).meter
    peaks = meter.peaks_after(0, np.full(24, 10.0), {})
    assert [meter.demand_charges(day, 24, peaks)[0].paid for day in (1, 2)] == approx([10, 8])


def test_fees_by_the_hour_are_added_to_spot_prices(tmp_path):
    hours = pd.date_range("2023-06-05", periods=48, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "price_eur_per_mwh": 100.0}).to_csv(tmp_path / "spot.csv", index=False)
    fees = [{"hours": [8, 9.5], "per_kwh": 0.15}, {"per_kwh": 0.03}]
    prices = {"kind": "series", "file": tmp_path / "spot.csv", "timezone": "Europe/Amsterdam"}
    results = played(site(prices=prices | {"import_fee_per_kwh": fees}))
    assert (results.slots.buy[7:11] / 3).tolist() == approx([0.13, 0.25, 0.19, 0.13])
    assert (results.slots.sell / 3).tolist() == approx([0.075] * 24)
    assert results.months.bill.tolist() == approx([6 * 0.25 + 6 * 0.19])


def test_billing_the_slots_again_gives_the_months_and_the_days_add_up_to_them():
    periods = [{"hours": [10, 12], "per_kwh": 0.02}, {"hours": [15, 20], "per_kwh": 0.6}, {"per_kwh": 0.1}]
    config = site(
        4,
        "2023-06-29",
        scheduler="independent",
        prices=FLAT | {"periods": periods, "export_per_kwh": 0.3},
        load={"kw": list(range(24))},
        solar=NOON_SUN,
        export_kw=60,
        demand_charges=[{"per_kw": 9, "ratchet": 0.9}, {"per_kw": 4, "days": "weekdays", "hours": [8, 10]}],
    )
    results = played(config)
    slots = results.slots
    instants = np.datetime64("2023-06-29", "s").astype(int) + 3600 * np.arange(96)
    readings = (slots[name].to_numpy() for name in ("meter", "buy", "sell"))
    again = bill_readings(Scenario(config).meter, instants, *readings).to_pandas().drop(columns="curtailed_kwh")
    pd.testing.assert_frame_equal(again, results.months[again.columns])
    added = results.months.bill - results.months.base_bill
    assert (results.days.demand_charge - results.days.trade).sum() == approx(added.sum())
    assert (slots.net < 0).any()


def test_a_stepped_model_bills_as_a_run_does():
    config = site(demand_charge_per_kw=30)
    park = v2g_abm.CarPark(config)
    assert park.accounts()["demand_charge"] == 0
    while park.running:
        park.step()
    assert park.accounts()["welfare"] == approx(-2.4 - 6)
    assert played(config).days.welfare.tolist() == approx([-2.4 - 6])


def test_the_best_schedule_discharges_into_an_evening_charge():
    load = {"kw": [100] * 16 + [50] * 2 + [10] * 6}
    config = site(arrival=15, scheduler="optimum", load=load, demand_charges=[{"per_kw": 20, "hours": [16, 21]}])
    assert yearly(played(config).months)["bill_demand_charge"] == approx(12 * 20 * 44)


def test_a_log_is_billed_by_its_own_clock_until_the_last_car_leaves(tmp_path):
    rows = ["2024-10-26 16:00,2024-10-27 07:00,12", "2024-10-31 20:00,2024-11-01 06:00,36"]
    (tmp_path / "log.csv").write_text("\n".join(["arrival,departure,energy_kwh", *rows]))
    config = Config(
        engine="replay",
        mechanism=PLAIN,
        cars={"kind": "log", "file": tmp_path / "log.csv", "timezone": "Europe/Amsterdam"},
        prices=FLAT,
        site={"load": {"kw": [10] * 24}, "demand_charges": [{"per_kw": 20, "hours": [20, 21], "ratchet": 0.5}]},
    )
    months = played(config).months
    assert months.dates.tolist() == approx([6, 0.25])
    # October has an hour more, as its clocks go back.
    assert months.import_kwh.tolist() == approx([1450 + 12 + 24, 60 + 12])
    assert months.bill_demand_charge.tolist() == approx([20 * 16 * 6 / 31, 20 * 8 * 0.25 / 30])


def test_days_that_overlap_pay_for_the_building_once():
    months = played(site(2, load={"kw": [10] * 24}).updated({"slots": 36})).months
    assert months[["base_energy", "bill_energy"]].to_numpy().tolist() == [approx([96, 96 + 2 * 2.4])]


SHADOWED = [{"hours": [7, 21], "per_kwh": 0.25}, {"months": [12, 1, 2], "hours": [8, 11], "per_kwh": 0.5}]
HALVES = [{"hours": [22, 9], "per_kwh": 1}, {"hours": [9, 12], "per_kwh": 2}, {"hours": [8, 10], "per_kwh": 3}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": [*SHADOWED, {"per_kwh": 0.15}]}, r"prices.periods\[1\] can never apply"),
        ({"import_fee_per_kwh": HALVES}, r"prices.import_fee_per_kwh\[2\] can never apply"),
        ({"import_fee_per_kwh": [{"per_kwh": -1}]}, "can't be below 0"),
        ({"import_fee_per_kwh": [{"per_kw": 1}]}, "did you mean per_kwh"),
        ({"import_fee_per_kwh": [{"hours": [1, 2]}]}, "import_fee_per_kwh.0.per_kwh: this key is missing"),
        ({"holidays": ["2023-13-01"]}, "expected a date"),
        ({"import_fee_per_kwh": -1}, "import_fee_per_kwh"),
        ({"holidays": "US-XX"}, "'US-XX' is refused: no holidays are known"),
    ],
)
def test_a_faulty_tariff_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(site(prices=FLAT | keys))
