"""An audit's figures: one driver's reports, a counterexample, a cycle of reports, and who gains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path

from v2g_abm.auditing.counterexamples.explanations import kwh, report_in_words
from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.axes import Axis
from v2g_abm.report.figures.estimates import add_series_legend, draw_lines
from v2g_abm.report.figures.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    WIDTH,
    Drawing,
    add_legend,
    new_figure,
    whole_ticks,
)
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import amount
from v2g_abm.stats.intervals import nonnegative_interval, share_interval
from v2g_abm.world.cars import Report
from v2g_abm.world.numbers import TOLERANCE

TRUTH: dict[str, Any] = {"color": BLUE, "marker": "o", "linestyle": "-"}
LIE: dict[str, Any] = {"color": ORANGE, "marker": "D", "linestyle": "--"}
MARK: dict[str, Any] = {"linestyle": "", "markersize": 6.5, "markeredgecolor": INK, "zorder": 5}
STRANDED = "#9a9a9a"
BANDS = 6


def utility_surface_figure(example: Example, unit_kwh: float) -> Drawing:
    """One driver's utility by departure and charge, utility by cost, work by cost, and perhaps utility by value."""
    truth = example["true_type"]
    best = example["best"]
    costs = np.array(example["costs"])
    pairs = pd.MultiIndex.from_arrays([example["required"], example["departures"]])
    utility = pd.DataFrame(np.array(example["utility"], float), pairs)
    lines = example.get("lines")
    if lines:
        figure = new_figure(4.4)
        (reports, by_cost), (by_value, work) = figure.subplots(2, 2)
    else:
        figure = new_figure(2.6)
        reports, by_cost, work = figure.subplots(1, 3, width_ratios=[1.5, 1, 1])

    def column_of(report: Example) -> int:
        return int(np.abs(costs - report["cost"]).argmin())

    marked = [(truth, TRUTH), (best, LIE)][: 1 + (best != truth)]
    _draw_heat_map(reports, utility[column_of(truth)], marked, unit_kwh)
    for place, (report, style) in enumerate(marked):
        line = lines[place]["by_cost"] if lines else utility.loc[report["required"], report["departure"]].to_numpy()
        by_cost.plot(costs, line, drawstyle="steps-mid", **style | {"marker": ""})
        by_cost.plot(report["cost"], line[column_of(report)], **style | MARK)
        if lines:
            by_value.plot(lines[place]["values"], lines[place]["by_value"], **style | {"markersize": 2.5})
            by_value.plot(report["value"], line[column_of(report)], **style | MARK)
            by_value.set(xlabel="Reported value", title="Utility")
    by_cost.set(xlabel="Reported cost", title="Utility")
    whole_ticks(by_cost.xaxis)
    whole_ticks(work.xaxis)
    sns.lineplot(x=costs, y=example["work_by_cost"], color=BLUE, drawstyle="steps-mid", errorbar=None, ax=work)
    work.plot(truth["cost"], example["work_by_cost"][column_of(truth)], **TRUTH | MARK)
    top = max(example["work_by_cost"]) or 1
    work.set(xlabel="Reported cost", title="Work", ylim=(min(-0.05 * top, *example["work_by_cost"]), 1.1 * top))
    entries: list[Any] = [
        (Line2D([], [], markeredgecolor=INK, **style), name)
        for (_, style), name in zip(marked, ("truth", "best lie"), strict=False)
    ]
    stranded = [(Patch(color=STRANDED), "stranded")] if utility[column_of(truth)].isna().any() else []
    add_legend(figure, entries + stranded)
    return Drawing(figure)


def counterexample_figure(example: Example, unit_kwh: float) -> Drawing:
    """The truth beside the lie: prices and charge over the stay, work, and money."""
    figure = new_figure(2.5)
    panels = figure.subplot_mosaic("PWM;CWM", width_ratios=[1.4, 1, 1], height_ratios=[1, 2])
    arrival = example["vehicle"]["arrival"]
    truth = example["truth"]
    lie = example["lie"]
    edges = arrival + np.arange(len(example["buy"]) + 1)
    panels["P"].stairs(
        np.divide(example["buy"], unit_kwh), edges, baseline=0, color=GREY, fill=True, alpha=0.5, linewidth=0
    )
    panels["P"].set_ylabel("Buy price\n(per kWh)")
    panels["P"].sharex(panels["C"])
    panels["P"].tick_params(labelbottom=False)
    panels["C"].plot(edges, truth["charges"], **TRUTH, markersize=6.5, linewidth=2)
    panels["C"].plot(edges, lie["charges"], **LIE, markersize=3.5)
    charges = [*truth["charges"], *lie["charges"]]
    panels["C"].set(xlabel="Slot", ylabel="Charge (kWh)", ylim=(min(charges) - 0.4, max(charges) + 0.4))
    whole_ticks(panels["C"].xaxis)
    whole_ticks(panels["C"].yaxis)
    panels["C"].yaxis.set_major_formatter(lambda units, _: f"{units * unit_kwh:.4g}")
    trials = (truth, lie)
    _draw_pairs(
        panels["W"], {"done": [one["work"] for one in trials], "paid for": [one["work_paid_for"] for one in trials]}
    )
    paid = [sum(one["payment"].values()) for one in trials]
    _draw_pairs(panels["M"], {"payment": paid, "utility": [one["utility"] for one in trials]})
    panels["W"].set_xlabel("Work")
    panels["M"].set_xlabel("Money")
    figure.align_ylabels([panels["P"], panels["C"]])
    true, told = (report_in_words(Report(**one["report"]), unit_kwh) for one in trials)
    if first := lie.get("replug"):
        told = f"{kwh(first['required'], unit_kwh)} by slot {first['slot']}, then plug in again"
    elif lie.get("plug_in"):
        told = f"plug in at slot {lie['plug_in']}"
    add_legend(figure, [(Line2D([], [], **TRUTH), f"truth: {true}"), (Line2D([], [], **LIE), f"lie: {told}")])
    return Drawing(figure)


def cycle_figure(example: Example, unit_kwh: float) -> Drawing:
    """The drivers of a positive cycle in a row, with an arrow from each to the next, and one back to the first."""
    steps = example["cycle"]
    figure = new_figure(1.9, max(WIDTH, 2.3 * len(steps)))
    last = len(steps) - 1
    panel = figure.subplots()
    for place, step in enumerate(steps):
        text = (
            f"Driver {place + 1}\n{report_in_words(Report(**step['report']), unit_kwh)}\n"
            f"{amount(step['work'])} of work, leaves with {kwh(step['final_soc'], unit_kwh)}"
        )
        box = {"boxstyle": "round,pad=0.6", "facecolor": "white", "edgecolor": INK}
        panel.text(place, 0, text, ha="center", va="center", linespacing=1.4, bbox=box)
        # Arrows to the right pass above the boxes, and the one back passes below.
        following, side = (place + 1, 1) if place < last else (0, -1)
        start = place + 0.1 * side
        end = following - 0.1 * side
        colour = ORANGE if step["gain"] > TOLERANCE else BLUE
        corners = [(start, 0.42 * side), (start, 0.7 * side), (end, 0.7 * side), (end, 0.42 * side)]
        panel.add_patch(FancyArrowPatch(path=Path(corners), arrowstyle="-|>", mutation_scale=12, color=colour))
        gain = amount(step["gain"], signed=True)
        panel.text((start + end) / 2, 0.84 * side, gain, ha="center", va="center", weight="bold")
    panel.set(xlim=(-0.5, last + 0.5), ylim=(-1, 1))
    panel.set_title(f"Around the cycle: {amount(sum(step['gain'] for step in steps), signed=True)}")
    panel.set_axis_off()
    return Drawing(figure)


def who_gains_figure(view: AuditView, points: Sequence[int]) -> Drawing:
    """The share who gain and the mean gain, by stay and by slack, with a line for each point."""
    figure = new_figure(4.0)
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    measures = [Measure("gainer_share", "Have a lie that pays", f"% of {view.who}"), view.measure("hindsight_gain")]
    series = Axis("setting", tuple(map(view.name, points)))
    for column, trait in zip(panels.T, ("stay", "slack"), strict=True):
        frame = pd.DataFrame([row for point in points for row in _gains_by(view, point, trait)])
        for panel, measure in zip(column, measures, strict=True):
            draw_lines(panel, frame, Axis.of(frame, trait), series, measure)
            panel.set_xlabel(f"{trait.capitalize()} (slots)")
            whole_ticks(panel.xaxis)
            panel.label_outer()
    figure.align_ylabels()
    add_series_legend(figure, series, frame)
    return Drawing(figure)


def _gains_by(view: AuditView, point: int, trait: str) -> list[dict[str, Any]]:
    """In bands of about as many drivers each, placed at their mean."""
    cars = view.rows("audit", point)
    gains = cars.filter(regex="^hindsight_").max(axis=1).to_numpy()
    values = cars[trait].to_numpy()
    weights = cars.weight.to_numpy()
    units = view.units(cars, point)
    bands = np.searchsorted(np.quantile(values, np.linspace(0, 1, BANDS + 1)[1:-1], method="lower"), values)
    rows = []
    for inside in (bands == band for band in np.unique(bands)):
        row = {"setting": view.name(point), trait: np.average(values[inside], weights=weights[inside])}
        for name, amounts, interval in (
            ("gainer_share", gains[inside] > 0, share_interval),
            ("hindsight_gain", gains[inside], nonnegative_interval),
        ):
            low, high = (
                (np.nan, np.nan) if view.manifest.exhaustive else interval(amounts, weights[inside], units[inside])
            )
            row |= {name: np.average(amounts, weights=weights[inside]), f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return rows


def _draw_heat_map(
    panel: Axes, utility: pd.Series, marked: list[tuple[Example, dict[str, Any]]], unit_kwh: float
) -> None:
    """Colours part at the truth's utility. An invalid report is left white."""
    truth = marked[0][0]
    grid = utility.unstack()
    stranded = utility.isna().astype(float).unstack()
    honest = utility[truth["required"], truth["departure"]]
    reach = max(np.nan_to_num((utility - honest).abs().max()), 0.01 * abs(honest), 1000 * TOLERANCE)
    ticks = {"xticklabels": -(-grid.shape[1] // 7), "yticklabels": -(-grid.shape[0] // 8)}
    colours = sns.blend_palette(["#01507f", BLUE, "#ececec", ORANGE, "#8a4a00"], as_cmap=True)
    sns.heatmap(grid, vmin=honest - reach, vmax=honest + reach, cmap=colours, cbar=False, ax=panel, **ticks)
    bar = panel.figure.colorbar(panel.collections[0], cax=panel.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.set_ylim(min(utility.min(), honest - reach / 20), max(utility.max(), honest + reach / 20))
    if utility.max() - utility.min() <= TOLERANCE:
        bar.set_ticks([honest], labels=[amount(honest)])
    panel.set_title("Utility at the true cost and value" if "value" in truth else "Utility at the true cost")
    panel.pcolormesh(stranded.where(stranded > 0).to_numpy(), cmap=ListedColormap([STRANDED]))
    # A lie about cost alone is in the truth's cell, so the truth goes on top.
    for report, style in reversed(marked):
        cell = grid.columns.get_loc(report["departure"]) + 0.5, grid.index.get_loc(report["required"]) + 0.5
        panel.plot(*cell, style["marker"], color="white", markersize=9)
        panel.plot(*cell, **style | MARK)
    panel.set(xlabel="Reported departure (slot)", ylabel="Reported charge (kWh)", ylim=(0, len(grid)))
    panel.set_yticklabels([f"{grid.index[int(tick)] * unit_kwh:.4g}" for tick in panel.get_yticks()])
    panel.tick_params(rotation=0)
    panel.grid(False)


def _draw_pairs(panel: Axes, amounts: dict[str, list[float]]) -> None:
    """The truth's bar beside the lie's, for each name."""
    for side, (style, hatch) in enumerate(((TRUTH, ""), (LIE, "///"))):
        heights = [pair[side] for pair in amounts.values()]
        places = np.arange(len(amounts)) + 0.44 * (side - 0.5)
        bars = panel.bar(places, heights, 0.42, color=style["color"], hatch=hatch, linewidth=0)
        panel.bar_label(bars, [amount(height) for height in heights], fontsize=6.5, padding=1.5)
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set_xticks(range(len(amounts)), list(amounts))
    panel.set_yticks([])
    panel.spines["left"].set_visible(False)
    panel.margins(y=0.12)
    panel.grid(False)
