"""Plugging in late or again, in both engines and under every kind of scheduler."""

import pickle

import numpy as np
import pytest
from plug_worlds import PLUG_INS, RULES, doing, with_plug_lies
from worlds import (
    SCHEDULERS,
    assert_same_tables,
    car,
    changed,
    close,
    for_worlds,
    listed,
    played,
    scenario,
    tabled,
)

from v2g_abm import CarPark, InputError


def assert_engines_and_twins_agree(keys):
    day = played(keys)
    assert_same_tables(day, played(keys, engine="replay"))
    for number in np.flatnonzero(day.cars.lied).tolist():
        honest = played(doing(keys, number), engine="replay")
        assert day.cars.truthful_utility[number] == close(honest.cars.utility[number])


@for_worlds(80, (*SCHEDULERS, "coordinated"), RULES, losses=0.2, ageing=0.2, limit=0.4)
def test_agents_equal_replay_and_twins_equal_full_runs(keys):
    assert_engines_and_twins_agree(with_plug_lies(keys))


@pytest.mark.parametrize("scheduler", PLUG_INS)
@for_worlds(8, "immediate", RULES, cars=3, slots=4, limit=0.4)
def test_so_they_do_for_planners_and_plug_ins(scheduler, keys):
    assert_engines_and_twins_agree(changed(with_plug_lies(keys), "mechanism", scheduler=scheduler))


@for_worlds(10, "coordinated", "guarded", limit=0.4)
def test_a_copy_of_a_running_park_goes_on_with_the_plugs(keys):
    keys = with_plug_lies(keys)
    park = CarPark(ready := scenario(keys))
    while park.running:
        park = pickle.loads(pickle.dumps(park))
        park.step()
    assert_same_tables(tabled(ready, park.finish()), played(keys))


def test_the_behaviours_lie_as_far_as_is_safe():
    items = [car(0, 6, 1, 4, 1), car(0, 4, 1, 4, 4), car(1, 3, 1, 4, 3)]

    def everyone(**behaviour):
        return played(listed([0] * 6, items, drivers={"all": {"share": 1, "behaviour": behaviour}})).cars

    late, twice = everyone(kind="delay", slots=2), everyone(kind="replug", before=2)
    assert (late.plug_in.tolist(), late.lied.tolist()) == ([2, 1, 1], [True, True, False])
    np.testing.assert_array_equal([twice.replug_slot, twice.replug_required], [[4, 2, np.nan], [1, 2, np.nan]])
    assert not late.stranded.any() and not twice.stranded.any()


@pytest.mark.parametrize("lie", [{"plug_in": 2}, {"replug": {"slot": 2}}])
def test_a_last_stay_that_starts_too_late_is_too_short(lie):
    cars = played(listed([0] * 3, [car(0, 3, 1, 3, 3, **lie)])).cars
    assert (cars.shortfall[0], cars.cause[0], cars.group[0]) == (1, "short_stay", "listed")


@pytest.mark.parametrize(
    "lie", [{"plug_in": 0}, {"plug_in": 3}, {"replug": {"slot": 3}}, {"plug_in": 2, "replug": {"slot": 2}}]
)
def test_plugging_outside_the_stay_is_refused(lie):
    with pytest.raises(InputError, match=r"items\[0\]: (plug_in|replug.slot) \(\d\) must be"):
        scenario(listed([0] * 4, [car(1, 3, 1, 3, 1, **lie)]))
