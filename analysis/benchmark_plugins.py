"""The CPU time of a 100-car day under users' schedulers, plain and compiled, beside the built-in ones.

    python analysis/benchmark_plugins.py [ROW ...] [--rounds N]

A round is a whole `sweep` of the row's days on one core, with its tables. A first day, which compiles, is not counted.
"""

# Plug-ins are written here as in the manual, without annotations.
# ruff: noqa: ANN001, ANN201

import argparse
import statistics
import time
from importlib.util import find_spec
from typing import Any, ClassVar

import v2g_abm
from v2g_abm import Scheduler


class Threshold(Scheduler):
    """Algorithm 1, as a user would write it."""

    low: float = 0.15
    high: float = 0.15

    def action(self, slot, price, car):
        """Charges when energy is cheap, and discharges when it is dear."""
        if price.buy <= self.low and car.soc < car.required:
            return min(car.max_charge, car.required - car.soc)
        if price.sell - car.cost * car.wear >= self.high:
            return car.min_action
        return max(0, car.min_action)


class Sorting(Scheduler):
    """A scheduler in which each car's report affects the others."""

    at_once: int = 10

    def act(self, slot, price, parked):
        """The cheapest cars sell when energy is dear, and the most urgent buy when it is not."""
        dear = price.buy > 1
        ranks = [(car.cost * car.wear if dear else float(car.departure), place) for place, car in enumerate(parked)]
        actions = [min(max(0, car.min_action), car.max_action) for car in parked]
        for _, place in sorted(ranks)[: self.at_once]:
            actions[place] = parked[place].min_action if dear else parked[place].max_action
        return actions


class CompiledThreshold(Threshold):
    """`Threshold`, compiled."""

    compiled: ClassVar[bool] = True


class CompiledSorting(Sorting):
    """`Sorting`, compiled."""

    compiled: ClassVar[bool] = True


def _row(scheduler: object, payment: str, days: int, **keys: object) -> dict[str, Any]:
    return {"days": days, "engine": "replay", "mechanism": {"scheduler": scheduler, "payment": payment}, **keys}


ROWS = {
    "threshold": _row({"kind": "threshold", "low": 0.15, "high": 0.15}, "envelope", 200),
    "threshold-plain": _row(Threshold(), "envelope", 2),
    "threshold-compiled": _row(CompiledThreshold(), "envelope", 200),
    "sorting-plain": _row(Sorting(), "window", 1),
    "sorting-compiled": _row(CompiledSorting(), "window", 5),
    "fine": _row("independent", "envelope", 2, slot_minutes=15, unit_kwh=0.75),
    "paper-agents": _row("independent", "paper", 300, engine="agents"),
    "paper-replay": _row("independent", "paper", 300),
    "coordinated": _row("coordinated", "envelope", 5),
    "price-taking": _row("price_taking", "envelope", 5),
}


def day_ms(keys: dict[str, Any]) -> float:
    """The CPU time of one round, in milliseconds a day."""
    started = time.process_time()
    v2g_abm.sweep(keys, workers=1)
    return 1000 * (time.process_time() - started) / keys["days"]


def main() -> None:
    """Prints a line of a Markdown table for each chosen row."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    if set(args.rows) - set(ROWS) or args.rounds < 1:
        parser.error(f"choose rows from {', '.join(ROWS)}, and at least one round")
    print("| row | days a round | median ms a day | range |\n|---|---|---|---|")
    for name in args.rows or ROWS:
        keys = ROWS[name]
        if name.endswith("compiled") and not find_spec("v2g_abm.schedulers"):
            print(f"| {name} | | not run: this version compiles no plug-ins | |")
            continue
        try:
            day_ms(keys | {"days": 1})
        except v2g_abm.InputError as error:
            print(f"| {name} | | not run: {str(error).splitlines()[0]} | |")
            continue
        times = [day_ms(keys) for _ in range(args.rounds)]
        spread = f"{min(times):.2f} to {max(times):.2f}"
        print(f"| {name} | {keys['days']} | {statistics.median(times):.2f} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
