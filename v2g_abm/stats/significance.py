"""Which of many estimates differ from 0, once their number is allowed for."""

from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from v2g_abm.stats.intervals import CONFIDENCE
from v2g_abm.world.numbers import TOLERANCE, Ints


def holm(chances: Any) -> Any:
    """Which p-values Holm's step-down procedure rejects. NaN is no test, and does not count."""
    chances = np.asarray(chances, float)
    order = np.argsort(chances)[: np.isfinite(chances).sum()]
    rejected = np.zeros(len(chances), bool)
    rejected[order] = np.logical_and.accumulate(chances[order] * np.arange(len(order), 0, -1) < 1 - CONFIDENCE)
    return rejected


def significant_signs(values: Any, intervals: Any, units: Any) -> Ints:
    """1 or -1 for each estimate that is significant among these, and 0 for the rest.

    `intervals` are Student's half-widths on so many sampling `units`. Without one, nothing is significant.
    """
    values = np.asarray(values, float)
    intervals = np.asarray(intervals, float)
    freedom = np.asarray(units, float) - 1
    errors = intervals / stdtrit(freedom, (1 + CONFIDENCE) / 2)
    sizes = np.where(np.abs(values) <= TOLERANCE, 0, np.abs(values))
    chances = 2 * stdtr(freedom, -sizes / np.maximum(errors, TOLERANCE / 100))
    return np.where(holm(chances), np.sign(values), 0).astype(np.int64)
