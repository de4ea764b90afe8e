"""All that `load` needs to know of run folders of format 1."""

from os import SEEK_END
from pathlib import Path

import pandas as pd

from v2g_abm.config.consistency import HONEST
from v2g_abm.runs.record import Record
from v2g_abm.runs.store.manifest import Manifest

_COUNTED_IN_DAYS = {"cars": "arrivals", "trajectories": "parked_slots", "audit": "audited"}


def converted(record: Record) -> Record:
    """A record of format 1, with what later formats added."""
    return record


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
