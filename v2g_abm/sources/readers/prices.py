"""Series of electricity prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.errors import InputError
from v2g_abm.sources.readers.intervals import TIME, clock_change_advice, find_gaps, hours_of, read_intervals
from v2g_abm.sources.readers.numbers import warn_of_placeholders
from v2g_abm.sources.readers.price_columns import find_price_column, read_price_per_kwh
from v2g_abm.sources.readers.reading import Reading, counted, naming_the_file, quoted
from v2g_abm.sources.readers.series_times import find_time_columns, read_series_times
from v2g_abm.sources.readers.settings import PriceFile
from v2g_abm.sources.readers.table import Table, read_table
from v2g_abm.sources.readers.time_forms import join_date_parts
from v2g_abm.sources.readers.wide import stack_time_columns


@dataclass(frozen=True)
class PriceSeries:
    """`table` has zone-aware `start` and `end`, and `price_per_kwh`, in order, without overlaps. A gap has no row."""

    table: pd.DataFrame
    reading: Reading


def load_prices(spec: PriceFile, default_timezone: str | None = None) -> PriceSeries:
    """Read a price file. `default_timezone` is for wall clocks whose zone neither `spec` nor the file gives."""
    with naming_the_file(spec.file):
        table = read_table(spec.file, spec.sheet, spec.where, series=True)
        join_date_parts(table)
        stack_time_columns(table, spec.noun)
        time, end = find_time_columns(table, spec)
        column = find_price_column(table, spec, time + end)
        prices = read_price_per_kwh(table, column, spec)
        if np.isnan(prices).all():
            raise InputError(f"column {quoted(column)} has no prices. Set `column` to another.")
        times = read_series_times(table, spec, (time, end), prices, default_timezone)
        rows = read_intervals(table, spec, times, column, prices)
        warn_of_placeholders(table, column, spec.noun)
        _record_totals(table, spec, rows)
    return PriceSeries(rows.rename(columns={"value": "price_per_kwh"}), table.findings.finish())


def _record_totals(table: Table, spec: PriceFile, rows: pd.DataFrame) -> None:
    price, hours, gaps = rows.value, hours_of(rows), find_gaps(rows)
    mean = np.average(price, weights=hours)
    held = f"each price is held until the next, at most for {hours.max():g} hours"
    table.findings.facts |= {
        "prices": f"{len(rows):,}",
        "price per kWh": f"{price.min():.5g} to {price.max():.5g}, mean over time {mean:.5g}",
        "negative prices": f"{(price < 0).sum():,}",
        "gaps": held if spec.holds else f"{len(gaps):,}",
    }
    if len(gaps):
        advice = clock_change_advice(gaps) or " If each price lasts until the next, set `gaps: hold`."
        table.findings.warn(
            f"the prices have {counted(len(gaps), 'gap')}, {hours_of(gaps).sum():g} hours in all, first from "
            f"{gaps.start.iloc[0]:{TIME}} to {gaps.end.iloc[0]:{TIME}}. Nothing was filled in.{advice}"
        )
