"""The prices that occur, and the model of them that schedulers and drivers plan with. All are per unit."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from v2g_abm.world.cars import record_of
from v2g_abm.world.numbers import Floats, Ints, Records


class Price(NamedTuple):
    """One slot's prices, and the state of the chain."""

    state: int
    buy: float
    sell: float


PRICE = record_of(Price)


def price_path(states: Ints, buy: Floats, sell: Floats) -> Records:
    """Records of prices, from their columns."""
    path = np.empty(states.shape, PRICE)
    path["state"] = states
    path["buy"] = buy
    path["sell"] = sell
    return path


def buy_and_sell(wholesale: Floats, sell_ratio: float, import_fee: float) -> tuple[Floats, Floats]:
    """The spread is taken from the absolute price, so that selling never beats buying when prices are negative."""
    return wholesale + import_fee, wholesale - (1 - sell_ratio) * np.abs(wholesale)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A Markov chain whose levels and moves may vary by slot. Known prices are a chain with one state."""

    buy: Floats  # [slot, state]
    sell: Floats  # [slot, state]
    moves: Floats  # [slot, state, state in the next slot]

    @property
    def slots(self) -> int:
        """The length of the day."""
        return self.buy.shape[0]

    @property
    def states(self) -> int:
        """The number of price states."""
        return self.buy.shape[1]

    @cached_property
    def packed(self) -> Floats:
        """[slot, state, (buy, sell, moves...)], as the kernels take it."""
        return np.ascontiguousarray(np.dstack([self.buy, self.sell, self.moves]))

    @cached_property
    def is_stationary(self) -> bool:
        """Whether the chain is the same in every slot."""
        return bool((self.packed == self.packed[0]).all())

    @cached_property
    def _thresholds(self) -> list[list[list[float]]]:
        totals = np.cumsum(self.moves, axis=2)
        return (totals / totals[:, :, -1:]).tolist()

    def prices(self, states: Ints) -> Records:
        """The prices along one path of states, or along each of many."""
        slots = np.arange(self.slots)
        return price_path(states, self.buy[slots, states], self.sell[slots, states])

    def sample(self, rng: np.random.Generator, slot: int, state: int) -> Ints:
        """The states of a whole day that passes through `state` at `slot`."""
        states = [*self._sample_past(rng, slot, state), state]
        for rows, draw in zip(self._thresholds[slot:-1], rng.random(self.slots - slot - 1).tolist(), strict=True):
            state = bisect_right(rows[state], draw)
            states.append(state)
        return np.array(states)

    def sample_ahead(self, rng: np.random.Generator, slot: int, state: int, count: int) -> Ints:
        """[future, slot]: the states of many futures from `slot` on. Earlier slots repeat `state`."""
        states = np.full((count, self.slots), state)
        totals = np.cumsum(self.moves, axis=2)
        for now, draws in enumerate(rng.random((self.slots - slot - 1, count, 1)), slot):
            rows = totals[now, states[:, now]]
            states[:, now + 1] = (draws * rows[:, -1:] >= rows).sum(axis=1)
        return states

    def possible_paths(self, slot: int, state: int, stop: int) -> Ints:
        """[path, slot]: every way from `state` at `slot` until `stop`. Other slots repeat the nearest state."""
        paths = np.full((1, self.slots), state)
        for now in range(slot, stop - 1):
            rows, following = np.nonzero(self.moves[now, paths[:, now]])
            paths = paths[rows]
            paths[:, now + 1 :] = following[:, None]
        return paths

    def _sample_past(self, rng: np.random.Generator, slot: int, state: int) -> list[int]:
        if slot == 0:
            return []
        chances = [np.full(self.states, 1 / self.states)]
        for moves in self.moves[: slot - 1]:
            chances.append(chances[-1] @ moves)
        past = []
        for before, draw in zip(range(slot - 1, -1, -1), rng.random(slot), strict=True):
            totals = np.cumsum(chances[before] * self.moves[before, :, state])
            # A real price can fall in a state that the fitted chain never enters; then the past is flat.
            if totals[-1] > 0:
                state = int(np.searchsorted(totals / totals[-1], draw, side="right"))
            past.append(state)
        return past[::-1]

    def knowing(self, slot: int, price: Price) -> "Forecast":
        """This forecast with the level of the current state replaced by the real price."""
        buy = self.buy.copy()
        sell = self.sell.copy()
        buy[slot, price.state] = price.buy
        sell[slot, price.state] = price.sell
        return Forecast(buy, sell, self.moves)
