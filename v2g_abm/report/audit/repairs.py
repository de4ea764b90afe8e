"""What `audit --repair` found, in sentences and a table."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from v2g_abm.auditing.guarantee import BOOKING_ASSUMPTIONS
from v2g_abm.auditing.repair import CURED, NO_CURE, NOT_NEEDED, PRICED, REPLACED
from v2g_abm.base.wording import counted
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.render.table import Cell, Column, Table, Tone, tabulate
from v2g_abm.report.wording import amount, listed, only_if, percent

MOST_REASONS = 2
BOOKING_OFFER = (
    f"the scheduler booking with the payment rule quoted is proved truthful if {listed(BOOKING_ASSUMPTIONS)}"
)
PAYS_FOR_ENERGY = "Under quoted, drivers pay for their energy."
NOT_TRIED = "not tried"
TONES: dict[str, Tone] = {NO_CURE: "alarm", NOT_TRIED: "alarm"}
PROOFS = {True: "covers it", False: "does not cover it", None: "not checked"}


def repairs_of(view: AuditView) -> pd.DataFrame | None:
    """The table `repairs` with its points' labels, or None if the audit was not asked to repair."""
    if not hasattr(view.results, "repairs"):
        return None
    rows = view.labelled(view.results.repairs)
    # In folders of format 2, a repair overlooked arrival gains, and compared settings that serve unequally.
    caught = [verdict.point for verdict in view.results.verdicts if verdict.lie_pays]
    overlooked = (rows.verdict == NOT_NEEDED) & rows.point.isin(caught)
    rows.loc[overlooked, ["verdict", "sentence"]] = NOT_TRIED, "No cure was tried. Audit again with --repair."
    rows.loc[rows.welfare_diff.isna(), [f"{name}_diff" for name in PRICED]] = math.nan
    return rows


def repair_findings(view: AuditView) -> Iterator[str]:
    """What cures the mechanism and what that costs, or how to find out."""
    rows = repairs_of(view)
    if rows is None:
        if any(verdict.lie_pays for verdict in view.results.verdicts):
            yield "Add --repair to try a cure on the same cars, and to see what it costs."
    elif len(rows) > 1:
        counts = rows.verdict.value_counts()
        yield f"Repairs: {listed(f'{verdict} in ' + counted(count, 'setting') for verdict, count in counts.items())}."
        yield from _reservations(view, rows[rows.verdict.isin(CURED)].to_dict("records"))
        for failed in rows[rows.verdict == NO_CURE].head(MOST_REASONS).itertuples():
            yield f"Under {view.names([failed.point])}: {failed.sentence}"
        if offers := sum(map(_offers_booking, rows.to_dict("records"))):
            yield f"In {counted(offers, 'setting')} with no proved cure, {BOOKING_OFFER}. The table has its price."
    else:
        row = rows.iloc[0]
        yield row.sentence + only_if(row.verdict in CURED and not row.get("proved"), f" {_bound(view, row)}")
        if row.verdict in CURED:
            yield _price(view, row)
        if _offers_booking(row):
            yield (
                f"Here {BOOKING_OFFER}. On the config's own days it changes welfare by "
                f"{_change(row, 'booking_welfare')}, {view.measure('welfare').unit}."
            )


def repair_prices(view: AuditView, rows: pd.DataFrame) -> Table:
    """For each point the cure, whether the proof covers it, and how it changes the daily accounts."""

    def of_a_cure(heading: Cell, cell: Any) -> Column:
        return heading, lambda row: cell(row) if row["verdict"] in CURED else Cell("")

    def change(name: str) -> Column:
        heading = Cell(view.measure(name).title, view.measure(name).unit)
        return of_a_cure(heading, lambda row: Cell(_change(row, name), f"from {amount(row[f'{name}_before'])}"))

    def shortfall(row: Any) -> Cell:
        before, after = _shortfalls(view, row)
        return Cell(f"{before} to {after}")

    columns: list[Column] = [
        (Cell("Verdict"), lambda row: Cell(row["verdict"], tone=TONES.get(row["verdict"], ""))),
        of_a_cure(Cell("Cure"), lambda row: Cell(f"{row['scheduler']}, {row['payment']}")),
        of_a_cure(Cell("The proof"), lambda row: Cell(PROOFS[row.get("proved")])),
        *map(change, PRICED),
    ]
    note = (
        '"Repaired" means that the same audit finds no lie, and "replaced" that this took another scheduler. Changes '
        "are paired on the same days of the config's own car park, with 95% intervals, and drivers who behave as the "
        "config says."
    )
    if any(map(_serves_unequally, rows.to_dict("records"))):
        columns.append(of_a_cure(Cell("Shortfall", f"kWh a {view.day}"), shortfall))
        note += " Serving fewer drivers saves money, so only welfare is compared where the shortfalls differ."
    if any(map(_offers_booking, rows.to_dict("records"))):
        heading = Cell("Welfare if booking is used instead", view.measure("welfare").unit)
        columns.append((heading, lambda row: Cell(_change(row, "booking_welfare") if _offers_booking(row) else "")))
    if (rows.payment == "quoted").any():
        note += f" {PAYS_FOR_ENERGY}"
    return tabulate("What the repair costs", rows, view.axes, columns, note)


def _reservations(view: AuditView, cures: list[Any]) -> Iterator[str]:
    if cures and "proved" in cures[0]:
        proved = sum(row["proved"] for row in cures)
        gaps = dict.fromkeys(gap for row in cures if not row["proved"] for gap in row["not_covered"].split("; "))
        yield (
            f"The proof of the cure covers {proved:,} of {counted(len(cures), 'repaired setting')}."
            + only_if(gaps, f" It does not cover {' or '.join(gaps)}, where a lie may still pay.")
        )
    if unequal := [row["point"] for row in cures if _serves_unequally(row)]:
        yield f"The cure changes how far drivers are served{view.where(unequal, range(len(view.configs)))}."


def _bound(view: AuditView, row: Any) -> str:
    if view.manifest.exhaustive or math.isnan(row.share_high):
        return "The audit speaks for the small world only."
    return f"At 95% confidence, up to {percent(row.share_high)} of drivers could have one."


def _price(view: AuditView, row: Any) -> str:
    days = "On the same days"
    cure = "replacement" if row.verdict == REPLACED else "repair"
    if view.manifest.exhaustive:
        count = (view.configs[0].days or 0) * view.configs[0].replications
        days = f"Outside the small world, on {counted(count, 'day')} of the config's own car park,"
    if _serves_unequally(row):
        before, after = _shortfalls(view, row)
        return (
            f"{days} the {cure} strands {percent(row.stranded_share)} of drivers, against "
            f"{percent(row.stranded_share_before)} before. The shortfall is {after} kWh a {view.day}, against "
            f"{before}. Serving fewer drivers saves money, so neither mechanism is called the cheaper."
        ) + only_if(row.payment == "quoted" and not math.isnan(row.welfare_diff), f" {_welfare(view, row)}")
    if math.isnan(row.welfare_diff):
        return f"The {cure} changes how far drivers are served, so neither mechanism is called the cheaper."
    changes = listed(f"{view.measure(name).title.lower()} by {_change(row, name)}" for name in PRICED)
    return f"{days} the {cure} changes {changes}, {view.measure('welfare').unit}." + only_if(
        row.payment == "quoted", f" {PAYS_FOR_ENERGY}"
    )


def _welfare(view: AuditView, row: Any) -> str:
    return f"Welfare counts the shortfall, and changes by {_change(row, 'welfare')}, {view.measure('welfare').unit}."


def _offers_booking(row: Any) -> bool:
    return not pd.isna(row.get("booking_welfare_diff"))


def _serves_unequally(row: Any) -> bool:
    return row["verdict"] in CURED and not row.get("serves_equally", True)


def _shortfalls(view: AuditView, row: Any) -> tuple[str, str]:
    unit_kwh = view.configs[row["point"]].unit_kwh
    return amount(row["unserved_before"] * unit_kwh), amount(row["unserved"] * unit_kwh)


def _change(row: Any, name: str) -> str:
    if math.isnan(row[f"{name}_diff"]):
        return "not compared"
    return amount(row[f"{name}_diff"], row[f"{name}_diff_ci"], signed=True)
