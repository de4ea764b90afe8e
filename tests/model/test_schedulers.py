"""Every scheduler's actions, against the oracle and against enumeration."""

import itertools
import math

import pytest
from oracle import Oracle
from worlds import SOLO, car, changed, close, for_worlds, listed, played


@for_worlds(150, (*SOLO, "edf", "least_laxity"), "none", losses=0.3, ageing=0.3)
def test_cars_treated_alone_act_as_the_oracle_says(keys):
    oracle = Oracle(keys)
    assert played(keys).actions == oracle.play(oracle.reports, oracle.leaves)


@for_worlds(150, "coordinated", "none", cars=5)
def test_coordinated_takes_the_best_of_all_joint_actions_by_its_tie_rules(keys):
    oracle = Oracle(keys)
    assert played(keys).actions == oracle.play(oracle.reports, oracle.leaves)


@for_worlds(50, "coordinated", "none", cars=6, losses=0.7, ageing=0.5)
def test_with_losses_or_wear_coordinated_is_never_worse_than_the_independent_actions(keys):
    oracle, steps = Oracle(keys), played(keys).trajectories
    for slot, state in enumerate(oracle.path):
        now = steps.slot == slot
        parked = [
            (oracle.cars[n], oracle.reports[n], soc) for n, soc in zip(steps.car[now], steps.soc[now], strict=True)
        ]
        alone = [oracle.alone(one, plan, slot, soc, state) for one, plan, soc in parked]
        assert oracle.joint_worth(parked, slot, steps.action[now]) >= oracle.joint_worth(parked, slot, alone) - 1e-9


def test_with_losses_coordinated_still_lets_one_car_supply_another():
    items = [car(0, 1, 0, 1, 1), car(0, 2, 1, 1, 1, charge_efficiency=0.95, discharge_efficiency=0.95)]
    keys = changed(listed([2, 2], items), "prices", buy=[0.5, 0.5, 1.0], sell_ratio=0.25)
    assert played(keys).actions == [[1], [0, 0]]
    assert played(changed(keys, "mechanism", scheduler="coordinated")).actions == [[1], [-1, 1]]


def _values_of_all_policies(oracle, slot, soc, state):
    """One expected value for each way of choosing an action after every history of prices."""
    one, plan, moves = oracle.cars[0], oracle.reports[0], oracle.moves(state)
    if slot == plan.departure - 1:
        moves = []
    return [
        oracle.trade(one.grid(action), state)
        - plan.cost * one.work(soc, action)
        + sum(chance * value for (_, chance), value in zip(moves, later, strict=True))
        for action in one.allowed(plan, slot, soc)
        for later in itertools.product(*(_values_of_all_policies(oracle, slot + 1, soc + action, s) for s, _ in moves))
    ]


@for_worlds(25, "independent", "none", cars=1, slots=4, lies=0, losses=0.3, ageing=0.3)
def test_no_policy_has_a_higher_expected_welfare_than_independent(keys):
    first = keys["cars"]["items"][0]
    item = first | {
        "arrival": 0,
        "departure": 4,
        "soc_min": 0,
        "soc": 1,
        "soc_max": 2,
        "required": 1 + first["soc"] % 2,
    }
    keys = changed(changed(keys, "cars", items=[item]), "prices", buy=keys["prices"]["buy"][-2:], path=[0] * 4)
    oracle, start, expected = Oracle(keys), keys["seed"] % 2, 0.0
    for rest in itertools.product((0, 1), repeat=3):
        path = [start, *rest]
        chance = math.prod(dict(oracle.moves(state)).get(after, 0) for state, after in itertools.pairwise(path))
        expected += chance * played(changed(keys, "prices", path=path), engine="replay").days.welfare[0]
    assert expected == close(max(_values_of_all_policies(oracle, 0, 1, start)))


@pytest.mark.parametrize("scheduler", ["no_v2g", "independent", "coordinated"])
def test_a_car_that_gains_nothing_by_moving_waits(scheduler):
    keys = changed(listed([0] * 3, [car(0, 3, 1, 3, 2, wear=0)], scheduler), "prices", buy=[1.0], sell_ratio=1)
    assert played(keys).actions == [[0, 0, 1]]


def test_a_tie_between_charging_and_discharging_goes_to_charging():
    # At a negative price it pays to waste energy by a round trip, in either order.
    keys = listed([0, 0], [car(0, 2, 1, 2, 1, charge_efficiency=0.5)])
    assert played(changed(keys, "prices", buy=[-1.0], sell_ratio=1)).actions == [[1, -1]]


def test_of_two_equal_cars_the_first_supplies_a_third():
    items = [car(0, 2, 1, 1, 1), car(0, 2, 1, 1, 1), car(0, 1, 0, 1, 1)]
    keys = changed(listed([1, 0], items, "coordinated"), "prices", buy=[0.5, 1.0], sell_ratio=0.25, persistence=0)
    assert played(keys).actions == [[-1, 1], [0, 0], [1]]


@for_worlds(20, "independent", "none")
def test_coordination_changes_nothing_when_selling_pays_as_much_as_buying(keys):
    keys = changed(keys, "prices", sell_ratio=1, import_fee_per_kwh=0)
    assert played(changed(keys, "mechanism", scheduler="coordinated")).actions == played(keys).actions
