"""The results of docs/case-study.md. `tables.py` writes them, if the CASE_STUDY_ variables name the data."""

import os

from doc_cells import example, gains, rows, verdicts
from doc_tables import Unavailable, interval, result, table

import v2g_abm
from v2g_abm.report.render.table import Table

ZONE = "America/Los_Angeles"


def data_files(*names: str) -> list[str]:
    """The files that these variables name."""
    variables = [f"CASE_STUDY_{name}" for name in names]
    if not all(map(os.environ.get, variables)):
        raise Unavailable(f"set {', '.join(variables)} to the files that docs/case-study.md describes")
    return [os.environ[variable] for variable in variables]


def site_keys() -> dict[str, object]:
    """What puts configs/case_study_site.yaml onto the real files."""
    log, load, solar = data_files("LOG", "LOAD", "SOLAR")
    office = {"site.load.file": load, "site.load.column": 2, "site.load.year": 2017}
    return {"cars.file": log, "cars.timezone": ZONE, "site.solar.file": solar} | office


@result("slow")
def case_study_site() -> dict[str, object]:
    """Is V2G worth it at the JPL car park, beside an office and a solar array?"""
    from v2g_abm.report.appraisal.tables import assumption_table, bill_table, power_table

    appraisal = v2g_abm.appraise(example("case_study_site", site_keys()), currency="dollars")
    bills = appraisal.bills
    facts = appraisal.facts
    tables = {"bill": bill_table, "power": power_table, "assumptions": assumption_table}
    amounts = {
        "days": facts.dates,
        "bays": facts.bays,
        "no_cars": bills.total.no_cars,
        "smart": facts.smart_saving,
        "v2g": facts.v2g_saving,
        "noise": facts.v2g_noise,
        "bay": facts.v2g_saving / facts.bays,
        "played_smart": bills.played_saving.smart,
        "played_v2g": facts.played_v2g_saving,
    }
    return {
        **{name: in_markdown(make(appraisal)) for name, make in tables.items()},
        **{name: f"{amount:,.0f}" for name, amount in amounts.items()},
        "driver": f"{bills.driver_per_month.v2g:.2f}",
        "stranded": f"{appraisal.assumptions.stranded_share.max():.0%}",
    }


def in_markdown(made: Table) -> str:
    """A table of the report."""
    return table([cell.text for cell in made.header], [[cell.text for cell in row] for row in made.rows])


def study() -> v2g_abm.Config:
    """configs/case_study.yaml on the real files."""
    log, prices = data_files("LOG", "PRICES")
    keys = {"cars.file": log, "cars.timezone": ZONE, "prices.file": prices, "prices.unit": "MWh"}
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
    """Every kind of lie, for four cars of each day."""
    payments = ["paper", "window", "envelope"]
    changes = {"sweep": {"grid": {"mechanism.payment": payments}}, "audit": {"cars_per_day": 4, "arrival_cars": 0}}
    summary = v2g_abm.audit(study().updated(changes)).summary
    return {
        "verdicts": verdicts(summary, [f"`{payment}`" for payment in payments]),
        "gains": gains(summary),
    }
