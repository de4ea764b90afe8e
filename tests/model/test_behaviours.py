"""How drivers turn a true type into a report."""

import itertools
from collections import Counter

import numpy as np
import pytest
from oracle import Oracle, Plan
from scipy import stats
from worlds import SOLO, TRADERS, car, changed, close, for_worlds, listed, played, scenario, tabled

from v2g_abm import CarPark, Report
from v2g_abm.lies.expected import ExpectedUtility

COMMUTER = listed([0] * 8, [car(2, 5, 1, 6, 3)])


def everyone(keys, behaviour):
    return keys | {"drivers": {"all": {"share": 1, "behaviour": behaviour}}}


def reports(day):
    cars = day.cars
    return list(zip(cars.reported_departure, cars.reported_required, cars.reported_cost, strict=True))


def expected(keys):
    ready = scenario(keys)
    day = ready.day(0)
    return ExpectedUtility(
        ready.mechanism, ready.context(day), day.car(0), day.true_type(0), day.price(day.car(0).arrival)
    )


@pytest.mark.parametrize(
    ("lie", "report"),
    [
        ({}, (5, 3, 2.0)),
        ({"departure": 1, "required": 2, "cost_factor": 1.5}, (6, 5, 3.0)),
        ({"departure": 9, "required": 9, "cost_factor": 9}, (8, 6, 5.0)),
        ({"departure": -9, "required": -9, "cost_factor": 0}, (3, 1, 1.0)),
        ({"departure": -2}, (3, 2, 2.0)),
        ({"departure": -2, "keep_charge": True}, (4, 3, 2.0)),
        ({"cost_factor": 1.025}, (5, 3, 2.1)),
    ],
    ids=str,
)
def test_a_shift_is_applied_and_then_made_valid(lie, report):
    day = played(everyone(COMMUTER, {"kind": "shift", **lie}))
    assert (reports(day), day.cars.lied[0]) == ([report], bool(lie))


@for_worlds(30, "immediate", "none", lies=1)
def test_listed_reports_are_made_valid(keys):
    assert reports(played(keys)) == [plan[:3] for plan in Oracle(keys).reports]


def test_random_reports_are_uniform_over_the_valid_ones():
    keys = listed([0] * 4, [car(1, 2, 1, 3, 1)] * 2400, "immediate", costs={"min": 1, "max": 3, "step": 1})
    counts = Counter(reports(played(everyone(keys, "random"), engine="replay")))
    pairs = [(2, 1), (2, 2), *itertools.product((3, 4), (1, 2, 3))]
    assert set(counts) == {(*pair, cost) for pair in pairs for cost in (1, 2, 3)}
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


@for_worlds(40, (*SOLO, "independent"), ("paper", "pass_through", "resampled"), cars=1, slots=5, lies=0, ageing=0.3)
def test_no_future_strands_a_best_responder_who_accepts_no_risk(keys):
    report = Plan(*expected(keys).best_report(np.random.default_rng(0), risk=0, futures=3))
    oracle = Oracle(keys)
    drawn = oracle.grid if oracle.payment["kind"] == "resampled" else []
    for (future, _), cost in itertools.product(oracle.futures(), [report.cost, *drawn]):
        assert future.shortfall(0, report._replace(cost=max(cost, report.cost))) == 0


def test_a_report_is_not_safe_if_a_drawn_cost_would_strand_the_driver():
    # Asking for nothing saves the fee, and at a low cost the car is charged anyway, to sell later.
    keys = listed([0, 1], [car(0, 1, 0, 1, 1, cost=1, wear=1)], tariff={"per_kwh": 1})
    keys = changed(keys, "prices", buy=[0.1, 3.0], persistence=0)
    assert reports(played(everyone(keys, "best_response"))) == [(2, 0, 1)]
    keys = changed(keys, "mechanism", payment="resampled")
    assert reports(played(everyone(keys, "best_response"))) == [(1, 1, 1)]


@for_worlds(15, "coordinated", ("paper", "pass_through"), lies=0)
def test_best_responders_who_accept_no_risk_are_not_stranded_among_coordinated_others(keys):
    assert not played(everyone(keys, {"kind": "best_response", "futures": 2, "risk": 0})).cars.stranded.any()


@for_worlds(25, TRADERS, ("paper", "pay_as_bid", "pass_through"), cars=1, lies=0, limit=0.3)
def test_a_best_response_ignores_the_prices_to_come(keys):
    keys = everyone(keys, {"kind": "best_response", "risk": keys["seed"] % 2 / 2, "futures": 3})
    path, seen = keys["prices"]["path"], keys["cars"]["items"][0]["arrival"] + 1
    other = changed(keys, "prices", path=path[:seen] + [int(not state) for state in path[seen:]])
    assert reports(played(other)) == reports(played(keys))


@for_worlds(20, ("threshold", "independent"), ("paper", "window", "pass_through"), cars=1, slots=5, lies=0)
def test_an_expected_gain_is_the_mean_over_all_futures(keys):
    keys |= {"shortfall_cost": 0.5}
    oracle, count = Oracle(keys), 4000
    report = Plan(*oracle.pairs(0)[keys["seed"] % len(oracle.pairs(0))], 1.5)
    others, chances = zip(*oracle.futures(), strict=True)
    gains = np.array([other.utility(0, report) - other.utility(0, other.types[0]) for other in others])
    mean = gains @ chances
    error = np.sqrt((gains - mean) ** 2 @ chances / count)
    estimate = expected(keys).expected_gain(Report(*report), np.random.default_rng(0), count)
    assert abs(estimate - mean) <= 5 * error + 1e-9


def best_responders(payment, **parameters):
    keys = {"cars": {"per_day": 25}, "mechanism": {"payment": payment}}
    return played(everyone(keys, {"kind": "best_response", **parameters})).cars


def test_best_responders_tell_the_truth_under_envelope():
    assert not best_responders("envelope").lied.any()


def test_best_responders_claim_to_leave_early_under_the_papers_rule():
    cars = best_responders("paper")
    assert (cars.reported_departure < cars.departure).mean() > 0.5
    assert cars.gain.mean() > 0


def test_best_responders_overstate_their_cost_under_pay_as_bid():
    cars = best_responders("pay_as_bid")
    assert (cars.reported_cost > cars.cost).mean() > 0.5


def test_risk_lets_a_best_responder_understate_the_charge():
    keys = listed([2, 2], [car(0, 2, 0, 2, 2)], "immediate", "pass_through")
    careful, bold = (played(everyone(keys, {"kind": "best_response", "risk": risk})).cars for risk in (0.9, 1))
    assert (careful.reported_required[0], bold.reported_required[0]) == (2, 0)


def test_best_responders_do_not_fit_noise_where_no_lie_gains():
    assert not best_responders("pass_through").lied.any()


def test_a_lie_that_only_fits_the_drawn_futures_is_dropped():
    # Wear from charging, however slight, has the futures drawn.
    cars = {"per_day": 40, "max_stay": 8, "ageing": {"charging": 1e-9}}
    keys = {"cars": cars, "costs": {"step": 2}, "mechanism": {"payment": "pass_through"}}
    assert played(everyone(keys, "best_response")).cars.lied.mean() < 0.05
    assert played(everyone(changed(keys, "mechanism", payment="paper"), "best_response")).cars.lied.mean() > 0.4


@pytest.mark.parametrize(("shortfall_cost", "risk", "required"), [(0.3, None, 0), (0.3, 0, 2), (2, None, 2)])
def test_a_best_responder_weighs_a_finite_shortfall_cost(shortfall_cost, risk, required):
    keys = listed([2, 2], [car(0, 2, 0, 2, 2)], "immediate", "pass_through", shortfall_cost=shortfall_cost)
    assert played(everyone(keys, {"kind": "best_response", "risk": risk})).cars.reported_required[0] == required


@for_worlds(20, ("threshold", "independent"), ("paper", "pass_through"), cars=1, slots=5, lies=0)
def test_a_best_response_is_the_best_over_all_futures_within_its_risk(keys):
    keys |= {"shortfall_cost": 0.5}
    risk = (0.3, 0.6, 1)[keys["seed"] % 3]
    oracle = Oracle(keys)
    futures = list(oracle.futures())

    def mean_utility(plan):
        return sum(chance * future.utility(0, plan) for future, chance in futures)

    def is_allowed(plan):
        return sum(chance for future, chance in futures if future.shortfall(0, plan)) <= risk + 1e-9

    plans = [Plan(*pair, cost) for pair in oracle.pairs(0) for cost in oracle.grid]
    chosen = Plan(*reports(played(everyone(keys, {"kind": "best_response", "risk": risk})))[0])
    assert mean_utility(chosen) == close(max(map(mean_utility, filter(is_allowed, plans))))


def commute(payment, days, menu):
    """The tables of each day, and the drivers' memories."""
    keys = {"cars": {"kind": "commuters", "count": 12}, "mechanism": {"payment": payment}}
    ready, memories = scenario(everyone(keys, {"kind": "learning", "exploration": 2, "menu": menu})), {}
    return [tabled(ready, CarPark(ready, day, memories=memories).finish()) for day in range(days)], memories


def test_a_learner_tries_the_truth_and_each_lie_and_remembers_its_own_utility():
    days, memories = commute("pay_as_bid", 10, [{"cost_factor": 0}, {"cost_factor": 9}])
    for number, cost in enumerate(days[0].cars.cost):
        tried = [day.cars.reported_cost[number] for day in days]
        assert tried[: len({cost, 1, 5})] == list(dict.fromkeys([cost, 1, 5]))
        for report, (tries, total) in memories[number]["tally"].items():
            utilities = [day.cars.utility[number] for day in days if reports(day)[number] == report]
            assert (tries, total) == close((len(utilities), sum(utilities)))


def test_learners_settle_on_a_lie_that_pays_and_drop_one_that_does_not():
    days, _ = commute("pay_as_bid", 100, [{"cost_factor": 0}, {"cost_factor": 9}])
    working = sum(day.cars.work for day in days) > 0
    late = np.array([day.cars.reported_cost[working] for day in days[-30:]])
    assert (late == 5).mean() > 0.8
    assert (late == 1).mean() < 0.1
