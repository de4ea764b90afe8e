"""The agents decide as the day goes, on what they can know."""

import gc
import math
import weakref

import numpy as np
import pytest
from worlds import (
    PAYMENTS,
    SCHEDULERS,
    car,
    changed,
    close,
    for_worlds,
    listed,
    played,
    reporting,
    scenario,
    tabled,
)

from v2g_abm import EV, CarPark, InputError
from v2g_abm.config import Config
from v2g_abm.runs.work.jobs import play_on_agents
from v2g_abm.simulation.scenario import Scenario

WAITING = listed([1, 1, 1], [car(0, 3, 1, 1, 1)], payment="paper")
each_scheduler = pytest.mark.parametrize(
    "scheduler", [{"kind": "threshold", "low": 0.15, "high": 0.15} if k == "threshold" else k for k in SCHEDULERS]
)


def before(slot, day, cars=math.inf):
    steps = day.trajectories
    return steps.action[(steps.slot < slot) & (steps.car < cars)].tolist()


@pytest.mark.parametrize("change", [{"state": 3}, {"buy": 9.0, "sell": 8.0}])
def test_a_price_altered_between_steps_changes_later_actions(change):
    model = CarPark(scenario(WAITING))
    model.step()
    model.set_price(1, **change)
    assert played(WAITING).actions == [[0, 0, 0]]
    assert tabled(model.scenario_, model.finish()).actions == [[0, -1, 1]]


def test_an_altered_price_is_the_one_that_is_paid_and_stays_out_of_other_days():
    ready = scenario(WAITING)
    model = CarPark(ready)
    model.set_price(1, buy=9.0, sell=8.0)
    day = tabled(ready, model.finish())
    assert (day.days.trade[0], day.cars.payment[0]) == close((8 - 0.15, 0.1))
    assert ready.day(0).price(1).buy == ready.day(0).forecast.buy[1, 1] == 0.15


@pytest.mark.parametrize(
    ("slot", "change"),
    [(0, {"state": 0}), (3, {"state": 0}), (1, {"state": 4}), (1, {"sell": 1}), (1, {"buy": math.nan})],
)
def test_a_past_slot_or_an_impossible_price_is_refused(slot, change):
    model = CarPark(scenario(WAITING))
    model.step()
    with pytest.raises(InputError):
        model.set_price(slot, **change)


@for_worlds(40, SCHEDULERS, "none", limit=0.4, losses=0.3)
def test_future_prices_and_later_arrivals_change_no_earlier_action(keys):
    path, items = keys["prices"]["path"], keys["cars"]["items"]
    slot = keys["seed"] % len(path)
    other = changed(keys, "prices", path=path[:slot] + [int(not state) for state in path[slot:]])
    other = changed(other, "cars", items=[*items, car(slot, slot + 1, 0, 3, 3, max_charge=3)])
    for engine in ("agents", "replay"):
        assert before(slot, played(other, engine=engine)) == before(slot, played(keys, engine=engine))


@for_worlds(40, SCHEDULERS, "none", limit=0.4, lies=0)
def test_the_aggregator_cannot_see_a_true_type(keys):
    first, *others = keys["cars"]["items"]
    truth = (first["departure"], first["required"], first["cost"])
    hasty = first | {"departure": first["arrival"] + 1, "required": first["soc"], "cost": 3.0}
    other = reporting(changed(keys, "cars", items=[hasty, *others]), 0, truth)
    for engine in ("agents", "replay"):
        gone = hasty["departure"]
        assert before(gone, played(other, engine=engine)) == before(gone, played(keys, engine=engine))


def test_the_books_learn_of_a_departure_only_when_it_happens():
    model = CarPark(scenario(listed([0] * 4, [car(0, 2, 1, 1, 1, report={"departure": 4})])))
    seen = []
    while model.running:
        model.step()
        seen.append(model.aggregator.ledger.left[0] == 2)
    assert seen == [False, False, True, True]


@each_scheduler
def test_the_last_slot_is_played_and_its_cars_are_paid(scheduler):
    model = CarPark(scenario(listed([0, 3], [car(1, 2, 0, 1, 1)], scheduler, "pass_through")))
    model.step()
    model.step()
    assert not model.running
    assert (model.evs[0].soc, model.evs[0].payment.total, model.evs[0].utility) == (1, -3, -3)


@each_scheduler
@pytest.mark.parametrize("cars", [{"per_day": 0}, {"kind": "list", "items": []}])
def test_a_day_without_cars_has_no_trade(scheduler, cars):
    keys = {"cars": cars, "mechanism": {"scheduler": scheduler, "payment": "envelope"}}
    for engine in ("agents", "replay"):
        day = played(keys | {"drivers": {"liars": {"share": 1, "behaviour": "random"}}}, engine=engine)
        assert (day.days.welfare.tolist(), len(day.cars.car), len(day.slots.slot)) == ([0], 0, 24)


@pytest.mark.parametrize("payment", [*PAYMENTS, "resampled"])
@pytest.mark.parametrize(
    "edge",
    [
        {"slots": 1},
        {"prices": {"buy": [1.0]}},
        {"prices": {"persistence": 0}},
        {"prices": {"persistence": 1}},
        {"prices": {"buy": [-2.0, -0.5, 0.0, 1.0]}},
        {"costs": {"min": 2, "max": 2}},
        {"cars": {"per_day": 10, "battery": 0}},
    ],
    ids=str,
)
def test_at_the_edges_honest_drivers_are_served_and_the_accounts_balance(edge, payment):
    day = played({"cars": {"per_day": 10}, "mechanism": {"scheduler": "coordinated", "payment": payment}} | edge)
    assert day.cars.final_soc.tolist() == day.cars.required.tolist() != []
    assert day.days.welfare[0] == close(day.days.aggregator_utility[0] + day.cars.utility.sum())


def test_negative_prices_keep_their_sign():
    day = played(changed(listed([0, 1], [car(0, 2, 0, 1, 0)]), "prices", buy=[-2.0, -0.4], persistence=0))
    assert day.actions == [[1, -1]]
    assert (*day.slots.sell, *day.slots.trade) == close((-2.5, -0.5, 2.0, -0.5))


def test_each_ev_knows_what_the_tables_say_of_it():
    model = CarPark({"cars": {"per_day": 20}, "drivers": {"liars": {"share": 0.5, "behaviour": "random"}}})
    cars = tabled(model.scenario_, model.finish()).cars
    evs = [model.evs[number] for number in cars.car]
    assert [(ev.group, ev.lies, ev.soc) for ev in evs] == list(zip(cars.group, cars.lied, cars.final_soc, strict=True))
    assert [ev.payment.total for ev in evs] == close(cars.payment)
    assert [ev.utility for ev in evs] == close(cars.utility)


def test_the_data_collector_records_what_the_tables_hold():
    model = CarPark({"cars": {"per_day": 15}}, collect=True)
    day = tabled(model.scenario_, model.finish())
    park, cars = model.datacollector.get_model_vars_dataframe(), model.datacollector.get_agenttype_vars_dataframe(EV)
    np.testing.assert_array_equal(park[["slot", "buy", "net"]].T, [day.slots.slot, day.slots.buy, day.slots.net])
    assert park.parked.tolist() == np.bincount(day.trajectories.slot, minlength=24).tolist()
    here, steps = cars[cars.state != "gone"], day.trajectories
    np.testing.assert_array_equal(here[["car", "action", "soc"]].T, [steps.car, steps.action, steps.soc + steps.action])


@pytest.mark.parametrize("steps", [0, 10, 24])
def test_a_model_is_freed_whether_or_not_its_day_was_finished(steps):
    model = CarPark({"cars": {"per_day": 5}})
    for _ in range(steps):
        model.step()
    assert len({agent.unique_id for agent in model.agents}) == len(model.evs) + 1
    alive = weakref.ref(model)
    del model
    gc.collect()
    gc.collect()  # The first pass only closes the processes that were waiting.
    assert alive() is None


def test_a_run_frees_each_days_model_before_the_next(monkeypatch):
    models = weakref.WeakSet()
    finish = CarPark.finish
    monkeypatch.setattr(CarPark, "finish", lambda model: models.add(model) or finish(model))
    scenario = Scenario(Config(cars={"per_day": 5}))
    for day in range(3):
        assert len(play_on_agents(scenario, day, 0, {}).slots) == 24
        assert not models
