"""Lies that pay under the paper's mechanisms, worked out by hand."""

from typing import NamedTuple

import pytest
from worlds import car, changed, close, listed, played, reporting

THRESHOLD = {"kind": "threshold", "low": 0.15, "high": 0.15}


class Case(NamedTuple):
    keys: dict
    report: tuple
    actions: tuple
    utilities: tuple

    @property
    def lying(self):
        return reporting(self.keys, 0, (*self.report, 2.0))


CASES = {
    "A": Case(listed([3, 2], [car(0, 2, 1, 1, 1)], "independent", "paper"), (1, 1), ([-1, 1], [0, 0]), (0.06, 0.10)),
    "B": Case(
        listed([2, 1, 0, 0], [car(0, 3, 1, 3, 1)], "independent", "paper"),
        (4, 1),
        ([0, 1, -1], [0, 1, 0]),
        (0.06, 0.068),
    ),
    "C": Case(
        listed([2, 1, 2, 2, 1], [car(0, 5, 1, 3, 2)], "independent", "window"),
        (4, 2),
        ([0, 1, 0, 0, 0], [1, 1, 0, -1, 0]),
        (0, 0.06),
    ),
    "D": Case(
        listed([1, 2, 2, 1, 0], [car(0, 5, 1, 2, 1)], THRESHOLD, "window"),
        (5, 2),
        ([0, -1, 0, 1, 0], [1, -1, -1, 1, 1]),
        (0.06, 0.12),
    ),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@each_case
def test_actions_and_utilities_are_those_worked_out_by_hand(case):
    truth, lie = played(case.keys), played(case.lying)
    assert (truth.actions[0], lie.actions[0]) == case.actions
    assert (truth.cars.utility[0], lie.cars.utility[0]) == close(case.utilities)


@each_case
def test_the_gain_is_the_lie_less_the_truth(case):
    assert played(case.lying).cars.gain[0] == close(case.utilities[1] - case.utilities[0])


@each_case
def test_the_lie_gains_nothing_under_envelope(case):
    assert played(changed(case.lying, "mechanism", payment="envelope")).cars.gain[0] <= 0


def plugging(path, item, payment, **lie):
    return [played(listed(path, [item | told], payment=payment)) for told in ({}, lie)]


@pytest.mark.parametrize(("payment", "utilities"), [("envelope", (0, 0.06)), ("guarded", (0, -0.02))])
def test_case_e_plugging_in_again(payment, utilities):
    truth, lie = plugging([1, 0, 0], car(0, 3, 1, 2, 2), payment, replug={"slot": 2, "required": 1})
    assert (truth.actions[0], lie.actions[0]) == ([1, 0, 0], [1, -1, 1])
    assert (truth.cars.utility[0], lie.cars.utility[0]) == close(utilities)
    assert lie.cars.gain[0] == close(utilities[1] - utilities[0])
    assert (lie.cars.plug_in[0], lie.cars.replug_slot[0], lie.cars.replug_required[0]) == (0, 2, 1)
    assert (lie.groups.replugged.sum(), lie.groups.plugged_late.sum(), truth.groups.replugged.sum()) == (1, 0, 0)


@pytest.mark.parametrize(("payment", "utilities"), [("envelope", (0.12, 0.14)), ("guarded", (0.20, 0.14))])
def test_case_f_plugging_in_late(payment, utilities):
    truth, lie = plugging([1, 2, 1, 2, 2, 1], car(0, 6, 1, 3, 1), payment, plug_in=1)
    assert (truth.actions[0], lie.actions[0]) == ([1, 0, 1, -1, 0, -1], [0, 0, 1, 0, 0, -1])
    assert (truth.cars.utility[0], lie.cars.utility[0]) == close(utilities)
    assert lie.cars.gain[0] == close(utilities[1] - utilities[0])
    assert (lie.cars.plug_in[0], lie.groups.plugged_late.sum(), lie.groups.replugged.sum()) == (1, 1, 0)
