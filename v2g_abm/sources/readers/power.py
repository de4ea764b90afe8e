"""Series of power: a building's load, or the output of solar panels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.errors import InputError
from v2g_abm.sources.readers import words
from v2g_abm.sources.readers.cells import Kind
from v2g_abm.sources.readers.intervals import TIME, clock_change_advice, find_gaps, hours_of, read_intervals
from v2g_abm.sources.readers.numbers import read_numbers, warn_of_placeholders
from v2g_abm.sources.readers.publishers import matching
from v2g_abm.sources.readers.reading import Reading, counted, in_kwh, listed, naming_the_file, quoted
from v2g_abm.sources.readers.series_times import find_time_columns, read_series_times
from v2g_abm.sources.readers.settings import PowerFile
from v2g_abm.sources.readers.table import Table, read_table
from v2g_abm.sources.readers.time_columns import missing_column, only_fit
from v2g_abm.sources.readers.time_forms import join_date_parts
from v2g_abm.sources.readers.typical_years import add_year
from v2g_abm.sources.readers.units import KW_IN, KWH_IN_INTERVAL, power_or_energy_unit
from v2g_abm.sources.readers.wide import stack_time_columns
from v2g_abm.sources.readers.zones import NamedZone, standard_time, zone_of

_GAPS_NAMED = 5
_SOMETHING_ELSE = rf"{words.PRICE}|{words.MONEY}|{words.YEAR}|{words.MONTH}|{words.DAY}|\bid\b"


@dataclass(frozen=True)
class PowerSeries:
    """`table` has `start`, `end` and the mean `kw` between them, in order, without overlaps or gaps."""

    table: pd.DataFrame
    # Without one, the times are naive.
    timezone: str | None
    # Whether the file names no year, and so runs on standard time.
    typical: bool
    reading: Reading


def load_power(spec: PowerFile, default_timezone: str | None = None) -> PowerSeries:
    """Read a file of power or energy. `default_timezone` is the site's, for a file that has no other."""
    with naming_the_file(spec.file):
        table = read_table(spec.file, spec.sheet, spec.where, series=True)
        year = add_year(table, spec.year)
        join_date_parts(table)
        stack_time_columns(table, spec.noun)
        time, end = find_time_columns(table, spec)
        column = _find_column(table, spec, time + end)
        values, unit = _read_values(table, column, spec)
        clock, zone = None, spec.timezone or default_timezone
        if year and zone:
            clock = NamedZone(standard_time(zone_of(zone), year), f"standard time in {zone}, as in a typical year")
        times = read_series_times(table, spec, (time, end), values, default_timezone, customary=clock, needs_zone=False)
        rows = read_intervals(table, spec, times, column, values)
        _check_year(table, spec, year, rows)
        _refuse_gaps(rows)
        if (blank := np.isnan(values) & ~np.isnat(times.instant)).any():
            table.findings.warn(
                f"left out {counted(blank.sum(), 'row')} without a value, first {table.cite(column, blank)}."
            )
        warn_of_placeholders(table, column, spec.noun)
        rows["kw"] = _in_kw(rows, column, unit)
        peak = rows.loc[rows.kw.idxmax()]
        table.findings.facts |= {
            "energy": in_kwh((rows.kw * hours_of(rows)).sum()),
            "peak": f"{peak.kw:,.6g} kW, from {peak.start:{TIME}}",
        }
    return PowerSeries(rows.drop(columns="value"), times.timezone, year is not None, table.findings.finish())


def _find_column(table: Table, spec: PowerFile, time_columns: tuple[str, ...]) -> str:
    if spec.column is not None:
        return table.column(spec.column, "column")
    numbers = [name for name in table.of_kind(Kind.NUMBER) if name not in time_columns]
    unexplained = [name for name in numbers if not words.says(name, _SOMETHING_ELSE)]
    with_unit = [name for name in unexplained if power_or_energy_unit(name)]
    fits = matching(numbers, table.layout.value) or with_unit or unexplained
    if name := only_fit(table, fits, "the power", "column"):
        return name
    raise missing_column(table, "no column of numbers gives a power or an energy", "`column`", numbers)


def _read_values(table: Table, name: str, spec: PowerFile) -> tuple[np.ndarray, str]:
    """A column's numbers and their unit. Their size never decides it, since kW and kWh are alike in size."""
    numbers = read_numbers(table, name, spec.decimal)
    if np.isnan(numbers.values).all():
        raise InputError(f"column {quoted(name)} has no numbers. Set `column` to another.")
    beside = [cell for other in table.names if words.says(other, words.UNIT) for cell in table.text(other).unique()]
    named = sorted({unit for text in (name, numbers.unit, *beside) if (unit := power_or_energy_unit(text))})
    if len(named) > 1:
        raise InputError(f"column {quoted(name)} mixes the units {listed(named)}. Pick the rows of one with `where`.")
    if named and spec.unit not in (None, *named):
        raise InputError(f"`unit` is {spec.unit}, but column {quoted(name)} is in {named[0]}. Remove the wrong one.")
    unit = next(iter(named), spec.unit)
    if unit is None:
        raise InputError(
            f"column {quoted(name)} names no unit, so it may be a mean power or the energy of each interval. "
            f"Set `unit` to one of {listed([*KW_IN, *KWH_IN_INTERVAL])}."
        )
    meaning = "mean power" if unit in KW_IN else "energy in each interval"
    table.findings.facts |= {
        "column": name,
        "unit": f"{unit}, {meaning} ({'as the file says' if named else 'as given'})",
    }
    return numbers.values, unit


def _in_kw(rows: pd.DataFrame, column: str, unit: str) -> pd.Series:
    if unit in KW_IN:
        return rows.value * KW_IN[unit]
    # No building and no panel goes for a whole day without its energy ever falling.
    rises = rows.value.diff().dropna()
    if hours_of(rows).sum() >= 24 and (rises >= 0).all() and (rises > 0).sum() > 3:
        raise InputError(
            f"column {quoted(column)} never falls, so it holds a meter's running total. Use a column of the energy "
            "in each interval: each reading less the one before."
        )
    return rows.value * KWH_IN_INTERVAL[unit] / hours_of(rows)


def _check_year(table: Table, spec: PowerFile, added: int | None, rows: pd.DataFrame) -> None:
    if added:
        table.findings.facts["year"] = f"the file names none; {added} ({'as given' if spec.year else 'assumed'})"
    elif spec.year and spec.year not in rows.start.dt.year.to_numpy():
        raise InputError(f"`year` is {spec.year}, but its dates have their own, from {rows.start[0]:%Y}. Remove it.")


def _refuse_gaps(rows: pd.DataFrame) -> None:
    gaps = find_gaps(rows)
    if gaps.empty:
        return
    named = "; ".join(f"from {start:{TIME}} to {end:{TIME}}" for start, end in gaps.head(_GAPS_NAMED).itertuples(False))
    more = f"; and {len(gaps) - _GAPS_NAMED:,} more" if len(gaps) > _GAPS_NAMED else ""
    advice = clock_change_advice(gaps)
    if rows.start.dt.tz is None and (hours_of(gaps) == 1).any():
        advice = " If the clock changes there, set `timezone`."
    raise InputError(
        f"it has {counted(len(gaps), 'gap')} without a value: {named}{more}. Fill in what is missing, since a gap "
        f"could hide a peak.{advice}"
    )
