"""Schedulers that decide by `actions`."""

import numpy as np
import pytest

import v2g_abm
from v2g_abm import Config, InputError, Scheduler
from v2g_abm.base.errors import BrokenContract
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.schedulers import Threshold
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

SMALL = Config(days=2, slots=8, costs={"step": 1}, cars={"per_day": 10}, mechanism={"payment": "guarded"})
CALLS = []


class Singly(Scheduler):
    def action(self, slot, price, car):
        wanted = -1 if price.sell > 10 * car.cost * car.wear + car.number % 2 else 1
        return min(max(wanted, car.min_action), car.max_action)


class InArrays(Scheduler):
    def actions(self, slot, price, cars):
        CALLS.append(len(cars.soc))
        wanted = np.where(price.sell > 10 * cars.cost * cars.wear + cars.number % 2, -1.0, 1.0)
        return wanted.clip(cars.min_action, cars.max_action)


class Comparing(Scheduler):
    def actions(self, slot, price, cars):
        return np.where(cars.wear > cars.wear.mean() + 1e-9, cars.min_action, cars.max_action)


class Faulty(Scheduler):
    fault: str

    def actions(self, slot, price, cars):
        answers = {"shape": cars.min_action[:, None], "fraction": cars.min_action + 0.5, "nan": cars.soc * np.nan}
        # Only a what-if has so many rows.
        answers["in a what-if"] = cars.max_action + (len(cars.soc) > 30)
        return answers[self.fault]


@pytest.mark.parametrize("changes", [{}, {"site.import_kw": 9, "shortfall_cost": 5, "mechanism.payment": "window"}])
def test_arrays_give_what_single_cars_give(changes):
    config = SMALL.updated(changes)
    single, arrays = (v2g_abm.run(config.updated({"mechanism.scheduler": one})) for one in (Singly, InArrays))
    assert single.cars.equals(arrays.cars) and single.cars.payment_rent.any()


def test_audits_agree_too():
    config = SMALL.updated({"mechanism.payment": "window", "audit": {"arrival_cars": 3, "small_world": {"slots": 3}}})
    config = config.updated({"audit.small_world.battery": 1, "cars.wear": 0.02})
    for exhaustive in (False, True):
        configs = (config.updated({"mechanism.scheduler": one}) for one in (Singly, InArrays))
        single, arrays = (v2g_abm.audit(one, exhaustive=exhaustive, workers=1).audit for one in configs)
        assert single.equals(arrays)


def test_one_call_serves_all_cars_and_what_ifs_of_a_slot():
    scenario = Scenario(SMALL.updated({"mechanism.scheduler": InArrays}))
    ledger = schedule_day(scenario, scenario.day(0)).ledger
    CALLS.clear()
    settle(ledger, np.flatnonzero(ledger.left))
    assert len(CALLS) <= SMALL.slots and max(CALLS) > 100


def test_rows_that_depend_on_each_other_are_caught():
    with pytest.raises(BrokenContract, match="Decide each row of `actions` on its own"):
        v2g_abm.run(SMALL.updated({"mechanism.scheduler": Comparing}))


@pytest.mark.parametrize(
    ("fault", "message"),
    [("shape", "a number for each row"), ("fraction", "infeasible"), ("nan", "nan is"), ("in a what-if", "infeasible")],
)
def test_a_wrong_answer_is_named(fault, message):
    with pytest.raises(InputError, match=f"The scheduler Faulty failed on day 0, slot .*{message}"):
        v2g_abm.run(SMALL.updated({"mechanism.scheduler": Faulty(fault=fault)}))


def test_which_method_decides():
    class Helped(Singly):
        def actions(self, car):
            return range(car.min_action, car.max_action + 1)

        def action(self, slot, price, car):
            return max(self.actions(car))

    class OnBuiltIn(Threshold):
        actions = InArrays.actions

    assert Helped.tags.one_by_one and not Helped.tags.takes_arrays
    schedulers = (InArrays(), OnBuiltIn(low=0, high=0))
    one, other = (v2g_abm.run(SMALL.updated({"mechanism.scheduler": one})).cars for one in schedulers)
    assert one.equals(other)
    with pytest.raises(InputError, match="would never be asked"):
        type("Hidden", (Singly,), {"actions": InArrays.actions, "__module__": __name__})
    with pytest.raises(InputError, match="Remove `compiled = True`"):
        type("Compiled", (InArrays,), {"compiled": True, "__module__": __name__})
