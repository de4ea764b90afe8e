"""Payments, twins and the day's accounts, against the oracle."""

import math

import numpy as np
import pytest
from oracle import Oracle, Plan
from worlds import (
    PRICE_LISTS,
    RENT_RULES,
    SOLO,
    TRADERS,
    car,
    changed,
    close,
    finished_park,
    for_worlds,
    listed,
    played,
)

from v2g_abm import InputError, Scheduler
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.payments.envelope import least_top_ups, less_flexible
from v2g_abm.mechanism.what_if.replays import what_if

CYCLE = listed([3, 0], [car(0, 2, 1, 1, 1)])


def assert_agrees_with_the_oracle(keys):
    oracle, day = Oracle(keys), played(keys)
    told = list(enumerate(oracle.reports))
    assert day.cars.payment == close([oracle.pay(*each) for each in told])
    assert day.cars.utility == close([oracle.utility(*each) for each in told])
    assert day.cars.gain == close([oracle.gain(number) for number, _ in told])
    assert (day.days.trade[0], day.days.aggregator_utility[0], day.days.welfare[0]) == close(oracle.accounts())


@for_worlds(60, SOLO, losses=0.3, ageing=0.4)
def test_payments_gains_and_accounts_are_the_oracles(keys):
    assert_agrees_with_the_oracle(keys)


@for_worlds(80, ("threshold", "independent"), RENT_RULES, losses=0.2, ageing=0.3, cap=0.5)
def test_rents_and_top_ups_are_the_oracles_at_any_cost_cap(keys):
    assert_agrees_with_the_oracle(keys)


@for_worlds(40, "coordinated", ("pay_as_bid", *RENT_RULES), cars=3, slots=5, cap=0.2)
def test_payments_under_coordinated_replay_the_whole_park(keys):
    assert_agrees_with_the_oracle(keys)


@pytest.mark.parametrize(
    ("scheduler", "path"),
    [
        ("independent", [2, 1, 2, 2, 1]),
        ("independent", [2, 1, 2, 2, 1, 2, 3, 2]),
        ({"kind": "threshold", "low": 0.15, "high": 0.15}, [1, 2, 2, 1, 0, 1, 2, 2]),
    ],
)
def test_where_top_ups_are_needed_every_report_has_the_oracles_utility(scheduler, path):
    item = car(0, len(path), 1, 3, 1, soc_min=0, max_charge=1, max_discharge=1, wear=0.02)
    keys = listed(path, [item], scheduler, "envelope", costs={"min": 1, "max": 5, "step": 1}, shortfall_cost=math.inf)
    keys = changed(keys, "prices", buy=PRICE_LISTS[0], persistence=0.5, sell_ratio=0.75, import_fee_per_kwh=0)
    (park, day), oracle = finished_park(keys), Oracle(keys)
    expected = [[oracle.utility(0, Plan(*pair, cost)) for cost in oracle.grid] for pair in oracle.pairs(0)]
    assert any(oracle.top_up(0, pair) > 0.01 for pair in oracle.pairs(0))
    assert score_reports(park.mechanism, what_if(park), 0, day.true_type(0)).utility == close(np.array(expected))


@pytest.mark.parametrize("later_starts", [False, True])
@for_worlds(20, cars=4, lies=0)
def test_top_ups_cover_all_less_flexible_stays_whatever_the_rents(later_starts, keys):
    park, day = finished_park(keys)
    queries, neighbours, _ = less_flexible(park.cars, park.visits(day.cars["number"].copy()), later_starts, 10**6)
    rent, amounts = np.random.default_rng(keys["seed"]).random((len(queries), 3)), {}
    stays = queries[["car", "start", "departure", "required"]].tolist()
    assert set(stays) == {
        (car.number, start, departure, required)
        for car, (leaves, needs, _) in zip(day.car_list(), day.type_list(), strict=True)
        for start in range(car.arrival, leaves if later_starts else car.arrival + 1)
        for departure in range(start + 1, leaves + 1)
        for required in range(needs, min(car.soc_max, car.soc + car.max_charge * (departure - start)) + 1)
    }
    for row, (number, start, departure, required) in sorted(
        enumerate(stays), key=lambda s: s[1][2] - s[1][1] - s[1][3]
    ):
        within = [n == number and a >= start and e <= departure and q >= required for n, a, e, q in stays]
        below = set(np.flatnonzero(within).tolist()) - {row}
        amounts[row] = max([0, *((rent[other] + amounts[other] - rent[row]).max() for other in below)])
    assert least_top_ups(rent, neighbours) == close([amounts[row] for row in range(len(queries))])


def test_no_report_gains_under_envelope_where_work_never_rises_with_cost():
    works = []

    @for_worlds(150, ("threshold", "independent"), "envelope", cars=3, losses=0.3)
    def search(keys):
        park, day = finished_park(keys | {"shortfall_cost": math.inf})
        for number, true_type in enumerate(day.type_list()):
            utilities = score_reports(park.mechanism, what_if(park), number, true_type)
            work = utilities.scores.work[utilities.menu.departures <= true_type.departure]
            if (np.diff(work) <= 1e-9).all():
                assert utilities.best_lie() == (true_type, 0)
                works.append(work.max())

    search()
    assert np.count_nonzero(works) >= 20


@for_worlds(30, TRADERS, "paper", lies=0, ageing=0.3)
def test_paper_and_window_pay_an_honest_driver_the_same(keys):
    assert played(keys).cars.payment == close(played(changed(keys, "mechanism", payment="window")).cars.payment)


@for_worlds(50, TRADERS, ("pay_as_bid", "resampled", *RENT_RULES), lies=0, losses=0.3, ageing=0.7)
def test_an_honest_driver_loses_no_more_than_the_cost_of_the_least_work(keys):
    cars = played(keys).cars
    assert (cars.utility >= -cars.cost * cars.least_work - 1e-9).all()


@pytest.mark.parametrize("payment", ["pay_as_bid", *RENT_RULES])
@pytest.mark.parametrize("report", [{}, {"departure": 3}])
def test_the_wear_of_charging_that_the_driver_wants_anyway_is_not_paid(payment, report):
    keys = listed([0] * 3, [car(0, 2, 0, 2, 2, wear=0.1, report=report)], "immediate", payment)
    cars = played(changed(keys, "cars", ageing={"charging": 0.5})).cars
    assert (cars.least_work[0], cars.payment[0], cars.utility[0]) == close((0.1, 0, -0.2))


@pytest.mark.parametrize(("cap", "last_cost"), [(None, 5), (5, 5), (6.05, 6), (500, 74.9), (math.inf, 74.9)])
def test_the_rent_runs_to_the_cap_or_until_the_car_stops_working(cap, last_cost):
    # Selling earns 2.25, buying back is expected to cost 1.50, and the work is 0.01: worth it below a cost of 75.
    keys = listed([1, 0], [car(0, 2, 1, 1, 1, wear=0.01)], payment={"kind": "window", "cost_cap": cap})
    keys = changed(keys, "prices", buy=[0.0, 3.0])
    assert played(keys).cars.payment_rent[0] == close(0.01 * (last_cost - 2))


def test_a_cap_below_the_grid_is_an_error():
    with pytest.raises(InputError, match=r"cost_cap.*below costs\.max"):
        played(changed(CYCLE, "mechanism", payment={"kind": "paper", "cost_cap": 4.9}))


def test_an_infinite_cap_is_an_error_if_the_work_never_ends():
    class Restless(Scheduler):
        def action(self, slot, price, car):
            return car.min_action

    with pytest.raises(InputError, match=r"car 0.*rent has no end"):
        played(changed(CYCLE, "mechanism", scheduler=Restless, payment={"kind": "paper", "cost_cap": math.inf}))


def test_an_early_leaver_gets_the_lowest_cost_and_no_rent():
    keys = listed([3, 0, 0], [car(0, 1, 1, 1, 1, report={"departure": 3})], payment="envelope")
    cars = played(keys).cars
    assert (cars.work[0], cars.payment[0]) == close((0.02, 0.02))


def test_pass_through_pays_the_grids_prices_for_the_cars_own_flow():
    cars = played(changed(CYCLE, "mechanism", payment="pass_through")).cars
    assert (cars.payment_energy[0], cars.payment[0]) == close((2.25 - 0.03, 2.25 - 0.03))
