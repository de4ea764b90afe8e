"""The sections of a run's or a sweep's report. Each appears only if the results call for it."""

from collections.abc import Sequence
from contextlib import nullcontext

from v2g_abm.report.axes import Axis
from v2g_abm.report.drift import drifts
from v2g_abm.report.figures.choice import outcome_figure
from v2g_abm.report.figures.days import day_figure, spread_of_days_figure
from v2g_abm.report.figures.estimates import estimates_figure
from v2g_abm.report.figures.spread import drift_figure
from v2g_abm.report.measures import Measure
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.outcomes import tables
from v2g_abm.report.outcomes.learning import CURVES, learning_curves
from v2g_abm.report.page import Page
from v2g_abm.report.sample_sections import add_sensitivity
from v2g_abm.report.sample_tables import ranges
from v2g_abm.report.wording import capital, listed, only_if, varies
from v2g_abm.sources.files import Log
from v2g_abm.stats.summary import DAILY

MOST_MEASURES = 4
MEANINGS = {
    "payments": "Payments go from the aggregator to the drivers.",
    "welfare": "Welfare is what the park earns from the grid, less the drivers' true cost of wear and the cost of "
    "any energy that they needed and did not get.",
    "aggregator_utility": "The aggregator's utility is what it earns from the grid and from fees, less its payments.",
}


def add_outcome_sections(view: OutcomeView, page: Page) -> None:
    """Adds them, beginning with what the study is about."""
    lying = (_gains, _spread, _learning)
    operating = (_outcomes, _operator)
    for add in (*(lying + operating if view.about_lying else operating + lying), _one_day):
        add(view, page)


def _gains(view: OutcomeView, page: Page) -> None:
    liars = view.liars
    if liars.empty:
        return
    page.section("What liars gain")
    page.say(
        "A driver's gain is their utility, less what they would have had on the same day if they alone had told the "
        "truth."
    )
    # A group that is stranded alike in every setting is told in words.
    stranding = any(varies(shares) for _, shares in liars.groupby("group").stranded_share)
    measures = view.measures("gain", "stranded_share")[: 1 + stranding]
    caption = "Mean gain from lying." + only_if(
        liars.hides_loss.any(),
        " Where drivers are stranded, it is the mean over the others. Their own loss is infinite.",
    )
    page.figure("gain", outcome_figure(liars, view.group_axes, measures), caption, view.basis(liars))
    page.table(tables.groups(view), folded=bool(view.sampled) or None)
    page.table(tables.behaviours(view), folded=True)


def _spread(view: OutcomeView, page: Page) -> None:
    if found := drifts(view):
        page.section("When lying spreads")
        page.say(
            "Where the lie pays on average, honest drivers want to take it up. Where it loses, liars want to drop it. "
            "The least share above 0 stands for the first liar."
        )
        caption = "Which way the share of liars would move. A square on a line lies somewhere along it."
        page.figure("spread", drift_figure(found), caption, view.basis(view.liars))


def _learning(view: OutcomeView, page: Page) -> None:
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
    page.figure("learning", estimates_figure(curves, axes, view.measures(*names)), caption, view.basis(view.liars))


def _outcomes(view: OutcomeView, page: Page) -> None:
    summary = view.summary
    measures = view.outcomes
    page.section(capital(listed(measure.title.lower() for measure in measures[:2])))
    meanings = [MEANINGS[measure.column] for measure in measures if measure.column in MEANINGS]
    if meanings and "unserved" in summary:  # older formats meant something else by welfare
        page.say(" ".join(meanings))
    basis = view.basis(summary)
    if view.axes and (view.metrics or any(varies(summary[measure.column]) for measure in measures)):
        _draw(view, page, "welfare", measures)
        _differences(view, page)
    elif not view.axes and summary.n_days.iloc[0] > 1 and view.played != "month":
        daily = [
            measure for measure in measures if measure.source in DAILY and varies(view.results.days[measure.source])
        ]
        if daily:
            page.figure("welfare", spread_of_days_figure(view, daily[:3]), "How the days differ.", basis)
    if view.sampled:
        page.table(ranges(view, summary, measures))
    page.table(tables.outcomes(view), folded=bool(view.sampled) or None)
    _share_of_optimum(view, page)
    page.table(tables.stranding(view), folded=None if view.anyone_stranded and not view.axes else True)
    page.table(tables.accounts(view), folded=True)
    if not _for_an_operator(view):
        page.table(tables.operations(view), folded=True)
    add_sensitivity(view, page, summary, measures)


def _draw(view: OutcomeView, page: Page, name: str, measures: Sequence[Measure]) -> None:
    """Each measure is drawn over the axes that move it. Measures with the same axes share a figure."""
    alike: dict[tuple[str, ...], list[Measure]] = {}
    for measure in measures:
        alike.setdefault(tuple(axis.key for axis in view.moving_axes(view.summary, measure)), []).append(measure)
    batches = [
        (keys, held[at : at + MOST_MEASURES])
        for keys, held in alike.items()
        for at in range(0, len(held), MOST_MEASURES)
    ]
    for number, (keys, some) in enumerate(batches, 1):
        rows = view.summary.drop_duplicates(list(keys))
        idle = listed(axis.subject for axis in view.axes if axis.key not in keys)
        caption = capital(listed(measure.noun for measure in some)) + only_if(idle, f", whatever {idle}") + "."
        drawing = outcome_figure(rows, [axis for axis in view.axes if axis.key in keys], some)
        page.figure(name + only_if(number > 1, f"_{number}"), drawing, caption, view.basis(rows))


def _differences(view: OutcomeView, page: Page) -> None:
    rows = view.compared
    if changes := [change for change in view.changes if rows[change.column].notna().any()][:MOST_MEASURES]:
        caption = f"Changes from {view.baseline_name}, paired day by day, which cancels most of the chance."
        drawing = outcome_figure(rows, view.axes, changes, f"Baseline: {view.baseline_name}.")
        page.figure("differences", drawing, caption, view.basis(rows))


def _share_of_optimum(view: OutcomeView, page: Page) -> None:
    if "share_of_optimum" not in view.summary or view.metrics:
        return
    # Smart charging gets 0 and the optimum everything, by definition.
    rows = view.summary[view.summary.online & (view.summary.scheduler != "no_v2g")]
    if not rows.empty:
        caption = "How much of the optimum's gain in welfare over smart charging each scheduler gets."
        drawing = outcome_figure(rows, view.axes, view.measures("share_of_optimum"))
        page.figure("share_of_optimum", drawing, caption, view.basis(rows))


def _for_an_operator(view: OutcomeView) -> bool:
    real = any(config.site.limited or isinstance(config.cars, Log) for config in view.configs)
    return not (view.metrics or view.sampled) and bool(real or view.summary.fees.any() or not view.axes)


def _operator(view: OutcomeView, page: Page) -> None:
    if not _for_an_operator(view):
        return
    page.section("For the operator")
    by_hour = any(config.tariff.per_hour for config in view.configs)
    measures = view.measures(
        "break_even_per_hour" if by_hour else "break_even_per_kwh", "worst_days_utility", "peak_kw"
    )
    _draw(view, page, "operator", [measure for measure in measures if varies(view.summary[measure.column])])
    page.table(tables.operations(view), folded=bool(view.sampled) or None)


def _one_day(view: OutcomeView, page: Page) -> None:
    """One day of one setting answers no sweep's question, so there it is folded. A sample has none."""
    if view.sampled:
        return
    moves = view.labelled(view.results.table("sample_trajectories"))
    if moves.empty:
        return
    # A setting in which cars discharge shows most.
    point = int(moves.point.iloc[(moves.action < 0).argmax()])
    slots = view.rows("sample_slots", point)
    dated = "date" in slots and slots.date.notna().all()
    when = f"The first {view.played}" + (f", {slots.date.iloc[0]:%Y-%m-%d}" if dated else "")
    page.section(f"One {view.played}")
    caption = f"{when}, under {view.names([point])}. A star marks when a driver truly leaves, and the charge needed."
    with page.folded(f"Figure: one {view.played}, slot by slot") if view.axes else nullcontext():
        page.figure("day", day_figure(view, point), caption)
