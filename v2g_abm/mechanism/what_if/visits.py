"""The visits that a what-if's outcomes would have made, for payment rules to price."""

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.bookkeeping import unpaid_work
from v2g_abm.mechanism.records import VISIT
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.world.numbers import Ints, Records


def imagined_visits(answers: WhatIf, queries: Records, bids: Ints, scheduled: Ints) -> Records:
    """[query, pair of reported and scheduled cost]. The pairs have one row for all queries, or one for each."""
    visits, outcomes = np.empty((len(queries), bids.shape[1]), VISIT), answers.outcomes(queries, answers.costs.points)
    _fill(answers.cars, answers.left, queries, outcomes, bids, scheduled, visits)
    return visits


@kernel
def _fill(
    cars: Records, left: Ints, queries: Records, outcomes: Records, bids: Ints, scheduled: Ints, visits: Records
) -> None:
    for row, query in enumerate(queries):
        car, costs, known, least = cars[query.car], row if len(bids) > 1 else 0, (-1, -1), 0.0
        for column, visit in enumerate(visits[row]):
            visit.bid, visit.scheduled = bids[costs, column], scheduled[costs, column]
            outcome = outcomes[row, visit.scheduled]
            visit.car, visit.arrival, visit.soc, visit.left = query.car, query.start, query.soc, left[query.car]
            visit.departure, visit.promised, visit.final_soc = query.departure, outcome.promised, outcome.final_soc
            visit.work, visit.own_trade, visit.came_back = outcome.work, outcome.own_trade, 0
            visit.requested = query.required
            visit.billed, visit.parked = outcome.promised - query.soc, visit.left - car.arrival
            if car.charging_wear > 0 and (visit.promised, visit.final_soc) != known:
                known, least = (visit.promised, visit.final_soc), unpaid_work(car, visit)
            visit.least_work = least
