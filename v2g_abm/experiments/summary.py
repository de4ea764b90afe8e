"""The summaries of a run or a sweep: a row for each point, and one for each point and group of drivers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from v2g_abm.config import Config, Point
from v2g_abm.config.consistency import HONEST
from v2g_abm.experiments.jobs import digest
from v2g_abm.experiments.statistics import column, mean, ratio, sampling_unit, units_of
from v2g_abm.simulation.tables import CAUSES, WAYS_TO_LIE
from v2g_abm.world.numbers import Ints

Row = dict[str, Any]
TableOf = Callable[[Point, str], pa.Table]

DAILY = ("welfare", "aggregator_utility", "trade", "payments", "fees", "wear_cost", "bought", "sold", "internal")
PAIRED = ("welfare", "aggregator_utility", "trade", "payments", "shortfall")
WORST_SHARE = 0.05


def mechanism_labels(point: Point) -> Row:
    mechanism = point.config.mechanism
    return point.labels | {"scheduler": str(mechanism.scheduler), "payment": str(mechanism.payment)}


def summarise(points: Sequence[Point], table_of: TableOf) -> pd.DataFrame:
    rows, yardsticks = [], _yardsticks(points)
    for point in points:
        days = table_of(point, "days")
        row = mechanism_labels(point) | _levels(point.config, days)
        if point.baseline is not None:
            baseline = points[point.baseline]
            row["baseline"] = baseline.number
            row |= _differences(point.config, days, baseline.config, table_of(baseline, "days"))
        if pair := yardsticks.get(point.number):
            floor, best = (column(table_of(other, "days"), "welfare") for other in pair)
            share = ratio(column(days, "welfare") - floor, best - floor, units_of(days, point.config))
            row |= share.named("share_of_optimum")
        rows.append(row)
    return pd.DataFrame(rows)


def summarise_groups(points: Sequence[Point], table_of: TableOf) -> pd.DataFrame:
    rows = []
    for point in points:
        table, drivers = table_of(point, "groups"), point.config.drivers
        for name in table["group"].unique().to_pylist():
            behaviour = str(drivers[name].behaviour) if name in drivers else "truthful" if name == HONEST else "fixed"
            members = pc.equal(table["group"], name).to_numpy()
            rows.append(
                mechanism_labels(point) | {"group": name, "behaviour": behaviour} | _group(point, table, members)
            )
    return pd.DataFrame(rows)


def _levels(config: Config, days: pa.Table) -> Row:
    units, cars, resolution = units_of(days, config), column(days, "arrivals"), config.resolution
    row: Row = {"online": config.mechanism.scheduler.online, "n_days": len(days), "n_cars": int(cars.sum())}
    row["sampling_unit"] = "replication" if sampling_unit(config) == "replication" else "day"
    for name in (*DAILY[:2], "stranded_share", "shortfall", *DAILY[2:], "surplus", "liar_share", "peak_kw"):
        counted = {"stranded_share": "stranded", "liar_share": "liars"}.get(name)
        row |= (ratio(column(days, counted), cars, units) if counted else mean(column(days, name), units)).named(name)
    row["highest_peak_kw"] = column(days, "peak_kw").max()
    worst = np.sort(column(days, "aggregator_utility"))[: math.ceil(WORST_SHARE * len(days))]
    row["worst_days_utility"] = worst.mean()
    loss = column(days, "payments") - column(days, "trade")
    row |= ratio(loss, column(days, "promised_energy") * resolution.unit_kwh, units).named("break_even_per_kwh")
    return row | ratio(loss, column(days, "parked_slots") * resolution.slot_hours, units).named("break_even_per_hour")


def _differences(config: Config, days: pa.Table, baseline_config: Config, baseline: pa.Table) -> Row:
    """Over the days that both have."""
    by = "date" if "date" in days.column_names and "date" in baseline.column_names else "day"
    _, ours, theirs = np.intersect1d(_day_keys(days, by), _day_keys(baseline, by), return_indices=True)
    units = units_of(days, config)[ours]
    differences = {name: column(days, name)[ours] - column(baseline, name)[theirs] for name in PAIRED}
    row: Row = {"n_paired_days": len(ours)}
    for name, values in differences.items():
        row |= mean(values, units).named(f"{name}_diff")
    # With an infinite shortfall cost, welfare leaves out the stranded drivers' loss.
    counted = [math.isfinite(one.shortfall_cost) for one in (config, baseline_config)]
    uncounted = [
        column(table, "shortfall")[rows] * (not is_counted)
        for table, rows, is_counted in zip((days, baseline), (ours, theirs), counted, strict=True)
    ]
    row["welfare_comparable"] = np.array_equal(*uncounted)
    return row


def _day_keys(days: pa.Table, by: str) -> Ints:
    numbers = column(days, by).astype("datetime64[D]").astype(np.int64) if by == "date" else column(days, by)
    return column(days, "replication") * 2**32 + numbers


def _yardsticks(points: Sequence[Point]) -> dict[int, tuple[Point, Point]]:
    """For each point, the `no_v2g` and `optimum` points that differ from it only in the mechanism."""
    settings = [digest(point.config.as_keys() | {"mechanism": None, "engine": None}) for point in points]
    found = {
        (setting, point.config.mechanism.scheduler.title): point
        for setting, point in zip(settings, points, strict=True)
    }
    return {
        point.number: (found[setting, "no_v2g"], found[setting, "optimum"])
        for setting, point in zip(settings, points, strict=True)
        if (setting, "no_v2g") in found and (setting, "optimum") in found
    }


def _group(point: Point, table: pa.Table, members: Any) -> Row:
    units = units_of(table, point.config)[members]

    def per(top: str, bottom: str = "cars") -> Any:
        return ratio(column(table, top)[members], column(table, bottom)[members], units)

    shares = {f"stranded_{cause}_share": f"stranded_{cause}" for cause in CAUSES} | {
        f"{way}_share": way for way in WAYS_TO_LIE
    }
    return {
        "n_cars": int(column(table, "cars")[members].sum()),
        **per("gain", "counted").named("gain"),
        **per("stranded").named("stranded_share"),
        **per("utility", "counted").named("utility"),
        **per("liars").named("liar_share"),
        "gainer_share": per("gainers").value,
        "shortfall": per("shortfall").value,
        "surplus": per("surplus").value,
        **{name: per(counted).value for name, counted in shares.items()},
    }
