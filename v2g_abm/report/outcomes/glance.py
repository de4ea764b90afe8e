"""A sweep of several mechanisms at a glance: whether the lies tried pay under each, or else how each does."""

from typing import Any

import pandas as pd

from v2g_abm.base.wording import counted
from v2g_abm.report.glance import Glance, in_settings, line, mechanisms
from v2g_abm.report.measures import Measure
from v2g_abm.report.names import NOT_ONLINE
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.outcomes.findings import answers
from v2g_abm.report.outcomes.tables import side_by_side
from v2g_abm.report.sample_tables import ranges
from v2g_abm.report.wording import amount, listed, only_if, quoted, varies
from v2g_abm.world.numbers import TOLERANCE

MOST_GROUPS = 3
ONLY_THESE = "A sweep tries only the lies in its config. Others may pay: an audit searches for them."


def outcome_glance(view: OutcomeView) -> Glance | None:
    """None unless several mechanisms were played."""
    named = mechanisms(view)
    if not (named and view.summary.n_cars.any()):
        return None
    lines = []
    for name, points in named.items():
        rows = view.summary[view.summary.point.isin(points)]
        liars = view.liars[view.liars.point.isin(points)]
        answer = _lying(liars) if view.about_lying and len(liars) else _outcome(view, rows)
        lines.append(line(name + only_if(not rows.online.any(), NOT_ONLINE), answer))
    remarks = [ONLY_THESE] if view.about_lying else []
    table = ranges(view, view.summary, view.outcomes) if view.sampled else side_by_side(view)
    return Glance(lines, remarks + answers(view), table)


def _lying(liars: pd.DataFrame) -> str:
    paying = liars[liars.lure > 0].sort_values("gain", ascending=False)
    if len(paying):
        groups = listed(map(quoted, paying.group), MOST_GROUPS)
        return f"lying pays for {groups}{in_settings(paying.point.nunique(), liars.point.unique().tolist())}"
    if (liars.gain_ci.isna() & ~liars.hides_loss).any():
        return "too few days to tell whether lying pays"
    return "no lie tried pays significantly"


def _outcome(view: OutcomeView, rows: pd.DataFrame) -> str:
    """The first outcome, against the baseline if that is another mechanism."""
    level = view.measure(view.outcomes[0].column.removesuffix("_diff"))
    change = view.measure(f"{level.column}_diff")
    if change.sign in rows and not rows.baseline.isin(rows.point).any():
        return _change(view, rows, level, change)
    fewer = only_if(level.is_flattered(rows).any(), ", serving fewer drivers")
    if len(rows) == 1:
        is_baseline = len(view.compared) and rows.baseline.iloc[0] == rows.point.iloc[0]
        return only_if(is_baseline, "the baseline, where ") + level.statement(rows.iloc[0]) + fewer
    values = rows[level.column]
    span = level.plain(values.min()) + only_if(varies(values), f" to {level.plain(values.max())}")
    return f"{level.noun} {level.verb('is', 'are')} {span}{level.after} over {counted(len(rows), 'setting')}{fewer}"


def _change(view: OutcomeView, rows: pd.DataFrame, level: Measure, change: Measure) -> str:
    subject = f"{level.noun} {level.verb('is', 'are')}"
    fair = rows[~change.is_flattered(rows)].dropna(subset=change.column)
    if fair.empty:
        reason = "drivers are served unequally" if change.is_flattered(rows).any() else "no days are shared"
        return f"{subject} not compared, as {reason}"
    signs = fair[change.sign]
    sides = {word: (signs == sign).sum() for sign, word in ((1, "higher"), (-1, "lower")) if (signs == sign).any()}
    unequal = only_if(len(fair) < len(rows), f", and not compared in {len(rows) - len(fair):,}")
    if not sides:
        is_same = (fair[change.column].abs() <= TOLERANCE).all()
        verdict = "the same as" if is_same else "not significantly different from"
        return f"{subject} {verdict} the baseline's{in_settings(len(fair), rows.point.tolist())}{unequal}"
    if len(rows) == 1:
        row: Any = rows.iloc[0]
        size = amount(abs(row[change.column]), row[change.interval])
        return f"{subject} {size}{level.after} {listed(sides)} than the baseline's"
    counts = listed(f"{word} than the baseline's in {count:,}" for word, count in sides.items())
    return f"{subject} {counts} of {counted(len(rows), 'setting')}{unequal}"
