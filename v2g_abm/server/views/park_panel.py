"""The whole car park: its clock, accounts, bays and trajectories."""

import math
from typing import Any

import numpy as np

from v2g_abm.server.jobs import Job
from v2g_abm.server.live_park import SeenCar, Snapshot
from v2g_abm.server.setting import Setting
from v2g_abm.server.views.plot import Plot
from v2g_abm.server.views.wording import clock, counted, energy, figure, money
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.base import Ageing
from v2g_abm.world.cars import Car
from v2g_abm.world.resolution import Resolution

MOST_CARS_DRAWN = 2000
# Bays to a row, for each row, that make a bay a little wider than high.
BAYS_ASPECT = 3.0
# Up to so many cars a bay has room for words, and for a number.
ROOMY, NUMBERED = 12, 200
# Charges are whole units, so lines would hide each other unless spread over this much of a unit.
SPREAD, GOLDEN_RATIO = 0.36, 0.618034


def park_panel(setting: Setting, snapshot: Snapshot, chosen: int | None) -> dict[str, Any]:
    cars = [setting.day.car(number) for number in range(min(len(setting.day.cars), MOST_CARS_DRAWN))]
    return {
        **_headings(setting, snapshot),
        "accounts": _accounts(setting.scenario, snapshot),
        "bays": _bays(cars, snapshot, chosen, setting.scenario.config.resolution),
        "charges": _charges(setting, cars, snapshot, chosen),
        "prices": _prices(setting, snapshot),
        "flow": _flow(setting, snapshot),
        "limited": setting.scenario.mechanism.limits is not None,
    }


def waiting_notice(preparing: Job, playing: Job) -> str:
    if preparing.slow:
        return "Preparing the new setting. The faded figures belong to the old one."
    if playing.slow and playing.replays:
        return (
            f"In this setting, paying a driver takes many replays of the day: {playing.replays:,} so far. "
            "The payment rules pay_as_bid, pass_through and resampled need none."
        )
    return "Working on the next slot…" if playing.slow else ""


def config_facts(scenario: Scenario) -> list[str]:
    """What holds on the page although no control shows it."""
    config = scenario.config
    site, cars, tariff = config.site, config.cars, config.tariff
    facts = [f"A step is {config.slot_minutes} minutes; energy moves in units of {config.unit_kwh:g} kWh."]
    facts += [f"Data: {file.name}" for file in scenario.source.files]
    for name, kw in (("Import", site.import_kw), ("Export", site.export_kw)):
        facts += [f"{name} limit: {kw:g} kW."] if math.isfinite(kw) else []
    if min(*cars.charge_efficiency, *cars.discharge_efficiency) < 1:
        facts.append("Chargers lose energy.")
    if cars.ageing != Ageing():
        facts.append("Wear includes battery ageing.")
    if tariff.per_kwh or tariff.per_hour:
        facts.append(f"Fees: {tariff.per_kwh:g} a kWh and {tariff.per_hour:g} an hour.")
    if not scenario.mechanism.scheduler.online:
        facts.append("This scheduler knows the whole day in advance.")
    return facts


def _headings(setting: Setting, snapshot: Snapshot) -> dict[str, Any]:
    day, played, seen = setting.day, snapshot.slots_played, snapshot.cars.values()
    parked, liars = sum(car.state != "gone" for car in seen), sum(car.lies for car in seen)
    census = f"{parked:,} parked, {len(seen) - parked:,} gone, {len(day.cars) - len(seen):,} to come; {liars:,} lied"
    if played == 0:
        census = f"{counted(len(day.cars), 'car')} to come. Press Play or Step."
    if len(day.cars) > MOST_CARS_DRAWN:
        census += f" (the first {MOST_CARS_DRAWN:,} are drawn)"
    return {
        "clock": clock(played, setting.scenario.config.resolution),
        "date": str(day.date or f"day {day.streams.day}"),
        "progress": "day over" if played == day.slots else f"step {played}/{day.slots}",
        "played": played,
        "census": census,
    }


def _accounts(scenario: Scenario, snapshot: Snapshot) -> list[dict[str, Any]]:
    totals, resolution = snapshot.totals, scenario.config.resolution
    flows = f"Bought {energy(totals['bought'], resolution)} and sold {energy(totals['sold'], resolution)} so far."
    entries = [
        ("trade", "Grid trade", f"Sales to the grid less purchases. {flows}"),
        ("payments", "Payments", "Paid to drivers, when they leave."),
        *([("fees", "Fees", "Drivers pay when they leave.")] if any(scenario.mechanism.fees) else []),
        ("aggregator_utility", "Operator’s profit", "The aggregator's utility: trade and fees, less payments."),
        ("wear_cost", "Wear", "Battery wear, at the true costs of the drivers who have left."),
        ("welfare", "Welfare", "Trade less wear, and less any finite cost of shortfall. It omits infinite losses."),
    ]
    accounts = [
        {"key": key, "label": label, "hint": hint, "text": money(totals[key], 2)} for key, label, hint in entries
    ]
    return [
        *accounts,
        {
            "key": "stranded",
            "label": "Stranded",
            "hint": "Drivers who left with less charge than they needed, and the energy that they lacked.",
            "text": f"{totals['stranded']:,}",
            "note": f"{energy(totals['shortfall'], resolution)} short" if totals["stranded"] else "",
        },
    ]


def _bays(cars: list[Car], snapshot: Snapshot, chosen: int | None, resolution: Resolution) -> str:
    rows = max(1, round(math.sqrt(len(cars) / BAYS_ASPECT)))
    columns = max(4, math.ceil(len(cars) / rows))
    size = "roomy" if len(cars) <= ROOMY else "numbered" if len(cars) <= NUMBERED else "dense"
    bays = "".join(_bay(car, snapshot.cars.get(car.number), car.number == chosen, resolution) for car in cars)
    return f'<div class="lot {size}" style="--rows:{rows};--columns:{columns}">{bays}</div>'


def _bay(car: Car, seen: SeenCar | None, chosen: bool, resolution: Resolution) -> str:
    state, status, full = "due", f"arrives at {clock(car.arrival, resolution)}", 0.0
    if seen:
        charge = f"{figure(seen.charges[-1] * resolution.unit_kwh)} of {energy(car.soc_max, resolution)}"
        state, full = seen.state, seen.charges[-1] / max(car.soc_max, 1)
        status = f"left with {charge}" if state == "gone" else f"{state}, {charge}"
    styles = f"bay {state}{' liar' if seen and seen.lies else ''}{' chosen' if chosen else ''}"
    return (
        f'<div class="{styles}" data-car="{car.number}" style="--full:{full:.0%}" '
        f'title="Car {car.number}: {status}"><b>{car.number}<small>{status}</small></b></div>'
    )


def _span(setting: Setting, snapshot: Snapshot) -> tuple[int, int]:
    """A log's day has room for the longest stay allowed, which is mostly left empty."""
    day = setting.day
    if setting.scenario.source.logged and len(day.cars):
        return 0, max(int(day.types["departure"].max()), snapshot.slots_played)
    return 0, day.slots


def _charges(setting: Setting, cars: list[Car], snapshot: Snapshot, chosen: int | None) -> str:
    resolution = setting.scenario.config.resolution
    plot = Plot(_span(setting, snapshot), (car.soc_max for car in cars), resolution.unit_kwh, resolution, ticks=4)
    crowd = "few" if len(cars) <= ROOMY else "many" if len(cars) <= NUMBERED else "crowd"
    for car in cars:
        if (seen := snapshot.cars.get(car.number)) and car.number != chosen:
            shift = SPREAD * (car.number * GOLDEN_RATIO % 1 - 0.5) * (crowd != "few")
            points = ((slot, charge + shift) for slot, charge in enumerate(seen.charges, car.arrival))
            plot.line(points, f"{'lying' if seen.lies else 'honest'} {crowd}")
    if chosen is not None and chosen in snapshot.cars:
        plot.line(enumerate(snapshot.cars[chosen].charges, setting.day.car(chosen).arrival), "followed")
    plot.moment(snapshot.slots_played, "now")
    return plot.html()


def _prices(setting: Setting, snapshot: Snapshot) -> str:
    span = _span(setting, snapshot)
    resolution, prices = setting.scenario.config.resolution, setting.day.prices[slice(*span)]
    plot = Plot(span, np.r_[prices["buy"], prices["sell"]], 1 / resolution.unit_kwh, resolution, ticks=2)
    for side in ("buy", "sell"):
        plot.steps(0, snapshot.slots[side], side)
    plot.moment(snapshot.slots_played, "now")
    return plot.html()


def _flow(setting: Setting, snapshot: Snapshot) -> str:
    resolution, limits, slots = setting.scenario.config.resolution, setting.scenario.mechanism.limits, setting.day.slots
    bounds = [bound for bound in (limits.import_limit, -limits.export_limit) if math.isfinite(bound)] if limits else []
    whole_day = map(setting.played.net, range(slots))
    plot = Plot(_span(setting, snapshot), [*whole_day, *bounds], 1 / resolution.units_per_slot(1), resolution)
    for slot, net in enumerate(snapshot.slots["net"].tolist()):
        if net:
            plot.box(slot + 0.08, slot + 0.92, 0, net, "import" if net > 0 else "export")
    plot.level(0, "zero")
    for bound in bounds:
        plot.level(bound, "limit")
    plot.moment(snapshot.slots_played, "now")
    return plot.html(time_labels=True)
