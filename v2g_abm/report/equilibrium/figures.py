"""The rounds of a search, and the strategy of each class."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from v2g_abm.report.equilibrium.view import EquilibriumView
from v2g_abm.report.figures.style import (
    COLOURS,
    GREY,
    Drawing,
    add_legend,
    label,
    left_out,
    new_figure,
    series_style,
    whole_ticks,
)

TRUTH_COLOUR = "#d9d9d9"
HATCHES = ("", "///", "...", "xxx")
MOST_PANELS = 6


def rounds_figure(view: EquilibriumView) -> Drawing:
    """The liars and the regret at the start of each round."""
    rounds = view.labelled(view.results.table("rounds"))
    points = rounds.point.unique()[: len(COLOURS)]
    figure = new_figure(2.6)
    liars, regret = figure.subplots(1, 2, sharex=True)
    legend = []
    for place, point in enumerate(points):
        rows = rounds[rounds.point == point]
        style = series_style(place)
        liars.plot(rows["round"], 100 * rows.liar_share, clip_on=False, **style)
        regret.plot(rows["round"], rows.regret, clip_on=False, **style)
        regret.fill_between(rows["round"], rows.regret_low, rows.regret_high, color=style["color"], alpha=0.15, lw=0)
        legend.append((Line2D([], [], **style), view.name(point)))
    for tolerance in view.summary.tolerance.unique():
        regret.axhline(tolerance, color=GREY, linewidth=0.8)
    liars.set(xlabel="Round", ylabel="Liars\n(% of the drivers who play)", ylim=(0, 100))
    regret.set(xlabel="Round", ylabel="Regret\n(money per driver)", ylim=(0, None))
    whole_ticks(regret.xaxis)
    add_legend(figure, [*legend, (Line2D([], [], color=GREY, linewidth=0.8), "tolerance")])
    return Drawing(figure, left_out(len(points), len(view.summary)))


def strategies_figure(view: EquilibriumView) -> Drawing:
    """A bar for each class, cut by the chances of its choices. Points with liars go first."""
    points = view.summary.sort_values("liar_share", key=lambda share: share == 0, kind="stable").point[:MOST_PANELS]
    played = view.strategies[view.strategies.point.isin(points) & (view.strategies.chance > 0)]
    looks: dict[Any, dict[str, Any]] = {
        report: {"facecolor": COLOURS[place % len(COLOURS)], "hatch": HATCHES[place // len(COLOURS) % len(HATCHES)]}
        for place, report in enumerate(played[played.choice > 0].sort_values("choice").report.unique())
    }
    looks = {"the truth": {"facecolor": TRUTH_COLOUR}} | looks
    classes = played.sort_values("class", kind="stable").drivers.unique().tolist()
    columns = min(3, played.point.nunique())
    lines = -(-played.point.nunique() // columns)
    figure = new_figure(lines * (0.9 + 0.19 * len(classes)))
    panels = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for panel, (point, rows) in zip(panels, played.groupby("point"), strict=False):
        ends = 100 * rows.groupby("class").chance.cumsum()
        for row, end in zip(rows.itertuples(), ends, strict=True):
            width = 100 * row.chance
            panel.barh(classes.index(row.drivers), width, left=end - width, edgecolor="white", **looks[row.report])
        panel.set(title=label(view.name(point)), xlabel="Chance (%)", xlim=(0, 100))
        panel.grid(False)
    for panel in panels[played.point.nunique() :]:
        panel.set_axis_off()
    panels[0].set_yticks(np.arange(len(classes)), classes)
    panels[0].invert_yaxis()
    add_legend(figure, [(Patch(edgecolor="white", **look), report) for report, look in looks.items()])
    return Drawing(figure, left_out(len(points), len(view.summary)))
