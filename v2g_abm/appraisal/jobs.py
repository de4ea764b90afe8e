"""The two jobs of an appraisal that give one row for a whole stretch of dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from v2g_abm.appraisal.connection import smallest_connections
from v2g_abm.runs.work.jobs import Job, Tables
from v2g_abm.runs.work.warming import warm_up
from v2g_abm.simulation.bound import least_cost
from v2g_abm.simulation.scenario import Memories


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
    """The least import limits found that leave no driver short."""

    def find(self) -> dict[str, float]:
        """Gives `plain_kw` and `managed_kw`."""
        return smallest_connections(self.scenario)
