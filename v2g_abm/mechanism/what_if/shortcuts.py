"""The what-ifs of a compiled scheduler. Three things spare them most of a plain replay's work:

- Stays that need the same charge share their tables, which go by the slots left.
- Where the scheduler declares itself monotone, the costs are bisected, and not tried one by one.
- Among other cars, the park is played again only from the slot in which this car's action first changes.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.compiler import inline, kernel
from v2g_abm.mechanism.bookkeeping import open_slot, open_stay, play, stand_at, tally
from v2g_abm.mechanism.market import table_size
from v2g_abm.mechanism.records import STAY, Books
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.numbers import Flags, Floats, Ints, Record, Records
from v2g_abm.world.stays import NEVER

DONE = -1


class Batch(NamedTuple):
    """Queries, with the order in which to answer them and the place for their outcomes."""

    cars: Records
    left: Ints
    queries: Records
    order: Ints
    costs: Floats
    outcomes: Records
    bisects: bool
    stationary: bool  # whether the price chain is the same in every slot


@kernel
def replay_alone(books: Books, kernels: Any, batch: Batch) -> None:
    """Answers for cars that no other car affects."""
    slots, parameters, costs, stays, longest = (
        books.slots,
        books.parameters,
        batch.costs,
        np.zeros(1, STAY),
        np.zeros(1, STAY),
    )
    stay, values = stays[0], np.empty((_rows_for_tables(kernels, batch), books.values.shape[1]))
    twin = Books(stays, books.charges, slots, books.forecast, values, parameters)
    solved, played = np.zeros(len(costs), np.bool_), np.zeros(len(costs), np.bool_)
    charges = np.empty((len(costs), len(slots) + 1), np.int64)
    for row in batch.order:
        query, outcomes = batch.queries[row], batch.outcomes[row]
        open_stay(stay, batch.cars[query.car], query, kernels.discharges)
        stay.arrival_soc, end = query.soc, min(query.departure, batch.left[query.car])
        _share_tables(stays, longest, batch.stationary, solved)
        k = _first_cost(query, played)
        while k != DONE:
            _take_table(twin, kernels, longest[0], 0, k, costs[k], solved)
            soc = charges[k, query.start] = query.soc
            for slot in range(query.start, end):
                stand_at(stay, slot, soc)
                soc = charges[k, slot + 1] = soc + kernels.action(parameters, slot, slots[slot], stay, values)
            tally(stay, charges[k], slots, query.start, end, outcomes[k])
            outcomes[k].promised = query.required
            k = _next_cost(query, k, batch.bisects, played, charges, end, outcomes)


@kernel
def replay_in_park(books: Books, kernels: Any, limits: Limits | None, batch: Batch) -> None:
    """Answers for cars that share a site limit, or are scheduled together. Each run follows the one before it."""
    costs, spare, stays, longest = (
        batch.costs,
        len(books.values),
        np.zeros(len(books.stays) + 1, STAY),
        np.zeros(1, STAY),
    )
    values = np.empty((spare + _rows_for_tables(kernels, batch), books.values.shape[1]))
    for row, real in enumerate(books.stays):
        stays[row] = real
    for row in range(spare):
        for state in range(values.shape[1]):
            values[row, state] = books.values[row, state]
    twin = Books(stays, books.charges.copy(), books.slots.copy(), books.forecast, values, books.parameters)
    solved, played, stay = np.zeros(len(costs), np.bool_), np.zeros(len(costs), np.bool_), stays[-1]
    # What the car asked for in each slot, one place on: at each cost, and in the twin as it stands.
    asked, latest = np.empty((len(costs), len(books.slots) + 1), np.int64), np.empty(len(books.slots) + 1, np.int64)
    for row in batch.order:
        query, outcomes = batch.queries[row], batch.outcomes[row]
        end, charges = min(query.departure, batch.left[query.car]), twin.charges[query.car]
        first = branch(books, twin, batch.cars[query.car], query, end, kernels.discharges)
        # The real day is no guide if the car's earlier actions are gone, or if its report takes up a connection.
        follows = limits is None and first == query.start
        if limits is not None:
            play(twin, kernels, limits, first, query.start)
            open_slot(stays, twin.charges, limits, query.start)
        for slot in range(query.start, end):
            latest[slot + 1] = charges[slot + 1] - charges[slot]
        _share_tables(stays, longest, batch.stationary, solved)
        k = _first_cost(query, played)
        while k != DONE:
            _take_table(twin, kernels, longest[0], spare, k, costs[k], solved)
            slot = query.start if follows or limits is not None else first
            while follows and slot < end and _acts_alike(twin, kernels, slot, charges[slot], latest[slot + 1]):
                slot += 1
            for later in range(slot, end):
                play(twin, kernels, limits, later, later + 1)
                latest[later + 1] = stay.action
            for slot in range(query.start, end + 1):
                asked[k, slot] = latest[slot]
            tally(stay, charges, books.slots, query.start, end, outcomes[k])
            outcomes[k].promised, follows = stay.required, True
            k = _next_cost(query, k, batch.bisects, played, asked, end, outcomes)


@kernel
def branch(books: Books, twin: Books, car: Record, query: Record, end: int, discharges: bool) -> int:
    """Gives the twin the real day until `end`, with the query as its last stay. Returns where the two first differ."""
    first, stay = query.start, twin.stays[-1]
    for real in books.stays:
        if real.number == query.car and real.left > query.start:
            first = min(first, real.arrival)
    for row, real in enumerate(books.stays):
        other, replaced = twin.stays[row], real.number == query.car and real.left > query.start
        other.left, other.required, other.arrival_soc = 0 if replaced else real.left, real.required, real.arrival_soc
        if replaced or (real.arrival <= end and first < real.left):
            for slot in range(first, end + 1):
                twin.charges[real.number, slot] = books.charges[real.number, slot]
    for slot in range(first, end):
        twin.slots[slot] = books.slots[slot]
    open_stay(stay, car, query, discharges)
    stay.left, stay.arrival_soc, twin.charges[query.car, query.start] = NEVER, query.soc, query.soc
    return first


@inline
def _acts_alike(twin: Books, kernels: Any, slot: int, soc: int, action: int) -> bool:
    """Whether the twin's last stay would surely ask for this action again, so that the slot would go as it did."""
    stay, price = twin.stays[-1], twin.slots[slot]
    stand_at(stay, slot, soc)
    if kernels.joint:
        return kernels.clears(slot, price, stay, twin.values, action)
    return kernels.action(twin.parameters, slot, price, stay, twin.values) == action


@inline
def _rows_for_tables(kernels: Any, batch: Batch) -> int:
    rows = 0
    for query in batch.queries:
        car = batch.cars[query.car]
        rows = max(rows, (query.departure - query.start) * (car.soc_max - car.soc_min + 1) + 1)
    return rows * len(batch.costs) if kernels.plans else 0


@inline
def _share_tables(stays: Records, longest: Records, stationary: bool, solved: Flags) -> None:
    """Keeps the tables of the stay in `longest` if they serve the last of `stays` too, or else starts anew."""
    stay, other = stays[-1], longest[0]
    same = stay.number == other.number and stay.arrival_soc == other.arrival_soc and stay.required == other.required
    shorter = stay.departure - stay.arrival <= other.departure - other.arrival
    if not (same and shorter and (stationary or stay.departure == other.departure)):
        longest[0], solved[:] = stay, False


@inline
def _take_table(twin: Books, kernels: Any, longest: Record, spare: int, k: int, cost: float, solved: Flags) -> None:
    """Gives the twin's last stay the k-th cost, and its table among the rows from `spare` on."""
    stay = twin.stays[-1]
    stay.cost = longest.cost = cost
    stay.table = longest.table = spare + k * table_size(longest)
    stay.planned_from, stay.planned_to = stay.arrival_soc, stay.required
    if kernels.plans and not solved[k]:
        kernels.plan(longest, twin.forecast, twin.values)
        solved[k] = True


@inline
def _first_cost(query: Record, played: Flags) -> int:
    played[:] = False
    return query.first if query.first < query.stop else DONE


@inline
def _next_cost(query: Record, k: int, bisects: bool, played: Flags, runs: Ints, end: int, outcomes: Records) -> int:
    """The cost to play after the k-th. When bisecting, the outcomes between two equal runs are filled in instead."""
    if not bisects:
        return k + 1 if k + 1 < query.stop else DONE
    played[k], low = True, query.first
    for high in range(query.first + 1, query.stop):
        if played[high]:
            for slot in range(query.start + 1, end + 1 if high > low + 1 else 0):
                if runs[low, slot] != runs[high, slot]:
                    return (low + high) // 2
            for between in range(low + 1, high):
                outcomes[between], played[between] = outcomes[low], True
            low = high
    return query.stop - 1 if low < query.stop - 1 else DONE
