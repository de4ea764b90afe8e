"""The controls that fit a config, and the config that their values stand for."""

import inspect
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from v2g_abm import limits
from v2g_abm.behaviours import Behaviour
from v2g_abm.behaviours.simple import Shift, Truthful
from v2g_abm.config import Config
from v2g_abm.errors import InputError
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.mechanism.schedulers import Scheduler
from v2g_abm.mechanism.schedulers.threshold import Threshold
from v2g_abm.parts import Part
from v2g_abm.sources.files import Series
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.population import Commuters, Poisson

# The controls that the visitor has changed, by name, as the browser sends them.
Changes = Mapping[str, str]

SCHEDULER, PAYMENT = "mechanism.scheduler", "mechanism.payment"
SHARE, LIE, DAY = "liars.share", "liars.kind", "day"
OWN_GROUPS = "as in the config"
PAPER_THRESHOLD, SHIFT_HOURS = 1.2, 2


class Control(NamedTuple):
    """Most are named by the config's key that they set."""

    name: str
    label: str
    widget: Literal["select", "share", "text"]
    value: str
    hint: str = ""
    options: tuple[tuple[str, str], ...] = ()  # value and text


class Controls:
    """A control that was not touched leaves the config exactly as it was written."""

    def __init__(self, config: Config) -> None:
        self.config = config.updated({"sweep": None}) if config.sweep else config
        self._own_parts: dict[str, Part] = {SCHEDULER: config.mechanism.scheduler, PAYMENT: config.mechanism.payment}
        self._kinds = {SCHEDULER: Scheduler.kinds, PAYMENT: PaymentRule.kinds}
        self._own_share = sum(group.share for group in config.drivers.values())
        self._lies = self._fitting_lies()

    def listed(self, changes: Changes) -> list[Control]:
        controls = [
            *self._part_controls(SCHEDULER, "Scheduler", changes),
            *self._part_controls(PAYMENT, "Payment rule", changes),
            *self._world_controls(),
            Control(SHARE, "Share of liars", "share", f"{self._own_share:.12g}", "The chance that a driver may lie."),
            Control(LIE, "Kind of liars", "select", self._lie_names[0], options=_plain(*self._lie_names)),
            Control(DAY, "Day", "text", "0", "Days are numbered from 0, as in the tables."),
            Control("seed", "Seed", "text", str(self.config.seed), "The seed of all chance."),
        ]
        return [control._replace(value=changes.get(control.name, control.value)) for control in controls]

    def configured(self, changes: Changes) -> tuple[Config, int]:
        """The config and the day, or an InputError."""
        values = {control.name: control.value for control in self.listed(changes)}
        keys: dict[str, Any] = {name: values[name] for name in changes if name in values}
        for key, own in self._own_parts.items():
            if values[key] == own.title:
                keys.pop(key, None)
            else:
                keys |= {name: value for name, value in values.items() if name.startswith(f"{key}.")}
        if SHARE in keys or LIE in keys:
            keys["drivers"] = self._drivers(values[LIE], float(values[SHARE]))
        for name in (SHARE, LIE, DAY):
            keys.pop(name, None)
        return self.config.updated(keys), _day_number(values[DAY])

    def _part_controls(self, key: str, label: str, changes: Changes) -> Iterator[Control]:
        own, kinds = self._own_parts[key], self._kinds[key]
        title = changes.get(key, own.title)
        chosen = type(own) if title == own.title else kinds[title]
        parameters = {name: field for name, field in chosen.model_fields.items() if field.is_required()}
        texts = {kind: kind for kind in kinds} | {own.title: own.title if _needs_parameters(own) else str(own)}
        yield Control(key, label, "select", own.title, _summary(chosen), tuple(texts.items()))
        for name, field in parameters.items():
            caption, usual = name, ""
            if issubclass(chosen, Threshold):
                caption = f"{name}, per {self.config.unit_kwh:g} kWh"
                usual = str(self.config.resolution.from_paper_unit(PAPER_THRESHOLD))
            value = str(getattr(own, name)) if title == own.title else usual
            yield Control(f"{key}.{name}", caption, "text", value, field.description or "")

    def _world_controls(self) -> Iterator[Control]:
        cars, prices = self.config.cars, self.config.prices

        def of(part: Part, key: str, label: str, widget: Literal["select", "share", "text"]) -> Control:
            name = key.partition(".")[2]
            value, hint = getattr(part, name), type(part).model_fields[name].description or ""
            return Control(key, label, widget, value if isinstance(value, str) else f"{value:.12g}", hint)

        if isinstance(cars, Poisson):
            yield of(cars, "cars.per_day", "Arrivals a day, on average", "text")
        if isinstance(cars, Commuters):
            yield of(cars, "cars.count", "Commuters", "text")
        if isinstance(prices, Markov):
            yield of(prices, "prices.persistence", "Chance that the price stays", "share")
        if isinstance(prices, Series):
            yield of(prices, "prices.forecast", "Price forecast", "select")._replace(options=_plain("known", "markov"))
        yield of(prices, "prices.sell_ratio", "Sell price, as share of buy", "share")

    @property
    def _lie_names(self) -> list[str]:
        return [*([OWN_GROUPS] if self.config.drivers else []), *self._lies]

    def _fitting_lies(self) -> dict[str, dict[str, Any]]:
        slots = self.config.resolution.slots(SHIFT_HOURS)
        hours = f"{slots * self.config.resolution.slot_hours:.3g} h"
        lies: dict[str, dict[str, Any]] = {
            f"claim to leave {hours} earlier": {"kind": Shift.kind, "departure": -slots, "keep_charge": True},
            f"claim to leave {hours} later": {"kind": Shift.kind, "departure": slots},
            f"ask for {self.config.unit_kwh:g} kWh more": {"kind": Shift.kind, "required": 1},
            "double their cost": {"kind": Shift.kind, "cost_factor": 2},
        }
        lies |= {kind: {"kind": kind} for kind in Behaviour.kinds if kind not in (Shift.kind, Truthful.kind)}
        return {name: behaviour for name, behaviour in lies.items() if self._fits(behaviour)}

    def _fits(self, behaviour: dict[str, Any]) -> bool:
        try:
            self.config.updated({"drivers": {"liars": {"share": 1, "behaviour": behaviour}}})
        except InputError:
            return False
        return True

    def _drivers(self, lie: str, share: float) -> dict[str, Any]:
        if lie != OWN_GROUPS:
            return {"liars": {"share": share, "behaviour": self._lies[lie]}}
        groups, total = self.config.drivers, self._own_share
        return {
            name: {"share": share * (group.share / total if total else 1 / len(groups)), "behaviour": group.behaviour}
            for name, group in groups.items()
        }


def _plain(*names: str) -> tuple[tuple[str, str], ...]:
    return tuple((name, name) for name in names)


def _needs_parameters(part: Part) -> bool:
    return any(field.is_required() for field in type(part).model_fields.values())


def _summary(kind: type[Part]) -> str:
    return " ".join(inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0].replace("`", "").split())


def _day_number(text: str) -> int:
    digits = text.strip()
    if not (digits.isdecimal() and len(digits) < len(str(limits.DAYS))):
        raise InputError(f"day: {reprlib.repr(text)} is refused; expected a whole number from 0 to {limits.DAYS - 1:,}")
    return int(digits)
