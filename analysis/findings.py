"""The figures that the docs give for generated days, each from an example config.

python analysis/findings.py [NAME ...]
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from doc_tables import interval, print_table

import v2g_abm
from v2g_abm.config import read_config
from v2g_abm.examples import EXAMPLES
from v2g_abm.experiments.statistics import ratio
from v2g_abm.reporting.figures.style import BLUE, new_figure, paper_style


def example(name: str, changes: dict[str, Any] | None = None) -> v2g_abm.Config:
    return read_config(EXAMPLES / f"{name}.yaml").updated(changes or {})


def estimate(row: Any, name: str, digits: int = 1) -> str:
    return interval(row[name], row[f"{name}_ci"], digits)


def rows(table: pd.DataFrame) -> list[Any]:
    return [row for _, row in table.iterrows()]


def affected(row: Any) -> str:
    return f"{row.share:.1%}" if row.n_affected else "none"


def welfare() -> None:
    grid = {
        "prices.sell_ratio": [0.75, 1],
        "mechanism.scheduler": ["immediate", "no_v2g", "independent", "coordinated"],
    }
    sweep = {"grid": grid, "baseline": {"mechanism.scheduler": "independent"}}
    summary = v2g_abm.sweep(example("paper", {"days": 1000, "engine": "replay", "sweep": sweep})).summary
    table = [
        (
            row["prices.sell_ratio"],
            row.scheduler,
            *(estimate(row, name) for name in ("welfare", "welfare_diff", "aggregator_utility")),
        )
        for row in rows(summary)
    ]
    print_table(
        "The paper's setting",
        ["sell_ratio", "scheduler", "welfare", "less `independent`'s", "aggregator utility"],
        table,
    )


def truthfulness() -> None:
    payments = ["none", "pay_as_bid", "paper", "window", "envelope", "pass_through", "resampled"]
    changes = {"days": 2000, "audit.arrival_cars": 1000, "sweep.grid.mechanism.payment": payments}
    summary, table = v2g_abm.audit(example("paper", changes)).summary, []
    for payment in payments:
        found = dict(summary[summary["mechanism.payment"] == payment].set_index("check").iterrows())
        shares = [affected(found[check]) for check in ("cost", "earlier", "later", "charge", "joint")]
        gains = [estimate(found[check], "mean_gain", 4) for check in ("joint", "arrival")]
        table.append((f"`{payment}`", *shares, *gains, f"{found['joint'].honest_utility:.3f}"))
    header = [
        "payment",
        "cost",
        "earlier",
        "later",
        "charge",
        "any",
        "hindsight gain",
        "arrival gain",
        "honest utility",
    ]
    print_table(
        f"Drivers who can gain, of {found['joint'].n_cars:,} ({found['joint'].n_reports:,} reports)", header, table
    )
    draw_headline(summary.query("check == 'joint'").set_index("mechanism.payment"))
    print({check: (affected(row), row.share_high) for check, row in found.items() if check.startswith("monotone")})


def draw_headline(joint: pd.DataFrame) -> None:
    names = {
        "pay_as_bid": "pay_as_bid: the reported cost",
        "paper": "paper: Equation 4 as printed",
        "window": "window: pay for work done",
        "envelope": "envelope: window, topped up",
    }
    joint = joint.loc[list(names)]
    with paper_style():
        figure = new_figure(1.5)
        panel = figure.subplots()
        bars = panel.barh(list(names.values()), 100 * joint.share, height=0.6, color=BLUE)
        panel.bar_label(bars, [affected(row) for row in rows(joint)], padding=4)
        title = f"Drivers who could have gained by lying, of {joint.n_cars.max():,} under Algorithm 2"
        panel.set(xlim=(0, 100), xticks=[], title=title)
        panel.invert_yaxis()
        panel.grid(False)
        panel.spines["bottom"].set_visible(False)
        figure.savefig(Path(__file__).parents[1] / "docs" / "img" / "headline.png", bbox_inches="tight", dpi=130)


def exhaustive() -> None:
    grid = {
        "mechanism.scheduler": [{"kind": "threshold", "low": 0.15, "high": 0.15}, "independent"],
        "mechanism.payment": ["paper", "window", "envelope"],
    }
    summary = v2g_abm.audit(example("paper", {"sweep": {"grid": grid}}), exhaustive=True).summary
    checks = ["cost", "earlier", "later", "charge", "joint"]
    verdicts = summary.pivot(index=["scheduler", "payment"], columns="check", values="verdict")[checks]
    title = f"The small world: {summary.n_cars.max():,} types, {summary.n_reports.max():,} lies on paths"
    print_table(title, ["scheduler", "payment", *checks], verdicts.reset_index().to_numpy())


def coordinated_cost() -> None:
    results = v2g_abm.audit(example("audit_coordinated_cost"))
    print_table(
        "Algorithm 3 and cost",
        ["check", "cars", "affected"],
        results.summary[["check", "n_cars", "n_affected"]].to_numpy(),
    )
    print(*results.counterexamples.sentence, *results.counterexamples.config, sep="\n")


def cost_of_truth() -> None:
    summary = v2g_abm.sweep(example("cost_of_truth")).summary
    table = [
        (
            f"`{row.payment}`",
            estimate(row, "payments"),
            estimate(row, "payments_diff", 2),
            estimate(row, "aggregator_utility"),
        )
        for row in rows(summary)
    ]
    print_table("What truthfulness costs", ["payment", "payments a day", "less `paper`'s", "aggregator utility"], table)


def real_parks() -> None:
    summary, checks = (
        v2g_abm.audit(example("audit_real_parks")).summary,
        ["cost", "earlier", "later", "charge", "monotone_cost"],
    )
    summary["shown"] = [affected(row) for row in rows(summary)]
    table = summary.pivot(index=["point", "variant"], columns="check", values="shown")[checks].reset_index().iloc[:, 1:]
    print_table(f"`envelope` in real car parks, {summary.n_cars.max():,} cars", ["feature", *checks], table.to_numpy())


def operator() -> None:
    summary = v2g_abm.sweep(example("connection")).summary
    summary["shown"] = [f"{row.stranded_share:.1%} / {row.welfare:.0f}" for row in rows(summary)]
    table = summary.pivot(index="site.import_kw", columns="scheduler", values="shown")[summary.scheduler.unique()]
    print_table("Drivers left short / welfare", ["import_kw", *table.columns], table.reset_index().to_numpy())
    summary = v2g_abm.sweep(example("fee", {"tariff.per_kwh": 0})).summary
    fees = [
        (
            f"`{row.scheduler}`",
            estimate(row, "break_even_per_kwh", 3),
            estimate(row, "break_even_per_hour", 3),
            f"{row.worst_days_utility:.0f}",
        )
        for row in rows(summary)
    ]
    print_table(
        "Break-even fees", ["scheduler", "for a kWh", "or for an hour", "worst 5% of days, without a fee"], fees
    )
    summary = v2g_abm.sweep(example("losses")).summary.query("scheduler == 'independent'")
    print_table(
        "V2G's gain in welfare",
        ["cars", "gain a day"],
        [(row.variant, estimate(row, "welfare_diff")) for row in rows(summary)],
    )


def liars() -> None:
    ways = ("said_earlier_share", "said_higher_cost_share")
    groups = v2g_abm.sweep(example("best_response")).group_summary.query("group != 'honest'")
    table = [
        (f"`{row.payment}`", estimate(row, "gain", 4), *(f"{row[share]:.0%}" for share in ("liar_share", *ways)))
        for row in rows(groups)
    ]
    print_table("Best responders", ["payment", "gain", "lie", "say earlier", "say a higher cost"], table)

    results, table = v2g_abm.sweep(example("learning")), []
    for row in rows(results.summary.query("variant == 'learning'")):
        late = results.groups.query(f"point == {row.point} and group == 'learners' and day >= day.max() - 99")
        gain = ratio(late.gain.to_numpy(), late.arrivals.to_numpy(), late.replication.to_numpy())
        shares = (
            f"{late[name].sum() / late.arrivals.sum():.0%}" for name in ("liars", "said_earlier", "said_higher_cost")
        )
        changes = (estimate(row, name) for name in ("welfare_diff", "aggregator_utility_diff"))
        table.append((f"`{row.payment}`", interval(*gain, 4), *shares, *changes))
    header = [
        "payment",
        "gain",
        "lie",
        "say earlier",
        "say a higher cost",
        "change in welfare",
        "in aggregator utility",
    ]
    print_table("Learners: the last 100 days, and the change over all days", header, table)

    results = v2g_abm.sweep(example("spread"))
    gains = results.group_summary.query("group == 'liars'").set_index("point")
    table = [
        (
            f"`{row.payment}`",
            f"{row['drivers.liars.share']:.0%}",
            estimate(gains.loc[row.point], "gain", 4),
            estimate(row, "welfare_diff"),
            estimate(row, "aggregator_utility_diff"),
        )
        for row in rows(results.summary.sort_values(["payment", "point"]))
        if row["drivers.liars.share"] in (0.05, 0.4, 1)
    ]
    print_table(
        "Lying spreads", ["payment", "liars", "a liar's gain", "change in welfare", "in aggregator utility"], table
    )


FINDINGS: list[Callable[[], None]] = [
    welfare,
    truthfulness,
    exhaustive,
    coordinated_cost,
    cost_of_truth,
    real_parks,
    operator,
    liars,
]

if __name__ == "__main__":
    by_name = {finding.__name__: finding for finding in FINDINGS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"There is no finding {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
