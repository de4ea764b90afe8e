"""Which column of a price file holds the price, and in what unit."""

import re

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.publishers import matching
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.settings import PriceFile
from v2g_abm.readers.table.numbers import read_numbers
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.table.unit_labels import units_beside
from v2g_abm.readers.times.time_columns import missing_column, only_fit
from v2g_abm.readers.units import KWH_IN, PriceUnit

# The typical price of a kWh, in currencies worth about a dollar.
_TYPICAL_PRICE = (0.001, 2.0)
_DOLLAR_LIKE = (None, "EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD", "$")
_SOMETHING_ELSE = rf"{words.QUANTITY}|{words.NOT_PRICE}|{words.HOUR}|{words.PERIOD}"


def find_price_column(table: FileTable, spec: PriceFile, time_columns: tuple[str, ...]) -> str:
    """The column that the user chose, or that the publisher uses, or else the only one that can be a price."""
    if spec.column is not None:
        return table.column(spec.column, "column")
    numbers = [name for name in table.of_kind(Kind.NUMBER) if name not in time_columns]
    named = [name for name in numbers if names_a_price(name) and not words.says(name, words.NOT_PRICE)]
    fits = matching(numbers, table.layout.value) or named
    if not fits:
        unexplained = [name for name in numbers if not words.says(name, _SOMETHING_ELSE)]
        # Counters and codes are whole numbers.
        fits = [name for name in unexplained if any(re.search(r"[.,]", cell) for cell in table.sample(name))]
        if len(numbers) == 1:
            fits = unexplained
        if any(names_a_price(name) and table.kind(name) is Kind.EMPTY for name in table.names):
            fits = []
    if name := only_fit(table, fits, "the price", "column"):
        return name
    others = [name for name in numbers if not words.says(name, _SOMETHING_ELSE)]
    raise missing_column(table, "no column of numbers gives a price", "`column`", others)


def names_a_price(name: str) -> bool:
    """Whether a column's name has a word for price, or a price's unit."""
    unit = PriceUnit.named_in(name)
    return words.says(name, words.PRICE) or bool(unit.per and (unit.currency or unit.hundredths))


def read_price_per_kwh(table: FileTable, name: str, spec: PriceFile) -> np.ndarray:
    """A column's prices for a kWh, by the unit that the file, the user or the publisher gives."""
    in_header = PriceUnit.named_in(name)
    given = PriceUnit.named_in(spec.unit or "")
    numbers = read_numbers(table, name, spec.decimal, below_thousand=(in_header.per or given.per) == "kWh")
    beside = _unit_columns(table, name, header_has_unit=bool(in_header.per))
    sources = [in_header, PriceUnit.named_in(numbers.unit), PriceUnit.named_in(beside)]
    if not any(unit.per for unit in sources) and not given.per:
        sources.append(PriceUnit.named_in(" ".join(_units_in_notes(table))))
    source = "as the file says" if any(unit.per for unit in sources) else "as given"
    published = PriceUnit.named_in(table.layout.unit if matching([name], table.layout.value) else "")
    if published.per and not any(unit.per for unit in (*sources, given)):
        given = published
        source = f"as {table.layout.publisher} publishes them"
    pers = list(dict.fromkeys(unit.per for unit in (*sources, given) if unit.per))
    if not pers:
        raise InputError(
            f"column {quoted(name)} names no unit for prices such as {listed(table.sample(name)[:3])}. "
            "Set `unit` to MWh, kWh or ct/kWh."
        )
    named_in_full = any(unit.per and unit.currency and not unit.hundredths for unit in sources)
    if len(pers) > 1 or (given.hundredths and named_in_full):
        other = f"`unit` is {spec.unit}" if spec.unit else f"the file also says per {pers[1]}"
        raise InputError(f"column {quoted(name)} is priced per {pers[0]}, but {other}. Remove the wrong one.")
    titled = _units_in_notes(table)
    if len(titled) == 1 and not named_in_full:
        sources += [unit for unit in map(PriceUnit.named_in, titled) if unit.per == pers[0]]
    hundredths = any(unit.hundredths for unit in (*sources, given))
    currency = next((unit.currency for unit in (*sources, given) if unit.currency), None)
    prices = numbers.values / (KWH_IN[pers[0]] * (100 if hundredths else 1))

    unit = f"{'cents ' if hundredths else ''}per {pers[0]}"
    table.findings.facts |= {"price column": name, "unit": f"{unit} ({source})", "currency": currency or "not named"}
    sizes = np.abs(prices[np.abs(prices) > 0])
    if sizes.size:
        typical = np.median(sizes)
        if typical < _TYPICAL_PRICE[0] or (typical > _TYPICAL_PRICE[1] and currency in _DOLLAR_LIKE):
            table.findings.warn(f"the typical price is {typical:.3g} a kWh. Is column {quoted(name)} really {unit}?")
    return prices


def _unit_columns(table: FileTable, name: str, header_has_unit: bool) -> str:
    """What columns such as "Currency" and "Unit" say."""
    said = units_beside(table, name, header_has_unit)
    units = [PriceUnit.named_in(cell) for cell in said]
    amounts = {(unit.per, unit.hundredths) for unit in units if unit.per}
    currencies = {unit.currency for unit in units if unit.currency}
    if len(amounts) > 1 or len(currencies) > 1:
        raise InputError(f"the prices in column {quoted(name)} mix the units {listed(said)}. Pick one with `where`.")
    return " ".join(said)


def _units_in_notes(table: FileTable) -> list[str]:
    """Units such as "EUR/MWh" in a title. Only their own words count, since a title says much else."""
    pattern = r"[^\s(\[]+ ?(?:/|per |pro ) ?[km]wh|\bunit: [km]wh"
    return sorted({unit for note in table.notes for unit in re.findall(pattern, note[:1000], re.IGNORECASE)})
