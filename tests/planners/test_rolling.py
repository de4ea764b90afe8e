"""`rolling` on sites whose best bill is known, and what it may and may not know."""

import json

import numpy as np
import pandas as pd
import pytest
from logged_sites import LOSSLESS, ONE_WAY, billed, busy, daily, made_up_data, recorded, site, tariff
from pytest import approx
from worlds import assert_same_tables, behind_a_meter, car, changed, for_worlds, listed, played

from v2g_abm.mechanism.plain import plainly
from v2g_abm.simulation.bound import least_cost
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.stays import Booking

pytestmark = pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")

NOON_SUN = {"kw": [0] * 10 + [100] * 4 + [0] * 10}


def both_ways(config):
    """The bills of smart charging and of V2G, without losses."""
    return billed(config.updated(LOSSLESS | ONE_WAY)), billed(config.updated(LOSSLESS))


def test_it_waits_for_the_sun(tmp_path):
    config = site(tmp_path, daily(10, 6, 12, 12), tariff(([8, 21], 0.25)), solar=NOON_SUN)
    assert [way.cost for way in both_ways(config)] == approx([360 * 0.05] * 2)


def test_it_takes_what_would_be_curtailed(tmp_path):
    config = site(tmp_path, daily(1, 8, 9, 12), tariff(export=0.1), solar=NOON_SUN, export_kw=0)
    assert [way.cost for way in both_ways(config)] == approx([0, 0])


def test_it_knows_that_solar_output_can_be_worth_more_than_a_kwh_bought(tmp_path):
    prices = tariff(([10, 14], 0.02), ([14, 16], 0.05), rest=0.3, export=0.08)
    config = site(tmp_path, daily(1, 8, 9, 12), prices, solar=NOON_SUN)
    assert [way.cost for way in both_ways(config)] == approx([36 * 0.05] * 2)


def test_it_knows_the_tier_that_the_month_will_reach(tmp_path):
    # The morning is cheaper in the first tier alone, which the building uses up.
    hours = [[0] * 12 + [1] * 12] * 12
    rates = [[{"rate": 0.1, "max": 100, "unit": "kWh"}, {"rate": 0.5, "unit": "kWh"}], [{"rate": 0.2, "unit": "kWh"}]]
    file = tmp_path / "tariff.json"
    file.write_text(
        json.dumps({"energyratestructure": rates, "energyweekdayschedule": hours, "energyweekendschedule": hours})
    )
    config = site(tmp_path, daily(1, 8, 9, 12), {"kind": "urdb", "file": file}, load={"kw": [50] * 24})
    assert np.flatnonzero(billed(config.updated(ONE_WAY)).slots.net).tolist() == [12, 13, 36, 37, 60, 61]


def test_it_supplies_the_building_in_dear_hours(tmp_path):
    config = site(tmp_path, daily(10, 9, 22, 12), tariff(([16, 21], 0.35)), load={"kw": [200] * 24})
    smart, v2g = both_ways(config)
    assert smart.cost == approx(360 * 0.2)
    assert v2g.cost == approx(least_cost(Scenario(config.updated(LOSSLESS))))
    assert v2g.added < 0


def test_it_shaves_the_hours_of_a_demand_charge_alone(tmp_path):
    load = {"kw": [40] * 10 + [150] * 5 + [100] * 6 + [40] * 3}
    charges = [{"per_kw": 20, "hours": [16, 21]}]
    smart, v2g = both_ways(site(tmp_path, daily(10, 16, 15, 12), tariff(), load=load, demand_charges=charges))
    # Each car comes with 18 kWh, so the ten can give 36 kW for five hours.
    evenings = [way.slots.meter[(way.slots.slot % 24).between(16, 20)] for way in (smart, v2g)]
    assert [3 * units.max() for units in evenings] == approx([100, 64])


def test_it_stocks_up_for_the_buildings_peak_from_the_first_date(tmp_path):
    load = {"kw": [40] * 8 + [100] * 6 + [150] * 2 + [100] * 2 + [40] * 6}
    config = site(tmp_path, daily(10, 8, 10, 6), tariff(), load=load, demand_charge_per_kw=15)
    assert [way.months.peak_kw.item() for way in both_ways(config)] == approx([150, 118])


def test_a_spike_after_the_last_date_changes_nothing(tmp_path):
    load = recorded(tmp_path, [40] * 80 + [200] * 40, "2024-06-10")
    config = site(tmp_path, daily(1, 8, 9, 12, dates=2), tariff(), load=load, demand_charge_per_kw=10)
    assert [way.months.peak_kw.item() for way in both_ways(config)] == approx([43, 43])


def test_a_months_cheap_hours_can_pay_for_a_higher_peak(tmp_path):
    # A kW more saves 2 kWh at 0.3 on each of 30 dates, which is more than its 15. One date would not pay for it.
    config = site(tmp_path, daily(2, 8, 8, 12, dates=10), tariff(([8, 10], 0.1), rest=0.4), demand_charge_per_kw=15)
    slots = billed(config.updated(ONE_WAY)).slots
    # Only the first date, which can't know that the others will be like it, holds back.
    assert (3 * slots.net[24:]).tolist() == ([0] * 8 + [12, 12] + [0] * 14) * 9


def test_a_first_dates_guess_sets_no_peak_for_the_month(tmp_path):
    # The load seems to last into the dear hours, so stocking up looks good. But it is gone by then, on every date.
    load = recorded(tmp_path, ([60] * 12 + [0] * 12) * 10, "2024-06-10")
    prices = tariff(([12, 18], 0.6), export=0)
    config = site(tmp_path, daily(10, 8, 10, 3, dates=10), prices, load=load, demand_charge_per_kw=12)
    assert billed(config).months.peak_kw.item() <= billed(config.updated(ONE_WAY)).months.peak_kw.item()


def test_it_makes_room_for_the_cars_that_came_on_earlier_dates_also_in_a_new_month(tmp_path):
    # The afternoon is cheaper, but the later cars need all of it.
    sessions = pd.concat([daily(2, 8, 8, 12, "2024-06-27", 6), daily(2, 12, 4, 12, "2024-06-27", 6)])
    config = site(tmp_path, sessions, tariff(([12, 16], 0.19)), demand_charge_per_kw=15).updated(ONE_WAY)
    assert billed(config).months.peak_kw.tolist()[1] == approx(6)


def test_it_learns_when_the_sun_shines(tmp_path):
    solar = recorded(tmp_path, NOON_SUN["kw"] * 6, "2024-06-10")
    slots = billed(site(tmp_path, daily(2, 6, 12, 12), tariff(), solar=solar).updated(ONE_WAY)).slots
    assert np.flatnonzero(slots.net).tolist() == [6, 7, 34, 35, 58, 59]


def test_it_takes_uncertain_prices_by_their_expectation():
    # After a price of 1.2 the next is expected to be 1.39, and after one of 3 to be lower.
    assert played(listed([2, 0], [car(0, 2, 0, 1, 1)], "rolling")).actions == [[1, 0]]
    assert played(listed([3, 3], [car(0, 2, 0, 1, 1)], "rolling")).actions == [[0, 1]]


@pytest.mark.parametrize("seed", range(3))
def test_v2g_does_not_lose_to_smart_charging_where_it_has_nothing_to_gain(tmp_path, seed):
    config = site(tmp_path, busy(seed), tariff(([17, 21], 0.21)), load={"kw": [20] * 24})
    assert billed(config).cost == approx(billed(config.updated(ONE_WAY)).cost)


@for_worlds(60, "rolling", "none", cars=6, slots=7, lies=0, losses=0.5, ageing=0.3, limit=0.5)
def test_it_keeps_every_promise_on_both_engines(keys):
    keys = changed(behind_a_meter(keys), "site", demand_charge_per_kw=[0, 4, 30][keys["seed"] % 3])
    tables = played(keys)
    assert tables.cars.final_soc.tolist() == tables.cars.promised.tolist()
    assert_same_tables(tables, played(keys, engine="replay"))


def test_a_twin_with_the_same_report_is_the_real_day_also_in_a_later_month(tmp_path):
    sessions, load, _ = made_up_data(0)
    config = site(tmp_path, sessions, tariff(([17, 21], 0.4)), load=recorded(tmp_path, load), demand_charge_per_kw=10)
    scenario = Scenario(config)
    day = scenario.day(1)
    ledger = schedule_day(scenario, day).ledger
    for number in day.own_cars[::3]:
        own = day.car(number)
        twin = ledger.twin([Booking(number, own.arrival, day.true_type(number).as_report())])
        stay = slice(own.arrival, day.true_type(number).departure + 1)
        assert twin.charges[number, stay].tolist() == ledger.charges[number, stay].tolist()


@pytest.mark.parametrize("scheduler", ["rolling", {"kind": "lookahead", "futures": 4}])
def test_twins_that_share_their_earlier_slots_are_as_if_played_from_the_start(tmp_path, scheduler):
    sessions, load, _ = made_up_data(1)
    block = {"load": recorded(tmp_path, load), "import_kw": 36, "demand_charge_per_kw": 10}
    config = site(tmp_path, sessions, tariff(([17, 21], 0.6)), **block).updated({"mechanism.scheduler": scheduler})
    scenario = Scenario(config)
    day = scenario.day(1)
    ledger = schedule_day(scenario, day).ledger
    # The last goes back in time.
    for number in (day.own_cars[place] for place in (2, 3, 6, 1)):
        own = day.car(number)
        lie = [Booking(number, own.arrival + 1, day.true_type(number).as_report()._replace(required=own.soc + 1))]
        twin = ledger.twin(lie)
        with plainly():
            plain = ledger.twin(lie)
        assert twin.charges.tolist() == plain.charges.tolist()
        assert twin.slots[: twin.now].tolist() == plain.slots[: twin.now].tolist()
        assert twin.stays["required"].tolist() == plain.stays["required"].tolist()
        assert twin.charges[number].tolist() != ledger.charges[number].tolist()
