"""Payment rules that add an information rent, which makes the true cost a best report (Archer and Tardos, 2001).

rent(e, r, c) = step * sum over the costs x above c, up to the cap, of W(e, r, x) - W0(e, r)
"""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from v2g_abm import limits
from v2g_abm.mechanism.kernels.rents import distinct_queries, extra_work_and_rent, less_flexible, top_ups
from v2g_abm.mechanism.payments.base import BatchRule, Payment, compensation, stayed
from v2g_abm.mechanism.questions import WhatIf
from v2g_abm.parts import fault
from v2g_abm.schema import UpToInfinity
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import TOLERANCE, Floats, Records

COSTS_AT_ONCE = 256


class RentRule(BatchRule):
    cost_cap: UpToInfinity | None = Field(
        None,
        description="Where the rent's sum ends: by default at `costs.max`. `.inf` goes on until the work is 0.",
    )

    def points_above(self, costs: CostGrid) -> float:
        """How many steps the cap lies above the grid."""
        if self.cost_cap is None or math.isinf(self.cost_cap):
            return self.cost_cap or 0
        return math.floor((self.cost_cap - costs.max + TOLERANCE) / costs.step)

    def _extra_work_and_rent(self, queries: Records, what_if: WhatIf) -> tuple[Floats, Floats]:
        extra, rent = _curves(queries, what_if.costs.points, what_if)
        if self.points_above(what_if.costs):
            rent += self._rent_above_grid(queries, extra[:, -1], what_if)[:, None]
        return extra, rent

    def _rent_above_grid(self, queries: Records, at_top: Floats, what_if: WhatIf) -> Floats:
        costs, points = what_if.costs, self.points_above(what_if.costs)
        endless, total = math.isinf(points), np.zeros(len(queries))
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

    def _check_that_work_ends(self, queries: Records, last: Floats, what_if: WhatIf) -> None:
        working = queries["car"][_whole_curves(queries, last, what_if)[:, 0] > TOLERANCE]
        if len(working):
            problem = f"the car still works at a cost of {last[0]:g}, so its rent has no end; set a finite cost_cap"
            raise fault(self, problem, what_if.day, car=what_if.cars["number"][working[0]])


def _curves(queries: Records, costs: Floats, what_if: WhatIf) -> tuple[Floats, Floats]:
    return extra_work_and_rent(what_if.cars, queries, what_if.outcomes(queries, costs), what_if.costs.step)


def _whole_curves(queries: Records, costs: Floats, what_if: WhatIf) -> Floats:
    queries["first"], queries["stop"] = 0, len(costs)
    return _curves(queries, costs, what_if)[0]


class Paper(RentRule):
    """Equation 4 as printed: pays for the work that the observed departure and charge would have given."""

    kind: ClassVar[str] = "paper"

    def _pay_batch(self, visits: Records, what_if: WhatIf) -> Payment:
        bids, (queries, rows) = visits["bid"], distinct_queries(visits, True, what_if.costs.size)
        extra, rent = self._extra_work_and_rent(queries, what_if)
        return Payment(what_if.costs.points[bids] * extra[rows, bids], rent[rows, bids])


class Window(RentRule):
    """Pays for the work done, with the rent of the reported stay. A driver who leaves early gets the lowest cost."""

    kind: ClassVar[str] = "window"

    def _pay_batch(self, visits: Records, what_if: WhatIf) -> Payment:
        kept_word, rent, top_up = stayed(visits), np.zeros(len(visits)), np.zeros(len(visits))
        if kept_word.any():
            rent[kept_word], top_up[kept_word] = self._rent_and_top_up(visits.compress(kept_word), what_if)
        return Payment(compensation(visits, what_if), rent, top_up)

    def _rent_and_top_up(self, visits: Records, what_if: WhatIf) -> tuple[Floats, Floats | float]:
        queries, rows = distinct_queries(visits, False, what_if.costs.size)
        return self._extra_work_and_rent(queries, what_if)[1][rows, visits["bid"]], 0.0


class Envelope(Window):
    """`window`, topped up until no less flexible report earns more. Truthful if work never rises with cost."""

    kind: ClassVar[str] = "envelope"

    def _rent_and_top_up(self, visits: Records, what_if: WhatIf) -> tuple[Floats, Floats]:
        queries, rows = less_flexible(what_if.cars, visits, what_if.costs.size)
        _, rent = self._extra_work_and_rent(queries, what_if)
        return rent[rows, visits["bid"]], top_ups(queries, rent)[rows]
