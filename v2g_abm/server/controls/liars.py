"""The controls of who lies, and how."""

from typing import Any

from v2g_abm.base.errors import InputError
from v2g_abm.behaviours import Behaviour
from v2g_abm.behaviours.plugging import Delay, Replugging
from v2g_abm.behaviours.simple import Shift, Truthful
from v2g_abm.config import Config
from v2g_abm.server.controls.control import Changes, Control, written

SHARE = "liars.share"
KIND = "liars.kind"
OWN_GROUPS = "as in the config"
SHIFT_HOURS = 2


class Liars:
    """Scales a config's own groups of drivers, or puts one group of another kind in their place."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._own_share = float(sum(group.share for group in config.drivers.values()))
        slots = config.resolution.slots(SHIFT_HOURS)
        hours = f"{slots * config.resolution.slot_hours:.3g} h"
        kinds: dict[str, dict[str, Any]] = {
            f"claim to leave {hours} earlier": {"kind": Shift.kind, "departure": -slots, "keep_charge": True},
            f"claim to leave {hours} later": {"kind": Shift.kind, "departure": slots},
            f"ask for {config.unit_kwh:g} kWh more": {"kind": Shift.kind, "required": 1},
            "double their cost": {"kind": Shift.kind, "cost_factor": 2},
            "double their value": {"kind": Shift.kind, "value_factor": 2},
            f"plug in {hours} late": {"kind": Delay.kind, "slots": slots},
            f"plug in again, {hours} before leaving": {"kind": Replugging.kind, "before": slots},
        }
        covered = {Truthful.kind, *(behaviour["kind"] for behaviour in kinds.values())}
        kinds |= {kind: {"kind": kind} for kind in sorted(Behaviour.kinds) if kind not in covered}
        self._kinds = {name: behaviour for name, behaviour in kinds.items() if self._fits(behaviour)}

    def controls(self, changes: Changes) -> list[Control]:
        """Returns the slider of the share, and the menu of the kinds that fit the config."""
        names = (*([OWN_GROUPS] if self._config.drivers else []), *self._kinds)
        share = Control(SHARE, "Share of liars", "share", written(self._own_share), "The chance that a driver may lie.")
        return [share.after(changes), Control(KIND, "Kind of liars", "select", names[0], options=names).after(changes)]

    def groups(self, changes: Changes) -> dict[str, Any]:
        """Returns the config's `drivers` that the two controls stand for."""
        share, kind = (control.read() for control in self.controls(changes))
        if kind != OWN_GROUPS:
            return {"liars": {"share": share, "behaviour": self._kinds[kind]}}
        groups = self._config.drivers
        total = self._own_share
        return {
            name: {"share": share * (group.share / total if total else 1 / len(groups)), "behaviour": group.behaviour}
            for name, group in groups.items()
        }

    def _fits(self, behaviour: dict[str, Any]) -> bool:
        try:
            self._config.updated({"drivers": {"liars": {"share": 1, "behaviour": behaviour}}})
        except InputError:
            return False
        return True
