"""The parts of a report that only a study of many points has: ranges, Sobol's indices, and the map of lying."""

from collections.abc import Sequence

import pandas as pd

from v2g_abm.report.audit.lying_map import mapped_measures, mapped_rows
from v2g_abm.report.axes import place_name
from v2g_abm.report.figures.choice import outcome_figure
from v2g_abm.report.figures.maps import plane_figure
from v2g_abm.report.figures.samples import sensitivity_figure
from v2g_abm.report.influence import crossings, effects, indices_for
from v2g_abm.report.measures import Measure
from v2g_abm.report.render.page import Page
from v2g_abm.report.sample_tables import indices_table, ranges, titled_indices
from v2g_abm.report.view import View
from v2g_abm.report.wording import varies


def add_lying_map(view: View, page: Page) -> None:
    """An audit's gains over its sample, or over its grid of numbers."""
    rows = mapped_rows(view)
    measures = mapped_measures(view)
    if rows.empty:
        return
    page.section("Where does lying pay?")
    page.say("A driver can gain if a lie of any kind searched would have paid in hindsight.")
    basis = view.basis(rows)
    if view.sampled:
        _add_plane(view, page, rows, measures[0])
    page.figure("hindsight_gain", outcome_figure(rows, view.axes, measures), "What lies gain with hindsight.", basis)
    if view.sampled:
        page.table(ranges(view, rows, measures))
        add_sensitivity(view, page, rows, measures)


def add_sensitivity(view: View, page: Page, rows: pd.DataFrame, measures: Sequence[Measure]) -> None:
    """Sobol's indices of these measures, if the study has them."""
    tables = titled_indices(view, rows, measures)
    if not tables:
        return
    page.section("Which keys matter")
    page.say(
        "A key's first-order index is the share of an outcome's variance over the ranges that the key explains alone. "
        "Its total index adds its interactions with other keys, and is 0 if the key has no effect. With few points an "
        "estimate can fall below 0 or above 1."
    )
    assert view.results.config.sweep and view.results.config.sweep.sample
    caption = (
        f"Sobol's indices, from {view.results.config.sweep.sample.points:,} base points. Bars are 95% "
        "intervals over those points, and leave out the chance in the days, which all settings share."
    )
    page.figure("sensitivity", sensitivity_figure(tables, view.sampled), caption, view.basis(rows))
    page.table(indices_table(view, tables), folded=True)


def _add_plane(view: View, page: Page, rows: pd.DataFrame, measure: Measure) -> None:
    """Over the two numeric keys that matter most where the measure varies most."""
    parts = [(axes, part) for axes, part in crossings(view, rows) if varies(part[measure.column])]
    if not parts:
        return
    facets, widest = max(parts, key=lambda pair: pair[1][measure.column].std())
    ranked = effects(widest, measure.column, view.keys, indices_for(view, widest, measure))
    plane = [effect.axis for effect in ranked if effect.axis.numeric][:2]
    if len(plane) == 2:
        flat = [
            place_name(axes, part.iloc[0]) for axes, part in crossings(view, rows) if not varies(part[measure.column])
        ]
        caption = f"The settings, placed by {plane[0].subject} and {plane[1].subject}."
        if len(ranked) > 2 and [one.axis for one in ranked[:2]] == plane:
            caption += " No other key matters more."
        if flat:
            caption += f" Left out, since it is the same throughout: {'; '.join(flat[:6])}."
        drawing = plane_figure(pd.concat(part for _, part in parts), plane, facets, measure)
        page.figure("where_lying_pays", drawing, caption, view.basis(rows))
