"""The results on `price_taking` and `vcg` in docs/findings.md. `tables.py` writes them, and fails if a claim does."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from doc_cells import affected, estimate, example, rows
from doc_tables import result, table

import v2g_abm
from v2g_abm import Config
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.numbers import TOLERANCE

LEAST_SHARE_KEPT = 0.8

# A small park with dear wear, in which a car's cost matters and `lookahead` can still be replayed.
SMALL_PARK = Config(
    cars={"per_day": 10, "wear": [0.1, 0.3]},
    costs={"step": 1},
    prices={"sell_ratio": 0.25},
    audit={"arrival_cars": 0, "cars_per_day": "all"},
)
PROVED = {
    "Algorithm 1": {"kind": "threshold", "low": 0.15, "high": 0.15},
    "Algorithm 2": "independent",
    "price_taking": "price_taking",
}
UNPROVED = {"Algorithm 3": "coordinated", "lookahead": "lookahead"}
WELFARE_DAYS, PROVED_DAYS, ALGORITHM_3_DAYS, LOOKAHEAD_DAYS = 200, 100, 2000, 5


def leads(config: Config, variants: dict[str, Any], baseline: str, **sweep: Any) -> v2g_abm.Results:
    """The same days under these schedulers, with honest drivers."""
    named = {name: {"mechanism.scheduler": scheduler} for name, scheduler in variants.items()}
    sweep |= {"variants": named, "baseline": baseline}
    return v2g_abm.sweep(config.updated({"engine": "replay", "mechanism.payment": "none", "sweep": sweep}))


@result("slow")
def price_taking_welfare() -> str:
    """How much of Algorithm 3's lead `price_taking` keeps."""
    names = ("independent", "coordinated", "price_taking")
    grid = {"prices.sell_ratio": [0.75, 0.25, 0]}
    summary = leads(Config(days=1500), dict(zip(names, names, strict=True)), "coordinated", grid=grid).summary
    body = []
    for sell_ratio, some in summary.groupby("prices.sell_ratio", sort=False):
        alone, _, taking = rows(some.set_index("variant").loc[list(names)])
        share = 1 - taking.welfare_diff / alone.welfare_diff
        if share < LEAST_SHARE_KEPT:
            raise SystemExit(f"At a sell_ratio of {sell_ratio}, price_taking keeps only {share:.0%} of the lead.")
        body.append((f"{sell_ratio:g}", estimate(taking, "welfare_diff", 2), f"{share:.0%}"))
    return table(
        ["`sell_ratio`", "welfare a day, less `coordinated`'s", "share kept of its lead over `independent`"], body
    )


def rising_work(config: Config) -> tuple[int, int]:
    """The audit's check `monotone_cost` by itself: how many cars fail it, and how many there are."""
    scenario, failed, cars = Scenario(config), 0, 0
    for day in map(scenario.day, range(scenario.days)):
        answers = what_if(schedule_day(scenario, day).ledger)
        queries = answers.ask(day.cars["number"], day.types["departure"], day.types["required"])
        if len(queries):
            work = answers.outcomes(queries, config.costs.points)["work"]
            failed, cars = failed + int((np.diff(work) > TOLERANCE).any(axis=1).sum()), cars + len(queries)
    return failed, cars


@result("slow")
def price_taking_monotone() -> str:
    """The cars among which Algorithm 3 is caught."""
    return "{:,} of {:,}".format(
        *rising_work(example("audit_coordinated_cost", {"mechanism.scheduler": "price_taking"}))
    )


def audited(scheduler: Any, days: int, payment: str, dimension: str) -> Any:
    """The table `audit` of the small park."""
    changes = {"days": days, "mechanism": {"scheduler": scheduler, "payment": payment}, "audit.dimensions": dimension}
    return v2g_abm.audit(SMALL_PARK.updated(changes), workers=1).audit


def lookahead_gains(suspects: Any) -> list[float]:
    """The gains from a false cost on the first days, and for the cars in these rows of another audit."""
    gains = audited("lookahead", LOOKAHEAD_DAYS, "window", "cost").hindsight_cost.tolist()
    scenario = Scenario(SMALL_PARK.updated({"mechanism": {"scheduler": "lookahead", "payment": "window"}}))
    for row in suspects[suspects.day >= LOOKAHEAD_DAYS].itertuples():
        day = scenario.day(row.day)
        answers = what_if(schedule_day(scenario, day).ledger)
        gains.append(
            score_reports(scenario.mechanism, answers, row.car, day.true_type(row.car), ["cost"]).best_lie()[1]
        )
    return gains


@result("slow")
def trade_off() -> dict[str, object]:
    """Welfare against the largest gain from lying."""
    gains = {name: audited(one, PROVED_DAYS, "guarded", "joint").hindsight_joint for name, one in PROVED.items()}
    # Where only the cost is false, `window` gives the gains that `guarded` would, with far fewer replays.
    caught = audited("coordinated", ALGORITHM_3_DAYS, "window", "cost")
    gains |= {"Algorithm 3": caught.hindsight_cost, "lookahead": lookahead_gains(caught.query("monotone_cost == 0"))}
    swept = leads(SMALL_PARK.updated({"days": WELFARE_DAYS}), PROVED | UNPROVED, "Algorithm 2")
    points = swept.summary.set_index("variant")
    for name, found in gains.items():
        points.loc[name, ["largest", "gainers", "cars"]] = max(found), np.count_nonzero(found), len(found)
    body = [
        (
            name if " " in name else f"`{name}`",
            estimate(row, "welfare_diff", 2) if name != "Algorithm 2" else 0,
            "any report" if name in PROVED else "the cost",
            f"{row.gainers:,.0f} of {row.cars:,.0f}",
            f"{row.largest:.2f}",
        )
        for name, row in points.iterrows()
    ]
    header = ["scheduler", "welfare a day, less Algorithm 2's", "lies searched", "drivers who gain", "largest gain"]
    return {"table": table(header, body), "picture": partial(draw, points)}


def draw(points: Any) -> None:
    """Saves the page's picture."""
    from v2g_abm.report.figures.style import BLUE, ORANGE, new_figure, paper_style

    with paper_style():
        figure = new_figure(4, 6)
        panel = figure.subplots()
        for name, row in points.iterrows():
            proved = name in PROVED
            style = {"color": BLUE, "marker": "o"} if proved else {"color": ORANGE, "marker": "s"}
            label = "proved truthful" if proved else "no proof: a lower bound on the gain"
            panel.errorbar(row.largest, row.welfare_diff, np.nan_to_num(row.welfare_diff_ci), label=label, **style)
            note = f"{name}: {row.gainers:,.0f} of {row.cars:,.0f} gain"
            panel.annotate(note, (row.largest, row.welfare_diff), (7, 0), textcoords="offset points", va="center")
        handles, labels = panel.get_legend_handles_labels()
        shown = dict(zip(labels, handles, strict=True))
        panel.legend(shown.values(), shown, loc="lower right")
        widest = max(points.largest.max(), 0.1)
        panel.set(xlabel="Largest gain from lying found, with hindsight", xlim=(-0.05 * widest, 1.7 * widest))
        panel.set(ylabel="Welfare a day, less Algorithm 2's")
        figure.savefig(Path(__file__).parents[1] / "docs" / "img" / "trade_off.png", bbox_inches="tight", dpi=130)


@result("slow")
def textbook_vcg() -> dict[str, object]:
    """What the audit says of `vcg`."""
    audit = {"arrival_cars": 500, "dimensions": "joint"}
    even = Config(days=100, prices={"sell_ratio": 1}, mechanism={"payment": "vcg"}, audit=audit)
    usual, dear = (
        v2g_abm.audit(one).summary.set_index("check") for one in (even, even.updated({"cars.wear": [0.1, 0.3]}))
    )
    small = {"days": 8, "slots": 6, "cars": {"per_day": 5, "profile": [1] * 6}, "costs": {"step": 2}}
    rules = {"mechanism": {"scheduler": "optimum", "payment": "vcg"}, "audit": audit | {"arrival_cars": 0}}
    best = v2g_abm.audit(small | rules).summary.set_index("check").loc["joint"]
    return {
        "optimum": f"{best.n_affected} of {best.n_cars}",
        "hindsight": affected(usual.loc["joint"]),
        "arrival": f"{usual.n_affected['arrival']} of {usual.n_cars['arrival']}",
        "dear": affected(dear.loc["arrival"]),
    }
