"""All that `load` needs to know of run folders of format 1."""

from functools import partial
from os import SEEK_END
from pathlib import Path

import numpy as np
import pandas as pd

from v2g_abm.config.consistency import HONEST
from v2g_abm.runs.record import Readers, Record
from v2g_abm.runs.store.manifest import Manifest
from v2g_abm.stats.intervals import sampling_unit

_WITH_HINDSIGHT = ("cost", "earlier", "later", "charge", "joint")
_COUNTED_IN_DAYS = {"cars": "arrivals", "trajectories": "parked_slots", "audit": "audited"}


def converted(record: Record) -> Record:
    """A record of format 1, with the names and the columns that later formats have. Those go after the stored ones."""
    readers: Readers = {name: partial(record.table, name) for name in record.manifest.tables}
    if record.manifest.command == "audit":
        readers["summary"] = partial(_audit_summary, record)
    else:
        readers["group_summary"] = partial(_group_summary, record)
    examples = [one | {"kind": "utility_surface"} if one["kind"] == "landscape" else one for one in record.examples]
    return Record(record.config, record.manifest, readers, examples, record.folder)


def _audit_summary(record: Record) -> pd.DataFrame:
    """It has only Student's interval for a hindsight gain, and no arrival gain in it is exact."""
    summary = record.summary
    gain = summary.mean_gain.where(summary.check.isin(_WITH_HINDSIGHT))
    return summary.assign(
        mean_gain_low=(gain - summary.mean_gain_ci).clip(lower=0),
        mean_gain_high=gain + summary.mean_gain_ci,
        arrival_exact=False,
    )


def _group_summary(record: Record) -> pd.DataFrame:
    """It doesn't say in how many sampling units a group had cars. That is at most all, and at most one for each car."""
    groups = record.group_summary
    units = []
    for point, days in zip(record.points, record.summary.n_days, strict=True):
        runs = point.config.replications
        units.append({"replication": runs, "date": days // runs}.get(sampling_unit(point.config), days))
    return groups.assign(n_units=np.minimum(groups.n_cars, np.array(units)[groups.get("point", 0)]))


def examples_file(manifest: Manifest) -> str | None:
    """Where a folder of format 1 has its examples, if it has any."""
    return "report_data/exhibits.json" if manifest.format_version == 1 and manifest.command == "audit" else None


def is_cut(file: Path, table: pd.DataFrame, record: Record) -> bool:
    """Whether `table`, as read from `file`, lacks its end. Without checksums, what the other tables count must tell."""
    manifest = record.manifest
    if manifest.format_version > 1 or file.suffix != ".csv":
        return False
    points = record.points
    with file.open("rb") as text:
        text.seek(-1, SEEK_END)
        if text.read() != b"\n":
            return True
    name = file.stem
    last_point = _with_last(table, "point", len(points) - 1)
    if name == "days":
        repeats = [1 if manifest.exhaustive else point.config.replications for point in points]
        return len(table) < sum(point.days * times for point, times in zip(manifest.points, repeats, strict=False))
    if name == "summary" and manifest.command == "audit":
        return not (last_point.check.eq("never_loses") | last_point.verdict.eq("no cars")).any()
    if name == "summary":
        return last_point.empty
    days = record.days
    if name == "group_summary":
        return HONEST not in set(last_point.group) or table.n_cars.sum() < days.arrivals.sum()
    if name in _COUNTED_IN_DAYS and not manifest.exhaustive:
        return len(table) < days[_COUNTED_IN_DAYS[name]].sum()
    last_day = _with_last(_with_last(last_point, "replication", days.replication.iloc[-1]), "day", days.day.iloc[-1])
    if name == "groups":
        return HONEST not in set(last_day.group) or table.arrivals.sum() < days.arrivals.sum()
    return len(last_day) < ((points[-1].config.slots or 1) if name == "slots" else 1)


def _with_last(table: pd.DataFrame, column: str, last: int) -> pd.DataFrame:
    return table[table[column] == last] if column in table else table
