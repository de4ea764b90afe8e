"""The grid connection: its limit, what it promises, and who goes first."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from oracle import Oracle
from worlds import SCHEDULERS, assert_same_tables, car, changed, close, for_worlds, listed, played


def limited(items, slots, scheduler="immediate", payment="none", **site):
    return listed([0] * slots, items, scheduler, payment, site=site, shortfall_cost=5)


def deliverable(needs, import_units, export_units):
    """By trying every schedule. A need is (units missing, slots left, rate in, rate out)."""

    @cache
    def possible(missing, slot):
        if any(units and slot >= need[1] for units, need in zip(missing, needs, strict=True)):
            return False
        moves = [
            range(max(-need[3], min(0, m)), min(need[2], max(0, m)) + 1) for m, need in zip(missing, needs, strict=True)
        ]
        return not any(missing) or any(
            possible(tuple(np.subtract(missing, actions).tolist()), slot + 1)
            for actions in itertools.product(*moves)
            if sum(a for a in actions if a > 0) <= import_units and sum(-a for a in actions if a < 0) <= export_units
        )

    return possible(tuple(need[0] for need in needs), 0)


def need(day, number, slot, promised):
    cars = day.cars
    soc = cars.soc[number] + sum(day.actions[number][: slot - cars.arrival[number]])
    left = cars.reported_departure[number] - slot
    return int(promised - soc), left, cars.max_charge[number], cars.max_discharge[number]


def units(keys):
    return keys["site"]["import_kw"] / 3, keys["site"]["export_kw"] / 3


@for_worlds(150, SCHEDULERS, "none", cars=8, slots=8, limit=1, losses=0.4, ageing=0.2)
def test_the_limit_holds_in_both_directions_and_promises_are_kept(keys):
    day, oracle = played(keys), Oracle(keys)
    cars, net = day.cars, np.zeros(oracle.slots)
    for one, actions in zip(oracle.cars, day.actions, strict=True):
        charges = one.soc + np.cumsum(actions)
        assert -one.max_discharge <= min(actions) <= max(actions) <= one.max_charge
        assert one.soc_min <= charges.min() <= charges.max() <= one.soc_max
        net[one.arrival : one.arrival + len(actions)] += [one.grid(action) for action in actions]
    assert day.slots.net == close(net)
    assert -units(keys)[1] - 1e-9 <= net.min() <= net.max() <= units(keys)[0] + 1e-9
    assert ((cars.soc <= cars.promised) & (cars.promised <= cars.reported_required)).all()
    assert (cars.final_soc == cars.promised)[cars.departure >= cars.reported_departure].all()


@for_worlds(80, SCHEDULERS, "none", cars=5, limit=1)
def test_after_every_slot_the_promises_are_deliverable_without_help_from_other_cars(keys):
    day = played(keys)
    for slot in day.slots.slot:
        here = day.trajectories.car[day.trajectories.slot == slot]
        assert deliverable([need(day, n, slot + 1, day.cars.promised[n]) for n in here], *units(keys))


@for_worlds(80, SCHEDULERS, "none", cars=5, limit=1)
def test_one_more_unit_could_not_have_been_promised(keys):
    day = played(keys)
    cars = day.cars
    for cut in np.flatnonzero(cars.promised < cars.reported_required):
        slot = cars.arrival[cut]
        before = [n for n in cars.car if (cars.arrival[n], n) <= (slot, cut) and cars.departure[n] > slot]
        assert not deliverable([need(day, n, slot, cars.promised[n] + (n == cut)) for n in before], *units(keys))


@for_worlds(30, losses=0.3, ageing=0.3)
def test_a_limit_that_never_binds_changes_nothing(keys):
    keys |= {"shortfall_cost": 5}
    assert_same_tables(played(keys | {"site": {"import_kw": 300, "export_kw": 300}}), played(keys))


@for_worlds(40, ("immediate", "edf", "least_laxity"), "none", cars=6, limit=1)
def test_a_baseline_leaves_no_capacity_unused_while_a_car_waits(keys):
    day = played(keys)
    steps = day.trajectories
    wanted = np.minimum(day.cars.max_charge[steps.car], day.cars.promised[steps.car] - steps.soc)
    demand = np.bincount(steps.slot, wanted, len(day.slots.slot))
    assert day.slots.net == close(np.minimum(demand, np.floor(units(keys)[0])))


@pytest.mark.parametrize(("scheduler", "first"), [("immediate", 0), ("edf", 1), ("least_laxity", 2)])
def test_who_goes_first(scheduler, first):
    items = [car(0, 9, 0, 4, 1), car(0, 7, 0, 4, 1), car(0, 8, 0, 4, 4)]
    assert played(limited(items, 9, scheduler, import_kw=3)).actions[first][0] == 1


def test_immediate_serves_cars_by_arrival_and_not_by_their_place_in_the_list():
    items = [car(1, 6, 0, 1, 1), car(0, 6, 0, 2, 2)]
    assert played(limited(items, 6, import_kw=3)).actions == [[0, 1, 0, 0, 0], [1, 1, 0, 0, 0, 0]]


def test_the_export_limit_holds_back_a_sale():
    keys = changed(limited([car(0, 2, 1, 1, 1)] * 3, 2, "independent", export_kw=3), "prices", path=[3, 0])
    day = played(keys)
    assert day.actions == [[-1, 1], [0, 0], [0, 0]]
    assert (day.days.peak_kw[0], day.days.peak_export_kw[0]) == close((3, 3))


def test_the_limit_counts_the_grids_side_of_the_losses():
    keys = limited([car(0, 1, 0, 1, 1)] * 2, 1, import_kw=6)
    assert played(keys).cars.promised.tolist() == [1, 1]
    assert played(changed(keys, "cars", charge_efficiency=0.9)).cars.promised.tolist() == [1, 0]


def test_a_cut_driver_is_billed_for_the_promise_and_is_short_of_the_true_need():
    day = played(limited([car(0, 2, 0, 4, 4, max_charge=2)], 2, import_kw=3) | {"tariff": {"per_kwh": 0.1}})
    cars = day.cars
    assert (cars.promised[0], cars.shortfall[0], cars.cause[0]) == (2, 2, "cut")
    assert (cars.fee[0], cars.utility[0], day.days.welfare[0]) == close((0.6, -10.6, -10.06))


def test_the_limit_is_in_kw_at_any_resolution():
    keys = limited([car(0, 4, 0, 20, 20, max_charge=5)], 4, import_kw=8, export_kw=math.inf)
    day = played(keys | {"slot_minutes": 15, "unit_kwh": 0.75})
    assert (day.actions, day.days.peak_kw[0]) == ([[2, 2, 2, 2]], close(6))
