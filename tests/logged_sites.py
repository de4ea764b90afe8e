"""Made-up logs at a site, and their bills."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.config import Config
from v2g_abm.simulation.billing import Billing, month_parts
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, build_tables

ONE_WAY = {"cars.no_discharge_share": 1}
LOSSLESS = {"cars.discharge_efficiency": 1, "cars.min_soc": 0}
_numbers = count()


def tariff(*periods, rest=0.2, export=0.05):
    """Each period is the hours and the price of a kWh."""
    periods = [*({"hours": hours, "per_kwh": price} for hours, price in periods), {"per_kwh": rest}]
    return {"kind": "time_of_use", "periods": periods, "export_per_kwh": export}


def daily(cars, hour, stay, kwh, first="2024-06-10", dates=3):
    """Sessions of so many like cars on each date."""
    arrivals = pd.date_range(first, periods=dates).repeat(cars) + pd.Timedelta(hours=hour)
    return pd.DataFrame({"arrival": arrivals, "departure": arrivals + pd.Timedelta(hours=stay), "energy_kwh": kwh})


def busy(seed, first="2024-06-27", dates=7, cars=4):
    """Sessions at any hour, many of which last the night."""
    rng = np.random.default_rng(seed)
    hours = np.sort(rng.integers(5, 22, (dates, cars)) + 24 * np.arange(dates)[:, None], axis=None)
    arrivals = pd.Timestamp(first) + pd.to_timedelta(hours, "h")
    departures = arrivals + pd.to_timedelta(rng.integers(5, 16, len(hours)), "h")
    return pd.DataFrame(
        {"arrival": arrivals, "departure": departures, "energy_kwh": 3 * rng.integers(1, 8, len(hours))}
    )


def made_up_data(seed, cars=4):
    """Six dates of sessions, and ten of hourly load and solar output."""
    rng = np.random.default_rng(seed)
    hours = 24 * 10
    sun = np.tile([0] * 8 + [10, 30, 50, 60, 50, 30, 10] + [0] * 9, 10) * rng.uniform(0.2, 1, hours)
    return busy(seed, dates=6, cars=cars), rng.uniform(10, 40, hours), sun


def recorded(folder, values, first="2024-06-27", column="power (kW)"):
    """The block for a file of hourly values."""
    file = folder / f"series{next(_numbers)}.csv"
    pd.DataFrame({"time": pd.date_range(first, periods=len(values), freq="h"), column: values}).to_csv(
        file, index=False
    )
    return {"file": file, "timezone": "UTC"}


def site(folder, sessions, prices, **block):
    """The config of these sessions under `rolling`, with this block `site`."""
    file = folder / f"log{next(_numbers)}.csv"
    sessions.assign(bay=range(len(sessions))).to_csv(file, index=False)
    cars = {"kind": "log", "file": file, "timezone": "UTC"}
    mechanism = {"scheduler": "rolling", "payment": "none"}
    return Config(cars=cars, prices=prices, site=block, mechanism=mechanism, shortfall_cost=5)


def billed(config, scheduler=None, twins=True):
    """The tables of the whole log, and `cost`: what the cars add to the bill, with their wear."""
    scenario = Scenario(config.updated({"mechanism.scheduler": scheduler}) if scheduler else config, twins)
    memories = {}
    outcomes = [replay_day(scenario, scenario.day(number), memories) for number in range(scenario.days)]
    tables = {name: pd.DataFrame(table) for name, table in build_tables(scenario, outcomes, OPTIONAL_TABLES).items()}
    months = Billing.of(pa.table(month_parts(scenario.meter, outcomes)), scenario.meter.rates).months.to_pandas()
    added = (months.bill - months.base_bill).sum()
    return SimpleNamespace(**tables, months=months, added=added, cost=added + tables["days"].wear_cost.sum())
