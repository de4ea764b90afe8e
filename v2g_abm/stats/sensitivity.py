"""Sobol's indices: how much of each outcome's variance over a sample is due to each key."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from v2g_abm.config import Config, Point
from v2g_abm.config.points import sampled_keys
from v2g_abm.stats.intervals import CONFIDENCE
from v2g_abm.world.numbers import TOLERANCE, Floats

INDICES = [f"{order}{end}" for order in ("first_order", "total") for end in ("", "_low", "_high")]


def has_sensitivity(config: Config) -> bool:
    """Whether the config's points are a Sobol sample."""
    return bool(config.sweep and config.sweep.sample and config.sweep.sample.kind == "sobol")


def sensitivity(
    config: Config, points: Sequence[Point], summary: pd.DataFrame, metrics: Sequence[str], within: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each metric and sampled key, for each variant, and each value of the grid and of `within`.

    A metric that some point lacks has no rows.
    """
    keys = sampled_keys(config)
    crossed = [key for key in points[0].labels if key not in ("point", *keys)] + [*within]
    present = [name for name in summary if name in metrics]
    rows = [
        [*labels, metric, *row]
        for labels, part in summary.groupby(crossed, sort=False)
        for metric in present
        if (indices := indices_by_key(config, part[metric])) is not None
        for row in indices.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=[*crossed, "metric", "key", *INDICES])


def indices_by_key(config: Config, outcome: pd.Series) -> pd.DataFrame | None:
    """The indices of an outcome at the rows of the config's Sobol sample, in their order. None if one is missing."""
    assert config.sweep and config.sweep.sample
    keys = sampled_keys(config)
    values = outcome.to_numpy(float)
    if len(values) != config.sweep.sample.size or not np.isfinite(values).all():
        return None
    indices = pd.DataFrame(sobol_indices(values.reshape(-1, len(keys) + 2)), columns=INDICES)
    return indices.assign(key=keys)[["key", *INDICES]]


def sobol_indices(outputs: Floats) -> Floats:
    """A row of `INDICES` for each key. A row of `outputs` belongs to one base row of the sample.

    The estimator is Saltelli's of 2010, and the intervals are from a jackknife over the base rows. A few rows often
    hold most of the variance, so Student's quantile gets only the root of their number as its degrees of freedom,
    and a total index, which is skewed, is taken by its logarithm.
    """
    count = len(outputs)
    keys = outputs.shape[1] - 2
    if np.ptp(outputs) <= TOLERANCE:
        return np.zeros((keys, len(INDICES)))
    # An outcome that moves only where one key was swapped has no variance to share out.
    if np.ptp(outputs[:, :2]) <= TOLERANCE:
        return np.full((keys, len(INDICES)), np.nan)
    a, b, mixed = np.split(outputs - outputs[:, :2].mean(), [1, 2], axis=1)
    change = mixed - a
    terms = np.broadcast_arrays((a + b) / 2, (a**2 + b**2) / 2, change, b * change, change**2 / 2)
    # [term, row left out, key], and last with no row left out.
    sums = np.sum(terms, axis=1, keepdims=True)
    mean, square, mean_change, product, half_square = np.hstack([(sums - terms) / (count - 1), sums / count])
    reach = stdtrit(np.sqrt(count), (1 + CONFIDENCE) / 2) * np.sqrt(count - 1)
    with np.errstate(all="ignore"):
        first = (product - mean * mean_change) / (square - mean**2)
        total = half_square / (square - mean**2)
        # Where one row holds all of the variance, or all of a key's effect, an index may be anything from 0 to 1.
        margin = np.fmin(reach * first[:-1].std(axis=0), np.maximum(first[-1], 1 - first[-1]))
        factor = np.fmin(np.exp(reach * np.log(total[:-1]).std(axis=0)), np.inf)
        highest = np.where(total[-1] > 0, np.minimum(total[-1] * factor, np.maximum(total[-1], 1)), 0)
    return np.column_stack([first[-1], first[-1] - margin, first[-1] + margin, total[-1], total[-1] / factor, highest])
