"""`booking` beside every other scheduler under a limit on imports, for docs/findings.md. `tables.py` writes it.

The search behind `premium: auto` was designed on seed 1000, which is not used here.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from case_study import ZONE, data_files
from doc_cells import example
from doc_tables import interval, result, table
from matplotlib.ticker import PercentFormatter

import v2g_abm
from v2g_abm.lies.plugs import plug_strategies, search_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.report.figures.style import GREY, INK, add_legend, new_figure, paper_style, series_style
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.cars import Car, TrueType
from v2g_abm.world.day import Day
from v2g_abm.world.stays import Strategy

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "booking.png"
DAYS = 14
DRIVERS = 60
# Above the trifles by which `optimum` settles ties, and below a step in the cost of one unit's wear.
LEAST_GAIN = 1e-4
LIMIT = "site.import_kw"
BOOKING = "booking"
OPTIMUM = "optimum"
AS_BID = "pay_as_bid"
SIMPLE = ("immediate", "edf", "least_laxity", "no_v2g", "independent", "coordinated", "price_taking")
OTHERS = (*SIMPLE, "peak_shaving", "threshold", "rolling", "lookahead", OPTIMUM)
# The schedulers and payment rules that meet the few lies, and those that also meet all.
MECHANISMS = ((BOOKING, "quoted"), *((name, AS_BID) for name in OTHERS), (OPTIMUM, "vcg"))
SEARCHED_IN_FULL = ((BOOKING, "quoted"), ("edf", AS_BID), ("independent", AS_BID), ("independent", "guarded"))
DRAWN = ((BOOKING, "quoted"), *((name, AS_BID) for name in ("edf", "independent", "no_v2g", "rolling", "lookahead")))

# Whether the driver of a car could have gained on a day that was played.
Search = Callable[[Ledger, Day, int], bool]


def settings(folder: Path) -> dict[str, tuple[v2g_abm.Config, float]]:
    """Each setting's config, and the price at which `threshold` buys and sells there."""
    log, prices = data_files("LOG", "PRICES")
    chain = example("booking", {"days": DAYS})
    scenario = Scenario(chain)
    drawn = np.concatenate([scenario.day(number).prices["buy"] for number in range(DAYS)])
    times = pd.date_range("2024-01-01", periods=len(drawn), freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": drawn / chain.unit_kwh}).to_csv(folder / "known.csv", index=False)
    known = {"kind": "series", "file": folder / "known.csv", "unit": "kWh", "sell_ratio": chain.prices.sell_ratio}
    dates = {"first_date": "2019-10-07", "last_date": "2019-10-27"}
    real = {
        "days": None,
        # With losses, `optimum` takes too long.
        "cars": {"kind": "log", "file": log, "timezone": ZONE, "discharge_efficiency": 1, **dates},
        "prices": {"kind": "series", "file": prices, "unit": "MWh"},
        "values": {"min": 0.3, "max": 2.7, "step": 0.6},
    }
    return {
        "chain": (chain, 1.2),
        "known": (chain.updated({"prices": known}), 1.2),
        "JPL": (chain.updated(real).updated({"sweep.grid": {LIMIT: [45, 75, 120]}}), 0.1),
    }


def schedulers(threshold: float) -> dict[str, Any]:
    """Each scheduler's part of a config. The first is the baseline."""
    return {name: name for name in (BOOKING, *OTHERS)} | {
        # The limit takes the place of a target that is above it.
        "peak_shaving": {"kind": "peak_shaving", "target_kw": 1000},
        "threshold": {"kind": "threshold", "low": threshold, "high": threshold},
    }


def few_lies(mechanism: Mechanism, car: Car, true_type: TrueType) -> list[Strategy]:
    """The lies that every scheduler meets, each once. A planner plans the day again for each, so they are few."""
    truth = true_type.as_report()
    dearer = truth._replace(cost=truth.cost + mechanism.costs.step)
    reports = [
        dearer,
        dearer._replace(departure=truth.departure - 1),
        dearer._replace(departure=truth.departure + 1),
        dearer._replace(departure=car.latest_departure, required=truth.required + 1),
    ]
    if mechanism.searched_values is not None:
        reports += [truth._replace(value=value) for value in mechanism.searched_values[[-1, 0]]]
    valid = [Strategy(report).made_valid(car, true_type, mechanism.costs, mechanism.values) for report in reports]
    honest, *delays = plug_strategies(car, true_type, "delay", stranding=True)
    return [lie for lie in dict.fromkeys([*valid, *delays[:1]]) if lie != honest]


def gains_by_few(ledger: Ledger, day: Day, number: int) -> bool:
    """Whether one of the few lies pays."""
    true_type = day.true_type(number)
    twin = partial(try_report, ledger, number, true_type)
    honest = twin(true_type.as_report()).utility
    return any(
        twin(lie).utility > honest + LEAST_GAIN for lie in few_lies(ledger.mechanism, day.car(number), true_type)
    )


def gains_by_any(ledger: Ledger, day: Day, number: int) -> bool:
    """Whether any false report pays, or any late start."""
    answers = what_if(ledger)
    true_type = day.true_type(number)
    _, by_report = score_reports(ledger.mechanism, answers, number, true_type).best_lie()
    _, by_delay = search_plugs(answers, number, true_type, "delay").best_lie()
    return max(by_report, by_delay) > LEAST_GAIN


def sample(scenario: Scenario) -> Iterator[tuple[Day, list[int]]]:
    """Drivers who are drawn evenly from all days together, by day. No mechanism or limit changes who they are."""
    days = [scenario.day(number) for number in range(scenario.days)]
    everyone = [(number, car) for number, day in enumerate(days) for car in day.own_cars]
    drawn = np.random.default_rng(0).permutation(len(everyone))[:DRIVERS]
    for number, drivers in groupby(sorted(everyone[place] for place in drawn), itemgetter(0)):
        yield days[number], [car for _, car in drivers]


def gainers(config: v2g_abm.Config, search: Search) -> list[bool]:
    """For each driver of the sample, whether a lie pays while all the others are honest."""
    scenario = Scenario(config)
    memories: Memories = {}
    found = []
    for day, numbers in sample(scenario):
        ledger = schedule_day(scenario, day, memories).ledger
        found += [search(ledger, day, number) for number in numbers]
    return found


def outcomes(config: v2g_abm.Config, parts: dict[str, Any]) -> pd.DataFrame:
    """The summary of honest days, for each scheduler at each of the config's limits."""
    assert config.sweep
    variants = {name: {"mechanism.scheduler": part} for name, part in parts.items()}
    sweep = {"grid": config.sweep.grid, "variants": variants, "baseline": BOOKING}
    return v2g_abm.sweep(config.model_copy(update={"sweep": sweep})).summary


def measured(config: v2g_abm.Config, threshold: float) -> pd.DataFrame:
    """A row for each mechanism and limit, with the shares who can gain `by_few` lies and `by_any`."""
    parts = schedulers(threshold)
    honest = outcomes(config, parts).set_index(["variant", LIMIT])
    point = config.model_copy(update={"sweep": None})
    rows = []
    for name, payment in dict.fromkeys([*MECHANISMS, *SEARCHED_IN_FULL]):
        for kw, outcome in honest.loc[name].iterrows():
            played = point.updated({LIMIT: kw, "mechanism.scheduler": parts[name], "mechanism.payment": payment})
            row = {**outcome, "scheduler": name, "payment": payment, LIMIT: kw}
            if (name, payment) in MECHANISMS:
                row["by_few"] = np.mean(gainers(played, gains_by_few))
            if (name, payment) in SEARCHED_IN_FULL:
                row["by_any"] = np.mean(gainers(played, gains_by_any))
            rows.append(row)
    return pd.DataFrame(rows)


def tabulated(frames: dict[str, pd.DataFrame]) -> str:
    """A column for each setting and limit."""
    columns = {
        f"{name}, {kw:g} kW": rows.set_index(["scheduler", "payment"]).sort_index()
        for name, frame in frames.items()
        for kw, rows in frame.groupby(LIMIT)
    }

    def outcome(mechanism: tuple[str, str], rows: pd.DataFrame) -> str:
        row = rows.loc[mechanism]
        return f"{row.welfare:z.0f} / {row.stranded_share:.0%} / {row.by_few:.0%}"

    def lead(rows: pd.DataFrame) -> str:
        best = rows.loc[rows.welfare.drop([BOOKING, OPTIMUM]).idxmax()]
        return interval(-best.welfare_diff, best.welfare_diff_ci, 0)

    def by_any(mechanism: tuple[str, str], rows: pd.DataFrame) -> str:
        return f"{rows.by_any[mechanism]:.0%}"

    lines = {"`{}`, `{}`".format(*one): partial(outcome, one) for one in MECHANISMS}
    lines["**`booking`'s welfare less the best other online**"] = partial(lead)
    lines |= {"full search: `{}`, `{}`".format(*one): partial(by_any, one) for one in SEARCHED_IN_FULL}
    body = [[title, *map(cell, columns.values())] for title, cell in lines.items()]
    return table(["welfare / left short / can gain", *columns], body)


def draw(frames: dict[str, pd.DataFrame]) -> None:
    """A column for each setting, and a row for each measure."""
    titles = {"chain": "The paper's chain", "known": "The same prices, known", "JPL": "The JPL log"}
    measures = {"welfare": "Welfare a day", "stranded_share": "Left short", "by_few": f"Found to gain, of {DRIVERS}"}
    styles = {one: series_style(place) for place, one in enumerate(DRAWN)}
    styles[BOOKING, "quoted"] |= {"linewidth": 2.5, "zorder": 3}
    styles[OPTIMUM, AS_BID] = {"color": INK, "linestyle": ":"}
    styles[OPTIMUM, "vcg"] = {"color": INK, "linestyle": "", "marker": "x", "zorder": 4}
    others = "the others, pay_as_bid"
    with paper_style():
        figure = new_figure(6)
        panels = figure.subplots(len(measures), len(frames), sharex="col", gridspec_kw={"wspace": 0.35})
        lines = {}
        for column, (setting, frame) in enumerate(frames.items()):
            by_mechanism = frame.groupby(["scheduler", "payment"])
            for panel, measure in zip(panels[:, column], measures, strict=True):
                for one in MECHANISMS:
                    rows = by_mechanism.get_group(one)
                    style = styles.get(one, {"color": GREY, "linewidth": 0.6, "zorder": 1})
                    (line,) = panel.plot(rows[LIMIT], rows[measure], **style)
                    lines[", ".join(one) if one in styles else others] = line
                if measure != "welfare":
                    highest = max(frame[measure].max() for frame in frames.values())
                    panel.set_ylim(-0.05 * highest, 1.05 * highest)
                    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            panels[0, column].set_title(titles[setting])
            panels[-1, column].set(xlabel="Import limit, kW", xticks=frame[LIMIT].unique())
        for panel, label in zip(panels[:, 0], measures.values(), strict=True):
            panel.set_ylabel(label)
        add_legend(figure, [(lines[label], label) for label in (*map(", ".join, styles), others)])
        figure.savefig(PICTURE, dpi=130, bbox_inches="tight")


@result("slow")
def booking() -> dict[str, object]:
    """Welfare, the share left short and the share who can gain, against the limit."""
    with tempfile.TemporaryDirectory() as folder:
        frames = {name: measured(*setting) for name, setting in settings(Path(folder)).items()}
    return {"table": tabulated(frames), "picture": partial(draw, frames)}
