"""What a net flow costs at the meter, and the merit order by which cars trade with each other.

The merit order maximises  trade(sum of grid energy) + sum of action_value(action),  within the site's limits. Each
car starts from its least action and bids for steps up, along the concave hull of its value over grid energy. The grid
starts from its greatest supply and bids to take that back. Bids win by falling price.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.records import Books
from v2g_abm.world.battery import grid_energy, work
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Record, Records

GRID = -1
GRID_BIDS = 4

# A step from the action `start` to `end`, which takes `energy` more and is worth `price` for each unit of that.
BID = np.dtype([("price", float), ("energy", float), ("owner", int), ("start", int), ("end", int)])


class Supply(NamedTuple):
    """The grid's offer in a slot and price state. Past the cars' room, a unit costs `dearest` or earns `cheapest`."""

    dearest: float
    buy: float
    sell: float
    cheapest: float
    import_limit: float
    export_limit: float
    base: float


@inline
def market(net: float, buy: float, sell: float) -> float:
    """The money that a net flow from the grid earns: the integrand of Equation 2."""
    if net == 0:
        return 0.0  # also where a gap in the prices leaves them undefined
    return -net * (buy if net > 0 else sell)


@inline
def trade(net: float, terms: Any) -> float:
    """What the cars' net flow takes off the bill, at the prices and the base of a slot or a `Supply`."""
    if net == 0 or terms.base == 0:
        return market(net, terms.buy, terms.sell)
    return market(terms.base + net, terms.buy, terms.sell) - market(terms.base, terms.buy, terms.sell)


@inline
def last_unit_price(net: float, terms: Any) -> float:
    """`trade(net - 1) - trade(net)`, without the rounding of a difference."""
    bought = min(max(terms.base + net, 0.0), 1.0)
    return bought * terms.buy + (1 - bought) * terms.sell


@inline
def open_supply(price: Record) -> Supply:
    """The grid's offer in a slot, with no limit."""
    return Supply(price.buy, price.buy, price.sell, price.sell, np.inf, np.inf, price.base)


@kernel
def trades(slots: Records) -> Floats:
    """What each of these played slots earned."""
    earned = np.empty(len(slots))
    for place, slot in enumerate(slots):
        earned[place] = trade(slot.drawn - slot.supplied, slot)
    return earned


@inline
def table_size(car: Any, slots: Any) -> Any:
    """The rows of values that a stay of so many slots needs. The last is working space."""
    return slots * (car.soc_max - car.soc_min + 1) + 1


@inline
def table_end(stay: Record) -> int:
    """The row after a stay's table."""
    return stay.table + table_size(stay, stay.departure - stay.arrival)


@inline
def table_row(stay: Record, slot: int, soc: int) -> Any:
    """The row of a stay's expected values, by price state, of ending `slot` with this charge."""
    # Unsigned, which spares numba its test for an index from the end.
    return np.uint64(stay.table + (stay.departure - 1 - slot) * (stay.soc_max - stay.soc_min + 1) + soc - stay.soc_min)


@inline
def action_value(stay: Record, values: Floats, slot: int, state: int, soc: int, action: int) -> float:
    """What an action is worth to a car, apart from the money for its energy: what follows, less the cost of work."""
    follows = values[table_row(stay, slot, soc + action), np.uint64(state), np.uint64(stay.column)]
    return follows - stay.cost * work(stay, soc, action)


@inline
def _bid(bids: Records, count: int, price: float, energy: float, owner: int, start: int, end: int) -> int:
    """Adds a bid to the first `count`."""
    bid = bids[count]
    bid.price = price
    bid.energy = energy
    bid.owner = owner
    bid.start = start
    bid.end = end
    return count + 1


@inline
def _next_step(stay: Record, values: Floats, slot: int, state: int, start: int) -> tuple[float, int]:
    """The steepest step up from `start`, and the shortest of those: its price, and the action at its end."""
    here = action_value(stay, values, slot, state, stay.soc, start)
    price = -np.inf
    end = stay.max_action
    for action in range(start + 1, stay.max_action + 1):
        gain = action_value(stay, values, slot, state, stay.soc, action) - here
        slope = gain / (grid_energy(stay, action) - grid_energy(stay, start))
        if slope > price + TOLERANCE:
            price = slope
            end = action
    return price + (TOLERANCE if end <= stay.preferred else -TOLERANCE), end


@kernel
def merit_order(books: Books, slot: int, state: int, supply: Record, parked: Ints) -> tuple[Records, float]:
    """The bids that are in doubt, and the energy on offer to them. Each `action` takes the steps that surely win."""
    stays = books.stays
    values = books.values
    room = GRID_BIDS
    reach = 1.0 + abs(supply.base)
    for row in parked:
        room += stays[row].max_charge + stays[row].max_discharge
        reach += grid_energy(stays[row], stays[row].max_charge) + stays[row].max_discharge
    bids = np.empty(room, BID)
    count = 0
    for row in parked:
        stay = stays[row]
        price = np.inf
        start = stay.action = stay.min_action
        while start < stay.max_action and price > supply.cheapest:
            slope, end = _next_step(stay, values, slot, state, start)
            price = min(price, slope)  # or rounding could put a later step ahead of this one
            if price > supply.dearest:
                stay.action = end
            elif price > supply.cheapest:
                count = _bid(bids, count, price, grid_energy(stay, end) - grid_energy(stay, start), row, start, end)
            start = end
    # No net energy gets as far as `reach`, which so stands in for infinity.
    inward = min(supply.import_limit, reach)
    outward = min(supply.export_limit, reach)
    balanced = min(max(-supply.base, -outward), inward)  # the net energy at which the meter turns round
    count = _bid(bids, count, supply.dearest, reach, GRID, 0, 0)
    count = _bid(bids, count, supply.buy, inward - balanced, GRID, 0, 0)
    count = _bid(bids, count, supply.sell, balanced + outward, GRID, 0, 0)
    count = _bid(bids, count, supply.cheapest, reach, GRID, 0, 0)
    return bids[np.argsort(-bids["price"][:count], kind="mergesort")], reach + inward - net_energy(stays, parked)


@inline
def net_energy(stays: Records, parked: Ints) -> float:
    """What the parked cars' actions draw from the grid together."""
    net = 0.0
    for row in parked:
        net += grid_energy(stays[row], stays[row].action)
    return net


@inline
def is_better(supply: Record, net: float, after: float, gain: float) -> bool:
    """Whether to move the net energy to `after` for this gain in value. Keeping to the limits comes first."""
    excess = max(0.0, net - supply.import_limit, -net - supply.export_limit)
    relief = excess - max(0.0, after - supply.import_limit, -after - supply.export_limit)
    if abs(relief) > TOLERANCE:
        return relief > 0
    return gain + trade(after, supply) > trade(net, supply)


@leaf
def grant_bids(stays: Records, supply: Record, parked: Ints, bids: Records) -> None:
    """Grants each whole bid that gains, in merit order. For plain cars that is exact."""
    net = net_energy(stays, parked)
    for bid in bids:
        is_next = bid.owner != GRID and stays[bid.owner].action == bid.start
        if is_next and is_better(supply, net, net + bid.energy, bid.price * bid.energy):
            stays[bid.owner].action = bid.end
            net = net + bid.energy
