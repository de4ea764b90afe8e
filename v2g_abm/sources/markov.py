"""The paper's prices: a Markov chain that stays, or moves to a neighbouring state."""

from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from v2g_abm.base import limits
from v2g_abm.base.schema import Number, Whole
from v2g_abm.sources.base import Frame, PriceSource
from v2g_abm.world.numbers import Ints, Records
from v2g_abm.world.prices import Forecast
from v2g_abm.world.resolution import Resolution
from v2g_abm.world.streams import Purpose, Streams

PAPER_PRICES = (0.03, 0.15, 1.20, 3.00)
SLOTS_AT_ONCE = 256


class Markov(PriceSource):
    """A chain whose first state is uniform."""

    kind: ClassVar[str] = "markov"

    buy: tuple[Number, ...] | None = Field(
        None,
        min_length=1,
        max_length=limits.PRICE_STATES,
        description="The buy price of a unit in each state: 0.03, 0.15, 1.20 and 3.00 for 3 kWh.",
    )
    persistence: Number = Field(0.5, ge=0, le=1, description="The chance that the state stays, from slot to slot.")
    path: tuple[Annotated[Whole, Field(ge=0)], ...] | None = Field(
        None, min_length=1, max_length=limits.SLOTS, description="Fixes the state of each slot, counted from 0."
    )

    def resolved(self, frame: Frame) -> Self:
        """A copy with the defaults worked out for these units and slots."""
        filled = self.with_defaults(buy=lambda: tuple(map(frame.resolution.from_paper_unit, PAPER_PRICES)))
        if self.path and frame.slots is None:
            raise ValueError("path can't be used with a session log, whose days vary in length; remove it")
        if self.path and len(self.path) != frame.slots:
            raise ValueError(f"path has {len(self.path)} states, but slots is {frame.slots}; leave slots out")
        if self.path and max(self.path) >= self.states:
            states = self.states
            raise ValueError(f"path has the state {max(self.path)}; with {states} prices, use 0 to {states - 1}")
        return filled

    @property
    def states(self) -> int:
        """The number of price states."""
        return len(self.buy or PAPER_PRICES)

    def forecast(self, resolution: Resolution, slots: int) -> Forecast:
        """The chain, for a day of so many slots."""
        return _forecast(self, resolution, slots)

    def draw(self, forecast: Forecast, rng: np.random.Generator) -> Records:
        """One day's prices."""
        states = np.array(self.path) if self.path else forecast.sample(rng, 0, int(rng.random() * forecast.states))
        return forecast.prices(states)


@lru_cache(maxsize=2)
def long_path(chain: Markov, resolution: Resolution, streams: Streams, slots: int) -> Ints:
    """The states along a log's whole timeline. A longer path starts with a shorter one."""
    rng = streams.stream(Purpose.PRICES)
    forecast = chain.forecast(resolution, SLOTS_AT_ONCE + 1)
    pieces = [np.array([int(rng.random() * forecast.states)])]
    for _ in range(0, slots, SLOTS_AT_ONCE):
        pieces.append(forecast.sample(rng, 0, int(pieces[-1][-1]))[1:])
    return np.concatenate(pieces)


@lru_cache(maxsize=32)
def _forecast(chain: Markov, resolution: Resolution, slots: int) -> Forecast:
    buy, sell = chain.buy_and_sell(np.array(chain.buy), resolution)
    neighbours = np.eye(len(buy), k=1) + np.eye(len(buy), k=-1) if len(buy) > 1 else np.eye(1)
    moves = (
        chain.persistence * np.eye(len(buy)) + (1 - chain.persistence) * neighbours / neighbours.sum(axis=1)[:, None]
    )
    return Forecast(np.tile(buy, (slots, 1)), np.tile(sell, (slots, 1)), np.tile(moves, (slots, 1, 1)))
