"""The what-ifs of a compiled scheduler. These things spare them most of a plain replay's work:

- Stays that need the same charge share their tables, which go by the slots left.
- Where the scheduler declares itself monotone, the costs are bisected. Otherwise a lone car's may share a pass.
- Among other cars, the park is played again only in slots that a change in this car's action has reached.
- Under a limit, a car's runs share the slots in which it has made the same moves: see `trail`.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.bookkeeping import open_slot, open_stay, play, stand_at, tally
from v2g_abm.mechanism.market import table_end, table_size
from v2g_abm.mechanism.records import STAY, Books
from v2g_abm.mechanism.site import Limits
from v2g_abm.mechanism.what_if.trail import Trail, forget, stand_at_root, take_step
from v2g_abm.world.numbers import Floats, Ints, Record, Records
from v2g_abm.world.stays import NEVER


class Batch(NamedTuple):
    """Queries, with the order in which to answer them and the place for their outcomes."""

    cars: Records
    left: Ints
    queries: Records
    order: Ints
    costs: Floats
    outcomes: Records
    bisects: bool
    columns: int  # how many costs are solved together: one, or all
    stationary: bool  # whether the price chain is the same in every slot


class _Sweep(NamedTuple):
    """Working space for going through a query's costs."""

    twin: Books  # its last stay is the query's, and its values from the row `spare` on are that stay's
    spare: int
    rows: int  # for each table
    before: Records  # the stay of the query before
    solved: Ints  # by table: the length of stay for which it holds
    actions: Ints  # by slot: what was asked for the stay in the latest run
    joint: bool  # whether other cars have a say in that


@kernel
def replay_alone(books: Books, door: Any, batch: Batch) -> None:
    """Answers for cars that no other car affects."""
    _answer_alone(_prepare(books, door.kernels, batch, np.False_), door.kernels, batch)


@inline
def _answer_alone(sweep: _Sweep, kernels: Any, batch: Batch) -> None:
    twin = sweep.twin
    stay = sweep.twin.stays[0]
    parameters = sweep.twin.parameters.ctypes
    for row in batch.order:
        query = batch.queries[row]
        outcomes = batch.outcomes[row]
        charges = twin.charges[0]
        open_stay(stay, batch.cars[query.car], query, kernels.discharges)
        stay.arrival_soc = query.soc
        charges[query.start] = query.soc
        end = min(query.departure, batch.left[query.car])
        _keep_tables_if_they_serve(sweep, batch.stationary)
        k = query.first
        resume = query.start
        while k < query.stop:
            _take_table(sweep, kernels, batch, k)
            for slot in range(resume, end):
                stand_at(stay, slot, charges[slot])
                sweep.actions[slot] = kernels.action(parameters, slot, twin.slots[slot], stay, twin.values)
                charges[slot + 1] = charges[slot] + sweep.actions[slot]
            tally(stay, charges, twin.slots, query.start, end, outcomes[k])
            k, resume = _next_change(sweep, kernels, batch, row, k, charges[:end])


@kernel
def replay_in_park(books: Books, door: Any, limits: Limits | None, trail: Trail | None, batch: Batch) -> None:
    """Answers for cars that share a site limit, or are scheduled together. Each run follows the one before it."""
    _answer_in_park(_prepare(books, door.kernels, batch, np.True_), books, door, door.kernels, limits, trail, batch)


@inline
def _answer_in_park(
    sweep: _Sweep, books: Books, door: Any, kernels: Any, limits: Limits | None, trail: Any, batch: Batch
) -> None:
    twin = sweep.twin
    stay = sweep.twin.stays[-1]
    actions = sweep.actions
    first = 0
    for turn, row in enumerate(batch.order):
        query = batch.queries[row]
        before = batch.queries[batch.order[turn - 1]]
        same_car = turn > 0 and query.car == before.car and query.soc == before.soc
        outcomes = batch.outcomes[row]
        end = min(query.departure, batch.left[query.car])
        charges = twin.charges[query.car]
        if limits is not None and same_car and query.start == before.start and query.departure <= before.departure:
            # Until the start, the twin already holds this query's day.
            _open_last_stay(twin, batch.cars[query.car], query, kernels.discharges)
            follows = untouched = False
        else:
            first = branch(books, twin, batch.cars[query.car], query, end, kernels.discharges)
            # The real day is no guide if the car's earlier actions are gone, or if its report takes up a connection.
            follows = untouched = limits is None and first == query.start
            if not untouched:
                bring_others(books, twin, query, first, end)
                play(twin, door, limits, first, query.start)
        if limits is not None:
            _admit(twin, limits, query.start)
            if not same_car:
                forget(trail)
            stand_at_root(trail, query.start)
        for slot in range(query.start, end):
            actions[slot] = charges[slot + 1] - charges[slot]
        _keep_tables_if_they_serve(sweep, batch.stationary)
        k = query.first
        resume = query.start
        while k < query.stop:
            _take_table(sweep, kernels, batch, k)
            for slot in range(resume, end):
                if not (follows and _acts_alike(sweep, kernels, slot, charges[slot])):
                    if untouched:
                        bring_others(books, twin, query, first, end)
                    if limits is None:
                        as_before = play(twin, door, limits, slot, slot + 1)
                    else:
                        as_before = take_step(trail, twin, door, kernels, limits, slot)
                    # Equal charges lead on in the same way, unless a limit has meanwhile changed a promise. Without
                    # one, even a second stay's promise is fixed, since a first stay always runs to its end.
                    follows = as_before and (follows or limits is None)
                    actions[slot] = stay.action
                    untouched = False
            tally(stay, charges, books.slots, query.start, end, outcomes[k])
            (k, resume) = _next_change(sweep, kernels, batch, row, k, charges[:end])
            follows = True


@kernel
def _admit(twin: Books, limits: Limits, slot: int) -> None:
    """Makes the promises of a slot, on which the tables depend."""
    open_slot(twin.stays, twin.charges, limits, twin.slots, slot)


@kernel
def _prepare(books: Books, kernels: Any, batch: Batch, in_park: Any) -> _Sweep:
    """Room for the largest query, and in the park also copies of the real stays and of their tables."""
    others, spare = (books.stays, len(books.values)) if in_park else (books.stays[:0], 0)
    slots = books.slots.copy() if in_park else books.slots
    rows = 0
    stays = np.zeros(len(others) + 1, STAY)
    tables = len(batch.costs) // batch.columns
    for row in batch.order[: len(batch.order) * kernels.plans]:
        query = batch.queries[row]
        rows = max(rows, table_size(batch.cars[query.car], query.departure - query.start))
    # On a long day most of these two arrays is never touched, and so costs nothing. Charges are copied on demand.
    values = np.empty((spare + rows * tables, books.values.shape[1], batch.columns))
    charges = np.empty((len(books.charges) if in_park else 1, len(slots) + 1), np.int64)
    for place, stay in enumerate(others):
        stays[place] = stay
        for row in range(stay.table, min(spare, table_end(stay))):
            for state in range(values.shape[1]):
                values[row, state, 0] = books.values[row, state, 0]
    twin = Books(stays, charges, slots, books.forecast, values, books.parameters)
    solved = np.zeros(tables, np.int64)
    actions = np.empty(len(slots), np.int64)
    return _Sweep(twin, spare, rows, np.zeros(1, STAY), solved, actions, in_park and kernels.joint)


@leaf
def branch(books: Books, twin: Books, car: Record, query: Record, end: int, discharges: bool) -> int:
    """Makes the query the twin's last stay, and returns where the two days first differ. `bring_others` must follow."""
    first = query.start
    for real in books.stays:
        if _is_replaced(real, query):
            first = min(first, real.arrival)
    for slot in range(first, end + 1):
        twin.charges[query.car, slot] = books.charges[query.car, slot]
    for slot in range(first, end):
        twin.slots[slot] = books.slots[slot]
    _open_last_stay(twin, car, query, discharges)
    return first


@inline
def _open_last_stay(twin: Books, car: Record, query: Record, discharges: bool) -> None:
    stay = twin.stays[-1]
    open_stay(stay, car, query, discharges)
    stay.left = NEVER
    stay.arrival_soc = query.soc
    twin.charges[query.car, query.start] = query.soc


@leaf
def bring_others(books: Books, twin: Books, query: Record, first: int, end: int) -> None:
    """Gives the twin the other stays as they really were, from `first` until `end`."""
    for row, real in enumerate(books.stays):
        other = twin.stays[row]
        left = 0 if _is_replaced(real, query) else real.left
        other.left = left
        other.required = real.required
        other.arrival_soc = real.arrival_soc
        if real.arrival <= end and first < left and real.number != query.car:
            for slot in range(first, end + 1):
                twin.charges[real.number, slot] = books.charges[real.number, slot]


@inline
def _is_replaced(real: Record, query: Record) -> bool:
    return real.number == query.car and real.left > query.start


@inline
def _keep_tables_if_they_serve(sweep: _Sweep, stationary: bool) -> None:
    stay = sweep.twin.stays[-1]
    other = sweep.before[0]
    same = stay.number == other.number and stay.arrival_soc == other.arrival_soc and stay.required == other.required
    same = same and stay.value == other.value
    if not (same and (stationary or stay.departure == other.departure)):
        sweep.solved.fill(0)
    sweep.before[0] = stay


@inline
def _take_table(sweep: _Sweep, kernels: Any, batch: Batch, k: int) -> None:
    """Gives the query's stay the k-th cost, and its table."""
    stay = sweep.twin.stays[-1]
    (table, column) = (k, 0) if batch.columns == 1 else (0, k)
    stay.cost = batch.costs[k]
    stay.table = sweep.spare + table * sweep.rows
    stay.column = column
    stay.planned_from, stay.planned_to = stay.arrival_soc, stay.required
    if kernels.plans and sweep.solved[table] < stay.departure - stay.arrival:
        kernels.plan(stay, batch.costs[table : table + batch.columns], sweep.twin.forecast, sweep.twin.values)
        sweep.solved[table] = stay.departure - stay.arrival


@inline
def _next_change(sweep: _Sweep, kernels: Any, batch: Batch, row: int, k: int, charges: Ints) -> tuple[int, int]:
    """Completes the k-th outcome, and repeats it until the run may change. Returns that cost, and that slot."""
    query = batch.queries[row]
    outcomes = batch.outcomes[row]
    alike = k
    change = query.stop
    unsure = query.start
    outcomes[k].promised = sweep.twin.stays[-1].required
    while alike + 1 < change:
        trial = alike + 1 if not batch.bisects else change - 1 if change == query.stop else _halfway(alike, change)
        _take_table(sweep, kernels, batch, trial)
        for slot in range(unsure, len(charges)):
            idle = batch.bisects and sweep.actions[slot] == 0  # a higher cost can't make it do less
            if not (idle or _acts_alike(sweep, kernels, slot, charges[slot])):
                change, unsure = trial, slot  # the slots in which this cost agreed hold for all below it
                break
        else:
            alike = trial
    for same in range(k + 1, change):
        outcomes[same] = outcomes[k]
    return change, unsure


@inline
def _halfway(low: int, high: int) -> int:
    """The number in between that is divisible by 2 most often. So searches meet, and share their tables."""
    middle = high - 1
    while middle & (middle - 1) > low:
        middle &= middle - 1
    return middle


@inline
def _acts_alike(sweep: _Sweep, kernels: Any, slot: int, soc: int) -> bool:
    """Whether the query's stay would surely ask for its latest action again, so that the slot would go as it did."""
    twin = sweep.twin
    stay = sweep.twin.stays[-1]
    action = sweep.actions[slot]
    stand_at(stay, slot, soc)
    if sweep.joint:
        return kernels.clears(slot, twin.slots[slot], stay, twin.values, action)
    return kernels.action(twin.parameters.ctypes, slot, twin.slots[slot], stay, twin.values) == action
