"""Compare the schedulers with `optimum` and `lookahead`. Exits with 1 if `lookahead` misses a target.

All schedulers play the same days, so every interval (95%) is paired. `lookahead` was tuned on seed 1000 alone.
"""

import argparse
import sys
import time
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.config import Config
from v2g_abm.experiments.statistics import Estimate, mean, ratio
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import build_tables
from v2g_abm.world.numbers import Floats

TARGET_SECONDS = 1.0
BASELINES = ("immediate", "edf", "least_laxity", "no_v2g", "independent", "coordinated")


class Setting(NamedTuple):
    keys: dict[str, Any]
    must_win: bool
    # Slow settings with a large difference need only some of the days.
    share_of_days: float = 1.0


def limited(kw: float) -> dict[str, Any]:
    return {"site": {"import_kw": kw, "export_kw": kw}, "shortfall_cost": 5}


SETTINGS = {
    "The paper's setting": Setting({}, must_win=False),
    "sell_ratio 0.25": Setting({"prices": {"sell_ratio": 0.25}}, must_win=True),
    "A limit of 45 kW": Setting(limited(45), must_win=True),
    "A limit of 24 kW": Setting(limited(24), must_win=True, share_of_days=0.25),
}


class Played(NamedTuple):
    welfare: Floats
    shortfall: float
    seconds: Floats


def play(keys: dict[str, Any], scheduler: str, seed: int, days: int) -> Played:
    scenario = Scenario(Config(seed=seed, mechanism={"scheduler": scheduler, "payment": "pay_as_bid"}, **keys))
    replay_day(scenario, scenario.day(0))  # loads the kernels and the solver
    outcomes, clock = [], [time.process_time()]
    for number in range(days):
        outcomes.append(replay_day(scenario, scenario.day(number)))
        clock.append(time.process_time())
    table = build_tables(scenario, outcomes, ())["days"]
    return Played(table["welfare"], table["shortfall"].mean(), np.diff(clock))


def show(estimate: Estimate, style: str) -> str:
    value, ci = estimate
    return f"{value:{style}} [{value - ci:{style}}, {value + ci:{style}}]"


def compare(title: str, setting: Setting, seed: int, days: int) -> bool:
    """Print one setting's table, and return whether `lookahead` meets its targets there."""
    schedulers = [*BASELINES, "lookahead", *([] if "site" in setting.keys else ["optimum"])]
    played, units = {name: play(setting.keys, name, seed, days) for name in schedulers}, np.arange(days)
    print(f"\n{title}: {days} days of seed {seed}")
    print(f"{'':14}{'welfare':>9}{'shortfall':>11}{'s a day':>9}{'slowest':>9}  share of optimum's gain over no_v2g")
    for name, (welfare, shortfall, seconds) in played.items():
        share, floor = "", played["no_v2g"].welfare
        if "optimum" in played:
            share = show(ratio(welfare - floor, played["optimum"].welfare - floor, units), ".1%")
        print(f"{name:14}{welfare.mean():9.2f}{shortfall:11.2f}{seconds.mean():9.4f}{seconds.max():9.4f}  {share}")
    leads = {name: mean(played["lookahead"].welfare - played[name].welfare, units) for name in BASELINES}
    best = max(BASELINES, key=lambda name: played[name].welfare.mean())
    for name in dict.fromkeys(["coordinated", best]):
        print(f"lookahead - {name}: {show(leads[name], '+.2f')}")
    lead = leads["coordinated"]
    is_good = lead.value > (lead.ci if setting.must_win else -lead.ci)
    return bool(is_good and played["lookahead"].seconds.mean() <= TARGET_SECONDS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    missed = [
        title
        for title, setting in SETTINGS.items()
        if not compare(title, setting, arguments.seed, max(2, int(arguments.days * setting.share_of_days)))
    ]
    print(f"\nMissed: {'; '.join(missed)}" if missed else "\nAll targets are met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
