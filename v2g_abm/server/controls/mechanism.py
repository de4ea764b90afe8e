"""The menus of schedulers and payment rules."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part
from v2g_abm.config import Config
from v2g_abm.mechanism.schedulers.peak_shaving import PeakShaving
from v2g_abm.mechanism.schedulers.threshold import Threshold
from v2g_abm.server.controls.control import Changes, Control, written
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.markov import Markov

SCHEDULER = "mechanism.scheduler"
PAYMENT = "mechanism.payment"


class PartMenu:
    """Offers every registered kind of one family, and each part that a config or its sweep spells out."""

    def __init__(self, key: str, label: str, family: type[Part], configs: Sequence[Config]) -> None:
        self.key = key
        self._label = label
        self._own = [self.part_in(config) for config in configs]
        kinds = family.kinds | {part.title: type(part) for part in self._own}
        # Only numbers are asked for. A parameter of another type might name a file.
        self._offers: dict[str, Part | type[Part]] = {
            title: kind
            for title, kind in kinds.items()
            if all(field.annotation in (int, float) for field in _required(kind).values())
        }
        self._offers |= {str(part): part for part in self._own}
        # By the id of a config and the kind, since finding them may read files.
        self._usual: dict[tuple[int, type[Part]], dict[str, float]] = {}

    def part_in(self, config: Config) -> Part:
        """Returns a config's part of this family."""
        return getattr(config.mechanism, self.key.partition(".")[2])

    def controls(self, config: Config, changes: Changes, prefix: str = "") -> list[Control]:
        """Returns the menu, and a box for each parameter that the chosen kind needs. `prefix` starts their names."""
        name = prefix + self.key
        options = tuple(sorted(self._offers, key=str.casefold))
        menu = Control(name, self._label, "select", str(self.part_in(config)), options=options).after(changes)
        offer = self._offers[menu.value]
        if isinstance(offer, Part):
            return [menu._replace(hint=_summary(type(offer)))]
        boxes = [self._box(f"{name}.{parameter}", offer, config).after(changes) for parameter in _required(offer)]
        return [menu._replace(hint=_summary(offer)), *boxes]

    def chosen(self, controls: Sequence[Control]) -> Any:
        """Returns the config's value that these controls stand for."""
        menu, *boxes = controls
        offer = self._offers[menu.value]
        parameters = {box.name.rpartition(".")[2]: box.read() for box in boxes}
        return offer if isinstance(offer, Part) else {"kind": offer, **parameters}

    def _box(self, name: str, kind: type[Part], config: Config) -> Control:
        label = parameter = name.rpartition(".")[2]
        values = [getattr(part, parameter) for part in self._own if type(part) is kind]
        suggest = None
        if issubclass(kind, Threshold) and parameter in Threshold.model_fields:
            label = f"{parameter}, per {config.unit_kwh:g} kWh"
            suggest = _usual_thresholds
        elif issubclass(kind, PeakShaving) and parameter == "target_kw":
            label = "Target, kW"
            suggest = _usual_target
        if suggest and not values:
            key = (id(config), kind)
            if key not in self._usual:
                self._usual[key] = suggest(config)
            values = [self._usual[key][parameter]]
        hint = kind.model_fields[parameter].description or ""
        return Control(name, label, "text", written(values[0]) if values else "", hint)


def _usual_thresholds(config: Config) -> dict[str, float]:
    """Thresholds among the prices: a chain's middle state, or the quartiles of a file's first day."""
    if isinstance(config.prices, Markov) and config.prices.buy:
        states = config.prices.buy
        return dict.fromkeys(("low", "high"), sorted(states)[len(states) // 2])
    try:
        prices = Scenario(config).day(0).prices
    except InputError:  # The page reports it when it prepares this config.
        return {"low": 0, "high": 0}
    low = np.nanquantile(prices["buy"], 0.25)
    high = np.nanquantile(prices["sell"], 0.75)
    return {"low": float(f"{low:.3g}"), "high": float(f"{max(low, high):.3g}")}


def _usual_target(config: Config) -> dict[str, float]:
    """The first day's peak if each car's need were spread evenly over its stay."""
    try:
        day = Scenario(config).day(0)
    except InputError:
        return {"target_kw": 0}
    meter = day.base.copy()
    for car, (leaves, needed, _) in zip(day.car_list(), day.type_list(), strict=True):
        meter[car.arrival : leaves] += max(0, needed - car.soc) / car.charge_efficiency / (leaves - car.arrival)
    return {"target_kw": math.ceil(meter.max(initial=0) / config.resolution.units_per_slot(1))}


def _required(kind: type[Part]) -> dict[str, FieldInfo]:
    return {name: field for name, field in kind.model_fields.items() if field.is_required()}


def _summary(kind: type[Part]) -> str:
    return " ".join(inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0].replace("`", "").split())
