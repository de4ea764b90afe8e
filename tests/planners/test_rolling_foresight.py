"""Neither `rolling` nor its park knows what is still to come."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from logged_sites import LOSSLESS, ONE_WAY, billed, busy, daily, made_up_data, recorded, site, tariff

import v2g_abm
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments.base import Payment
from v2g_abm.mechanism.payments.envelope import Envelope
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import honest_reports
from v2g_abm.world.stays import bookings

pytestmark = pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")

START = pd.Timestamp("2024-06-27")
JUNE_HOURS = 96
CARS = 12  # on each date
TRAINING_HOURS = 24 * 28
CHANGES = ("arrivals", "departures", "load", "solar output", "prices")


def drawn_site(rng, is_limited):
    """Keys for a site. Its limits are tight, as the load alone reaches 40 kW."""
    limits = {"site.import_kw": int(rng.choice([33, 42, 51])), "site.export_kw": int(rng.choice([0, 6]))}
    return {
        "slot_minutes": int(rng.choice([30, 60, 60, 60])),
        "site.demand_charges": [{"per_kw": 3, "ratchet": float(rng.choice([0, 0.9]))}],
        "cars.no_discharge_share": float(rng.choice([0, 0, 1])),
        **(limits if is_limited else {}),
    }


def actions(folder, keys, sessions, load, sun, spot):
    """Each car's action, by the hour since the start and the car's number in its month."""
    # Waiting pays, so the room to come matters.
    prices = tariff(([2, 5], 0.05), ([15, 17], 0.1), ([21, 24], 0.2), rest=0.6)
    if spot is not None:
        first = START - pd.Timedelta(hours=TRAINING_HOURS)
        prices = {"kind": "series", "forecast": "markov", **recorded(folder, spot, first, "price (EUR/kWh)")}
    last = daily(1, 22, 44, 6, "2024-07-02", 1)  # so that the time billed stays the same
    sessions = pd.concat([sessions, last.assign(said=last.departure)]).rename(columns={"said": "stated_departure"})
    config = site(folder, sessions, prices, load=recorded(folder, load), solar=recorded(folder, sun)).updated(keys)
    steps = billed(config, twins=False).trajectories
    hours = steps.slot * config.slot_minutes / 60 + steps.day * JUNE_HOURS
    return steps.set_index([hours.rename("hour"), "day", "car"]).action.sort_index()


@pytest.mark.parametrize("seed", range(10))
def test_later_data_changes_no_earlier_action(tmp_path, seed):
    rng = np.random.default_rng(seed)
    changing = CHANGES[seed % len(CHANGES)]
    keys = drawn_site(rng, is_limited=seed % 3 > 0)
    sessions, load, sun = made_up_data(seed, CARS)
    others, other_load, other_sun = made_up_data(seed + 1000, CARS)
    sessions["said"] = sessions.departure
    # The data change while cars are parked: on the first date, on the eve of the month's end, or on any date.
    date = rng.choice([0, 3, rng.integers(5)])
    moment = sessions.arrival[CARS * date + CARS // 2] + pd.Timedelta(hours=rng.integers(1, 4))
    hour = (moment - START) // pd.Timedelta(hours=1)
    spot = rng.uniform(0.05, 0.4, TRAINING_HOURS + len(load)).round(3) if changing == "prices" else None
    if changing == "departures":
        keys["drivers"] = {"all": {"share": 1, "behaviour": {"kind": "stated", "energy": False}}}
    before = actions(tmp_path, keys, sessions, load, sun, spot)

    if changing == "arrivals":
        others["departure"] += pd.Timedelta(hours=20)
        others["said"] = others.departure
        sessions = pd.concat([sessions[sessions.arrival < moment], others[others.arrival >= moment]])
    if changing == "departures":
        sessions.loc[sessions.departure >= moment, "departure"] += pd.Timedelta(hours=9)
    if changing == "load":
        load[hour:] = other_load[hour:] + 25
    if changing == "solar output":
        sun[hour:] = other_sun[hour:] / 5
    if changing == "prices":
        spot[TRAINING_HOURS + hour :] = rng.uniform(0.05, 0.9, len(load) - hour).round(3)
    after = actions(tmp_path, keys, sessions, load, sun, spot)

    earlier = slice(hour - 0.01)
    pd.testing.assert_series_equal(before.loc[earlier], after.loc[earlier])
    assert not before.equals(after)


def test_the_history_of_arrivals_hides_when_a_parked_car_will_leave(tmp_path):
    sessions = pd.concat([daily(1, 8, 4, 6, "2024-06-30", 2), daily(1, 20, 12, 6, "2024-06-30", 1)])
    scenario = Scenario(site(tmp_path, sessions, tariff(), demand_charge_per_kw=10))
    july = scenario.day(1)
    assert scenario.context(july).earlier().reports["departure"].tolist() == [12]


def test_a_long_stay_at_the_months_end_changes_no_earlier_review(tmp_path):
    # The week that is planned on 27 June reaches into July, and June is played until its last car has left.
    usual = busy(0, "2024-06-20", 20)
    prices = tariff(([8, 11], 0.1), rest=0.4)
    reviews = []
    for stay in (1, 47):
        sessions = pd.concat([usual, daily(1, 23, stay, 3, "2024-06-30", 1)])
        scenario = Scenario(site(tmp_path, sessions, prices, demand_charge_per_kw=10))
        june = scenario.day(0)
        context = scenario.context(june)
        stays = bookings(june.cars, honest_reports(june.types), june.departures)
        ledger = Ledger.played(scenario.mechanism, context, june.cars, stays, june.prices, until=24 * 10)
        reviews.append(ledger.policy.foreseen.tolist())
    assert reviews[0] == reviews[1]


def one_car_a_date(folder, last_load):
    """Each date's car needs 12 kWh from 8 to 16, and the last two hours are the cheap ones. The limit leaves 6 kW."""
    load = recorded(folder, [10] * 24 * 3 + last_load, "2024-06-10")
    prices = tariff(([14, 16], 0.1))
    return site(folder, daily(1, 8, 8, 12, dates=4), prices, load=load, import_kw=16).updated(ONE_WAY)


def test_a_load_that_nothing_foretold_leaves_a_driver_short(tmp_path):
    run = billed(one_car_a_date(tmp_path, [10] * 15 + [16] + [10] * 8))
    # Its margin made it take one unit before the cheap hours, so only one is left for the last.
    assert run.cars.shortfall.tolist() == [0, 0, 0, 1]
    assert run.cars.cause.tolist() == ["", "", "", "cut"]
    assert run.cars.promised.tolist() == run.cars.final_soc.tolist()


def test_a_promise_is_restored_when_the_room_comes_back(tmp_path):
    # On arrival the connection is full, and is expected to stay nearly so.
    run = billed(one_car_a_date(tmp_path, [10] * 8 + [16] * 6 + [10] * 10))
    assert run.cars.shortfall.tolist() == [0, 0, 0, 0]
    assert run.slots.net[-24:].tolist() == [0] * 14 + [2, 2] + [0] * 8


def test_the_margin_makes_no_car_discharge_for_the_building(tmp_path):
    # The building comes within its margin of the limit. The limit is on the cars, so they need only stand still.
    load = recorded(tmp_path, ([40] * 12 + [95] * 3 + [40] * 9) * 4, "2024-06-10")
    run = billed(site(tmp_path, daily(4, 8, 10, 6), tariff(rest=0.2, export=0), load=load, import_kw=100))
    assert run.trajectories.action.min() == 0
    assert run.cost == pytest.approx(3 * 4 * 6 * 0.2)


def test_one_tight_hour_leaves_the_margin_of_the_others(tmp_path):
    kw = ([70] * 13 + [99] + [70] * 10) * 6
    kw[24 * 4 + 14 : 24 * 4 + 16] = [77, 77]
    load = recorded(tmp_path, kw, "2024-06-10")
    config = site(tmp_path, daily(10, 8, 8, 6, dates=5), tariff(([14, 16], 0.1), export=0), load=load, import_kw=100)
    assert [billed(one).cars.shortfall.sum() for one in (config, config.updated(ONE_WAY))] == [0, 0]


def test_a_surplus_that_found_no_room_bears_no_fee(tmp_path):
    # The car stocks up for the building's dear afternoon, and on the last date the building is empty then.
    load = recorded(tmp_path, [12] * (24 * 3 + 12) + [0] * 12, "2024-06-10")
    config = site(tmp_path, daily(1, 8, 8, 3, dates=4), tariff(([12, 16], 0.9), rest=0.1), load=load, export_kw=0)
    cars = billed(config.updated({"tariff.per_kwh": 0.3})).cars
    assert cars.surplus.tolist() == [0, 0, 0, 7]
    assert cars.fee.tolist() == pytest.approx([0.9] * 4)


@pytest.mark.parametrize("another_comes_back", [False, True])
def test_guarded_charges_nothing_for_such_a_surplus(tmp_path, monkeypatch, another_comes_back):
    # The rent takes many replays, and has no part in the charge for energy.
    parts = len(Payment._fields)
    monkeypatch.setattr(Envelope, "pay_all", lambda rule, visits, what_if: Payment(*np.zeros((parts, len(visits)))))
    load = recorded(tmp_path, [12] * (24 * 3 + 12) + [0] * 12, "2024-06-10")
    sessions = pd.concat([daily(1, 8, 8, 3, dates=4), daily(1, 1, 4, 3, "2024-06-13", 1)]).sort_values("arrival")
    config = site(tmp_path, sessions, tariff(([12, 16], 0.9), rest=0.1), load=load, export_kw=0)
    keys = {"tariff.per_kwh": 0.3, "mechanism.payment": "guarded"}
    drivers = {"drivers": {"back": {"share": 0.3, "behaviour": "replug"}}} if another_comes_back else {}
    cars = billed(config.updated(keys | drivers), twins=False).cars
    assert cars.lied.tolist()[-2:] == [another_comes_back, False]
    assert (cars.surplus.iloc[-1], cars.payment_energy.iloc[-1]) == (7, 0)


def test_generated_days_learn_the_sun_from_the_earlier_ones(tmp_path):
    sun = [0] * 10 + [30] * 4 + [0] * 10
    car = {"arrival": 6, "departure": 18, "soc": 0, "soc_max": 4, "required": 4, "cost": 1, "max_charge": 2}
    prices = tariff() | {"first_date": "2024-06-10", "timezone": "UTC"}
    keys = {"days": 2, "cars": {"kind": "list", "items": [car]}, "prices": prices}
    keys["site"] = {"solar": recorded(tmp_path, sun * 3, "2024-06-10")}
    slots = billed(v2g_abm.Config(**keys, mechanism={"scheduler": "rolling", "payment": "none"})).slots
    assert np.flatnonzero(slots.net).tolist() == [6, 7, 24 + 10, 24 + 11]


def test_a_stay_of_two_weeks_plans_with_no_chain_that_is_fitted_later(tmp_path):
    friday = pd.Timestamp("2024-06-14")
    week = 7 * 24
    spot = np.random.default_rng(0).uniform(0.1, 0.3, 4 * week).round(3)
    forecasts = []
    for sunday in (0.2, -2):
        spot[week + 48 : week + 72] = sunday
        file = recorded(tmp_path, spot, friday - pd.Timedelta(hours=week), "price (EUR/kWh)")
        config = site(tmp_path, daily(1, 8, 12 * 24, 30, friday, 1), {"kind": "series", "forecast": "markov", **file})
        forecasts.append(Scenario(config.updated({"cars.max_stay_hours": 13 * 24})).day(0).forecast.buy[: 13 * 24])
    np.testing.assert_array_equal(*forecasts)


class Generous(v2g_abm.Scheduler):
    """Only when it is started for day 0 does it have the second car supply the first."""

    def start(self, context):
        def act(slot, price, parked):
            lends = context.day == 0 and len(parked) == 2 and slot == 24
            wanted = [1, -1] if lends else [0] * len(parked)
            return [min(max(one, car.min_action), car.max_action) for one, car in zip(wanted, parked, strict=True)]

        return SimpleNamespace(act=act)


def test_a_later_days_car_still_makes_the_room_that_an_earlier_one_relied_on(tmp_path):
    sessions = pd.concat([daily(1, 22, 6, 3, dates=1), daily(1, 0, 6, 3, "2024-06-11", 1)])
    load = {"kw": [6] + [0] * 23}
    config = site(tmp_path, sessions, tariff(), load=load, import_kw=6).updated(LOSSLESS | {"cars.join_days": 1})
    run = billed(config, Generous())
    assert run.trajectories.query("slot + 24 * day == 24").action.tolist() == [1, -1]
    assert run.trajectories.action.sum() == run.slots.net.sum()


@pytest.mark.parametrize("seed", range(2))
def test_wrong_forecasts_pass_no_limit_on_either_engine(tmp_path, seed):
    sessions, load, sun = made_up_data(seed)
    powers = {"load": recorded(tmp_path, load), "solar": recorded(tmp_path, sun)}
    config = site(tmp_path, sessions, tariff(([17, 21], 0.6), export=0.4), import_kw=27, export_kw=3, **powers)
    config = config.updated({"cars.join_days": [1, "month"][seed], "mechanism.payment": "pay_as_bid"})
    run = v2g_abm.run(config, workers=1, progress=False)
    slots = run.slots
    assert (3 * slots.meter <= np.maximum(27, 3 * slots.base) + 1e-6).all()
    assert (3 * slots.net >= -np.maximum(0, 3 + 3 * slots.base) - 1e-6).all()
    assert run.cars.stranded.any()
    assert run.cars.promised.tolist() == run.cars.final_soc.tolist()
    steps = run.trajectories
    assert (steps.action.clip(lower=0) + 0.85 * steps.action.clip(upper=0)).sum() == pytest.approx(slots.net.sum())
    replayed = v2g_abm.run(config.updated({"engine": "replay"}), workers=1, progress=False)
    pd.testing.assert_frame_equal(run.trajectories, replayed.trajectories)
