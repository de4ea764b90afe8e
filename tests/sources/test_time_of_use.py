"""Tariffs written in the config, and the price of exports."""

import pandas as pd
import pytest

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.auditing.counterexamples.cases import _prices as prices_of_a_case
from v2g_abm.simulation.scenario import Scenario

ZONE = "America/Los_Angeles"
PERIODS = [
    {"days": "weekdays", "months": [1, 3, 11], "hours": [12, 18], "per_kwh": 0.27},
    {"days": ["Sunday", "mon"], "hours": ["22:30", 4], "per_kwh": 0.02},
    {"per_kwh": 0.06},
]


def tariff(**keys):
    return {"kind": "time_of_use", "periods": PERIODS, **keys}


def by_hand(time):
    if time.weekday() < 5 and time.month in (1, 3, 11) and 12 <= time.hour < 18:
        return 0.27
    return 0.02 if time.weekday() in (6, 0) and not "04:00" <= f"{time:%R}" < "22:30" else 0.06


def assert_priced_from(day, midnight):
    halves = [by_hand(time) for time in pd.date_range(midnight, periods=2 * day.slots, freq="30min")]
    assert day.prices["buy"] / 3 == pytest.approx([(a + b) / 2 for a, b in zip(halves[::2], halves[1::2], strict=True)])
    assert day.forecast.buy[:, 0].tolist() == day.prices["buy"].tolist()


@pytest.mark.parametrize("number", [0, 4, 5, 6, 30, 31, 365])
def test_generated_days_start_on_monday_1_january(number):
    assert_priced_from(
        Scenario(Config(prices=tariff())).day(number), pd.Timestamp(2018, 1, 1) + pd.Timedelta(days=number)
    )


@pytest.mark.parametrize("date", ["2019-03-09", "2019-03-10", "2019-11-02", "2019-11-03"])
def test_the_tariff_follows_the_clock_over_its_changes(tmp_path, date):
    (tmp_path / "log.csv").write_text(f"start,end,kWh\n{date} 08:00,{date} 16:00,6\n")
    logged = Config(cars={"kind": "log", "file": tmp_path / "log.csv", "timezone": ZONE}, prices=tariff())
    for config in (logged, Config(prices=tariff(first_date=date, timezone=ZONE))):
        day = Scenario(config).day(0)
        assert str(day.date) == date
        assert_priced_from(day, pd.Timestamp(date, tz=ZONE))


@pytest.mark.parametrize("engine", ["agents", "replay"])
def test_a_car_sells_at_the_export_price_and_buys_back_at_night(engine):
    car = {"arrival": 17, "departure": 24, "soc": 1, "soc_max": 1, "required": 1, "cost": 1, "wear": 0.01}
    config = Config(days=1, engine=engine, cars={"kind": "list", "items": [car]}, prices=tariff(export_per_kwh=0.1))
    assert v2g_abm.sweep(config, workers=1).days.trade.tolist() == pytest.approx([3 * (0.1 - 0.02)])


def test_exports_never_fetch_more_than_the_buy_price(tmp_path):
    (tmp_path / "prices.csv").write_text("time,EUR/kWh\n2024-05-01 00:00Z,0.3\n2024-05-01 01:00Z,-0.2\n")
    series = {"kind": "series", "file": tmp_path / "prices.csv", "export_per_kwh": 0.1, "import_fee_per_kwh": 0.05}
    day = Scenario(Config(slots=2, prices=series)).day(0)
    assert day.prices["sell"] / 3 == pytest.approx([0.1, -0.15])
    assert day.forecast.sell[:, 0].tolist() == day.prices["sell"].tolist()


@pytest.mark.parametrize("header", [None, "time,EUR/MWh", "time (UTC),EUR/MWh"])
def test_a_counterexample_gets_the_prices_of_its_day(tmp_path, header):
    (tmp_path / "log.csv").write_text(
        "start,end,kWh\n2019-03-08 08:00,2019-03-08 09:00,6\n2019-03-09 08:00,2019-03-09 09:00,6\n"
    )
    times = pd.date_range("2019-03-08", periods=120, freq="h")
    (tmp_path / "prices.csv").write_text(f"{header}\n" + "".join(f"{time},{time.hour + 10}\n" for time in times))
    series = {"kind": "series", "file": tmp_path / "prices.csv", "timezone": "Europe/Berlin"}
    log = {"kind": "log", "file": tmp_path / "log.csv", "timezone": ZONE}
    scenario = Scenario(Config(cars=log, prices=series if header else tariff()))
    day = scenario.day(1)
    again = Scenario(Config(slots=day.slots, prices=prices_of_a_case(scenario, day, focus=day.own_cars[0]))).day(0)
    assert again.prices.tolist() == day.prices.tolist()


def test_a_tariff_is_the_same_when_written_out():
    config = Config(prices=tariff(first_date="2019-03-09", export_per_kwh=0.1))
    assert Config(**config.as_keys()) == config


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": PERIODS[:2]}, "last period must fit everything"),
        ({"periods": [{"days": "all", "hours": [0, 24], "per_kwh": 1}, *PERIODS]}, r"periods\[0\] fits everything"),
        ({"periods": [{"hours": [6, 6], "per_kwh": 1}, *PERIODS]}, "same time"),
        ({"periods": [{"days": "workdays", "per_kwh": 1}, *PERIODS]}, "'workdays' is no day"),
        ({"export_per_kwh": 0.1, "sell_ratio": 0.5}, "in place of sell_ratio"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        Config(prices=tariff(**keys))
