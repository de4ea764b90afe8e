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


class _Sweep(NamedTuple):
    """Working space for going through a query's costs."""

    twin: Books  # its last stay is the query's, and its values from the row `spare` on are that stay's, by cost
    spare: int
    rows: int  # for each cost
    before: Records  # the stay of the query before
    solved: Flags
    played: Flags
    runs: Ints  # [cost, slot + 1]: the actions asked for, or the charges. The last row is free.


@kernel
def replay_alone(books: Books, door: Any, batch: Batch) -> None:
    """Answers for cars that no other car affects."""
    _answer_alone(_prepare(books, door.kernels.plans, batch, 0, 0), door.kernels, batch)


@inline
def _answer_alone(sweep: _Sweep, kernels: Any, batch: Batch) -> None:
    twin, stay, parameters = sweep.twin, sweep.twin.stays[0], sweep.twin.parameters.ctypes
    for row in batch.order:
        query, outcomes = batch.queries[row], batch.outcomes[row]
        open_stay(stay, batch.cars[query.car], query, kernels.discharges)
        stay.arrival_soc, end = query.soc, min(query.departure, batch.left[query.car])
        k = _first_cost(sweep, query, batch.stationary)
        while k != DONE:
            _take_table(sweep, kernels, k, batch.costs[k])
            soc = sweep.runs[k, query.start] = query.soc
            for slot in range(query.start, end):
                stand_at(stay, slot, soc)
                soc = sweep.runs[k, slot + 1] = soc + kernels.action(
                    parameters, slot, twin.slots[slot], stay, twin.values
                )
            tally(stay, sweep.runs[k], twin.slots, query.start, end, outcomes[k])
            outcomes[k].promised = query.required
            k = _next_cost(sweep, query, k, batch.bisects, end, outcomes)


@kernel
def replay_in_park(books: Books, door: Any, limits: Limits | None, batch: Batch) -> None:
    """Answers for cars that share a site limit, or are scheduled together. Each run follows the one before it."""
    sweep = _prepare(books, door.kernels.plans, batch, len(books.stays), len(books.values))
    _answer_in_park(sweep, books, door, door.kernels, limits, batch)


@inline
def _answer_in_park(sweep: _Sweep, books: Books, door: Any, kernels: Any, limits: Limits | None, batch: Batch) -> None:
    twin, stay, latest = sweep.twin, sweep.twin.stays[-1], sweep.runs[-1]
    for row in batch.order:
        query, outcomes = batch.queries[row], batch.outcomes[row]
        end, charges = min(query.departure, batch.left[query.car]), twin.charges[query.car]
        first = branch(books, twin, batch.cars[query.car], query, end, kernels.discharges)
        play(twin, door, limits, first, query.start)
        # The real day is no guide if the car's earlier actions are gone, or if its report takes up a connection.
        follows = limits is None and first == query.start
        if limits is not None:
            _admit(twin, limits, query.start)
        for slot in range(query.start, end):
            latest[slot + 1] = charges[slot + 1] - charges[slot]
        k = _first_cost(sweep, query, batch.stationary)
        while k != DONE:
            _take_table(sweep, kernels, k, batch.costs[k])
            for slot in range(query.start, end):
                follows = follows and _acts_alike(twin, kernels, slot, charges[slot], latest[slot + 1])
                if not follows:
                    play(twin, door, limits, slot, slot + 1)
                    latest[slot + 1] = stay.action
                sweep.runs[k, slot + 1] = latest[slot + 1]
            tally(stay, charges, books.slots, query.start, end, outcomes[k])
            outcomes[k].promised, follows = stay.required, True
            k = _next_cost(sweep, query, k, batch.bisects, end, outcomes)


@kernel
def _admit(twin: Books, limits: Limits, slot: int) -> None:
    """Makes the promises of a slot, on which the tables depend."""
    open_slot(twin.stays, twin.charges, limits, twin.slots, slot)


@kernel
def _prepare(books: Books, plans: bool, batch: Batch, others: int, spare: int) -> _Sweep:
    """Room for the largest query, beside copies of so many of the real stays and of their rows of values."""
    rows, costs, stays = 0, len(batch.costs), np.zeros(others + 1, STAY)
    for row in batch.order[: len(batch.order) * plans]:
        query = batch.queries[row]
        car = batch.cars[query.car]
        rows = max(rows, (query.departure - query.start) * (car.soc_max - car.soc_min + 1) + 1)
    values = np.empty((spare + rows * costs, books.values.shape[1]))
    # On a long day most of these two arrays is never touched, and so costs nothing. `branch` copies the charges.
    charges, slots = (np.empty_like(books.charges), books.slots.copy()) if others else (books.charges, books.slots)
    for place, stay in enumerate(books.stays[:others]):
        stays[place] = stay
        for row in range(stay.table, min(spare, stay.table + table_size(stay))):
            for state in range(values.shape[1]):
                values[row, state] = books.values[row, state]
    twin, flags = Books(stays, charges, slots, books.forecast, values, books.parameters), np.zeros((2, costs), np.bool_)
    return _Sweep(
        twin, spare, rows, np.zeros(1, STAY), flags[0], flags[1], np.empty((costs + 1, len(slots) + 1), np.int64)
    )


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
        if real.arrival <= end and first < real.left:
            for slot in range(first, end + 1):
                twin.charges[real.number, slot] = books.charges[real.number, slot]
    for slot in range(first, end + 1):
        twin.charges[query.car, slot] = books.charges[query.car, slot]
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
    return kernels.action(twin.parameters.ctypes, slot, price, stay, twin.values) == action


@inline
def _first_cost(sweep: _Sweep, query: Record, stationary: bool) -> int:
    """Starts on a query. The tables that are solved stand, if they serve its stay too."""
    stay, other = sweep.twin.stays[-1], sweep.before[0]
    same = stay.number == other.number and stay.arrival_soc == other.arrival_soc and stay.required == other.required
    shorter = stay.departure - stay.arrival <= other.departure - other.arrival
    if not (same and shorter and (stationary or stay.departure == other.departure)):
        sweep.solved.fill(False)
    sweep.before[0] = stay
    sweep.played.fill(False)
    return query.first if query.first < query.stop else DONE


@inline
def _take_table(sweep: _Sweep, kernels: Any, k: int, cost: float) -> None:
    """Gives the query's stay the k-th cost, and its table."""
    stay = sweep.twin.stays[-1]
    stay.cost, stay.table = cost, sweep.spare + k * sweep.rows
    stay.planned_from, stay.planned_to = stay.arrival_soc, stay.required
    if kernels.plans and not sweep.solved[k]:
        kernels.plan(stay, sweep.twin.forecast, sweep.twin.values)
        sweep.solved[k] = True


@inline
def _next_cost(sweep: _Sweep, query: Record, k: int, bisects: bool, end: int, outcomes: Records) -> int:
    """The cost to play after the k-th. When bisecting, the outcomes between two equal runs are filled in instead."""
    if not bisects:
        return k + 1 if k + 1 < query.stop else DONE
    played, runs, low = sweep.played, sweep.runs, query.first
    played[k] = True
    for high in range(query.first + 1, query.stop):
        if played[high]:
            for slot in range(query.start + 1, end + 1 if high > low + 1 else 0):
                if runs[low, slot] != runs[high, slot]:
                    return (low + high) // 2
            for between in range(low + 1, high):
                outcomes[between], played[between] = outcomes[low], True
            low = high
    return query.stop - 1 if low < query.stop - 1 else DONE
