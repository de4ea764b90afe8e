"""The clearing of one slot, against trying every combination of actions."""

import itertools
import math

import numpy as np
from oracle import Oracle, market
from worlds import changed, close, finished_park, for_worlds

from v2g_abm.mechanism.bookkeeping import open_slot
from v2g_abm.mechanism.market import Supply, grant_bids, merit_order
from v2g_abm.mechanism.schedulers.planners.rollouts import displacement, find_margin, polish
from v2g_abm.world.cars import record_of

LIMITS = [(math.inf, math.inf), (2.0, 1.0), (1.5, math.inf), (math.inf, 0.0)]


class FirstSlot:
    """All of a world's cars arriving at once, with Algorithm 2's values, for the kernels and for the oracle."""

    def __init__(self, keys, limits, penalty=math.inf):
        keys = changed(keys, "cars", items=[item | {"arrival": 0} for item in keys["cars"]["items"]])
        (park, day), self.oracle = finished_park(keys), Oracle(keys)
        self.state, self.buy, self.sell = day.price(0)
        self.limits, self.penalty, self.park, self.parked = limits, penalty, park, np.arange(len(day.cars))
        dearest = self.buy + (penalty if limits[0] < math.inf else 0)
        cheapest = self.sell - (penalty if limits[1] < math.inf else 0)
        self.supply = np.array([(dearest, self.buy, self.sell, cheapest, *limits, day.base[0])], record_of(Supply))[0]
        open_slot(park.stays, park.charges, None, park.slots, 0)
        self.arguments = (park.books, 0, self.state, self.supply, self.parked)
        self.bids, self.offered = merit_order(*self.arguments)
        self.worths = [
            {
                action: self.oracle.outlook(own, plan, 0, own.soc, self.state, action)
                for action in own.allowed(plan, 0, own.soc)
            }
            for own, plan in zip(self.oracle.cars, self.oracle.reports, strict=True)
        ]

    def cleared(self):
        grant_bids(self.park.stays, self.supply, self.parked, self.bids)
        polish(*self.arguments)
        return self.park.stays["action"].tolist()

    def score(self, actions):
        """Minus the energy past the limits, and the objective."""
        net = sum(own.grid(action) for own, action in zip(self.oracle.cars, actions, strict=True))
        worth = sum(worths[action] for worths, action in zip(self.worths, actions, strict=True))
        excess = max(0, net - self.limits[0], -net - self.limits[1])
        return -round(excess, 8), worth + market(net, self.buy, self.sell)


@for_worlds(40, "independent", "none", lies=0)
def test_plain_cars_are_cleared_exactly(keys):
    for limits in LIMITS:
        slot = FirstSlot(keys, limits)
        assert slot.score(slot.cleared()) == close(max(map(slot.score, itertools.product(*slot.worths))))


@for_worlds(40, "independent", "none", lies=0, losses=0.8, ageing=0.6)
def test_with_losses_or_ageing_no_single_change_gains(keys):
    for limits in LIMITS:
        slot = FirstSlot(keys, limits)
        actions = slot.cleared()
        relief, value = slot.score(actions)
        for number, worths in enumerate(slot.worths):
            for action in worths:
                assert slot.score([*actions[:number], action, *actions[number + 1 :]]) <= (relief, value + 1e-8)


@for_worlds(40, "independent", "none", lies=0)
def test_displacement_is_what_the_rest_of_the_site_loses(keys):
    for limits in [(math.inf, math.inf), (2.0, 1.0)]:
        slot = FirstSlot(keys, limits, penalty=0.7)
        taken = np.empty(len(slot.parked))
        margin = find_margin(slot.park.stays, slot.parked, slot.bids, slot.offered, taken)
        for number, worths in enumerate(slot.worths):
            totals = []
            for action, own_worth in worths.items():
                choices = itertools.product(*slot.worths[:number], [action], *slot.worths[number + 1 :])
                rest = max(slot.penalty * relief + value for relief, value in map(slot.score, choices)) - own_worth
                totals.append(rest + displacement(slot.bids, *margin, number, action - taken[number]))
            assert np.ptp(totals) < 1e-7
