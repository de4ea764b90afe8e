"""The results on a site's building, solar output and bill. `tables.py` writes them."""

from doc_cells import verdicts
from doc_tables import result

import v2g_abm

TARIFF = {"periods": [{"hours": [7, 10], "per_kwh": 0.6}, {"per_kwh": 0.1}], "export_per_kwh": 0.4}
FEATURES = {
    "base": {},
    "demand charge": {"site.demand_charge_per_kw": 15},
    "bays": {"site.bays": 3},
    "time of use": {"prices": {"kind": "time_of_use", **TARIFF}},
    "`price_taking`": {"mechanism.scheduler": "price_taking"},
    "`coordinated`": {"mechanism.scheduler": "coordinated"},
    "`peak_shaving`": {"mechanism.scheduler": {"kind": "peak_shaving", "target_kw": 9}},
    "9 kW limit": {"site.import_kw": 9, "shortfall_cost": 5},
}


@result("slow")
def lies_behind_the_meter() -> str:
    """Which of a site's features make lying pay under `guarded`."""
    load, solar = [3, 3, 3, 6, 9, 9, 9, 9, 12, 15, 9, 6], [0, 0, 3, 10, 16, 20, 16, 10, 3, 0, 0, 0]
    keys = {
        "days": 40,
        "slots": 12,
        "costs": {"step": 0.5},
        "cars": {"per_day": 12, "wear": [0.1, 0.3]},
        "site": {"load": {"kw": load}, "solar": {"kw": solar}},
        "mechanism": {"payment": "guarded"},
        "audit": {"cars_per_day": "all", "arrival_cars": 0, "dimensions": "all"},
        "sweep": {"variants": FEATURES},
    }
    return verdicts(v2g_abm.audit(keys).summary, list(FEATURES))
