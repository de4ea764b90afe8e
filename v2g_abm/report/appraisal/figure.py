"""A week at the meter, under each way of charging."""

import pandas as pd
from matplotlib.dates import DateFormatter, DayLocator, HourLocator
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from v2g_abm.appraisal.assumptions import PLAIN, WAYS
from v2g_abm.appraisal.record import Appraisal
from v2g_abm.report.appraisal.words import TITLES
from v2g_abm.report.figures.style import BLUE, GREY, INK, ORANGE, Drawing, add_legend, new_figure
from v2g_abm.report.wording import only_if

WEEK = pd.Timedelta(days=7)


def week_figure(appraisal: Appraisal) -> Drawing:
    """A panel for each way, over the week of plain charging's highest peak."""
    meter = appraisal.meter
    peak = pd.Timestamp(meter[PLAIN].idxmax()).normalize()
    near = meter[abs(meter.index - peak) < WEEK]
    start = max(near.index[0], min(peak - pd.Timedelta(days=peak.weekday()), near.index[-1].ceil("D") - WEEK))
    week = near[(near.index >= start) & (near.index < start + WEEK)]
    figure = new_figure(5.2)
    panels = figure.subplots(3, 1, sharex=True, sharey=True)
    times = week.index
    base = week.no_cars
    for panel, way in zip(panels, WAYS, strict=True):
        flow = week[way]
        panel.fill_between(times, base, flow.clip(lower=base), step="post", color=BLUE, alpha=0.45, linewidth=0)
        panel.fill_between(times, flow.clip(upper=base), base, step="post", color=ORANGE, linewidth=0)
        panel.step(times, base, where="post", color=GREY, linewidth=0.7)
        panel.step(times, flow, where="post", color=INK, linewidth=0.7)
        panel.set(title=f"{TITLES[way]}: at most {flow.max():z,.0f} kW in this week", ylabel="kW")
        panel.margins(x=0)
    panels[0].set_ylim(bottom=0 if (week >= 0).all(axis=None) else None)
    axis = panels[-1].xaxis
    axis.set(major_locator=DayLocator(), major_formatter=DateFormatter(""), minor_locator=HourLocator([12]))
    axis.set_minor_formatter(DateFormatter("%a %d %b"))
    legend = [
        (Line2D([], [], color=INK), "the meter"),
        (Line2D([], [], color=GREY), "without cars"),
        (Patch(color=BLUE, alpha=0.45), "cars charge"),
        (Patch(color=ORANGE), "cars supply"),
    ]
    add_legend(figure, legend)
    return Drawing(figure, only_if((week < 0).any(axis=None), "Below 0, the site exports."))
