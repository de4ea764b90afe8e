"""Means and ratios with 95% intervals. Rows of one sampling unit are added up first, since they are not independent."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import betaincinv, ndtri, stdtrit

from v2g_abm.config import Config
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.population import Commuters
from v2g_abm.world.numbers import Ints

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    ci: float  # half the interval's width; NaN with fewer than two units

    def named(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_ci": self.ci}


def ratio(top: Any, bottom: Any, units: Ints) -> Estimate:
    """sum(top) / sum(bottom), with Student's interval on the linearised ratio."""
    tops, bottoms = (np.bincount(units, np.broadcast_to(values, units.shape)) for values in (top, bottom))
    if bottoms.sum() == 0:
        return Estimate(np.nan, np.nan)
    value, used = float(tops.sum() / bottoms.sum()), (tops != 0) | (bottoms != 0)
    # Units that hold nothing say nothing of the ratio, so they add no degrees of freedom.
    if (count := int(used.sum())) < 2:
        return Estimate(value, np.nan)
    error = np.sqrt(np.square(tops - value * bottoms).sum() * count / (count - 1)) / abs(bottoms.sum())
    return Estimate(value, float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error))


def mean(values: Any, units: Ints) -> Estimate:
    return ratio(values, 1.0, units)


def share_interval(share: Estimate, rows: int) -> tuple[float, float]:
    """Korn and Graubard's, for a share between 0 and 1: Clopper-Pearson at the sample's effective size.

    Unlike `value ± ci`, it keeps its coverage when only a few rows count.
    """
    if not (0 < share.value < 1 and share.ci >= 0):
        return np.nan, np.nan
    tail = (1 - CONFIDENCE) / 2
    size = (
        share.value * (1 - share.value) / max((share.ci / ndtri(1 - tail)) ** 2, share.value * (1 - share.value) / rows)
    )
    hits, misses = size * share.value, size * (1 - share.value)
    return float(betaincinv(hits, misses + 1, tail)), float(betaincinv(hits + 1, misses, 1 - tail))


def upper_bound_of_none(units: int) -> float:
    """The highest chance of an event in a unit that fits seeing none in so many (one-sided)."""
    return 1 - (1 - CONFIDENCE) ** (1 / units) if units else 1.0


def sampling_unit(config: Config) -> str:
    """Commuters tie a replication's days together. A file's date is the same in every replication."""
    if isinstance(config.cars, Commuters) and (config.replications > 1 or config.has_learners):
        return "replication"
    return "date" if isinstance(config.cars, Log) or isinstance(config.prices, Series) else "day"


def units_of(table: pa.Table, config: Config) -> Ints:
    """Each row's sampling unit, numbered from 0."""
    replication, day, unit = column(table, "replication"), column(table, "day"), sampling_unit(config)
    return replication if unit == "replication" else day if unit == "date" else day * config.replications + replication


def column(table: pa.Table, name: str) -> Any:
    return table[name].to_numpy()
