"""A plug-in that would give wrong numbers stops the run, through every door, and an honest one never does."""

import functools
import itertools
from contextlib import nullcontext
from typing import ClassVar

import numpy as np
import pytest
import yaml
from pandas.testing import assert_frame_equal
from worlds import car, changed, listed, played, scenario

import v2g_abm
from v2g_abm import Behaviour, CarPark, InputError, PaymentRule, Scheduler
from v2g_abm.auditing.counterexamples.confirming import confirm
from v2g_abm.base.errors import BrokenContract
from v2g_abm.examples import EXAMPLES
from v2g_abm.lies.beside_another import DriverOfTwo
from v2g_abm.lies.expected import as_slots
from v2g_abm.mechanism.payments.resampled import Resampled
from v2g_abm.mechanism.payments.vcg import Vcg
from v2g_abm.mechanism.what_if.futures import ActionTables
from v2g_abm.runs import execution
from v2g_abm.schedulers import Independent, Optimum
from v2g_abm.server.setting import Setting
from v2g_abm.simulation import checks

CARS = [car(0, 3, 1, 2, 1, cost, wear=0.1) for cost in (2, 3)]
COSTS = {"min": 1, "max": 5, "step": 1}


def world(scheduler, payment="paper", cars=2, days=1):
    return listed([3, 0, 0], CARS[:cars], scheduler, payment, costs=COSTS, days=days)


def run(keys):
    return v2g_abm.run(keys, workers=1)


def resting(car):
    return min(max(0, car.min_action), car.max_action)


class OneSeller:
    """A plain mixin. When energy is dear, only the car with the cheapest wear sells."""

    def act(self, slot, price, parked):
        cheapest = min(parked, key=lambda car: car.cost * car.wear, default=None)
        return [car.min_action if car is cheapest and price.sell > 1 else resting(car) for car in parked]


class Mixed(OneSeller, Independent):
    pass


class Claimed(OneSeller, Scheduler):
    one_by_one = True


class Plain(Scheduler):
    """numba reads it otherwise, but only for a cost of 4."""

    def action(self, slot, price, car):
        return car.min_action if price.sell * 2 ** (3 - int(car.cost)) >= 1 else resting(car)


class Fast(Plain):
    compiled = True


class Once(Scheduler):
    sold: set = set()  # noqa: RUF012

    def action(self, slot, price, car):
        if price.sell > 1 and car.min_action < 0 and car.number not in self.sold:
            self.sold.add(car.number)
            return -1
        return resting(car)


class Right(Scheduler):
    """`Once`, with its memory in a policy."""

    def start(self, context):
        return Once()


def test_a_mixins_act_is_not_taken_to_treat_cars_one_by_one():
    assert run(world(Mixed, "guarded")).cars.payment.tolist() == pytest.approx([0.3, 0])


def test_a_declaration_ends_where_a_subclass_replaces_what_it_was_about():
    class Declared(Scheduler):
        one_by_one = True

        def act(self, slot, price, parked):
            return self.choose(parked)

        def choose(self, parked):
            return list(map(resting, parked))

    class Same(Declared):
        rate: float = 1

    class Other(Declared):
        def choose(self, parked):
            return [0] * len(parked)

    class Denied(Plain):
        one_by_one = False

    class Child(Denied):
        def action(self, slot, price, car):
            return 0

    assert [one.tags.one_by_one for one in (Same, Other, Child, Fast)] == [True, False, False, True]


def test_a_method_is_never_passed_over_for_its_parents():
    class Wrapped(Independent):
        @functools.wraps(Independent.action)
        def action(self, slot, price, car):
            return resting(car)

    assert played(world(Wrapped)).actions == [[0, 0, 0]] * 2
    with pytest.raises(InputError, match="would never ask its `pay`"):
        type("Flat", (Vcg,), {"__module__": __name__, "pay": lambda self, visit, what_if: 7})
    with pytest.raises(InputError, match="would never ask its `act`"):
        type("Deaf", (OneSeller, Optimum), {"__module__": __name__})
    with pytest.raises(InputError, match="give their chances in `lottery`"):
        type("Loaded", (Resampled,), {"__module__": __name__, "draw_cost": lambda self, bid, size, rng: bid})


DOORS = {
    "run": run,
    "sweep": lambda keys: v2g_abm.sweep(keys | {"engine": "replay"}, workers=1),
    "audit": lambda keys: v2g_abm.audit(keys, workers=1),
    "exhaustive": lambda keys: v2g_abm.audit({"mechanism": keys["mechanism"]}, exhaustive=True, workers=1),
    "model": CarPark,
    "page": lambda keys: Setting.prepare(scenario(keys), 0),
}


@pytest.mark.parametrize("door", DOORS)
def test_a_false_one_by_one_is_refused_at_every_door_even_with_one_listed_car(door):
    with pytest.raises(BrokenContract, match=r"Claimed failed .* is one_by_one, but"):
        DOORS[door](world(Claimed, "guarded", cars=1))


@pytest.mark.parametrize(
    ("scheduler", "complaint", "cars"),
    [(Claimed, "without the other cars", 2), (Fast, "but in Python it is", 1), (Once, "Keep no state", 1)],
)
def test_the_small_case_of_a_full_day_is_a_config_that_fails_again(scheduler, complaint, cars):
    with pytest.raises(BrokenContract, match=complaint) as caught:
        run({"days": 3, "cars": {"per_day": 30}, "costs": COSTS, "mechanism": {"scheduler": scheduler}})
    case = yaml.safe_load(str(caught.value).partition("A small case:")[2])
    assert len(case["cars"]["items"]) == cars
    with pytest.raises(BrokenContract, match=complaint):
        run(case)


def test_compiled_code_that_differs_only_in_what_ifs_stops_the_run():
    assert run(world(Plain, cars=1)).cars.payment.tolist() == pytest.approx([0.4])
    with pytest.raises(BrokenContract, match=r"Fast failed on day 0, car 0: .* the cost 4, .* in Python"):
        run(world(Fast, cars=1))


def test_kept_state_stops_the_run_also_the_second_time_and_a_policy_may_remember():
    assert run(world(Right, cars=1, days=3)).days.payments.tolist() == pytest.approx([0.5] * 3)
    config = v2g_abm.Config(**world(Once, cars=1, days=3))
    for _ in range(2):
        with pytest.raises(BrokenContract, match=r"Once failed on day 0, slot 0, car 0: .* from -1 to 0"):
            run(config)


def test_a_payment_rule_and_a_behaviour_keep_no_state_either():
    class Rising(PaymentRule):
        calls: ClassVar = itertools.count()

        def pay(self, visit, what_if):
            return next(self.calls)

    class OwnDice(Behaviour):
        dice: ClassVar = np.random.default_rng(0)

        def report(self, car, true_type, view, rng):
            return true_type._replace(cost=self.dice.uniform(1, 5))

    with pytest.raises(BrokenContract, match="payment rule Rising failed"):
        run(world("independent", Rising))
    with pytest.raises(BrokenContract, match="payment rule Rising failed"):
        v2g_abm.appraise({"days": 2, "cars": {"per_day": 3}, "mechanism": {"payment": Rising}}, workers=1)
    with pytest.raises(BrokenContract, match="behaviour OwnDice failed"):
        run(world("independent") | {"drivers": {"all": {"share": 1, "behaviour": OwnDice}}})


def test_state_that_builds_up_slowly_is_caught_on_a_later_day():
    class Budget(PaymentRule):
        calls: ClassVar = itertools.count()

        def pay(self, visit, what_if):
            return float(next(self.calls) < 40)

    with pytest.raises(BrokenContract, match=r"payment went from \(1\) to \(0\)"):
        run(world("independent", Budget, days=20))


class Later(Scheduler):
    """Treats cars one by one on the first days only."""

    one_by_one = True

    def start(self, context):
        return Plain() if context.day < 5 else Claimed()


def test_a_later_day_fails_alike_however_the_work_is_cut(monkeypatch):
    messages = set()
    for most_days in (1, 1000):
        monkeypatch.setattr(execution, "MOST_DAYS", most_days)
        with pytest.raises(BrokenContract, match="without the other cars") as caught:
            run(world(Later, "none", days=100))
        messages.add(str(caught.value))
    assert len(messages) == 1


def test_a_counterexample_and_a_table_of_futures_are_held_to_the_plain_replay(monkeypatch):
    keys = world(Fast, cars=1)
    ready = scenario(keys)
    with pytest.raises(BrokenContract, match=r"gets 0\.1 as it is written .* but 0\.2"):
        confirm(ready, 0, keys | {"mechanism": {}})
    monkeypatch.setattr("v2g_abm.mechanism.what_if.futures.COSTS_FOR_A_CHECK", 1)
    day = ready.day(0)
    tables = ActionTables(ready.mechanism, ready.context(day), day.car(0), 3, day.price(0))
    tables.table(day.car(0), v2g_abm.Report(3, 1, 0.0, np.inf), np.array([3.0]))
    with pytest.raises(BrokenContract, match="its action is 0, but in Python it is -1"):
        tables.table(day.car(0), v2g_abm.Report(3, 1, 0.0, np.inf), np.array([4.0]))


class Cached(Scheduler):
    """Its cache holds only for the config's own prices, and it knows no other length of day."""

    known: ClassVar = {}

    def action(self, slot, price, car):
        is_dear = self.known.setdefault(price.state, price.sell > 1)
        return car.min_action if is_dear and ([True] * 24)[slot] else resting(car)


class Fussy(Scheduler):
    def action(self, slot, price, car):
        assert car.cost in (2, 3)
        return resting(car)


class Dice(Scheduler):
    def start(self, context):
        def act(slot, price, parked):
            return [context.rng(slot).integers(car.min_action, car.max_action + 1) for car in parked]

        return type("Policy", (), {"act": staticmethod(act)})


class Foreseeing(Optimum):
    pass


class Evenings(OneSeller, Scheduler):
    def act(self, slot, price, parked):
        return super().act(slot, price._replace(sell=2 * (slot % 5 == 0)), parked)


LIARS = {name: {"share": 0.2, "behaviour": name} for name in ("random", "delay", "replug")}
BUSY = {"days": 3, "cars": {"per_day": 8}, "costs": COSTS, "drivers": LIARS}
LIMIT = {"site": {"import_kw": 6, "bays": 4}, "shortfall_cost": 5}
LOG = {"days": 4, "cars": {"kind": "log", "file": str(EXAMPLES / "data" / "made_up_sessions.csv")}, "costs": COSTS}


@pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")
@pytest.mark.parametrize(
    "keys",
    [
        world(Fussy, "none"),
        changed(BUSY, "mechanism", scheduler=Cached, payment={"kind": "window", "cost_cap": 8}),
        changed(BUSY, "mechanism", scheduler=Cached, payment="resampled"),
        changed(BUSY | LIMIT, "mechanism", scheduler=Mixed, payment="resampled"),
        changed(BUSY, "mechanism", scheduler=Dice, payment="vcg"),
        changed(BUSY | LIMIT, "mechanism", scheduler=Foreseeing, payment="pay_as_bid"),
        changed(LOG, "mechanism", scheduler=Evenings, payment="pay_as_bid"),
    ],
)
def test_an_honest_plugin_passes_on_every_day_and_the_checks_change_no_result(keys, monkeypatch):
    monkeypatch.setattr(checks, "DAYS_APART", 1)
    monkeypatch.setattr(checks, "SLOW_DAYS_APART", 1)
    checked = run(keys)
    monkeypatch.setattr("v2g_abm.simulation.scenario.runs_a_plugin", lambda part: False)
    assert_frame_equal(checked.cars, run(keys).cars, check_exact=True)


def test_a_price_may_be_changed_under_a_scheduler_with_hindsight():
    park = CarPark(world(Foreseeing, "none"))
    park.set_price(0, state=0)
    park.run_model()
    assert park.evs[0].charges[:2] == [1, 0]


class Sorts(Scheduler):
    """It means the car that leaves first to sell."""

    def act(self, slot, price, parked):
        parked.sort(key=lambda car: car.departure)
        return [car.min_action if car is parked[0] and price.sell > 1 else resting(car) for car in parked]


def test_a_scheduler_that_sorts_the_parked_cars_in_place_is_stopped():
    cars = [car(0, departure, 1, 2, 1, 2, wear=0.1) for departure in (3, 2)]
    with pytest.raises(InputError, match="it rearranged `parked`"):
        run(listed([3, 0, 0], cars, Sorts, "pay_as_bid"))


class Halves(Scheduler):
    """numba reads it otherwise, but only beside another car."""

    compiled = True
    exponent: int = -1

    def act(self, slot, price, parked):
        sells = len(parked) == 2 and 2**self.exponent > 0
        return [car.min_action if sells else resting(car) for car in parked]


@pytest.mark.parametrize("exponent", [-1, 1])
def test_the_days_of_two_cars_are_held_to_the_plain_replay(monkeypatch, exponent):
    monkeypatch.setattr("v2g_abm.mechanism.what_if.beside_another.DAYS_FOR_A_CHECK", 5)
    ready = scenario(world(Halves(exponent=exponent)))
    day = ready.day(0)
    driver = DriverOfTwo(ready.mechanism, ready.context(day), day.cars, 0, as_slots(day.prices[None]), early=True)
    with pytest.raises(BrokenContract, match="in the small world of two cars") if exponent < 0 else nullcontext():
        driver.scores(2, 1)
