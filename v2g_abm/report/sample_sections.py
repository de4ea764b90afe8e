"""The section on Sobol's indices, which a sweep and an audit share."""

from collections.abc import Sequence

import pandas as pd

from v2g_abm.report.figures.samples import sensitivity_figure
from v2g_abm.report.measures import Measure
from v2g_abm.report.page import Page
from v2g_abm.report.sample_tables import indices_table, titled_indices
from v2g_abm.report.view import StudyView


def add_sensitivity(view: StudyView, page: Page, rows: pd.DataFrame, measures: Sequence[Measure]) -> None:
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
