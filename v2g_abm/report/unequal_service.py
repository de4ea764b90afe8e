"""Which figures of a summary name no winner, because its settings serve drivers unequally.

Serving fewer saves the aggregator energy, power and money. Welfare charges for that, so as a rule it still ranks.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from v2g_abm.config import Config
from v2g_abm.stats.summary import serve_unequally
from v2g_abm.world.numbers import TOLERANCE

OF_WELFARE = ("welfare", "share_of_optimum")
# These only count drivers, or what they got.
COUNTS = ("stranded_share", "shortfall", "unserved", "unserved_cost", "turned_away", "surplus", "liar_share")


def flattered_levels(summary: pd.DataFrame, configs: Sequence[Config], name: str) -> pd.Series:
    """For each point, whether its value of this column gains from serving fewer than another point does."""
    if name in COUNTS:
        return pd.Series(False, summary.index)
    lacks = summary.filter(["unserved_kwh"] if "unserved" in summary else ["shortfall_kwh", "turned_away"])
    serves_fewer = (lacks > lacks.min() + TOLERANCE).any(axis=1)
    if name not in OF_WELFARE:
        return serves_fewer
    undercharged = _undercharged(summary, configs)
    return serves_fewer if undercharged.all() else undercharged


def flattered_changes(summary: pd.DataFrame, configs: Sequence[Config], name: str) -> pd.Series:
    """For each point, whether serving fewer, there or at its baseline, moves the change in this column."""
    if name in COUNTS:
        return pd.Series(False, summary.index)
    if "unserved" in summary:
        unequal = serve_unequally(summary)
    else:
        unequal = serve_unequally(summary.rename(columns=lambda column: column.replace("shortfall_d", "unserved_d")))
        away = summary.get("turned_away", 0 * summary.n_cars).to_numpy()
        unequal |= away != away[summary.baseline]
    if name not in OF_WELFARE:
        return unequal
    ours = _undercharged(summary, configs).to_numpy()
    theirs = ours[summary.baseline]
    return (unequal & ours) | (ours != theirs)


def _undercharged(summary: pd.DataFrame, configs: Sequence[Config]) -> pd.Series:
    """The points whose welfare may charge less for unserved energy than not serving it saved."""
    infinite = np.isinf([config.highest_value for config in configs])
    if "unserved" not in summary:  # formats 1 and 2 counted only the stranded, and only at a finite cost
        return (infinite & (summary.stranded_share > 0)) | (summary.get("turned_away", 0) > 0)
    # The price of energy stands in for an infinite cost. It covers neither a peak nor the wear of charging.
    saves_more = summary.demand_charge.any() or any(config.cars.ageing.charging for config in configs)
    return infinite & (summary.unserved > 0) & saves_more
