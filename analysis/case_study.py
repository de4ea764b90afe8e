"""The figures of docs/case-study.md.

python analysis/case_study.py cars.file=LOG cars.timezone=ZONE prices.file=PRICES [KEY=VALUE ...]
"""

import sys

from doc_tables import interval, print_table

import v2g_abm
from v2g_abm.config import read_config
from v2g_abm.examples import EXAMPLES


def earnings(results: v2g_abm.Results) -> None:
    table = []
    for variant, points in results.summary.groupby("variant", sort=False):
        immediate, _, v2g = (row for _, row in points.iterrows())
        if not points.stranded_share.any():
            totals = [
                interval(abs(row.welfare_diff) * row.n_days, row.welfare_diff_ci * row.n_days, 0)
                for row in (immediate, v2g)
            ]
            table.append((variant, f"{-immediate.welfare * immediate.n_days:,.0f}", *totals))
    title = f"Totals over {immediate.n_days} days and {immediate.n_cars:,} sessions"
    print_table(title, ["assumption", "`immediate` costs", "smart charging saves", "V2G adds"], table)


def misreports(results: v2g_abm.Results) -> None:
    summary, unit = results.summary.set_index("point"), results.config.unit_kwh
    honest = summary.query("variant == 'defaults'").set_index("scheduler")
    table = []
    for _, group in results.group_summary.query("behaviour.str.startswith('stated')").iterrows():
        row = summary.loc[group.point]
        shares = (group[f"stranded_{cause}share"] for cause in ("", "left_early_", "short_stay_", "understated_"))
        energy = (f"{amount * row.n_days * unit:,.0f}" for amount in (row.shortfall, row.surplus))
        change = (row.aggregator_utility - honest.aggregator_utility[row.scheduler]) * row.n_days
        table.append(
            (row.variant, f"`{row.scheduler}`", *(f"{share:.1%}" for share in shares), *energy, f"{change:+,.0f}")
        )
    header = [
        "drivers report",
        "scheduler",
        "stranded",
        "left early",
        "stated too short a stay",
        "asked too little",
        "kWh short",
        "kWh above need",
        "aggregator's change",
    ]
    print_table("What drivers stated", header, sorted(table, key=lambda row: row[0]))


def audit(config: v2g_abm.Config) -> None:
    changes = {
        "sweep": {"grid": {"mechanism.payment": ["paper", "window", "envelope"]}},
        "audit": {"cars_per_day": "all", "arrival_cars": 0},
    }
    joint = v2g_abm.audit(config.updated(changes)).summary.query("check == 'joint'")
    table = [
        (
            f"`{row.payment}`",
            f"{row.share:.1%}" if row.n_affected else "none found",
            interval(row.mean_gain, row.mean_gain_ci, 4),
            f"{row.largest_gain:.2f}",
            f"{row.honest_utility:.4f}",
        )
        for row in joint.itertuples()
    ]
    header = ["payment", "drivers who can gain", "mean gain", "largest", "honest utility"]
    print_table(f"The audit of {joint.n_reports.max():,} reports", header, table)


if __name__ == "__main__":
    study = read_config(EXAMPLES / "case_study.yaml", sys.argv[1:])
    swept = v2g_abm.sweep(study)
    earnings(swept)
    misreports(swept)
    audit(study)
