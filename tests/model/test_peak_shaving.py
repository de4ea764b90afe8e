"""The scheduler that holds the meter below a target. A unit a slot is 3 kW."""

import pytest
from worlds import behind_a_meter, car, changed, close, for_worlds, played, with_base

from v2g_abm import check_scheduler
from v2g_abm.schedulers import PeakShaving


def shaved(target, base, items, prices=None, **more):
    """The day, with the target and the base in units, on a path of two prices that is known ahead."""
    periods = [{"hours": [hour, hour + 1], "per_kwh": price} for hour, price in enumerate(prices or ())]
    keys = {
        "slots": len(base),
        "prices": {"kind": "time_of_use", "periods": [*periods, {"per_kwh": 0.1}], "export_per_kwh": 0.01},
        "cars": {"kind": "list", "items": items},
        "mechanism": {"scheduler": {"kind": "peak_shaving", "target_kw": 3 * target, **more}, "payment": "none"},
    }
    return played(with_base(keys, base))


def test_the_most_urgent_car_gets_the_room():
    day = shaved(2, [1, 1, 1, 1], [car(0, 4, 0, 2, 2), car(0, 2, 0, 2, 2)])
    assert (day.actions, day.days.meter_peak_kw[0]) == ([[0, 0, 1, 1], [1, 1]], close(6))


def test_it_waits_for_cheap_energy_as_far_as_the_target_allows():
    prices, cars = [0.3, 0.3, 0.1, 0.1], [car(0, 4, 0, 1, 1)] * 3
    assert shaved(3, [0] * 4, cars, prices, reserve=0).slots.net.tolist() == [0, 0, 3, 0]
    assert shaved(1, [0] * 4, cars, prices, reserve=0).slots.net.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(("reserve", "peak"), [(0, 3), (0.5, 2)])
def test_the_reserve_leaves_room_for_a_car_to_come(reserve, peak):
    cars = [car(0, 2, 0, 1, 1), car(0, 2, 0, 1, 1), car(1, 2, 0, 1, 1)]
    assert shaved(2, [0, 0], cars, [0.3, 0.1], reserve=reserve).days.meter_peak_kw[0] == close(3 * peak)


def test_the_car_that_wears_least_supplies_the_buildings_peak():
    cars = [car(0, 3, 1, 1, 1, cost=3.0, wear=0.2), car(0, 3, 1, 1, 1, cost=1.0, wear=0.2)]
    day = shaved(2, [1, 3, 1], cars)
    assert (day.actions, day.days.meter_peak_kw[0]) == ([[0, 0, 0], [0, -1, 1]], close(6))


@pytest.mark.parametrize(("base", "actions"), [([1, 1, 3, 3], [1, 1, -1, -1]), ([1, 3, 1, 1], [1, -1, 0, 0])])
def test_an_empty_car_is_filled_ahead_of_the_peak(base, actions):
    assert shaved(2, base, [car(0, 4, 0, 3, 0, wear=0.2)]).actions == [actions]


def test_a_car_lends_to_one_that_cannot_wait():
    assert shaved(1, [1, 0], [car(0, 2, 1, 1, 1, wear=0.2), car(0, 1, 0, 1, 1)]).actions == [[-1, 1], [1]]


def test_no_car_gives_what_would_make_a_peak_later():
    assert shaved(2, [3, 3], [car(0, 2, 1, 1, 1, wear=0.2)]).actions == [[0, 0]]


def test_a_target_that_cannot_be_held_is_passed_evenly():
    assert shaved(0, [0, 1, 0], [car(0, 3, 0, 5, 5, max_charge=5)]).slots.net.tolist() == [2, 1, 2]


@for_worlds(60, "optimum", "none", cars=5, lies=0)
def test_cars_that_come_together_and_only_charge_are_held_to_any_target_that_can_be_held(keys):
    items = [item | {"arrival": 0, "max_discharge": 0} for item in keys["cars"]["items"]]
    keys = changed(behind_a_meter(changed(keys, "cars", items=items)), "site", demand_charge_per_kw=1e5)
    least = played(keys).days.meter_peak_kw[0]
    day = played(changed(keys, "mechanism", scheduler={"kind": "peak_shaving", "target_kw": least}))
    assert day.days.meter_peak_kw[0] == close(least)


def test_it_keeps_a_schedulers_contract():
    check_scheduler(PeakShaving(target_kw=6))
