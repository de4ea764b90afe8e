"""The whole car park: its clock, accounts, bays and trajectories."""

import math
from typing import Any

import numpy as np

from v2g_abm.base.wording import counted
from v2g_abm.mechanism.schedulers.peak_shaving import PeakShaving
from v2g_abm.server.setting import Setting
from v2g_abm.server.snapshot import Snapshot
from v2g_abm.server.views.plot import Plot
from v2g_abm.server.views.wording import PENDING, energy, figure, money

MOST_CARS_DRAWN = 2000
# Bays to a row, for each row, that make a bay wide enough for its number and its sign.
BAYS_ASPECT = 2.2
# Up to so many cars a bay has room for words, and for a number that can be read.
ROOMY = 12
NUMBERED = 140
# Beyond so many cars their lines are drawn faintly.
CROWD = 300
# Charges are whole units, so lines would hide each other unless spread over this much of a unit.
SPREAD = 0.36
GOLDEN_RATIO = 0.618034

ACCOUNTS = {
    "trade": ("Grid trade", "Sales to the grid less purchases. With a building or solar, what the cars change."),
    "demand_charge": ("Demand charge", "What the cars have added to it, for this day’s share of the month."),
    "payments": ("Payments", "Paid to drivers when they leave, or after the day under a rule such as vcg."),
    "fees": ("Fees", "Drivers pay when they leave."),
    "aggregator_utility": (
        "Operator’s profit",
        "Trade and fees, less payments and any demand charge.",
    ),
    "wear_cost": ("Wear", "Battery wear, at the true costs of the drivers who have left."),
    "welfare": ("Welfare", "Trade less wear, any demand charge, and the energy that drivers needed and did not get."),
    "stranded": ("Stranded", "Drivers who left with less charge than they needed, and the energy that they lacked."),
}
# The lines of the flow chart: their styles, and their names in its legend.
LINES = {"load": "building", "solar": "solar", "limit": "limit", "target": "target"}


def park_panel(snapshot: Snapshot, chosen: int | None) -> dict[str, Any]:
    """Describes the park at one time, with one car singled out."""
    setting = snapshot.setting
    came = snapshot.came
    charges = {number: snapshot.charges(number) for number in setting.day.own_cars[:MOST_CARS_DRAWN] if came[number]}
    return {
        **_headings(snapshot),
        "accounts": _accounts(snapshot),
        "lot": _lot(snapshot, charges, chosen),
        "charges": _charges(snapshot, charges, chosen),
        "prices": _prices(snapshot),
        "flow": _flow(snapshot),
        "peak": " ".join([_peak(snapshot), *([f"(pinned {_peak(snapshot.pinned)})"] if snapshot.pinned else [])]),
        "lines": [(style, LINES[style]) for style in (*setting.powers, *dict(_levels(setting)))],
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
    liars = setting.books.cars["lied"][snapshot.came].sum()
    census = f"{came - gone:,} parked, {gone:,} gone, {cars - came:,} to come; {liars:,} lied"
    if steps == 0:
        census = f"{counted(cars, 'car')} to come. Press Play or Step."
    elif away := setting.day.turned_away(played):
        census += f"; {away:,} turned away"
    if others := len(_of_other_days(snapshot)):
        census += (
            f" {counted(others, 'car')} of earlier days still parked." if steps == 0 else f"; {others:,} of other days"
        )
    if cars > MOST_CARS_DRAWN:
        census += f" (the first {MOST_CARS_DRAWN:,} are drawn)"
    return {
        "clock": setting.clock.time(played),
        "date": str(setting.clock.date(played) or f"day {setting.day.streams.day}"),
        "progress": "day over" if snapshot.over else f"step {steps}/{setting.end - setting.start}",
        "played": steps,
        "over": snapshot.over,
        "census": census,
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
    if setting.scenario.config.billed_monthly:
        notes.append("The bill counts only the peaks shown here.")
    return [*notes, f"Money is in {setting.currency}."] if setting.currency else notes


def _accounts(snapshot: Snapshot) -> list[dict[str, Any]]:
    scenario = snapshot.setting.scenario
    totals = snapshot.totals()
    pinned = snapshot.pinned.totals() if snapshot.pinned else None
    bought, sold, short = (
        energy(totals[key] or 0, scenario.config.resolution) for key in ("bought", "sold", "shortfall")
    )

    applies = {"fees": any(scenario.mechanism.fees), "demand_charge": bool(scenario.meter.rates.demand)}

    def text(key: str, amount: float | None) -> str:
        return PENDING if amount is None else f"{amount:,}" if key == "stranded" else money(amount, 2)

    return [
        {
            "key": key,
            "label": label,
            "hint": hint + (f" Bought {bought} and sold {sold} so far." if key == "trade" else ""),
            "text": text(key, totals[key]),
            "pinned": text(key, pinned[key]) if pinned else "",
            "note": f"{short} short" if key == "stranded" and totals[key] else "",
        }
        for key, (label, hint) in ACCOUNTS.items()
        if applies.get(key, True)
    ]


def _lot(snapshot: Snapshot, charges: dict[int, list[int]], chosen: int | None) -> dict[str, Any]:
    setting = snapshot.setting
    gone = snapshot.gone
    cars = setting.books.cars
    resolution = setting.scenario.config.resolution
    drawn = setting.day.own_cars[:MOST_CARS_DRAWN]
    count = len(drawn)

    def bay(number: int) -> tuple[str, str, str]:
        """Its CSS classes, how full it is, and its state in words."""
        if number not in charges:
            return "due", "0%", f"arrives at {setting.clock.moment(int(cars['arrival'][number]))}"
        (before, now) = charges[number][-2:]
        size = cars["soc_max"][number]
        state = "charging" if now > before else "discharging" if now < before else "idle"
        held = f"{figure(now * resolution.unit_kwh)} of {energy(size, resolution)}"
        status = f"{state}, {held}"
        if gone[number] and cars["stranded"][number]:
            state = "stranded"
            status = f"stranded, {energy(cars['shortfall'][number], resolution)} short"
        elif gone[number]:
            state = "gone"
            status = f"left with {held}"
        return state + (" liar" if cars["lied"][number] else ""), f"{now / max(size, 1):.0%}", status

    rows = max(1, round(math.sqrt(count / BAYS_ASPECT)))
    return {
        "size": "roomy" if count <= ROOMY else "numbered" if count <= NUMBERED else "dense",
        "shape": {"--rows": rows, "--columns": max(4, math.ceil(count / rows))},
        "bays": [(*bay(number), setting.names[number]) for number in drawn],
        "chosen": None if chosen is None else setting.names[chosen],
    }


def _charges(snapshot: Snapshot, charges: dict[int, list[int]], chosen: int | None) -> str:
    setting = snapshot.setting
    cars = snapshot.setting.books.cars
    count = len(setting.day.own_cars)
    stranded = cars["stranded"] & snapshot.gone
    plot = Plot(
        (setting.start, setting.end), cars["soc_max"].tolist(), setting.scenario.config.unit_kwh, setting.clock, ticks=4
    )
    crowd = "few" if count <= ROOMY else "many" if count <= CROWD else "crowd"
    if chosen is not None and snapshot.came[chosen]:
        charges = charges | {chosen: snapshot.charges(chosen)}
    # The lines that matter most are drawn last, on top.
    for number in sorted(charges, key=lambda number: (number == chosen, stranded[number])):
        shift = SPREAD * (number * GOLDEN_RATIO % 1 - 0.5) * (crowd != "few" and number != chosen)
        points = [(slot, charge + shift) for slot, charge in enumerate(charges[number], int(cars["arrival"][number]))]
        style = "short" if stranded[number] else "lying" if cars["lied"][number] else "honest"
        plot.line(points, "followed" if number == chosen else f"{style} {crowd}")
        if stranded[number]:
            plot.mark(*points[-1], "cross")
    plot.moment(snapshot.played, "now")
    return plot.html()


def _prices(snapshot: Snapshot) -> str:
    plot = price_plot(snapshot.setting, (snapshot.setting.start, snapshot.setting.end), snapshot.played, ticks=2)
    plot.moment(snapshot.played, "now")
    return plot.html()


def _peak(snapshot: Snapshot) -> str:
    setting = snapshot.setting
    units = setting.meter[setting.start : snapshot.played].max(initial=0)
    return figure(units / setting.scenario.config.resolution.units_per_slot(1))


def _levels(setting: Setting) -> list[tuple[str, float]]:
    """The bounds on the meter, each with its style, in units a slot."""
    config = setting.scenario.config
    levels = [("limit", config.site.import_kw), ("limit", -config.site.export_kw)]
    scheduler = config.mechanism.scheduler
    if isinstance(scheduler, PeakShaving):
        levels.append(("target", scheduler.target_kw))
    return [(style, kw * config.resolution.units_per_slot(1)) for style, kw in levels if math.isfinite(kw)]


def _flow(snapshot: Snapshot) -> str:
    setting = snapshot.setting
    played = snapshot.played
    levels = _levels(snapshot.setting)
    start = setting.start
    flow = setting.meter[start:]
    pinned = setting.pinned.meter[start:] if setting.pinned else np.empty(0)
    powers = {role: units[start : setting.end] for role, units in setting.powers.items()}
    values = np.concatenate([flow, pinned, *powers.values(), [level for _, level in levels]])
    plot = Plot((start, setting.end), values, 1 / setting.scenario.config.resolution.units_per_slot(1), setting.clock)
    for slot, net in enumerate(flow[: played - start].tolist(), start):
        if net:
            plot.box(slot + 0.08, slot + 0.92, 0, net, "import" if net > 0 else "export")
    plot.level(0, "zero")
    plot.steps(start, pinned[: played - start], "pinned")
    for role, units in powers.items():
        plot.steps(start, units, role)
    for style, level in levels:
        plot.level(level, style)
    plot.moment(played, "now")
    return plot.html(time_labels=True)
