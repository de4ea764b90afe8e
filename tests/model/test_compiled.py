"""Schedulers that numba runs, and schedulers that build on the built-in ones."""

from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import PAYMENTS, assert_same_tables, car, changed, close, finished_park, for_worlds, listed, played

import v2g_abm
from v2g_abm import InputError, Scheduler
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.schedulers import sorting
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.schedulers import Coordinated, Independent, Lookahead, Threshold

TWO_CARS = listed([0, 1, 2, 3], [car(0, 4, 1, 2, 1), car(2, 4, 1, 3, 1)])


def resting(car):
    return min(max(0, car.min_action), car.max_action)


class Trader(Threshold):
    """Uses a helper, its parent's method, and parameters of several types. A `fault` is made in slot 2 by car 1."""

    hours: tuple[int, int] = (0, 99)
    mood: str = "keen"
    fault: int = 0

    def action(self, slot, price, car):
        if self.fault and slot == 2 and car.number == 1:
            return 7 // (self.fault - 1)
        if self.mood == "keen" and self.hours[0] <= slot < self.hours[1]:
            return Threshold.action(self, slot, price, car)
        return resting(car)


class Queue(Scheduler):
    at_once: int = 1

    def act(self, slot, price, parked):
        ranked = sorted([(car.cost * car.wear, place) for place, car in enumerate(parked)])
        actions = [resting(car) for car in parked]
        for _, place in ranked[: self.at_once]:
            actions[place] = parked[place].min_action if price.buy > 1 else parked[place].max_action
        return actions[: len(actions) - (self.at_once < 0)]


class FastTrader(Trader):
    compiled = True


class FastQueue(Queue):
    compiled = True


def with_scheduler(keys, scheduler):
    return changed(keys, "mechanism", scheduler=scheduler)


@pytest.mark.parametrize(("plain", "fast"), [(Trader, FastTrader), (Queue, FastQueue)])
@for_worlds(15, "threshold", (*PAYMENTS, "resampled"), cars=3, slots=5, losses=0.3, ageing=0.3, limit=0.3)
def test_compiling_changes_no_table_and_no_score(plain, fast, keys):
    chosen = {"low": 0.5, "high": 1, "hours": (keys["seed"] % 2, 4)} if plain is Trader else {}
    slow, quick = with_scheduler(keys, plain(**chosen)), with_scheduler(keys, fast(**chosen))
    assert_same_tables(played(quick), played(slow))
    (one, day), (other, _) = finished_park(slow), finished_park(quick)
    assert other.compiled
    assert not one.compiled
    scores = [score_reports(books.mechanism, what_if(books), 0, day.true_type(0)).utility for books in (one, other)]
    assert scores[1] == close(scores[0])


class Newcomers(Scheduler):
    """An `act` that treats cars one by one, by their number and their time since arrival."""

    one_by_one: ClassVar[bool] = True
    low: float
    high: float

    def act(self, slot, price, parked):
        keen = [(slot - car.arrival + car.number) % 3 == 1 and car.cost < 4 for car in parked]
        return [car.min_action if keen[place] else resting(car) for place, car in enumerate(parked)]


class FastNewcomers(Newcomers):
    compiled = True


@pytest.mark.parametrize("kinds", [(Trader, FastTrader), (Newcomers, FastNewcomers)])
def test_a_compiled_scheduler_is_audited_as_the_plain_one(kinds):
    keys = {"days": 2, "cars": {"per_day": 4}, "costs": {"step": 1}, "audit": {"arrival_cars": 3, "futures": 4}}
    slow, quick = (
        v2g_abm.audit(keys | {"mechanism": {"scheduler": kind(low=0.2, high=1)}}, workers=1).audit for kind in kinds
    )
    assert slow.arrival_gain.notna().any()
    np.testing.assert_allclose(quick.select_dtypes("number"), slow.select_dtypes("number"), atol=1e-9)


@pytest.mark.parametrize(("fault", "complaint"), [(1, "raised an error"), (2, "action 7 is infeasible")])
def test_a_compiled_fault_names_the_day_slot_and_car(fault, complaint):
    with pytest.raises(InputError, match=f"FastTrader failed on day 5, slot 2, car 1: .*{complaint}"):
        played(with_scheduler(TWO_CARS, FastTrader(low=1, high=1, fault=fault)), 5)


def test_sorted_keeps_the_order_of_ties_when_compiled():
    class Ranking(Scheduler):
        def act(self, slot, price, parked):
            first = sorted(parked, key=lambda car: car.departure // 8, reverse=slot % 2 == 0)[:5]
            numbers = sorted([car.number for car in first])
            return [car.max_action if car.number in numbers else resting(car) for car in parked]

    class FastRanking(Ranking):
        compiled = True

    slow, quick = ({"mechanism": {"scheduler": kind, "payment": "none"}} for kind in (Ranking, FastRanking))
    assert_same_tables(played(quick), played(slow))


@given(st.lists(st.integers(0, 5), min_size=1, max_size=40), st.booleans())
def test_the_compiled_sort_orders_as_python_does(keys, reverse):
    expected = sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)
    assert sorting._merge_order(keys, reverse).tolist() == expected


class Halving(Scheduler):
    compiled = True

    def action(self, slot, price, car):
        return car.max_action if 2 ** (slot - car.departure) > 0 else resting(car)


@pytest.mark.parametrize("study", [v2g_abm.run, v2g_abm.audit])
def test_a_study_stops_where_numba_reads_the_code_otherwise(study):
    with pytest.raises(InputError, match=r"Halving failed on day 0, slot 0, car 0: .* is 0, but in Python it is 1"):
        study(with_scheduler(TWO_CARS, Halving), workers=1)


def test_the_contract_holds_compiled_code_to_its_meaning_in_python():
    v2g_abm.check_scheduler(FastQueue, worlds=10)
    with pytest.raises(AssertionError, match="but in Python it is"):
        v2g_abm.check_scheduler(Halving)


def test_a_compiled_act_must_give_an_action_for_each_car():
    with pytest.raises(InputError, match=r"FastQueue failed on day 0, slot 0: .*a number for each car"):
        played(with_scheduler(TWO_CARS, FastQueue(at_once=-1)))


@pytest.mark.parametrize(
    "line", ["return len({x for x in range(slot)})", "return super().action(slot, price, car)", "return self.other()"]
)
def test_code_that_numba_refuses_gets_its_line_and_the_way_out(line, tmp_path):
    head = "import v2g_abm\nclass Odd(v2g_abm.Scheduler):\n  compiled = True\n  def action(self, slot, price, car):\n"
    (tmp_path / "odd.py").write_text(f"{head}    slot += 1\n    {line}\n")
    with pytest.raises(InputError, match=r"odd\.py, line 6\).*remove `compiled = True`") as refusal:
        played(with_scheduler(TWO_CARS, f"{tmp_path / 'odd.py'}:Odd"))
    assert len(str(refusal.value)) < 600


def test_a_declaration_is_not_taken_for_a_parameter():
    with pytest.raises(InputError, match=r"`compiled` declares .* Remove its annotation"):

        class Annotated(Scheduler):
            compiled: bool = True


@pytest.mark.parametrize("built_in", [Independent, Coordinated, Lookahead])
@for_worlds(6, "independent", "pay_as_bid", losses=0.3, limit=0.3)
def test_a_subclass_and_a_wrapper_can_call_a_built_in_scheduler(built_in, keys):

    class Child(built_in):
        def act(self, slot, price, parked):
            return super().act(slot, price, parked)

    class Wrapper(Scheduler):
        def act(self, slot, price, parked):
            return built_in().act(slot, price, parked)

    expected = played(with_scheduler(keys, built_in()))
    assert_same_tables(played(with_scheduler(keys, Child)), expected)
    assert_same_tables(played(with_scheduler(keys, Wrapper)), expected)


def test_a_subclass_can_change_one_cars_action():
    class Careful(Independent):
        def action(self, slot, price, car):
            return max(super().action(slot, price, car), resting(car))

    keys = listed([3, 0], [car(0, 2, 1, 1, 1)])
    assert (played(keys).actions, played(with_scheduler(keys, Careful)).actions) == ([[-1, 1]], [[0, 0]])
