"""A site's bill for a year, from the stretches of dates that were played."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.appraisal.year import Year, dates_of, timelines
from v2g_abm.simulation.billing import (
    MONTH_PARTS,
    WITH_CARS,
    WITHOUT_CARS,
    Billing,
    PeaksBefore,
    bill_readings,
    like_year_before,
)
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.local_time import wall_clock
from v2g_abm.stats.intervals import account_units
from v2g_abm.world.bill import Items, metered

# Of the table `days`.
COUNTS = ["arrivals", "turned_away", "stranded", "unserved", "liars", "promised_energy"]
MONEY = ["payments", "fees", "wear_cost", "unserved_cost"]


@dataclass(frozen=True, eq=False)
class Played:
    """One setting on one stretch of dates. `table` reads one of its job's tables."""

    scenario: Scenario
    table: Callable[[str], pa.Table]
    # What a ratchet looks back on before the first month, with cars and without.
    last_year: Mapping[str, PeaksBefore] = field(default_factory=dict)
    # Added to each peak with cars, to learn what a kW costs.
    raised_kw: float = 0.0

    @cached_property
    def parts(self) -> pa.Table:
        """The meter's registers."""
        parts = self.table(MONTH_PARTS).to_pandas()
        peaks = parts.filter(like=f"{WITH_CARS}peak_kw")
        parts[peaks.columns] = peaks + self.raised_kw * (peaks > 0)
        return pa.table(parts)

    @cached_property
    def days(self) -> pd.DataFrame:
        """With each day's month of the year, its sampling unit, and its `cost`: what its cars add, with payments."""
        table = self.table("days")
        days = table.select(["day", "dates", "trade", "demand_charge", *COUNTS, *MONEY]).to_pandas()
        days["month"] = [self.scenario.source.date_of(day).month for day in days.day]
        days["unit"] = account_units(table, self.scenario.config)
        days["cost"] = days.demand_charge - days.trade + days.payments
        return days

    @cached_property
    def months(self) -> pd.DataFrame:
        """With `own_dates`, which leave out the hours in which the last cars stay on."""
        months = Billing.of(self.parts, self.scenario.meter.rates, self.last_year).months.to_pandas()
        own = Counter(f"{date:%Y-%m}" for date in dates_of(self.scenario))
        return months.assign(own_dates=months.month.map(own) if self.scenario.source.logged else months.dates)

    @property
    def cost(self) -> float:
        """What the cars add to the bills of these dates, with the payments, in the mean replication."""
        added = (self.months.bill - self.months.base_bill).sum()
        return float(added) / self.scenario.config.replications + self.total("payments")

    def total(self, column: str) -> float:
        """Of the table `days`, in the mean replication."""
        return float(self.days[column].sum()) / self.scenario.config.replications

    def readings(self) -> pd.DataFrame:
        """The first replication's slots by their UTC second. Where drawn days overlap, the cars of both count."""
        table = self.table("slots").select(["replication", "day", "slot", "base", "net", "buy", "sell"])
        slots = table.filter(table["replication"].to_numpy() == 0).to_pandas()
        starts = np.array([self.scenario.meter.instants(day, 1)[0] for day in range(self.scenario.days)])
        slots["instant"] = starts[slots.day] + slots.slot * 60 * self.scenario.config.slot_minutes
        return slots.groupby("instant").agg({"base": "last", "net": "sum", "buy": "last", "sell": "last"})

    def meter_kw(self, with_cars: bool = True) -> pd.Series:
        """By the local clock."""
        readings = self.readings()
        flow = readings.base + readings.net if with_cars else readings.base
        units = metered(flow.to_numpy(), self.scenario.meter.export_limit)
        times = pd.to_datetime(wall_clock(readings.index.to_numpy(), self.scenario.source.timezone), unit="s")
        return pd.Series(units / self.scenario.config.resolution.units_per_slot(1), times.rename("time"))

    def without_cars(self) -> pd.DataFrame:
        """Each month's items, for whole dates. A last night's few hours would be no fair part of a year."""
        source = self.scenario.source
        if not source.logged:
            return self.items(WITHOUT_CARS)
        readings = self.readings()
        dates = wall_clock(readings.index.to_numpy(), source.timezone).astype("datetime64[s]").astype("datetime64[D]")
        readings = readings[np.isin(dates, np.array(dates_of(self.scenario), "datetime64[D]"))]
        instants, base, buy, sell = (
            column.to_numpy() for column in (readings.index, readings.base, readings.buy, readings.sell)
        )
        months = bill_readings(
            self.scenario.meter, instants, base, buy, sell, self.last_year.get(WITHOUT_CARS)
        ).to_pandas()
        months = months.rename(columns={WITH_CARS + item: item for item in Items._fields} | {"dates": "own_dates"})
        # It is the same in every replication.
        return pd.concat([months] * self.scenario.config.replications, ignore_index=True)

    def items(self, side: str) -> pd.DataFrame:
        """Each month's items for the whole time billed, with cars or without."""
        items = {item: self.months[side + item] for item in Items._fields}
        return self.months[["month", "share", "own_dates"]].assign(**items)


@dataclass(frozen=True, eq=False)
class YearBill:
    """One setting on all the stretches of a year. Money is for a year."""

    year: Year
    stretches: list[Played]

    @classmethod
    def of(cls, year: Year, stretches: list[Played]) -> "YearBill":
        """The year stands for every year, so a ratchet looks back on one that was just like it."""
        parts = pa.concat_tables(played.parts for played in stretches)
        rates = stretches[0].scenario.meter.rates
        last_year = {side: like_year_before(parts, side, rates) for side in (WITH_CARS, WITHOUT_CARS)}
        return cls(year, [replace(played, last_year=last_year) for played in stretches])

    @cached_property
    def step_cost(self) -> float:
        """What the demand charges would rise by, if every peak were one unit a slot higher."""
        step_kw = 1 / self.stretches[0].scenario.config.resolution.units_per_slot(1)
        raised = YearBill.of(self.year, [replace(played, raised_kw=step_kw) for played in self.stretches])
        return raised.demand_charge - self.demand_charge

    @cached_property
    def added(self) -> Items:
        """What the cars add to each item of the bill."""
        return Items(*np.subtract(self._side(WITH_CARS), self._side(WITHOUT_CARS)).tolist())

    @property
    def demand_charge(self) -> float:
        """The whole site's."""
        return self._side(WITH_CARS).demand_charge

    @cached_property
    def without_cars(self) -> Items:
        """The bill of the building and the solar panels."""
        return self._yearly([played.without_cars() for played in self.stretches])

    @property
    def cost(self) -> float:
        """What the cars add to the bill, with the payments to their drivers."""
        return sum(self.added) + self.yearly("payments")

    @property
    def joint_cost(self) -> float:
        """What the cars cost the site and their drivers together. Payments only move money between those."""
        return sum(self.added) + self.yearly("wear_cost") + self.yearly("unserved_cost")

    @property
    def peak_kw(self) -> float:
        """The meter's highest import."""
        return max(float(played.months.peak_kw.max()) for played in self.stretches)

    @cached_property
    def highest_price(self) -> float:
        """Of a unit, bought or sold."""
        days = (day for played in self.stretches for day in timelines(played.scenario))
        return max(float(np.nanmax([day.prices["buy"], day.prices["sell"]])) for day in days)

    def total(self, column: str) -> float:
        """Of the table `days`, over the dates played."""
        return sum(played.total(column) for played in self.stretches)

    def yearly(self, column: str) -> float:
        """Of the table `days`, for a year."""
        dates, _ = self.year.weights()
        total = sum((played.days[column] * played.days.month.map(dates)).sum() for played in self.stretches)
        return float(total) / self._replications

    @property
    def _replications(self) -> int:
        return self.stretches[0].scenario.config.replications

    def _side(self, side: str) -> Items:
        return self._yearly([played.items(side) for played in self.stretches])

    def _yearly(self, tables: list[pd.DataFrame]) -> Items:
        """Energy is scaled to each season's dates, and monthly charges to its months: twelve in all."""
        dates, bills = self.year.weights()
        months = pd.concat(tables, ignore_index=True)
        # Energy after the last date goes with the month in which its cars came.
        month = months.month.str[-2:].astype(int).where(months.own_dates > 0).ffill()
        by_date = month.map(dates)
        by_bill = month.map(bills) * months.own_dates / months.share
        weights = {"energy": by_date, "exports": by_date, "demand_charge": by_bill, "fixed_charge": by_bill}
        return Items(*(float(months[item] @ weights[item]) / self._replications for item in Items._fields))
