"""One slot of the car park: admit, decide, apply. The agents, the replay engine and every what-if run on this.

A scheduler takes part through the functions that its `door` holds. Without `limits`, their code is never compiled.
"""

# Constants are passed as numpy numbers, or numba would compile a function once for each value.
# mypy: disable-error-code="arg-type"

from typing import Any

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.connection import promise, yield_to_limit
from v2g_abm.mechanism.market import market, table_end
from v2g_abm.mechanism.records import NO_OFFER, Books
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.battery import action_range, feasible, grid_energy, least_work, reachable, work
from v2g_abm.world.numbers import Floats, Ints, Record, Records
from v2g_abm.world.stays import NEVER


@inline
def open_stay(stay: Record, car: Record, booking: Record, discharges: bool) -> None:
    """Fills in a stay from its car, and from the start, departure, charge and value of a booking or a query."""
    stay.number = car.number
    stay.latest_departure = car.latest_departure
    stay.wear = car.wear
    stay.soc_min = car.soc_min
    stay.soc_max = car.soc_max
    stay.max_charge = car.max_charge
    stay.max_discharge = car.max_discharge if discharges else 0
    stay.charge_efficiency = car.charge_efficiency
    stay.discharge_efficiency = car.discharge_efficiency
    stay.charging_wear = car.charging_wear
    stay.depth_wear = car.depth_wear
    stay.rate_wear = car.rate_wear
    stay.arrival = booking.start
    stay.priority = booking.start
    stay.departure = booking.departure
    stay.requested = booking.required
    stay.required = booking.required
    stay.value = booking.value
    stay.optional = 0
    stay.offer = NO_OFFER
    stay.parked_at = car.arrival
    stay.planned_to = -1
    stay.column = 0


@kernel
def park(cars: Records, left: Ints, rows: Ints, charges: Ints, arrivals: Records) -> None:
    """Enters arriving cars under their numbers."""
    for car in arrivals:
        cars[car.number] = car
        left[car.number] = NEVER
        rows[car.number] = -1
        charges[car.number] = car.soc


@kernel
def book(
    stays: Records, first: int, cars: Records, rows: Ints, bookings: Records, grid: Floats, discharges: bool
) -> int:
    """Enters bookings as the stays from `first` on, and in `rows`. Returns how many rows of values all then need."""
    used = table_end(stays[first - 1]) if first else 0
    for row, booking in enumerate(bookings, first):
        stay = stays[row]
        car = cars[booking.car]
        bid = 0
        open_stay(stay, car, booking, discharges)
        stand_at(stay, booking.start, car.soc)
        while bid < len(grid) and grid[bid] < booking.cost:
            bid += 1
        stay.left = booking.left
        stay.cost = booking.cost
        stay.bid = bid
        stay.scheduled = bid
        stay.arrival_soc = car.soc
        stay.table = used
        used = table_end(stay)
        rows[car.number, 1] = row
        rows[car.number, 0] = row if rows[car.number, 0] < 0 else rows[car.number, 0]
    return used


@inline
def stand_at(stay: Record, slot: int, soc: int) -> None:
    """Gives a stay its charge before a slot, and the actions that are then open to it."""
    stay.soc = soc
    stay.min_action, stay.max_action = action_range(stay, slot, soc)
    if stay.optional:
        highest = feasible(stay, stay.required + stay.optional, stay.departure - slot - 1)[1]
        stay.max_action = min(stay.max_charge, highest - soc)


@inline
def admit(stay: Record) -> None:
    """Promises a car that plugs in its request, as far as that is valid, or else what it was offered."""
    most = reachable(stay, stay.soc, stay.departure - stay.arrival)[1]
    request = min(max(stay.requested, stay.soc), most)
    stay.arrival_soc = stay.soc
    stay.required = request
    stay.optional = 0
    if stay.offer != NO_OFFER:
        stay.required = stay.offered
        stay.optional = 0 if stay.firm else max(0, request - stay.offered)


@kernel
def open_slot(stays: Records, charges: Ints, limits: Limits | None, slots: Records, slot: int) -> Ints:
    """Admits the cars that plug in. Returns the rows of the stays that await an action, in order of car number."""
    parked = np.empty(len(stays), np.int64)
    count = 0
    admits = False
    for row, stay in enumerate(stays):
        if stay.arrival <= slot < stay.left:
            stay.soc = charges[stay.number, slot]
            if stay.arrival == slot:
                admit(stay)
                admits = True
            if slot < stay.departure:
                place = count
                count = count + 1
                while place and stays[parked[place - 1]].number > stay.number:
                    parked[place] = parked[place - 1]
                    place = place - 1
                parked[place] = row
            else:
                charges[stay.number, slot + 1] = stay.soc
    if limits is not None:  # noqa: SIM102 (numba drops only this plain form)
        if admits:
            promise(limits, stays, slots, slot, parked[:count], slot)
    for row in parked[:count]:
        stand_at(stays[row], slot, stays[row].soc)
    return parked[:count]


@kernel
def promise_anew(stays: Records, limits: Limits, slots: Records, slot: int, in_turn: Ints) -> None:
    """Gives these parked cars, in turn, as much of their requests as is deliverable now, whatever was promised."""
    for row in in_turn:
        stay = stays[row]
        least, most = reachable(stay, stay.soc, stay.departure - slot)
        stay.required = min(max(stay.requested, stay.arrival_soc, least), most)
    promise(limits, stays, slots, slot, in_turn, np.int64(0))
    for row in in_turn:
        stand_at(stays[row], slot, stays[row].soc)


@kernel
def make_plan(plan: Any, stay: Record, forecast: Floats, values: Floats) -> None:
    """Has a scheduler fill a stay's table, for its promise and its cost."""
    cost = np.empty(1)
    cost[0] = stay.cost
    stay.planned_from = stay.arrival_soc
    stay.planned_to = stay.required
    plan(stay, cost, forecast, values)


@inline
def decide(books: Books, kernels: Any, slot: int, parked: Ints) -> None:
    """Has a compiled scheduler set the `action` of each parked car."""
    stays = books.stays
    values = books.values
    parameters = books.parameters.ctypes
    price = books.slots[slot]
    for row in parked:
        stay = stays[row]
        if kernels.plans and (stay.planned_from != stay.arrival_soc or stay.planned_to != stay.required):
            make_plan(kernels.plan, stay, books.forecast, values)
        stay.action = kernels.action(parameters, slot, price, stay, values)
    if kernels.joint:
        kernels.act(books, slot, parked)


@kernel
def close_slot(stays: Records, charges: Ints, limits: Limits | None, slots: Records, slot: int, parked: Ints) -> bool:
    """Applies the parked cars' actions, within the limits. Returns whether the books already held those charges."""
    actions = np.empty(len(parked), np.int64)
    drawn = 0.0
    supplied = 0.0
    as_before = True
    for place, row in enumerate(parked):
        actions[place] = stays[row].action
    if limits is not None:
        yield_to_limit(limits, stays, slots, slot, parked, actions)
    for place, row in enumerate(parked):
        stay = stays[row]
        energy = grid_energy(stays[row], actions[place])
        as_before &= charges[stay.number, slot + 1] == stay.soc + actions[place]
        charges[stay.number, slot + 1] = stay.soc + actions[place]
        drawn = drawn + max(0.0, energy)
        supplied = supplied + max(0.0, -energy)
    slots[slot].drawn = drawn
    slots[slot].supplied = supplied
    return as_before


@kernel
def play(books: Books, door: Any, limits: Limits | None, first: int, stop: int) -> bool:
    """Plays these slots under a compiled scheduler. Returns what `close_slot` does for the last."""
    as_before = False
    for slot in range(first, stop):
        parked = open_slot(books.stays, books.charges, limits, books.slots, slot)
        decide(books, door.kernels, slot, parked)
        as_before = close_slot(books.stays, books.charges, limits, books.slots, slot, parked)
    return as_before


@inline
def tally(car: Record, charges: Ints, slots: Records, start: int, end: int, outcome: Record) -> None:
    """Adds up a stay's work and trade, from the charge before each slot."""
    done = 0.0
    traded = 0.0
    for slot in range(start, end):
        action = charges[slot + 1] - charges[slot]
        done += work(car, charges[slot], action)
        traded += market(grid_energy(car, action), slots[slot].buy, slots[slot].sell)
    outcome.work = done
    outcome.own_trade = traded
    outcome.final_soc = charges[end]


@inline
def unpaid_work(car: Record, visit: Record) -> float:
    """A visit's W0: the least work for the charge with which the car left."""
    if car.charging_wear == 0:
        return 0.0
    return least_work(car, visit.soc, visit.final_soc, min(visit.left, visit.departure) - visit.arrival)


@inline
def billed_units(visit: Record, optional: int) -> int:
    """The units on which the fee is due: those promised, and the optional ones that the car left with."""
    taken = min(max(0, visit.final_soc - visit.promised), optional)
    # Without an offer, a promise passes the request only where the park had no room to take a surplus back.
    promised = min(visit.promised, visit.requested) if visit.offer == NO_OFFER else visit.promised
    return max(0, promised + taken - visit.soc)


@leaf
def close_visits(books: Books, cars: Records, rows: Ints, numbers: Ints, visits: Records) -> int:
    """Fills in a visit for each stay of these cars, and returns how many there are."""
    count = 0
    for number in numbers:
        for turn in range(1 + (rows[number, 0] != rows[number, 1])):
            stay = books.stays[rows[number, turn]]
            visit = visits[count]
            count = count + 1
            visit.car = number
            visit.arrival = stay.arrival
            visit.soc = stay.arrival_soc
            visit.left = stay.left
            visit.departure = stay.departure
            visit.promised = stay.required
            visit.came_back = turn
            visit.bid = stay.bid
            visit.value = stay.value
            visit.scheduled = stay.scheduled
            visit.offer = stay.offer
            visit.requested = stay.requested
            visit.parked = stay.left - (stay.arrival if turn else cars[number].arrival)
            tally(stay, books.charges[number], books.slots, stay.arrival, stay.left, visit)
            visit.least_work = unpaid_work(stay, visit)
            visit.billed = billed_units(visit, stay.optional)
    return count
