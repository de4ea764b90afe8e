"""Approximate dynamic programming for the whole site, with one table of values for each car.

The tables start as Algorithm 2's. A rehearsal plays one sampled future forwards, clearing each slot by merit order.
It then goes backwards, and moves each car's expected value, in the price state that it came through, towards

    sum over next states of chance * max over r of (worth(r) - displacement(r))

where displacement is what the car's energy costs the grid and the other cars, as they stood in that rehearsal. So each
car comes to plan against the site's effective prices, congestion included. The expectation over the next state is
exact, and the tables know only the slot and the price state, so no car can plan on the rest of a sampled path.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.induction import cell, solve
from v2g_abm.mechanism.kernels.merit import displacement, find_margin, grant_bids, merit_order, polish
from v2g_abm.mechanism.kernels.physics import action_range, charge_band, grid_energy
from v2g_abm.mechanism.kernels.records import Record
from v2g_abm.mechanism.kernels.solo import worth
from v2g_abm.world.numbers import Floats, Ints, Records

# The fleet of the cars that are really there. They take part in every rehearsal, each time with one sampled fleet.
PARKED = 0

# The n-th update of a value moves it PATIENCE / (PATIENCE + n) of the way. With less, news of congestion late in
# the day is slow to reach the earlier slots.
PATIENCE = 12.0


@kernel
def plan_slot(
    cars: Records,
    book: Records,
    values: Floats,
    forecast: Floats,
    supplies: Records,
    fleets: Ints,
    guests: Ints,
    paths: Ints,
    now: int,
) -> None:
    """Set the parked cars' wishes, after one rehearsal for each path of price states, with the fleet in `guests`."""
    states, horizon = forecast.shape[1], paths.shape[1]
    charges, cost = np.empty((len(cars), horizon), np.int64), np.empty(1)
    for number, car in enumerate(cars):
        cost[0], charges[number, car.arrival] = book[number].cost, car.soc
        solve(car, book[number], cost, forecast, values)
    targets, visits = np.empty((len(cars), cars["soc_max"].max() + 1)), np.zeros((guests.max() + 1, horizon, states))
    for run, path in enumerate(paths):
        cast = np.flatnonzero((fleets == PARKED) | (fleets == guests[run]))
        for slot in range(now, horizon - 1):
            parked, supply = _present(cars, book, cast, slot), supplies[slot, path[slot]]
            bids, _ = merit_order(cars, book, values, states, slot, path[slot], supply, parked, charges)
            grant_bids(cars, book, supply, parked, bids)
            for number in parked:
                charges[number, slot + 1] = charges[number, slot] + book[number].wish
        for slot in range(horizon - 1, now, -1):
            parked, before = _present(cars, book, cast, slot), path[slot - 1]
            _find_targets(cars, book, values, forecast[slot - 1, before, 2:], supplies, slot, parked, charges, targets)
            visits[PARKED, slot, before] += 1
            visits[guests[run], slot, before] += 1
            for number in parked:
                share = PATIENCE / (PATIENCE + visits[fleets[number], slot, before])
                _learn(cars[number], book[number], values, states, slot, before, targets[number], share)

    parked, state = np.flatnonzero(fleets == PARKED), paths[0, now]
    supply = supplies[now, state]
    bids, _ = merit_order(cars, book, values, states, now, state, supply, parked, charges)
    grant_bids(cars, book, supply, parked, bids)
    polish(cars, book, values, states, now, state, supply, parked, charges)


@kernel
def _present(cars: Records, book: Records, cast: Ints, slot: int) -> Ints:
    parked, count = np.empty(len(cast), np.int64), 0
    for number in cast:
        if cars[number].arrival <= slot < book[number].departure:
            parked[count] = number
            count += 1
    return parked[:count]


@kernel
def _find_targets(
    cars: Records,
    book: Records,
    values: Floats,
    chances: Floats,
    supplies: Records,
    slot: int,
    parked: Ints,
    charges: Ints,
    targets: Floats,
) -> None:
    """What each charge before `slot` is worth to each car, on average over the slot's price states."""
    states, widest = len(chances), 0
    for number in parked:
        targets[number] = 0
        widest = max(widest, cars[number].max_discharge + cars[number].max_charge)
    taken, bills = np.empty(len(cars)), np.empty(widest + 1)
    for state, chance in enumerate(chances):
        if chance == 0:
            continue
        bids, offered = merit_order(cars, book, values, states, slot, state, supplies[slot, state], parked, charges)
        margin, granted = find_margin(cars, book, parked, bids, offered, taken)
        for number in parked:
            car, entry = cars[number], book[number]
            for action in range(-car.max_discharge, car.max_charge + 1):
                extra = grid_energy(car, action) - taken[number]
                bills[car.max_discharge + action] = displacement(bids, margin, granted, number, extra)
            lowest, highest = charge_band(car, entry, slot)
            for soc in range(lowest, highest + 1):
                best, (least, most) = -np.inf, action_range(car, entry, slot, soc)
                for action in range(least, most + 1):
                    bill = bills[car.max_discharge + action]
                    best = max(best, worth(car, entry, values, states, slot, state, soc, action) - bill)
                targets[number, soc] += chance * best


@leaf
def _learn(
    car: Record, entry: Record, values: Floats, states: int, slot: int, before: int, targets: Floats, share: float
) -> None:
    if car.arrival < slot:
        lowest, highest = charge_band(car, entry, slot)
        for soc in range(lowest, highest + 1):
            place = cell(car, entry, slot - 1, soc, before, states)
            values[place] += share * (targets[soc] - values[place])
