"""One slot of the car park: admit, decide, apply. The agents, the replay engine and every what-if run on this.

`charges[car, slot]` is the charge before that slot's action, and is the only state that moves from slot to slot.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.coordination import coordinate
from v2g_abm.mechanism.kernels.induction import solve, table_size
from v2g_abm.mechanism.kernels.physics import grid_energy, least_work, tally
from v2g_abm.mechanism.kernels.records import COORDINATED, INDEPENDENT, NEVER, Record
from v2g_abm.mechanism.kernels.site import promise, yield_to_limit
from v2g_abm.mechanism.kernels.solo import solo_action
from v2g_abm.world.numbers import Floats, Ints, Records


@leaf
def open_entry(rules: Record, car: Record, departure: int, required: int, entry: Record) -> None:
    entry.start, entry.departure = car.arrival, departure
    entry.requested = entry.required = required
    entry.max_discharge = car.max_discharge if rules.discharges else 0
    entry.solved_for, entry.stride = -1, 1


@kernel
def enrol(
    rules: Records,
    cars: Records,
    book: Records,
    arrivals: Records,
    reports: Records,
    grid: Floats,
    states: int,
    used: int,
) -> int:
    """Enter arriving cars under their numbers. Returns how many values the tables then take."""
    for place in range(len(arrivals)):
        car, report = arrivals[place], reports[place]
        cars[car.number] = car
        entry = book[car.number]
        open_entry(rules[0], car, report.departure, report.required, entry)
        entry.left, entry.cost, entry.table = NEVER, report.cost, used
        entry.bid = entry.scheduled = np.searchsorted(grid, report.cost)
        used += table_size(rules[0], car, report.departure, states)
    return used


@kernel
def open_slot(rules: Records, cars: Records, book: Records, slot: int, charges: Ints) -> Ints:
    """Admit the slot's arrivals, and return the numbers of all parked cars."""
    parked, count, arrivals = np.empty(len(book), np.int64), 0, False
    for number in range(len(book)):
        if book[number].start <= slot < book[number].left:
            parked[count] = number
            count += 1
            if book[number].start == slot:
                charges[number, slot], arrivals = cars[number].soc, True
    if rules[0].limited and arrivals:
        promise(rules[0], cars, book, slot, parked[:count], charges)
    return parked[:count]


@kernel
def form_wishes(
    rules: Records,
    cars: Records,
    book: Records,
    values: Floats,
    forecast: Floats,
    slots: Records,
    slot: int,
    parked: Ints,
    charges: Ints,
) -> None:
    states, cost = forecast.shape[1], np.empty(1)
    for number in parked:
        car, entry = cars[number], book[number]
        if rules[0].scheduler >= INDEPENDENT and entry.solved_for != entry.required:
            cost[0] = entry.cost
            solve(car, entry, cost, forecast, values)
        entry.wish = solo_action(rules[0], car, entry, values, states, slot, slots[slot], charges[number, slot])
    if rules[0].scheduler == COORDINATED:
        coordinate(cars, book, values, states, slot, slots[slot], parked, charges)


@kernel
def close_slot(
    rules: Records, cars: Records, book: Records, slots: Records, slot: int, parked: Ints, charges: Ints
) -> None:
    for number in parked:
        charges[number, slot + 1] = charges[number, slot] + book[number].wish
    if rules[0].limited:
        yield_to_limit(rules[0], cars, book, slot, parked, charges)
    drawn, supplied = 0.0, 0.0
    for number in parked:
        energy = grid_energy(cars[number], charges[number, slot + 1] - charges[number, slot])
        drawn, supplied = drawn + max(0.0, energy), supplied + max(0.0, -energy)
    slots[slot].drawn, slots[slot].supplied = drawn, supplied


@kernel
def play(
    rules: Records,
    cars: Records,
    book: Records,
    values: Floats,
    forecast: Floats,
    slots: Records,
    charges: Ints,
    first: int,
    stop: int,
) -> None:
    for slot in range(first, stop):
        parked = open_slot(rules, cars, book, slot, charges)
        form_wishes(rules, cars, book, values, forecast, slots, slot, parked, charges)
        close_slot(rules, cars, book, slots, slot, parked, charges)


@leaf
def unpaid_target(car: Record, visit: Record) -> tuple[int, int]:
    """The (departure, charge) whose least work is not paid for: the promise, or what an early leaver got."""
    if visit.left >= visit.departure:
        return visit.departure, visit.promised
    return visit.left, max(visit.final_soc, car.soc)


@kernel
def close_visits(cars: Records, book: Records, slots: Records, charges: Ints, numbers: Ints, visits: Records) -> None:
    for place, number in enumerate(numbers):
        car, entry, visit = cars[number], book[number], visits[place]
        visit.car, visit.arrival, visit.soc, visit.left = number, car.arrival, car.soc, entry.left
        visit.departure, visit.promised = entry.departure, entry.required
        visit.bid, visit.scheduled = entry.bid, entry.scheduled
        tally(car, charges[number], slots, entry.left, visit)
        visit.least_work = least_work(car, *unpaid_target(car, visit))


@kernel
def imagine_visits(
    cars: Records, left: Ints, queries: Records, outcomes: Records, bids: Ints, scheduled: Ints, visits: Records
) -> None:
    """The visit for each query (a row) and each of its pairs of reported and scheduled cost (a column)."""
    for row in range(len(queries)):
        query = queries[row]
        car, target, least = cars[query.car], (-1, -1), 0.0
        costs = row if len(bids) > 1 else 0
        for column in range(bids.shape[1]):
            visit = visits[row, column]
            visit.bid, visit.scheduled = bids[costs, column], scheduled[costs, column]
            outcome = outcomes[row, visit.scheduled]
            visit.car, visit.arrival, visit.soc, visit.left = query.car, car.arrival, car.soc, left[query.car]
            visit.departure, visit.promised, visit.final_soc = query.departure, outcome.promised, outcome.final_soc
            visit.work, visit.own_trade = outcome.work, outcome.own_trade
            if car.charging_wear > 0 and unpaid_target(car, visit) != target:
                target = unpaid_target(car, visit)
                least = least_work(car, *target)
            visit.least_work = least
