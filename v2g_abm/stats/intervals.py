"""Means and ratios with 95% intervals. Rows of one sampling unit are added up first, since they are not independent."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import betaincinv, stdtrit

from v2g_abm.config import Config
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.population import Commuters
from v2g_abm.world.numbers import Floats, Ints

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Estimate(NamedTuple):
    """A value with its interval."""

    value: float
    ci: float  # half the interval's width; NaN with fewer than two units

    def named(self, name: str) -> dict[str, float]:
        """As two columns of a summary."""
        return {name: self.value, f"{name}_ci": self.ci}


def ratio(top: Any, bottom: Any, units: Ints) -> Estimate:
    """sum(top) / sum(bottom), with Student's interval on the linearised ratio."""
    tops, bottoms = (np.bincount(units, np.broadcast_to(values, units.shape)) for values in (top, bottom))
    if bottoms.sum() == 0:
        return Estimate(np.nan, np.nan)
    value = float(tops.sum() / bottoms.sum())
    used = (tops != 0) | (bottoms != 0)
    # Units that hold nothing say nothing of the ratio, so they add no degrees of freedom.
    if (count := int(used.sum())) < 2:
        return Estimate(value, np.nan)
    error = np.sqrt(np.square(tops - value * bottoms).sum() * count / (count - 1)) / abs(bottoms.sum())
    return Estimate(value, float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error))


def mean(values: Any, units: Ints) -> Estimate:
    """The mean of the rows, with its interval over the units."""
    return ratio(values, 1.0, units)


def share_interval(affected: Any, weights: Any, units: Ints) -> tuple[float, float]:
    """The interval of a weighted share of rows, however closely the rows of one unit go together.

    It is Gaffke's bound, by its first two moments: each end allows for one more unit, unseen, that is wholly on its
    side. With one row a unit it is Clopper and Pearson's. If all rows are alike, it is one-sided.
    """
    tops, bottoms = _unit_totals(affected, weights, units)
    if not tops.any():
        return 0.0, upper_bound_of_none(len(tops))
    if np.all(affected):
        return 1 - upper_bound_of_none(len(tops)), 1.0
    return _bound(tops, bottoms, 0.0, _TAIL), _bound(tops, bottoms, 1.0, 1 - _TAIL)


def nonnegative_interval(values: Any, weights: Any, units: Ints) -> tuple[float, float]:
    """The interval of a weighted mean of amounts that are never negative, and often mostly 0.

    It is a share's interval, of a whole that no unit is likely to exceed: twice the largest mean of a unit. As that
    is no true bound, it never ends below Student's. It is NaN if nothing shows the amounts' size or spread.
    """
    tops, bottoms = _unit_totals(values, weights, units)
    if len(tops) < 2 or not tops.any():
        return np.nan, np.nan
    whole = 2 * float((tops / bottoms).max())
    student = ratio(tops, bottoms, np.arange(len(tops)))
    high = _bound(tops / whole, bottoms, 1.0, 1 - _TAIL) * whole
    return _bound(tops / whole, bottoms, 0.0, _TAIL) * whole, max(high, student.value + student.ci)


def _unit_totals(values: Any, weights: Any, units: Ints) -> tuple[Floats, Floats]:
    weights = np.broadcast_to(weights, units.shape)
    tops = np.bincount(units, values * weights)
    bottoms = np.bincount(units, weights)
    return tops[bottoms > 0].astype(float), bottoms[bottoms > 0].astype(float)


def _bound(tops: Floats, bottoms: Floats, unseen: float, chance: float) -> float:
    """A quantile of the share under Dirichlet weights on the units, and on one more whose share is `unseen`."""
    tops = np.append(tops, unseen * bottoms.mean())
    bottoms = np.append(bottoms, bottoms.mean())
    share = tops.sum() / bottoms.sum()
    variance = np.square(tops - share * bottoms).sum() / bottoms.sum() ** 2 * len(tops) / (len(tops) + 1)
    if variance == 0 or share >= 1:
        return float(share)
    size = max(share * (1 - share) / variance - 1, 1.0)
    return float(betaincinv(size * share, size * (1 - share), chance))


def upper_bound_of_none(units: int) -> float:
    """The highest chance of an event in a unit that fits seeing none in so many (one-sided)."""
    return 1 - (1 - CONFIDENCE) ** (1 / units) if units else 1.0


def sampling_unit(config: Config) -> str:
    """What is independent in a study: the `day`, the `date` or the `replication`.

    Commuters tie a replication's days together. A file's date is the same in every replication, but a study of
    listed cars on a single day is about that day alone.
    """
    if isinstance(config.cars, Commuters) and (config.replications > 1 or config.has_learners):
        return "replication"
    if isinstance(config.cars, Listed) and config.days == 1 and config.replications > 1:
        return "replication"
    return "date" if isinstance(config.cars, Log) or isinstance(config.prices, Series) else "day"


def units_of(table: pa.Table, config: Config) -> Ints:
    """Each row's sampling unit, numbered from 0."""
    replication = column(table, "replication")
    day = column(table, "day")
    unit = sampling_unit(config)
    return replication if unit == "replication" else day if unit == "date" else day * config.replications + replication


def account_units(days: pa.Table, config: Config) -> Ints:
    """The sampling unit of each row of `days`. A demand charge ties the accounts of a month's days together."""
    unit = sampling_unit(config)
    if unit == "replication" or not config.billed_monthly:
        return units_of(days, config)
    months = np.unique(column(days, "month"), return_inverse=True)[1]
    return months if unit == "date" else months * config.replications + column(days, "replication")


def column(table: pa.Table, name: str) -> Any:
    """A table's column as an array."""
    return table[name].to_numpy()
