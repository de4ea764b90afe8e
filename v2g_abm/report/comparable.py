"""Which of a simulation's figures can be compared, and which differences are significant. No words are made here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from v2g_abm.config import Config
from v2g_abm.report.measures import MEASURES, measure_of
from v2g_abm.report.unequal_service import flattered_changes, flattered_levels
from v2g_abm.report.units import in_kwh
from v2g_abm.stats.intervals import sampling_unit
from v2g_abm.stats.metrics import CHANGES
from v2g_abm.stats.significance import significant_signs


def with_changes_tested(summary: pd.DataFrame, configs: Sequence[Config]) -> pd.DataFrame:
    """The summary, with each measure's `flattered` column and each change's `sign`."""
    added = {
        measure.flattered: flattered_levels(summary, configs, measure.source)
        for measure in MEASURES.values()
        if measure.column in summary
    }
    # A share rests on the welfare of three points.
    if "share_of_optimum" in summary and (added["welfare_flattered"].any() or summary.share_of_optimum.isna().all()):
        summary = summary.drop(columns=["share_of_optimum", "share_of_optimum_ci"])
    if "baseline" in summary:
        added |= _tested_changes(summary, configs)
    return pd.concat([summary, pd.DataFrame(added)], axis=1)


def with_gains_tested(groups: pd.DataFrame, configs: Sequence[Config]) -> pd.DataFrame:
    """The groups with cars. `lure` is 1 where a lie pays, -1 where it loses or risks an infinite loss, and else 0."""
    infinite = np.isinf([configs[point].highest_value for point in groups.point])
    # Such a group's mean gain leaves out its stranded drivers.
    hides_loss = infinite & (groups.stranded_share > 0)
    tested = (groups.behaviour != "truthful") & ~hides_loss
    signs = significant_signs(groups.gain, groups.gain_ci.where(tested), groups.n_units)
    lure = np.where(hides_loss, -1, signs)
    groups = groups.assign(hides_loss=hides_loss, lure=lure, gain_flattered=hides_loss, gain_sign=lure)
    return groups[groups.n_cars > 0]


def _tested_changes(summary: pd.DataFrame, configs: Sequence[Config]) -> dict[str, Any]:
    """A change is tested only where unequal service does not move it."""
    units = _sampling_units(summary, configs)
    units = np.minimum(units, units[summary.baseline])
    others = summary.point != summary.baseline
    added: dict[str, Any] = {}
    for change in (measure_of(in_kwh(name)) for name in CHANGES if name in summary):
        flattered = flattered_changes(summary, configs, change.source.removesuffix("_diff"))
        tested = others & ~flattered
        signs = significant_signs(summary[change.column], summary[change.interval].where(tested), units)
        added[change.flattered] = flattered
        added[change.sign] = pd.Series(signs).where(tested)
    return added


def _sampling_units(summary: pd.DataFrame, configs: Sequence[Config]) -> Any:
    """How many each point has in its paired days, which count every replication."""
    days = summary.n_paired_days
    runs = np.array([config.replications for config in configs])
    unit = np.array([sampling_unit(config) for config in configs])
    units = np.select([unit == "replication", unit == "date"], [runs, days // runs], days)
    return np.minimum(units, np.asarray(summary.get("n_units", units)))
