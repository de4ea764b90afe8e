"""All the controls of one config together."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.config.editing import covers
from v2g_abm.config.messages import KeyFault, dotted
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.mechanism.payments.quoted import Quoted
from v2g_abm.mechanism.schedulers import Booking, Scheduler
from v2g_abm.server.controls.control import Changes, Control
from v2g_abm.server.controls.liars import KIND, SHARE, Liars
from v2g_abm.server.controls.mechanism import PAYMENT, SCHEDULER, PartMenu
from v2g_abm.server.controls.sweep import SweepMenus
from v2g_abm.server.controls.world import changed_keys, key_controls

DAY = "day"
# A switch, and with a dot the start of the names of the pinned mechanism's controls. The page draws none of them.
PINNED = "pinned"
# Learners first choose at random. By this day, with their default settings, about four in five choose their best.
DAYS_TO_LEARN = 150


class Choice(NamedTuple):
    """What the controls stand for."""

    config: Config
    pinned: Config | None  # the same, but for the mechanism
    day: str  # a number or a date


class Controls:
    """The controls of one config. They hold no state: the visitor's `changes` are passed in."""

    def __init__(self, config: Config) -> None:
        self._sweep = SweepMenus(config)
        configs = [point.config for point in self._sweep.points]
        self._menus = (
            PartMenu(SCHEDULER, "Scheduler", Scheduler, configs),
            PartMenu(PAYMENT, "Payment rule", PaymentRule, configs),
        )
        self._liars_by_point: dict[int, Liars] = {}

    def listed(self, changes: Changes, dates: Sequence[str] = ()) -> list[Control]:
        """Returns every control with its present value. With `dates`, the day is chosen among them."""
        config = self._sweep.point(changes).config
        mechanism = [control for menu in self._menus for control in menu.controls(config, changes)]
        day = _day({DAY: self._usual_day(changes), **changes}, dates, "Month from" if config.by_month else "Date")
        ordinary = [*self._liars(changes).controls(changes), *key_controls(config, changes), day]
        return [
            *self._sweep_controls(changes),
            *(control._replace(place="mechanism") for control in mechanism),
            *(control._replace(place="pinned") for control in self._pinned_controls(changes)),
            *(control for control in ordinary if not self._sweep.replaces(control.name)),
        ]

    def allowed(self, changes: Changes) -> dict[str, str]:
        """Keeps the changes that a visitor could make with the controls. Nothing else ever reaches a config."""
        controls = {control.name: control for control in self.listed(changes)}
        return {name: value for name, value in changes.items() if name in controls and controls[name].allows(value)}

    def changed(self, changes: Changes, name: str, value: str) -> dict[str, str]:
        """Adds one change. A choice in the sweep drops the changes that would hide it."""
        kept = {other: held for other, held in changes.items() if other != name and not self._overlap(name, other)}
        before, after = (self._sweep.point(chosen).config for chosen in (changes, kept | {name: value}))
        if (before.cars.title, before.prices.title) != (after.cars.title, after.prices.title):
            kept.pop(DAY, None)  # a date means nothing to another kind of source
        if name == SCHEDULER:
            kept |= self._payment_for(changes, value)
        return self.allowed(kept | {name: value})

    def _payment_for(self, changes: Changes, scheduler: str) -> dict[str, str]:
        """`booking` comes with `quoted`, which no other scheduler can use."""
        if scheduler.partition("(")[0] == Booking.kind:
            return {PAYMENT: Quoted.kind}
        is_quoted = any((one.name, one.value) == (PAYMENT, Quoted.kind) for one in self.listed(changes))
        return {PAYMENT: PaymentRule.default_kind} if is_quoted else {}

    def with_pin(self, changes: Changes, pinned: bool, shown: Changes | None = None) -> dict[str, str]:
        """Pins the mechanism of `shown`, which by default is that of the changes, or unpins."""
        kept = {name: value for name, value in changes.items() if not name.startswith(PINNED)}
        if not pinned:
            return kept | ({PINNED: "no"} if self._pinned_controls({})[0].value == "yes" else {})
        listed = self.listed(changes if shown is None else shown)
        mechanism = [control for control in listed if control.place == "mechanism"]
        return kept | {PINNED: "yes"} | {f"{PINNED}.{control.name}": control.value for control in mechanism}

    def chosen(self, changes: Changes) -> Choice:
        """Returns the configs and the day that allowed changes stand for, or raises an InputError."""
        point = self._sweep.point(changes).config
        keys = changed_keys(point, changes)
        if SHARE in changes or KIND in changes:
            keys["drivers"] = self._liars(changes).groups(changes)
        whose = ""
        try:
            config = point.updated(keys | self._mechanism(point, changes))
            pinned = None
            if self._pinned_controls(changes)[0].value == "yes":
                whose = "The pinned mechanism does not fit this setting, so unpin it. "
                pinned = config.updated(self._mechanism(self._sweep.baseline or point, changes, f"{PINNED}."))
        except KeyFault as fault:
            raise InputError(whose + _in_labels(fault, self.listed(changes))) from None
        return Choice(config, pinned, changes.get(DAY, self._usual_day(changes)))

    def _usual_day(self, changes: Changes) -> str:
        """A sweep that opens on learners keeps their day for its other points, so that those can be compared."""
        for config in (self._sweep.point({}).config, self._sweep.point(changes).config):
            if config.has_learners:
                return str(min(DAYS_TO_LEARN, (config.days or 1) - 1))
        return "0"

    def _liars(self, changes: Changes) -> Liars:
        point = self._sweep.point(changes)
        if point.number not in self._liars_by_point:
            self._liars_by_point[point.number] = Liars(point.config)
        return self._liars_by_point[point.number]

    def _mechanism(self, config: Config, changes: Changes, prefix: str = "") -> dict[str, Any]:
        return {menu.key: menu.chosen(menu.controls(config, changes, prefix)) for menu in self._menus}

    def _pinned_controls(self, changes: Changes) -> list[Control]:
        """The page opens with the sweep's baseline pinned, if that has another mechanism."""
        opening = self._sweep.point({}).config
        baseline = self._sweep.baseline
        usual = "yes" if baseline and baseline.mechanism != opening.mechanism else "no"
        config = baseline or self._sweep.point(changes).config
        parts = [control for menu in self._menus for control in menu.controls(config, changes, f"{PINNED}.")]
        return [Control(PINNED, "Pinned", "select", usual, options=("yes", "no")).after(changes), *parts]

    def _sweep_controls(self, changes: Changes) -> list[Control]:
        """A variant's name would mislead once other controls have changed what it sets."""
        return [
            menu._replace(label=f"{menu.label}, changed below")
            if any(self._overlap(menu.name, name) for name in changes)
            else menu
            for menu in self._sweep.controls(changes)
        ]

    def _overlap(self, menu: str, control: str) -> bool:
        own = "drivers" if control in (SHARE, KIND) else control
        return any(covers(key, own) or covers(own, key) for key in self._sweep.keys_set_by(menu))


def _day(changes: Changes, dates: Sequence[str], label: str) -> Control:
    day = Control(DAY, "Day", "text", "0", "Days are numbered from 0, as in the tables.").after(changes)
    if not dates:
        return day
    by_number = {str(number): date for number, date in enumerate(dates)}
    return Control(DAY, label, "select", by_number.get(day.value, day.value), options=tuple(dates))


def _in_labels(fault: KeyFault, controls: Sequence[Control]) -> str:
    """A config's refusal, with the controls' labels in place of its keys."""
    labels = {control.name.removeprefix("sweep."): control.label for control in controls}
    path = dotted(fault.path)
    within = [name for name in labels if covers(name, path)]
    around = [name for name in labels if covers(path, name)]
    subject = labels[max(within, key=len)] if within else " or ".join(labels[name] for name in around)
    problem = re.sub(r"\w+([._]\w+)+", lambda key: f"“{labels[key[0]]}”" if key[0] in labels else key[0], fault.problem)
    return f"{subject}: {problem}" if subject else problem
