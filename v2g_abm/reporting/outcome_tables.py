"""The tables of a run or a sweep."""

from typing import Any

from v2g_abm.reporting.axes import Axis, value_text
from v2g_abm.reporting.table import Cell, Column, Table, column_of, tabulate
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import MISSING, amount, only_if, percent, percent_range
from v2g_abm.simulation.tables import CAUSES

MOST_SIDE_BY_SIDE = 5
HIDDEN_LOSS = "Welfare leaves out stranded drivers' infinite loss, so stranding raises it."
RISKY_GAIN = "A gain marked ! is the mean over the drivers who were not stranded. The others' loss is infinite."


def outcomes(view: View) -> Table:
    columns = _columns(view, "welfare", "aggregator_utility", "stranded_share", "shortfall_kwh")
    if len(view.compared):
        columns += [_difference(view, "welfare_diff"), _difference(view, "aggregator_utility_diff")]
    if "share_of_optimum" in view.summary:
        columns += _columns(view, "share_of_optimum")
    return tabulate("Welfare and aggregator utility", view.summary, view.axes, columns, _outcome_note(view))


def brief_outcomes(view: View) -> Table:
    """Narrow enough for a terminal. The change shown is in welfare, unless the settings leave welfare alone."""
    welfare, aggregator = (cell_of for _, cell_of in _columns(view, "welfare", "aggregator_utility"))
    columns: list[Column] = [(Cell("Welfare"), welfare)]
    if len(view.compared) and (view.compared.welfare_diff != 0).any():
        columns.append((Cell("Change"), _difference(view, "welfare_diff")[1]))
    columns.append((Cell("Aggregator"), aggregator))
    if len(view.compared) and (view.compared.welfare_diff == 0).all():
        columns.append((Cell("Change"), _difference(view, "aggregator_utility_diff")[1]))
    if view.anyone_stranded:
        columns.append((Cell("Stranded"), lambda row: Cell(percent(row["stranded_share"]))))
        columns.append((Cell("kWh short"), lambda row: Cell(amount(row["shortfall_kwh"]))))
    title = f"Welfare and aggregator utility, {view.measure('welfare').unit}"
    return tabulate(title, view.summary, view.axes, columns, _outcome_note(view))


def accounts(view: View) -> Table:
    money = ("trade", "payments", "fees", "wear_cost")
    columns = _columns(view, *money, "bought_kwh", "sold_kwh", "internal_kwh", "surplus_kwh")
    note = "Aggregator utility is trade, less payments, plus fees. Above need is charge beyond what drivers required."
    return tabulate("Money and energy", view.summary, view.axes, columns, note)


def operations(view: View) -> Table:
    names = ("break_even_per_kwh", "break_even_per_hour", "worst_days_utility", "peak_kw", "highest_peak_kw")
    note = (
        "Either fee alone, in place of any tariff, brings the aggregator's mean utility to 0 if drivers report as they "
        "did here. A negative fee means a profit without one. A kWh is one promised, and utility is the aggregator's."
    )
    return tabulate("Fees, bad days and peaks", view.summary, view.axes, _columns(view, *names), note)


def groups(view: View) -> Table:
    columns = [
        (Cell("Cars"), lambda row: Cell(f"{row['n_cars']:,}")),
        _gain(view),
        *_columns(view, "stranded_share", "utility", "liar_share", "gainer_share"),
    ]
    axes = [*view.axes, Axis.of(view.groups, "group")]
    return tabulate("Each group of drivers", view.groups, axes, columns, only_if(_any_risky(view), RISKY_GAIN))


def stranding(view: View) -> Table:
    rows = view.groups[(view.groups.stranded_share > 0) | (view.groups.surplus > 0)]
    causes = (f"stranded_{cause}_share" for cause in CAUSES)
    columns = _columns(view, "stranded_share", *causes, "driver_shortfall_kwh", "driver_surplus_kwh")
    note = "Each stranded driver counts under the first cause that applies. Groups with nothing to show are left out."
    axes = [*view.axes, Axis.of(view.groups, "group")]
    return tabulate("Who is stranded and why, and who gets more than they need", rows, axes, columns, note)


def behaviours(view: View) -> Table:
    pairs = view.liars[["group", "behaviour"]].drop_duplicates().itertuples(index=False)
    rows = [[Cell(group), Cell(behaviour)] for group, behaviour in pairs]
    return Table("How each group reports", [Cell("Drivers"), Cell("Behaviour")], rows, label_columns=2)


def brief_gains(view: View) -> Table:
    """Groups by settings where that fits, and otherwise a row for each pair."""
    liars, title = view.liars, f"Gain from lying, {view.measure('gain').unit}"
    points, risky = liars.point.unique().tolist(), only_if(_any_risky(view), RISKY_GAIN)
    if not (1 < len(points) <= MOST_SIDE_BY_SIDE and liars.group.nunique() > 1):
        stranded: Column = (Cell("Stranded"), lambda row: Cell(percent(row["stranded_share"])))
        axes = [*view.axes, view.group_axes[0]]
        return tabulate(title, liars, axes, [(Cell("Gain"), _gain(view)[1]), stranded], risky)
    rows = []
    for group, members in liars.groupby("group", sort=False):
        cells = {row["point"]: _marked_gain(row) for row in members.to_dict("records")}
        gains = (cells.get(point, Cell(MISSING + " ")) for point in points)
        rows.append([Cell(value_text(group)), *gains, Cell(percent_range(members.stranded_share))])
    header = [Cell("Drivers"), *(Cell(view.name(point)) for point in points), Cell("Stranded")]
    return Table(title, header, rows, 1, f"A gain marked * is above 0 at 95% confidence. {risky}".strip())


def _columns(view: View, *names: str) -> list[Column]:
    return [column_of(measure) for measure in view.measures(*names)]


def _difference(view: View, name: str) -> Column:
    heading, cell_of = column_of(view.measure(name))

    def cell(row: Any) -> Cell:
        if row["point"] == row["baseline"]:
            return Cell("baseline", tone="quiet")
        return cell_of(row) if name != "welfare_diff" or row["welfare_comparable"] else Cell(MISSING, tone="quiet")

    return heading, cell


def _gain(view: View) -> Column:
    heading, cell_of = column_of(view.measure("gain"))

    def cell(row: Any) -> Cell:
        text = cell_of(row).text
        if row["hides_loss"]:
            return Cell("all stranded" if text == MISSING else f"{text} !", tone="quiet")
        return Cell(text, tone="alarm" if row["lure"] > 0 else "")

    return heading, cell


def _marked_gain(row: Any) -> Cell:
    text = amount(row["gain"], signed=True, digits=2)
    if row["hides_loss"]:
        return Cell(f"{text}!", tone="quiet")
    return Cell(f"{text}*", tone="alarm") if row["lure"] > 0 else Cell(f"{text} ")


def _any_risky(view: View) -> bool:
    return bool(view.groups.hides_loss.any())


def _outcome_note(view: View) -> str:
    notes = ["± gives a 95% interval."] * bool((view.summary.welfare_ci + view.summary.aggregator_utility_ci).any())
    if len(view.compared):
        notes.append(f"A change is from {view.baseline_name}, on the same days.")
    if view.summary.hides_loss.any():
        notes.append(HIDDEN_LOSS)
    if len(view.compared) and not view.compared.welfare_comparable.all():
        notes.append("No change in welfare is given where the shortfall differs.")
    return " ".join(notes)
