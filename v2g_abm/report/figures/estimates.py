"""Means with their intervals, over whatever varies: lines over a number, dots over names, and panels for the rest."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from v2g_abm.report.axes import Axis, value_text
from v2g_abm.report.figures.style import (
    COLOURS,
    GREY,
    WIDTH,
    Drawing,
    add_footnote,
    add_legend,
    label,
    left_out,
    measure_label,
    new_figure,
    say_in_place,
    series_style,
    whole_ticks,
)
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import only_if

MOST_SERIES = len(COLOURS)
MOST_NAMES = 24
MOST_PANELS = 16
MOST_MARKERS = 12
INTERVALS = "Bars and bands are 95% intervals, each on its own."
DOT: dict[str, Any] = {"markersize": 4.5, "linestyle": "-"}


class Arrangement(NamedTuple):
    """Which axis runs along the panels, which gives the colours, and which give more panels."""

    along: Axis
    series: Axis | None
    facets: list[Axis]


def estimates_figure(
    frame: pd.DataFrame, axes: Sequence[Axis], measures: Sequence[Measure], footnote: str = ""
) -> Drawing:
    """A panel for each measure, and a row of them for each place on the axes that don't fit into one."""
    layout = _arrange(frame, axes)
    along = layout.along
    series = layout.series
    shown = frame[np.logical_and.reduce([frame[axis.key].isin(axis.values) for axis in (along, series) if axis])]
    keys = [axis.key for axis in layout.facets]
    facets = [rows for _, rows in shown.groupby(keys, sort=False)] if keys else [shown]
    facets = facets[: max(1, min(MOST_PANELS // len(measures), 6))]
    # Four panels in a row are cramped, so without facets they make a square.
    columns = 2 if len(measures) == 4 and len(facets) == 1 else len(measures)
    rows = len(facets) * len(measures) // columns
    figure = new_figure(rows * _panel_height(layout, frame), WIDTH if columns <= 3 else 2.3 * columns)
    panels = figure.subplots(rows, columns, squeeze=False).reshape(len(facets), len(measures))
    for place, (facet, row) in enumerate(zip(facets, panels, strict=True)):
        for column, (measure, panel) in enumerate(zip(measures, row, strict=True)):
            if place:
                (panel.sharey if along.numeric else panel.sharex)(panels[0, column])
            if along.numeric:
                panel.sharex(panels[0, 0])
                draw_lines(panel, facet, along, series, measure)
            else:
                draw_dots(panel, facet, along, series, measure, named=column % columns == 0)
        if len(facets) > 1:
            row[0].set_title(label(_facet_name(layout, facet), 80), weight="bold")
    lone_facet = only_if(keys and len(facets) == 1, f"{_facet_name(layout, facets[0])}. ")
    add_footnote(figure, lone_facet + footnote)
    for panel in panels.flat:
        panel.autoscale(axis="y" if along.numeric else "x")
    if series:
        add_series_legend(figure, series, shown, lines=along.numeric)
    return Drawing(figure, left_out(sum(map(len, facets)), len(frame)))


def draw_lines(panel: Axes, frame: pd.DataFrame, along: Axis, series: Axis | None, measure: Measure) -> None:
    """A line with its band for each series."""
    drawn = list(_each_series(frame.sort_values(along.key), series))
    # Many bands on top of each other would hide the lines.
    opacity = min(0.18, 0.6 / len(drawn))
    for place, rows in drawn:
        x = rows[along.key].to_numpy(float)
        (y, ci) = _numbers(rows, measure)
        style = series_style(place)
        panel.fill_between(x, *_ends(rows, y, ci, measure), color=style["color"], alpha=opacity, linewidth=0)
        hollow = measure.is_flattered(rows)
        step = -(-len(x) // MOST_MARKERS)
        lone = np.isnan(np.r_[np.nan, y[:-1]]) & np.isnan(np.r_[y[1:], np.nan])
        panel.plot(x, y, markevery=(((np.arange(len(x)) + place) % step == 0) | lone).tolist(), **style)
        if hollow.any():
            _draw_marks(panel, x[hollow], y[hollow], style, hollow=True)
    if all(type(value) is int for value in along.values):
        whole_ticks(panel.xaxis)
    if measure.signed or measure.floor == 0:
        panel.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    panel.set(xlabel=label(along.title, 30), ylabel=measure_label(measure))
    _mark_if_empty(panel, frame, measure)


def draw_dots(
    panel: Axes, frame: pd.DataFrame, along: Axis, series: Axis | None, measure: Measure, named: bool
) -> None:
    """A row for each value, in which each series has a dot and a bar."""
    row_of = {value: place for place, value in enumerate(along.values)}
    drawn = list(_each_series(frame, series))
    for turn, (place, rows) in enumerate(drawn):
        y = rows[along.key].map(row_of).to_numpy(float) + 0.8 * ((turn + 0.5) / len(drawn) - 0.5)
        (x, ci) = _numbers(rows, measure)
        style = series_style(place) | DOT
        panel.hlines(y, *_ends(rows, x, ci, measure), color=style["color"], linewidth=1.2)
        hollow = measure.is_flattered(rows)
        _draw_marks(panel, x[~hollow], y[~hollow], style, hollow=False)
        _draw_marks(panel, x[hollow], y[hollow], style, hollow=True)
    for place in range(1, len(row_of), 2):
        panel.axhspan(place - 0.5, place + 0.5, color="#f5f5f5", linewidth=0, zorder=0)
    if measure.signed or measure.floor == 0:
        panel.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    panel.set_yticks(range(len(row_of)) if named else [], [label(value_text(value)) for value in row_of] * named)
    panel.set(ylim=(len(row_of) - 0.5, -0.5), xlabel=measure_label(measure))
    panel.set_ylabel(label(along.title, 22) if named and along.key not in ("variant", "group") else "")
    panel.locator_params(axis="x", nbins=4)
    panel.grid(False, axis="y")
    _mark_if_empty(panel, frame, measure)


def add_series_legend(figure: Figure, series: Axis, frame: pd.DataFrame, lines: bool = True) -> None:
    """Names the series that the frame has."""
    entries = [
        (
            Line2D([], [], **series_style(place) | ({} if lines else DOT)),
            value_text(series.values[place]),
        )
        for place, _ in _each_series(frame, series)
    ]
    add_legend(figure, entries, series.title * (series.key not in ("variant", "setting")))


def _arrange(frame: pd.DataFrame, axes: Sequence[Axis]) -> Arrangement:
    """A series keeps all of its axis' values, so that it has the same colour in every figure of a report."""
    varying = [axis for axis in axes if len(axis.within(frame).values) > 1] or [axes[0]]
    along = max(varying, key=lambda axis: (axis.key == "day", axis.numeric, axis.key == "group", len(axis.values)))
    others = [axis for axis in varying if axis != along]
    series = max(others, key=lambda axis: (len(axis.values) <= MOST_SERIES, len(axis.values)), default=None)
    facets = [axis for axis in axes if axis not in (along, series) and len(axis.values) > 1]
    along = along if along.numeric else _thinned(along.within(frame), MOST_NAMES)
    if series and len(series.values) > MOST_SERIES:
        series = _thinned(series.within(frame), MOST_SERIES)
    return Arrangement(along, series, facets)


def _facet_name(layout: Arrangement, facet: pd.DataFrame) -> str:
    return ". ".join(f"{axis.title}: {value_text(facet[axis.key].iloc[0])}" for axis in layout.facets)


def _thinned(axis: Axis, most: int) -> Axis:
    places = np.linspace(0, len(axis.values) - 1, min(most, len(axis.values))).round().astype(int)
    return axis._replace(values=tuple(axis.values[place] for place in places))


def _panel_height(layout: Arrangement, frame: pd.DataFrame) -> float:
    if layout.along.numeric:
        return 2.45

    series = len(layout.series.within(frame).values) if layout.series else 1
    return max(1.5, 0.85 + len(layout.along.values) * max(0.3, 0.1 + 0.085 * series)) + 0.25 * bool(layout.facets)


def _each_series(frame: pd.DataFrame, series: Axis | None) -> Iterator[tuple[int, pd.DataFrame]]:
    if series is None:
        yield 0, frame
        return
    for place, value in enumerate(series.values):
        rows = frame[frame[series.key] == value]
        if not rows.empty:
            yield place, rows


def _numbers(rows: pd.DataFrame, measure: Measure) -> tuple[Any, Any]:
    table = rows.reindex(columns=[measure.column, measure.interval]).to_numpy(float)
    values, intervals = np.where(np.isfinite(table), table, np.nan).T * (100 if measure.is_share else 1)
    return values, np.nan_to_num(intervals)


def _ends(rows: pd.DataFrame, values: Any, intervals: Any, measure: Measure) -> tuple[Any, Any]:
    """The interval's own ends, if the rows have them. A share of drivers can't leave 0 to 100."""
    if f"{measure.column}_low" in rows:
        ends = rows[[f"{measure.column}_low", f"{measure.column}_high"]].to_numpy(float).T
        return tuple(np.where(np.isnan(ends), values, ends * (100 if measure.is_share else 1)))
    low, high = (0, 100) if measure.column.endswith("_share") else (measure.floor, np.inf)
    return (values - intervals).clip(low, high), (values + intervals).clip(low, high)


def _draw_marks(panel: Axes, x: Any, y: Any, style: dict[str, Any], hollow: bool) -> None:
    (marks,) = panel.plot(x, y, markerfacecolor="white" if hollow else style["color"], markeredgewidth=0.9, **style)
    marks.set_linestyle("")


def _mark_if_empty(panel: Axes, frame: pd.DataFrame, measure: Measure) -> None:
    if frame[measure.column].isna().all():
        say_in_place(panel, "no value")
