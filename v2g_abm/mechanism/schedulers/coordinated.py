"""Algorithm 3 of Gerding, Stein, Ceppi and Robu (2016): change one slot's `independent` actions so as to maximise

    trade(sum of grid energy) + sum of action_value(action)          (Equation 5, on the net flow at the meter)

For plain cars the values are concave, so the merit order is exact. With losses or ageing this is a local search.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.market import (
    GRID,
    action_value,
    grant_bids,
    last_unit_price,
    merit_order,
    net_energy,
    open_supply,
    trade,
)
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.schedulers.base import Planner
from v2g_abm.mechanism.schedulers.compiled import Functions
from v2g_abm.mechanism.schedulers.independent import Independent
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.battery import grid_energy, is_plain
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Record, Records

# A shortcut is taken only where it is clear of a tie by this much.
CLEAR = 100 * TOLERANCE


@kernel
def coordinate(books: Books, slot: int, parked: Ints) -> None:
    """Changes the parked cars' independent actions, and notes between which prices they cleared."""
    stays = books.stays
    price = books.slots[slot]
    for row in parked:
        stays[row].preferred = stays[row].action
        if not is_plain(stays[row]):
            _search_locally(stays, books.values, slot, price, parked)
            price.floor = np.nan
            price.ceiling = np.nan
            return
    supply = open_supply(price)
    bids, _ = merit_order(books, slot, price.state, supply, parked)
    _order_ties(stays, bids)
    grant_bids(stays, supply, parked, bids)

    net = net_energy(stays, parked)
    price.floor = last_unit_price(net, price)
    price.ceiling = last_unit_price(net + 1, price)
    for bid in bids:
        if bid.owner != GRID and bid.end <= stays[bid.owner].action:
            price.ceiling = min(price.ceiling, bid.price)
        elif bid.owner != GRID:
            price.floor = max(price.floor, bid.price)


@inline
def _order_ties(stays: Records, bids: Records) -> None:
    """Among equal bids the lowest-numbered cars change most: they are the first to gain a unit, or to lose one."""
    for last in range(1, len(bids)):
        for place in range(last, 0, -1):
            ahead = bids[place - 1]
            behind = bids[place]
            if ahead.price - behind.price > TOLERANCE / 2 or min(ahead.owner, behind.owner) == GRID:
                break
            turn = 1 if behind.end > stays[behind.owner].preferred else -1
            if turn * stays[ahead.owner].number <= turn * stays[behind.owner].number:
                break
            ahead.owner, behind.owner = behind.owner, ahead.owner
            ahead.start, behind.start = behind.start, ahead.start
            ahead.end, behind.end = behind.end, ahead.end


@inline
def _gain(stay: Record, values: Floats, slot: int, state: int, action: int, other: int) -> float:
    """The change in value from taking another action, or minus infinity if the car can't."""
    if not stay.min_action <= other <= stay.max_action:
        return -np.inf
    here = action_value(stay, values, slot, state, stay.soc, action)
    return action_value(stay, values, slot, state, stay.soc, other) - here


@leaf
def _clears(slot: int, price: Record, stay: Record, values: Floats, action: int) -> bool:
    """The other cars' actions depend on this car only through its own, which stands if no unit changes hands."""
    if not (is_plain(stay) and stay.min_action <= action <= stay.max_action):
        return False
    wants_no_more = _gain(stay, values, slot, price.state, action, action + 1) < price.ceiling - CLEAR
    return wants_no_more and _gain(stay, values, slot, price.state, action, action - 1) < -price.floor - CLEAR


@kernel
def _search_locally(stays: Records, values: Floats, slot: int, price: Record, parked: Ints) -> None:
    """Makes the best change of one car's action, or else of two cars' actions, until neither gains."""
    net = net_energy(stays, parked)
    room = 0
    for row in parked:
        room += stays[row].max_action - stays[row].min_action
    owners = np.empty(room, np.int64)
    actions = np.empty(room, np.int64)
    gains = np.empty(room)
    flows = np.empty(room)
    while True:
        count = 0
        for row in parked:
            stay = stays[row]
            for action in range(stay.min_action, stay.max_action + 1):
                gain = _gain(stay, values, slot, price.state, stay.action, action)
                flow = grid_energy(stay, action) - grid_energy(stay, stay.action)
                # A change that loses even at the kindest price is no part of a gaining pair.
                if gain - flow * (price.sell if flow > 0 else price.buy) > TOLERANCE:
                    owners[count] = row
                    actions[count] = action
                    gains[count] = gain
                    flows[count] = flow
                    count += 1
        now = trade(net, price)
        best = 0.0
        first = -1
        second = -1
        for one in range(count):
            gain = gains[one] + trade(net + flows[one], price) - now
            if gain > best + TOLERANCE:
                best = gain
                first = one
        for one in range(count if first < 0 else 0):
            for other in range(one + 1, count):
                gain = gains[one] + gains[other] + trade(net + flows[one] + flows[other], price) - now
                if owners[one] != owners[other] and gain > best + TOLERANCE:
                    best = gain
                    first = one
                    second = other
        if first < 0:
            return
        for change in (first, second):
            if change >= 0:
                stays[owners[change]].action = actions[change]
                net += flows[change]


class Coordinated(Planner):
    """Algorithm 3: changes the current slot's `independent` actions where cars gain by trading with each other."""

    kind: ClassVar[str] = "coordinated"
    tags: ClassVar[Tags] = Tags(memoryless=True, reads_values=False)
    _functions: ClassVar[Functions] = Independent._functions._replace(act=coordinate, clears=_clears)
