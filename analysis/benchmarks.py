"""Speed and memory, as docs/development.md gives them. `tables.py` writes them; run it on a quiet machine."""

import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import benchmark_plugins
import numpy as np
from case_study import study
from doc_tables import result, table

import v2g_abm
from v2g_abm.config import Config
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.runs.work.warming import warm_up
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

HERE = Path(__file__).resolve().parent
ACN_ENVIRONMENT = HERE.parent / "runs" / "acn-sim"
ROUNDS = 5
CLIFF_DAYS = 3
# The rule, the import limit in kW, the cars in a day, and the step between those that are timed.
CLIFFS = [
    ("envelope", math.inf, 100, 5),
    ("guarded", math.inf, 100, 5),
    ("envelope", 120, 100, 10),
    ("envelope", 60, 100, 10),
    ("envelope", 30, 100, 10),
    ("guarded", 120, 100, 25),
    ("guarded", 60, 100, 25),
    ("envelope", 600, 1000, 100),
]
MEMORY_PROBE = """
import resource, sys, v2g_abm.api as api
api.draw_report = lambda folder: None
api.run({"days": int(sys.argv[1])}, out=sys.argv[2], workers=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def seconds(work: Callable[[], Any]) -> float:
    """The wall time of some work, with the kernels already loaded."""
    for scheduler in ("independent", "coordinated"):
        for payment in ("paper", "guarded"):
            warm_up(Config(mechanism={"scheduler": scheduler, "payment": payment}), expectations=True)
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def output_of(*command: object) -> str:
    """What a command prints."""
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def day_ms(scheduler: str, engine: str, days: int, cars: int = 100) -> float:
    """A whole sweep on one core, with its drawing, tables and summary."""
    config = {"days": days, "engine": engine, "cars": {"per_day": cars}, "mechanism": {"scheduler": scheduler}}
    return 1000 * seconds(lambda: v2g_abm.sweep(config, workers=1).summary) / days


def acn_python() -> Path:
    """The Python of ACN-Sim's environment."""
    python = ACN_ENVIRONMENT / "bin" / "python"
    if not python.exists():
        venv.create(ACN_ENVIRONMENT, with_pip=True)
    output_of(python, "-m", "pip", "install", "--quiet", "acnportal==0.3.3", "setuptools==65.5.0")
    return python


@result("timing")
def speed_day() -> str:
    """A 100-car day, beside ACN-Sim's, whose environment is built under runs/."""
    python, cases = acn_python(), [("independent", "agents"), ("independent", "replay"), ("coordinated", "replay")]
    # The rounds take turns, so that a busy spell slows all alike.
    rounds = [
        [1000 * float(output_of(python, HERE / "acn_sim_day.py", 100)), *(day_ms(*case, 2000) for case in cases)]
        for _ in range(ROUNDS)
    ]
    peer, *ours = map(statistics.median, zip(*rounds, strict=True))
    rows = [
        (f"`{scheduler}`, {engine}", f"{ms:.2f}", f"{peer / ms:.1f}")
        for (scheduler, engine), ms in zip(cases, ours, strict=True)
    ]
    return table(["", "ms", "times as fast"], [("ACN-Sim 0.3.3", f"{peer:.1f}", 1), *rows])


@result("timing")
def speed_plugins() -> str:
    """The CPU time of a 100-car day under users' schedulers and the built-in ones."""
    names = {
        "threshold": "`threshold`, `envelope`",
        "threshold-compiled": "the same as a compiled plug-in",
        "threshold-plain": "the same as a plain one",
        "sorting-compiled": "a compiled `act` that sorts its cars, `window`",
        "sorting-plain": "the same as a plain one",
        "fine": "`independent`, `envelope`, at 15 minutes and 0.75 kWh",
        "coordinated": "`coordinated`, `envelope`",
        "price-taking": "`price_taking`, `envelope`",
    }
    rows = []
    for name, words in names.items():
        keys = benchmark_plugins.ROWS[name]
        benchmark_plugins.day_ms(keys | {"days": 1})
        rows.append((words, f"{statistics.median(benchmark_plugins.day_ms(keys) for _ in range(3)):,.1f}"))
    return table(["", "ms"], rows)


@result("timing")
def speed_cliffs() -> str:
    """The CPU time of the payments that ask most what-ifs, by the length of a slot."""

    def day_seconds(rule: str, minutes: int, import_kw: float, cars: int, step: int) -> float:
        """The mean over the first days, scaled from one car in every `step`."""
        config = Config(
            slot_minutes=minutes,
            unit_kwh=minutes / 20,
            shortfall_cost=5,
            cars={"per_day": cars},
            site={"import_kw": import_kw},
            mechanism={"payment": rule},
        )
        scenario = Scenario(config)
        ledgers = [schedule_day(scenario, scenario.day(day)).ledger for day in range(CLIFF_DAYS)]
        settle(ledgers[0], np.arange(1))  # loads the kernels
        began = time.process_time()
        for ledger in ledgers:
            settle(ledger, np.flatnonzero(ledger.left)[step // 2 :: step])
        return (time.process_time() - began) * step / CLIFF_DAYS

    rows = []
    for rule, import_kw, cars, step in CLIFFS:
        limit = f"{import_kw} kW" if math.isfinite(import_kw) else "none"
        times = [f"{day_seconds(rule, minutes, import_kw, cars, step):.2f}" for minutes in (60, 30, 15)]
        rows.append((f"`{rule}`", f"{cars:,}", limit, f"1 in {step}", *times))
    return table(["rule", "cars", "limit", "cars timed", "60 minutes", "30 minutes", "15 minutes"], rows)


@result("timing")
def speed_first_run() -> str:
    """`run` on the paper's setting with nothing compiled yet, up to the written report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "v2g_abm", "run", "--out", f"{folder}/run"]
        began = time.perf_counter()
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True)
        return f"{time.perf_counter() - began:.0f} s"


@result("timing")
def speed_growth() -> str:
    """How the time grows with cars and days."""
    rows = []
    for scheduler, engine in [("independent", "agents"), ("independent", "replay"), ("coordinated", "replay")]:
        # Ten short sweeps take turns with one long one, so that both meet the same busy spells.
        rounds = [
            (
                statistics.mean(day_ms(scheduler, engine, 300) for _ in range(10)),
                day_ms(scheduler, engine, 100, cars=1000),
                day_ms(scheduler, engine, 3000),
            )
            for _ in range(3)
        ]
        base, more_cars, more_days = map(statistics.median, zip(*rounds, strict=True))
        rows.append((f"`{scheduler}`, {engine}", f"{more_cars / base:.1f}", f"{10 * more_days / base:.1f}"))
    return table(["", "10 times the cars", "10 times the days"], rows)


@result("timing")
def peak_memory() -> str:
    """The peak memory of a short run and a long one."""
    peaks = []
    for count in (2000, 20_000):
        with tempfile.TemporaryDirectory() as folder:
            peaks.append(
                f"{float(output_of(sys.executable, '-c', MEMORY_PROBE, count, folder)):.0f} MB for {count:,} days"
            )
    return " and ".join(peaks)


@result("timing")
def speed_audits() -> str:
    """Hindsight audits of all joint reports, on two cores."""

    def row(what: str, config: v2g_abm.Config, dimensions: str = "joint") -> tuple[str, str]:
        config = config.updated({"audit.arrival_cars": 0, "audit.dimensions": dimensions})
        return what, f"{seconds(lambda: v2g_abm.audit(config, workers=2).summary):.1f}"

    rules = ("none", "pay_as_bid", "paper", "window", "envelope", "pass_through", "resampled")
    rows = [
        row(f"10,000 cars, `independent`, `{rule}`", v2g_abm.Config(days=2000, mechanism={"payment": rule}))
        for rule in rules
    ]
    every_kind = v2g_abm.Config(days=2000, mechanism={"payment": "guarded"})
    rows.append(row("10,000 cars, `independent`, `guarded`, with every kind of lie and check", every_kind, "all"))
    rows.append(
        row(
            "200 cars of 100-car days, `coordinated`, `paper`",
            v2g_abm.Config(days=40, mechanism={"scheduler": "coordinated"}),
        )
    )
    return table(["", "seconds"], rows)


@result("timing")
def speed_log_audit() -> str:
    """The audit of every car of the case study, on two cores."""
    audit = {"arrival_cars": 0, "cars_per_day": "all", "dimensions": "joint"}
    config = study().updated({"sweep": None, "mechanism.payment": "envelope", "audit": audit})
    return f"{seconds(lambda: v2g_abm.audit(config, workers=2).summary):.1f} s"


@result("timing")
def speed_liars() -> str:
    """Learners and best responders, on one core."""

    def timed(behaviour: str, count: int) -> float:
        config = {"days": count, "cars": "commuters", "drivers": {"all": {"share": 1, "behaviour": behaviour}}}
        return seconds(lambda: v2g_abm.sweep(config, workers=1))

    rows = [
        ("100 learners over 1,000 days", f"{timed('learning', 1000):.1f}"),
        ("a day of 100 best responders", f"{timed('best_response', 10) / 10:.2f}"),
    ]
    return table(["", "seconds"], rows)


@result("timing")
def speed_help() -> str:
    """The command's start."""
    command = Path(sys.executable).with_name("v2g-abm")
    return f"{statistics.median(seconds(lambda: output_of(command, '--help')) for _ in range(9)):.2f} s"


@result("timing")
def speed_figure1() -> str:
    """All of Figure 1, as its script times it."""
    with tempfile.TemporaryDirectory() as folder:
        said = output_of(sys.executable, HERE / "figure1.py", "--out", folder, "--workers", 2)
    wall = float(re.findall(r"Wall time: ([\d.]+) s", said)[0])
    peak = max(int(size.replace(",", "")) for size in re.findall(r"([\d,]+) MB", said))
    return f"{wall:.0f} s, at most {peak:,} MB in a process"
