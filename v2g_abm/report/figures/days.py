"""One day slot by slot, and how days differ."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from v2g_abm.report.figures.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Drawing,
    add_legend,
    measure_label,
    new_figure,
    say_in_place,
    series_style,
    whole_ticks,
)
from v2g_abm.report.measures import Measure
from v2g_abm.report.view import StudyView
from v2g_abm.report.wording import only_if

TRACED_CARS = 4
MOST_CARS = 150
IDLE = "#e2e2e2"
FLOWS = LinearSegmentedColormap.from_list("flows", [ORANGE, IDLE, BLUE])


def day_figure(view: StudyView, point: int) -> Drawing:
    """The first day of a point: prices, the flow through the meter, each car's actions, and some charges."""
    config = view.configs[point]
    slots, moves, cars = (view.rows(f"sample_{name}", point) for name in ("slots", "trajectories", "cars"))
    hours = config.resolution.slot_hours
    unit_kwh = config.unit_kwh
    edges = np.arange(len(slots) + 1) * hours
    figure = new_figure(6.6)
    prices, flow, park, charges = figure.subplots(4, 1, sharex=True, height_ratios=[1, 1, 2, 1.6])

    for side, color, dashes in (("buy", INK, "-"), ("sell", GREY, "--")):
        values = slots[side] / unit_kwh
        prices.stairs(values, edges, baseline=None, color=color, linestyle=dashes, linewidth=1.3, label=side)
    prices.set_ylabel(f"Price\n({view.currency or 'money'} per kWh)")
    _key_beside(prices)

    net = slots.net.to_numpy() * unit_kwh / hours
    flow.stairs(net.clip(min=0), edges, fill=True, color=BLUE, linewidth=0, label="buying")
    flow.stairs(net.clip(max=0), edges, fill=True, color=ORANGE, linewidth=0, label="selling")
    flow.set_ylabel("Net import\n(kW)")
    _key_beside(flow)

    # A log's cars may stay past the day's last slot.
    edges = np.arange(max(len(slots), cars.departure.to_numpy().max(initial=0)) + 1) * hours
    shown = _draw_park(park, moves, edges)
    _draw_charges(charges, moves, cars, hours, unit_kwh)
    last = (moves.slot.max() + 1) * hours if len(moves) else edges[-1]
    charges.set(xlabel=f"Hours from the start of the {view.played}", xlim=(0, min(edges[-1], max(24, last))))
    figure.align_ylabels()
    notes = [
        only_if(shown < len(cars), f"The third panel has {shown} of the {len(cars):,} cars."),
        only_if(len(edges) > len(slots) + 1, f"Prices and imports after its end belong to the next {view.played}."),
    ]
    return Drawing(figure, " ".join(filter(None, notes)))


def spread_of_days_figure(view: StudyView, measures: Sequence[Measure]) -> Drawing:
    """A histogram of the days for each of these measures of a lone point."""
    figure = new_figure(2.2)
    row = view.summary.iloc[0]
    days = view.results.days
    legend = [(Line2D([], [], color=INK), "mean and 95% interval")]
    for panel, measure in zip(figure.subplots(1, len(measures), sharey=True, squeeze=False)[0], measures, strict=True):
        values = days[measure.source].to_numpy() * (1 if measure.source == measure.column else view.configs[0].unit_kwh)
        sns.histplot(x=values, bins=min(30, 2 + int(np.sqrt(len(values)))), color=BLUE, alpha=0.55, ax=panel)
        mean = row[measure.column]
        ci = np.nan_to_num(row[measure.interval])
        panel.axvspan(mean - ci, mean + ci, color=INK, alpha=0.15, linewidth=0)
        panel.set(xlabel=measure_label(measure), ylabel="Days")
        panel.axvline(mean, color=INK)
        whole_ticks(panel.yaxis)
        if measure.column == "aggregator_utility":
            legend.append(
                (panel.axvline(row.worst_days_utility, color=RED, linestyle="--"), "mean of the worst 5% of days")
            )
    add_legend(figure, legend)
    return Drawing(figure)


def _draw_park(panel: Axes, moves: pd.DataFrame, edges: np.ndarray) -> int:
    panel.set(ylabel="Cars, by arrival", yticks=[])
    panel.grid(False)
    if moves.empty:
        say_in_place(panel, "no cars on this day")
        return 0
    order = moves.car.unique()
    order = order[:: -(-len(order) // MOST_CARS)]
    actions = moves[moves.car.isin(order)].pivot(index="car", columns="slot", values="action")
    signs = np.sign(actions.reindex(index=order, columns=range(len(edges) - 1)).to_numpy(float))
    panel.pcolormesh(edges, np.arange(len(order) + 1), signs, cmap=FLOWS, vmin=-1, vmax=1, rasterized=True)
    panel.set_ylim(len(order), 0)
    states = (("charging", BLUE), ("idle", IDLE), ("discharging", ORANGE))
    _key_beside(panel, handles=[Patch(color=color, label=name) for name, color in states])
    return len(order)


def _draw_charges(panel: Axes, moves: pd.DataFrame, cars: pd.DataFrame, hours: float, unit_kwh: float) -> None:
    panel.set_ylabel("Charge of the\nbusiest cars (kWh)")
    busiest = moves.action.abs().groupby(moves.car).sum().nlargest(TRACED_CARS).index
    for place, car in enumerate(cars[cars.car.isin(busiest)].itertuples()):
        stay = moves[moves.car == car.car]
        style = series_style(place)
        times = np.r_[stay.slot, car.departure] * hours
        charges = np.r_[stay.soc, car.final_soc] * unit_kwh
        panel.plot(times, charges, markevery=[0], label=f"car {car.car}", clip_on=False, **style)
        panel.plot(times[-1], car.required * unit_kwh, "*", color=style["color"], markersize=9, clip_on=False)
    if len(busiest):
        panel.plot([], [], "*", color=GREY, markersize=8, label="true need")
        _key_beside(panel)


def _key_beside(panel: Axes, **options: list[Patch]) -> None:
    panel.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), **options)
