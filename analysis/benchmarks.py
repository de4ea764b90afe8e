"""Speed and memory, as docs/benchmarks.md gives them. Run it on a quiet machine.

python analysis/benchmarks.py [days] [growth] [memory] [audits] [liars] [start] [--log KEY=VALUE ...]

`days` builds an environment for ACN-Sim under runs/. `--log` gives the keys of a real log and its prices to `audits`.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

from doc_tables import print_table

import v2g_abm
from v2g_abm.config import read_config
from v2g_abm.examples import EXAMPLES

HERE = Path(__file__).resolve().parent
ACN_ENVIRONMENT = HERE.parent / "runs" / "acn-sim"
ROUNDS = 5
MEMORY_PROBE = """
import resource, sys, v2g_abm.api as api
api.draw_report = lambda folder: None
api.run({"days": int(sys.argv[1])}, out=sys.argv[2], workers=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def day_ms(scheduler: str, engine: str, days: int, cars: int = 100) -> float:
    """A whole sweep on one core, with its drawing, tables and summary."""
    config = {"days": days, "engine": engine, "cars": {"per_day": cars}, "mechanism": {"scheduler": scheduler}}
    return 1000 * seconds(lambda: v2g_abm.sweep(config, workers=1).summary) / days


def acn_python() -> Path:
    python = ACN_ENVIRONMENT / "bin" / "python"
    if not python.exists():
        venv.create(ACN_ENVIRONMENT, with_pip=True)
    output_of(python, "-m", "pip", "install", "--quiet", "acnportal==0.3.3", "setuptools==65.5.0")
    return python


def days(options: argparse.Namespace) -> None:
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
    print_table("A 100-car day", ["", "ms", "times as fast"], [("ACN-Sim 0.3.3", f"{peer:.1f}", 1), *rows])


def growth(options: argparse.Namespace) -> None:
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
    print_table("How many times as long it takes", ["", "10 times the cars", "10 times the days"], rows)


def memory(options: argparse.Namespace) -> None:
    rows = []
    for count in (2000, 20_000):
        with tempfile.TemporaryDirectory() as folder:
            rows.append((f"{count:,}", f"{float(output_of(sys.executable, '-c', MEMORY_PROBE, count, folder)):.0f}"))
    print_table("`run` to a folder, with every table", ["days", "peak MB"], rows)


def audits(options: argparse.Namespace) -> None:
    def row(what: str, config: v2g_abm.Config, **audit: Any) -> tuple[str, str]:
        config = config.updated({"audit": {"arrival_cars": 0, **audit}})
        return what, f"{seconds(lambda: v2g_abm.audit(config, workers=2).summary):.1f}"

    rules = ("none", "pay_as_bid", "paper", "window", "envelope", "pass_through", "resampled")
    rows = [
        row(f"10,000 cars, `independent`, `{rule}`", v2g_abm.Config(days=2000, mechanism={"payment": rule}))
        for rule in rules
    ]
    rows.append(
        row(
            "200 cars of 100-car days, `coordinated`, `paper`",
            v2g_abm.Config(days=40, mechanism={"scheduler": "coordinated"}),
        )
    )
    if options.log:
        log = read_config(EXAMPLES / "back_test.yaml", [*options.log, "sweep=", "mechanism.payment=envelope"])
        rows.append(row("every car of the log, `independent`, `envelope`", log, cars_per_day="all"))
    print_table("Hindsight audits of all joint reports, on two cores", ["", "seconds"], rows)


def liars(options: argparse.Namespace) -> None:
    def timed(behaviour: str, count: int) -> float:
        config = {"days": count, "cars": "commuters", "drivers": {"all": {"share": 1, "behaviour": behaviour}}}
        return seconds(lambda: v2g_abm.sweep(config, workers=1))

    rows = [
        ("100 learners over 1,000 days", f"{timed('learning', 1000):.1f}"),
        ("a day of 100 best responders", f"{timed('best_response', 10) / 10:.2f}"),
    ]
    print_table("Clever liars, on one core", ["", "seconds"], rows)


def start(options: argparse.Namespace) -> None:
    command = Path(sys.executable).with_name("v2g-abm")
    print(f"\n--help: {statistics.median(seconds(lambda: output_of(command, '--help')) for _ in range(9)):.2f} s")


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in (days, growth, memory, audits, liars, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(benchmarks))
    parser.add_argument("--log", nargs="+", metavar="KEY=VALUE")
    options = parser.parse_args()
    if unknown := set(options.names) - set(benchmarks):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    v2g_abm.run({"days": 1})
    for name in options.names:
        benchmarks[name](options)
