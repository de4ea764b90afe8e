"""The search over one driver's lies with the plug, against twins and full runs."""

import math

import numpy as np
import pytest
from plug_worlds import PLUG_INS, RULES, doing, with_plug_lies
from worlds import PAYMENTS, SCHEDULERS, SOLO, car, changed, close, finished_park, for_worlds, listed, played, scenario

from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.lies.kinds import PLUG_LIES
from v2g_abm.lies.plugs import search_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.payments.resampled import Resampled
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.world.cars import Report
from v2g_abm.world.stays import Replug, Strategy

UNDRAWN = tuple(rule for rule in RULES if rule != "resampled")
CASE_E = listed([1, 0, 0], [car(0, 3, 1, 2, 2)], payment="envelope")


def as_listed(strategy):
    return {"plug_in": strategy.plug_in, "replug": strategy.replug and strategy.replug._asdict()}


def assert_search_equals_twins_and_full_runs(keys):
    park, day = finished_park(keys)
    for number, true_type in enumerate(day.type_list()):
        for kind in PLUG_LIES:
            strategies, utility = search_plugs(what_if(park), number, true_type, kind)
            assert utility == close([try_report(park, number, true_type, one).utility for one in strategies])
        full_run = played(doing(keys, number, **as_listed(strategies[-1])), engine="replay")
        assert utility[-1] == close(full_run.cars.utility[number])
        assert utility[0] == close(score_reports(park.mechanism, what_if(park), number, true_type, ()).honest_utility)


@for_worlds(60, (*SCHEDULERS, "coordinated"), UNDRAWN, cars=3, losses=0.2, ageing=0.3, limit=0.3)
def test_every_lie_has_the_utility_of_its_twin(keys):
    assert_search_equals_twins_and_full_runs(with_plug_lies(keys))


@pytest.mark.parametrize("scheduler", PLUG_INS)
@for_worlds(4, "immediate", UNDRAWN, cars=2, slots=4, limit=0.4)
def test_so_it_has_under_planners_and_plug_ins(scheduler, keys):
    assert_search_equals_twins_and_full_runs(changed(with_plug_lies(keys), "mechanism", scheduler=scheduler))


@pytest.mark.parametrize("scheduler", ["independent", "coordinated", *PLUG_INS])
@for_worlds(3, "immediate", "resampled", cars=2, slots=4, limit=0.3)
def test_under_resampled_a_lie_has_its_mean_utility_over_the_draws(scheduler, keys):
    keys = changed(with_plug_lies(keys), "mechanism", scheduler=scheduler)
    park, day = finished_park(keys)
    true_type, costs, usual = day.true_type(0), park.mechanism.costs, type(park).scheduled_position
    chances = Resampled(mu=0.5).lottery(costs.size)[costs.position(true_type.cost)]
    for kind in PLUG_LIES:
        (strategies, utility), mean = search_plugs(what_if(park), 0, true_type, kind), 0
        for drawn in np.flatnonzero(chances).tolist():
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(
                    type(park), "scheduled_position", lambda self, n, bid, k=drawn: usual(self, n, bid) if n else k
                )
                mean += chances[drawn] * np.array([try_report(park, 0, true_type, one).utility for one in strategies])
        assert utility == close(mean)


@pytest.mark.parametrize(("shortfall_cost", "stranding"), [(math.inf, []), (1, [(2, 0)])])
def test_the_lies_are_all_that_are_valid_and_not_sure_to_be_ruinous(shortfall_cost, stranding):
    park, day = finished_park(listed([0] * 4, [car(0, 3, 0, 2, 2)], shortfall_cost=shortfall_cost))
    late, twice = (search_plugs(what_if(park), 0, day.true_type(0), kind).strategies[1:] for kind in PLUG_LIES)
    assert [lie.plug_in for lie in late] == [1]
    assert [lie.replug for lie in twice] == sorted([(1, 0), (1, 1), (2, 1), (2, 2), *stranding])


def test_the_search_finds_case_e():
    park, day = finished_park(CASE_E)
    lie, gain = search_plugs(what_if(park), 0, day.true_type(0), "replug").best_lie()
    assert (lie, gain) == (Strategy(Report(3, 2, 2.0), replug=Replug(2, 1)), close(0.06))


@for_worlds(15, SOLO, (*PAYMENTS, "guarded"), cars=1, lies=0, ageing=0.3)
def test_an_expected_gain_is_the_mean_of_full_runs_on_the_same_futures(keys):
    ready = scenario(keys := doing(with_plug_lies(keys), 0))
    day = ready.day(0)
    driver = day.car(0), day.true_type(0), day.price(day.car(0).arrival)
    expected = ExpectedUtility(ready.mechanism, ready.context(day), *driver)
    paths = expected.forecast.sample_ahead(np.random.default_rng(1), driver[0].arrival, driver[2].state, 3).tolist()
    for kind in PLUG_LIES:
        lie, gain = expected.best_plug_lie(kind, np.random.default_rng(1), 0, 3)
        days = [played(changed(doing(keys, 0, **as_listed(lie)), "prices", path=path)) for path in paths]
        assert gain == close(np.mean([one.cars.gain[0] for one in days]))
        assert gain == close(expected.expected_plug_gain(lie, np.random.default_rng(1), 3))


def test_best_responders_use_the_plug_only_if_they_may_and_it_pays():
    def cars(payment, plug):
        drivers = {"all": {"share": 1, "behaviour": {"kind": "best_response", "plug": plug}}}
        return played(changed(CASE_E, "mechanism", payment=payment) | {"drivers": drivers}).cars

    assert cars("envelope", True).gain[0] == close(0.06)
    assert not cars("envelope", False).lied[0] and not cars("guarded", True).lied[0]
