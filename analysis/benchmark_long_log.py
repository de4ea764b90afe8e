"""The memory of a short and of a long made-up log, on a site that is never empty.

python analysis/benchmark_long_log.py
"""

import resource
import tempfile
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from doc_tables import result, table

import v2g_abm
from v2g_abm.runs.work.jobs import Simulation
from v2g_abm.simulation.scenario import Scenario

CARS_A_DATE = 40
DATES = (91, 1826)


def write_log(file: Path, dates: int) -> None:
    """Cars come at any time, and stay for 4 to 30 hours."""
    rng = np.random.default_rng(0)
    count = CARS_A_DATE * dates
    arrivals = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 1440 * dates, count)), "min")
    departures = arrivals + pd.to_timedelta(rng.integers(4, 31, count), "h")
    log = {"arrival": arrivals, "departure": departures, "energy_kwh": 3 * rng.integers(1, 8, count)}
    pd.DataFrame(log).to_csv(file, index=False)


def measure(file: Path) -> list[str]:
    """In a process of its own: the peak of a whole sweep, and the most that is allocated while the days are played."""
    config = v2g_abm.Config(
        cars={"kind": "log", "file": file, "keep_duplicates": True},
        prices={"kind": "time_of_use", "periods": [{"hours": [17, 21], "per_kwh": 0.4}, {"per_kwh": 0.2}]},
        site={"load": {"kw": [50] * 24}, "demand_charge_per_kw": 10, "bays": 30},
        mechanism={"payment": "pay_as_bid"},
        engine="replay",
    )
    v2g_abm.sweep(config, workers=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    job = Simulation(Scenario(config), (), on_agents=False)
    tracemalloc.start()
    job.perform(0, range(job.days), {})
    return [str(job.days), f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}", f"{peak:.0f}"]


@result("timing")
def long_log_memory() -> str:
    """A row for each length."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "log.csv"
        for dates in DATES:
            write_log(file, dates)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                rows.append([f"{CARS_A_DATE * dates:,}", *process.submit(measure, file).result()])
    return table(["sessions", "months", "most MB for playing", "most MB of the process"], rows)


if __name__ == "__main__":
    print(long_log_memory())
