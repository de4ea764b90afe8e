"""The information rent, which makes the true cost a best report (Archer and Tardos, 2001).

rent(e, r, c) = step * sum over the costs x above c, up to the cap, of W(e, r, x) - W0(e, r)
"""

import math

import numpy as np
from pydantic import Field

from v2g_abm.base import limits
from v2g_abm.base.compiler import kernel
from v2g_abm.base.parts import fault
from v2g_abm.base.schema import UpToInfinity
from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule
from v2g_abm.mechanism.records import QUERY
from v2g_abm.world.battery import least_work
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records

COSTS_AT_ONCE = 256


class RentRule(BatchRule):
    """A rule that pays a rent."""

    cost_cap: UpToInfinity | None = Field(
        None,
        description="Where the rent's sum ends: by default at `costs.max`. `.inf` goes on until the work is 0.",
    )

    @property
    def pays_in_proportion(self) -> bool:
        """Without a cap, where the sum ends depends on the prices."""
        return super().pays_in_proportion and self.cost_cap != math.inf

    def points_above(self, costs: CostGrid) -> float:
        """How many steps the cap lies above the grid."""
        if self.cost_cap is None or math.isinf(self.cost_cap):
            return self.cost_cap or 0
        return math.floor((self.cost_cap - costs.max + TOLERANCE) / costs.step)

    def extra_work_and_rent(self, queries: Records, what_if: Answers) -> tuple[Floats, Floats]:
        """W - W0, and the rent, by query and cost."""
        extra, rent = _curves(queries, what_if.costs.points, what_if)
        if self.points_above(what_if.costs):
            rent += self._rent_above_grid(queries, extra[:, -1], what_if)[:, None]
        return extra, rent

    def _rent_above_grid(self, queries: Records, at_top: Floats, what_if: Answers) -> Floats:
        costs = what_if.costs
        points = self.points_above(what_if.costs)
        endless = math.isinf(points)
        total = np.zeros(len(queries))
        rows = np.flatnonzero(at_top > TOLERANCE) if endless else np.arange(len(queries))
        stop = costs.size + int(min(points, limits.COST_POINTS_ABOVE_GRID))
        if endless:
            self._check_that_work_ends(queries[rows], costs.span(stop - 1, stop), what_if)
        for first in range(costs.size, stop, COSTS_AT_ONCE):
            extra = _whole_curves(queries[rows], costs.span(first, min(first + COSTS_AT_ONCE, stop)), what_if)
            going = np.logical_and.accumulate((extra > TOLERANCE) | (not endless), axis=1)
            total[rows] += costs.step * (extra * going).sum(axis=1)
            if not len(rows := rows[going[:, -1]]):
                break
        return total

    def _check_that_work_ends(self, queries: Records, last: Floats, what_if: Answers) -> None:
        working = queries["car"][_whole_curves(queries, last, what_if)[:, 0] > TOLERANCE]
        if len(working):
            problem = f"the car still works at a cost of {last[0]:g}, so its rent has no end; set a finite cost_cap"
            raise fault(self, problem, what_if.day, car=what_if.cars["number"][working[0]])


def _curves(queries: Records, costs: Floats, what_if: Answers) -> tuple[Floats, Floats]:
    return _sum_over_costs(what_if.cars, queries, what_if.outcomes(queries, costs), what_if.costs.step)


def _whole_curves(queries: Records, costs: Floats, what_if: Answers) -> Floats:
    queries["first"] = 0
    queries["stop"] = len(costs)
    return _curves(queries, costs, what_if)[0]


@kernel
def _sum_over_costs(cars: Records, queries: Records, outcomes: Records, step: float) -> tuple[Floats, Floats]:
    extra = np.zeros(outcomes.shape)
    rent = np.zeros(outcomes.shape)
    for row, query in enumerate(queries):
        if query.first < query.stop:
            promised = outcomes[row, query.first].promised
            above = 0.0
            least = least_work(cars[query.car], query.soc, promised, query.departure - query.start)
            for k in range(query.stop - 1, query.first - 1, -1):
                extra[row, k] = outcomes[row, k].work - least
                rent[row, k] = step * above
                above += extra[row, k]
    return extra, rent


@kernel
def distinct_queries(visits: Records, departures: Ints, required: Ints, stop: int) -> tuple[Records, Ints]:
    """Queries for the visits' stays with these departures and charges, from their bids up; and each visit's query.

    Visits that ask the same, within a run of visits that begin alike, share a query.
    """
    queries = np.empty(len(visits), QUERY)
    rows = np.empty(len(visits), np.int64)
    latest_row = np.full((departures.max() + 1, required.max() + 1), -1)
    run = 0
    count = 0
    for place, visit in enumerate(visits):
        lead = queries[run]
        if count and (visit.car, visit.arrival, visit.soc, visit.value) != (lead.car, lead.start, lead.soc, lead.value):
            run = count
        row = latest_row[departures[place], required[place]]
        if row < run:
            row = latest_row[departures[place], required[place]] = count
            query = queries[row]
            count = count + 1
            query.car = visit.car
            query.start = visit.arrival
            query.soc = visit.soc
            query.value = visit.value
            query.first = stop
            query.stop = stop
            query.departure = departures[place]
            query.required = required[place]
        queries[row].first = min(queries[row].first, visit.bid)
        rows[place] = row
    return queries[:count], rows
