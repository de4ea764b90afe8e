"""One driver: the stays side by side, and the sliders of a lie."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from v2g_abm.lies.twins import Trial
from v2g_abm.mechanism.payments.quoted import Quoted
from v2g_abm.mechanism.schedulers import Booking
from v2g_abm.server.driver import Driver
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.setting import Setting
from v2g_abm.server.snapshot import Snapshot
from v2g_abm.server.views.lot import MOST_CARS_DRAWN
from v2g_abm.server.views.park_panel import price_plot
from v2g_abm.server.views.plot import Plot
from v2g_abm.server.views.quote import booked, quote_plot
from v2g_abm.server.views.verdict import gain_of, verdict
from v2g_abm.server.views.wording import PENDING, energy, figure, money
from v2g_abm.world.cars import FIELDS
from v2g_abm.world.stays import NEVER
from v2g_abm.world.utility import shortfall_loss

# These fields of a lie are always shown. Those of the plug are shown when they are used, or asked for.
REPORTED = tuple(FIELDS)
# Each part of a payment: its label and its meaning. Two are always shown, and the others where they are paid.
PAYMENT_PARTS = {
    "compensation": ("for wear", "Compensation for the battery's work."),
    "rent": ("information rent", "A bonus that makes the true cost a best report."),
    "top_up": ("top-up", "What the best less flexible report would have earned on top."),
    "energy": ("for energy", "The car's own flow, at the grid's prices."),
    "quotes": ("for moves made", "The quotes of the moves that were made, without the premium."),
    "premium": ("premium", "The premium of all that was booked, used or not."),
    "fee": ("fee put right", "The fee by the kWh is due only on the charge really gained."),
}


class _Column(NamedTuple):
    """One stay of the table, and its line on the chart."""

    style: str
    title: str
    driver: Driver
    lie: FlatStrategy | None


class _Field(NamedTuple):
    """One field of a lie: its row of the table, and its slider."""

    name: str
    label: str
    hint: str
    worded: Callable[[Any], str]
    bounds: tuple[float, float, float]  # the lowest, the highest and the step
    fixed_because: str  # if the bounds meet
    unset: float | None = None  # where the slider stands if the lie leaves this field out

    def value_in(self, lie: FlatStrategy) -> Any:
        """Returns where the slider stands for this lie."""
        value = getattr(lie, self.name)
        return self.unset if value is None else value


def car_options(setting: Setting, chosen: int | None, span: tuple[int, int] | None = None) -> list[tuple[int, str]]:
    """Lists the drivers of a span, or of the whole day, for the menu, and says who lies and who ends up stranded."""
    cars = setting.books.cars

    def text(number: int) -> str:
        arrival = int(cars["arrival"][number])
        moment = _moments(setting, arrival)
        stay = f"{moment(arrival)} to {moment(int(cars['departure'][number]))}"
        if setting.is_long and setting.day.date:
            stay = f"{setting.clock.date_name(arrival)} {stay}"
        marks = [word for word, column in (("lies", "lied"), ("stranded", "stranded")) if cars[column][number]]
        return ", ".join([f"Car {setting.names[number]}", stay, *marks])

    parked = setting.cars_within(span or (setting.start, setting.end))
    numbers = {*parked[:MOST_CARS_DRAWN], *([] if chosen is None else [chosen])}
    return [(setting.names[number], text(number)) for number in sorted(numbers)]


def driver_panel(driver: Driver, snapshot: Snapshot) -> dict[str, Any]:
    """Describes the driver's stays, as far as they are worked out."""
    columns = [
        _Column("truth", "Truth", driver, driver.truth),
        _Column("reported", "Reported", driver, driver.told),
        _Column("tried", "Your lie", driver, driver.tried),
    ]
    if driver.pinned:
        columns.append(_Column("pinned", "Pinned", driver.pinned, driver.pinned.on_trial))
    tone, sentence = verdict(driver)
    return {
        "number": driver.name,
        "story": _story(driver, snapshot),
        **_plots(driver, columns, snapshot.played),
        "columns": [{"style": column.style, "title": column.title, "used": bool(column.lie)} for column in columns],
        "rows": _report_rows(driver, columns) + _outcome_rows(driver, columns),
        "sliders": _sliders(driver),
        "tried": driver.tried is not None,
        "plugs": any(column.lie.strategy.uses_the_plug for column in columns if column.lie),
        "searching": driver.searching.busy,
        "tone": tone,
        "verdict": sentence,
    }


def _moments(setting: Setting, arrival: int) -> Callable[[int], str]:
    """Words the times of a stay. On a long day, `+1d` is the date after its arrival."""
    return partial(setting.clock.moment, since=arrival if setting.is_long else None)


def _story(driver: Driver, snapshot: Snapshot) -> str:
    car = driver.car
    number = driver.number
    resolution = driver.setting.scenario.config.resolution
    group = driver.setting.books.cars["group"][number]
    start = f"{figure(car.soc * resolution.unit_kwh)} of {energy(car.soc_max, resolution)}"
    if driver.leaves != driver.truth.departure:
        moment = driver.setting.clock.moment
        start += f". Expected departure {moment(driver.truth.departure)}, real one {moment(driver.leaves)}"
    if snapshot.gone[number]:
        return f"Group: {group}. Came with {start}. Has left."
    if snapshot.came[number]:
        return f"Group: {group}. Came with {start}. The rest is a preview."
    return f"Group: {group}. Will come with {start}. This is a preview."


def _plots(driver: Driver, columns: list[_Column], now: int) -> dict[str, Any]:
    setting = driver.setting
    car = driver.car
    span = (car.arrival, max(driver.leaves, *(column.lie.departure for column in columns if column.lie)))
    charges = Plot(span, [car.soc_max], setting.scenario.config.unit_kwh, setting.clock, ticks=4)
    for lie, style in ((driver.told, "band"), (driver.tried, "tried-band")):
        trajectory = driver.trajectories.get(lie) if lie else None
        if trajectory:
            for band in trajectory.bands:
                lowest = [(slot, low) for slot, low, _ in band]
                highest = [(slot, high) for slot, _, high in band]
                charges.area([*lowest, *reversed(highest)], style)
    for style, _, whose, lie in sorted(columns, key=lambda column: column.style == "tried"):  # that one on top
        trajectory = whose.trajectories.get(lie) if lie else None
        if lie and trajectory:
            charges.line(enumerate(trajectory.charges, car.arrival), style)
            for slot in filter(None, (lie.plug_in, lie.replug_slot)):
                charges.mark(slot, trajectory.charges[slot - car.arrival], f"plug {style}")
            if trajectory.charges[-1] < driver.truth.required:
                charges.mark(driver.leaves, trajectory.charges[-1], "cross")
    charges.mark(driver.leaves, driver.truth.required, "need")
    shown = driver.trajectories.get(driver.on_trial) or driver.trajectories.get(driver.told)
    sales = shown.sales if shown else []
    prices = quote_plot(setting, span, sales) if sales else price_plot(setting, span, span[1], ticks=1)
    for plot in (charges, prices):
        plot.moment(now, "now")
    title = "Lie’s quote" if driver.tried in driver.trajectories else "Quote"
    return {"charges": charges.html(), "prices": prices.html(time_labels=True), "quoted": title if sales else ""}


def _fields(driver: Driver) -> list[_Field]:
    car = driver.car
    leaves = driver.setting.scenario.mechanism.departure_noise.earliest(car, driver.truth.departure)
    lie = driver.on_trial
    moment = _moments(driver.setting, car.arrival)
    resolution = driver.setting.scenario.config.resolution
    costs = driver.setting.scenario.mechanism.costs

    def bounds(name: str) -> tuple[int, int, int]:
        """As far as this field can go while the others stay."""
        low, high = (getattr(driver.made_valid(lie.edited({name: end})), name) for end in ("0", str(NEVER)))
        return low or 0, high or 0, 1

    return [
        _Field(
            name="departure",
            label="Departure",
            hint="When the driver expects to leave.",
            worded=moment,
            bounds=bounds("departure"),
            fixed_because="no other time fits",
        ),
        _Field(
            name="required",
            label="Charge needed",
            hint="The charge needed on leaving. After a replug, at least the charge then, and at most what fits.",
            worded=lambda units: energy(units, resolution),
            bounds=bounds("required"),
            fixed_because="arrives full",
        ),
        _Field(
            name="cost",
            label="Cost of wear",
            hint="What a unit of battery wear costs the driver.",
            worded=lambda cost: f"{cost:.12g}",
            bounds=(costs.min, costs.max, costs.step),
            fixed_because="only one cost",
        ),
        *_value_field(driver),
        _Field(
            name="plug_in",
            label="Plug in",
            hint="When the driver plugs in.",
            worded=moment,
            bounds=(car.arrival, leaves - 1, 1),
            fixed_because="stays one step",
            unset=car.arrival,
        ),
        _Field(
            name="replug_slot",
            label="Plug in again",
            hint="When the driver unplugs, plugs in again at once, and makes the report above.",
            worded=lambda slot: "never" if slot == leaves else moment(slot),
            bounds=((lie.plug_in or car.arrival) + 1, leaves, 1),
            fixed_because="no time is left",
            unset=leaves,
        ),
        _Field(
            name="replug_required",
            label="First need",
            hint="The charge that the driver asks to have on unplugging.",
            worded=lambda units: "" if units is None else energy(units, resolution),
            bounds=bounds("replug_required"),
            fixed_because="arrives full" if lie.replug_slot else "plugs in once",
        ),
    ]


def _value_field(driver: Driver) -> Iterator[_Field]:
    """Only a private value can be misreported."""
    if values := driver.setting.scenario.mechanism.values:
        unit = energy(1, driver.setting.scenario.config.resolution)
        yield _Field(
            name="value",
            label=f"Value of {unit}",
            hint=f"What the driver loses for each {unit} that is missing.",
            worded=lambda value: f"{value:.12g}",
            bounds=(values.min, values.max, values.step),
            fixed_because="only one value",
            unset=driver.true_type.value,
        )


def _as_used(field: _Field, driver: Driver, lie: FlatStrategy) -> str:
    """Words a field of a lie. The request that follows a replug is known only once the first stay is scheduled."""
    if field.name != "required" or lie.replug_slot is None:
        return field.worded(field.value_in(lie))
    trajectory = driver.trajectories.get(lie)
    return field.worded(trajectory.request) if trajectory else PENDING


def _sliders(driver: Driver) -> list[dict[str, Any]]:
    sliders = []
    for field in _fields(driver):
        value = field.value_in(driver.on_trial)
        text = _as_used(field, driver, driver.on_trial)
        (low, high, step) = field.bounds
        slider = {"name": field.name, "label": field.label, "hint": field.hint, "folded": field.name not in REPORTED}
        slider |= {"value": value, "text": text, "fixed": field.fixed_because if low == high else ""}
        sliders.append(slider | {"min": low, "max": high, "step": step})
    return sliders


def _row(label: str, hint: str, cells: list[str], style: str = "") -> dict[str, Any]:
    return {"label": label, "hint": hint, "cells": cells, "style": style}


def _report_rows(driver: Driver, columns: list[_Column]) -> list[dict[str, Any]]:
    rows = []
    for field in _fields(driver):
        cells = [_as_used(field, column.driver, column.lie) if column.lie else "" for column in columns]
        untrue = [cell not in ("", cells[0]) for cell in cells]
        if field.name in REPORTED or any(untrue):
            rows.append(_row(field.label, field.hint, cells) | {"untrue": untrue})
    return rows


def _payment_parts(driver: Driver, lie: FlatStrategy | None) -> dict[str, float]:
    """By the keys of `PAYMENT_PARTS`. They add up to the payment, and there are none until it is worked out."""
    if lie is None or lie not in driver.trials:
        return {}
    payment = driver.trials[lie].payment
    if not (isinstance(driver.setting.scenario.mechanism.payment, Quoted) and driver.trajectories[lie].sales):
        return payment._asdict()
    sales = driver.trajectories[lie].sales
    quotes = sum(sale.earned for sale in sales)
    premium = sum(sale.premium for sale in sales)
    return {"quotes": quotes, "premium": -premium, "fee": round(payment.total - quotes + premium, 9)}


def _outcome_rows(driver: Driver, columns: list[_Column]) -> list[dict[str, Any]]:
    scenario = driver.setting.scenario
    truth = driver.truth
    mechanism = scenario.mechanism
    resolution = scenario.config.resolution
    trials = [whose.trials.get(lie) if lie else None for _, _, whose, lie in columns]
    known = [trial for trial in trials if trial]

    def cells(values: list[Any], worded: Callable[[Any], str]) -> list[str]:
        pairs = zip(columns, values, strict=True)
        return ["" if not column.lie else PENDING if value is None else worded(value) for column, value in pairs]

    def row(label: str, hint: str, worded: Callable[[Trial], str], style: str = "") -> dict[str, Any]:
        return _row(label, hint, cells(trials, worded), style)

    def lost(trial: Trial) -> float:
        return float(shortfall_loss(truth.required - trial.charges[-1], driver.true_type.value))

    trajectories = [whose.trajectories.get(lie) if lie else None for _, _, whose, lie in columns]
    final = cells(trajectories, lambda trajectory: energy(trajectory.charges[-1], resolution))
    rows = [_row("Leaves with", "The charge on leaving.", final, "ruled")]
    is_booked = any(one.sales for one in trajectories if one)
    if is_booked:
        hint = "The energy booked into the battery and out of it, until the reported departure."
        plans = cells(trajectories, lambda one: booked(one.sales, resolution) if one.sales else "")
        rows.append(_row("Booked in / out", hint, plans))
    if mechanism.limits and not isinstance(mechanism.scheduler, Booking):
        hint = "The request, cut to what the site's limit allows."
        rows.append(row("Promised", hint, lambda trial: energy(trial.promised, resolution)))
    hint = "What the driver gets: the sum of the parts below. Below 0, the driver pays."
    rows.append(row("Payment", hint, lambda trial: money(trial.payment.total)))
    payments = [_payment_parts(whose, lie) for _, _, whose, lie in columns]
    always = ("quotes", "premium") if isinstance(mechanism.payment, Quoted) else ("compensation", "rent")
    for part, words in PAYMENT_PARTS.items():
        amounts = [parts.get(part, 0.0) if parts else None for parts in payments]
        if part in always or any(amounts):
            rows.append(_row(*words, cells(amounts, money), "part"))
    rows.append(row("Battery wear", "The work at the true cost.", lambda trial: money(-truth.cost * trial.work)))
    if any(mechanism.fees):
        rows.append(row("Fee", "For energy and parking.", lambda trial: money(-trial.fee)))
    if any(map(lost, known)):
        hint = "The loss from leaving with too little."
        if is_booked:
            hint += " A driver books less than the need where energy is sold out, or its price is above its value."
        rows.append(row("Shortfall", hint, lambda trial: money(-lost(trial))))
    gains = cells([lie and gain_of(whose, lie) for _, _, whose, lie in columns], lambda gain: money(gain, signed=True))
    return [
        *rows,
        row("Driver’s utility", "The payment less all costs.", lambda trial: money(trial.utility), "ruled strong"),
        _row("Gain from lying", "The utility less that of the truth, under the same mechanism.", gains, "strong"),
    ]
