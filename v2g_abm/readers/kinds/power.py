"""Series of power: a building's load, or the output of solar panels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers.kinds.intervals import TIME, find_gaps, hours_of, read_intervals
from v2g_abm.readers.kinds.power_columns import find_power_columns, read_power_values
from v2g_abm.readers.kinds.power_gaps import looks_solar, with_nights, with_repeated_hours, with_whole_dates
from v2g_abm.readers.kinds.series_times import SeriesTimes, find_time_columns, read_series_times
from v2g_abm.readers.kinds.wide import stack_time_columns
from v2g_abm.readers.reading import Reading, in_kwh, naming_the_file, quoted
from v2g_abm.readers.settings import PowerFile, Role
from v2g_abm.readers.table.table import FileTable, read_table
from v2g_abm.readers.times.time_forms import join_date_parts
from v2g_abm.readers.times.typical_years import add_year
from v2g_abm.readers.units import KW_IN, KWH_IN_INTERVAL
from v2g_abm.readers.zones import NamedZone, standard_time, zone_of

_GAPS_NAMED = 5


@dataclass(frozen=True)
class PowerSeries:
    """`table` has `start`, `end` and the mean `kw` between them, in order, without overlaps. A gap has no row."""

    table: pd.DataFrame
    # Without one, the times are naive.
    timezone: str | None
    # Whether the file names no year, and so runs on standard time.
    typical: bool
    reading: Reading


def load_power(spec: PowerFile, default_timezone: str | None = None, role: Role | None = None) -> PowerSeries:
    """Read a file of power or energy. `default_timezone` is the site's, for a file that has no other."""
    with naming_the_file(spec.file):
        table = read_table(spec.file, spec.sheet, spec.where, series=True)
        year = add_year(table, spec.year)
        join_date_parts(table)
        stack_time_columns(table, spec.noun)
        time, end = find_time_columns(table, spec)
        columns = find_power_columns(table, spec, time + end, role)
        values, unit = read_power_values(table, columns, spec, role)
        zone = spec.timezone or default_timezone
        clock = None
        if year and zone:
            clock = NamedZone(standard_time(zone_of(zone), year), f"standard time in {zone}, as in a typical year")
        times = read_series_times(table, spec, (time, end), values, default_timezone, customary=clock, needs_zone=False)
        rows = read_intervals(table, spec, times, columns, values)
        _check_year(table, spec, year, rows)
        rows = rows.assign(kw=_in_kw(rows, columns[0], unit)).drop(columns="value")
        blank = np.isnan(values) & ~np.isnat(times.instant)
        rows = _completed(table, spec, role, rows, times, blank, columns[0])
        _record_totals(table, rows)
    return PowerSeries(rows, times.timezone, year is not None, table.findings.finish())


def refuse_gaps(gaps: pd.DataFrame) -> None:
    """Refuse these stretches without a value, if there are any."""
    if gaps.empty:
        return
    advice = ""
    if gaps.start.dt.tz is None and (hours_of(gaps) == 1).any():
        advice = " If the clock changes there, set `timezone`."
    raise InputError(f"it has {_named(gaps)}. Fill in what is missing, since a gap could hide a peak.{advice}")


def _named(gaps: pd.DataFrame) -> str:
    spans = [f"from {gap.start:{TIME}} to {gap.end:{TIME}}" for gap in gaps.head(_GAPS_NAMED).itertuples()]
    if len(gaps) > _GAPS_NAMED:
        spans.append(f"and {len(gaps) - _GAPS_NAMED:,} more")
    return f"{counted(len(gaps), 'gap')} without a value: {'; '.join(spans)}"


def _completed(
    table: FileTable,
    spec: PowerFile,
    role: Role | None,
    rows: pd.DataFrame,
    times: SeriesTimes,
    blank: np.ndarray,
    column: str,
) -> pd.DataFrame:
    """The rows, and those that the file left out because they go without saying."""
    findings = table.findings
    solar = role == "solar" or (role is None and looks_solar(rows))
    if times.repeated.any():
        rows = with_repeated_hours(findings, rows, solar, clock_is_given=spec.clock_timezone is not None)
    if solar and (blank.any() or len(find_gaps(rows))):
        rows = with_nights(findings, rows)
    if "nights" in findings.facts and role is None:
        findings.warn("it has power by day alone, so it was taken for solar output, and its empty nights for 0.")
    if blank.any() and "nights" not in findings.facts:
        findings.warn(f"it has {counted(blank.sum(), 'row')} without a value, first {table.cite(column, blank)}.")
        rows = with_whole_dates(findings, rows)
    return rows


def _in_kw(rows: pd.DataFrame, column: str, unit: str) -> pd.Series:
    if unit in KW_IN:
        return rows.value * KW_IN[unit]
    if _is_a_running_total(rows.value, hours_of(rows).sum() / 24):
        raise InputError(
            f"column {quoted(column)} keeps rising, so it holds a meter's running total. Use a column of the energy "
            "in each interval: each reading less the one before."
        )
    return rows.value * KWH_IN_INTERVAL[unit] / hours_of(rows)


def _is_a_running_total(values: pd.Series, days: float) -> bool:
    """No building and no panel goes for a day without its energy falling. A total falls only by a fault or a reset."""
    rises = (values.diff() > 0).sum()
    falls = (values.diff() < 0).sum()
    return bool(days >= 1 and falls < days / 3 and rises > max(3, 10 * falls))


def _check_year(table: FileTable, spec: PowerFile, added: int | None, rows: pd.DataFrame) -> None:
    if added:
        table.findings.facts["year"] = f"the file names none; {added} ({'as given' if spec.year else 'assumed'})"
    elif spec.year and spec.year not in rows.start.dt.year.to_numpy():
        raise InputError(f"`year` is {spec.year}, but its dates have their own, from {rows.start[0]:%Y}. Remove it.")


def _record_totals(table: FileTable, rows: pd.DataFrame) -> None:
    peak = rows.loc[rows.kw.idxmax()]
    table.findings.facts |= {
        "period": f"{rows.start.iloc[0]:{TIME}} to {rows.end.iloc[-1]:{TIME}}",
        "energy": in_kwh((rows.kw * hours_of(rows)).sum()),
        "peak": f"{peak.kw:,.6g} kW, from {peak.start:{TIME}}",
    }
    gaps = find_gaps(rows)
    if len(gaps):
        table.findings.facts["gaps"] = _named(gaps)
