"""The results of docs/case-study.md. `tables.py` writes them, if CASE_STUDY_LOG and CASE_STUDY_PRICES name the data."""

import os

from doc_cells import example, gains, rows, verdicts
from doc_tables import Unavailable, interval, result, table

import v2g_abm


def study() -> v2g_abm.Config:
    """configs/case_study.yaml on the real files."""
    log, prices = os.environ.get("CASE_STUDY_LOG"), os.environ.get("CASE_STUDY_PRICES")
    if not (log and prices):
        raise Unavailable("set CASE_STUDY_LOG and CASE_STUDY_PRICES to the files that docs/case-study.md describes")
    keys = {"cars.file": log, "cars.timezone": "America/Los_Angeles", "prices.file": prices, "prices.unit": "MWh"}
    return example("case_study", keys)


@result("slow")
def case_study() -> dict[str, object]:
    """What V2G earns, and what drivers' own statements do."""
    results = v2g_abm.sweep(study())
    immediate, _, v2g = rows(results.summary.query("variant == 'defaults'"))
    added = v2g.welfare_diff * v2g.n_days
    return {
        "earnings": earnings(results),
        "misreports": misreports(results),
        "days": v2g.n_days,
        "sessions": f"{v2g.n_cars:,}",
        "added": f"{added:.0f}",
        "cents": f"{100 * added / v2g.n_cars:.0f}",
        "saved": f"{-immediate.welfare_diff * immediate.n_days:.0f}",
    }


def earnings(results: v2g_abm.Results) -> str:
    """Totals of welfare under each assumption, with honest drivers."""
    body = []
    for variant, points in results.summary.groupby("variant", sort=False):
        immediate, _, v2g = rows(points)
        if not points.stranded_share.any():
            totals = [
                interval(sign * row.welfare_diff * row.n_days, row.welfare_diff_ci * row.n_days, 0)
                for sign, row in ((-1, immediate), (1, v2g))
            ]
            body.append((variant, f"{-immediate.welfare * immediate.n_days:,.0f}", *totals))
    return table(["assumption", "`immediate` costs", "smart charging saves", "V2G adds"], body)


def misreports(results: v2g_abm.Results) -> str:
    """Who is stranded, and why, when drivers report what they stated."""
    summary, unit = results.summary.set_index("point"), results.config.unit_kwh
    honest = summary.query("variant == 'defaults'").set_index("scheduler")
    body = []
    for group in rows(results.group_summary.query("behaviour.str.startswith('stated')")):
        row = summary.loc[group.point]
        shares = (group[f"stranded_{cause}share"] for cause in ("", "left_early_", "short_stay_", "understated_"))
        energy = (f"{amount * row.n_days * unit:,.0f}" for amount in (row.shortfall, row.surplus))
        change = (row.aggregator_utility - honest.aggregator_utility[row.scheduler]) * row.n_days
        body.append(
            (row.variant, f"`{row.scheduler}`", *(f"{share:.1%}" for share in shares), *energy, f"{change:+,.0f}")
        )
    causes = ["left early", "stated too short a stay", "asked too little"]
    header = ["drivers report", "scheduler", "stranded", *causes, "kWh short", "kWh above need", "aggregator's change"]
    return table(header, sorted(body, key=lambda row: row[0]))


@result("slow")
def case_study_audit() -> dict[str, object]:
    """Every report of every car."""
    payments = ["paper", "window", "envelope"]
    changes = {"sweep": {"grid": {"mechanism.payment": payments}}, "audit": {"cars_per_day": "all", "arrival_cars": 0}}
    summary = v2g_abm.audit(study().updated(changes)).summary
    return {
        "verdicts": verdicts(summary, [f"`{payment}`" for payment in payments]),
        "gains": gains(summary),
        "reports": f"{summary.n_reports.max() / 1e6:.0f}",
    }
