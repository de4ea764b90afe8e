"""A week at the meter, under each way of charging."""

import math

import pandas as pd
from matplotlib.dates import DateFormatter, DayLocator, HourLocator
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from v2g_abm.appraisal.answer import PLAIN, Appraisal
from v2g_abm.appraisal.words import WAYS
from v2g_abm.reporting.figures.style import BLUE, GREY, INK, ORANGE, RED, Drawing, add_legend, new_figure
from v2g_abm.reporting.wording import only_if

WEEK = pd.Timedelta(days=7)


def week_figure(appraisal: Appraisal) -> Drawing:
    """A panel for each way, over the seven days around plain charging's highest peak."""
    meter, figure = appraisal.meter, new_figure(5.2)
    peak = pd.Timestamp(meter[PLAIN].idxmax()).normalize()
    start = max(meter.index[0], min(peak - pd.Timedelta(days=peak.weekday()), meter.index[-1].ceil("D") - WEEK))
    week = meter[(meter.index >= start) & (meter.index < start + WEEK)]
    panels = figure.subplots(3, 1, sharex=True, sharey=True)
    for panel, (way, bill) in zip(panels, appraisal.ways._asdict().items(), strict=True):
        times, base, flow = week.index, week.no_cars, week[way]
        panel.fill_between(times, base, flow.clip(lower=base), step="post", color=BLUE, alpha=0.45, linewidth=0)
        panel.fill_between(times, flow.clip(upper=base), base, step="post", color=ORANGE, linewidth=0)
        panel.step(times, base, where="post", color=GREY, linewidth=0.7)
        panel.step(times, flow, where="post", color=INK, linewidth=0.7)
        if not math.isnan(bill.target_kw):
            panel.axhline(bill.target_kw, color=RED, linestyle="--", linewidth=0.8)
        panel.set(title=f"{WAYS[way]}: at most {flow.max():z,.0f} kW in this week", ylabel="kW")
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
        *[(Line2D([], [], color=RED, linestyle="--"), "target")] * bool(appraisal.bills.target_kw.notna().any()),
    ]
    add_legend(figure, legend)
    return Drawing(figure, only_if((week < 0).any(axis=None), "Below 0, the site exports."))
