"""One driver: three stays side by side, the sliders of a lie, and whether it pays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from v2g_abm.incentives.twins import Trial
from v2g_abm.server.driver import Driver
from v2g_abm.server.live_park import Snapshot
from v2g_abm.server.setting import Setting
from v2g_abm.server.views.park_panel import MOST_CARS_DRAWN
from v2g_abm.server.views.plot import Plot
from v2g_abm.server.views.wording import clock, counted, energy, figure, money
from v2g_abm.world.cars import Report, valid_pairs
from v2g_abm.world.numbers import TOLERANCE

# Each part of a payment: its label and its meaning. The last two are shown only where they are paid.
PAYMENT_PARTS = {
    "compensation": ("for wear", "Compensation for the battery's work."),
    "rent": ("information rent", "A bonus that makes the true cost a best report."),
    "top_up": ("top-up", "What the best less flexible report would have earned on top."),
    "energy": ("for energy", "The car's own flow, at the grid's prices."),
}


def car_options(setting: Setting, chosen: int | None) -> list[tuple[int, str]]:
    day, resolution = setting.day, setting.scenario.config.resolution

    def text(number: int) -> str:
        true_type = day.true_type(number)
        stay = f"{clock(day.car(number).arrival, resolution)} to {clock(true_type.departure, resolution)}"
        return f"Car {number}, {stay}{'' if setting.report(number) == true_type else ', lies'}"

    numbers = {*range(min(len(day.cars), MOST_CARS_DRAWN)), *([] if chosen is None else [chosen])}
    return [(number, text(number)) for number in sorted(numbers)]


def driver_panel(driver: Driver, snapshot: Snapshot) -> dict[str, Any]:
    tone, verdict = _verdict(driver)
    return {
        "number": driver.number,
        "story": _story(driver, snapshot),
        **_plots(driver, snapshot),
        "rows": _report_rows(driver) + _outcome_rows(driver),
        "sliders": _sliders(driver),
        "tried": driver.tried is not None,
        "searching": driver.searching.busy,
        "tone": tone,
        "verdict": verdict,
    }


def _story(driver: Driver, snapshot: Snapshot) -> str:
    setting, car, seen = driver.setting, driver.car, snapshot.cars.get(driver.number)
    resolution, group = setting.scenario.config.resolution, setting.scenario.groups[setting.groups[driver.number]]
    start = f"{figure(car.soc * resolution.unit_kwh)} of {energy(car.soc_max, resolution)}"
    if seen and seen.state == "gone":
        return f"Group: {group}. Came with {start}. Has left and been paid."
    if seen:
        return f"Group: {group}. Came with {start}. Still parked; the rest is a preview."
    return f"Group: {group}. Will come with {start}. A preview of the stay:"


def _plots(driver: Driver, snapshot: Snapshot) -> dict[str, str]:
    car, truth, tried = driver.car, driver.truth, driver.tried
    resolution, day = driver.setting.scenario.config.resolution, driver.setting.day
    span = (car.arrival, max(report.departure for report in (truth, driver.reported, driver.on_trial)))
    charges = Plot(span, [car.soc_max], resolution.unit_kwh, resolution, ticks=4)
    for report, style in ((driver.reported, "band"), (tried, "tried-band")):
        if report and (stay := driver.stays.get(report)):
            lowest, highest = (list(enumerate(edge, car.arrival)) for edge in zip(*stay.band, strict=True))
            charges.area([*lowest, *reversed(highest)], style)
    for report, style in ((truth, "truth"), (driver.reported, "reported"), (tried, "tried")):
        if report and (stay := driver.stays.get(report)):
            charges.line(enumerate(stay.trial.charges, car.arrival), style)
    charges.mark(truth.departure, truth.required, "need")
    during = day.prices[slice(*span)]
    prices = Plot(span, np.r_[during["buy"], during["sell"]], 1 / resolution.unit_kwh, resolution, ticks=1)
    for side in ("buy", "sell"):
        prices.steps(car.arrival, during[side], side)
    for plot in (charges, prices):
        plot.moment(snapshot.slots_played, "now")
    return {"charges": charges.html(), "prices": prices.html(time_labels=True)}


def _row(label: str, hint: str, cells: list[str], style: str = "") -> dict[str, Any]:
    return {"label": label, "hint": hint, "cells": cells, "style": style}


def _fields(driver: Driver) -> list[tuple[str, str, str, Callable[[Any], str]]]:
    """The name, label, meaning and wording of each field of a report."""
    resolution = driver.setting.scenario.config.resolution
    return [
        ("departure", "Departure", "When the car leaves.", lambda slot: clock(slot, resolution)),
        ("required", "Charge needed", "The charge needed on leaving.", lambda units: energy(units, resolution)),
        ("cost", "Cost of wear", "What a unit of battery wear costs the driver.", lambda cost: f"{cost:.12g}"),
    ]


def _report_rows(driver: Driver) -> list[dict[str, Any]]:
    reports, rows = (driver.truth, driver.reported, driver.tried), []
    for name, label, hint, worded in _fields(driver):
        values = [getattr(report, name, None) for report in reports]
        row = _row(label, hint, ["" if value is None else worded(value) for value in values])
        rows.append(row | {"untrue": [value not in (None, values[0]) for value in values]})
    return rows


def _outcome_rows(driver: Driver) -> list[dict[str, Any]]:
    scenario, true_type = driver.setting.scenario, driver.true_type
    mechanism, resolution = scenario.mechanism, scenario.config.resolution
    reports = (driver.truth, driver.reported, driver.tried)
    trials = {report: stay.trial for report in reports if report and (stay := driver.stays.get(report))}

    def row(label: str, hint: str, worded: Callable[[Trial], str], style: str = "") -> dict[str, Any]:
        cells = [worded(trials[report]) if report in trials else "…" if report else "" for report in reports]
        return _row(label, hint, cells, style)

    def part_row(part: str) -> dict[str, Any]:
        return row(*PAYMENT_PARTS[part], lambda trial: money(getattr(trial.payment, part)), "part")

    def lost(trial: Trial) -> float:
        return float(mechanism.shortfall_loss(np.array([true_type.required - trial.charges[-1]]))[0])

    def gained(trial: Trial) -> str:
        return money(_gain(trial, trials[driver.truth]), signed=True) if driver.truth in trials else "…"

    rows = [row("Leaves with", "The charge on leaving.", lambda trial: energy(trial.charges[-1], resolution), "ruled")]
    if mechanism.limits:
        hint = "The request, cut to what the site's limit allows."
        rows.append(row("Promised", hint, lambda trial: energy(trial.promised, resolution)))
    rows.append(row("Payment", "The sum of the parts below.", lambda trial: money(trial.payment.total)))
    for place, part in enumerate(PAYMENT_PARTS):
        if place < 2 or any(getattr(trial.payment, part) for trial in trials.values()):
            rows.append(part_row(part))
    rows.append(row("Battery wear", "The work at the true cost.", lambda trial: money(-true_type.cost * trial.work)))
    if any(mechanism.fees):
        rows.append(row("Fee", "For energy and parking.", lambda trial: money(-trial.fee)))
    if any(map(lost, trials.values())):
        rows.append(row("Shortfall", "The loss from leaving with too little.", lambda trial: money(-lost(trial))))
    return [
        *rows,
        row("Driver’s utility", "The payment less all costs.", lambda trial: money(trial.utility), "ruled strong"),
        row("Gain from lying", "The utility less that of the truth.", gained, "strong"),
    ]


def _gain(trial: Trial, honest: Trial) -> float:
    return 0.0 if trial.utility == honest.utility else trial.utility - honest.utility


def _sliders(driver: Driver) -> list[dict[str, Any]]:
    car, report, costs = driver.car, driver.on_trial, driver.setting.scenario.mechanism.costs
    ranges = [
        (car.arrival + 1, car.latest_departure, 1),
        (car.soc, car.most_charge(report.departure), 1),
        (costs.min, costs.max, costs.step),
    ]
    return [
        {"name": name, "label": label, "value": value, "text": worded(value), "min": low, "max": high, "step": step}
        for (name, label, _, worded), value, (low, high, step) in zip(_fields(driver), report, ranges, strict=True)
    ]


def _verdict(driver: Driver) -> tuple[str, str]:
    """A tone and a sentence."""
    if error := driver.trying.error or driver.searching.error:
        return "error", error
    report, best, mechanism = driver.on_trial, driver.best, driver.setting.scenario.mechanism
    if driver.searching.busy:
        return "busy", f"Trying all {_report_count(driver)}…{_replays(driver.searching.replays)}"
    if report not in driver.stays or driver.truth not in driver.stays:
        return "busy", f"Working out this stay…{_replays(driver.trying.replays)}"
    if best and best.report == driver.tried:
        draws = " On average over the rule’s draws; the table shows one draw." if mechanism.payment.draws_costs else ""
        if best.gain:
            return "pays", f"The best of {_report_count(driver)}, with hindsight, gains {money(best.gain)}.{draws}"
        return "fails", f"No lie pays: the truth is the best of this driver’s {_report_count(driver)}.{draws}"
    if report == driver.truth:
        return "plain", "This is the truth. Move a slider to tell a lie, or ask for the best one."
    return _judge(driver, report, "Your lie" if driver.tried else "This driver’s lie")


def _judge(driver: Driver, report: Report, subject: str) -> tuple[str, str]:
    scenario, trial = driver.setting.scenario, driver.stays[report].trial
    gain, short = _gain(trial, driver.stays[driver.truth].trial), driver.true_type.required - trial.charges[-1]
    rule = f"under the payment rule {scenario.mechanism.payment.title}"
    if np.isinf(gain):
        return "fails", f"{subject} strands the driver, {energy(short, scenario.config.resolution)} short."
    draw = " That is on one of the rule’s random draws." if scenario.mechanism.payment.draws_costs else ""
    if gain > TOLERANCE:
        return "pays", f"{subject} gains {money(gain)} {rule}.{draw}"
    if gain < -TOLERANCE:
        return "fails", f"{subject} loses {money(-gain)} {rule}.{draw}"
    return "fails", f"{subject} gains nothing {rule}.{draw}"


def _report_count(driver: Driver) -> str:
    return counted(len(valid_pairs(driver.car)[0]) * driver.setting.scenario.mechanism.costs.size, "report")


def _replays(count: int) -> str:
    return f" {counted(count, 'replay')} of the day so far." if count else ""
