"""What a scheduler is told before a day begins."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.site import Limits
from v2g_abm.world.cars import Cars, Reports
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Records
from v2g_abm.world.prices import Forecast
from v2g_abm.world.streams import Purpose, Streams


class Hindsight(NamedTuple):
    """The whole day's cars, reports and prices. Only a scheduler that is not online gets this."""

    cars: Cars
    reports: Reports
    prices: Records


@dataclass(frozen=True, eq=False)
class Context:
    forecast: Forecast
    costs: CostGrid
    limits: Limits | None
    # The arrival model: the cars and honest reports of a day like this one.
    sample_arrivals: Callable[[np.random.Generator], tuple[Cars, Reports]]
    streams: Streams
    hindsight: Hindsight | None = None
    # What a driver loses for each unit that a site limit cuts from a request.
    shortfall_cost: float = math.inf

    @property
    def slots(self) -> int:
        return self.forecast.slots

    @property
    def day(self) -> int:
        return self.streams.day

    def rng(self, slot: int) -> np.random.Generator:
        """A new generator that gives the same numbers for the same slot, so a replay draws what the real day drew."""
        return self.streams.stream(Purpose.SCHEDULER, slot)
