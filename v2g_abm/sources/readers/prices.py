"""Series of electricity prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.errors import InputError
from v2g_abm.sources.readers.cells import Kind
from v2g_abm.sources.readers.instants import MINUTE, in_zone
from v2g_abm.sources.readers.price_columns import find_price_column, read_price_per_kwh
from v2g_abm.sources.readers.price_times import PriceTimes, find_time_columns, read_price_times
from v2g_abm.sources.readers.reading import Reading, counted, listed, naming_the_file, quoted
from v2g_abm.sources.readers.settings import PriceFile
from v2g_abm.sources.readers.steps import infer_lengths
from v2g_abm.sources.readers.table import Table, read_table
from v2g_abm.sources.readers.time_forms import join_date_parts
from v2g_abm.sources.readers.wide import stack_time_columns

_TIME = "%Y-%m-%d %H:%M%z"
# Values that databases put in place of a missing number.
_PLACEHOLDER = r"-?9{4,}(?:[.,][09]+)?"


@dataclass(frozen=True)
class PriceSeries:
    """`table` has zone-aware `start` and `end`, and `price_per_kwh`, in order, without overlaps. A gap has no row."""

    table: pd.DataFrame
    reading: Reading


def load_prices(spec: PriceFile, default_timezone: str | None = None) -> PriceSeries:
    """`default_timezone` is for wall clocks whose zone neither `spec` nor the file gives."""
    with naming_the_file(spec.file):
        table = read_table(spec.file, spec.sheet, spec.where)
        join_date_parts(table)
        stack_time_columns(table)
        time, end = find_time_columns(table, spec)
        column = find_price_column(table, spec, time + end)
        prices = read_price_per_kwh(table, column, spec)
        if np.isnan(prices).all():
            raise InputError(f"column {quoted(column)} has no prices. Set `column` to another.")
        times = read_price_times(table, spec, time, end, prices, default_timezone)
        rows = _intervals(table, spec, times, prices)
        _refuse_overlaps(table, rows, {column, *time, *end})
        series = rows.reset_index(drop=True)
        for name in ("start", "end"):
            series[name] = in_zone(series[name].to_numpy(), times.timezone)
        if (placeholders := table.text(column).str.fullmatch(_PLACEHOLDER)).any():
            table.findings.warn(f"{table.cite(column, placeholders)} was kept, but may stand for a missing price.")
        _record_totals(table, series, times.timezone)
    return PriceSeries(series, table.findings.finish())


def _intervals(table: Table, spec: PriceFile, times: PriceTimes, prices: np.ndarray) -> pd.DataFrame:
    """The priced intervals in order, indexed by position in the table."""
    timed = ~np.isnat(times.instant)
    if not (timed & ~np.isnan(prices)).any():
        raise InputError("no row has both a time and a price. Check `time_column` and `column`.")
    instant = times.instant[timed]
    if times.length is not None:
        length = times.length[timed]
    elif spec.step_minutes:
        length = np.full(len(instant), spec.step_minutes * MINUTE)
    else:
        # Rows without a price still show the step.
        length = infer_lengths(instant, times.at_end)
    start = instant - length if times.at_end else instant
    rows = pd.DataFrame({"start": start, "end": start + length, "price_per_kwh": prices[timed]}, np.flatnonzero(timed))
    priced = rows[rows.price_per_kwh.notna()]
    distinct = priced.drop_duplicates()
    table.findings.drop("no price", np.isnan(prices).sum())
    table.findings.drop("no time", (~timed & ~np.isnan(prices)).sum())
    table.findings.drop("same time and price as an earlier row", len(priced) - len(distinct))
    return distinct.sort_values("start", kind="stable")


def _refuse_overlaps(table: Table, rows: pd.DataFrame, used: set[str]) -> None:
    overlaps = np.flatnonzero(rows.start.to_numpy()[1:] < rows.end.to_numpy()[:-1])
    if not overlaps.size:
        return
    one, other = rows.index[overlaps[0]], rows.index[overlaps[0] + 1]
    lines = sorted(table.cells.index[[one, other]])
    problem = f"{table.row_word}s {lines[0]} and {lines[1]} give different prices for the same time"
    if choices := _series_columns(table, rows, used):
        options = "; ".join(f"{quoted(name)}: {listed(values)}" for name, values in choices.items())
        example = ", ".join(f"{name}: {values[0]}" for name, values in choices.items())
        raise InputError(
            f"{problem}, so it holds several series. Pick one with `where`, such as {{{example}}}. The choices are "
            f"{options}."
        )
    raise InputError(
        f"{problem}. Remove the wrong row. If the clock changes there, set `timezone` or `clock_timezone` to the zone "
        "of the file's clock. If rows differ by a part of the time that was missed, set `time_column`."
    )


def _series_columns(table: Table, rows: pd.DataFrame, used: set[str]) -> dict[str, list[str]]:
    """The fewest columns, names before numbers, that tell apart the rows which share a start."""
    cells = table.cells.iloc[rows.index]
    candidates = [name for name in table.of_kind(Kind.TEXT) + table.of_kind(Kind.NUMBER) if name not in used]
    groups = pd.factorize(rows.start)[0]
    most_series = np.bincount(groups).max()
    choices = {}
    for name in candidates:
        codes, values = pd.factorize(cells[name])
        finer = pd.factorize(groups * len(values) + codes)[0]
        if finer.max() > groups.max() and len(values) <= 2 * most_series:
            groups, choices[name] = finer, sorted(values)
    return choices


def _record_totals(table: Table, series: pd.DataFrame, timezone: str) -> None:
    minutes = (series.end - series.start).dt.total_seconds() / 60
    price = series.price_per_kwh
    mean = np.average(price, weights=minutes)
    missing = (series.start.shift(-1) - series.end).dt.total_seconds() / 3600
    gaps = series.index[missing > 0]
    table.findings.facts |= {
        "time zone": timezone,
        "period": f"{series.start.iloc[0]:{_TIME}} to {series.end.iloc[-1]:{_TIME}}",
        "prices": f"{len(series):,}",
        "steps": ", ".join(f"{step:g} minutes ({count:,})" for step, count in minutes.value_counts().head(6).items()),
        "price per kWh": f"{price.min():.5g} to {price.max():.5g}, mean over time {mean:.5g}",
        "negative prices": f"{(price < 0).sum():,}",
        "gaps": f"{len(gaps):,}",
    }
    if len(gaps):
        table.findings.warn(
            f"the prices have {counted(len(gaps), 'gap')}, {missing.sum():g} hours in all, first from "
            f"{series.end[gaps[0]]:{_TIME}} to {series.start[gaps[0] + 1]:{_TIME}}. Nothing was filled in."
        )
