"""The tables of a run or a sweep."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from v2g_abm.report.axes import Axis
from v2g_abm.report.measures import Measure
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.render.table import Cell, Column, Table, column_of, tabulate
from v2g_abm.report.wording import FEWER, MISSING, listed, only_if, percent, percent_range, varies
from v2g_abm.simulation.tables import CAUSES


def outcomes(view: OutcomeView) -> Table:
    """The study's outcomes, and their changes from the baseline."""
    optimum = view.measures("share_of_optimum") if "share_of_optimum" in view.summary and not view.metrics else []
    measures = [*view.outcomes, *view.changes, *optimum]
    unranked = any(measure.is_flattered(view.summary).any() for measure in measures)
    if view.unserved not in measures and (unranked or (view.anyone_stranded and not view.metrics)):
        measures.insert(len(view.outcomes), view.unserved)
    main = [] if view.metrics else view.measures("welfare", "aggregator_utility", "stranded_share")
    same = _the_same(view.summary, [measure for measure in main if measure not in measures])
    columns = [_marked(measure) for measure in measures]
    return tabulate("Outcomes", view.summary, view.axes, columns, f"{_outcome_note(view, measures)} {same}".strip())


def brief_outcomes(view: OutcomeView) -> Table:
    """The outcomes, narrow enough for a terminal: the first four, with one change."""
    shown = view.outcomes[:4]
    changes = {change.column: change for change in view.changes[:1]}
    measures = []
    columns = []
    for measure in shown:
        brief = measure.column == "stranded_share" and not view.metrics
        title = Cell(measure.title, only_if(measure.unit != shown[0].unit and not measure.is_share, measure.unit))
        columns.append((title, (lambda row: Cell(percent(row["stranded_share"]))) if brief else _marked(measure)[1]))
        if change := changes.get(f"{measure.column}_diff"):
            measures.append(change)
            columns.append((Cell("Change"), _marked(change)[1]))
    return tabulate(
        f"Outcomes, {shown[0].unit}", view.summary, view.axes, columns, _outcome_note(view, shown + measures)
    )


def accounts(view: OutcomeView) -> Table:
    """Where the money and the energy went."""
    money = view.summary.filter(["trade", "payments", "fees", "wear_cost", "unserved_cost"]).columns
    names = (*money, "bought_kwh", "sold_kwh", "internal_kwh", "surplus_kwh")
    note = "Aggregator utility is trade, less payments, plus fees. Above need is charge beyond what drivers required."
    if any(config.billed_monthly for config in view.configs):
        note = note.replace("less payments", "less payments and the cars' share of the demand charge")
        return _what_differs(view, "Money and energy", (names[0], "demand_charge", *names[1:]), note)
    return _what_differs(view, "Money and energy", names, note)


def operations(view: OutcomeView) -> Table:
    """What an operator asks first."""
    names = ("break_even_per_kwh", "break_even_per_hour", "worst_days_utility", "peak_kw", "highest_peak_kw")
    note = (
        "Either fee alone, in place of any tariff, brings the aggregator's mean utility to 0 if drivers report as they "
        "did here. A negative fee means a profit without one. A kWh is one promised, and utility is the aggregator's."
    )
    shown = [name for name in names if view.summary[name].notna().any()]
    if any(config.site.powers for config in view.configs):
        shown.append("highest_meter_peak_kw")
        note += " The other peaks are the cars' alone."
    note += only_if(view.played == "month", " The mean peak is that of a month.")
    return _what_differs(view, "Fees, bad days and peaks", shown, note)


def groups(view: OutcomeView) -> Table:
    """What each group of drivers gains, and how many are stranded."""
    columns = [
        (Cell("Cars"), lambda row: Cell(f"{row['n_cars']:,}")),
        _gain(view),
        *_columns(view, "stranded_share", "utility", "liar_share", "gainer_share"),
    ]
    axes = [*view.axes, Axis.of(view.groups, "group")]
    return tabulate("Each group of drivers", view.groups, axes, columns)


def stranding(view: OutcomeView) -> Table:
    """The causes of stranding, by group."""
    rows = view.groups[(view.groups.stranded_share > 0) | (view.groups.surplus > 0)]
    names = ("stranded_share", *(f"stranded_{cause}_share" for cause in CAUSES), "driver_shortfall_kwh")
    columns = _columns(view, *(name for name in (*names, "driver_surplus_kwh") if name in rows and rows[name].any()))
    note = "Each stranded driver counts under the first cause that applies. Groups with nothing to show are left out."
    axes = [*view.axes, Axis.of(view.groups, "group")]
    return tabulate("Who is stranded and why, and who gets more than they need", rows, axes, columns, note)


def behaviours(view: OutcomeView) -> Table:
    """Each lying group's behaviour, as the config has it."""
    pairs = view.liars[["group", "behaviour"]].drop_duplicates().itertuples(index=False)
    rows = [[Cell(group), Cell(behaviour)] for group, behaviour in pairs]
    return Table("How each group reports", [Cell("Drivers"), Cell("Behaviour")], rows, label_columns=2)


def brief_gains(view: OutcomeView) -> Table:
    """What each lying group gains."""
    axes = [*view.axes, view.group_axes[0]]
    return tabulate("What liars gain", view.liars, axes, [_gain(view)])


def side_by_side(view: OutcomeView) -> Table:
    """Welfare and payments at each point, with the best lie tried, or else the change from the baseline."""
    summary = view.summary
    measures = view.outcomes[:4] if view.metrics else view.measures("welfare", "payments")
    lying = only_if(len(view.liars), f", with {percent_range(summary.liar_share)} lying")
    columns = [(heading._replace(detail=heading.detail + lying), cell) for heading, cell in map(_marked, measures)]
    if view.about_lying:
        columns += _best_lie(view)
    else:
        columns += map(_marked, view.changes[:1])
        if varies(summary.stranded_share) and not view.metrics:
            columns.append((Cell("Drivers stranded"), lambda row: Cell(percent(row["stranded_share"]))))
    note = _outcome_note(view, [*measures, *([] if view.about_lying else view.changes[:1])])
    return tabulate("Outcomes", summary, view.axes, columns, note)


def _best_lie(view: OutcomeView) -> list[Column]:
    liars = view.liars
    best = {row["point"]: row for row in liars[liars.lure > 0].sort_values("gain").to_dict("records")}
    others = dict.fromkeys(liars.point, "not significant")
    others |= dict.fromkeys(liars.point[liars.gain_ci.isna() & ~liars.hides_loss], "too few days")
    gain = view.measure("gain")

    def column(heading: Cell, text: Callable[[Any], str]) -> Column:
        def cell(row: Any) -> Cell:
            point = row["point"]
            return Cell(text(best[point]), tone="alarm") if point in best else Cell(others.get(point, "no liars"))

        return heading, cell

    return [
        column(Cell("Best lie tried", f"mean gain {gain.unit}"), gain.text),
        column(Cell("Its liars who gain"), lambda row: percent(row["gainer_share"])),
    ]


def _columns(view: OutcomeView, *names: str) -> list[Column]:
    return [column_of(measure) for measure in view.measures(*names)]


def _what_differs(view: OutcomeView, title: str, names: Sequence[str], note: str) -> Table:
    """A column that is the same throughout moves to the note, and one that is 0 throughout goes."""
    rows = view.summary
    measures = view.measures(*names)
    moving = [measure for measure in measures if varies(rows[measure.column])]
    shown = moving or [measure for measure in measures if rows[measure.column].any()]
    same = _the_same(rows, [measure for measure in measures if measure not in shown])
    note = f"{note} {same}".strip()
    return tabulate(title, rows if shown else rows[:0], view.axes, list(map(_marked, shown)), note)


def _the_same(rows: pd.DataFrame, measures: Sequence[Measure]) -> str:
    first = rows.iloc[0]
    told = [measure.statement(first) for measure in measures if abs(first[measure.column]) > 0]
    return only_if(told, f"In every setting, {listed(told, len(told))}.")


def _marked(measure: Measure) -> Column:
    """A cell says so where its figure ranks nothing."""
    heading, cell_of = column_of(measure)

    def cell(row: Any) -> Cell:
        if measure.column.endswith("_diff") and row["point"] == row["baseline"]:
            return Cell("baseline", tone="quiet")
        text = cell_of(row).text
        if text != MISSING and row.get(measure.flattered):
            return Cell("served unequally" if measure.column.endswith("_diff") else text + FEWER, tone="quiet")
        return Cell(text, tone="quiet" if text == MISSING else "")

    return heading, cell


def _gain(view: OutcomeView) -> Column:
    heading, cell_of = column_of(view.measure("gain"))

    def cell(row: Any) -> Cell:
        # The mean would leave out the stranded, whose loss is infinite.
        if row["hides_loss"]:
            return Cell(f"strands {percent(row['stranded_share'])}", tone="quiet")
        return cell_of(row)._replace(tone="alarm" if row["lure"] > 0 else "")

    return heading, cell


def _outcome_note(view: OutcomeView, measures: Sequence[Measure]) -> str:
    has_intervals = any(one.interval in view.summary and view.summary[one.interval].any() for one in measures)
    has_changes = any(measure.column.endswith("_diff") for measure in measures)
    changes = f" A change is from {view.baseline_name}, on the same days." if has_changes else ""
    return (only_if(has_intervals, "± gives a 95% interval.") + changes).strip()
