"""A day written out as a config of listed cars, and the smaller days that can be made from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from v2g_abm.config import Config
from v2g_abm.config.blocks import MechanismSettings
from v2g_abm.config.editing import Keys
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.files import Series
from v2g_abm.sources.listed import ListedCar
from v2g_abm.world.cars import Report, Reports
from v2g_abm.world.day import Day

_KEPT = ("seed", "slot_minutes", "unit_kwh", "costs", "shortfall_cost", "mechanism", "site", "tariff")


@dataclass(frozen=True)
class Case:
    setting: Keys
    # As objects, so that shrinking never loads a plug-in again.
    mechanism: MechanismSettings
    cars: tuple[Keys, ...]
    focus: int
    slots: int
    # The price states. Real prices have none, and stay where they are in their file.
    path: tuple[int, ...] | None

    @classmethod
    def of(cls, scenario: Scenario, day: Day, reports: Reports, focus: int) -> "Case":
        config = scenario.config
        plain = config.model_dump(mode="json", include=set(_KEPT), exclude_defaults=True)
        mechanism = {name: _given(part) for name, part in config.mechanism}
        hardware = _given(config.cars, {"charge_efficiency", "discharge_efficiency", "ageing"}) | {"kind": "list"}
        setting = plain | {"mechanism": mechanism, "cars": hardware, "prices": _prices(scenario, day)}
        cars = []
        for car, true_type, report in zip(day.car_list(), day.type_list(), reports.tolist(), strict=True):
            fields = car._asdict() | true_type._asdict()
            item = {name: fields[name] for name in ListedCar.model_fields if name in fields}
            item = {
                name: value
                for name, value in item.items()
                if value != 1 or name in hardware or "efficiency" not in name
            }
            cars.append(
                item | ({"report": Report(*report)._asdict()} if report != true_type and car.number != focus else {})
            )
        path = None if isinstance(config.prices, Series) else tuple(day.prices["state"].tolist())
        return cls(setting, config.mechanism, tuple(cars), focus, day.slots, path)

    def keys(self, lie: Report | None = None) -> Keys:
        own = self.cars[self.focus]
        told = {field: value for field, value in (lie._asdict() if lie else {}).items() if value != own[field]}
        cars = self.with_focus(report=told).cars if told else self.cars
        keys: Keys = {"days": 1, "slots": self.slots, "focus_car": self.focus} | self.setting
        prices = keys["prices"] | ({"path": list(self.path)} if self.path else {})
        return keys | {"prices": prices, "cars": keys["cars"] | {"items": list(cars)}}

    def config(self) -> Config:
        return Config(**self.keys() | {"mechanism": self.mechanism})

    def with_focus(self, **fields: Any) -> "Case":
        return self._with_car(self.focus, **fields)

    def with_fewer_cars(self) -> Iterator["Case"]:
        """Without all the others, then without each half of them, each quarter, and so on."""
        others = [number for number in range(len(self.cars)) if number != self.focus]
        size = len(others)
        while size:
            for first in range(0, len(others), size):
                kept = [number for number in range(len(self.cars)) if number not in others[first : first + size]]
                yield replace(self, cars=tuple(self.cars[number] for number in kept), focus=kept.index(self.focus))
            size //= 2

    def simpler(self) -> Iterator["Case"]:
        """Some of these are not valid."""
        first, own = min(car["arrival"] for car in self.cars), self.cars[self.focus]
        yield from self.with_fewer_cars()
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
            changes += [{"wear": float(f"{car['wear']:.{digits}g}")} for digits in (1, 2, 3)]
            changes += [{"cost": float(round(car["cost"]))}]
            yield from (self._with_car(number, **change) for change in changes if car | change != car)

    def _with_car(self, number: int, **fields: Any) -> "Case":
        return replace(self, cars=(*self.cars[:number], self.cars[number] | fields, *self.cars[number + 1 :]))

    def _without_slots(self, first: int, stop: int) -> "Case":
        def moved(car: Keys) -> Keys:
            times = {
                name: car[name] - max(0, min(car[name], stop) - first)
                for name in ("arrival", "departure")
                if name in car
            }
            return car | times | ({"report": moved(car["report"])} if "report" in car else {})

        path = self.path and self.path[:first] + self.path[stop:]
        return replace(self, cars=tuple(map(moved, self.cars)), slots=self.slots - (stop - first), path=path)


def _given(part: Any, keys: set[str] | None = None) -> Keys:
    return {"kind": part.reference()} | part.model_dump(mode="json", include=keys, exclude_defaults=True)


def _prices(scenario: Scenario, day: Day) -> Keys:
    keys, history, dates = _given(scenario.config.prices), scenario.source.history, scenario.source.price_dates
    if not (history and dates):
        return keys
    keys.pop("pairing", None)
    if keys.get("timezone", history.timezone) != history.timezone:
        keys.setdefault("clock_timezone", keys["timezone"])
    return keys | {"timezone": history.timezone, "first_date": str(dates[day.streams.day])}
