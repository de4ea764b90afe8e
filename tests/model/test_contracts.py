"""The contract test passes every built-in scheduler, and catches faulty ones."""

import itertools
import subprocess
import sys
from typing import ClassVar

import pytest
import yaml
from worlds import played

from v2g_abm import InputError, Scheduler, check_scheduler
from v2g_abm.mechanism.offers import Offer

BUILT_IN = [kind for kind, scheduler in Scheduler.kinds.items() if scheduler.built_in()]


def resting(car):
    return min(max(0, car.min_action), car.max_action)


class Resting(Scheduler):
    def action(self, slot, price, car):
        return resting(car)


class Greedy(Scheduler):
    def action(self, slot, price, car):
        return car.max_charge


class Lazy(Scheduler):
    def action(self, slot, price, car):
        return 0


class Moody(Scheduler):
    calls: ClassVar = itertools.count()

    def action(self, slot, price, car):
        return car.max_action if next(self.calls) % 7 < 3 else car.min_action


class Neighbourly(Scheduler):
    one_by_one: ClassVar[bool] = True

    def act(self, slot, price, parked):
        return [car.max_action if len(parked) > 1 else resting(car) for car in parked]


class Remembering(Scheduler):
    """Keeps to the first cost that it hears from each car."""

    one_by_one: ClassVar[bool] = True

    def start(self, context):
        costs = {}

        class Policy:
            def act(self, slot, price, parked):
                return [
                    car.min_action if costs.setdefault(car.number, car.cost) < 2 else car.max_action for car in parked
                ]

        return Policy()


class Peeking(Scheduler):
    """Reaches through the arrival model to the day's own sources."""

    at: str

    def start(self, context):
        source = context.sample_arrivals.func.__self__
        eager = (source.prices.path[-1] if self.at == "prices" else len(getattr(source.cars, "items", ()))) % 2

        class Policy:
            def act(self, slot, price, parked):
                return [car.max_action if eager else car.min_action for car in parked]

        return Policy()


class Stingy(Scheduler):
    online: ClassVar[bool] = False

    def start(self, context):
        class Policy:
            def admit(self, slot, price, car, park):
                return Offer(car.soc)

            def act(self, slot, price, parked):
                return [0] * len(parked)

        return Policy()


@pytest.mark.parametrize("kind", BUILT_IN)
def test_every_built_in_scheduler_keeps_the_contract(kind):
    parameters = {"threshold": {"low": 0.15, "high": 0.15}, "peak_shaving": {"target_kw": 6}}.get(kind, {})
    worlds = 20 if kind in ("lookahead", "optimum") else 60
    assert check_scheduler({"kind": kind, **parameters}, worlds=worlds) is None


@pytest.mark.parametrize("scheduler", [Resting, Resting(), "immediate", f"{__file__}:Resting"], ids=range(4))
def test_a_scheduler_may_be_a_class_an_object_a_name_or_in_a_file(scheduler):
    assert check_scheduler(scheduler, worlds=5) is None


@pytest.mark.parametrize(
    ("scheduler", "complaint"),
    [
        (Greedy, "is infeasible"),
        (Lazy, "the action 0 is infeasible"),
        (Moody, "when the day is played again"),
        (Neighbourly, "one_by_one, but without the other cars"),
        (Remembering, "depend on what it was asked before"),
        (Peeking(at="prices"), "online, but with the price path"),
        (Peeking(at="cars"), "online, but with one more car"),
        (Stingy, "it promised"),
    ],
)
def test_a_faulty_scheduler_is_caught(scheduler, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_scheduler(scheduler)


def test_the_config_in_the_message_shows_the_same_fault():
    with pytest.raises(AssertionError) as caught:
        check_scheduler(Lazy)
    problem, _, config = str(caught.value).partition("It does so with this config:")
    with pytest.raises(InputError) as again:
        played(yaml.safe_load(config))
    assert str(again.value) in problem


@pytest.mark.parametrize(("scheduler", "worlds"), [("immediat", 5), ("immediate", 0)])
def test_a_check_that_cannot_start_is_an_input_error(scheduler, worlds):
    with pytest.raises(InputError):
        check_scheduler(scheduler, worlds=worlds)


def test_the_contract_needs_no_test_framework():
    code = "import sys, v2g_abm.contracts; print({'pytest', 'hypothesis'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
