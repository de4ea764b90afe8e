"""The section that maps where lying pays, in an audit of many points."""

import pandas as pd

from v2g_abm.report.audit.lying_map import mapped_measures, mapped_rows
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.axes import place_name
from v2g_abm.report.figures.choice import outcome_figure
from v2g_abm.report.figures.maps import plane_figure
from v2g_abm.report.influence import crossings, effects, indices_for
from v2g_abm.report.measures import Measure
from v2g_abm.report.page import Page
from v2g_abm.report.sample_sections import add_sensitivity
from v2g_abm.report.sample_tables import ranges
from v2g_abm.report.wording import varies


def add_lying_map(view: AuditView, page: Page) -> None:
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


def _add_plane(view: AuditView, page: Page, rows: pd.DataFrame, measure: Measure) -> None:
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
