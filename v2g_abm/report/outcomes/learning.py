"""How learning drivers' lies and gains change over the days."""

import numpy as np
import pandas as pd

from v2g_abm.base.parts import Unloaded
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.stats.intervals import ratio

STRETCHES = 20
# Each curve's totals in the `groups` table.
CURVES = {
    "liar_share": ("liars", "arrivals"),
    "gain": ("gain", "counted"),
    "said_earlier_share": ("said_earlier", "arrivals"),
    "said_higher_cost_share": ("said_higher_cost", "arrivals"),
    "stranded_share": ("stranded", "arrivals"),
}


def learning_curves(view: OutcomeView) -> pd.DataFrame:
    """A row for each point, learning group and stretch of days. Empty if nobody learns, and for a sample."""
    if view.sampled:
        return pd.DataFrame()
    rows = []
    for point, group in view.liars[["point", "group"]].itertuples(index=False):
        if not _may_learn(view, point, group):
            continue
        table = view.rows("groups", point)
        table = table[table.group == group]
        units = view.units(table, point)
        days = np.unique(table.day)
        for stretch in np.array_split(days, min(STRETCHES, len(days))):
            inside = table.day.between(stretch[0], stretch[-1]).to_numpy()
            row = {"point": point, "group": group, "day": float(stretch.mean()), "n_days": len(stretch)}
            for name, totals in CURVES.items():
                top, bottom = (table[total].to_numpy()[inside] for total in totals)
                row |= ratio(top, bottom, units[inside]).named(name)
            rows.append(row)
    return view.labelled(pd.DataFrame(rows)) if rows else pd.DataFrame()


def _may_learn(view: OutcomeView, point: int, group: str) -> bool:
    """A stored plug-in can't be asked, so one that drives commuters is taken to learn."""
    config = view.configs[point]
    behaviour = config.drivers[group].behaviour if group in config.drivers else None
    if isinstance(behaviour, Unloaded):
        return config.cars.title == "commuters"
    return getattr(behaviour, "learns", False)
