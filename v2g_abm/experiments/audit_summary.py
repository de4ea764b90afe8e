"""The audit's verdicts: a row for each point and check."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.config import Point
from v2g_abm.experiments.auditing import PROMISES
from v2g_abm.experiments.statistics import column, ratio, share_interval, units_of, upper_bound_of_none
from v2g_abm.experiments.summary import Row, TableOf, mechanism_labels
from v2g_abm.incentives.search import DIMENSIONS

LIE_PAYS, BROKEN = "lie pays", "broken"
NONE_FOUND, NONE_EXISTS, NOT_SIGNIFICANT = "none found", "none exists", "not significant"
HELD, ALWAYS_HOLDS, NO_CARS = "held in sample", "always holds", "no cars"


def summarise_audit(points: Sequence[Point], table_of: TableOf, exhaustive: bool) -> pd.DataFrame:
    rows = []
    for point in points:
        table = table_of(point, "audit")
        for check in (*DIMENSIONS, "arrival", *PROMISES, "never_loses"):
            if row := _check(point, table, check, exhaustive):
                rows.append(mechanism_labels(point) | {"check": check} | row)
    return pd.DataFrame(rows)


def any_lie_pays(summary: pd.DataFrame) -> bool:
    return bool((summary.check.isin(DIMENSIONS) & (summary.verdict == LIE_PAYS)).any())


def _check(point: Point, table: pa.Table, check: str, exhaustive: bool) -> Row | None:
    is_gain = check in (*DIMENSIONS, "arrival")
    values = column(table, "arrival_gain" if check == "arrival" else f"hindsight_{check}" if is_gain else check)
    made = ~np.isnan(values)
    if not made.any() and (len(table) or check != "joint"):
        return None
    values, units = values[made], units_of(table, point.config)[made]
    weights = column(table, "arrival_weight" if check == "arrival" else "weight")[made]

    def weighted(amounts: Any) -> Any:
        estimate = ratio(amounts * weights, weights, units)
        return estimate._replace(ci=np.nan) if exhaustive else estimate

    affected, n_units = values > 0 if is_gain else values == 0, len(np.unique(units))
    share, gain = weighted(affected), weighted(values if is_gain else np.nan)
    found, unseen, absent = (LIE_PAYS, NONE_FOUND, NONE_EXISTS) if is_gain else (BROKEN, HELD, ALWAYS_HOLDS)
    verdict = found if affected.any() else absent if exhaustive else unseen
    if check == "arrival" and affected.any() and not gain.value - gain.ci > 0:
        verdict = NOT_SIGNIFICANT
    low, high = share_interval(share, len(values))
    if verdict == unseen:
        low, high = 0.0, upper_bound_of_none(n_units)
    elif affected.all() and not exhaustive:
        low, high = 1 - upper_bound_of_none(n_units), 1.0
    return {
        "verdict": verdict if made.any() else NO_CARS,
        "n_units": n_units,
        "n_cars": len(values),
        "n_reports": int(column(table, f"searched_{check}").sum()) if check in DIMENSIONS else 0,
        "n_affected": int(affected.sum()),
        "share": share.value,
        "share_low": low,
        "share_high": high,
        **gain.named("mean_gain"),
        "largest_gain": values.max() if is_gain and len(values) else np.nan,
        **weighted(column(table, "utility")[made]).named("honest_utility"),
    }
