"""The sections of a run's or a sweep's report. Each appears only if the results call for it."""

from v2g_abm.reporting import outcome_tables as tables
from v2g_abm.reporting.axes import Axis
from v2g_abm.reporting.figures.days import day_figure, spread_of_days_figure
from v2g_abm.reporting.figures.estimates import HOLLOW, INTERVALS, estimates_figure
from v2g_abm.reporting.figures.spread import drift_figure
from v2g_abm.reporting.learning import CURVES, learning_curves
from v2g_abm.reporting.page import Page
from v2g_abm.reporting.spread import drifts
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import only_if
from v2g_abm.sources.files import Log
from v2g_abm.world.numbers import TOLERANCE


def add_outcome_sections(view: View, page: Page) -> None:
    lying, operating = (_gains, _spread, _learning), (_welfare, _operator)
    for add in (*(lying + operating if view.about_lying else operating + lying), _one_day):
        add(view, page)


def _gains(view: View, page: Page) -> None:
    liars = view.liars
    if liars.empty:
        return
    page.section("What liars gain")
    page.say(
        "A driver's gain is their utility, less what they would have had on the same day if they alone had told the "
        "truth. Each interval stands alone: among many, a few will miss by chance."
    )
    stranded, risky = (liars.stranded_share > 0).any(), liars.hides_loss.any()
    measures = view.measures("gain", "stranded_share")[: 1 + stranded]
    caption = f"Mean gain from lying. {INTERVALS}" + only_if(not stranded, " None of these drivers was stranded.")
    hollow = only_if(
        risky, "A hollow mark is the mean over the drivers who were not stranded. The others' loss is infinite."
    )
    drawing = estimates_figure(liars.assign(**{HOLLOW: liars.hides_loss}), view.group_axes, measures, hollow)
    page.figure("gain", drawing, caption)
    page.table(tables.groups(view))
    page.table(tables.behaviours(view), folded=True)


def _spread(view: View, page: Page) -> None:
    if found := drifts(view):
        page.section("When lying spreads")
        page.say(
            "Where the lie pays on average, honest drivers want to take it up. Where it loses, liars want to drop it. "
            "The least share above 0 stands for the first liar."
        )
        caption = "Which way the share of liars would move. A square on a line lies somewhere along it."
        page.figure("spread", drift_figure(found), caption)


def _learning(view: View, page: Page) -> None:
    curves = learning_curves(view)
    if curves.empty:
        return
    page.section("What drivers learn")
    page.say(
        "Learners keep trying lies now and then, so some lie even where that does not pay. Their gain tells more than "
        "their number."
    )
    names = [name for name in CURVES if name != "stranded_share" or (curves[name] > 0).any()]
    axes = [Axis.of(curves, "day"), Axis.of(curves, "group"), *view.axes]
    caption = "Learning curves. Bands are 95% intervals over replications, where there are several."
    page.figure("learning", estimates_figure(curves, axes, view.measures(*names)), caption)


def _welfare(view: View, page: Page) -> None:
    page.section("Welfare and the aggregator")
    page.say(
        "Welfare is what the park earns from the grid, less the drivers' true cost of wear and any finite cost of "
        "shortfall. The aggregator's utility is what it earns from the grid and from fees, less its payments."
    )
    stranding = ("stranded_share", "shortfall_kwh") * view.anyone_stranded
    warning = only_if(view.summary.hides_loss.any(), tables.HIDDEN_LOSS)
    if view.axes:
        measures = view.measures("welfare", "aggregator_utility", *stranding)
        caption = f"Welfare and aggregator utility. {INTERVALS}" + only_if(not stranding, " No driver was stranded.")
        page.figure("welfare", estimates_figure(view.summary, view.axes, measures, warning), caption)
        _differences(view, page)
    elif view.summary.n_days.iloc[0] > 1:
        page.figure("welfare", spread_of_days_figure(view), f"How the days differ. {warning}")
    page.table(tables.outcomes(view))
    if "share_of_optimum" in view.summary and len(online := view.summary[view.summary.online]):
        drawing = estimates_figure(online, view.axes, view.measures("share_of_optimum"))
        caption = "How much of the optimum's gain in welfare over no_v2g each scheduler gets."
        page.figure("share_of_optimum", drawing, f"{caption} The optimum knows the whole day in advance. {INTERVALS}")
    page.table(tables.stranding(view), folded=None if view.anyone_stranded else True)
    page.table(tables.accounts(view), folded=True)


def _differences(view: View, page: Page) -> None:
    rows = view.compared
    names = [name for name in ("welfare_diff", "aggregator_utility_diff") if name in rows]
    if moved := [name for name in names if (rows[name].abs() > TOLERANCE).any()]:
        caption = f"Changes from {view.baseline_name}, paired day by day, which cancels most of the chance. {INTERVALS}"
        caption += only_if(not rows.welfare_comparable.all(), " Welfare is left out where the shortfall differs.")
        page.figure(
            "differences",
            estimates_figure(rows, view.axes, view.measures(*moved), f"Baseline: {view.baseline_name}."),
            caption,
        )


def _operator(view: View, page: Page) -> None:
    page.section("For the operator")
    real = any(config.site.limited or isinstance(config.cars, Log) for config in view.configs)
    if view.axes and (real or view.summary.fees.any()):
        measures = view.measures("break_even_per_kwh", "worst_days_utility", "peak_kw")
        caption = "The fee that breaks even, the aggregator's mean utility on its worst days, and the daily peak."
        page.figure("operator", estimates_figure(view.summary, view.axes, measures), f"{caption} {INTERVALS}")
    page.table(tables.operations(view))


def _one_day(view: View, page: Page) -> None:
    moves = view.labelled(view.results.table("sample_trajectories"))
    if moves.empty:
        return
    # A setting in which cars discharge shows most.
    point = int(moves.point.iloc[(moves.action < 0).argmax()])
    slots = view.rows("sample_slots", point)
    dated = "date" in slots and slots.date.notna().all()
    when = f"The first day, {slots.date.iloc[0]:%Y-%m-%d}" if dated else "The first day"
    page.section("One day")
    caption = f"{when}, under {view.names([point])}. A star marks when a driver truly leaves, and the charge needed."
    page.figure("day", day_figure(view, point), caption)
