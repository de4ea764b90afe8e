"""Algorithm 3: change the cars' independent wishes for one slot so as to maximise

    market(sum of grid energy) + sum of worth(action)

For plain cars, worth is concave, so a merit order of single units is exact. Otherwise this is a local search.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.physics import action_range, grid_energy, is_plain, market
from v2g_abm.mechanism.kernels.records import INEXACT, Record
from v2g_abm.mechanism.kernels.solo import CLEAR, costs_ahead, worth
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records


@leaf
def step_gain(
    car: Record, entry: Record, values: Floats, states: int, slot: int, state: int, soc: int, action: int, step: int
) -> float:
    """The change in worth from changing an action by `step`, or minus infinity if the car can't."""
    least, most = action_range(car, entry, slot, soc)
    if not least <= action + step <= most:
        return -np.inf
    here = worth(car, entry, values, states, slot, state, soc, action)
    return worth(car, entry, values, states, slot, state, soc, action + step) - here


@kernel
def coordinate(
    cars: Records, book: Records, values: Floats, states: int, slot: int, price: Record, parked: Ints, charges: Ints
) -> None:
    for number in parked:
        if not is_plain(cars[number]) and slot < book[number].departure:
            _search_locally(cars, book, values, states, slot, price, parked, charges)
            price.side = INEXACT
            return
    _clear_by_merit(cars, book, values, states, slot, price, parked, charges)


@kernel
def _clear_by_merit(
    cars: Records, book: Records, values: Floats, states: int, slot: int, price: Record, parked: Ints, charges: Ints
) -> None:
    net, room = 0, 0
    for number in parked:
        net += book[number].wish
        room += cars[number].max_charge + cars[number].max_discharge
    # Row 0: what each further unit in is worth. Row 1: what each further unit out is worth, which is minus its cost.
    # Only units that pay at some price between sell and buy are listed, by car number.
    gains, owners, counts = np.empty((2, room)), np.empty((2, room), np.int64), np.zeros(2, np.int64)
    for number in parked:
        car, entry, soc = cars[number], book[number], charges[number, slot]
        for row in range(2):
            step, bar, action = 1 - 2 * row, price.sell if row == 0 else -price.buy, entry.wish
            gain = step_gain(car, entry, values, states, slot, price.state, soc, action, step)
            while gain > bar + TOLERANCE:
                gains[row, counts[row]], owners[row, counts[row]] = gain, number
                counts[row] += 1
                action += step
                gain = step_gain(car, entry, values, states, slot, price.state, soc, action, step)

    ins, outs = min(counts[0], max(0, -net)), min(counts[1], max(0, net))
    net += ins - outs
    price.side = np.sign(net)
    if net != 0:
        price.floor = price.ceiling = price.buy if net > 0 else price.sell
        for unit in range(ins + outs):
            book[owners[0 if ins else 1, unit]].wish += 1 if ins else -1
        return

    best_in, best_out = -np.sort(-gains[0, : counts[0]]), -np.sort(-gains[1, : counts[1]])
    while ins < counts[0] and outs < counts[1] and best_in[ins] + best_out[outs] > TOLERANCE:
        ins, outs = ins + 1, outs + 1
    _take_best(book, gains[0], owners[0], best_in, ins, 1)
    _take_best(book, gains[1], owners[1], best_out, outs, -1)
    # Someone would take one more unit at `floor`, or supply one more at `ceiling`.
    price.floor, price.ceiling = price.sell, price.buy
    if ins < counts[0]:
        price.floor = max(price.floor, best_in[ins])
    if outs > 0:
        price.floor = max(price.floor, -best_out[outs - 1])
    if outs < counts[1]:
        price.ceiling = min(price.ceiling, -best_out[outs])
    if ins > 0:
        price.ceiling = min(price.ceiling, best_in[ins - 1])


@leaf
def _take_best(book: Records, gains: Floats, owners: Ints, ranked: Floats, count: int, step: int) -> None:
    """Take the best `count` units. Among equals, the lowest car numbers go first."""
    if count == 0:
        return
    bar, ties = ranked[count - 1], count
    for unit in range(len(ranked)):
        ties -= gains[unit] > bar + TOLERANCE
    for unit in range(len(ranked)):
        if gains[unit] > bar + TOLERANCE:
            book[owners[unit]].wish += step
        elif gains[unit] >= bar - TOLERANCE and ties > 0:
            book[owners[unit]].wish += step
            ties -= 1


@leaf
def still_clears(
    car: Record, entry: Record, values: Floats, states: int, slot: int, price: Record, soc: int, alone: int, wish: int
) -> bool:
    """Whether a slot that cleared with `wish` for this car surely clears alike under the car's present entry.

    `alone` is its independent action now. The other cars' wishes depend on this car only through its wish.
    """
    if price.side == INEXACT or not is_plain(car):
        return False
    if price.side == 0:
        least, most = action_range(car, entry, slot, soc)
        return (
            least <= wish <= most
            and step_gain(car, entry, values, states, slot, price.state, soc, wish, 1) < price.ceiling - CLEAR
            and step_gain(car, entry, values, states, slot, price.state, soc, wish, -1) < -price.floor - CLEAR
        )
    step, bar = (-1, -price.buy) if price.side > 0 else (1, price.sell)
    while step_gain(car, entry, values, states, slot, price.state, soc, alone, step) > bar + TOLERANCE:
        alone += step
    return alone == wish


@leaf
def costs_clearing(
    car: Record,
    entry: Record,
    values: Floats,
    states: int,
    slot: int,
    price: Record,
    soc: int,
    wish: int,
    costs: Floats,
) -> int:
    """For how many of these costs, starting with the entry's own, `still_clears` surely holds."""
    if price.side == INEXACT or not is_plain(car):
        return 1
    count, (least, most) = len(costs), action_range(car, entry, slot, soc)
    if wish < most:
        count = costs_ahead(car, entry, values, states, slot, price.state, soc, wish, wish + 1, price.ceiling, costs)
    if wish > least:
        rest = costs[:count]
        count = costs_ahead(car, entry, values, states, slot, price.state, soc, wish, wish - 1, -price.floor, rest)
    return count


@kernel
def _search_locally(
    cars: Records, book: Records, values: Floats, states: int, slot: int, price: Record, parked: Ints, charges: Ints
) -> None:
    """Make the best change of one car's action, or else of two cars' actions, until neither gains."""
    net, room = 0.0, 0
    for number in parked:
        net += grid_energy(cars[number], book[number].wish)
        room += cars[number].max_charge + cars[number].max_discharge
    owners, steps, gains, flows = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room)
    while True:
        count = 0
        for number in parked:
            car, entry, soc = cars[number], book[number], charges[number, slot]
            least, most = action_range(car, entry, slot, soc)
            for step in range(least - entry.wish, most - entry.wish + 1):
                if step == 0:
                    continue
                gain = step_gain(car, entry, values, states, slot, price.state, soc, entry.wish, step)
                flow = grid_energy(car, entry.wish + step) - grid_energy(car, entry.wish)
                # A change that loses even at the kindest price is no part of a gaining pair.
                if gain - flow * (price.sell if flow > 0 else price.buy) > TOLERANCE:
                    owners[count], steps[count], gains[count], flows[count] = number, step, gain, flow
                    count += 1
        now = market(net, price.buy, price.sell)
        best, first, second = 0.0, -1, -1
        for one in range(count):
            gain = gains[one] + market(net + flows[one], price.buy, price.sell) - now
            if gain > best + TOLERANCE:
                best, first = gain, one
        for one in range(count if first < 0 else 0):
            for other in range(one + 1, count):
                gain = gains[one] + gains[other] + market(net + flows[one] + flows[other], price.buy, price.sell) - now
                if owners[one] != owners[other] and gain > best + TOLERANCE:
                    best, first, second = gain, one, other
        if first < 0:
            return
        for change in (first, second):
            if change >= 0:
                book[owners[change]].wish += steps[change]
                net += flows[change]
