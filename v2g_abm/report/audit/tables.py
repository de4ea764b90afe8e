"""The tables of an audit."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from v2g_abm.auditing import checks
from v2g_abm.lies.kinds import IMPLEMENTABLE, PAIR
from v2g_abm.report.audit.findings import best_lies, gain_and_interval, not_searched
from v2g_abm.report.audit.lying_map import mapped_measures
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.axes import Axis
from v2g_abm.report.render.table import Cell, Column, Table, Tone, tabulate
from v2g_abm.report.sample_tables import ranges
from v2g_abm.report.wording import FEWER, amount, capital, only_if, percent
from v2g_abm.stats.intervals import ratio
from v2g_abm.world.numbers import TOLERANCE

TONES: dict[str, Tone] = {
    checks.LIE_PAYS: "alarm",
    checks.BROKEN: "alarm",
    checks.NONE_EXISTS: "proven",
    checks.ALWAYS_HOLDS: "proven",
}
HINDSIGHT = {name: name.capitalize() for name in checks.WITH_HINDSIGHT}
PROMISES = {name: check.words for name, check in checks.PROMISES.items()}
ARRIVAL_LIES = {name: check.words for name, check in checks.ON_ARRIVAL.items()}


def hindsight_verdicts(view: AuditView) -> Table:
    """A verdict for each point and kind of lie."""
    note = (
        f"Below each verdict is the share of {view.who} who gain. The joint search changes any fields of the report, "
        "and those before it one each. "
    ) + (
        '"None exists" holds for the small world only.'
        if view.manifest.exhaustive
        else 'Where none was found, that share has a 95% upper bound. "None found" is not "none exists".'
    )
    return _by_check(view, "Does a lie pay with hindsight?", HINDSIGHT, _verdict, f"{note} {not_searched(view)}")


def promise_verdicts(view: AuditView) -> Table:
    """A verdict for each point and each property that the paper claims."""
    note = f"Below each verdict is the share of {view.who} for whom the property fails."
    return _by_check(view, "Do the paper's properties hold?", PROMISES, _verdict, note)


def main_table(view: AuditView) -> Table:
    """The one table that sums up an audit. It is empty where a single setting has no lie with hindsight."""
    rows = best_lies(view)
    if not view.summary.check.isin(list(HINDSIGHT)).any():
        return implementability(view)
    if view.sampled and len(rows):
        return ranges(view, rows, mapped_measures(view))
    gains: list[Column] = [
        (Cell(f"{view.who.capitalize()} who can gain", "in hindsight"), _gainers),
        (Cell("Largest gain", view.measure("largest_gain").unit), _largest_gain),
    ]
    note = only_if(not view.manifest.exhaustive, "Intervals are 95%.")
    if not view.axes or rows.empty:
        paying = view.summary[view.summary.check.isin(list(HINDSIGHT)) & (view.summary.verdict == checks.LIE_PAYS)]
        words = {name: capital(check.words) for name, check in checks.WITH_HINDSIGHT.items()}
        axes = [*view.axes, Axis("check", tuple(words.values()))]
        gains[1] = (Cell("Largest gain"), _largest_gain)
        return tabulate("The lies that pay", paying.assign(check=paying.check.map(words)), axes, gains, note)
    pairs = {row["point"]: row for row in view.summary[view.summary.check == PAIR].to_dict("records")}
    together = Cell("Largest gain", "for two who agree")
    gains.append((together, lambda row: _largest_gain(pairs[row["point"]]) if row["point"] in pairs else Cell("")))
    return tabulate("What lying can gain", rows, view.axes, [*_accounts(view), *gains], note)


def hindsight_numbers(view: AuditView) -> Table:
    """The figures behind each verdict on a kind of lie."""
    rows = view.summary[view.summary.check.isin(list(HINDSIGHT))]
    unit = view.measure("gain").unit
    columns = [
        (Cell("Verdict"), _bare_verdict),
        _count(view.who.capitalize(), "n_cars"),
        _count("Reports", "n_reports"),
        (Cell("Share who gain", "" if view.manifest.exhaustive else "95% interval"), _share),
        (Cell("Mean gain", unit), lambda row: Cell(*gain_and_interval(row))),
        _estimate(Cell("Largest gain"), "largest_gain"),
        _estimate(Cell("Honest utility", unit), "honest_utility"),
    ]
    note = (
        "Every type counts once, with its largest gain on any price path and its plain mean utility over the paths."
        if view.manifest.exhaustive
        else "Means are over all audited drivers, weighted by the size of their day. Intervals are 95%."
    )
    note += only_if((rows.check == PAIR).any(), " A pair's gain is that of both drivers together.")
    axes = [*view.axes, Axis("check", tuple(HINDSIGHT))]
    return tabulate("Hindsight gain in numbers", rows, axes, columns, f"{note} {not_searched(view)}")


def arrival_numbers(view: AuditView) -> Table:
    """The arrival gains of each point."""
    unit = view.measure("gain").unit
    columns = [
        (Cell("Verdict"), _bare_verdict),
        _count("Drivers", "n_cars"),
        _estimate(Cell("Mean arrival gain", unit), "mean_gain"),
        _estimate(Cell("Honest utility", unit), "honest_utility"),
    ]
    rows = view.summary[view.summary.check.isin(list(ARRIVAL_LIES))]
    rows = rows.assign(lie=rows.check.map(ARRIVAL_LIES))
    axes = list(view.axes)
    if rows.lie.nunique() > 1:
        axes.append(Axis("lie", tuple(ARRIVAL_LIES.values())))
    return tabulate("Does a lie chosen on arrival pay?", rows, axes, columns, "± gives a 95% interval.")


def implementability(view: AuditView) -> Table:
    """For each point, whether any payment rule can be truthful, and how far the one in use is from the cheapest."""
    unit = view.measure("gain").unit
    columns = [
        (Cell(checks.CHECKS[IMPLEMENTABLE].words), _verdict),
        _estimate(Cell("Rent paid", unit), "rent"),
        _estimate(Cell("Least rent", unit), "least_rent"),
    ]
    note = (
        f"Below each verdict is the share of {view.who} for whom no rule can. A rent is what an honest driver is "
        "paid above the cost of the work. The least rent stops every false report on arrival, and ignores fees. Both "
        f"are means over the {view.who} for whom some rule can be truthful."
    )
    rows = view.summary[view.summary.check == IMPLEMENTABLE]
    return tabulate("Can any payment rule make the scheduler truthful?", rows, view.axes, columns, note)


def _accounts(view: AuditView) -> list[Column]:
    """Welfare and payments on the audited days. Small worlds and the folders of formats 1 and 2 have none."""
    days = view.labelled(view.results.days)
    if "payments" not in days:
        return []
    by_point = dict(list(days.groupby("point")))
    unserved = {point: rows.unserved.mean() * view.configs[point].unit_kwh for point, rows in by_point.items()}
    behaving = "with the config's liars" if any(config.drivers for config in view.configs) else "all honest"

    def column(name: str) -> Column:
        def cell(row: Any) -> Cell:
            point = row["point"]
            rows = by_point[point]
            dates = rows.dates.to_numpy() if view.configs[point].by_month else 1.0
            mean = ratio(rows[name].to_numpy(), dates, view.units(rows, point))
            serves_fewer = name == "payments" and unserved[point] > min(unserved.values()) + TOLERANCE
            return Cell(amount(mean.value, mean.ci) + only_if(serves_fewer, FEWER))

        measure = view.measure(name)
        return Cell(measure.title, f"{measure.unit}, {behaving}"), cell

    return [column("welfare"), column("payments")]


def _gainers(row: Any) -> Cell:
    is_sampled = not math.isnan(row["share_high"])
    if not row["n_affected"]:
        return Cell(f"0% (0 to {percent(row['share_high'])})" if is_sampled else "none")
    low = percent(row["share_low"]).removesuffix("%")
    return Cell(percent(row["share"]) + only_if(is_sampled, f" ({low} to {percent(row['share_high'])})"), tone="alarm")


def _largest_gain(row: Any) -> Cell:
    return Cell(amount(row["largest_gain"], digits=2) if row["n_affected"] else row["verdict"])


def _by_check(
    view: AuditView, title: str, headings: dict[str, str], cell_of: Callable[[Any], Cell], note: str
) -> Table:
    rows = view.summary[view.summary.check.isin(list(headings))].to_dict("records")
    cells = {(row["point"], row["check"]): cell_of(row) for row in rows}

    def column(check: str) -> Column:
        return Cell(headings[check]), lambda row: cells.get((row["point"], check), Cell("not made", tone="quiet"))

    points = view.labelled(pd.DataFrame({"point": range(len(view.configs))}))
    made = {check for _, check in cells}
    return tabulate(title, points, view.axes, [column(check) for check in headings if check in made], note)


def _bare_verdict(row: Any) -> Cell:
    return Cell(row["verdict"], tone=TONES.get(row["verdict"], ""))


def _verdict(row: Any) -> Cell:
    if row["verdict"] in (checks.NONE_FOUND, checks.HELD):
        return _bare_verdict(row)._replace(detail=f"at most {percent(row['share_high'])}")
    return _bare_verdict(row)._replace(detail=percent(row["share"]) if row["n_affected"] else "")


def _share(row: Any) -> Cell:
    interval = "" if math.isnan(row["share_high"]) else f"{percent(row['share_low'])} to {percent(row['share_high'])}"
    return Cell(percent(row["share"]), interval)


def _count(title: str, name: str) -> Column:
    return Cell(title), lambda row: Cell(f"{row[name]:,}")


def _estimate(heading: Cell, name: str) -> Column:
    return heading, lambda row: Cell(amount(row[name], row.get(f"{name}_ci", math.nan)))
