"""How a study's outcomes differ between its settings, in plain sentences. Serving fewer never wins."""

from collections.abc import Iterator

import pandas as pd

from v2g_abm.base.wording import counted
from v2g_abm.report.axes import place_in_words
from v2g_abm.report.influence import ends_differ, influences
from v2g_abm.report.measures import Measure
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.wording import amount, capital, listed, only_if, percent_range, varies
from v2g_abm.sources.files import Log

MOST_NAMED = 6


def outcome_findings(view: OutcomeView) -> Iterator[str]:
    """A sentence or two for each outcome that varies, or that `report.metrics` names."""
    summary = view.summary
    changes = {change.column: change for change in view.changes}
    measures = [one for one in view.outcomes if view.metrics or one.column != "stranded_share"]
    if len(summary) == 1:
        yield capital(listed(measure.statement(summary.iloc[0]) for measure in measures)) + "."
        return
    if view.sampled and not view.metrics and varies(summary.stranded_share):
        measures.insert(0, view.measure("stranded_share"))
    for measure in measures:
        if measure.column.endswith("_diff"):
            yield from _changes(view, measure)
        elif varies(summary[measure.column]):
            if change := changes.get(f"{measure.column}_diff"):
                yield from _changes(view, change)
            paired = len(view.compared) and f"{measure.column}_diff" in summary
            if view.sampled or not paired or (view.metrics and not change):
                yield from _ranges(view, measure)
        elif view.metrics:
            yield f"{capital(measure.statement(summary.iloc[0]))} in every setting."


def _changes(view: OutcomeView, change: Measure) -> Iterator[str]:
    """A scheduler that is not online is left out, unless there is no other."""
    level = view.measure(change.column.removesuffix("_diff"))
    baseline = view.baseline_name
    rows = view.compared[view.compared.online] if view.compared.online.any() else view.compared
    unfair = rows[change.flattered]
    known = rows[~unfair].dropna(subset=change.column)
    subject = f"{level.noun} {level.verb('is', 'are')}"
    unequal = rows[unfair]
    shortfalls = _shortfalls(view, unequal, view.summary.loc[unequal.baseline.unique()], baseline)
    if known.empty:
        reason = f"drivers are served unequally.{shortfalls}" if unfair.any() else "they have no days in common."
        yield f"{capital(subject)} not compared with {baseline}, since {reason}"
        return
    signs = known[change.sign]
    fair = only_if(unfair.any(), " with the same shortfall")
    left = only_if(
        unfair.any(),
        f"\nNot compared, since drivers are served unequally: {counted(len(unequal), 'setting')}."
        + shortfalls.replace("\n", " "),
    )
    if signs.any():
        sides = {word: known[signs == sign] for sign, word in ((1, "higher"), (-1, "lower")) if (signs == sign).any()}
        sizes = " ".join(_largest_change(view, found, change) for found in sides.values())
        where = _where_it_differs(view, sides, len(known), fair)
        shares = percent_range(view.summary.liar_share)
        lying = only_if(len(view.liars) and level.column == "payments", f", and with {shares} of drivers lying")
        yield f"Against {baseline}{lying}, {subject} significantly {where}.\n{sizes} {left.strip()}".strip()
    elif left:
        yield f"{capital(subject)} not compared with {baseline} everywhere.{left}"


def _shortfalls(view: OutcomeView, ours: pd.DataFrame, theirs: pd.DataFrame, their_name: str) -> str:
    """A sentence with the unserved energy of both sides, where the results have it."""
    unserved = view.unserved
    if ours.empty or (unserved.source == "shortfall" and any(view.summary.get("turned_away", ()))):
        return ""

    def span(rows: pd.DataFrame) -> str:
        return " to ".join(dict.fromkeys(map(amount, rows[unserved.column].agg(["min", "max"]))))

    return (
        f"\nDrivers lack {span(ours)} {unserved.unit}{view.where(ours.point, view.summary.point)}, and "
        f"{span(theirs)} under {their_name}."
    )


def _where_it_differs(view: OutcomeView, sides: dict[str, pd.DataFrame], compared: int, fair: str) -> str:
    """A few settings are named, and many are counted."""
    if len(view.compared) == 1:
        return listed(sides)
    if compared <= MOST_NAMED and len(view.axes) == 1:
        return ", and ".join(f"{word} under {view.names(rows.point)}" for word, rows in sides.items())
    counts = listed(f"{word} in {len(rows):,}" for word, rows in sides.items())
    return f"{counts} of {counted(compared, 'setting')}{fair}"


def _largest_change(view: OutcomeView, rows: pd.DataFrame, change: Measure) -> str:
    row = rows.loc[rows[change.column].abs().idxmax()]
    size = abs(row[change.column])
    config = view.configs[row.point]
    total = f" ({amount(size * row.n_paired_days / config.replications)} in all)"
    return (
        f"The {only_if(len(rows) > 1, 'largest ')}{'rise' if row[change.column] > 0 else 'fall'} is "
        f"{amount(size, row[change.interval])} {change.unit}{only_if(isinstance(config.cars, Log), total)}"
        f"{view.under(row.point)}."
    )


def _ranges(view: OutcomeView, measure: Measure) -> Iterator[str]:
    """Over the settings in which it does not gain from serving fewer."""
    flattered = measure.is_flattered(view.summary)
    rows = view.summary[~flattered]
    if measure.column == "share_of_optimum":
        # Smart charging gets 0 and the optimum everything, by definition.
        rows = rows[rows.online & (rows.scheduler != "no_v2g")].dropna(subset=measure.column)
        if rows.empty:
            return
        if not varies(rows[measure.column]):
            yield f"{capital(measure.statement(rows.iloc[0]))}{view.where(rows.point, view.summary.point)}."
            return
    if flattered.any() and not varies(rows[measure.column]):
        subject = f"{capital(measure.noun)} {measure.verb('is', 'are')}"
        most = view.summary.nlargest(1, view.unserved.column)
        least = view.summary.nsmallest(1, view.unserved.column)
        shortfalls = _shortfalls(view, most, least, view.names(least.point))
        yield f"{subject} not compared, since drivers are served unequally.{shortfalls}"
        return
    told = list(influences(view, rows, measure)) if view.sampled and not flattered.any() else []
    if told:
        yield from told
    elif ends_differ(rows, measure):
        low, high = rows.loc[[rows[measure.column].idxmin(), rows[measure.column].idxmax()]].to_dict("records")
        where = only_if(flattered.any(), f"in the {len(rows):,} settings that serve drivers best, ")
        axes = view.moving_axes(rows, measure)
        ends = [only_if(not view.sampled, f" under {place_in_words(axes, row)}") for row in (low, high)]
        yield capital(
            f"{where}{measure.noun} {measure.verb('runs', 'run')} from {measure.text(low)}"
            f"{measure.after}{ends[0]} to {measure.text(high)}{ends[1]}."
        )
