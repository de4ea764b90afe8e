"""An audit's summary: a row for each point and check."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.auditing.checks import (
    ARRIVAL_REGRET,
    CHECKS,
    LIE_PAYS,
    NO_CARS,
    NONE_FOUND,
    NOT_SIGNIFICANT,
    ON_ARRIVAL,
    REGRET,
    Check,
    Gain,
    Hindsight,
    Implementable,
    OnArrival,
    Regret,
)
from v2g_abm.config import Point
from v2g_abm.lies.kinds import JOINT
from v2g_abm.stats.intervals import column, nonnegative_interval, ratio, share_interval, units_of
from v2g_abm.stats.significance import significant_signs
from v2g_abm.stats.summary import Row, TableOf, mechanism_labels
from v2g_abm.world.numbers import Flags, Floats, Ints


def summarise_audit(points: Sequence[Point], table_of: TableOf, exhaustive: bool) -> pd.DataFrame:
    """The summary of an audit, without the checks that were not made."""
    rows = []
    for point in points:
        table = table_of(point, "audit")
        for check in CHECKS.values():
            row = _row(point, table, check, exhaustive)
            if row:
                rows.append(mechanism_labels(point) | {"check": check.name} | row)
    return with_arrival_tested(pd.DataFrame(rows))


def with_arrival_tested(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary, in which an arrival gain pays only if it is exact, or significant among all those of the study.

    It reads no verdict, so it also serves for stored summaries, in which each gain was tested on its own.
    """
    rows = summary[summary.check.isin(list(ON_ARRIVAL))]
    exact = rows.arrival_exact
    significant = significant_signs(rows.mean_gain, rows.mean_gain_ci.where(~exact), rows.n_units) > 0
    tested = summary.copy()
    tested.loc[rows.index, "verdict"] = np.select(
        [rows.n_affected == 0, exact | significant], [NONE_FOUND, LIE_PAYS], NOT_SIGNIFICANT
    )
    return tested


def hindsight_figures(gains: Floats, weights: Floats, units: Ints, exhaustive: bool) -> Row:
    """The columns of a summary that describe some drivers' hindsight gains."""
    gain = ratio(gains * weights, weights, units)
    row = _share(gains > 0, weights, units, exhaustive) | {"mean_gain": gain.value, "largest_gain": gains.max()}
    if exhaustive:
        return row
    low, high = nonnegative_interval(gains, weights, units)
    return row | {"mean_gain_ci": gain.ci, "mean_gain_low": low, "mean_gain_high": high}


def _share(affected: Flags, weights: Floats, units: Ints, exhaustive: bool) -> Row:
    low, high = (np.nan, np.nan) if exhaustive else share_interval(affected, weights, units)
    share = ratio(affected * weights, weights, units).value
    return {"n_affected": int(affected.sum()), "share": share, "share_low": low, "share_high": high}


def _row(point: Point, table: pa.Table, check: Check, exhaustive: bool) -> Row | None:
    is_gain = isinstance(check, Gain)
    values = column(table, check.column)
    made = ~np.isnan(values)
    # A point without cars keeps one row, which says so.
    if not made.any() and (len(table) or check.name != JOINT):
        return None
    # Among honest drivers, a regret is just the gain from lying.
    if isinstance(check, Regret) and not any(table["lied"].to_pylist()):
        return None
    values = values[made]
    units = units_of(table, point.config)[made]
    weights = column(table, check.weight)[made]

    def weighted(amounts: Any, weights: Any = weights) -> Any:
        estimate = ratio(amounts * weights, weights, units)
        return estimate._replace(ci=np.nan) if exhaustive else estimate

    affected = check.fails(values)
    gain = weighted(np.nan_to_num(values, posinf=0) if is_gain else np.nan)
    found, unseen, absent = check.verdicts
    verdict = found if affected.any() else absent if exhaustive else unseen
    on_arrival = isinstance(check, OnArrival) or check is ARRIVAL_REGRET
    exact = on_arrival and bool(column(table, "arrival_exact")[made].all())
    gain_low = gain.value - gain.ci
    gain_high = gain.value + gain.ci
    if check is ARRIVAL_REGRET and affected.any() and not (exact or gain_low > 0 or np.isinf(values).any()):
        verdict = NOT_SIGNIFICANT
    if (isinstance(check, Hindsight) or check is REGRET) and not exhaustive:
        gain_low, gain_high = nonnegative_interval(np.nan_to_num(values, posinf=0), weights, units)
    # Rents are compared on the cars that have a least one.
    comparable = weights * (values == 1) * isinstance(check, Implementable)
    rents = {name: weighted(np.nan_to_num(column(table, name)[made]), comparable) for name in ("rent", "least_rent")}
    return {
        "verdict": verdict if made.any() else NO_CARS,
        "arrival_exact": exact,
        "n_units": len(np.unique(units)),
        "n_cars": len(values),
        "n_reports": int(column(table, check.tried).sum()) if isinstance(check, Hindsight) else 0,
        **_share(affected, weights, units, exhaustive),
        **gain.named("mean_gain"),
        "mean_gain_low": gain_low,
        "mean_gain_high": gain_high,
        "largest_gain": values.max() if is_gain and len(values) else np.nan,
        **weighted(column(table, "utility")[made]).named("honest_utility"),
        **rents["rent"].named("rent"),
        **rents["least_rent"].named("least_rent"),
    }
