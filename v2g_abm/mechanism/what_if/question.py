"""The one question that payments, twins, audits and best responders ask: what if this car had reported otherwise?"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.offers import Offers
from v2g_abm.mechanism.records import OUTCOME, QUERY
from v2g_abm.world.numbers import Floats, Ints, Records

SECONDS_UNWATCHED = 0.005

_watcher: ContextVar[Callable[[int], None] | None] = ContextVar("watcher", default=None)


class WhatIf(ABC):
    """Each car leaves when it was seen to, and the prices and all other cars' stays are as they were.

    The stay that a query describes takes the place of all the car's stays, but for one that ended before it.
    """

    def __init__(self, mechanism: Mechanism, cars: Records, left: Ints, day: int) -> None:
        self.mechanism = mechanism
        self.costs = mechanism.costs
        self.cars = cars
        self.left = left
        self.day = day
        # What the numbers of offers in its outcomes and visits stand for.
        self.offers = Offers()
        # Whether a stay's outcome is the same whatever that car did before, so that any start and charge may be asked.
        self.alone = mechanism.cars_are_separate

    def ask(
        self, numbers: Any, departures: Ints, required: Ints, first: Any = 0, stop: Any = None, *, values: Any = None
    ) -> Records:
        """Queries about stays that start on arrival, by default at every cost of the grid and the highest value."""
        queries = np.empty(len(departures), QUERY)
        queries["car"] = numbers
        queries["start"] = self.cars["arrival"][numbers]
        queries["soc"] = self.cars["soc"][numbers]
        queries["departure"] = departures
        queries["required"] = required
        queries["value"] = self.mechanism.shortfall_cost if values is None else values
        queries["first"] = first
        queries["stop"] = self.costs.size if stop is None else stop
        return queries

    def outcomes(self, queries: Records, costs: Floats) -> Records:
        """[query, cost]. Only the costs that a query asks for are filled in."""
        outcomes = np.zeros((len(queries), len(costs)), OUTCOME)
        done = 0
        size = 1
        watcher = _watcher.get()
        if len(queries) and not watcher:
            self._answer(queries, costs, outcomes)
        while watcher and done < len(queries):
            rows = slice(done, done + size)
            started = time.monotonic()
            self._answer(queries[rows], costs, outcomes[rows])
            watcher(int((queries["stop"][rows] - queries["first"][rows]).clip(0).sum()))
            done = done + size
            size = 2 * size if time.monotonic() < started + SECONDS_UNWATCHED else max(1, size // 2)
        return outcomes

    def others(self, visits: Records) -> Floats:
        """For each car, had it made these visits: the whole day's trade, less the other cars' reported costs."""
        raise NotImplementedError

    def others_without(self, numbers: Ints) -> Floats:
        """The same for each of these cars, had it never come."""
        raise NotImplementedError

    @abstractmethod
    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None: ...


@contextmanager
def watching(watcher: Callable[[int], None]) -> Iterator[None]:
    """Has what-ifs work in short bursts, and call `watcher` with the number of replays in each. It may raise."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def show_life() -> None:
    """Gives the watcher a chance to stop a slow query."""
    if watcher := _watcher.get():
        watcher(0)
