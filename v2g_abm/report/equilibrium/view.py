"""The results of `equilibrium`, as its report sees them."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from v2g_abm.report.scope import scope_in_words, size_in_words
from v2g_abm.report.view import StudyView
from v2g_abm.stats.significance import significant_signs
from v2g_abm.stats.summary import serve_unequally
from v2g_abm.world.numbers import TOLERANCE

SETTLED = "settled"
NOT_SETTLED = "not settled"
UNCLEAR = "unclear"
TESTED = ("welfare_diff", "aggregator_utility_diff", "full_regret")


class EquilibriumView(StudyView):
    """The view of a search for an equilibrium."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each point, with its `verdict`, and the sign of each figure that differs significantly from 0."""
        rows = self.labelled(self.results.summary)
        beyond_tolerance = rows.regret_low > rows.tolerance + TOLERANCE
        units = dict.fromkeys(TESTED, rows.n_units) | {"full_regret": np.minimum(rows.n_units, rows.n_full_cars)}
        return rows.assign(
            verdict=np.select([rows.settled, beyond_tolerance], [SETTLED, NOT_SETTLED], UNCLEAR),
            serves_unequally=serve_unequally(rows),
            unit_kwh=[config.unit_kwh for config in self.configs],
            **{f"{name}_sign": significant_signs(rows[name], rows[f"{name}_ci"], units[name]) for name in TESTED},
        )

    @cached_property
    def strategies(self) -> pd.DataFrame:
        """The classes that had drivers, each with its name in `drivers`."""
        rows = self.labelled(self.results.table("strategies"))
        rows = rows[rows.class_share > 0]
        return rows.assign(drivers=[_class_name(row) for row in rows.to_dict("records")])

    @property
    def scope(self) -> str:
        """The mechanism, what was varied, and the days on which the result was judged."""
        return scope_in_words(self, f"Judged on {size_in_words(self)}", len(self.summary))

    def basis(self, rows: pd.DataFrame) -> str:
        """The days of the search."""
        return "Each round plays new days."

    def _is_own(self, metric: str) -> bool:
        return False


def _class_name(row: Any) -> str:
    """Such as "slack 2 to 5, cost from 3.8"."""
    parts = []
    for name in ("slack", "cost", "value"):
        low = row[f"{name}_from"]
        below = row[f"{name}_below"]
        if math.isinf(below):
            parts += [f"{name} from {low:g}"] if low else []
        elif name == "slack":
            parts.append(f"slack {' to '.join(dict.fromkeys([f'{low:g}', f'{below - 1:g}']))}")
        else:
            parts.append(f"{name} {low:g} to below {below:g}" if low else f"{name} below {below:g}")
    return ", ".join(parts) or "all"
