"""Energy and money add up."""

import math

import numpy as np
from worlds import PAYMENTS, SCHEDULERS, car, changed, close, for_worlds, listed, played, scenario, tabled

from v2g_abm.simulation.replay import replay_day


@for_worlds(60, SCHEDULERS, (*PAYMENTS, "resampled"), losses=0.5, ageing=0.4, limit=0.4)
def test_welfare_is_the_aggregators_utility_plus_the_drivers(keys):
    day = played(keys | {"shortfall_cost": 2, "tariff": {"per_kwh": 0.2, "per_hour": 0.05}})
    assert day.days.welfare[0] == close(day.days.aggregator_utility[0] + day.cars.utility.sum())


@for_worlds(40, SCHEDULERS, "none", losses=1, limit=0.4)
def test_what_the_grid_supplies_is_stored_or_lost(keys):
    day = played(keys)
    cars, steps = day.cars, day.trajectories
    lost_in = steps.action.clip(0) * (1 / cars.charge_efficiency[steps.car] - 1)
    lost_out = (-steps.action).clip(0) * (1 - cars.discharge_efficiency[steps.car])
    stored = (cars.final_soc - cars.soc).sum()
    assert day.days.bought[0] - day.days.sold[0] == close(stored + lost_in.sum() + lost_out.sum())


def test_losses_are_billed_in_both_directions():
    keys = changed(listed([1, 0], [car(0, 2, 1, 1, 1)]), "cars", charge_efficiency=0.8, discharge_efficiency=0.9)
    day = played(changed(keys, "prices", buy=[0.1, 3.0], persistence=0))
    assert day.slots.trade == close([0.9 * 2.25, -0.1 / 0.8])


def test_energy_passed_between_cars_never_meets_the_grid():
    day = played(listed([3, 0], [car(0, 2, 1, 1, 1), car(0, 1, 0, 1, 1)]))
    assert (day.slots.internal[0], day.slots.net[0], day.slots.trade[0]) == (1, 0, 0)


def test_the_tariff_charges_for_energy_promised_and_hours_really_parked():
    keys = listed([0] * 6, [car(1, 4, 1, 5, 2, max_charge=2, report={"departure": 6, "required": 5})], "immediate")
    keys = changed(keys, "cars", items=[keys["cars"]["items"][0] | {"max_discharge": 0}])
    day = played(keys | {"unit_kwh": 2, "slot_minutes": 30, "tariff": {"per_kwh": 0.25, "per_hour": 1}})
    assert (day.cars.fee[0], day.days.fees[0], day.cars.utility[0]) == close((3.5, 3.5, -3.5))
    assert day.days.aggregator_utility[0] == close(day.days.trade[0] + 3.5)
    assert day.cars.truthful_utility[0] == close(-2)


def test_a_stranded_driver_has_an_infinite_loss_that_enters_no_sum():
    day = played(listed([1, 1], [car(0, 2, 0, 2, 2, report={"required": 1})], "immediate"))
    assert (day.cars.utility[0], day.cars.gain[0], day.cars.cause[0]) == (-math.inf, -math.inf, "understated")
    assert (day.days.welfare[0], day.days.stranded[0], day.days.shortfall[0]) == close((-0.15 - 3, 1, 1))
    assert (day.groups.counted.sum(), day.groups.utility.sum(), day.groups.gain.sum()) == (0, 0, 0)


def test_a_driver_who_leaves_before_the_reported_time_takes_the_charge_that_is_there():
    cars = played(listed([3, 0], [car(0, 1, 1, 1, 1, report={"departure": 2})])).cars
    assert (cars.final_soc[0], cars.stranded[0], cars.cause[0]) == (0, True, "left_early")


def test_days_in_a_batch_keep_their_own_totals():
    ready = scenario({"cars": {"per_day": 2}, "drivers": {"liars": {"share": 0.5, "behaviour": "random"}}})
    outcomes = [replay_day(ready, ready.day(number)) for number in range(12)]
    together, apart = tabled(ready, *outcomes), [tabled(ready, outcome) for outcome in outcomes]
    assert 0 in together.days.arrivals
    for table in ("days", "groups", "cars", "slots", "trajectories"):
        for name, column in vars(getattr(together, table)).items():
            np.testing.assert_array_equal(column, np.concatenate([vars(getattr(day, table))[name] for day in apart]))
