"""The time and the peak memory of reading a large session log. `tables.py` writes them."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from doc_tables import result, table

from v2g_abm.readers.kinds.sessions import load_sessions
from v2g_abm.readers.settings import SessionFile

SESSIONS = 1_000_000
FORMS = ("CSV with offsets", "CSV with semicolons, decimal commas and day-first wall clocks", "Parquet")
ZONE = "Europe/Amsterdam"
YEAR_SECONDS = 365 * 86400


def write_logs(folder: Path, count: int) -> tuple[list[Path], float]:
    """One made-up log of eight columns in several forms, and its energy."""
    rng = np.random.default_rng(0)
    arrival = pd.Timestamp("2023-01-01", tz=ZONE) + pd.to_timedelta(rng.integers(0, YEAR_SECONDS, count), "s")
    log = pd.DataFrame(
        {
            "Session ID": np.arange(count),
            "Station": pd.Series(rng.integers(0, 2000, count)).map("Station {}".format),
            "User": pd.Series(rng.integers(0, 2**40, count)).map("{:012x}".format),
            "Start": arrival,
            "End": arrival + pd.to_timedelta(rng.integers(2 * 3600, 14 * 3600, count), "s"),
            "Energy (kWh)": rng.uniform(1, 40, count).round(3),
            "Max power (kW)": rng.uniform(3, 22, count).round(1),
            "Cost": rng.uniform(0, 20, count).round(2),
        }
    )
    paths = [folder / name for name in ("with_offsets.csv", "european.csv", "typed.parquet")]
    log.to_csv(paths[0], index=False)
    walls = {name: log[name].dt.tz_localize(None).dt.strftime("%d/%m/%Y %H:%M") for name in ("Start", "End")}
    log.assign(**walls).to_csv(paths[1], index=False, sep=";", decimal=",", lineterminator="\r\n")
    log.to_parquet(paths[2])
    return paths, float(log["Energy (kWh)"].sum())


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds, the process's peak gigabytes, and the energy that was read."""
    start = time.perf_counter()
    sessions = load_sessions(SessionFile(file=path, timezone=ZONE)).table
    seconds = time.perf_counter() - start
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak_bytes / 1e9, float(sessions.energy_kwh.sum())


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@result("timing")
def speed_readers() -> str:
    """Reads each form of the log, and checks its energy."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths, written_kwh = in_fresh_process(write_logs, Path(folder), SESSIONS)
        for form, path in zip(FORMS, paths, strict=True):
            seconds, gigabytes, kwh = in_fresh_process(measure, path)
            if abs(kwh - written_kwh) > 0.01:
                raise SystemExit(f"{path.name} holds {written_kwh} kWh, but {kwh} were read.")
            rows.append((form, f"{path.stat().st_size / 1e6:.0f} MB", f"{seconds:.1f} s", f"{gigabytes:.2f} GB"))
    return table(["file", "size", "time", "peak memory"], rows)
