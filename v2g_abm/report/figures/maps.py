"""An outcome over two numeric keys: as a heat map of a grid, or as the coloured points of a sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from v2g_abm.report.axes import Axis, place_name, value_text
from v2g_abm.report.figures.style import (
    BLUE,
    INK,
    ORANGE,
    Drawing,
    add_footnote,
    add_legend,
    label,
    left_out,
    measure_label,
    new_figure,
    whole_ticks,
)
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import only_if

MOST_ACROSS = 3
MOST_PANELS = 12
MOST_TICKS = 7
LEVELS = sns.color_palette("mako_r", as_cmap=True)
CHANGES = sns.blend_palette(["#01507f", BLUE, "#f2f2f2", ORANGE, "#8a4a00"], as_cmap=True)
UNCLEAR: dict[str, Any] = {"hatch": "////", "facecolor": "none", "edgecolor": "#777777", "linewidth": 0}
STRANDING: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 3.5,
    "color": INK,
    "markerfacecolor": "white",
}


def heat_map_figure(
    frame: pd.DataFrame, plane: Sequence[Axis], facets: Sequence[Axis], measures: Sequence[Measure], footnote: str = ""
) -> Drawing:
    """A map for each measure and each place on the `facets`. The maps of one measure share their colours."""
    across, up = (axis._replace(values=tuple(sorted(axis.values))) for axis in plane)
    figure, parts, panels = _panels(frame, facets, len(measures))
    for measure, row in zip(measures, panels, strict=True):
        colours = _colours(frame, measure)
        for part, panel in zip(parts, row, strict=True):
            mesh = _draw_cells(panel, part, (across, up), measure, colours)
        figure.colorbar(mesh, ax=row, label=measure_label(measure), aspect=14 * -(-len(row) // MOST_ACROSS))
    shown = pd.concat(parts)
    marks = list[Any]()
    if any(_unclear(shown, measure).any() for measure in measures):
        marks.append((Patch(**UNCLEAR), "not significantly different from 0"))
    if any(measure.is_flattered(shown).any() for measure in measures):
        marks.append((Line2D([], [], **STRANDING), "unequal service, so it ranks nothing"))
    if marks:
        add_legend(figure, marks)
    add_footnote(figure, footnote)
    blank = len(shown) < len(parts) * len(across.values) * len(up.values)
    blank = blank or shown[[measure.column for measure in measures]].isna().any(axis=None)
    return Drawing(figure, f"{only_if(blank, 'A blank cell has no value. ')}{left_out(len(shown), len(frame))}".strip())


def plane_figure(frame: pd.DataFrame, plane: Sequence[Axis], facets: Sequence[Axis], measure: Measure) -> Drawing:
    """A sample's points on two of its keys, coloured by the measure."""
    figure, parts, (row,) = _panels(frame, facets, 1)
    colours = _colours(frame, measure)
    size = float(np.clip(4000 / len(parts[0]) / min(len(parts), 3), 3, 45))
    for part, panel in zip(parts, row, strict=True):
        x, y = (part[axis.key] for axis in plane)
        dots = panel.scatter(
            x, y, size, measure.scaled(part), edgecolors="#999999", linewidths=0.2, rasterized=True, **colours
        )
        panel.set(xlabel=label(plane[0].title), ylabel=label(plane[1].title))
        for side, values in ((panel.xaxis, x), (panel.yaxis, y)):
            if values.dtype.kind == "i":
                whole_ticks(side)
    figure.colorbar(dots, ax=row, label=measure_label(measure), aspect=14 * -(-len(row) // MOST_ACROSS))
    return Drawing(figure, left_out(sum(map(len, parts)), len(frame)))


def _panels(
    frame: pd.DataFrame, facets: Sequence[Axis], count: int
) -> tuple[Any, list[pd.DataFrame], list[list[Axes]]]:
    """The figure, each facet's rows, and for each of `count` measures a panel for each facet."""
    keys = [axis.key for axis in facets]
    parts = [part for _, part in frame.groupby(keys, sort=False)] if keys else [frame]
    parts = parts[: max(1, MOST_PANELS // count)]
    # Without facets the measures stand side by side. With them, each measure begins a new row.
    columns = min(count, 2) if len(parts) == 1 else 2 if len(parts) == 4 else min(len(parts), MOST_ACROSS)
    each = 1 if len(parts) == 1 else -(-len(parts) // columns) * columns
    rows = -(-count * each // columns)
    figure = new_figure(rows * (3.2, 2.6, 2.1)[columns - 1], 4.8 if columns == 1 else 7.0)
    panels = [
        [figure.add_subplot(rows, columns, turn * each + place + 1) for place in range(len(parts))]
        for turn in range(count)
    ]
    for row in panels if keys else ():
        for part, panel in zip(parts, row, strict=True):
            panel.set_title(label(place_name(facets, part.iloc[0]), 78 // columns), weight="bold")
    return figure, parts, panels


def _colours(frame: pd.DataFrame, measure: Measure) -> dict[str, Any]:
    values = measure.scaled(frame)
    low, high = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0, 1)
    if measure.signed or low < 0 < high:
        reach = max(-low, high) or 1
        return {"cmap": CHANGES, "norm": Normalize(-reach, reach)}
    return {"cmap": LEVELS, "norm": Normalize(low, high if high > low else low + 1)}


def _draw_cells(panel: Axes, part: pd.DataFrame, plane: Sequence[Axis], measure: Measure, colours: Any) -> Any:
    across, up = plane
    x, y = (np.searchsorted(axis.values, part[axis.key]) for axis in plane)
    cells = np.full((len(up.values), len(across.values)), np.nan)
    values = measure.scaled(part)
    cells[y, x] = values
    edges = [np.arange(len(axis.values) + 1) - 0.5 for axis in plane]
    mesh = panel.pcolormesh(*edges, cells, rasterized=cells.size > 400, **colours)
    unclear = _unclear(part, measure)
    if unclear.any():
        marked = np.full_like(cells, np.nan)
        marked[y[unclear], x[unclear]] = 0
        panel.pcolor(*edges, np.ma.masked_invalid(marked), **UNCLEAR)
    # Numbers are written into the cells where each has about a third of an inch.
    roomy = len(across.values) <= 13 // panel.get_gridspec().ncols + 1 and len(up.values) <= 8  # type: ignore[union-attr]
    decimals = max(0, 2 - math.ceil(math.log10(max(abs(colours["norm"].vmin), colours["norm"].vmax)) - 0.5))
    flattered = measure.is_flattered(part)
    panel.plot(x[flattered] + 0.36 * roomy, y[flattered] + 0.3 * roomy, **STRANDING)
    for column, row, value in zip(x, y, values, strict=True) if roomy else ():
        if np.isfinite(value):
            colour = colours["cmap"](colours["norm"](value))
            ink = "white" if np.dot(colour[:3], (0.3, 0.59, 0.11)) < 0.5 else INK
            plate = {"facecolor": colour, "linewidth": 0, "pad": 0.6}
            text = f"{value:z,.{decimals}f}" if value else "0"
            panel.text(column, row, text, ha="center", va="center", size=7.5, color=ink, bbox=plate, in_layout=False)
    for side, axis in ((panel.xaxis, across), (panel.yaxis, up)):
        step = -(-len(axis.values) // MOST_TICKS)
        side.set_ticks(range(0, len(axis.values), step), list(map(value_text, axis.values[::step])))
        side.set_label_text(label(axis.title))
    panel.grid(False)
    return mesh


def _unclear(rows: pd.DataFrame, measure: Measure) -> Any:
    if measure.sign not in rows:
        return np.zeros(len(rows), bool)
    return ((rows[measure.sign] == 0) & rows[measure.column].notna()).to_numpy()
