"""A day written out as a config of listed cars, and the smaller days that can be made from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from v2g_abm.config import Config
from v2g_abm.config.blocks import MechanismSettings
from v2g_abm.config.editing import Keys
from v2g_abm.mechanism.schedulers import Booking
from v2g_abm.mechanism.schedulers.booking.editions import editions_of
from v2g_abm.simulation.replay import Scheduled
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.listed import ListedCar, listed_keys
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.power import HOURS, MINUTES
from v2g_abm.world.cars import Report
from v2g_abm.world.day import Day
from v2g_abm.world.stays import Strategy

_KEPT = ("seed", "slot_minutes", "unit_kwh", "costs", "shortfall_cost", "values", "site", "tariff")


@dataclass(frozen=True)
class Case:
    """One day's cars and prices, with the focus on a driver who is honest until told a lie."""

    setting: Keys
    # As objects, so that shrinking never loads a plug-in again.
    mechanism: MechanismSettings
    cars: tuple[Keys, ...]
    focus: int
    slots: int
    # The price states. Real prices have none, and stay where they are in their file.
    path: tuple[int, ...] | None
    # The power of one unit a slot.
    unit_kw: float
    # The base flow in each slot. A case has it written out, since its slots and its date may change.
    base_kw: tuple[float, ...]

    @classmethod
    def of(cls, scenario: Scenario, day: Day, scheduled: Scheduled, focus: int) -> "Case":
        """A played day as a case. The other drivers keep their lies, and the costs that were drawn for them."""
        config = scenario.config
        # The day has only the cars that got a bay.
        left_out = {"site": {"bays", "load", "solar"}}
        plain = config.model_dump(mode="json", include=set(_KEPT), exclude=left_out, exclude_defaults=True)
        if config.billed_monthly:  # a case is one date, and must bear the charge of all the day's dates
            dates = len(scenario.source.dates_of(day.streams.day))
            plain.setdefault("site", {})["demand_charge_scale"] = config.site.demand_charge_scale * dates
        hardware = _given(config.cars, {"charge_efficiency", "discharge_efficiency", "ageing"}) | {"kind": "list"}
        unsure = scenario.mechanism.drivers_are_unsure
        if unsure:
            hardware["departure_noise"] = int(abs(day.departures - day.types["departure"]).max())
        setting = plain | {"cars": hardware, "prices": _prices(scenario, day, focus)}
        cars = []
        reports = map(Report.of, scheduled.reports)
        for car, true_type, report in zip(day.car_list(), day.type_list(), reports, strict=True):
            fields = car._asdict() | listed_keys(true_type, config.values)
            item = {name: fields[name] for name in ListedCar.model_fields if name in fields}
            item = {
                name: value
                for name, value in item.items()
                if value != 1 or name in hardware or "efficiency" not in name
            }
            if unsure:
                item["real_departure"] = int(day.departures[car.number])
            if car.number != focus and report != true_type:
                item["report"] = listed_keys(report, config.values)
            if car.number != focus and car.number in scheduled.plugs:
                item |= _plug_keys(scheduled.plugs[car.number])
            if car.number != focus and config.mechanism.payment.draws_costs:
                drawn = scheduled.ledger.scheduled_position(car.number, config.costs.position(report.cost))
                item = _never_drawn(item, float(config.costs.points[drawn]), float(config.costs.points[-1]))
            cars.append(item)
        path = tuple(day.prices["state"].tolist()) if isinstance(config.prices, Markov) else None
        unit_kw = 1 / config.resolution.units_per_slot(1.0)
        base_kw = tuple(float(f"{units * unit_kw:.14g}") for units in day.base)
        mechanism = _with_premiums_written_out(config.mechanism, day, scheduled)
        return cls(setting, mechanism, tuple(cars), focus, day.slots, path, unit_kw, base_kw)

    def keys(self, lie: Strategy | None = None) -> Keys:
        """The case as plain data, in which the focus car's driver tells this lie."""
        cars = self.cars
        if lie:
            told = self.false_parts(self.focus, lie.report)
            cars = self.with_focus(**({"report": told} if told else {}), **_plug_keys(lie)).cars
        mechanism = {name: _given(part) for name, part in self.mechanism}
        keys: Keys = {"days": 1, "slots": self.slots, "focus_car": self.focus, "mechanism": mechanism} | self.setting
        if any(self.base_kw):
            keys["site"] = keys.get("site", {}) | _powers(self.base_kw, keys.get("slot_minutes", 60))
        prices = keys["prices"] | ({"path": list(self.path)} if self.path else {})
        return keys | {"prices": prices, "cars": keys["cars"] | {"items": list(cars)}}

    def false_parts(self, number: int, report: Report) -> Keys:
        """The keys of a car's `report`. A value is among its fields only where values are private."""
        own = self.cars[number]
        return {name: told for name, told in report.as_dict().items() if name in own and told not in (own[name], None)}

    def config(self, lie: Strategy | None = None) -> Config:
        """The case as a config. It raises InputError if a step has made it invalid."""
        return Config(**self.keys(lie) | {"mechanism": self.mechanism})

    def with_focus(self, **fields: Any) -> "Case":
        """With other values for some of the focus car's fields."""
        return self._with_car(self.focus, **fields)

    def with_smaller_park(self) -> Iterator["Case"]:
        """Without all the other cars, then each half of them, and so on; and then with a smaller connection."""
        others = self._others
        size = len(others)
        while size:
            yield from (
                self._with_only(others[:first] + others[first + size :]) for first in range(0, len(others), size)
            )
            size //= 2
        # A connection takes many cars to fill, so they can go only if it shrinks with them.
        for name in ("import_kw", "export_kw") if others else ():
            yield from self._with_smaller_limit(name)

    def simpler(self) -> Iterator["Case"]:
        """Every case that is one step smaller or rounder. Some are not valid."""
        first = min(car["arrival"] for car in self.cars)
        own = self.cars[self.focus]
        yield from self.with_smaller_park()
        for base_kw in ((0.0,) * self.slots, tuple(float(round(kw)) for kw in self.base_kw)):
            if base_kw != self.base_kw:
                yield replace(self, base_kw=base_kw)
        if self.path and first:
            yield self._without_slots(0, first)
        ends = sorted({own["departure"], own["departure"] + 1, (own["departure"] + self.slots) // 2, self.slots - 1})
        yield from (self._without_slots(end, self.slots) for end in ends if 0 < end < self.slots)
        for slot in range(self.slots - 1 if self.path else 0):
            yield self._without_slots(slot, slot + 1)
        for number, car in enumerate(self.cars):
            spare = car["soc"] - car["soc_min"]
            changes = [
                {name: car[name] - drop for name in ("soc", "required", "soc_max")} for drop in (spare, 1) if drop
            ]
            changes += [
                {"soc_max": car["required"]},
                {"soc_max": car["soc_max"] - 1},
                {"required": car["required"] - 1},
            ]
            changes += [{"required": car["required"] - 1, "soc_max": car["soc_max"] - 1}]
            changes += [{"departure": car["departure"] - 1}, {"arrival": car["arrival"] + 1}]
            if "real_departure" in car:
                changes += [{"real_departure": car["departure"]}]
            changes += [{"wear": float(f"{car['wear']:.{digits}g}")} for digits in (1, 2, 3)]
            if number == self.focus or not self.mechanism.payment.draws_costs:
                changes += [{"cost": float(round(car["cost"]))}]
            yield from (self._with_car(number, **change) for change in changes if car | change != car)

    @property
    def _others(self) -> list[int]:
        return [number for number in range(len(self.cars)) if number != self.focus]

    def _with_only(self, others: list[int]) -> "Case":
        kept = sorted([self.focus, *others])
        return replace(self, cars=tuple(self.cars[number] for number in kept), focus=kept.index(self.focus))

    def _with_smaller_limit(self, name: str) -> Iterator["Case"]:
        """One unit a slot with each other car alone; then some lower limits, with all cars or a like share of them."""
        kw = float(self.setting.get("site", {}).get(name, math.inf))
        others = self._others
        units = round(kw / self.unit_kw) if math.isfinite(kw) else 0
        if units > 1:
            yield from (self._with_limit(name, 1)._with_only([other]) for other in others)
        for fewer in range(1, units, 1 + units // 8):
            smaller = self._with_limit(name, fewer)
            yield smaller
            for turn in range(min(units, len(others))):
                yield smaller._with_only([one for place, one in enumerate(others, turn) if place % units < fewer])

    def _with_limit(self, name: str, units: int) -> "Case":
        return replace(self, setting=self.setting | {"site": self.setting["site"] | {name: units * self.unit_kw}})

    def _with_car(self, number: int, **fields: Any) -> "Case":
        return replace(self, cars=(*self.cars[:number], self.cars[number] | fields, *self.cars[number + 1 :]))

    def _without_slots(self, first: int, stop: int) -> "Case":
        def moved(car: Keys) -> Keys:
            times = {
                name: car[name] - max(0, min(car[name], stop) - first)
                for name in ("arrival", "departure", "real_departure", "plug_in", "slot")
                if name in car
            }
            return car | times | {name: moved(car[name]) for name in ("report", "replug") if name in car}

        path = self.path and self.path[:first] + self.path[stop:]
        base_kw = self.base_kw[:first] + self.base_kw[stop:]
        mechanism = self.mechanism
        if isinstance(mechanism.scheduler, Booking) and mechanism.scheduler.editions:
            editions = tuple(edition.without_slots(first, stop) for edition in mechanism.scheduler.editions)
            mechanism = mechanism.model_copy(update={"scheduler": mechanism.scheduler.with_editions(editions)})
        cars = tuple(map(moved, self.cars))
        return replace(self, mechanism=mechanism, cars=cars, slots=len(base_kw), path=path, base_kw=base_kw)


def _with_premiums_written_out(mechanism: MechanismSettings, day: Day, scheduled: Scheduled) -> MechanismSettings:
    """Listed cars have no other days to tune premiums on, and floors that go by the slot must move with the slots."""
    scheduler = mechanism.scheduler
    if not isinstance(scheduler, Booking) or (scheduler.premium != "auto" and not isinstance(scheduler.floor, tuple)):
        return mechanism
    assert scheduled.ledger.desk
    editions = editions_of(scheduled.ledger.desk.terms.premiums, day.cars["arrival"].max())
    return mechanism.model_copy(update={"scheduler": scheduler.with_editions(editions)})


def _powers(base_kw: tuple[float, ...], slot_minutes: int) -> Keys:
    """A load and a solar output that give this base."""
    if len(base_kw) == HOURS:  # such a list is read as hours, so shorter slots must fill the date
        base_kw += (0.0,) * (MINUTES // slot_minutes - HOURS)
    lists = {name: [max(0.0, sign * kw) for kw in base_kw] for name, sign in (("load", 1), ("solar", -1))}
    return {name: {"kw": kw} for name, kw in lists.items() if any(kw)}


def _plug_keys(strategy: Strategy) -> Keys:
    keys = {"plug_in": strategy.plug_in, "replug": strategy.replug and strategy.replug._asdict()}
    return {name: value for name, value in keys.items() if value}


def _never_drawn(car: Keys, drawn: float, top: float) -> Keys:
    """A car that is scheduled as at its drawn cost on every day, so that only the liar's own draws vary.

    Nothing is drawn at the top of the grid, and the built-in schedulers see only the product of cost and wear.
    """
    told = {"report": car["report"] | {"cost": top}} if "report" in car else {}
    return car | told | {"cost": top, "wear": car["wear"] * (drawn / top if top else 1)}


def _given(part: Any, keys: set[str] | None = None) -> Keys:
    return {"kind": part.reference()} | part.model_dump(mode="json", include=keys, exclude_defaults=True)


def _prices(scenario: Scenario, day: Day, focus: int) -> Keys:
    keys = _given(scenario.config.prices)
    source = scenario.source
    if isinstance(source.prices, Markov):
        return keys
    keys.pop("pairing", None)
    dates = source.price_dates if source.history else None
    # The day's zone takes the place of the file's, which must go on saying how to read the file's clock.
    clock = source.readings["Prices"].facts["times read as"] if source.history else ""
    if keys.get("timezone") != source.timezone and clock.startswith(f"{keys.get('timezone')},"):
        keys.setdefault("clock_timezone", keys["timezone"])
    if source.logged and source.history and day.window and source.history.series.forecast == "markov":
        # A log's chain is fitted once a week, and a listed day's on its own date.
        timeline = source.logged.timeline
        arrival = timeline.dates[timeline.date_at(day.window.first_slot + day.car(focus).arrival)]
        keys["train_until"] = str(source.history.weekly_fit(arrival))
    date = dates[day.streams.day] if dates else source.date_of(day.streams.day)
    return keys | {"timezone": source.timezone, "first_date": str(date)}
