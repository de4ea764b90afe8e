"""A site's electricity bill for a year, from one config played on all its days."""

import datetime
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.config import Config
from v2g_abm.experiments.billing import Billing
from v2g_abm.experiments.jobs import Simulation, concatenated
from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.schedulers.planners.optimum import welfare_bound
from v2g_abm.simulation.months import MONTH_PARTS
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import Columns
from v2g_abm.sources.local_time import midnight, wall_clock
from v2g_abm.sources.months import slots_until
from v2g_abm.world.cars import honest_reports
from v2g_abm.world.stays import bookings

YEAR = 365
BOUND_SECONDS = 600


@dataclass(frozen=True, eq=False)
class Bill:
    """What one config costs. Money is for a year of days like those played; counts are of the days played."""

    config: Config
    # The table `months`, with `cost`: what the cars add to the bill of the days that start in the month.
    months: pd.DataFrame
    # The totals of the table `days`, and `cut`: the drivers whom the connection left short.
    totals: dict[str, float]
    # Only in a detailed bill: what the energy would cost without cars, and the meter's kW by the local clock.
    base_energy: float = math.nan
    meter: pd.DataFrame | None = None

    def yearly(self, total: float) -> float:
        """A total of the days played, scaled to a year."""
        return total * YEAR / self.totals["dates"]

    @property
    def added(self) -> float:
        """What the cars add to the site's bill, with the payments to their drivers."""
        return self.yearly(self.totals["demand_charge"] - self.totals["trade"] + self.totals["payments"])

    @property
    def with_wear(self) -> float:
        """The same, with the drivers' true cost of wear in place of their payments."""
        return self.added + self.yearly(self.totals["wear_cost"] - self.totals["payments"])

    @property
    def peak_kw(self) -> float:
        """The meter's highest import."""
        return float(self.months.peak_kw.max())

    @property
    def base_peak_kw(self) -> float:
        """The meter's highest import without cars."""
        return float(self.months.base_peak_kw.max())

    @property
    def target_kw(self) -> float:
        """What the scheduler holds the meter below, or NaN."""
        return getattr(self.config.mechanism.scheduler, "target_kw", math.nan)

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better. Leaving drivers short never passes for a saving."""
        short, price = self.yearly(self.totals["shortfall"]), self.config.shortfall_cost
        return (short, self.added) if math.isinf(price) else (0.0, self.added + price * short)


def bill_of(config: Config, detailed: bool = False) -> Bill:
    """Plays every day of a config."""
    scenario = Scenario(config)
    job = Simulation(scenario, ("slots",) * detailed, on_agents=bool(scenario.learners))
    tables = concatenated([job.perform(replication, range(job.days), {}) for replication in range(job.replications)])
    billing = Billing.of(pa.table(tables[MONTH_PARTS]), config.site.demand_charge_per_kw)
    days = pd.DataFrame(tables["days"]).assign(demand_charge=billing.charges)
    starts = [days.replication, billing.first_months.astype("datetime64[M]").astype(str)]
    costs = (days.demand_charge - days.trade + days.payments).groupby(starts).sum()
    months = billing.months.to_pandas()
    months["cost"] = costs.reindex(list(zip(months.replication, months.month, strict=True)), fill_value=0).to_numpy()
    totals = days.sum(numeric_only=True).to_dict() | {"cut": tables["groups"]["stranded_cut"].sum()}
    bill = Bill(config, months, {str(name): float(total) for name, total in totals.items()})
    if not detailed:
        return bill
    slots = tables["slots"]
    return replace(bill, base_energy=bill.yearly(_base_energy(scenario, slots)), meter=_meter(scenario, slots))


def least_with_wear(config: Config) -> float:
    """A bound on `Bill.with_wear` for honest drivers, with every arrival known. NaN if none is found in time."""
    scenario, welfare, dates = Scenario(config), 0.0, 0
    for replication, number in np.ndindex(config.replications, scenario.days):
        day = scenario.day(number, replication)
        stays = bookings(day.cars, honest_reports(day.types), day.types["departure"])
        context = replace(scenario.context(day), hindsight=Hindsight.of(day.cars, stays, day.prices))
        try:
            welfare += welfare_bound(context, BOUND_SECONDS)
        except TimeoutError:
            return math.nan
        dates += len(scenario.source.dates_of(number))
    return -welfare * YEAR / dates


def _base_energy(scenario: Scenario, slots: Columns) -> float:
    """Only over each day's own dates, as the slots after them are the next day's too."""
    source, one_date = scenario.source, datetime.timedelta(1)
    ends = np.array([slots_until(source, day, source.dates_of(day)[-1] + one_date) for day in range(scenario.days)])
    costs = slots["base"] * np.where(slots["base"] > 0, slots["buy"], slots["sell"])
    return float(np.nansum(costs[slots["slot"] < ends[slots["day"]]]))


def _meter(scenario: Scenario, slots: Columns) -> pd.DataFrame:
    """Of the first replication. Where days overlap, the cars of both count."""
    source, resolution = scenario.source, scenario.config.resolution
    starts = np.array([midnight(source.date_of(day), source.timezone or "UTC") for day in range(scenario.days)])
    rows = pd.DataFrame({name: slots[name] for name in ("base", "net")})
    rows["instant"] = starts[slots["day"]] + slots["slot"] * 60 * resolution.slot_minutes
    flows = rows[slots["replication"] == 0].groupby("instant").agg({"base": "last", "net": "sum"})
    kw = flows.assign(meter=flows.base + flows.net)[["base", "meter"]] / resolution.units_per_slot(1)
    return kw.set_axis(pd.to_datetime(wall_clock(flows.index.to_numpy(), source.timezone), unit="s").rename("time"))
