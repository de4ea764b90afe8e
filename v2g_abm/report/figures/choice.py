"""The kind of figure that suits what a study varies."""

from collections.abc import Sequence

import pandas as pd

from v2g_abm.report.axes import Axis
from v2g_abm.report.figures.estimates import INTERVALS, estimates_figure
from v2g_abm.report.figures.maps import heat_map_figure
from v2g_abm.report.figures.samples import scatter_figure
from v2g_abm.report.figures.style import Drawing
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import only_if

UNRANKED = "A hollow mark ranks nothing, since drivers are served unequally."


def outcome_figure(
    frame: pd.DataFrame, axes: Sequence[Axis], measures: Sequence[Measure], footnote: str = ""
) -> Drawing:
    """Dots for a sample, heat maps for two numeric keys, and otherwise means with their intervals."""
    numeric = sorted((axis for axis in axes if axis.within(frame).is_quantity), key=lambda axis: -len(axis.values))
    hollow = only_if(any(measure.is_flattered(frame).any() for measure in measures), UNRANKED)
    if any(axis.sampled for axis in axes):
        return scatter_figure(frame, axes, measures, f"{footnote} {hollow}".strip())
    if len(numeric) >= 2:
        facets = [axis for axis in axes if axis not in numeric[:2] and len(axis.values) > 1]
        return heat_map_figure(frame, numeric[:2], facets, measures, footnote)
    figure, note = estimates_figure(frame, axes, measures, f"{footnote} {hollow}".strip())
    intervals = any(measure.interval in frame and frame[measure.interval].any() for measure in measures)
    return Drawing(figure, f"{only_if(intervals, INTERVALS)} {note}".strip())
