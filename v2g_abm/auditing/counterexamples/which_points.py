"""Which points of an audit get counterexamples."""

from collections.abc import Sequence

import numpy as np

from v2g_abm.config import Config, Point
from v2g_abm.config.points import sampled_keys
from v2g_abm.stats.intervals import column
from v2g_abm.stats.summary import TableOf

MOST_SHOWN_IN_FULL = 12


def points_with_examples(config: Config, points: Sequence[Point], table_of: TableOf) -> list[int]:
    """All of a grid's or a short table's. Of a sample, those with the largest gain from each kind of lie.

    Shrinking a lie takes longer than finding it, and nobody reads a counterexample for each of a thousand points.
    Each variant and value of the grid keeps its own.
    """
    sampled = ("point", *sampled_keys(config))
    crossings = [tuple(value for key, value in point.labels.items() if key not in sampled) for point in points]
    if len(points) <= MOST_SHOWN_IN_FULL * len(set(crossings)):
        return list(range(len(points)))
    best: dict[tuple[object, str], tuple[float, int]] = {}
    for point, crossing in zip(points, crossings, strict=True):
        table = table_of(point, "audit")
        for name in (name for name in table.column_names if name.startswith("hindsight_") and len(table)):
            # A kind of lie that was not searched has NaN, which is never the largest.
            gain = float(np.fmax.reduce(column(table, name)))
            if gain > best.get((crossing, name), (-1.0, 0))[0]:
                best[crossing, name] = gain, point.number
    return sorted({number for _, number in best.values()})
