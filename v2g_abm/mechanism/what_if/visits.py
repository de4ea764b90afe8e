"""The visits that a what-if's outcomes would have made, for payment rules to price."""

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.bookkeeping import billed_units, unpaid_work
from v2g_abm.mechanism.records import VISIT
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.world.numbers import Ints, Records


def imagined_visits(answers: WhatIf, queries: Records, bids: Ints, scheduled: Ints) -> Records:
    """[query, pair of reported and scheduled cost]. The pairs have one row for all queries, or one for each."""
    visits = np.empty((len(queries), bids.shape[1]), VISIT)
    outcomes = answers.outcomes(queries, answers.costs.points)
    _fill(answers.cars, answers.left, queries, outcomes, bids, scheduled, visits)
    return visits


@kernel
def _fill(
    cars: Records, left: Ints, queries: Records, outcomes: Records, bids: Ints, scheduled: Ints, visits: Records
) -> None:
    for row, query in enumerate(queries):
        car = cars[query.car]
        costs = row if len(bids) > 1 else 0
        known = -1
        least = 0.0
        for column, visit in enumerate(visits[row]):
            visit.bid = bids[costs, column]
            visit.scheduled = scheduled[costs, column]
            outcome = outcomes[row, visit.scheduled]
            visit.car = query.car
            visit.arrival = query.start
            visit.soc = query.soc
            visit.left = left[query.car]
            visit.departure = query.departure
            visit.promised = outcome.promised
            visit.final_soc = outcome.final_soc
            visit.work = outcome.work
            visit.own_trade = outcome.own_trade
            visit.came_back = 0
            visit.value = query.value
            visit.requested = query.required
            visit.offer = outcome.offer
            visit.billed = billed_units(visit, outcome.optional)
            visit.parked = visit.left - car.arrival
            if car.charging_wear > 0 and visit.final_soc != known:
                known = visit.final_soc
                least = unpaid_work(car, visit)
            visit.least_work = least
