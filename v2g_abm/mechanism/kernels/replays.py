"""What would have happened to one car under other reports, for the built-in schedulers."""

import numpy as np

from v2g_abm.mechanism.kernels.bookkeeping import open_entry, open_slot, play
from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.coordination import costs_clearing, still_clears
from v2g_abm.mechanism.kernels.induction import solve, table_size
from v2g_abm.mechanism.kernels.physics import is_plain, tally
from v2g_abm.mechanism.kernels.records import COORDINATED, INDEPENDENT, INEXACT, NEVER, Record
from v2g_abm.mechanism.kernels.solo import cost_matters, costs_alike, solo_action
from v2g_abm.world.numbers import Floats, Ints, Records


@kernel
def _room_for_tables(rules: Records, cars: Records, queries: Records, states: int) -> int:
    room = 0
    for query in queries:
        room = max(room, table_size(rules[0], cars[query.car], query.departure, states) * (query.stop - query.first))
    return room


@kernel
def replay_alone(
    rules: Records,
    cars: Records,
    book: Records,
    forecast: Floats,
    slots: Records,
    queries: Records,
    costs: Floats,
    outcomes: Records,
) -> None:
    """For a car that no other car affects."""
    states = forecast.shape[1]
    values = np.empty(_room_for_tables(rules, cars, queries, states))
    charges, scratch = np.empty(len(slots) + 1, np.int64), np.empty(1, book.dtype)
    entry = scratch[0]
    for row, query in enumerate(queries):
        car, end = cars[query.car], min(query.departure, book[query.car].left)
        open_entry(rules[0], car, query.departure, query.required, entry)
        varies = cost_matters(rules[0], car)
        entry.table, entry.stride = 0, query.stop - query.first if varies else 1
        if rules[0].scheduler >= INDEPENDENT and query.first < query.stop:
            solve(car, entry, costs[query.first :], forecast, values)
        charges[car.arrival], k = car.soc, query.first
        while k < query.stop:
            entry.table, entry.cost, alike = k - query.first, costs[k], query.stop - k
            _play_alone(rules[0], car, entry, values, states, slots, end, charges)
            if varies:
                alike = _alike_all_stay(
                    rules[0], car, entry, values, states, slots, end, charges, costs[k : query.stop]
                )
            _record(car, entry, charges, slots, end, outcomes[row, k : k + alike])
            k += alike


@leaf
def _record(car: Record, entry: Record, charges: Ints, slots: Records, end: int, outcomes: Records) -> None:
    tally(car, charges, slots, end, outcomes[0])
    outcomes[0].promised = entry.required
    for other in range(1, len(outcomes)):
        outcomes[other] = outcomes[0]


@leaf
def _play_alone(
    rules: Record, car: Record, entry: Record, values: Floats, states: int, slots: Records, end: int, charges: Ints
) -> None:
    for slot in range(car.arrival, end):
        action = solo_action(rules, car, entry, values, states, slot, slots[slot], charges[slot])
        charges[slot + 1] = charges[slot] + action


@leaf
def _alike_all_stay(
    rules: Record,
    car: Record,
    entry: Record,
    values: Floats,
    states: int,
    slots: Records,
    end: int,
    charges: Ints,
    costs: Floats,
) -> int:
    count = len(costs)
    for slot in range(car.arrival, end):
        soc, action = charges[slot], charges[slot + 1] - charges[slot]
        count = costs_alike(rules, car, entry, values, states, slot, slots[slot], soc, action, costs[:count])
    return count


@kernel
def replay_in_park(
    rules: Records,
    cars: Records,
    book: Records,
    values: Floats,
    forecast: Floats,
    slots: Records,
    charges: Ints,
    queries: Records,
    costs: Floats,
    outcomes: Records,
) -> None:
    """For a car that shares a site limit, or is coordinated with others.

    Each cost follows the run before it, at first the real day, for as long as the car's own wish is the same. The park
    is played again only from the slot in which that wish changes. The real day holds before `branch`, the twin after.
    """
    states, spare = forecast.shape[1], len(values)
    twin_values = np.empty(spare + _room_for_tables(rules, cars, queries, states))
    twin_values[:spare] = values
    twin_book, twin_slots, twin_charges = book.copy(), slots.copy(), np.empty_like(charges)
    own, wishes, saved = np.empty(len(slots) + 1, np.int64), np.empty(len(slots), np.int64), np.empty(1, book.dtype)
    for row, query in enumerate(queries):
        if query.first >= query.stop:
            continue
        car, entry = cars[query.car], twin_book[query.car]
        saved[0] = entry
        end, branch = min(query.departure, entry.left), NEVER
        open_entry(rules[0], car, query.departure, query.required, entry)
        for slot in range(car.arrival, end + 1):
            own[slot] = charges[query.car, slot]
        for slot in range(car.arrival, end):
            wishes[slot] = own[slot + 1] - own[slot]
        if rules[0].limited:
            branch = car.arrival
            _restore(rules, book, charges, twin_book, twin_charges, branch)
            open_slot(rules, cars, twin_book, branch, twin_charges)
        entry.table, entry.stride = spare, query.stop - query.first
        if rules[0].scheduler >= INDEPENDENT:
            solve(car, entry, costs[query.first :], forecast, twin_values)

        k = query.first
        while k < query.stop:
            entry.table, entry.cost = spare + k - query.first, costs[k]
            # Under a limit the report itself takes up capacity, so the real day is no guide to the first cost.
            parted = rules[0].limited and k == query.first
            for slot in range(car.arrival, end):
                if not parted:
                    price = slots[slot] if slot < branch else twin_slots[slot]
                    wish = solo_action(rules[0], car, entry, twin_values, states, slot, price, own[slot])
                    if rules[0].scheduler == COORDINATED:
                        if still_clears(car, entry, twin_values, states, slot, price, own[slot], wish, wishes[slot]):
                            continue
                    elif wish == wishes[slot]:
                        continue
                    if slot < branch:
                        _restore(rules, book, charges, twin_book, twin_charges, slot)
                    parted = rules[0].scheduler == COORDINATED and (price.side == INEXACT or not is_plain(car))
                play(rules, cars, twin_book, twin_values, forecast, twin_slots, twin_charges, slot, slot + 1)
                parted = parted or entry.wish != wishes[slot]
                if parted:
                    branch = min(branch, slot)
                    wishes[slot], own[slot + 1] = entry.wish, twin_charges[query.car, slot + 1]
            alike = query.stop - k
            for slot in range(car.arrival, end if cost_matters(rules[0], car) else 0):
                price, rest = slots[slot] if slot < branch else twin_slots[slot], costs[k : k + alike]
                if rules[0].scheduler == COORDINATED:
                    alike = costs_clearing(car, entry, twin_values, states, slot, price, own[slot], wishes[slot], rest)
                else:
                    soc, wish = own[slot], wishes[slot]
                    alike = costs_alike(rules[0], car, entry, twin_values, states, slot, price, soc, wish, rest)
            _record(car, entry, own, slots, end, outcomes[row, k : k + alike])
            k += alike
        twin_book[query.car] = saved[0]


@kernel
def _restore(rules: Records, book: Records, charges: Ints, twin_book: Records, twin_charges: Ints, slot: int) -> None:
    """Give the twin the real day's state before the arrivals of `slot`."""
    for number in range(len(book)):
        if book[number].start < slot < book[number].left:
            twin_charges[number, slot] = charges[number, slot]
            if rules[0].limited:
                twin_book[number].required = book[number].required
