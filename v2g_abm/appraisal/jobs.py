"""The two jobs of an appraisal that give one row for a whole stretch of dates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from v2g_abm.runs.work.jobs import Job, Simulation, Tables
from v2g_abm.runs.work.warming import warm_up
from v2g_abm.simulation.billing import MONTH_PARTS, Billing
from v2g_abm.simulation.bound import least_cost
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.numbers import TOLERANCE

# A limit needs a finite cost of a shortfall. The schedulers here never look at it.
ANY_SHORTFALL_COST = 5.0


@dataclass(frozen=True, eq=False)
class _Once(Job):
    """All days and replications count as one day, whose row goes into the table `found`."""

    @property
    def days(self) -> int:
        return 1

    @property
    def replications(self) -> int:
        return 1

    @property
    def divisible(self) -> bool:
        return True

    def plan(self) -> Any:
        return [type(self).__name__, self.scenario.days]

    def warm_up(self) -> None:
        warm_up(self.scenario.config)

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        return {"found": {name: np.array([value]) for name, value in ({"day": 0} | self.find()).items()}}

    def find(self) -> dict[str, float]:
        raise NotImplementedError


class Bound(_Once):
    """The least that the cars could add to the bill, with their wear, if every arrival were known."""

    def find(self) -> dict[str, float]:
        """Gives `least_cost` in the mean replication, or NaN if there is no bound."""
        costs = [least_cost(self.scenario, replication) for replication in range(self.scenario.config.replications)]
        return {"least_cost": float(np.mean(costs))}


class Connection(_Once):
    """The least import limit found, in whole kW, that cuts nobody's charge. It is never below the peak without cars."""

    def find(self) -> dict[str, float]:
        """Gives `plain_kw`, and `managed_kw` for a control that fills all the room under the limit."""
        months = self._months(self._played({"site.import_kw": math.inf}))
        too_small = math.ceil(max(months["base_peak_kw"].to_pylist()) - TOLERANCE) - 1
        enough = max(too_small + 1, math.ceil(max(months["peak_kw"].to_pylist()) - TOLERANCE))

        def plain_cuts(kw: int) -> bool:
            return self._cuts({"site.import_kw": kw})

        def managed_cuts(kw: int) -> bool:
            control = {"kind": "peak_shaving", "target_kw": kw, "reserve": 1}
            return self._cuts({"site.import_kw": kw, "mechanism.scheduler": control, "cars.no_discharge_share": 1})

        plain = _least(plain_cuts, too_small, enough)
        return {"plain_kw": plain, "managed_kw": _least(managed_cuts, too_small, plain)}

    def _cuts(self, changes: dict[str, Any]) -> bool:
        return any(tables["groups"]["stranded_cut"].any() for tables in self._played(changes))

    def _played(self, changes: dict[str, Any]) -> list[Tables]:
        """Each replication's tables."""
        config = self.scenario.config
        cost = ANY_SHORTFALL_COST if math.isinf(config.highest_value) else config.shortfall_cost
        quick = {"mechanism.payment": "pay_as_bid", "shortfall_cost": cost}
        scenario = Scenario(config.updated(quick | changes), twins=False)
        job = Simulation(scenario, (), on_agents=bool(scenario.learners))
        return [job.perform(replication, range(job.days), {}) for replication in range(job.replications)]

    def _months(self, played: list[Tables]) -> pa.Table:
        parts = pa.concat_tables(pa.table(tables[MONTH_PARTS]) for tables in played)
        return Billing.of(parts, self.scenario.meter.rates).months


def _least(cuts: Callable[[int], bool], too_small: int, enough: int) -> int:
    """By bisection, a limit that is enough while 1 kW less is not."""
    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        if cuts(middle):
            too_small = middle
        else:
            enough = middle
    return enough
