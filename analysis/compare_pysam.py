"""Bills a made-up year under URDB tariffs, here and with NREL's PySAM, and compares the bills.

    pip install NREL-PySAM    # in an environment of its own, beside this package
    python analysis/compare_pysam.py TARIFF.json... [--ignore demandreactivepowercharge]

PySAM reads each file with its own converter. Energy and demand charges are compared month by month, and the whole bill
over the year, since PySAM spreads a fixed charge by the day evenly over the months. The script exits with 1 if any of
these is a cent or more apart. That is expected for a site that exports under tiers shared by several periods: PySAM
then fills the tiers in order of time, and otherwise shares them in proportion, as this package always does.
"""

import argparse
import contextlib
import io
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from v2g_abm import Config, InputError
from v2g_abm.simulation.billing import bill_readings
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.urdb_record import read_record
from v2g_abm.sources.windows import mean_prices
from v2g_abm.world.numbers import Floats

# PySAM's year has 365 days, starts on a Monday and has no clock changes, as 2018 has in UTC.
HOURS = pd.date_range("2018-01-01", periods=8760, freq="h")
MONTHLY_NETTING = 0
NET_BILLING = 2


def made_up_years() -> dict[str, Floats]:
    """kW by the hour: a large site with a summer peak, a home-sized one, and one that exports at noon."""
    rng = np.random.default_rng(0)
    daylight = np.sin(np.pi * (HOURS.hour.to_numpy() - 6) / 12).clip(0)
    summer = np.exp(-(((HOURS.day_of_year.to_numpy() - 190) / 45) ** 2))
    large = (40 + 60 * daylight) * (1 + 6 * summer) * rng.uniform(0.6, 1.4, len(HOURS))
    return {"large": large, "small": large / 150, "solar": large - 300 * daylight}


def ours(file: Path, ignore: list[str], kw: Floats) -> pd.DataFrame:
    """Each month's bill, with exports earning what the file says, or nothing."""
    prices = {"kind": "urdb", "file": file, "ignore": [*ignore, "dgrules"]}
    scenario = Scenario(Config(prices=prices, unit_kwh=1))
    instants = HOURS.to_numpy().astype("datetime64[s]").astype(np.int64)
    clock = scenario.source.clock(instants)
    sheet = scenario.meter.sheet
    buy = mean_prices(sheet.energy, clock)
    months = bill_readings(scenario.meter, instants, kw, buy, mean_prices(sheet.feed_in, clock)).to_pandas()
    energy = months.bill_energy + months.bill_exports
    return pd.DataFrame({"energy": energy, "demand": months.bill_demand_charge, "total": months.bill})


def for_pysam(file: Path, ignore: list[str]) -> dict[str, Any]:
    """The file's tariff, with the fields of older versions under the names that PySAM's converter knows."""
    held = json.loads(file.read_bytes())
    held = json.loads(held) if isinstance(held, str) else held
    tariff = {name.lower(): value for name, value in held.get("items", [held])[0].items() if name not in ignore}
    if "fixedmonthlycharge" in tariff:
        tariff |= {"fixedchargefirstmeter": tariff["fixedmonthlycharge"], "fixedchargeunits": "$/month"}
    if any(tariff.get("demandratchetpercentage", ())):
        tariff |= {"lookbackpercent": tariff["demandratchetpercentage"][0], "lookbackrange": 11}
    return tariff


def theirs(file: Path, ignore: list[str], kw: Floats) -> pd.DataFrame:
    """PySAM's first year, which like ours has no peaks before January."""
    with contextlib.redirect_stdout(io.StringIO()):
        rates = URDBv8_to_ElectricityRates(for_pysam(file, ignore))
    # The converter leaves this switch off, which would bill only the ratchet's share of a month's own peak.
    if lookback := rates.get("ur_billing_demand_lookback_percentages"):
        rates["ur_billing_demand_lookback_percentages"] = [[percent, 1] for percent, _ in lookback]
    # With nothing to net, monthly netting is plain billing, with each tier shared among the periods.
    rates["ur_metering_option"] = NET_BILLING if (kw < 0).any() else MONTHLY_NETTING
    model = Utilityrate5.new()
    model.ElectricityRates.assign(rates | {"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": (-kw).clip(0).tolist(), "degradation": [0]})
    model.Load.assign({"load": kw.clip(0).tolist(), "load_escalation": [0]})
    model.execute()
    out = model.Outputs
    demand = np.add(out.year1_monthly_dc_fixed_with_system, out.year1_monthly_dc_tou_with_system)
    total = out.year1_monthly_utility_bill_w_sys
    return pd.DataFrame({"energy": out.year1_monthly_ec_charge_with_system, "demand": demand, "total": total})


def main() -> int:
    """Prints a row for each tariff and load."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--ignore", nargs="*", default=[], help="fields to leave out on both sides")
    given = parser.parse_args()
    rows = []
    for file in given.files:
        for load, kw in made_up_years().items():
            own = ours(file, given.ignore, kw)
            other = theirs(file, given.ignore, kw)
            label = read_record(file, None, ()).label or file.name
            row = {"tariff": label, "load": load, "year": own.total.sum(), "pysam": other.total.sum()}
            row |= (own - other)[["energy", "demand"]].abs().max().add_suffix("_apart").to_dict()
            rows.append(row | {"year_apart": abs(row["year"] - row["pysam"])})
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.4f}".format))
    return int((table.filter(like="_apart") >= 0.01).to_numpy().any())


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
