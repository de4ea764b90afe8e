"""Series of electricity prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers.kinds.intervals import TIME, autumn_gaps, find_gaps, hours_of, keeps_summer_time, read_intervals
from v2g_abm.readers.kinds.price_columns import find_price_column, read_price_per_kwh
from v2g_abm.readers.kinds.series_times import SeriesTimes, find_time_columns, read_series_times
from v2g_abm.readers.kinds.wide import stack_time_columns
from v2g_abm.readers.reading import Reading, naming_the_file, quoted
from v2g_abm.readers.settings import PriceFile
from v2g_abm.readers.table.numbers import warn_of_placeholders
from v2g_abm.readers.table.table import FileTable, read_table
from v2g_abm.readers.times.time_forms import join_date_parts
from v2g_abm.readers.zones import other_clocks_advice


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
        rows = read_intervals(table, spec, times, (column,), prices)
        warn_of_placeholders(table, column, spec.noun)
        _record_totals(table, spec, rows, times)
    return PriceSeries(rows.rename(columns={"value": "price_per_kwh"}), table.findings.finish())


def _record_totals(table: FileTable, spec: PriceFile, rows: pd.DataFrame, times: SeriesTimes) -> None:
    price = rows.value
    hours = hours_of(rows)
    gaps = find_gaps(rows)
    mean = np.average(price, weights=hours)
    held = f"each price is held until the next, at most for {hours.max():g} hours"
    table.findings.facts |= {
        "prices": f"{len(rows):,}",
        "price per kWh": f"{price.min():.5g} to {price.max():.5g}, mean over time {mean:.5g}",
        "negative prices": f"{(price < 0).sum():,}",
        "gaps": held if spec.holds else f"{len(gaps):,}",
    }
    if len(gaps):
        advice = _gap_advice(rows, times)
        table.findings.warn(
            f"the prices have {counted(len(gaps), 'gap')}, {hours_of(gaps).sum():g} hours in all, first from "
            f"{gaps.start.iloc[0]:{TIME}} to {gaps.end.iloc[0]:{TIME}}. Nothing was filled in.{advice}"
        )


def _gap_advice(rows: pd.DataFrame, times: SeriesTimes) -> str:
    autumn = autumn_gaps(rows)
    if len(autumn) and times.repeated.any() and not keeps_summer_time(rows):
        change = autumn.start.iloc[0]
        return (
            f" An hour is missing at the clock change. {other_clocks_advice(change.tz, change.year)} If it is the "
            "local clock, add a row for that hour."
        )
    # A file that repeats a price doesn't list only the changes, so its gaps are lost prices.
    if (rows.value.diff() == 0).any():
        return " Add the missing prices, or leave out those dates."
    return " If the file lists a price only where it changes, set `gaps: hold`."
