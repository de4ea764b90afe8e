"""The `guarded` rule, against a plain restatement and against every way to lie."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import assume
from oracle import UNIT_KWH, Oracle, Plan
from plug_worlds import with_plug_lies
from worlds import TRADERS, car, changed, close, finished_park, for_worlds, listed, played

from v2g_abm import Scheduler
from v2g_abm.lies.twins import afresh, try_report
from v2g_abm.mechanism.records import QUERY
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.world.cars import Report, valid_pairs
from v2g_abm.world.stays import Replug, Strategy


class PlainGuarded:
    """One car under a scheduler that treats it alone."""

    def __init__(self, keys, number):
        self.oracle, self.item = Oracle(keys), keys["cars"]["items"][number]
        self.car, self.truth, self.tariff = self.oracle.cars[number], self.oracle.types[number], keys["tariff"]
        self.rent, self.top_up = cache(self.rent), cache(self.top_up)

    def actions(self, car, plan, leaves):
        actions = []
        for slot in range(car.arrival, leaves):
            actions.append(self.oracle.alone(car, plan, slot, car.soc + sum(actions), self.oracle.path[slot]))
        return actions

    def rent(self, start, departure, required, cost):
        late = self.car._replace(arrival=start)
        works = [
            late.total_work(self.actions(late, Plan(departure, required, x), departure))
            for x in self.oracle.grid
            if x > cost
        ]
        return self.oracle.step * sum(work - late.least_work(departure, required) for work in works)

    def top_up(self, *stay):
        (start, departure, required), car = stay, self.car
        stiffer = {
            (a, e, r)
            for a, e in itertools.combinations(range(start, departure + 1), 2)
            for r in range(required, min(car.soc_max, car.soc + car.max_charge * (e - a)) + 1)
        }
        needs = [
            self.rent(*other, x) + self.top_up(*other) - self.rent(*stay, x)
            for other in stiffer - {stay}
            for x in self.oracle.grid
        ]
        return max([0, *needs])

    def payment_and_fee(self):
        left, replug = self.truth.departure, self.item.get("replug")
        first = last = self.car._replace(arrival=self.item.get("plug_in", self.car.arrival))
        told, actions, billed = self.truth._replace(**self.item.get("report", {})), [], 0
        if replug:
            plan = self.oracle.valid(first, Plan(replug["slot"], replug["required"], told.cost))
            actions, billed = self.actions(first, plan, plan.departure), plan.required - first.soc
            last = first._replace(arrival=plan.departure, soc=plan.required)
        plan = self.oracle.valid(last, told)
        actions, billed = actions + self.actions(last, plan, left), billed + plan.required - last.soc
        work, gained, per_unit = first.total_work(actions), max(0, sum(actions)), self.tariff["per_kwh"] * UNIT_KWH
        fee = per_unit * billed + self.tariff["per_hour"] * (left - self.car.arrival)
        if replug or left < plan.departure:
            extra = work - first.least_work(left, first.soc + gained)
            return self.oracle.grid[0] * extra - per_unit * max(0, gained - billed), fee
        stay = (first.arrival, *plan[:2])
        return plan.cost * (work - first.least_work(*plan[:2])) + self.rent(*stay, plan.cost) + self.top_up(*stay), fee


@for_worlds(60, ("threshold", "independent"), "guarded", cars=3, losses=0.2, ageing=0.4)
def test_payments_and_fees_are_those_of_the_plain_restatement(keys):
    keys = with_plug_lies(keys)
    cars = played(keys).cars
    for number, paid in enumerate(zip(cars.payment, cars.fee, strict=True)):
        assert paid == close(PlainGuarded(keys, number).payment_and_fee())


@pytest.mark.parametrize(("payment", "gain"), [("envelope", 0.3), ("guarded", 0)])
def test_an_early_leaver_pays_the_fee_on_energy_that_was_never_billed(payment, gain):
    # The car fills up while energy is cheap, to sell it later, and the driver leaves with that.
    item = car(0, 1, 1, 2, 2, report={"departure": 4, "required": 1})
    cars = played(listed([1, 2, 2, 2], [item], payment=payment, tariff={"per_kwh": 0.1})).cars
    assert (cars.final_soc[0], cars.fee[0], cars.gain[0]) == close((2, 0, gain))


class DrainsCarZero(Scheduler):
    def action(self, slot, price, car):
        return car.min_action if car.number == 0 else car.max_action


@pytest.mark.parametrize(("payment", "gain"), [("envelope", 5), ("guarded", 0)])
def test_an_early_leaver_pays_for_energy_that_no_honest_request_would_have_got(payment, gain):
    # Car 1 takes all of slot 0's connection, so the honest car 2 gets no promise. The liar is supplied by car 0.
    items = [car(0, 3, 1, 1, 1), car(0, 1, 0, 1, 1), car(0, 1, 0, 1, 1, report={"departure": 3})]
    cars = played(listed([0] * 3, items, DrainsCarZero, payment, site={"import_kw": 3}, shortfall_cost=5)).cars
    assert (cars.truthful_utility[2], cars.gain[2]) == close((-5, gain))


def every_strategy(car, leaves, costs):
    """Any start, with or without any first stay, and then any report."""
    for start in range(car.arrival, leaves):
        slots, charges = valid_pairs(car._replace(arrival=start, latest_departure=leaves - 1))
        for replug in (None, *map(Replug, slots.tolist(), charges.tolist())):
            last = car._replace(arrival=replug.slot, soc=replug.required) if replug else car._replace(arrival=start)
            for pair, cost in itertools.product(np.transpose(valid_pairs(last)).tolist(), costs):
                yield Strategy(Report(*pair, cost), start if start > car.arrival else None, replug)


def work_never_rises_with_cost(park, car, leaves):
    queries = [
        (car.number, start, car.soc, *pair, np.inf, 0, len(park.grid))
        for start in range(car.arrival, leaves)
        for pair in zip(*valid_pairs(car._replace(arrival=start, latest_departure=leaves)), strict=True)
    ]
    work = afresh(what_if(park), car.number).outcomes(np.array(queries, QUERY), park.grid)["work"]
    return (np.diff(work) <= 1e-9).all()


def largest_gain(park, car, true_type):
    strategies = every_strategy(car, true_type.departure, sorted({park.grid[0], true_type.cost, park.grid[-1]}))
    best = max(try_report(park, car.number, true_type, strategy).utility for strategy in strategies)
    return best - try_report(park, car.number, true_type, Report(*true_type)).utility


@for_worlds(25, TRADERS, "guarded", cars=2, slots=4, losses=0.3, ageing=0.3)
def test_no_mix_of_lies_gains_where_the_conditions_hold(keys):
    keys = with_plug_lies(keys) | {"shortfall_cost": math.inf}
    keys = changed(keys, "tariff", per_kwh=abs(keys["tariff"]["per_kwh"]))
    park, day = finished_park(changed(keys, "mechanism", payment={"kind": "guarded", "cost_cap": 3 + keys["seed"] % 2}))
    assume(work_never_rises_with_cost(park, day.car(0), day.true_type(0).departure))
    assert largest_gain(park, day.car(0), day.true_type(0)) == close(0)


def test_a_negative_fee_by_the_kwh_rewards_asking_for_more():
    park, day = finished_park(listed([0], [car(0, 1, 1, 2, 1)], payment="guarded", tariff={"per_kwh": -0.1}))
    assert largest_gain(park, day.car(0), day.true_type(0)) == close(0.3)


@pytest.mark.parametrize(("payment", "gain"), [("envelope", 5), ("guarded", 0)])
def test_a_late_start_wins_no_larger_promise(payment, gain):
    # Car 0 holds the whole connection until slot 2, but leaves at 1.
    items = [car(0, 1, 0, 2, 1, report={"departure": 2, "required": 2}), car(0, 2, 0, 1, 1, plug_in=1)]
    cars = played(listed([0] * 2, items, payment=payment, site={"import_kw": 3}, shortfall_cost=5)).cars
    assert (cars.promised[1], cars.truthful_utility[1], cars.gain[1]) == close((1, -5, gain))
