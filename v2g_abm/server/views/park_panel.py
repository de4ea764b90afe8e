"""The whole car park: its clock, accounts, bays and trajectories."""

import math
from typing import Any

import numpy as np

from v2g_abm.base.wording import counted
from v2g_abm.mechanism.schedulers.peak_shaving import PeakShaving
from v2g_abm.server.setting import Setting
from v2g_abm.server.snapshot import Snapshot
from v2g_abm.server.spans import USUAL_ZOOM, ZOOMS
from v2g_abm.server.views.accounts import accounts
from v2g_abm.server.views.lot import MOST_CARS_DRAWN, ROOMY, lot
from v2g_abm.server.views.plot import Plot
from v2g_abm.server.views.wording import figure

# Beyond so many cars their lines are drawn faintly.
CROWD = 300
# Charges are whole units, so lines would hide each other unless spread over this much of a unit.
SPREAD = 0.36
GOLDEN_RATIO = 0.618034

# The lines of the flow chart: their styles, and their names in its legend.
LINES = {"load": "building", "solar": "solar"}


def park_panel(snapshot: Snapshot, chosen: int | None, zoom: str = USUAL_ZOOM) -> dict[str, Any]:
    """Describes the park at one time, with one car singled out."""
    setting = snapshot.setting
    span = setting.dates.span(snapshot.played, zoom)
    return {
        **_headings(snapshot),
        "accounts": accounts(snapshot),
        "lot": lot(snapshot, chosen),
        "calendar": _calendar(snapshot, zoom) if setting.is_long else None,
        "charges": _charges(snapshot, span, chosen),
        "prices": _prices(snapshot, span),
        "flow": _flow(snapshot, span),
        "peak": " ".join([_peak(snapshot), *([f"(pinned {_peak(snapshot.pinned)})"] if snapshot.pinned else [])]),
        "lines": [(style, LINES[style]) for style in setting.powers],
        "busy_meter": bool(setting.powers),
        "notes": _notes(snapshot),
        "strands": bool(setting.books.cars["stranded"][setting.is_own].any()),
        "currency": setting.currency,
        "pinned": mechanism_name(setting.pinned) if setting.pinned else "",
    }


def mechanism_name(setting: Setting) -> str:
    """Names a setting's scheduler and payment rule."""
    mechanism = setting.scenario.config.mechanism
    return f"{mechanism.scheduler} with {mechanism.payment}"


def price_plot(setting: Setting, span: tuple[int, int], until: int, ticks: int) -> Plot:
    """Draws the prices of a span, as far as the slot `until`."""
    prices = setting.books.prices[slice(*span)]
    unit = setting.scenario.config.unit_kwh
    plot = Plot(span, np.r_[prices["buy"], prices["sell"]], 1 / unit, setting.clock, ticks)
    for side in ("buy", "sell"):
        plot.steps(span[0], prices[side][: until - span[0]], side)
    return plot


def _headings(snapshot: Snapshot) -> dict[str, Any]:
    setting = snapshot.setting
    played = snapshot.played
    cars = len(snapshot.setting.day.own_cars)
    steps = played - setting.start
    came = snapshot.came.sum()
    gone = snapshot.gone.sum()
    census = f"{came - gone:,} parked, {gone:,} gone, {cars - came:,} to come"
    if steps == 0:
        census = f"{counted(cars, 'car')} to come. Press Play or Step."
    elif away := setting.day.turned_away(played):
        census += f"; {away:,} turned away"
    if others := len(_of_other_days(snapshot)):
        census += (
            f" {counted(others, 'car')} of earlier days still parked." if steps == 0 else f"; {others:,} of other days"
        )
    if cars > MOST_CARS_DRAWN and not setting.is_long:
        census += f" (the first {MOST_CARS_DRAWN:,} are drawn)"
    clock = setting.clock
    # The charts then show the date that has just ended.
    ends_a_date = setting.is_long and steps > 0 and clock.time(played) == "00:00"
    return {
        "clock": "24:00" if ends_a_date else clock.time(played),
        "date": str(clock.date(played - 1 if ends_a_date else played) or f"day {setting.day.streams.day}"),
        "progress": "day over" if snapshot.over else f"step {steps}/{setting.end - setting.start}",
        "played": steps,
        "over": snapshot.over,
        "census": census,
    }


def _calendar(snapshot: Snapshot, zoom: str) -> dict[str, Any]:
    setting = snapshot.setting
    dates = setting.dates
    return {
        "dates": [setting.clock.date_name(slot) for slot in dates.starts],
        "date": dates.number_at(snapshot.played),
        "zooms": list(ZOOMS),
        "zoom": zoom,
        "times": [slot - setting.start for slot in dates.span(snapshot.played, zoom)],
    }


def _of_other_days(snapshot: Snapshot) -> list[int]:
    """The parked cars that a log's earlier and later days answer for."""
    cars = snapshot.setting.books.cars
    parked = (cars["arrival"] < snapshot.played) & (snapshot.played < cars["departure"])
    return np.flatnonzero(parked & ~snapshot.setting.is_own).tolist()


def _notes(snapshot: Snapshot) -> list[str]:
    """What a reader of the accounts must know."""
    setting = snapshot.setting
    notes = []
    shown = [one for one in (snapshot, snapshot.pinned) if one and not one.over]
    if any(one.setting.scenario.mechanism.payment.pays_after_day for one in shown):
        notes.append("Payments are pending until the day ends.")
    if not setting.is_own.all() or setting.end > setting.day.own_slots.stop:
        notes.append("The meter also shows other days’ cars. The accounts count this day’s hours and its own drivers.")
    if setting.is_long:
        notes.append("The accounts and the peak count all dates so far.")
    elif setting.scenario.config.billed_monthly:
        notes.append("The bill counts only the peaks shown here.")
    return [*notes, f"Money is in {setting.currency}."] if setting.currency else notes


def _charges(snapshot: Snapshot, span: tuple[int, int], chosen: int | None) -> str:
    setting = snapshot.setting
    cars = setting.books.cars
    parked = setting.cars_within(span)
    came = snapshot.came
    stranded = cars["stranded"] & snapshot.gone & (cars["departure"] <= span[1])
    plot = Plot(span, cars["soc_max"].tolist(), setting.scenario.config.unit_kwh, setting.clock, ticks=4)
    crowd = "few" if len(parked) <= ROOMY else "many" if len(parked) <= CROWD else "crowd"
    drawn = [
        number for place, number in enumerate(parked) if came[number] and (place < MOST_CARS_DRAWN or number == chosen)
    ]
    # The lines that matter most are drawn last, on top.
    for number in sorted(drawn, key=lambda number: (number == chosen, stranded[number])):
        shift = SPREAD * (number * GOLDEN_RATIO % 1 - 0.5) * (crowd != "few" and number != chosen)
        course = enumerate(snapshot.charges(number), int(cars["arrival"][number]))
        points = [(slot, charge + shift) for slot, charge in course if span[0] <= slot <= span[1]]
        style = "short" if stranded[number] else "lying" if cars["lied"][number] else "honest"
        plot.line(points, "followed" if number == chosen else f"{style} {crowd}")
        if stranded[number]:
            plot.mark(*points[-1], "cross")
    plot.moment(snapshot.played, "now")
    return plot.html()


def _prices(snapshot: Snapshot, span: tuple[int, int]) -> str:
    plot = price_plot(snapshot.setting, span, snapshot.played, ticks=2)
    plot.moment(snapshot.played, "now")
    return plot.html()


def _peak(snapshot: Snapshot) -> str:
    setting = snapshot.setting
    units = setting.meter[setting.start : snapshot.played].max(initial=0)
    return figure(units / setting.scenario.config.resolution.units_per_slot(1))


def _levels(setting: Setting) -> list[tuple[str, float]]:
    """The bounds on the meter, each with its style, in kW."""
    config = setting.scenario.config
    levels = [("limit", config.site.import_kw), ("limit", -config.site.export_kw)]
    scheduler = config.mechanism.scheduler
    if isinstance(scheduler, PeakShaving):
        levels.append(("target", scheduler.target_kw))
    return [(style, kw) for style, kw in levels if math.isfinite(kw)]


def _flow(snapshot: Snapshot, span: tuple[int, int]) -> str:
    setting = snapshot.setting
    played = snapshot.played
    levels = _levels(setting)
    units_per_kw = setting.scenario.config.resolution.units_per_slot(1)
    start, end = span
    pinned = setting.pinned.meter if setting.pinned else np.empty(0)
    # One scale for all the dates of a long day, so that they can be compared.
    values = [units[setting.start : setting.end] for units in (setting.meter, pinned, *setting.powers.values())]
    values.append(np.array([kw * units_per_kw for _, kw in levels]))
    plot = Plot(span, np.concatenate(values), 1 / units_per_kw, setting.clock)
    for slot, net in enumerate(setting.meter[start:played].tolist(), start):
        if net:
            plot.box(slot + 0.08, slot + 0.92, 0, net, "import" if net > 0 else "export")
    plot.level(0, "zero")
    plot.steps(start, pinned[start:played], "pinned")
    for role, units in setting.powers.items():
        plot.steps(start, units[start:end], role)
    for style, kw in levels:
        plot.level(kw * units_per_kw, style, f"{style} {figure(kw)} kW")
    plot.moment(played, "now")
    return plot.html(time_labels=True)
