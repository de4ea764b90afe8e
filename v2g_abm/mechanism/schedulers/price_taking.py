"""Each car responds to the prices of a park that it is not in, so its report can't move them.

A car's shadow park is the same day under `coordinated`, without that car and without any site limit. In a slot, f(x) is
the best that this park can reach of  trade(net + x) + sum of action_value,  if someone else takes x units. The car
maximises  f(grid energy) + action_value.  The shadow park moves on with x = 0.

Until a car plugs in, its shadow park is the park of everybody. A park is just its cars' charges.
"""

from typing import ClassVar

import numba
import numpy as np

from v2g_abm.base.compiler import inline, kernel
from v2g_abm.mechanism.bookkeeping import stand_at
from v2g_abm.mechanism.market import GRID, action_value, merit_order, open_supply
from v2g_abm.mechanism.records import STAY, Books
from v2g_abm.mechanism.schedulers.base import Planner
from v2g_abm.mechanism.schedulers.compiled import Functions
from v2g_abm.mechanism.schedulers.coordinated import coordinate
from v2g_abm.mechanism.schedulers.independent import Independent, best_action, is_preferred
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.battery import grid_energy
from v2g_abm.world.numbers import TOLERANCE, Address, Floats, Ints, Record, Records

NOBODY = -1
# Added to the bids of cars with lower numbers, and taken off the others. It is just enough to settle a tie.
PRECEDENCE = 2 * TOLERANCE


@kernel
def _copies(books: Books, slot: int) -> Books:
    """Books with a copy of each stay that awaits an action in this slot, in order of car number."""
    stays = np.empty(len(books.stays), STAY)
    count = 0
    for stay in books.stays:
        if stay.arrival <= slot < min(stay.left, stay.departure):
            place = count
            count = count + 1
            while place and stays[place - 1].number > stay.number:
                stays[place] = stays[place - 1]
                place = place - 1
            stays[place] = stay
    return Books(stays[:count], books.charges, books.slots, books.forecast, books.values, books.parameters)


@kernel
def _enter(park: Books, slot: int, charges: Floats, without: int | np.int64) -> Ints:
    """Gives all cars but one their charges in a shadow park, and their `independent` actions. Returns their rows."""
    rows = np.empty(len(park.stays), np.int64)
    count = 0
    for row, stay in enumerate(park.stays):
        if stay.number != without:
            stand_at(stay, slot, stay.arrival_soc if stay.arrival == slot else int(charges[stay.number % len(charges)]))
            stay.preferred = best_action(park.parameters.ctypes, slot, park.slots[slot], stay, park.values)
            rows[count] = row
            count = count + 1
    return rows[:count]


@kernel
def _move_on(park: Books, slot: int, charges: Floats, rows: Ints) -> None:
    """Plays a slot of the shadow park that was entered."""
    for row in rows:
        park.stays[row].action = park.stays[row].preferred
    coordinate(park, slot, rows)
    for row in rows:
        stay = park.stays[row]
        charges[stay.number % len(charges)] = stay.soc + stay.action


@kernel
def _quote(park: Books, slot: int, rows: Ints, car: Record, money: Floats) -> None:
    """Fills in f(x) - f(0) for each action of a car, from its largest discharge up, in the park that was entered."""
    price = park.slots[slot]
    bids, offered = merit_order(park, slot, price.state, open_supply(price), rows)
    for place, bid in enumerate(bids):
        if bid.owner != GRID:
            bid.price = _price_for(car, bid, park.stays[bid.owner], park.values, slot, price)
        while place and bids[place - 1].price < bids[place].price:
            ahead = bids[place - 1]
            behind = bids[place]
            place = place - 1
            ahead.price, behind.price = behind.price, ahead.price
            ahead.energy, behind.energy = behind.energy, ahead.energy
    for action in range(-car.max_discharge, car.max_charge + 1):
        money[action + car.max_discharge] = _worth(bids, offered, grid_energy(car, action)) if action else 0.0


@inline
def _price_for(car: Record, bid: Record, owner: Record, values: Floats, slot: int, price: Record) -> float:
    """A shadow car's bid, such that a tie between the grid's two prices leaves the unit in the lower-numbered car."""
    gain = action_value(owner, values, slot, price.state, owner.soc, bid.end)
    slope = (gain - action_value(owner, values, slot, price.state, owner.soc, bid.start)) / bid.energy
    if price.sell + TOLERANCE < slope < price.buy - TOLERANCE:
        return slope + (PRECEDENCE if owner.number < car.number else -PRECEDENCE)
    return price.buy if 2 * slope > price.buy + price.sell else price.sell


@inline
def _worth(bids: Records, offered: float, taken: float) -> float:
    """What the bids gain if so much is taken from the energy on offer. The first and last, the grid's, have no end."""
    gain = 0.0
    low = -offered
    for place, bid in enumerate(bids):
        high = low + bid.energy
        lowest = low if place else -np.inf
        highest = high if place < len(bids) - 1 else np.inf
        gain += bid.price * (min(max(-taken, lowest), highest) - min(max(0.0, lowest), highest))
        low = high
    return gain


@inline
def _respond(money: Floats, slot: int, price: Record, stay: Record, values: Floats) -> int:
    """The best action at these prices. Ties go as under `independent`."""
    chosen = stay.min_action
    highest = -np.inf
    for action in range(stay.min_action, stay.max_action + 1):
        utility = money[action + stay.max_discharge] + action_value(stay, values, slot, price.state, stay.soc, action)
        if is_preferred(action, utility, chosen, highest):
            chosen = action
        highest = max(highest, utility)
    return chosen


def _memory(stays: Records) -> int:
    """Room for `_act`: a square so wide that no two cars that are plugged in together share a row or a column."""
    order = np.argsort(stays["arrival"], kind="stable")
    started = np.searchsorted(stays["arrival"][order], np.minimum(stays["left"], stays["departure"]))
    span = np.maximum.accumulate(stays["number"][order])[started - 1] - stays["number"]
    return (2 ** int(span.max(initial=0)).bit_length() + 1) ** 2


@kernel
def _act(books: Books, slot: int, parked: Ints) -> None:
    """Sets the actions, and moves the shadow parks on. Unless they stand at this slot, it plays them from the start.

    A row of the memory is a park, and ends with its car's number. The last is everybody's, and ends with the slot.
    """
    if not len(books.parameters):  # no car has come yet
        return
    width = round(np.sqrt(len(books.parameters))) - 1
    memory = books.parameters.reshape(width + 1, width + 1)
    everybody = memory[width, :width]
    first = slot if memory[width, width] == slot else 0
    if first == 0:
        memory[:, width] = NOBODY
    for now in range(first, slot + 1):
        park = _copies(books, now)
        for place, copy in enumerate(park.stays):
            own = memory[copy.number % width]
            if own[width] != copy.number:
                own[width] = copy.number
                for column in range(width):
                    own[column] = everybody[column]
            rows = _enter(park, now, own[:width], copy.number)
            if now == slot:
                stay = books.stays[parked[place]]
                money = np.zeros(stay.max_discharge + stay.max_charge + 1)
                if stay.min_action < stay.max_action:
                    _quote(park, now, rows, stay, money)
                stay.action = _respond(money, now, books.slots[now], stay, books.values)
            _move_on(park, now, own[:width], rows)
        _move_on(park, now, everybody, _enter(park, now, everybody, np.int64(NOBODY)))
    memory[width, width] = slot + 1


def _alone(books: Books, cars: Records, ends: Ints) -> tuple[Functions, Floats]:
    """The prices that each car faces from its arrival to its end: first where each car's begin, and then the tables."""
    widths = cars["max_discharge"] + cars["max_charge"] + 1
    sizes = widths * (ends - cars["arrival"])
    count = cars["number"].max() + 1
    prices = np.zeros(count + sizes.sum())
    prices[cars["number"]] = count + sizes.cumsum() - sizes - widths * cars["arrival"]
    _quote_all(books, cars, ends, np.argsort(cars["arrival"]), prices)
    return Independent._functions._replace(action=_take_quoted_price), prices


@kernel
def _quote_all(books: Books, cars: Records, ends: Ints, order: Ints, prices: Floats) -> None:
    everybody = np.zeros(len(books.charges))
    now = _last_empty(books.stays, cars[order[0]].arrival)
    for row in order:
        car = cars[row]
        while now < car.arrival:
            park = _copies(books, now)
            _move_on(park, now, everybody, _enter(park, now, everybody, np.int64(NOBODY)))
            now += 1
        own = everybody.copy()
        for slot in range(car.arrival, ends[row]):
            park = _copies(books, slot)
            rows = _enter(park, slot, own, car.number)
            _quote(park, slot, rows, car, prices[_place(prices, car, slot) :])
            _move_on(park, slot, own, rows)


@inline
def _last_empty(stays: Records, slot: int) -> int:
    """The latest slot, up to this one, that no earlier stay reaches into. A park can be played from there."""
    while True:
        earliest = slot
        for stay in stays:
            if stay.arrival < earliest and slot < min(stay.left, stay.departure):
                earliest = stay.arrival
        if earliest == slot:
            return slot
        slot = earliest


@inline
def _place(prices: Floats, car: Record, slot: int) -> int:
    return int(prices[car.number]) + slot * (car.max_discharge + car.max_charge + 1)


@kernel
def _take_quoted_price(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
    place = _place(numba.carray(parameters, stay.number + 1, np.float64), stay, slot)
    prices = numba.carray(parameters, place + stay.max_discharge + stay.max_charge + 1, np.float64)
    return _respond(prices[place:], slot, price, stay, values)


class PriceTaking(Planner):
    """Each car responds to the prices that `coordinated` would bring about among the other cars."""

    kind: ClassVar[str] = "price_taking"
    tags: ClassVar[Tags] = Tags(monotone=True, reads_values=False)
    _functions: ClassVar[Functions] = Independent._functions._replace(
        action=None, act=_act, memory=_memory, alone=_alone
    )
