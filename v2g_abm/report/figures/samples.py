"""A sample's figures: each outcome against each key, and Sobol's indices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from v2g_abm.report.axes import Axis, place_name, value_text
from v2g_abm.report.figures.style import (
    GREY,
    Drawing,
    add_footnote,
    add_legend,
    label,
    left_out,
    measure_label,
    new_figure,
    series_style,
    whole_ticks,
)
from v2g_abm.report.influence import bands_of
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import only_if

MOST_ACROSS = 4
MOST_KEYS = 12
MOST_SERIES = 6
MOST_PANELS = 12
FEWEST_FOR_MEANS = 12
ORDERS = {"first_order": "first order: the key alone", "total": "total: with its interactions"}


def scatter_figure(
    frame: pd.DataFrame, axes: Sequence[Axis], measures: Sequence[Measure], footnote: str = ""
) -> Drawing:
    """A row of panels for each measure, and a panel for each sampled key. What is crossed with them has colours."""
    sampled = [axis for axis in axes if axis.sampled]
    crossed = [axis for axis in axes if not axis.sampled and len(axis.within(frame).values) > 1]
    parts = [part for _, part in frame.groupby([axis.key for axis in crossed], sort=False)] if crossed else [frame]
    keys = sampled[:MOST_KEYS]
    parts = parts[:MOST_SERIES]
    rows = -(-len(keys) // MOST_ACROSS)
    columns = -(-len(keys) // rows)
    figure = new_figure(1.85 * rows * len(measures) + 0.2, 4.2 if columns == 1 else 7.0)
    grid = figure.subplots(rows * len(measures), columns, squeeze=False).reshape(len(measures), -1)
    for measure, panels in zip(measures, grid, strict=True):
        for place, (axis, panel) in enumerate(zip(keys, panels, strict=False)):
            if place:
                panel.sharey(panels[0])
            _draw_points(panel, parts, axis, measure)
            panel.set_ylabel(only_if(place % columns == 0, measure_label(measure)))
            panel.tick_params(labelleft=place % columns == 0)
        for panel in panels[len(keys) :]:
            panel.remove()
    if crossed:
        names = [place_name(crossed, part.iloc[0]) for part in parts]
        add_legend(figure, [(Line2D([], [], **series_style(place)), name) for place, name in enumerate(names)])
    add_footnote(figure, footnote)
    figure.align_ylabels()
    notes = [
        "Each dot is a setting, and the other keys vary among them.",
        only_if(len(parts[0]) >= FEWEST_FOR_MEANS, "Lines join the means of bands of settings."),
        only_if(len(keys) < len(sampled), f"Only {len(keys)} of {len(sampled)} keys fit."),
        left_out(sum(map(len, parts)), len(frame)),
    ]
    return Drawing(figure, " ".join(filter(None, notes)))


def sensitivity_figure(tables: Sequence[tuple[str, pd.DataFrame]], keys: Sequence[Axis]) -> Drawing:
    """A panel for each titled table of indices, with a row for each key."""
    shown = tables[:MOST_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure = new_figure(rows * (0.9 + 0.32 * len(keys)), 4.6 if columns == 1 else 7.0)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for (title, table), panel in zip(shown, panels, strict=False):
        indices = table.set_index("key").reindex([axis.key for axis in keys])
        for turn, order in enumerate(ORDERS):
            y = np.arange(len(keys)) + 0.3 * (turn - 0.5)
            style = series_style(turn) | {"linestyle": ""}
            panel.hlines(y, indices[f"{order}_low"], indices[f"{order}_high"], color=style["color"], linewidth=1.2)
            panel.plot(indices[order], y, **style)
        panel.axvline(0, color=GREY, linewidth=0.8, zorder=1)
        panel.set_yticks(range(len(keys)), [label(axis.title) for axis in keys])
        panel.set(ylim=(len(keys) - 0.5, -0.5), xlabel="Share of the variance")
        panel.set_title(label(title, 75 // columns), weight="bold")
        panel.tick_params(labelbottom=True)
        panel.grid(False, axis="y")
    for panel in panels[len(shown) :]:
        panel.remove()
    styles: list[Any] = [series_style(turn) | {"linestyle": "-"} for turn in range(len(ORDERS))]
    add_legend(figure, [(Line2D([], [], **style), name) for style, name in zip(styles, ORDERS.values(), strict=True)])
    return Drawing(figure, only_if(len(shown) < len(tables), f"Only {len(shown)} of {len(tables):,} panels fit."))


def _draw_points(panel: Axes, parts: Sequence[pd.DataFrame], axis: Axis, measure: Measure) -> None:
    on_a_scale = all(type(value) in (int, float) and np.isfinite(value) for value in axis.values)
    places = {value: place for place, value in enumerate(sorted(axis.values))}
    count = sum(map(len, parts))
    dot: dict[str, Any] = {"markersize": np.clip(45 / count**0.5, 1.2, 4.5), "alpha": np.clip(9 / count**0.5, 0.2, 0.9)}
    for turn, part in enumerate(parts):
        x = (part[axis.key] if on_a_scale else part[axis.key].map(places)).to_numpy(float)
        y = measure.scaled(part)
        style = series_style(turn)
        hollow = measure.is_flattered(part)
        marks: dict[str, Any] = style | dot | {"linestyle": "", "rasterized": count > 200}
        panel.plot(x[~hollow], y[~hollow], markeredgewidth=0, **marks)
        panel.plot(x[hollow], y[hollow], markerfacecolor="none", markeredgewidth=0.6, **marks)
        if len(part) >= FEWEST_FOR_MEANS:
            means = pd.DataFrame({"x": x, "y": y, "band": bands_of(part[axis.key])}).dropna().groupby("band").mean()
            panel.plot(means.x, means.y, markeredgecolor="white", markeredgewidth=0.5, zorder=3, **style)
    if not on_a_scale:
        step = -(-len(places) // 6)
        names = [label(value_text(value), 16, 1) for value in places]
        panel.set_xticks(range(0, len(places), step), names[::step], rotation=30, ha="right")
    elif all(type(value) is int for value in axis.values):
        whole_ticks(panel.xaxis, 4)
    if measure.signed or measure.floor == 0:
        panel.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    panel.set_xlabel(label(axis.title, 24))
