"""The tables of a search for an equilibrium."""

from typing import Any

from v2g_abm.report.axes import Axis
from v2g_abm.report.equilibrium.findings import regret_in_words
from v2g_abm.report.equilibrium.view import NOT_SETTLED, EquilibriumView
from v2g_abm.report.render.table import Cell, Column, Table, column_of, tabulate
from v2g_abm.report.wording import amount, only_if, percent


def verdicts(view: EquilibriumView) -> Table:
    """For each point, how near to an equilibrium the search came."""
    unit = view.measure("gain").unit
    columns: list[Column] = [
        (Cell("Search"), lambda row: Cell(row["verdict"], tone="alarm" if row["verdict"] == NOT_SETTLED else "")),
        (Cell("Rounds"), lambda row: Cell(str(row["n_rounds"]))),
        (Cell("Liars"), lambda row: Cell(percent(row["liar_share"]))),
        (Cell("Regret", unit), lambda row: Cell(regret_in_words(row))),
        (Cell("Full regret", unit), lambda row: Cell(amount(row["full_regret"], row["full_regret_ci"]))),
    ]
    note = "Regret is within the menu, and full regret is over all reports. Intervals are 95%."
    return tabulate("Is it an equilibrium?", view.summary, view.axes, columns, note)


def costs(view: EquilibriumView) -> Table:
    """For each point, what the lies change."""

    def honest(name: str) -> Column:
        measure = view.measure(name)
        return Cell(f"{measure.title}, honest", measure.unit), lambda row: Cell(amount(row[f"{name}_honest"]))

    def unserved(row: Any) -> Cell:
        return Cell(" to ".join(amount(row[name] * row["unit_kwh"]) for name in ("unserved_honest", "unserved")))

    columns = [
        honest("welfare"),
        column_of(view.measure("welfare_diff")),
        honest("aggregator_utility"),
        column_of(view.measure("aggregator_utility_diff")),
    ]
    unequal = view.summary.serves_unequally.any()
    if unequal:
        columns.append((Cell("Unserved energy", view.measure("unserved_kwh").unit), unserved))
    note = "Changes are from honest drivers on the same days."
    note += only_if(unequal, " Where the unserved energy changes, the aggregator's utility ranks nothing.")
    return tabulate("What lying costs", view.summary, view.axes, columns, note)


def mixes(view: EquilibriumView) -> Table:
    """What each class plays."""
    rows = view.strategies[view.strategies.chance > 0]
    columns: list[Column] = [
        (Cell("Share of drivers"), lambda row: Cell(percent(row["class_share"]))),
        (Cell("Chance"), lambda row: Cell(percent(row["chance"]))),
        (Cell("Gain over the truth", view.measure("gain").unit), lambda row: Cell(amount(row["gain"], row["gain_ci"]))),
    ]
    axes = [*view.axes, Axis.of(rows, "drivers"), Axis.of(rows, "report")]
    return tabulate(
        "What each class plays", rows, axes, columns, "Gains are measured while all others keep their mixes."
    )
