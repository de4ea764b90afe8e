import numpy as np
import pandas as pd
import pytest

import v2g_abm
from v2g_abm import Config, DataWarning, InputError
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario

ZONE = "Europe/Amsterdam"
HEADER = "arrival,departure,energy_kwh,stated_departure,stated_energy_kwh\n"


@pytest.fixture
def site(tmp_path):
    """A config from sessions, and from prices that rise each hour from `start`, unless others are given."""

    def make(*sessions, start="2024-03-01", hours=24 * 40, prices=None, step="h", cars=None, series=None, **keys):
        (tmp_path / "log.csv").write_text(HEADER + "".join(f"{row}{',' * (4 - row.count(','))}\n" for row in sessions))
        values = np.arange(hours) / 1000 if prices is None else prices
        stamps = pd.date_range(start, periods=len(values), freq=step, tz=ZONE)
        pd.DataFrame({"time": stamps, "price (EUR/kWh)": values}).dropna().to_csv(tmp_path / "prices.csv", index=False)
        return Config(
            cars={"kind": "log", "file": tmp_path / "log.csv", "timezone": ZONE, **(cars or {})},
            prices={"kind": "series", "file": tmp_path / "prices.csv", **(series or {})},
            **keys,
        )

    return make


def fields(config, *names, day=0):
    played = Scenario(config).day(day)
    return [(played.types if name in ("departure", "required") else played.cars)[name].tolist() for name in names]


def test_times_go_to_the_nearest_slot_with_halves_up_and_a_stay_lasts_a_slot(site):
    config = site("2024-03-02 08:29,2024-03-02 10:30,6", "2024-03-02 09:30,2024-03-02 09:50,3")
    assert fields(config, "arrival", "departure") == [[8, 10], [11, 11]]


def test_slots_count_elapsed_time_across_a_clock_change(site):
    config = site("2024-03-31 08:00,2024-04-01 08:00,6")
    assert fields(config, "arrival", "departure") == [[7], [31]]
    assert np.diff(Scenario(config).day(0).prices["buy"]) == pytest.approx([0.003] * 78)


def test_energy_is_rounded_and_capped_and_the_arrival_charge_makes_room(site):
    config = site(
        "2024-03-02 08:00,2024-03-02 20:00,4.5",
        "2024-03-02 08:00,2024-03-02 20:00,54",
        "2024-03-02 09:00,2024-03-02 10:00,12",
    )
    assert fields(config, "soc", "required", "soc_max") == [[6, 2, 6], [8, 20, 8], [20, 20, 20]]
    with pytest.warns(DataWarning, match="9% of the energy.*capped by the charger: 1 of 3 sessions, 6 kWh"):
        v2g_abm.run(config)


def test_the_latest_departure_does_not_depend_on_the_true_one(site):
    config = site("2024-03-02 08:00,2024-03-02 09:00,3", "2024-03-02 08:00,2024-03-09 09:00,3")
    assert fields(config, "latest_departure", "departure") == [[56, 56], [9, 56]]


def test_a_gap_in_the_prices_cuts_stays_and_drops_sessions(site):
    prices = np.where(np.arange(72) == 12, np.nan, 0.1)
    rows = (
        "2024-03-01 08:00,2024-03-01 18:00,3",
        "2024-03-01 12:00,2024-03-01 18:00,3",
        "2024-03-01 13:00,2024-03-01 18:00,3",
    )
    with pytest.warns(DataWarning):
        results = v2g_abm.run(site(*rows, prices=prices))
    assert results.cars.departure.tolist() == [12, 18]
    assert results.days.trade.tolist() == pytest.approx([-0.6])
    assert dict(results.manifest.readings)["Days made from the log"]["dropped: no prices"] == "1 of 3 sessions, 3 kWh"


def test_finer_prices_are_averaged_over_each_slot(site):
    config = site("2024-03-01 00:00,2024-03-01 02:00,3", prices=np.array([1, 2, 3, 6, -4, 0, 0, 0.0]), step="15min")
    prices = Scenario(config).day(0).prices
    assert (prices["buy"].tolist(), prices["sell"].tolist()) == ([9, -3], [6.75, -3.75])


def test_a_date_without_sessions_is_a_day(site):
    results = v2g_abm.run(site("2024-03-02 08:00,2024-03-02 10:00,3", "2024-03-04 08:00,2024-03-04 10:00,3"))
    assert results.days.arrivals.tolist() == [1, 0, 1]
    assert results.days.date.astype(str).tolist() == ["2024-03-02", "2024-03-03", "2024-03-04"]


def test_other_periods_get_both_ranges_or_are_paired_by_weekday(site):
    session = "2019-07-03 08:00,2019-07-03 10:00,3"
    with pytest.raises(InputError, match=r"2019-07-03 to 2019-07-03.*2024-03-01 to 2024-04-10.*pairing: weekday"):
        Scenario(site(session))
    scenario = Scenario(site(session, series={"pairing": "weekday"}))
    assert scenario.source.price_dates[0].strftime("%A %Y") == "Wednesday 2024"


def test_a_markov_forecast_uses_only_earlier_days_and_money_the_real_price(site):
    prices = np.random.default_rng(0).random(24 * 20)
    changed = np.where(np.arange(len(prices)) >= 24 * 10, 5 * prices, prices)
    days = [
        Scenario(site("2024-03-11 08:00,2024-03-11 18:00,6", prices=values, series={"forecast": "markov"})).day(0)
        for values in (prices, changed)
    ]
    assert np.array_equal(days[0].forecast.packed, days[1].forecast.packed)
    assert days[1].prices["buy"][:24] == pytest.approx(15 * prices[240:264])
    # Cars of the week before Monday 11 March may plan with its chain, which knows only the first week of prices.
    at_eight = np.sort(prices[8:168:24])
    assert days[0].forecast.buy[8] == pytest.approx([3 * part.mean() for part in np.split(at_eight, [2, 4, 5])])
    assert days[0].forecast.moves.sum(axis=2) == pytest.approx(1)


def test_the_first_week_of_prices_only_trains_a_markov_forecast(site):
    config = site(
        "2024-03-07 08:00,2024-03-07 10:00,3", "2024-03-08 08:00,2024-03-08 10:00,3", series={"forecast": "markov"}
    )
    with pytest.warns(DataWarning, match="no prices: 1 of 2"):
        assert v2g_abm.run(config).days.date.astype(str).tolist() == ["2024-03-08"]


def test_overnight_cars_share_the_limit_however_dates_are_joined(site):
    rows = ("2024-03-02 22:00,2024-03-03 02:00,24", "2024-03-03 00:00,2024-03-03 02:00,12")
    limit = {"site": {"import_kw": 6}, "shortfall_cost": 1}
    apart, joined = (v2g_abm.run(site(*rows, cars={"join_days": days}, **limit)) for days in (1, 2))
    assert (apart.cars.shortfall.tolist(), joined.cars.shortfall.tolist()) == ([0, 4], [0, 4])


@pytest.mark.parametrize(("energy", "required"), [(False, [8, 8]), (True, [11, 8])])
def test_stated_drivers_report_what_the_log_says(site, energy, required):
    rows = ("2024-03-02 08:00,2024-03-02 12:00,6,2024-03-02 17:00,15", "2024-03-02 09:00,2024-03-02 12:00,6")
    drivers = {"all": {"share": 1, "behaviour": {"kind": "stated", "energy": energy}}}
    cars = v2g_abm.run(site(*rows, drivers=drivers)).cars
    assert (cars.reported_departure.tolist(), cars.reported_required.tolist()) == ([17, 12], required)


def test_stranded_drivers_are_split_by_cause(site):
    stay = "2024-03-02 08:00,2024-03-02 12:00,18"
    statements = ("2024-03-02 09:00,18", "2024-03-02 12:00,6", "2024-03-02 20:00,18", "2024-03-02 12:00,24")
    drivers = {"all": {"share": 1, "behaviour": {"kind": "stated", "energy": True}}}
    falling = np.linspace(0.3, 0.29, 100)
    rows = [f"{stay}.{place},{told}" for place, told in enumerate(statements)]
    cars = v2g_abm.run(site(*rows, prices=falling, drivers=drivers)).cars
    assert cars.cause.tolist() == ["short_stay", "understated", "left_early", ""]
    assert (cars.shortfall.tolist(), cars.surplus.tolist()) == ([4, 4, 6, 0], [0, 0, 0, 2])


def test_stated_drivers_need_statements(site):
    with pytest.raises(InputError, match="stated_departure_column"):
        Scenario(site("2024-03-02 09:00,2024-03-02 12:00,6", drivers={"all": {"share": 1, "behaviour": "stated"}}))


def test_a_readers_error_names_the_key_as_a_config_has_it(site):
    config = site("2024-03-02 09:00,2024-03-02 12:00,6")
    config.prices.file.write_text("time,price\n2024-03-02 09:00+01:00,50\n2024-03-02 10:00+01:00,60\n")
    with pytest.raises(InputError, match=r"Set `prices\.unit`"):
        Scenario(config)


def test_more_days_than_the_log_has_are_refused(site):
    with pytest.raises(InputError, match="the files give 1"):
        Scenario(site("2024-03-02 09:00,2024-03-02 12:00,6", days=2))


def test_generated_cars_run_on_real_prices_and_a_log_on_the_chain(site):
    config = site("2024-03-02 09:00,2024-03-02 12:00,6", hours=60)
    assert len(v2g_abm.run(config.updated({"cars": "poisson"})).days) == 2
    assert v2g_abm.run(config.updated({"prices": "markov"})).cars.final_soc.tolist() == [8]


def test_the_arrival_model_of_a_log_shows_only_earlier_days(site):
    scenario = Scenario(site("2024-03-04 08:00,2024-03-04 12:00,6", "2024-03-05 15:00,2024-03-05 18:00,6"))
    models = [scenario.context(scenario.day(day)).sample_arrivals for day in (0, 1)]
    sampled = [model(np.random.default_rng(0))[0]["arrival"].tolist() for model in models]
    assert sampled == [[], [8]]


def test_the_arrival_model_keeps_out_of_a_gap_in_the_prices(site):
    rows = [f"2024-03-04 {arrives}:00,2024-03-04 {leaves}:00,3" for arrives, leaves in ((10, 11), (11, 14), (13, 15))]
    prices = np.where(np.arange(24 * 8) == 24 * 4 + 12, np.nan, 0.1)
    scenario = Scenario(site(*rows, "2024-03-05 15:00,2024-03-05 18:00,6", prices=prices))
    cars, _ = scenario.source.sample_arrivals(scenario.day(1), np.random.default_rng(0))
    assert cars[["number", "arrival", "latest_departure"]].tolist() == [(0, 10, 12), (1, 13, 61)]


def test_a_short_last_day_of_joined_dates_is_warned_of(site):
    rows = ("2024-03-02 08:00,2024-03-02 10:00,3", "2024-03-10 08:00,2024-03-10 10:00,3")
    with pytest.warns(DataWarning, match="only 2 of 7 dates.*`days: 1`"):
        v2g_abm.run(site(*rows, cars={"join_days": 7}))


def test_a_forecast_with_nothing_to_fit_is_refused(site):
    prices = np.r_[0.1, 0.1, np.full(96 * 8 - 2, np.nan), np.linspace(0.1, 0.2, 96 * 2)]
    config = site("2024-03-09 08:00,2024-03-09 10:00,3", prices=prices, step="15min", series={"forecast": "markov"})
    with pytest.raises(InputError, match="nothing to fit"):
        Scenario(config).day(0)


def test_a_log_too_large_for_its_resolution_is_refused(site):
    rows = [f"2024-03-02 08:{minute:02},2024-03-02 12:00,6" for minute in range(60)]
    with pytest.raises(InputError, match="cells, over the limit"):
        Scenario(site(*rows, slot_minutes=1, unit_kwh=0.05))


def test_long_slots_keep_their_forecast_across_a_clock_change(site):
    by_hour = pd.date_range("2024-03-01", periods=24 * 34, freq="h", tz=ZONE).hour / 100
    config = site(
        "2024-03-31 08:00,2024-03-31 18:00,6", prices=by_hour, series={"forecast": "markov"}, slot_minutes=120
    )
    day = Scenario(config).day(0)
    assert day.forecast.buy[1:11, 0] == pytest.approx(day.prices["buy"][1:11], abs=0.031)


def test_prices_that_many_days_share_are_warned_of(site):
    rows = ("2019-07-01 08:00,2019-07-01 10:00,3", "2019-07-15 08:00,2019-07-15 10:00,3")
    with pytest.warns(DataWarning, match="15 days share the prices of only 7"):
        v2g_abm.run(site(*rows, hours=24 * 10, series={"pairing": "weekday"}))


def test_every_kwh_of_a_log_is_accounted_for(site):
    config = site(
        "2024-02-29 08:00,2024-02-29 18:00,5.25",  # before the prices
        "2024-03-02 08:00,2024-03-02 18:00,1.2",  # no unit
        "2024-03-02 08:00,2024-03-02 18:00,7.004",  # 2 units
        "2024-03-02 08:00,2024-03-02 18:00,8.5",  # 3 units
        "2024-03-02 08:00,2024-03-02 09:00,13",  # 4 units, of which the charger gives 2
        "2024-03-02 08:00,2024-03-03 08:00,65",  # 22 units, of which the battery takes 20
        "2024-03-02 09:00,,4",
    )
    readings = Scenario(config).source.readings
    assert readings["Session log"].facts["energy of the unusable rows"] == "4 kWh"
    assert {fact: text for fact, text in readings["Days made from the log"].facts.items() if fact != "days"} == {
        "simulated": "5 of 6 sessions, 81 of 99.954 kWh",
        "dropped: no prices": "1 of 6 sessions, 5.25 kWh",
        "rounded to no energy": "1 of 6 sessions, 1.2 kWh",
        "rounded down to whole units": "2 of 6 sessions, 2.004 kWh",
        "rounded up to whole units": "2 of 6 sessions, 1.5 kWh added",
        "capped by the battery": "1 of 6 sessions, 6 kWh",
        "capped by the charger": "1 of 6 sessions, 6 kWh",
    }


def test_a_range_of_dates_keeps_the_sessions_that_arrive_in_it(site):
    rows = [f"2024-03-0{day} 23:00,2024-03-0{day + 1} 07:00,{3 * day}" for day in (1, 3, 4, 5)]
    scenario = Scenario(site(*rows, cars={"first_date": "2024-03-02", "last_date": "2024-03-04"}))
    days = [replay_day(scenario, scenario.day(number)).day for number in range(scenario.days)]
    assert [(day.date.day, day.types["departure"].tolist()) for day in days] == [(2, []), (3, [31]), (4, [31])]
    reading = scenario.source.readings["Days made from the log"]
    assert (reading.facts["outside first_date and last_date"], reading.warnings) == ("2 more sessions, 18 kWh", ())
    assert Scenario(site(*rows, cars={"first_date": "2020-01-01", "last_date": "9999-12-31"})).days == 5
    with pytest.raises(InputError, match="runs from 2024-03-01 to 2024-03-05"):
        Scenario(site(*rows, cars={"first_date": "2024-04-01"}))
    with pytest.raises(InputError, match="after last_date"):
        site(*rows, cars={"first_date": "2024-03-04", "last_date": "2024-03-02"})


def test_held_prices_fill_every_slot(site):
    config = site(
        "2024-03-01 08:00,2024-03-01 18:00,3",
        prices=[0.1, *[np.nan] * 5, 0.2, *[np.nan] * 10, 0.3],
        series={"gaps": "hold"},
    )
    assert Scenario(config).day(0).prices["buy"] / 3 == pytest.approx([0.1] * 6 + [0.2] * 11 + [0.3] * 7)
