"""Which way the share of liars would move, at each share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.lines import Line2D

from v2g_abm.report.drift import Drift
from v2g_abm.report.figures.style import BLUE, GREY, INK, RED, Drawing, add_legend, label, new_figure
from v2g_abm.report.wording import only_if

MOST_ROWS = 20
LURES = {
    1: (">", RED, "lying pays, so it spreads"),
    -1: ("<", BLUE, "lying loses, so it shrinks"),
    0: ("o", GREY, "no significant gain or loss"),
}
REST: dict[str, Any] = {"marker": "s", "markerfacecolor": "none", "markeredgewidth": 1.3, "color": INK}


def drift_figure(drifts: Sequence[Drift]) -> Drawing:
    """A row of arrows for each setting."""
    shown = drifts[:MOST_ROWS]
    figure = new_figure(0.75 + 0.42 * len(shown))
    panel = figure.subplots()
    for row, drift in enumerate(shown):
        for share, lure in drift.lures.items():
            panel.plot(100 * share, row, LURES[lure][0], color=LURES[lure][1], markersize=7, zorder=3)
        for low, high in drift.rests:
            panel.plot([100 * low, 100 * high], [row, row], color=INK)
            panel.plot(50 * (low + high), row, markersize=14, **REST)
    panel.set_yticks(range(len(shown)), [label(drift.name or str(drift.axis.shared_group)) for drift in shown])
    panel.set(xlim=(-4, 104), ylim=(len(shown) - 0.5, -0.5), xlabel=f"{label(shown[0].axis.title, 70)} (% of drivers)")
    entries = [(Line2D([], [], marker=mark, color=color, linestyle=""), text) for mark, color, text in LURES.values()]
    add_legend(figure, [*entries, (Line2D([], [], linestyle="", markersize=9, **REST), "no driver wants to switch")])
    return Drawing(figure, only_if(len(shown) < len(drifts), f"Only {len(shown)} of {len(drifts):,} settings fit."))
