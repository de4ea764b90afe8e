"""A user's own scheduler, payment rule or behaviour, in plain Python."""

import math
from typing import ClassVar

import numpy as np
import pytest
from worlds import (
    PAYMENTS,
    TRADERS,
    assert_same_tables,
    car,
    changed,
    close,
    finished_park,
    for_worlds,
    listed,
    played,
    scenario,
)

from v2g_abm import Behaviour, CarPark, InputError, Payment, PaymentRule, Report, Scheduler
from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.schedulers import Tags
from v2g_abm.mechanism.schedulers.independent import Independent, NoV2G
from v2g_abm.mechanism.what_if.replays import what_if

TWO_CARS = listed([0, 1, 2, 3], [car(0, 4, 1, 2, 1), car(2, 4, 1, 3, 1)])


class MyThreshold(Scheduler):
    low: float
    high: float

    def action(self, slot, price, car):
        if price.buy <= self.low + 1e-9 and car.soc < car.required:
            return min(car.max_charge, car.required - car.soc)
        if car.min_action > 0 or price.sell - car.cost * car.wear >= self.high - 1e-9:
            return car.min_action
        return 0


class MyThresholdForAll(MyThreshold):
    def act(self, slot, price, parked):
        return [self.action(slot, price, car) for car in parked]


class Wrapped(Scheduler):
    """Calls a built-in scheduler from Python."""

    inner: dict

    def start(self, context):
        parameters = dict(self.inner)
        policy = Scheduler.kinds[parameters.pop("kind")](**parameters).start(context)
        return type("Policy", (), {"act": staticmethod(policy.act)})


class MyWindow(PaymentRule):
    def pay(self, visit, what_if):
        work = visit.work - visit.least_work
        return (
            Payment(visit.report.cost * work, what_if.rent(*visit.report)) if visit.stayed else what_if.costs[0] * work
        )


def restated(keys):
    limits = {name: keys["mechanism"]["scheduler"][name] for name in ("low", "high")}
    return changed(keys, "mechanism", scheduler=(MyThreshold, MyThresholdForAll)[keys["seed"] % 2](**limits))


def utilities(keys):
    park, day = finished_park(keys)
    return score_reports(park.mechanism, what_if(park), 0, day.true_type(0)).utility


def outlook(keys):
    ready = scenario(keys)
    day, rng = ready.day(0), np.random.default_rng(0)
    expected = ExpectedUtility(
        ready.mechanism, ready.context(day), day.car(0), day.true_type(0), day.price(day.car(0).arrival)
    )
    best = expected.best_report(rng, risk=0, futures=4)
    return (*best, expected.expected_gain(best, rng, 4))


@for_worlds(30, "threshold", (*PAYMENTS, "resampled"), cars=3, slots=5, limit=0.3)
def test_threshold_restated_gives_the_same_tables_and_the_same_survey(keys):
    assert_same_tables(played(restated(keys)), played(keys))
    assert utilities(restated(keys)) == close(utilities(keys))


@for_worlds(20, "threshold", (*PAYMENTS, "resampled"), cars=1)
def test_threshold_restated_gives_the_same_prospects(keys):
    keys |= {"seed": 0}
    assert outlook(restated(keys)) == close(outlook(keys))


@for_worlds(25, (*TRADERS, "no_v2g", "immediate"), "pay_as_bid", losses=0.3, ageing=0.3, limit=0.3)
def test_a_built_in_scheduler_called_from_a_plug_in_acts_as_it_does_itself(keys):
    inner = keys["mechanism"]["scheduler"]
    wrapped = Wrapped(inner=inner if isinstance(inner, dict) else {"kind": inner})
    assert_same_tables(played(changed(keys, "mechanism", scheduler=wrapped)), played(keys))


@for_worlds(15, TRADERS, "none", cars=2, slots=5, ageing=0.3)
def test_a_payment_rule_restated_gives_the_same_tables_survey_and_prospects(keys):
    usual, mine = (changed(keys, "mechanism", payment=payment) for payment in ("window", MyWindow))
    assert_same_tables(played(mine), played(usual))
    assert utilities(mine) == close(utilities(usual))
    assert outlook(mine) == close(outlook(usual))


def test_a_behaviour_is_given_the_price_on_arrival_and_its_report_is_made_valid():
    class Greedy(Behaviour):
        def report(self, car, true_type, view, rng):
            return Report(math.inf, 99, view.price.buy + 1)

    cars = played(TWO_CARS | {"drivers": {"all": {"share": 1, "behaviour": Greedy}}}).cars
    assert (cars.reported_required.tolist(), cars.reported_cost.tolist()) == ([2, 3], [1.0, 2.2])


def test_a_scheduler_is_found_in_a_file(tmp_path):
    source = (
        "import v2g_abm\nclass Eager(v2g_abm.Scheduler):\n  def action(self, slot, price, car): return car.max_action"
    )
    (tmp_path / "rules.py").write_text(source)
    day = played(changed(TWO_CARS, "mechanism", scheduler=f"{tmp_path / 'rules.py'}:Eager"))
    assert day.actions == [[1, 0, 0, -1], [1, -1]]


def test_cars_are_taken_one_by_one_only_if_no_class_above_sees_them_together():
    class Child(MyThresholdForAll):
        def action(self, slot, price, car):
            return 0

    class Idle(Independent):
        def action(self, slot, price, car):
            return 0

    assert [one.tags.one_by_one for one in (MyThreshold, MyThresholdForAll, Child, Idle)] == [True, False, False, True]


def test_no_v2g_refuses_a_car_that_it_would_have_to_discharge():
    class Overcharging(Scheduler):
        def start(self, context):
            usual = NoV2G().start(context).act
            return type("Policy", (), {"act": staticmethod(lambda slot, *rest: usual(slot, *rest) if slot else [1])})

    with pytest.raises(InputError, match=r"Overcharging.*slot 1, car 0.*never discharges"):
        played(changed(TWO_CARS, "mechanism", scheduler=Overcharging))


@pytest.mark.parametrize("engine", ["agents", "replay"])
@pytest.mark.parametrize("wrong", [lambda: 2, lambda: 0.5, lambda: None, lambda: math.nan, lambda: 1 / 0])
def test_a_schedulers_fault_names_it_and_the_day_slot_and_car(wrong, engine):
    class Faulty(Scheduler):
        def action(self, slot, price, car):
            return wrong() if (slot, car.number) == (2, 1) else 0

    with pytest.raises(InputError, match="scheduler Faulty failed on day 5, slot 2, car 1: "):
        played(changed(TWO_CARS, "mechanism", scheduler=Faulty), 5, engine)


def test_a_scheduler_must_give_one_action_for_each_car():
    class Forgetful(Scheduler):
        def act(self, slot, price, parked):
            return [0]

    with pytest.raises(InputError, match=r"Forgetful failed on day 0, slot 2: .*1 actions for 2"):
        played(changed(TWO_CARS, "mechanism", scheduler=Forgetful))


@pytest.mark.parametrize("wrong", [lambda _: math.nan, lambda _: None, lambda what_if: what_if.work(5, 1, 2.0)])
def test_a_payment_rules_fault_names_it_and_the_day_slot_and_car(wrong):
    class Faulty(PaymentRule):
        def pay(self, visit, what_if):
            return wrong(what_if) if visit.car.number else 0

    with pytest.raises(InputError, match="payment rule Faulty failed on day 5, slot 4, car 1: "):
        played(changed(TWO_CARS, "mechanism", payment=Faulty), 5)


@pytest.mark.parametrize("wrong", [lambda: (3.5, 1, 2), lambda: (3, 1, math.nan), lambda: (3, 1), lambda: 1 / 0])
def test_a_behaviours_fault_names_it_and_the_day_slot_and_car(wrong):
    class Faulty(Behaviour):
        def report(self, car, true_type, view, rng):
            return wrong() if car.number else true_type

    with pytest.raises(InputError, match="behaviour Faulty failed on day 5, slot 2, car 1: "):
        played(TWO_CARS | {"drivers": {"all": {"share": 1, "behaviour": Faulty}}}, 5)


@pytest.mark.parametrize("is_online", [True, False])
def test_only_a_scheduler_that_is_not_online_is_given_hindsight(is_online):
    class Idle(Scheduler):
        online: ClassVar[bool] = is_online

        def action(self, slot, price, car):
            return 0

    ledger = CarPark(scenario(changed(TWO_CARS, "mechanism", scheduler=Idle))).aggregator.ledger
    assert (ledger.context.hindsight is None) == is_online


def test_a_built_in_scheduler_finds_the_day_in_a_changed_price_too():
    class Gloomy(Scheduler):
        def action(self, slot, price, car):
            return Independent().action(slot, price._replace(sell=0.0), car)

    keys = listed([3, 0], [car(0, 2, 1, 1, 1)])
    assert played(keys).actions == [[-1, 1]]
    assert played(changed(keys, "mechanism", scheduler=Gloomy)).actions == [[0, 0]]


def test_a_plug_in_may_declare_its_whole_record_but_inherits_no_proof():
    class Declared(Wrapped):
        tags = Tags(ignores_others=True)

    class Child(Independent):
        pass

    assert Declared.tags.ignores_others
    assert not Declared.tags.memoryless
    assert not Declared.tags.one_by_one
    assert Child.tags.one_by_one
    assert Independent.tags.monotone
    assert not Child.tags.monotone
