"""The payment rule that draws the cost at which a car is scheduled."""

from typing import ClassVar

import numpy as np
import pytest
from oracle import Oracle, Plan
from worlds import car, changed, close, finished_park, for_worlds, listed, played, reporting

from v2g_abm import Scheduler
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.payments.resampled import Resampled
from v2g_abm.mechanism.what_if.replays import what_if

# The car sells and buys back if its scheduled cost is 1 or 2, and idles if it is 3.
TRADER = listed([1, 0], [car(0, 2, 1, 1, 1, cost=1, wear=0.3)], payment={"kind": "resampled", "mu": 0.5})
TRADER = changed(TRADER, "prices", buy=[0.0, 3.0]) | {"costs": {"min": 1, "max": 3, "step": 1}}


def lottery(bid, size, mu):
    """The chance of each scheduled position, by following every sequence of draws."""
    if bid == size - 1:
        return np.eye(size)[bid]
    drawn = sum(lottery(higher, size, mu) for higher in range(bid + 1, size)) / (size - 1 - bid)
    return (1 - mu) * np.eye(size)[bid] + mu * drawn


def test_the_lottery_follows_the_rule():
    assert Resampled(mu=0.3).lottery(6) == close(np.array([lottery(bid, 6, 0.3) for bid in range(6)]))


@pytest.mark.parametrize("bid", [0, 2, 4])
def test_the_draws_follow_the_lottery(bid):
    rule, rng, count = Resampled(mu=0.4), np.random.default_rng(0), 20_000
    shares = np.bincount([rule.draw_cost(bid, 5, rng) for _ in range(count)], minlength=5) / count
    chances = rule.lottery(5)[bid]
    assert (np.abs(shares - chances) <= 4.5 * np.sqrt(chances * (1 - chances) / count)).all()


@for_worlds(40, ("threshold", "independent"), "resampled", cars=1, lies=0, losses=0.3)
def test_the_true_cost_is_best_in_expectation_by_exact_calculation(keys):
    oracle, (park, day) = Oracle(keys), finished_park(keys)
    truth, grid = oracle.types[0], np.array(oracle.grid)
    work = np.array([oracle.extra_work(0, Plan(*truth[:2], cost)) for cost in grid])
    expected = [
        lottery(bid, len(grid), 0.5) @ (work * (cost - truth.cost + (grid > cost) * (grid[-1] - cost) / 0.5))
        for bid, cost in enumerate(grid)
    ]
    utilities = score_reports(park.mechanism, what_if(park), 0, day.true_type(0), ["cost"])
    assert utilities.utility[0] == close(expected)
    if (np.diff(work) <= 1e-9).all():
        assert utilities.honest_utility == close(max(expected))


def test_a_draw_earns_the_bonus_only_for_work_that_is_done():
    cars = [played(TRADER, day).cars for day in range(40)]
    seen = {(round(one.work[0], 9), round(one.payment[0], 9)) for one in cars}
    assert seen == {(0.3, 0.3), (0.3, 0.3 + 0.3 * (3 - 1) / 0.5), (0, 0)}


def test_an_early_leaver_gets_no_bonus():
    keys = changed(reporting(TRADER, 0, (3, 1, 1)), "prices", path=[1, 1, 0])
    cars = [played(keys, day).cars for day in range(20)]
    assert max(one.payment_compensation[0] for one in cars) == close(0.3)
    assert not any(one.payment_rent[0] for one in cars)


def test_twins_share_their_draws():
    lying = reporting(TRADER, 0, (2, 1, 3))
    honest = [played(TRADER, day).cars.utility[0] for day in range(30)]
    assert len(set(honest)) > 1
    assert [played(lying, day).cars.truthful_utility[0] for day in range(30)] == close(honest)


def test_a_scheduler_with_hindsight_plans_with_the_drawn_costs():
    foreseen = []

    class Seer(Scheduler):
        online: ClassVar[bool] = False

        def start(self, context):
            foreseen.append(context.hindsight.reports["cost"][0])
            return self

        def action(self, slot, price, car):
            return 0

    parks = [finished_park(changed(TRADER, "mechanism", scheduler=Seer), day)[0] for day in range(20)]
    assert foreseen == [park.stays["cost"][0] for park in parks]
    assert set(foreseen) == {1, 2, 3}
