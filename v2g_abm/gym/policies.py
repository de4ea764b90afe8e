"""Schedulers that show a trained policy what its environment showed it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Whole
from v2g_abm.gym.bays import Bays
from v2g_abm.gym.spaces import Observations, as_shares, as_units, observe
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import ParkedCar, as_columns
from v2g_abm.mechanism.schedulers.base import Policy, PriceOfDay, Scheduler
from v2g_abm.world.numbers import Ints
from v2g_abm.world.prices import Price


class CarPolicy(Scheduler):
    """A policy that was trained in `CarEnv`. Derive a class from it, and define `predict`."""

    def predict(self, observations: Observations) -> Any:
        """A number from -1 to 1 for each row, and from that row alone."""
        raise NotImplementedError("define predict(observations)")

    def actions(self, slot: int, price: PriceOfDay, cars: ParkedCar) -> Ints:
        """The units to add to each car or what-if."""
        observations = observe(price.context, slot, price, cars)
        return as_units(as_shares(self.predict(observations), len(observations)), cars)


class ParkPolicy(Scheduler):
    """A policy that was trained in `ParkEnv`. Derive a class from it, and define `predict`."""

    bays: Whole = Field(ge=1, description="The number of rows that it was trained with: the environment's `bays`.")

    def predict(self, observation: Observations) -> Any:
        """A number from -1 to 1 for each bay."""
        raise NotImplementedError("define predict(observation)")

    def _compile(self, context: Context) -> Policy:
        return _Seated(self, context)


class _Seated:
    """A day under a `ParkPolicy`. It remembers which car has which bay."""

    def __init__(self, scheduler: ParkPolicy, context: Context) -> None:
        self._scheduler = scheduler
        self._context = context
        self._bays = Bays(scheduler.bays)

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car."""
        cars = as_columns(parked)
        by_car = observe(self._context, slot, price, cars)
        observation = self._bays.observe(self._context, slot, np.asarray(cars.number), by_car)
        return as_units(self._bays.shares(self._scheduler.predict(observation)), cars).tolist() if parked else []
