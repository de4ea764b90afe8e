"""Times one month of a session log at 15 minutes, with a building's load and a demand charge, under each scheduler.

python analysis/benchmark_month.py [CONFIG]

A config of your own takes the place of the made-up month. It must make the month its first day.
"""

import resource
import sys
import time

import numpy as np
from doc_tables import table

from v2g_abm import Config
from v2g_abm.config import read_config
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario

SLOTS_A_DATE, DATES, CARS_A_DATE, TARGET_KW = 96, 31, 55, 260


def made_up_month() -> Config:
    """An office whose drivers come in the morning, and stay for five to ten hours."""
    rng, items = np.random.default_rng(0), []
    for start in SLOTS_A_DATE * np.arange(DATES).repeat(CARS_A_DATE):
        arrival, stay, need = int(start + rng.integers(24, 48)), int(rng.integers(20, 40)), int(rng.integers(4, 30))
        battery = {"soc": 15, "soc_max": 48, "required": 15 + need, "max_charge": 2, "max_discharge": 2}
        items.append({"arrival": arrival, "departure": arrival + stay, "cost": 2.0, "wear": 0.006, **battery})
    load = np.tile(np.repeat([40] * 7 + [140] * 11 + [60] * 6, 4), DATES) * rng.uniform(0.8, 1.2, SLOTS_A_DATE * DATES)
    periods = [{"hours": [12, 18], "per_kwh": 0.09}, {"per_kwh": 0.06}]
    return Config(
        slots=SLOTS_A_DATE * DATES,
        slot_minutes=15,
        unit_kwh=0.825,
        cars={"kind": "list", "items": sorted(items, key=lambda item: item["arrival"])},
        prices={"kind": "time_of_use", "periods": periods, "export_per_kwh": 0.03},
        # A day of listed cars is one date, and so bears a 31st of the charge.
        site={"load": {"kw": load.tolist()}, "demand_charge_per_kw": 15.51 * DATES},
    )


def measure(config: Config, scheduler: dict[str, object], payment: str) -> list[str]:
    """One row. The first of two runs loads the kernels, except for the optimum."""
    scenario = Scenario(config.updated({"mechanism": {"scheduler": scheduler, "payment": payment}}))
    day = scenario.day(0)
    for _ in range(1 if scheduler["kind"] == "optimum" else 2):
        began = time.process_time()
        slots = replay_day(scenario, day).slots
    seconds, memory = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    peak = (slots["base"] + slots["drawn"] - slots["supplied"]).max() / config.resolution.units_per_slot(1)
    return [str(scheduler["kind"]), payment, f"{seconds:.2f}", f"{memory:,.0f}", f"{peak:.1f}"]


if __name__ == "__main__":
    month = read_config(sys.argv[1]) if sys.argv[1:] else made_up_month()
    shaving = {"kind": "peak_shaving", "target_kw": TARGET_KW}
    cases = [({"kind": "immediate"}, "none"), ({"kind": "coordinated"}, "window"), (shaving, "pay_as_bid")]
    rows = [measure(month, *case) for case in (*cases, ({"kind": "optimum", "gap": 0.02}, "none"))]
    print(table(["scheduler", "payment", "processor seconds", "most MB so far", "peak kW"], rows))
