"""What `audit --repair` found, in sentences and a table."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from v2g_abm.experiments.audit_summary import failures
from v2g_abm.experiments.repairs import NO_CURE, PRICED, REPAIRED
from v2g_abm.reporting.table import Cell, Column, Table, Tone, tabulate
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import amount, counted, listed, only_if, percent

MOST_REASONS = 2
TONES: dict[str, Tone] = {NO_CURE: "alarm"}


def repairs_of(view: View) -> pd.DataFrame | None:
    """The table `repairs` with its points' labels, or None if the audit was not asked to repair."""
    return view.labelled(view.results.repairs) if hasattr(view.results, "repairs") else None


def repair_findings(view: View) -> Iterator[str]:
    """What cures the mechanism and what that costs, or how to find out."""
    rows = repairs_of(view)
    if rows is None:
        if len(failures(view.summary)):
            yield "Add --repair to try a cure on the same cars, and to see what it costs."
    elif len(rows) > 1:
        counts = rows.verdict.value_counts()
        yield f"Repairs: {listed(f'{verdict} in ' + counted(count, 'setting') for verdict, count in counts.items())}."
        for row in rows[rows.verdict == NO_CURE].head(MOST_REASONS).itertuples():
            yield f"Under {view.names([row.point])}: {row.sentence}"
    else:
        row = rows.iloc[0]
        yield row.sentence + only_if(row.verdict == REPAIRED, f" {_evidence(view, row)}")
        if row.verdict == REPAIRED:
            changes = (f"{view.measure(name).title.lower()} by {_change(row, name)}" for name in PRICED)
            yield f"On the same days the repair changes {listed(changes)}, {view.measure('welfare').unit}."


def repair_prices(view: View, rows: pd.DataFrame) -> Table:
    """For each point the cure, and how it changes the daily accounts."""

    def cure(row: Any) -> Cell:
        return Cell(f"{row['scheduler']}, {row['payment']}" if row["verdict"] == REPAIRED else "")

    def change(name: str) -> Column:
        def cell(row: Any) -> Cell:
            if row["verdict"] != REPAIRED:
                return Cell("")
            return Cell(_change(row, name), f"from {amount(row[f'{name}_before'])}")

        return Cell(view.measure(name).title, view.measure(name).unit), cell

    columns: list[Column] = [
        (Cell("Verdict"), lambda row: Cell(row["verdict"], tone=TONES.get(row["verdict"], ""))),
        (Cell("Cure"), cure),
        *map(change, PRICED),
    ]
    note = (
        '"Repaired" means that the same audit finds no lie. Changes are paired on the same days, with 95% intervals, '
        "and drivers who behave as the config says."
    )
    return tabulate("What the repair costs", rows, view.axes, columns, note)


def _evidence(view: View, row: Any) -> str:
    if view.manifest.exhaustive or math.isnan(row.share_high):
        return "That holds for the small world only."
    return f"At 95% confidence, up to {percent(row.share_high)} of drivers could still have one."


def _change(row: Any, name: str) -> str:
    return amount(row[f"{name}_diff"], row[f"{name}_diff_ci"], signed=True)
