"""Compare the schedulers with `optimum` and `lookahead`. `tables.py` writes the results, and fails at a missed target.

All schedulers play the same days, so every interval (95%) is paired. `lookahead` was tuned on seed 1000 alone.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from doc_tables import result, table

from v2g_abm.config import Config
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import build_tables
from v2g_abm.stats.intervals import Estimate, mean, ratio
from v2g_abm.world.numbers import Floats

TARGET_SECONDS, DAYS, TIMED_DAYS = 1.0, 200, 30
COMPARED = ("independent", "coordinated", "lookahead")
BASELINES = ("immediate", "edf", "least_laxity", "no_v2g", "independent", "coordinated")


class Setting(NamedTuple):
    """A config's keys, and whether `lookahead` must beat `coordinated` there or only match it."""

    keys: dict[str, Any]
    must_win: bool
    # Slow settings with a large difference need only some of the days.
    days: int = DAYS


def limited(kw: float) -> dict[str, Any]:
    """The keys of a site with this limit each way."""
    return {"site": {"import_kw": kw, "export_kw": kw}, "shortfall_cost": 5}


SETTINGS = {
    "the paper's setting": Setting({}, must_win=False),
    "`sell_ratio` 0.25": Setting({"prices": {"sell_ratio": 0.25}}, must_win=True),
    "45 kW each way": Setting(limited(45), must_win=True),
    "24 kW each way": Setting(limited(24), must_win=True, days=50),
}


class Played(NamedTuple):
    """Each day's welfare and processor time, and the mean shortfall."""

    welfare: Floats
    shortfall: float
    seconds: Floats


def play(keys: dict[str, Any], scheduler: str, days: int) -> Played:
    """Plays the first days of a setting under one scheduler."""
    scenario = Scenario(Config(mechanism={"scheduler": scheduler, "payment": "pay_as_bid"}, **keys))
    replay_day(scenario, scenario.day(0))  # loads the kernels and the solver
    outcomes, clock = [], [time.process_time()]
    for number in range(days):
        outcomes.append(replay_day(scenario, scenario.day(number)))
        clock.append(time.process_time())
    table = build_tables(scenario, outcomes, ())["days"]
    return Played(table["welfare"], table["shortfall"].mean(), np.diff(clock))


def show(estimate: Estimate, style: str) -> str:
    """An estimate, with its interval in brackets."""
    value, ci = estimate
    low, high = (f"{end:{style.lstrip('+')}}".rstrip("%") for end in (value - ci, value + ci))
    return f"{value:{style}} [{low}, {high}]"


@result("slow")
def planners() -> dict[str, object]:
    """How near the schedulers come to `optimum`, and by how much `lookahead` leads."""
    shares, leads, shortfalls = [], [], []
    for title, setting in SETTINGS.items():
        schedulers = [*BASELINES, "lookahead", *([] if "site" in setting.keys else ["optimum"])]
        played, units = {name: play(setting.keys, name, setting.days) for name in schedulers}, np.arange(setting.days)
        gains = {name: one.welfare - played["no_v2g"].welfare for name, one in played.items()}
        if "optimum" in played:
            shares.append((title, *(show(ratio(gains[name], gains["optimum"], units), ".1%") for name in COMPARED)))
        else:
            ours, theirs = (played[name].shortfall for name in ("lookahead", "coordinated"))
            shortfalls.append(f"{ours:.2f} against {theirs:.2f} at {setting.keys['site']['import_kw']} kW")
        best = max(BASELINES, key=lambda name: gains[name].mean())
        lead, least = (mean(gains["lookahead"] - gains[name], units) for name in ("coordinated", best))
        if lead.value <= (lead.ci if setting.must_win else -lead.ci):
            raise SystemExit(
                f"With {title}, lookahead misses its target: it leads coordinated by {show(lead, '+.2f')}."
            )
        other = "the same" if best == "coordinated" else f"{show(least, '+.2f')}, `{best}`"
        leads.append((title, setting.days, show(lead, "+.2f"), other))
    header = ["welfare a day", "days", "`lookahead` less `coordinated`", "less the best other online scheduler"]
    return {
        "shares": table([f"share of `optimum`'s gain, {DAYS} days", *(f"`{name}`" for name in COMPARED)], shares),
        "leads": table(header, leads),
        "shortfalls": ", and ".join(shortfalls),
    }


@result("timing")
def speed_planners() -> dict[str, object]:
    """The processor time of a day."""
    usual = {name: play({}, name, TIMED_DAYS).seconds.mean() for name in ("coordinated", "optimum", "lookahead")}
    tight = np.concatenate([play(limited(kw), "lookahead", TIMED_DAYS).seconds for kw in (45, 24)])
    if (slowest := max(usual["lookahead"], tight.mean())) > TARGET_SECONDS:
        raise SystemExit(f"lookahead misses its target of {TARGET_SECONDS} s a day: it takes {slowest:.1f} s.")
    times = usual | {"limited": tight.mean(), "slowest": tight.max()}
    return {name: f"{1000 * time:.1f} ms" if time < 0.01 else f"{time:.2f} s" for name, time in times.items()}
