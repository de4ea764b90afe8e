"""The audit of two cars: its verdicts in the default world, and its time.

python analysis/two_cars.py [SLOTS ...]
"""

import subprocess
import sys
import tempfile
import time

from doc_tables import result, table

WORKERS = 2
LENGTHS = (3, 4)
SETTINGS = {
    "`independent`, `guarded`": ("independent", "guarded", {}),
    "`coordinated`, `envelope`": ("coordinated", "envelope", {}),
    "`coordinated`, `guarded`": ("coordinated", "guarded", {}),
    "`price_taking`, `guarded`": ("price_taking", "guarded", {}),
    "`independent`, `guarded`, import limit": ("independent", "guarded", {"site.import_kw": 3, "shortfall_cost": 5}),
}
CHECKS = {"joint": "a false report", "delay": "`delay`", "replug": "`replug`", "pair": "`pair`"}


@result("slow")
def two_car_verdicts() -> str:
    """The largest gain of each kind in the default world of two cars."""
    import v2g_abm

    rows = []
    for title, (scheduler, payment, changes) in SETTINGS.items():
        audit = {"dimensions": "all", "small_world": {"cars": 2}}
        config = v2g_abm.Config(mechanism={"scheduler": scheduler, "payment": payment}, audit=audit).updated(changes)
        summary = v2g_abm.audit(config, exhaustive=True).summary.set_index("check")
        gains = [f"{gain:.3g}" if gain else "none" for gain in summary.largest_gain[list(CHECKS)]]
        rows.append([title, *gains, summary.verdict["implementable"]])
    return table(["mechanism", *CHECKS.values(), "`implementable`"], rows)


@result("timing")
def two_car_times(lengths: tuple[int, ...] = LENGTHS) -> str:
    """The whole command with every check, from a cold start to the written report."""
    rows = []
    for slots in lengths:
        keys = ["mechanism.scheduler=coordinated", "mechanism.payment=envelope", "audit.dimensions=all"]
        flags = [word for key in (*keys, f"audit.small_world.slots={slots}") for word in ("--set", key)]
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "v2g_abm", "audit", "--exhaustive", "--workers", str(WORKERS), *flags]
            began = time.perf_counter()
            subprocess.run([*command, "--out", f"{folder}/out"], stdout=subprocess.DEVNULL, check=True)
            rows.append([str(slots), f"{time.perf_counter() - began:.0f}"])
    return table(["slots", "seconds"], rows)


if __name__ == "__main__":
    print(two_car_times(tuple(map(int, sys.argv[1:])) or LENGTHS))
