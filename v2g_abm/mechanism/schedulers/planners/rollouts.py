"""Approximate dynamic programming for the whole site, with one table of values for each car.

The tables start as Algorithm 2's. A rollout plays one sampled future forwards, clearing each slot by merit order.
It then goes backwards, and moves each car's expected value, in the price state that it came through, towards

    sum over next states of chance * max over r of (action_value(r) - displacement(r))

where displacement is what the car's energy costs the grid and the other cars, as they stood in that rollout. So each
car comes to plan against the site's effective prices, congestion included. The expectation over the next state is
exact, and the tables know only the slot and the price state, so no car can plan on the rest of a sampled path.
"""

import numpy as np

from v2g_abm.base.compiler import inline, kernel
from v2g_abm.mechanism.bookkeeping import stand_at
from v2g_abm.mechanism.market import GRID, action_value, grant_bids, is_better, merit_order, net_energy, table_row
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.schedulers.independent import MOVES, backward_induction
from v2g_abm.world.battery import action_range, charge_band, grid_energy
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Record, Records

# The fleet of the cars that are really there. They take part in every rollout, each time with one sampled fleet.
PARKED = 0

# The n-th update of a value moves it PATIENCE / (PATIENCE + n) of the way. With less, news of congestion late in
# the day is slow to reach the earlier slots.
PATIENCE = 12.0


@kernel
def plan_slot(books: Books, supplies: Records, fleets: Ints, guests: Ints, paths: Ints, now: int) -> None:
    """Sets the parked cars' actions, after one rollout for each path of price states, with the fleet in `guests`."""
    stays, values, horizon = books.stays, books.values, paths.shape[1]
    for stay in stays:
        backward_induction(stay, np.full(1, stay.cost), books.forecast, values)
    targets = np.empty((len(stays), stays["soc_max"].max() + 1))
    visits = np.zeros((guests.max() + 1, horizon, values.shape[1]))
    for run, path in enumerate(paths):
        cast = np.flatnonzero((fleets == PARKED) | (fleets == guests[run]))
        for slot in range(now, horizon - 1):
            parked, supply = _present(books, cast, slot), supplies[slot, path[slot]]
            grant_bids(stays, supply, parked, merit_order(books, slot, path[slot], supply, parked)[0])
            for row in parked:
                books.charges[row, slot + 1] = stays[row].soc + stays[row].action
        for slot in range(horizon - 1, now, -1):
            parked, before = _present(books, cast, slot), path[slot - 1]
            _find_targets(books, books.forecast[slot - 1, before, MOVES:], supplies, slot, parked, targets)
            visits[PARKED, slot, before] += 1
            visits[guests[run], slot, before] += 1
            for row in parked:
                share = PATIENCE / (PATIENCE + visits[fleets[row], slot, before])
                lowest, highest = charge_band(stays[row], slot)
                for soc in range(lowest, highest + 1 if stays[row].arrival < slot else lowest):
                    cell = table_row(stays[row], slot - 1, soc), before, 0
                    values[cell] += share * (targets[row, soc] - values[cell])

    parked, state = _present(books, np.flatnonzero(fleets == PARKED), now), paths[0, now]
    grant_bids(stays, supplies[now, state], parked, merit_order(books, now, state, supplies[now, state], parked)[0])
    polish(books, now, state, supplies[now, state], parked)


@kernel
def _present(books: Books, cast: Ints, slot: int) -> Ints:
    parked, count = np.empty(len(cast), np.int64), 0
    for row in cast:
        if books.stays[row].arrival <= slot < books.stays[row].departure:
            stand_at(books.stays[row], slot, books.charges[row, slot])
            parked[count], count = row, count + 1
    return parked[:count]


@kernel
def _find_targets(books: Books, chances: Floats, supplies: Records, slot: int, parked: Ints, targets: Floats) -> None:
    """What each charge before `slot` is worth to each car, on average over the slot's price states."""
    stays, values, widest = books.stays, books.values, 0
    for row in parked:
        targets[row] = 0
        widest = max(widest, stays[row].max_discharge + stays[row].max_charge)
    taken, bills = np.empty(len(stays)), np.empty(widest + 1)
    for state, chance in enumerate(chances):
        if chance == 0:
            continue
        bids, offered = merit_order(books, slot, state, supplies[slot, state], parked)
        margin, granted = find_margin(stays, parked, bids, offered, taken)
        for row in parked:
            stay = stays[row]
            for action in range(-stay.max_discharge, stay.max_charge + 1):
                extra = grid_energy(stay, action) - taken[row]
                bills[stay.max_discharge + action] = displacement(bids, margin, granted, row, extra)
            lowest, highest = charge_band(stay, slot)
            for soc in range(lowest, highest + 1):
                best, (least, most) = -np.inf, action_range(stay, slot, soc)
                for action in range(least, most + 1):
                    bill = bills[stay.max_discharge + action]
                    best = max(best, action_value(stay, values, slot, state, soc, action) - bill)
                targets[row, soc] += chance * best


@kernel
def find_margin(stays: Records, parked: Ints, bids: Records, offered: float, taken: Floats) -> tuple[int, float]:
    """Clears in fractions, with each car's energy in `taken`. Returns the last bid reached, and what it gets."""
    for row in parked:
        taken[row] = grid_energy(stays[row], stays[row].action)
    margin = 0
    while True:
        bid = bids[margin]
        if bid.owner != GRID:
            taken[bid.owner] += min(offered, bid.energy)
        if offered <= bid.energy:
            return margin, offered
        margin, offered = margin + 1, offered - bid.energy


@inline
def displacement(bids: Records, margin: int, granted: float, owner: int, extra: float) -> float:
    """What the grid and all other cars lose if this car takes `extra` more energy than the clearing gave it."""
    sign, left, loss = (1 if extra > 0 else -1), abs(extra), 0.0
    movable = granted if extra > 0 else bids[margin]["energy"] - granted
    while bids[margin]["owner"] == owner or left > movable:
        if bids[margin]["owner"] != owner:
            left, loss = left - movable, loss + movable * bids[margin]["price"]
        margin -= sign
        movable = bids[margin]["energy"]
    return sign * (loss + left * bids[margin]["price"])


@kernel
def polish(books: Books, slot: int, state: int, supply: Record, parked: Ints) -> None:
    """Changes single actions while that gains. With losses or general wear, the best may lie below a car's hull."""
    net, moved = net_energy(books.stays, parked), True
    while moved:
        moved = False
        for row in parked:
            stay = books.stays[row]
            for action in range(stay.min_action, stay.max_action + 1):
                here = action_value(stay, books.values, slot, state, stay.soc, stay.action)
                gain = action_value(stay, books.values, slot, state, stay.soc, action) - here
                after = net + (grid_energy(stay, action) - grid_energy(stay, stay.action))
                if is_better(supply, net, after, gain - TOLERANCE):
                    stay.action, net, moved = action, after, True
