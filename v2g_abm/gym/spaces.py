"""What a policy sees of each car, and how its answer becomes an action. Training and scheduling share both."""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from v2g_abm.base.errors import InputError
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.world.numbers import Floats, Ints
from v2g_abm.world.prices import Forecast, Price

Observations = NDArray[np.float32]

FEATURES = (
    "parked",
    "time_of_day",
    "buy",
    "sell",
    "mean_ahead",
    "lowest_ahead",
    "highest_ahead",
    "base",
    "slots_left",
    "needed",
    "spare",
    "room",
    "min_action",
    "max_action",
    "max_charge",
    "max_discharge",
    "wear_cost",
    "charge_efficiency",
    "discharge_efficiency",
)


def observe(context: Context, slot: int, price: Price, cars: ParkedCar) -> Observations:
    """[car, feature], from cars whose fields are arrays. It holds only what a scheduler is shown."""
    slots_left = np.subtract(cars.departure, slot)
    mean, lowest, highest = _prices_ahead(context.forecast, slot, price.state, int(slots_left.max(initial=1)))
    is_gap = math.isnan(price.buy)
    features = {
        "parked": 1,
        "time_of_day": since_midnight(context, slot) * context.resolution.slot_hours / 24 % 1,
        "buy": 0.0 if is_gap else price.buy,
        "sell": 0.0 if is_gap else price.sell,
        "mean_ahead": mean[slots_left - 1],
        "lowest_ahead": lowest[slots_left - 1],
        "highest_ahead": highest[slots_left - 1],
        "base": context.base[slot],
        "slots_left": slots_left,
        "needed": cars.required - cars.soc,
        "spare": cars.soc - cars.soc_min,
        "room": cars.soc_max - cars.soc,
        "min_action": cars.min_action,
        "max_action": cars.max_action,
        "max_charge": cars.max_charge,
        "max_discharge": cars.max_discharge,
        "wear_cost": cars.cost * cars.wear,
        "charge_efficiency": cars.charge_efficiency,
        "discharge_efficiency": cars.discharge_efficiency,
    }
    observations = np.empty((len(FEATURES), len(slots_left)), np.float32)
    for place, name in enumerate(FEATURES):
        observations[place] = features[name]
    return observations.T


def since_midnight(context: Context, slot: int) -> int:
    """The slots since a log's last midnight, which is the same in every day that holds this slot; or else since 0."""
    dating = context.streams.dating
    return slot - dating.midnights[bisect_right(dating.midnights, slot) - 1] if dating else slot


def as_shares(answer: Any, count: int) -> Floats:
    """A policy's answer, as so many numbers."""
    shares = np.asarray(answer, np.float64).ravel()
    if len(shares) != count:
        raise InputError(f"The policy gave {len(shares)} numbers for {count} rows. Give one for each row.")
    if np.isnan(shares).any():
        raise InputError("The policy gave NaN. Give numbers from -1 (discharge at full rate) to 1 (charge).")
    return shares


def as_units(shares: Floats, cars: ParkedCar) -> Ints:
    """The allowed actions that are nearest to these shares of the cars' full rates."""
    rates = np.where(shares > 0, cars.max_charge, cars.max_discharge)
    units = np.rint(np.minimum(np.maximum(shares, -1), 1) * rates).astype(np.int64)
    return np.minimum(np.maximum(units, cars.min_action), cars.max_action)


@lru_cache(maxsize=4096)
def _prices_ahead(forecast: Forecast, slot: int, state: int, slots: int) -> tuple[Floats, Floats, Floats]:
    """The mean, lowest and highest expected buy price of the next 0, 1, ... slots. Of none, they are this slot's."""
    chances = np.eye(forecast.states)[state]
    expected = np.empty(slots)
    for ahead in range(slots):
        expected[ahead] = chances @ np.nan_to_num(forecast.buy[slot + ahead])
        chances = chances @ forecast.moves[slot + ahead]
    later = expected[1:]
    mean = later.cumsum() / np.arange(1, slots)
    lowest = np.minimum.accumulate(later)
    highest = np.maximum.accumulate(later)
    return np.append(expected[0], mean), np.append(expected[0], lowest), np.append(expected[0], highest)
