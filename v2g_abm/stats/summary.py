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
from v2g_abm.runs.work.identity import digest
from v2g_abm.simulation.tables import CAUSES, WAYS_TO_LIE
from v2g_abm.sources.files import Log
from v2g_abm.stats.intervals import account_units, column, ratio, sampling_unit, units_of
from v2g_abm.world.numbers import TOLERANCE, Ints

Row = dict[str, Any]
TableOf = Callable[[Point, str], pa.Table]

DAILY = ("welfare", "aggregator_utility", "trade", "payments", "fees", "wear_cost", "bought", "sold", "internal")
PAIRED = ("welfare", "aggregator_utility", "trade", "payments", "shortfall", "unserved")
OF_THE_SITE = ("demand_charge", "turned_away")
HIGHEST = ("highest_peak_kw", "highest_meter_peak_kw")
NOT_SERVED = ("stranded_share", "shortfall", "unserved", "unserved_cost")
# The outcomes that every point has. Those in MEANS are means over the days, or shares of the drivers.
MEANS = (*DAILY[:2], *NOT_SERVED, *DAILY[2:], "surplus", "liar_share", "peak_kw", *OF_THE_SITE)
LEVELS = (*MEANS, *HIGHEST, "worst_days_utility", "break_even_per_kwh", "break_even_per_hour")
WORST_SHARE = 0.05
# The share of welfare that the optimum may miss by its rule for ties.
SOLVER_SHARE = 1e-5


def mechanism_labels(point: Point) -> Row:
    """The columns that name a point in a summary."""
    mechanism = point.config.mechanism
    return point.labels | {"scheduler": str(mechanism.scheduler), "payment": str(mechanism.payment)}


def summarise(points: Sequence[Point], table_of: TableOf) -> pd.DataFrame:
    """A row for each point: its means, and their differences from its baseline's."""
    rows = []
    pairs = yardsticks(points)
    for point in points:
        days = table_of(point, "days")
        row = mechanism_labels(point) | _levels(point.config, days)
        if point.baseline is not None:
            baseline = points[point.baseline]
            row["baseline"] = baseline.number
            row |= _differences(point.config, days, baseline.config, table_of(baseline, "days"))
        if pair := pairs.get(point.number):
            row |= _share_of_optimum(point.config, days, *(table_of(other, "days") for other in pair))
        rows.append(row)
    return pd.DataFrame(rows)


def summarise_groups(points: Sequence[Point], table_of: TableOf) -> pd.DataFrame:
    """A row for each point and group of drivers."""
    rows = []
    for point in points:
        table = table_of(point, "groups")
        drivers = point.config.drivers
        for name in table["group"].unique().to_pylist():
            behaviour = str(drivers[name].behaviour) if name in drivers else "truthful" if name == HONEST else "fixed"
            members = pc.equal(table["group"], name).to_numpy()
            rows.append(
                mechanism_labels(point) | {"group": name, "behaviour": behaviour} | _group(point, table, members)
            )
    return pd.DataFrame(rows)


def serve_unequally(rows: Any) -> Any:
    """For a row of a summary, or for each, whether it and its baseline leave different energy unserved on some day.

    Serving fewer saves the aggregator money and lowers peaks, so those figures then name no winner.
    """
    return (abs(rows["unserved_diff"]) > TOLERANCE) | (rows["unserved_diff_ci"] > TOLERANCE)


def _levels(config: Config, days: pa.Table) -> Row:
    units = account_units(days, config)
    cars = column(days, "arrivals")
    resolution = config.resolution
    dates = _counted_as(config, days)
    monthly = config.by_month or config.billed_monthly
    row: Row = {"online": config.mechanism.scheduler.tags.online, "n_days": int(dates.sum()), "n_cars": int(cars.sum())}
    row["sampling_unit"] = "replication" if sampling_unit(config) == "replication" else "month" if monthly else "day"
    row["n_units"] = len(np.unique(units))
    for name in MEANS:
        counted = {"stranded_share": "stranded", "liar_share": "liars"}.get(name)
        among = cars if counted else 1.0 if name == "peak_kw" else dates
        row |= ratio(column(days, counted or name), among, units).named(name)
    row |= {name: column(days, name.removeprefix("highest_")).max() for name in HIGHEST}
    worst = np.sort(column(days, "aggregator_utility"))[: math.ceil(WORST_SHARE * len(days))]
    row["worst_days_utility"] = np.nan if config.by_month else worst.mean()
    loss = column(days, "payments") - column(days, "trade") + column(days, "demand_charge")
    row |= ratio(loss, column(days, "promised_energy") * resolution.unit_kwh, units).named("break_even_per_kwh")
    return row | ratio(loss, column(days, "parked_slots") * resolution.slot_hours, units).named("break_even_per_hour")


def _share_of_optimum(config: Config, days: pa.Table, no_v2g: pa.Table, optimum: pa.Table) -> Row:
    """Empty where the optimum is beaten, as it can be by serving fewer at a low `shortfall_cost`."""
    own, floor, best = (column(table, "welfare") for table in (days, no_v2g, optimum))
    if max(own.sum(), floor.sum()) > best.sum() + SOLVER_SHARE * np.abs(best).sum():
        own = own * np.nan
    return ratio(own - floor, best - floor, account_units(days, config)).named("share_of_optimum")


def _differences(config: Config, days: pa.Table, baseline_config: Config, baseline: pa.Table) -> Row:
    """Over the days that both have. A week that runs as one day has no match among single dates."""
    by = "date" if "date" in days.column_names and "date" in baseline.column_names else "day"
    _, ours, theirs = np.intersect1d(_day_keys(days, by), _day_keys(baseline, by), return_indices=True)
    if _dates_in_a_day(config) != _dates_in_a_day(baseline_config):
        ours = ours[:0]
        theirs = theirs[:0]
    dates = _counted_as(config, days)[ours]
    alike = dates == _counted_as(baseline_config, baseline)[theirs]
    ours = ours[alike]
    theirs = theirs[alike]
    dates = dates[alike]
    # Whatever ties either side's days together also ties their differences.
    sides = (account_units(days, config)[ours], account_units(baseline, baseline_config)[theirs])
    units = min(sides, key=lambda side: len(np.unique(side)))
    own = {name: column(days, name)[ours] for name in PAIRED}
    other = {name: column(baseline, name)[theirs] for name in PAIRED}
    for name in ("shortfall", "unserved"):
        other[name] = other[name] * (baseline_config.unit_kwh / config.unit_kwh)
    row: Row = {"n_paired_days": int(dates.sum())}
    for name in PAIRED:
        row |= ratio(own[name] - other[name], dates, units).named(f"{name}_diff")
    return row


def _counted_as(config: Config, days: pa.Table) -> Ints:
    """How many days each row counts as. Months differ in length, so their figures are given for a date."""
    return column(days, "dates") if config.by_month else np.ones(len(days), np.int64)


def _dates_in_a_day(config: Config) -> int | str | None:
    return config.cars.join_days if isinstance(config.cars, Log) else 1


def _day_keys(days: pa.Table, by: str) -> Ints:
    numbers = column(days, by).astype("datetime64[D]").astype(np.int64) if by == "date" else column(days, by)
    return column(days, "replication") * 2**32 + numbers


def yardsticks(points: Sequence[Point]) -> dict[int, tuple[Point, Point]]:
    """For each point, the `no_v2g` and `optimum` points that differ from it only in the mechanism.

    Drivers may answer to the payment rule, so points with its own rule come first.
    """
    if all(point.config.mechanism.scheduler.title != "optimum" for point in points):
        return {}
    settings = [digest(point.config.as_keys() | {"mechanism": None, "engine": None}) for point in points]
    found: dict[tuple[str, str], list[Point]] = {}
    for setting, point in zip(settings, points, strict=True):
        found.setdefault((setting, point.config.mechanism.scheduler.title), []).append(point)

    def nearest(point: Point, scheduler: str) -> Point:
        payment = point.config.mechanism.payment
        return max(found[settings[point.number], scheduler], key=lambda one: one.config.mechanism.payment == payment)

    return {
        point.number: (nearest(point, "no_v2g"), nearest(point, "optimum"))
        for setting, point in zip(settings, points, strict=True)
        if (setting, "no_v2g") in found and (setting, "optimum") in found
    }


def _group(point: Point, table: pa.Table, members: Any) -> Row:
    units = units_of(table, point.config)[members]

    def per(top: str, bottom: str = "arrivals") -> Any:
        return ratio(column(table, top)[members], column(table, bottom)[members], units)

    shares = {f"stranded_{cause}_share": f"stranded_{cause}" for cause in CAUSES} | {
        f"{way}_share": way for way in WAYS_TO_LIE if way in table.column_names
    }
    return {
        "n_cars": int(column(table, "arrivals")[members].sum()),
        "n_units": len(np.unique(units[column(table, "counted")[members] > 0])),
        **per("gain", "counted").named("gain"),
        **per("stranded").named("stranded_share"),
        **per("utility", "counted").named("utility"),
        **per("liars").named("liar_share"),
        "gainer_share": per("gainers").value,
        "shortfall": per("shortfall").value,
        "surplus": per("surplus").value,
        **{name: per(counted).value for name, counted in shares.items()},
    }
