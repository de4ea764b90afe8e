"""The energy that drivers needed and did not get, and what welfare counts for it."""

from typing import NamedTuple

import numpy as np

from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints


class Unserved(NamedTuple):
    """The units that stranded drivers lack and that those turned away came for, and their cost."""

    units: int
    cost: float


def unserved(day: Day, shortfalls: Ints, slots: int) -> Unserved:
    """Of the day's cars with these shortfalls, and of the cars turned away in the first so many slots."""
    missing = shortfalls
    values = day.types["value"]
    efficiencies = day.cars["charge_efficiency"]
    if day.crowd:
        came = day.crowd.away["arrival"] < slots
        missing = np.r_[missing, day.crowd.needs[came]]
        values = np.r_[values, day.crowd.values[came]]
        efficiencies = np.r_[efficiencies, day.crowd.away["charge_efficiency"][came]]
    return Unserved(int(missing.sum()), cost_of_missing(day, missing, values, efficiencies))


def cost_of_missing(day: Day, missing: Ints, values: Floats, efficiencies: Floats) -> float:
    """A unit costs its driver's value.

    An infinite one can't enter a sum, so the unit then costs the most that charging it in the park could have cost.
    """
    if not missing.any():
        return 0.0
    if np.isfinite(values).all():
        return float(missing @ values)
    dearest = max(0.0, np.nanmax(day.forecast.buy), np.nanmax(day.prices["buy"]))
    return float(dearest * (missing / efficiencies).sum())
