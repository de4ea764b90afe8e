"""The one question that payments, twins, audits and best responders ask: what if this car had reported otherwise?"""

from abc import ABC, abstractmethod

import numpy as np

from v2g_abm.mechanism.kernels.records import OUTCOME, QUERY
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Floats, Ints, Records


class WhatIf(ABC):
    """Each car leaves when it was seen to, and the prices and all other reports stay as they were."""

    def __init__(self, cars: Records, left: Ints, costs: CostGrid, day: int) -> None:
        self.cars, self.left, self.costs, self.day = cars, left, costs, day

    def outcomes(self, queries: Records, costs: Floats) -> Records:
        """[query, cost]. Only the costs that a query asks for are filled in."""
        outcomes = np.empty((len(queries), len(costs)), OUTCOME)
        if len(queries):
            self._answer(queries, costs, outcomes)
        return outcomes

    @abstractmethod
    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None: ...


def ask(cars: Ints | int, departures: Ints, required: Ints, first: Ints | int, stop: Ints | int) -> Records:
    queries = np.empty(len(departures), QUERY)
    queries["car"], queries["departure"], queries["required"] = cars, departures, required
    queries["first"], queries["stop"] = first, stop
    return queries
