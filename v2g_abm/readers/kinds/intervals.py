"""The rows of a series as intervals in order, with each time once."""

import json

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.kinds.series_times import SeriesTimes
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.settings import PowerFile, SeriesFile
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.instants import MINUTE, in_zone
from v2g_abm.readers.times.steps import infer_lengths, lengths_until_next

TIME = "%Y-%m-%d %H:%M%z"


def read_intervals(
    table: FileTable, spec: SeriesFile, times: SeriesTimes, columns: tuple[str, ...], values: np.ndarray
) -> pd.DataFrame:
    """The `start`, `end` and `value` of each row that has them, in order, in the zone of `times`."""
    timed = ~np.isnat(times.instant)
    valued = ~np.isnan(values)
    if not (timed & valued).any():
        raise InputError(f"no row has both a time and a {spec.noun}. Check `time_column` and `column`.")
    length = _lengths(spec, times, timed)
    start = times.instant[timed] - length if times.at_end else times.instant[timed]
    rows = pd.DataFrame({"start": start, "end": start + length, "value": values[timed]}, np.flatnonzero(timed))
    rows = rows[rows.value.notna()].drop_duplicates().sort_values("start", kind="stable")
    table.findings.drop(f"no {spec.noun}", (~valued).sum())
    table.findings.drop("no time", (~timed & valued).sum())
    table.findings.drop(f"same time and {spec.noun} as an earlier row", (timed & valued).sum() - len(rows))
    _refuse_overlaps(table, spec, rows, times, columns)
    rows = rows.reset_index(drop=True)
    if spec.holds:
        rows["end"] = rows.start.shift(-1).fillna(rows.end)
    if times.timezone:
        for name in ("start", "end"):
            rows[name] = in_zone(rows[name].to_numpy(), times.timezone)
    steps = (hours_of(rows) * 60).value_counts().head(6)
    table.findings.facts |= {
        "time zone": times.timezone or "unknown",
        "period": f"{rows.start.iloc[0]:{TIME}} to {rows.end.iloc[-1]:{TIME}}",
        "steps": ", ".join(f"{minutes:g} minutes ({count:,})" for minutes, count in steps.items()),
    }
    return rows


def hours_of(rows: pd.DataFrame) -> pd.Series:
    """How long each interval lasts."""
    return (rows.end - rows.start).dt.total_seconds() / 3600


def find_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """The `start` and `end` of each stretch between two intervals."""
    between = pd.DataFrame({"start": rows.end, "end": rows.start.shift(-1)})
    return between[between.end > between.start]


def autumn_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """The gaps that are a pass of autumn's repeated hour."""
    hour = pd.Timedelta(hours=1)
    gaps = find_gaps(rows)
    gaps = gaps[gaps.end - gaps.start == hour]
    return gaps[_offsets(gaps.start - hour) > _offsets(gaps.end)]


def keeps_summer_time(rows: pd.DataFrame) -> bool:
    """Whether the rows run unbroken over a spring's clock change, as only those on the local clock can."""
    return bool((_offsets(rows.end) > _offsets(rows.start)).any())


def _offsets(times: pd.Series) -> pd.Series:
    return times.dt.tz_localize(None) - times.dt.tz_convert(None)


def _lengths(spec: SeriesFile, times: SeriesTimes, timed: np.ndarray) -> np.ndarray:
    if times.length is not None:
        return times.length[timed]
    instant = times.instant[timed]
    if spec.holds and not times.at_end:
        return lengths_until_next(instant, times.timezone or "UTC", spec.step_minutes)
    if spec.step_minutes:
        return np.full(len(instant), spec.step_minutes * MINUTE)
    # Rows without a value still show the step.
    return infer_lengths(instant, times.at_end, may_hold="gaps" in type(spec).model_fields and not times.at_end)


def _refuse_overlaps(
    table: FileTable, spec: SeriesFile, rows: pd.DataFrame, times: SeriesTimes, columns: tuple[str, ...]
) -> None:
    overlaps = np.flatnonzero(rows.start.to_numpy()[1:] < rows.end.to_numpy()[:-1])
    if not overlaps.size:
        return
    lines = sorted(table.cells.index[rows.index[overlaps[0] : overlaps[0] + 2]])
    problem = f"{table.row_word}s {lines[0]} and {lines[1]} give different {spec.noun}s for the same time"
    # While series are mixed, the order of rows can't tell the passes of the repeated hour apart.
    sure = rows[~times.repeated[rows.index]]
    rows = sure if sure.start.duplicated().any() else rows
    if names := _series_columns(table, rows, {*columns, *times.columns}):
        cells = pd.DataFrame({name: table.text(name).iloc[rows.index] for name in names})
        options = "; ".join(f"{quoted(name)}: {listed(sorted(cells[name].unique()))}" for name in names)
        # One row's values surely occur together, and JSON reads the same in a config and in Python.
        example = json.dumps(cells.iloc[0].to_dict(), ensure_ascii=False)
        parts = " If each is only a part of the whole, give each a column of its own, and list those in `column`."
        raise InputError(
            f"{problem}, so it holds several series. Pick one with `where`, such as {example}. The choices are "
            f"{options}.{parts if isinstance(spec, PowerFile) else ''}"
        )
    raise InputError(
        f"{problem}. Remove the wrong row. If the clock changes there, set `timezone` or `clock_timezone` to the zone "
        "of the file's clock. If rows differ by a part of the time that was missed, set `time_column`."
    )


def _series_columns(table: FileTable, rows: pd.DataFrame, used: set[str]) -> list[str]:
    """The fewest columns, names before numbers, that tell apart the rows which share a start."""
    cells = table.cells.iloc[rows.index]
    candidates = [name for name in table.of_kind(Kind.TEXT) + table.of_kind(Kind.NUMBER) if name not in used]
    groups = pd.factorize(rows.start)[0]
    most_series = np.bincount(groups).max()
    names = []
    for name in candidates:
        codes, values = pd.factorize(cells[name])
        finer = pd.factorize(groups * len(values) + codes)[0]
        if finer.max() > groups.max() and len(values) <= 2 * most_series:
            groups = finer
            names.append(name)
    return names
