"""Where a search ended, judged on days that it did not see, as plain data."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from v2g_abm.config import Point, stored_form
from v2g_abm.equilibria.jobs import Judging
from v2g_abm.equilibria.scores import Scores
from v2g_abm.equilibria.search import Search
from v2g_abm.runs.day_tables import DayTables
from v2g_abm.runs.record import Examples
from v2g_abm.runs.store.chunks import Chunks
from v2g_abm.runs.work.jobs import Job
from v2g_abm.stats.intervals import column, ratio, units_of
from v2g_abm.stats.summary import Row, mechanism_labels, summarise
from v2g_abm.world.numbers import TOLERANCE

TABLES = ("summary", "strategies", "rounds")
COMPARED = ("welfare", "aggregator_utility", "payments", "unserved")


def outcome_of(point: Point, search: Search, judging: Judging, runs: Sequence[Job], chunks: Chunks) -> dict[str, Any]:
    """A point's rows of each table, and its config. `runs` play the days with honest players, and with the mixes."""
    config = search.scenario.config
    table = chunks.table(judging, "scores")
    scores = Scores.of(table, units_of(table, config), search.chances.shape)
    regret = search.regret(scores)
    tolerance = search.game.settings.tolerance
    beyond = chunks.table(judging, "beyond")
    weights = column(beyond, "weight")
    summary = {
        "settled": regret.regret_high <= tolerance + TOLERANCE,
        "tolerance": tolerance,
        "n_rounds": len(search.rounds),
        "at_rest": search.is_at_rest,
        **scores.mean_gain(search.chances).named("gain"),
        **regret._asdict(),
        **ratio(column(beyond, "regret") * weights, weights, units_of(beyond, config)).named("full_regret"),
        "n_full_cars": len(beyond),
        **_cost_of_lying(runs, chunks),
    }
    return {
        "kind": "equilibrium",
        "point": point.number,
        "summary": [mechanism_labels(point) | summary],
        "strategies": [point.labels | row for row in _strategies(search, scores)],
        "rounds": [point.labels | row for row in search.rounds],
        "config": stored_form(config),
    }


def table_of(name: str, outcomes: Examples) -> pd.DataFrame:
    """One of `TABLES`, for all points."""
    return pd.DataFrame([row for outcome in outcomes for row in outcome[name]])


def _cost_of_lying(runs: Sequence[Job], chunks: Chunks) -> Row:
    points = [Point(number, job.scenario.config, {}, baseline=0) for number, job in enumerate(runs)]
    honest, lying = summarise(points, DayTables(points, runs, chunks).of).to_dict("records")
    row = {name: lying[name] for name in ("n_days", "n_cars", "n_units", "liar_share", "liar_share_ci")}
    for name in COMPARED:
        row |= {name: lying[name], f"{name}_ci": lying[f"{name}_ci"], f"{name}_honest": honest[name]}
        row |= {name + part: lying[name + part] for part in ("_diff", "_diff_ci")}
    return row


def _strategies(search: Search, scores: Scores) -> Iterator[Row]:
    shares = scores.class_shares()
    gains, widths = scores.gains_in_class()
    bounds = search.game.classes.bounds()
    choices = ["the truth", *(lie.in_words() for lie in search.game.menu)]
    for (number, choice), chance in np.ndenumerate(search.chances):
        yield {
            "class": number,
            **bounds[number],
            "class_share": float(shares[number]),
            "choice": choice,
            "report": choices[choice],
            "chance": float(chance),
            "gain": float(gains[number, choice]),
            "gain_ci": float(widths[number, choice]) if choice else math.nan,
        }
