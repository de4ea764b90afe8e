"""One slot as a market inside the car park, to maximise

    market(sum of grid energy) + sum of worth(action),  with the sum of grid energy within the site's limits

Each car starts from its least action and bids for steps up, along the concave hull of worth over grid energy. The
grid starts from its greatest supply and bids to take that back. By falling price, these bids are the merit order.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.physics import action_range, grid_energy, market
from v2g_abm.mechanism.kernels.records import Record
from v2g_abm.mechanism.kernels.solo import worth
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records

GRID, GRID_BIDS = -1, 4

# A step from the action `start` to `end`, which takes `energy` more and is worth `price` for each unit of that.
BID = np.dtype([("price", float), ("energy", float), ("owner", int), ("start", int), ("end", int)])

# The grid's terms in a slot and price state. Past the limits, a unit costs `dearest` or earns `cheapest`.
SUPPLY = np.dtype([(name, float) for name in ("dearest", "buy", "sell", "cheapest", "import_limit", "export_limit")])


@leaf
def _bid(bids: Records, count: int, price: float, energy: float, owner: int, start: int, end: int) -> int:
    bid = bids[count]
    bid.price, bid.energy, bid.owner, bid.start, bid.end = price, energy, owner, start, end
    return count + 1


@leaf
def _next_step(
    car: Record, entry: Record, values: Floats, states: int, slot: int, state: int, soc: int, start: int, most: int
) -> tuple[float, int]:
    """The steepest step up from `start`, and the shortest of those: its price, and the action at its end."""
    here, price, end = worth(car, entry, values, states, slot, state, soc, start), -np.inf, most
    for action in range(start + 1, most + 1):
        gain = worth(car, entry, values, states, slot, state, soc, action) - here
        slope = gain / (grid_energy(car, action) - grid_energy(car, start))
        if slope > price + TOLERANCE:
            price, end = slope, action
    # A tie with the grid goes towards idling.
    return price + (TOLERANCE if end <= 0 else -TOLERANCE), end


@kernel
def merit_order(
    cars: Records,
    book: Records,
    values: Floats,
    states: int,
    slot: int,
    state: int,
    supply: Record,
    parked: Ints,
    charges: Ints,
) -> tuple[Records, float]:
    """The bids that are in doubt, and the energy on offer to them. Each `wish` takes the steps that surely win."""
    room, reach = GRID_BIDS, 1.0
    for number in parked:
        room += cars[number].max_charge + cars[number].max_discharge
        reach += grid_energy(cars[number], cars[number].max_charge) + cars[number].max_discharge
    bids, count, net = np.empty(room, BID), 0, 0.0
    for number in parked:
        car, entry, soc = cars[number], book[number], charges[number, slot]
        start, most = action_range(car, entry, slot, soc)
        entry.wish, price = start, np.inf
        while start < most and price > supply.cheapest:
            slope, end = _next_step(car, entry, values, states, slot, state, soc, start, most)
            price = min(price, slope)  # or rounding could put a later step ahead of this one
            if price > supply.dearest:
                entry.wish = end
            elif price > supply.cheapest:
                count = _bid(bids, count, price, grid_energy(car, end) - grid_energy(car, start), number, start, end)
            start = end
        net += grid_energy(car, entry.wish)
    # No net energy gets as far as `reach`, which so stands in for infinity.
    inward, outward = min(supply.import_limit, reach), min(supply.export_limit, reach)
    count = _bid(bids, count, supply.dearest, reach, GRID, 0, 0)
    count = _bid(bids, count, supply.buy, inward, GRID, 0, 0)
    count = _bid(bids, count, supply.sell, outward, GRID, 0, 0)
    count = _bid(bids, count, supply.cheapest, reach, GRID, 0, 0)
    return bids[np.argsort(-bids["price"][:count], kind="mergesort")], reach + inward - net


@leaf
def _net(cars: Records, book: Records, parked: Ints) -> float:
    net = 0.0
    for number in parked:
        net += grid_energy(cars[number], book[number].wish)
    return net


@leaf
def _is_better(supply: Record, net: float, after: float, gain: float) -> bool:
    """Whether to move the net energy to `after` for this gain in worth. Keeping to the limits comes first."""
    excess = max(0.0, net - supply.import_limit, -net - supply.export_limit)
    relief = excess - max(0.0, after - supply.import_limit, -after - supply.export_limit)
    if abs(relief) > TOLERANCE:
        return relief > 0
    return gain + market(after, supply.buy, supply.sell) > market(net, supply.buy, supply.sell)


@leaf
def grant_bids(cars: Records, book: Records, supply: Record, parked: Ints, bids: Records) -> None:
    """Grant each whole bid that gains, in merit order. For plain cars that is exact."""
    net = _net(cars, book, parked)
    for bid in bids:
        is_next = bid.owner != GRID and book[bid.owner].wish == bid.start
        if is_next and _is_better(supply, net, net + bid.energy, bid.price * bid.energy):
            book[bid.owner].wish, net = bid.end, net + bid.energy


@leaf
def polish(
    cars: Records,
    book: Records,
    values: Floats,
    states: int,
    slot: int,
    state: int,
    supply: Record,
    parked: Ints,
    charges: Ints,
) -> None:
    """Change single wishes while that gains. With losses or general wear, the best may lie below a car's hull."""
    net, moved = _net(cars, book, parked), True
    while moved:
        moved = False
        for number in parked:
            car, entry, soc = cars[number], book[number], charges[number, slot]
            least, most = action_range(car, entry, slot, soc)
            for action in range(least, most + 1):
                here = worth(car, entry, values, states, slot, state, soc, entry.wish)
                gain = worth(car, entry, values, states, slot, state, soc, action) - here
                after = net + (grid_energy(car, action) - grid_energy(car, entry.wish))
                if _is_better(supply, net, after, gain - TOLERANCE):
                    entry.wish, net, moved = action, after, True


@leaf
def find_margin(
    cars: Records, book: Records, parked: Ints, bids: Records, offered: float, taken: Floats
) -> tuple[int, float]:
    """Clear in fractions, with each car's energy in `taken`. Returns the last bid reached, and what it gets."""
    for number in parked:
        taken[number] = grid_energy(cars[number], book[number].wish)
    margin = 0
    while True:
        bid = bids[margin]
        if bid.owner != GRID:
            taken[bid.owner] += min(offered, bid.energy)
        if offered <= bid.energy:
            return margin, offered
        margin, offered = margin + 1, offered - bid.energy


@leaf
def displacement(bids: Records, margin: int, granted: float, number: int, extra: float) -> float:
    """What the grid and all other cars lose if this car takes `extra` more energy than the clearing gave it."""
    sign, left, loss = (1 if extra > 0 else -1), abs(extra), 0.0
    movable = granted if extra > 0 else bids[margin].energy - granted
    while True:
        if bids[margin].owner != number:
            if left <= movable:
                return sign * (loss + left * bids[margin].price)
            left, loss = left - movable, loss + movable * bids[margin].price
        margin -= sign
        movable = bids[margin].energy
