"""Answers a batch of what-ifs about lone cars together: for a scheduler with `actions`, and for an ironed one."""

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.bookkeeping import open_stay
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.records import STAY
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy
from v2g_abm.mechanism.schedulers.copies import Copies, rungs, table_rows
from v2g_abm.mechanism.schedulers.monotone import Ironed
from v2g_abm.mechanism.what_if.question import show_life
from v2g_abm.world.numbers import Floats, Ints, Records

# The numbers that the copies of one batch may hold.
NUMBERS_AT_ONCE = 1_000_000


def play_in_step(ledger: Ledger, queries: Records, costs: Floats, outcomes: Records) -> None:
    """Fills in the outcomes of queries that each ask for some cost."""
    policy = ledger.policy
    irons = isinstance(policy, Ironed)
    supervisor = policy.inner if isinstance(policy, Ironed) else ledger.supervisor
    stays = np.zeros(len(queries), STAY)
    _open(ledger.cars, ledger.left, queries, stays)
    places = rungs(ledger.mechanism.costs, costs) if irons else np.arange(len(costs))
    played = ledger.mechanism.costs.span(0, int(places.max()) + 1) if irons else costs
    first = np.zeros(len(queries), np.int64) if irons else queries["first"]
    stop = np.maximum.accumulate(places)[queries["stop"] - 1] + 1
    numbers = np.full(len(queries), STAY.itemsize // 8)
    if isinstance(supervisor.policy, CompiledPolicy) and supervisor.policy.functions.plan:
        numbers += table_rows(stays) * ledger.context.forecast.states
    batches = (numbers * (stop - first)).cumsum() // NUMBERS_AT_ONCE
    for rows in np.split(np.arange(len(queries)), np.flatnonzero(np.diff(batches)) + 1):
        show_life()
        copies = Copies(supervisor, stays.take(rows), played, first[rows], stop[rows], irons=irons)
        copies.advance(ledger.slots, int(stays["left"][rows].max()))
        _hand_out(copies.outcomes, copies.offsets, places, queries, rows, outcomes)


@kernel
def _open(cars: Records, left: Ints, queries: Records, stays: Records) -> None:
    for row, query in enumerate(queries):
        stay = stays[row]
        open_stay(stay, cars[query.car], query, True)
        stay.arrival_soc = query.soc
        stay.left = min(query.departure, left[query.car])


@kernel
def _hand_out(found: Records, offsets: Ints, places: Ints, queries: Records, rows: Ints, outcomes: Records) -> None:
    for place, row in enumerate(rows):
        for k in range(queries[row].first, queries[row].stop):
            outcomes[row, k] = found[offsets[place] + places[k]]
