"""Logs of charging sessions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers import units, words
from v2g_abm.readers.kinds.session_columns import SessionColumns, find_session_columns
from v2g_abm.readers.kinds.session_times import read_session_times
from v2g_abm.readers.publishers import matching
from v2g_abm.readers.reading import Reading, in_kwh, listed, naming_the_file, quoted
from v2g_abm.readers.settings import SessionFile
from v2g_abm.readers.table.numbers import read_numbers
from v2g_abm.readers.table.table import FileTable, read_table
from v2g_abm.readers.table.unit_labels import title_on_amounts, units_beside
from v2g_abm.readers.times.instants import in_zone

# The typical session of any fleet of cars lies in this range, which is narrower than the step between two units.
_TYPICAL_KWH = (0.5, 200.0)
_MOST_KWH = 500
_MOST_KW = 500
_LONGEST_STAY = pd.Timedelta(days=60)
_LONGEST_PAUSE = pd.Timedelta(days=366)
_NOTABLE_SHARE_DROPPED = 0.1
_IDENTITY = ["arrival", "departure", "energy_kwh"]


@dataclass(frozen=True)
class SessionLog:
    """The usable sessions, by arrival.

    `table` has `arrival`, `departure` and `energy_kwh`, and `stated_departure` and `stated_energy_kwh` if the file has
    them. Times are in `timezone`. Without one they are in UTC, or naive if the file has only wall clocks.
    """

    table: pd.DataFrame
    timezone: str | None
    reading: Reading


def load_sessions(spec: SessionFile) -> SessionLog:
    """Read a log, and keep its usable sessions."""
    with naming_the_file(spec.file):
        table = read_table(spec.file, spec.sheet, spec.where)
        columns = find_session_columns(table, spec)
        _record_columns(table, columns)
        times = read_session_times(table, spec, columns)
        energy, unit = _energy_kwh(table, columns.energy, spec)
        sessions = pd.DataFrame({"arrival": times.arrival, "departure": times.departure, "energy_kwh": energy})
        if times.stated_departure is not None:
            sessions["stated_departure"] = times.stated_departure
        if columns.stated_energy:
            sessions["stated_energy_kwh"] = _stated_kwh(table, columns.stated_energy, unit, spec)
        stated = list(sessions.columns[3:])
        if columns.claimed and stated:
            sessions.loc[~table.flags(columns.claimed), stated] = None
        sessions = _usable(table, sessions, spec.keep_duplicates).sort_values("arrival", kind="stable")
        if times.exact:
            for name in sessions.select_dtypes("datetime"):
                sessions[name] = in_zone(sessions[name].to_numpy(), times.timezone or "UTC")
        _warn_of_the_implausible(table, sessions)
        _record_totals(table, sessions, times.timezone)
    return SessionLog(sessions.reset_index(drop=True), times.timezone, table.findings.finish())


def _record_columns(table: FileTable, columns: SessionColumns) -> None:
    for role, names in vars(columns).items():
        if names:
            parts = (names,) if isinstance(names, str) else names
            text = " minus ".join(reversed(parts)) if role == "energy" else " + ".join(parts)
            table.findings.facts[f"{role.replace('_', ' ')} column"] = text


def _in_named_unit(
    table: FileTable, name: str, spec: SessionFile, default: str | None
) -> tuple[np.ndarray, str | None]:
    """A column's numbers, and the unit that its header or its cells name."""
    in_header = units.energy_unit(name)
    numbers = read_numbers(table, name, spec.decimal, below_thousand=(in_header or default) != "Wh")
    in_cells = units.energy_unit(numbers.unit)
    if numbers.unit and (not in_cells or in_header not in (None, in_cells)):
        raise InputError(f"column {quoted(name)} has values in {quoted(numbers.unit)}. Correct it, or name another.")
    return numbers.values, in_header or in_cells


def _energy_kwh(table: FileTable, names: tuple[str, ...], spec: SessionFile) -> tuple[np.ndarray, str]:
    name = names[-1]
    values, named = _in_named_unit(table, name, spec, spec.energy_unit)
    if len(names) == 2:
        values = values - _in_named_unit(table, names[0], spec, spec.energy_unit)[0]
    if named and spec.energy_unit not in (None, named):
        raise InputError(f"`energy_unit` is {spec.energy_unit}, but column {quoted(name)} is in {named}.")
    typical = np.median(values[values > 0]) if (values > 0).any() else 1.0
    unit, source = (named, "as the file says") if named else (spec.energy_unit, "as given")
    if unit is None:
        unit = _unit_beside(table, name)
        source = "as the file says beside the values"
    if unit is None and matching([name], table.layout.value):
        unit = table.layout.unit
        source = f"as {table.layout.publisher} publishes it"
    if unit is None:
        if not _TYPICAL_KWH[0] <= typical <= _TYPICAL_KWH[1]:
            raise InputError(
                f"column {quoted(name)} names no unit, and its typical value is {typical:g}. "
                f"Set `energy_unit` to one of {listed(units.KWH_IN)}."
            )
        unit = "kWh"
        source = f"the file names none, and only kWh fits a typical session of {typical:.3g}"
    typical *= units.KWH_IN[unit]
    if not _TYPICAL_KWH[0] <= typical <= _TYPICAL_KWH[1]:
        table.findings.warn(f"the typical session takes {typical:g} kWh. Is column {quoted(name)} really in {unit}?")
    table.findings.facts["energy unit"] = f"{unit} ({source})"
    return _to_kwh(values, unit), unit


def _to_kwh(values: np.ndarray, unit: str) -> np.ndarray:
    # Dividing gives 4449 Wh as exactly the 4.449 that a file in kWh would.
    return values / 1000 if unit == "Wh" else values * units.KWH_IN[unit]


def _unit_beside(table: FileTable, name: str) -> str | None:
    """The unit in a column of units, or in the title."""
    cells = [cell for cell in units_beside(table, name) if not words.says(cell, words.MONEY)]
    named = {unit for unit in map(units.energy_unit, cells) if unit}
    if len(named) > 1:
        raise InputError(f"its rows mix the units {listed(sorted(named))}. Convert them to one.")
    return next(iter(named), None) or units.energy_unit(title_on_amounts(table))


def _stated_kwh(table: FileTable, name: str, energy_unit: str, spec: SessionFile) -> np.ndarray:
    values, unit = _in_named_unit(table, name, spec, energy_unit)
    kwh = _to_kwh(values, unit or energy_unit)
    odd = (kwh < 0) | (kwh > _MOST_KWH)
    if odd.any():
        table.findings.warn(f"{counted(odd.sum(), 'request')} can't be right, first {table.cite(name, odd)}.")
    return np.where(kwh < 0, np.nan, kwh)


def _usable(table: FileTable, sessions: pd.DataFrame, keep_duplicates: bool) -> pd.DataFrame:
    """Each dropped row is counted under the first reason that applies."""
    alike = sessions.duplicated(_IDENTITY, keep=False).to_numpy()
    copies = np.zeros(len(sessions), bool)
    if not keep_duplicates:
        copies[alike] = table.cells[alike].duplicated()
    reasons = {
        "no arrival": sessions.arrival.isna(),
        "no departure": sessions.departure.isna(),
        "departure not after arrival": sessions.departure <= sessions.arrival,
        "no energy": sessions.energy_kwh.isna(),
        "zero energy": sessions.energy_kwh == 0,
        "negative energy": sessions.energy_kwh < 0,
        "copy of an earlier row": copies,
    }
    keep = np.ones(len(sessions), bool)
    counts = []
    for reason, rows in reasons.items():
        dropped = keep & np.asarray(rows)
        keep &= ~dropped
        table.findings.drop(reason, dropped.sum())
        if dropped.any():
            counts.append(f"{reason}: {dropped.sum():,}, first {table.row_word} {table.cells.index[dropped][0]}")
    if not keep.any():
        raise InputError(f"it has no usable session ({'; '.join(counts)}).")
    if lost := sessions.energy_kwh[~keep].clip(lower=0).sum():
        table.findings.facts["energy of the unusable rows"] = in_kwh(lost)
    if 1 - keep.mean() > _NOTABLE_SHARE_DROPPED:
        table.findings.warn(f"{(~keep).sum():,} of {len(keep):,} rows were dropped ({'; '.join(counts)}).")
    if table.findings.dropped.get("copy of an earlier row"):
        table.findings.warn(f"dropped as {counts[-1]}. If these are separate cars, set `keep_duplicates: true`.")
    twins = keep & alike
    twins[twins] = sessions[twins].duplicated(_IDENTITY)
    if twins.any() and not keep_duplicates:
        table.findings.warn(
            f"kept {counted(twins.sum(), 'session')} with the times and energy of an earlier one, first "
            f"{table.row_word} {table.cells.index[twins][0]}. Other columns differ. Check that no car is counted twice."
        )
    return sessions.set_axis(table.cells.index)[keep]


def _warn_of_the_implausible(table: FileTable, sessions: pd.DataFrame) -> None:
    stay = sessions.departure - sessions.arrival
    # Times cut to the minute can make a short stay look a minute shorter than it was.
    power = sessions.energy_kwh / (stay.dt.total_seconds() + 60) * 3600
    oddities = {
        f"over {_MOST_KWH} kWh": sessions.energy_kwh > _MOST_KWH,
        f"a mean power over {_MOST_KW} kW": power > _MOST_KW,
        f"a stay over {_LONGEST_STAY.days} days": stay > _LONGEST_STAY,
        "over a year since the arrival before": sessions.arrival.diff() > _LONGEST_PAUSE,
    }
    for oddity, rows in oddities.items():
        if rows.any():
            table.findings.warn(
                f"kept {counted(rows.sum(), 'session')} with {oddity}, first {table.row_word} {rows.idxmax()}. "
                "Check that the file is right."
            )
    backwards = table.findings.dropped.get("departure not after arrival", 0)
    if backwards > len(sessions):
        raise InputError("most cars leave before they arrive. Check `arrival_column` and `departure_column`.")


def _record_totals(table: FileTable, sessions: pd.DataFrame, timezone: str | None) -> None:
    facts = table.findings.facts
    stay = (sessions.departure - sessions.arrival).median() / pd.Timedelta(hours=1)
    facts["time zone"] = timezone or "unknown"
    facts["arrivals"] = f"{sessions.arrival.iloc[0]:%Y-%m-%d %H:%M%z} to {sessions.arrival.iloc[-1]:%Y-%m-%d %H:%M%z}"
    facts["usable sessions"] = f"{len(sessions):,}"
    facts["total energy"] = f"{sessions.energy_kwh.sum():,.1f} kWh"
    facts["median stay"] = f"{stay:.2f} hours"
    for name, what in (("stated_departure", "a departure"), ("stated_energy_kwh", "an energy")):
        if name in sessions:
            facts[f"drivers who stated {what}"] = f"{sessions[name].notna().sum():,}"
    for name in table.names:
        if not words.says(name, words.SITE):
            continue
        sites = table.cells[name].nunique()
        if sites > 1:
            facts["sites"] = f"{sites:,} in column {quoted(name)}, read as one car park; `where` picks one"
