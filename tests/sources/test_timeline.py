"""A log is one timeline, however it is cut into days."""

import datetime
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import v2g_abm
from v2g_abm import Config, InputError, Offer, PaymentRule, Scheduler, api
from v2g_abm.runs.work.jobs import Simulation, Task
from v2g_abm.runs.work.memories import is_plain_data
from v2g_abm.server.setting import Setting
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, build_tables

pytestmark = pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")

ZONE = "Europe/Amsterdam"
FLAT = {"kind": "time_of_use", "periods": [{"per_kwh": 0.2}]}
EVENINGS = {
    "kind": "time_of_use",
    "periods": [{"hours": [17, 21], "per_kwh": 0.5}, {"hours": [1, 5], "per_kwh": 0.05}, {"per_kwh": 0.2}],
    "sell_ratio": 0.6,
}
PLAIN = {"scheduler": "immediate", "payment": "none"}
LIMIT = {"site.import_kw": 9, "shortfall_cost": 2}
LIARS = {
    "late": {"share": 0.3, "behaviour": {"kind": "shift", "departure": 3}},
    "random": {"share": 0.3, "behaviour": "random"},
}
TIMES = ["expected_departure", "arrival", "departure", "reported_departure", "plug_in", "replug_slot"]


@pytest.fixture
def log(tmp_path):
    """A config from rows of arrival, departure and kWh."""

    def make(*rows, zone="UTC", **keys):
        file = tmp_path / f"log{len(list(tmp_path.iterdir()))}.csv"
        pd.DataFrame(rows, columns=["arrival", "departure", "energy_kwh"]).to_csv(file, index=False)
        return Config(cars={"kind": "log", "file": file, "timezone": zone}, prices=FLAT, mechanism=PLAIN).updated(keys)

    return make


def busy(first="2024-10-26", dates=9, seed=0):
    """A park that is hardly ever empty. By default it sees a clock change and a month's end."""
    rng = np.random.default_rng(seed)
    hours = np.sort(rng.uniform(4, 24, 4 * dates) + 24 * (np.arange(4 * dates) // 4))
    arrivals = pd.Timestamp(first) + pd.to_timedelta((hours * 60).astype(int), "min")
    departures = arrivals + pd.to_timedelta(rng.integers(5, 22, len(hours)), "h")
    return list(zip(arrivals, departures, rng.integers(1, 8, len(hours)) * 3, strict=True))


def played(config, on_agents=False):
    scenario = Scenario(config)
    tables = Simulation(scenario, OPTIONAL_TABLES, on_agents).perform(0, range(scenario.days), {})
    return {name: pd.DataFrame(tables[name]) for name in ("days", *OPTIONAL_TABLES)}


def on_one_clock(tables):
    """The cars and the slots, with times counted from the first day's start."""
    lengths = tables["slots"].groupby("day").size()
    cars = tables["cars"].copy()
    cars[TIMES] = cars[TIMES].add((lengths.cumsum() - lengths)[cars.day].to_numpy(), axis=0)
    return cars.drop(columns=["day", "date", "car"]), tables["slots"].drop(columns=["day", "date", "slot"])


def assert_as_uncut(config, on_agents=False):
    scenario = Scenario(config)
    assert any(period.inherits for period in scenario.source.logged.periods)
    whole = build_tables(scenario, [replay_day(scenario, scenario.whole())], OPTIONAL_TABLES)
    uncut = on_one_clock({name: pd.DataFrame(columns) for name, columns in whole.items()})
    for ours, theirs in zip(on_one_clock(played(config, on_agents)), uncut, strict=True):
        assert_frame_equal(ours, theirs, rtol=0, atol=1e-9)


def assert_books_balance(tables):
    """The meter shows just what the cars' reported courses add up to."""
    lengths = tables["slots"].groupby("day").size()
    moves = tables["trajectories"]
    instants = moves.slot + (lengths.cumsum() - lengths)[moves.day].to_numpy()
    flows = np.where(moves.action < 0, 0.85 * moves.action, moves.action)
    assert np.bincount(instants, flows, lengths.sum()) == approx(tables["slots"].net.to_numpy())


OVERLAP = (("2024-06-30 22:00", "2024-07-01 04:00", 36), ("2024-07-01 00:00", "2024-07-01 04:00", 24))


@pytest.mark.parametrize("join_days", [None, 1, 2, "month"])
def test_cars_meet_across_a_months_end(log, join_days):
    config = log(*OVERLAP, **{"site.demand_charge_per_kw": 12, "cars.join_days": join_days})
    assert v2g_abm.run(config).months.peak_kw.tolist() == [6, 12]
    assert played(config.updated({"site": {"bays": 1}}), on_agents=True)["days"].turned_away.sum() == 1


def test_overnight_cars_share_a_limit_and_a_peak(log):
    rows = (("2024-06-03 22:00", "2024-06-04 04:00", 36), ("2024-06-04 00:00", "2024-06-04 04:00", 24))
    config = log(*rows, shortfall_cost=5, sweep={"grid": {"site.import_kw": [6, 12, np.inf]}})
    summary = v2g_abm.sweep(config, workers=1).summary
    assert summary.stranded_share.tolist() == [0.5, 0, 0]
    assert summary.highest_peak_kw.tolist() == [6, 12, 12]


def test_no_month_runs_on_with_the_building_but_without_the_cars(log):
    dates = pd.date_range("2024-05-30", "2024-07-01")
    rows = [(date + pd.Timedelta(hours=8), date + pd.Timedelta(hours=18), 6) for date in dates for _ in range(8)]
    load = [40] * 8 + [100] * 6 + [150] * 2 + [100] * 2 + [40] * 6
    site = {"load": {"kw": load}, "demand_charge_per_kw": 15}
    lossless = {"cars.discharge_efficiency": 1, "cars.min_soc": 0, "cars.keep_duplicates": True}
    shaving = {"mechanism.scheduler": {"kind": "peak_shaving", "target_kw": 118, "reserve": 0}}
    results = v2g_abm.run(log(*rows, site=site, **lossless, **shaving))
    assert results.months.base_peak_kw.tolist() == approx([150] * 3)
    assert results.months.peak_kw.tolist() == approx([118] * 3)
    assert len(results.slots) == 24 * len(dates)


@pytest.mark.parametrize(
    ("leaves", "peaks", "dates"), [("2023-06-30 17:00", [46], [2]), ("2023-07-01 06:00", [46, 45], [2, 0.25])]
)
def test_the_time_billed_ends_with_the_last_date_or_the_last_departure(log, tmp_path, leaves, peaks, dates):
    times = pd.date_range("2023-06-29", "2023-07-03", freq="h", inclusive="left")
    load = pd.Series(40, times.rename("time"), name="load (kW)")
    load["2023-07-01 03:00"] = 45
    load["2023-07-01 06:00":] = 200
    rows = (("2023-06-29 08:00", "2023-06-29 17:00", 12), ("2023-06-30 08:00", leaves, 12))
    config = log(*rows, zone=ZONE, site={"demand_charge_per_kw": 10, "load": {"file": tmp_path / "load.csv"}})
    bills = []
    for data in (load, load[: pd.Timestamp(leaves).normalize() + pd.Timedelta(hours=23)]):
        data.to_csv(tmp_path / "load.csv")
        bills.append(v2g_abm.run(config).months)
    assert_frame_equal(*bills)
    assert (bills[0].peak_kw.tolist(), bills[0].dates.tolist()) == (peaks, dates)
    assert bills[0].import_kwh.sum() == approx(load[: int(24 * sum(dates))].sum() + 24)


def test_fewer_days_still_bill_what_their_cars_put_off(log, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "draw_report", lambda folder: None)
    rows = [(f"2024-06-0{date} 18:00", f"2024-06-0{date + 1} 08:00", 12) for date in (3, 4, 5)]
    config = log(*rows, prices=EVENINGS, **{"mechanism.scheduler": "no_v2g"})
    for days, bought in ((1, [4]), (2, [0, 8]), (3, [0, 4, 8])):
        results = v2g_abm.run(config.updated({"days": days}), out=tmp_path / "run", workers=1)
        assert results.days.bought.tolist() == bought


def test_moving_the_log_across_a_months_end_changes_no_reading(log):
    site = {"site": {"load": {"kw": list(range(24))}, "bays": 3, "import_kw": 14}, "shortfall_cost": 2}
    inside, *across = (played(log(*busy(first), **site)) for first in ("2024-06-10", "2024-06-27", "2024-06-30"))
    assert inside["days"].turned_away.any() and inside["days"].stranded.any()
    for tables in across:
        assert len(tables["days"]) == 2
        assert tables["slots"].meter.tolist() == inside["slots"].meter.tolist()


@pytest.mark.parametrize(
    ("keys", "on_agents"),
    [
        ({"mechanism": {"scheduler": "independent", "payment": "vcg"}, "prices": "markov"}, True),
        ({"mechanism": {"scheduler": "coordinated", "payment": "paper"}, "drivers": LIARS, "site.bays": 3}, True),
        ({"mechanism": {"scheduler": "price_taking", "payment": "window"}, "drivers": LIARS}, False),
        ({"mechanism": {"scheduler": "edf", "payment": "resampled"}, "drivers": LIARS, **LIMIT}, True),
        ({"mechanism": {"scheduler": "independent", "payment": "window"}, **LIMIT, "cars.join_days": 2}, False),
        ({"cars.charge_efficiency": [0.8, 1], "cars.no_discharge_share": 0.3, "slot_minutes": 120}, False),
        ({"mechanism.scheduler": {"kind": "lookahead", "futures": 2}, "prices": "markov", **LIMIT}, False),
    ],
)
def test_the_days_add_up_to_the_log_played_as_one(log, keys, on_agents):
    config = log(*busy(), zone=ZONE, prices=EVENINGS, **{"cars.join_days": 1, "costs": {"min": 1, "max": 3, "step": 1}})
    assert_as_uncut(config.updated(keys), on_agents)


class Rationing(Scheduler):
    """Each open offer makes the next one smaller and dearer. Every other one has a plan."""

    def admit(self, slot, price, car, park):
        promised = max(car.soc, park.deliverable - len(park.offers))
        plan = np.diff(np.minimum(car.soc + np.arange(car.departure - slot + 1), promised)).tolist()
        if len(park.offers) % 2 and car.soc + sum(plan) == promised:
            return Offer(promised, plan, price=len(park.offers))
        return Offer(promised, price=len(park.offers))

    def action(self, slot, price, car):
        return min(max(1, car.min_action), car.max_action)


class AsOffered(PaymentRule):
    def pay(self, visit, what_if):
        return -visit.offer.price


@pytest.mark.parametrize("on_agents", [True, False])
def test_offers_reach_across_days_even_from_cars_that_have_left(log, on_agents):
    drivers = {"late": {"share": 0.5, "behaviour": {"kind": "shift", "departure": 20}}}
    mechanism = {"scheduler": Rationing, "payment": AsOffered}
    config = log(*busy()[::3], mechanism=mechanism, drivers=drivers, **LIMIT, **{"cars.join_days": 1})
    assert not all(period.inherits for period in Scenario(config).source.logged.periods[1:])
    assert_as_uncut(config, on_agents)
    assert is_plain_data(Task(Simulation(Scenario(config), ("cars",), on_agents), 0, range(4))().memories)


def test_lies_with_the_plug_reach_across_days(log):
    drivers = {"again": {"share": 0.5, "behaviour": "replug"}, "late": {"share": 0.5, "behaviour": "delay"}}
    config = log(*busy(), prices=EVENINGS, drivers=drivers, **LIMIT, **{"mechanism.scheduler": "independent"})
    cars = played(config)["cars"]
    assert (cars.replug_slot > 24).any() and (cars.plug_in >= 24).any()
    assert_as_uncut(config, on_agents=True)


@pytest.mark.parametrize("pairing", ["date", "weekday"])
def test_a_fitted_forecast_does_not_depend_on_the_cut(log, tmp_path, pairing):
    times = pd.date_range("2024-10-01" if pairing == "date" else "2023-03-10", periods=24 * 38, freq="h", tz=ZONE)
    prices = pd.DataFrame({"time": times, "price (EUR/kWh)": np.random.default_rng(0).random(len(times))})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    series = {"kind": "series", "file": tmp_path / "prices.csv", "forecast": "markov", "pairing": pairing}
    assert_as_uncut(log(*busy(), zone=ZONE, prices=series, **{"mechanism.scheduler": "independent"}))


@pytest.mark.parametrize(("logged", "priced"), [("2024-10-26", "2023-06-01"), ("2024-06-01", "2023-10-21")])
def test_paired_prices_keep_their_hour_across_a_clock_change(log, tmp_path, logged, priced):
    times = pd.date_range(priced, periods=24 * 15, freq="h", tz=ZONE)
    prices = pd.DataFrame({"time": times, "price (EUR/kWh)": times.day_of_week + times.hour / 100})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    series = {"kind": "series", "file": tmp_path / "prices.csv", "pairing": "weekday"}
    day = Scenario(log(*busy(logged, 14), zone=ZONE, prices=series)).whole()
    clock = pd.date_range(logged, periods=day.slots, freq="h", tz=ZONE)
    assert day.prices["buy"] / 3 == approx((clock.day_of_week + clock.hour / 100).to_numpy())


class Restless(Scheduler):
    """Goes by the slot's number, which differs from window to window."""

    kind: ClassVar[str] = "restless_in_a_test"

    def action(self, slot, price, car):
        return car.max_action if slot % 5 < 2 else car.min_action


@pytest.mark.parametrize("keys", [{"mechanism.scheduler": Restless}, {"mechanism.scheduler": "optimum", **LIMIT}])
def test_a_car_keeps_to_the_course_that_its_own_day_reported(log, keys):
    tables = played(log(*busy(dates=4), prices=EVENINGS, **keys))
    assert (tables["trajectories"].action < 0).any()
    assert_books_balance(tables)


def test_max_stay_changes_nothing_unless_it_cuts_a_stay(log):
    site = {"load": {"kw": list(range(24))}, "demand_charge_per_kw": 5}
    config = log(*busy(), prices=EVENINGS, site=site, mechanism={"scheduler": "coordinated", "payment": "paper"})
    short, long = (played(config.updated({"cars.max_stay_hours": hours})) for hours in (22, 200))
    for name in short:
        assert_frame_equal(short[name], long[name])


def test_a_day_is_the_same_from_a_stored_handover_or_from_none(log):
    config = log(*busy(dates=12), prices=EVENINGS, drivers=LIARS, **LIMIT, **{"mechanism.scheduler": "independent"})
    job = Simulation(Scenario(config), ("cars",), on_agents=False)
    assert not job.divisible
    stored = Task(job, 0, range(6))().memories
    assert is_plain_data(stored)
    cars = played(config)["cars"]
    for tables in (Task(job, 0, range(6, 12), stored)().tables, job.perform(0, range(6, 12), {})):
        assert_frame_equal(pd.DataFrame(tables["cars"]), cars[cars.day >= 6].reset_index(drop=True))


def test_a_ratchet_is_told_of_the_peaks_of_earlier_months(log):
    rows = [("2024-05-31 08:00", "2024-05-31 10:00", 12)] * 2 + [("2024-07-01 08:00", "2024-07-01 10:00", 3)]
    site = {"demand_charges": [{"per_kw": 10, "ratchet": 0.5}]}
    july = v2g_abm.CarPark(log(*rows, site=site, **{"cars.keep_duplicates": True}), day=2)
    assert [3 * charge.paid for charge in july.aggregator.ledger.context.demand_charges] == [6]


def test_a_days_accounts_bill_the_ratchet_of_earlier_months(log):
    rows = [("2024-05-31 08:00", "2024-05-31 10:00", 12)] * 2 + [("2024-06-30 08:00", "2024-06-30 10:00", 3)]
    site = {"demand_charges": [{"per_kw": 10, "ratchet": 0.9}], "load": {"kw": [30] * 24}}
    config = log(*rows, site=site, **{"cars.keep_duplicates": True, "mechanism.scheduler": "immediate"})
    june = v2g_abm.CarPark(config, day=1)
    june.finish()
    # June's own peaks are 33 kW with cars and 30 without. May's were 42 and 30.
    due = 10 * (0.9 * 42 - 30)
    assert june.accounts()["demand_charge"] == pytest.approx(due)
    page = Setting.prepare(Scenario(config), 1)
    assert page.books.settled(None) == pytest.approx((due, 0))


def test_an_audit_searches_each_car_once_and_finds_what_the_uncut_log_gives(log):
    audit = {"cars_per_day": "all", "arrival_cars": 0, "dimensions": ["cost", "earlier"]}
    mechanism = {"scheduler": "independent", "payment": "paper"}
    config = log(*busy(dates=3), prices=EVENINGS, mechanism=mechanism, audit=audit, **LIMIT)
    cut, uncut = (v2g_abm.audit(config.updated({"cars.join_days": days}), workers=1) for days in (1, 3))
    found = ["utility", "hindsight_cost", "hindsight_earlier", "stay"]
    assert len(cut.audit) == 12 and cut.audit.hindsight_earlier.any()
    assert_frame_equal(cut.audit[found], uncut.audit[found], rtol=0, atol=1e-9)
    assert (cut.audit.best_departure + 24 * cut.audit.day).tolist() == uncut.audit.best_departure.tolist()


@pytest.mark.parametrize("efficiency", [1, 0.9, [0.8, 0.95]])
def test_plain_charging_bills_the_energy_that_was_metered(log, efficiency):
    rows = [(f"2024-06-0{date} 08:00", f"2024-06-0{date} 18:00", 20 + date) for date in range(1, 8)]
    days = played(log(*rows, unit_kwh=0.5, **{"cars.charge_efficiency": efficiency}))["days"]
    assert (days.bought * 0.5).tolist() == approx([kwh for *_, kwh in rows], abs=0.25 / 0.8)


def test_a_car_is_not_taken_below_its_floor_or_below_what_it_came_with(log):
    rows = (("2024-06-03 16:00", "2024-06-04 12:00", 6), ("2024-06-03 16:00", "2024-06-04 12:00", 54))
    tables = played(log(*rows, prices=EVENINGS, **{"mechanism.scheduler": "independent"}))
    assert tables["cars"][["soc", "soc_min", "discharge_efficiency"]].to_numpy().tolist() == [
        [6, 4, 0.85],
        [2, 2, 0.85],
    ]
    assert tables["trajectories"].groupby("car").soc.min().tolist() == [4, 2]


def test_a_config_that_a_release_stored_has_no_floor(log):
    keys = log(*OVERLAP, **{"cars.discharge_efficiency": 1}).as_keys()
    assert Config(**keys).cars.min_soc == 0.2
    del keys["cars"]["min_soc"]
    assert Config(**keys).cars.min_soc == 0


def test_other_dates_get_the_sessions_of_the_same_weekday_and_clock(log):
    rows = [(f"2024-10-{date} {date}:00", f"2024-10-{date} 23:00", 3) for date in range(14, 22)]
    config = log(*rows, zone=ZONE, **{"cars.repeat_over": ["2024-10-21", "2024-10-29"]})
    cars = played(config)["cars"]
    assert cars.date.dt.date.tolist() == [datetime.date(2024, 10, date) for date in range(21, 30)]
    # The 27th has 25 hours.
    assert cars.arrival.tolist() == [21, 15, 16, 17, 18, 19, 21, 14, 15]
    with pytest.raises(InputError, match="repeat_over must run forwards"):
        config.updated({"cars.repeat_over": ["2024-10-21", "2024-10-20"]})
