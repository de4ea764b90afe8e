"""Run folders of format 1 have no checksums, so a cut CSV table is told by what the other tables count."""

from collections.abc import Callable, Sequence
from os import SEEK_END
from pathlib import Path

import pandas as pd

from v2g_abm.config import Point
from v2g_abm.config.consistency import HONEST
from v2g_abm.runs.store.manifest import Manifest

_COUNTED_IN_DAYS = {"cars": "arrivals", "trajectories": "parked_slots", "audit": "audited"}


def is_cut(
    file: Path, table: pd.DataFrame, manifest: Manifest, points: Sequence[Point], other: Callable[[str], pd.DataFrame]
) -> bool:
    """Whether `table`, as read from the CSV `file`, lacks its end. `other` gives the folder's tables by name."""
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
    days = other("days")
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
