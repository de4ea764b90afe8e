"""Sobol's indices: how much of each outcome's variance over a sample is due to each key."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from v2g_abm.config import Config, Point
from v2g_abm.config.points import sampled_keys
from v2g_abm.experiments.metrics import AUDIT_METRICS, is_metric
from v2g_abm.experiments.statistics import CONFIDENCE
from v2g_abm.world.numbers import TOLERANCE, Floats

RESAMPLES = 499
INDICES = [f"{order}{end}" for order in ("first_order", "total") for end in ("", "_low", "_high")]


def has_sensitivity(config: Config) -> bool:
    """Whether the config's points are a Sobol sample."""
    return bool(config.sweep and config.sweep.sample and config.sweep.sample.kind == "sobol")


def sensitivity(config: Config, points: Sequence[Point], summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each metric and sampled key, within each variant, value of the grid and check of an audit.

    A metric that some point lacks has no rows.
    """
    keys, is_audit = sampled_keys(config), "check" in summary
    crossed = [key for key in points[0].labels if key not in ("point", *keys)] + ["check"] * is_audit
    metrics = [name for name in summary if (name in AUDIT_METRICS if is_audit else is_metric(name))]
    rows = [
        [*labels, metric, *row]
        for labels, part in summary.groupby(crossed, sort=False)
        for metric in metrics
        if (indices := indices_by_key(config, part[metric])) is not None
        for row in indices.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=[*crossed, "metric", "key", *INDICES])


def indices_by_key(config: Config, outcome: pd.Series) -> pd.DataFrame | None:
    """The indices of an outcome at the rows of the config's Sobol sample, in their order. None if one is missing."""
    assert config.sweep and config.sweep.sample
    keys, values = sampled_keys(config), outcome.to_numpy(float)
    if len(values) != config.sweep.sample.size or not np.isfinite(values).all():
        return None
    indices = pd.DataFrame(sobol_indices(values.reshape(-1, len(keys) + 2), config.seed), columns=INDICES)
    return indices.assign(key=keys)[["key", *INDICES]]


def sobol_indices(outputs: Floats, seed: int) -> Floats:
    """A row of `INDICES` for each key. A row of `outputs` belongs to one base row of the sample.

    The estimator is Saltelli's of 2010, and the intervals are percentiles of a bootstrap over the base rows.
    """
    from scipy import stats

    count, keys = outputs.shape[0], outputs.shape[1] - 2
    if np.ptp(outputs) <= TOLERANCE:
        return np.zeros((keys, len(INDICES)))
    # Each resample goes in as one more output, after the sample itself.
    picks = np.vstack([np.arange(count), np.random.default_rng(seed).integers(count, size=(RESAMPLES, count))])
    drawn = outputs.T[:, picks]
    with np.errstate(divide="ignore", invalid="ignore"):
        found = stats.sobol_indices(func={"f_A": drawn[0], "f_B": drawn[1], "f_AB": drawn[2:]}, n=count)
    tails, columns = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], []
    for index in (found.first_order, found.total_order):
        own, *others = index.reshape(len(picks), keys)
        columns += [own, *np.quantile(others, tails, axis=0)]
    indices = np.column_stack(columns)
    # An outcome that moves only where one key was swapped has no variance to share out, and scipy would say 0.
    return indices if np.ptp(outputs[:, :2]) > TOLERANCE else indices * np.nan
