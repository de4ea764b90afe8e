"""Times sampled sweeps with their reports, to show that time and memory grow in step with the points.

python analysis/benchmark_samples.py [POINTS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from doc_tables import result, table

SIZES = (256, 1024, 2048)
WORKERS = 2
STUDY = """
days: 20
engine: replay
sweep:
  sample:
    points: {points}
    ranges:
      prices.sell_ratio: [0, 1]
      prices.persistence: [0, 0.95]
      cars.max_stay: [2, 24]
      cars.wear: [0.005, 0.1]
"""


def measure(points: int) -> list[str]:
    """One row: the whole command, from a cold start to the written report."""
    with tempfile.TemporaryDirectory() as name:
        config, out = Path(name, "sample.yaml"), Path(name, "out")
        config.write_text(STUDY.format(points=points), encoding="utf-8")
        command = [sys.executable, "-m", "v2g_abm", "sweep", config, "--out", out, "--workers", str(WORKERS)]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            raise SystemExit(f"The sweep of {points:,} points failed.")
        page = (out / "report.html").stat().st_size
    processor = usage.ru_utime + usage.ru_stime
    sizes = f"{usage.ru_maxrss / 1024:,.0f}", f"{page / 2**20:.1f}"
    return [f"{points:,}", f"{seconds:.0f}", f"{1000 * seconds / points:.0f}", f"{processor:.0f}", *sizes]


@result("timing")
def sampled_sweeps(sizes: tuple[int, ...] = SIZES) -> str:
    """A Latin hypercube of the paper's setting, with 20 days at each point."""
    header = ["points", "seconds", "ms a point", "CPU seconds", "MB in the largest process", "MB of report"]
    return table(header, [measure(points) for points in sizes])


if __name__ == "__main__":
    print(sampled_sweeps(tuple(map(int, sys.argv[1:])) or SIZES))
