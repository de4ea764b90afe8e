"""Which columns of a file hold a site's power, and in what unit."""

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.kinds.power_gaps import TWILIGHT
from v2g_abm.readers.publishers import matching
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.settings import PowerFile, Role
from v2g_abm.readers.table.numbers import read_numbers, warn_of_placeholders
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.table.unit_labels import title_on_amounts, units_beside
from v2g_abm.readers.times.time_columns import chosen_columns, missing_column
from v2g_abm.readers.units import KW_IN, KWH_IN_INTERVAL, power_or_energy_unit

# "Tariff 1 (kWh)" and "Night rate" are registers.
_SOMETHING_ELSE = rf"(?!tarif|rate)({words.PRICE})|{words.MONEY}|\b(c|ct|cents?|ore) kwh|. p kwh|{words.YEAR}|\bid\b"
# Two registers that take turns both have a value in at most this share of their rows, where they change over.
_CHANGEOVERS = 0.25


def find_power_columns(table: FileTable, spec: PowerFile, times: tuple[str, ...], role: Role | None) -> tuple[str, ...]:
    """The columns that the user chose, or the publisher's, or else the only one that can be a power."""
    if chosen := chosen_columns(table, spec.column, "column"):
        if len(set(chosen)) < len(chosen):
            raise InputError(f"`column` names one column twice, in {listed(chosen)}. Remove one.")
        return chosen
    numbers = [name for name in table.of_kind(Kind.NUMBER) if name not in times]
    unexplained = [name for name in numbers if not words.says(name, _SOMETHING_ELSE)]
    # Without a month beside it, "day" may be the register that goes with "night".
    if any(words.says(name, words.MONTH) for name in table.names):
        unexplained = [name for name in unexplained if not words.says(name, rf"{words.MONTH}|{words.DAY}")]
    published = matching(numbers, table.layout.value) if role in (None, table.layout.holds) else []
    fits = published or [name for name in unexplained if power_or_energy_unit(name)]
    if not fits:
        fits = [name for name in unexplained if not words.says(name, rf"{words.IRRADIANCE}|{words.OTHER_QUANTITY}")]
        sunshine = [name for name in numbers if words.says(name, words.IRRADIANCE)]
        if sunshine and not any(words.says(name, words.POWER) for name in fits):
            raise _only_irradiance(sunshine[0])
    if not fits:
        for name in table.of_kind(Kind.EMPTY, Kind.TEXT):
            if power_or_energy_unit(name):
                raise InputError(f"column {quoted(name)} has no numbers. Export the file again, with its values.")
        raise missing_column(table, "no column of numbers gives a power or an energy", "`column`", [])
    if any(not table.cells[name].equals(table.cells[fits[0]]) for name in fits[1:]):
        raise InputError(
            f"several columns could be the power. Set `column` to one of {listed(fits)}. If each holds only a part, "
            "as day and night registers do, give a list of them, which is added up."
        )
    return (fits[0],)


def read_power_values(
    table: FileTable, names: tuple[str, ...], spec: PowerFile, role: Role | None
) -> tuple[np.ndarray, str]:
    """The sum of the columns, and its unit."""
    columns = [_read_column(table, name, spec) for name in names]
    units = sorted({unit for _, unit in columns})
    if len(units) > 1:
        raise InputError(f"columns {listed(names)} can't be added up, as they are in {listed(units)}. Convert them.")
    table.findings.facts["column"] = " + ".join(names)
    return _added_up(np.array([values for values, _ in columns]), role), units[0]


def _added_up(columns: np.ndarray, role: Role | None) -> np.ndarray:
    """An empty cell is 0 in registers that take turns. In meters that run side by side it leaves a gap."""
    filled = (~np.isnan(columns)).astype(float)
    together = filled @ filled.T
    takes_turns = (together <= _CHANGEOVERS * np.minimum.outer(together.diagonal(), together.diagonal())).any(axis=1)
    whole = filled[~takes_turns].all(axis=0)
    if takes_turns.any():
        whole &= filled[takes_turns].any(axis=0)
    total = np.nansum(columns, axis=0)
    if role == "solar":
        # One inverter wakes before another.
        whole |= filled.any(axis=0) & (total < TWILIGHT * total.max())
    return np.where(whole, total, np.nan)


def _read_column(table: FileTable, name: str, spec: PowerFile) -> tuple[np.ndarray, str]:
    if words.says(name, words.IRRADIANCE) and not power_or_energy_unit(name):
        raise _only_irradiance(name)
    numbers = read_numbers(table, name, spec.decimal)
    if np.isnan(numbers.values).all():
        raise InputError(f"column {quoted(name)} has no numbers. Set `column` to another.")
    warn_of_placeholders(table, name, spec.noun)
    unit, source = _unit(table, name, numbers.unit, spec)
    meaning = "mean power" if unit in KW_IN else "energy in each interval"
    table.findings.facts["unit"] = f"{unit}, {meaning} ({source})"
    return numbers.values, unit


def _unit(table: FileTable, name: str, in_cells: str, spec: PowerFile) -> tuple[str, str]:
    """A column's unit, and what shows it. Size never does, since kW and kWh are alike in size."""
    beside = units_beside(table, name, header_has_unit=bool(power_or_energy_unit(name)))
    labels = [name, in_cells, *(cell for cell in beside if not words.says(cell, words.MONEY))]
    named = sorted({unit for unit in map(power_or_energy_unit, labels) if unit})
    if len(named) > 1:
        raise InputError(f"column {quoted(name)} mixes the units {listed(named)}. Convert them to one.")
    if named and spec.unit not in (None, *named):
        raise InputError(f"`unit` is {spec.unit}, but column {quoted(name)} is in {named[0]}. Remove the wrong one.")
    if named:
        return named[0], "as the file says"
    if spec.unit:
        return spec.unit, "as given"
    if table.layout.unit and matching([name], table.layout.value):
        return table.layout.unit, f"as {table.layout.publisher} publishes it"
    for label in labels:
        if words.says(label, rf"{words.IRRADIANCE}|{words.OTHER_QUANTITY}"):
            raise InputError(
                f"column {quoted(name)} is labelled {quoted(label)}, which is no active power or energy. "
                "Use a column or a file in kW or kWh."
            )
    title = title_on_amounts(table)
    if words.says(title, words.PER_AREA):
        raise _only_irradiance(name)
    if in_title := power_or_energy_unit(title):
        return in_title, "as the text above the table says"
    raise InputError(
        f"column {quoted(name)} names no unit, so it may be a mean power or the energy of each interval. "
        f"Set `unit` to one of {listed([*KW_IN, *KWH_IN_INTERVAL])}."
    )


def _only_irradiance(name: str) -> InputError:
    return InputError(
        f"column {quoted(name)} holds irradiance, the sunshine on a square metre, and not the output of panels. "
        "Use the output of your array, such as PVGIS or PVWatts works out from its size."
    )
