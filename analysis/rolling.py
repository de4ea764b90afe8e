"""How near `rolling` comes to the hindsight bound in the case study, in October, on which it was tuned, and after."""

import pandas as pd
from case_study import site_keys
from doc_cells import example
from doc_tables import result, table

import v2g_abm
from v2g_abm.simulation.bound import least_cost
from v2g_abm.simulation.scenario import Scenario


def costs(config: v2g_abm.Config, scheduler: str) -> pd.Series:
    """What the cars add to each month's bill, with their wear."""
    days = v2g_abm.run(config.updated({"mechanism.scheduler": scheduler, "engine": "agents"}), progress=False).days
    return days.demand_charge - days.trade + days.wear_cost


@result("slow")
def rolling_shares() -> str:
    """November's bound is that of the whole log less that of October alone."""
    site = example("case_study_site", site_keys())
    plain = costs(site, "immediate")
    body = []
    for way, config in {"smart charging": site.updated({"cars.no_discharge_share": 1}), "V2G": site}.items():
        saved = plain - costs(config, "rolling")
        most = plain.sum() - least_cost(Scenario(config))
        october = plain[0] - least_cost(Scenario(config.updated({"cars.last_date": "2019-10-31"})))
        shares = saved[0] / october, saved[1] / (most - october), saved.sum() / most
        body.append((way, *(f"{share:.0%}" for share in shares)))
    return table(["share of the bound's saving", "October", "November", "both"], body)
