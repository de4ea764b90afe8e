"""The controls that each set one key of the config."""

import math
from typing import Any

from v2g_abm.config import Config
from v2g_abm.server.controls.control import Changes, Control, written

SHORTFALL = "shortfall_cost"
LIMITS = ("site.import_kw", "site.export_kw")
NOISE = "cars.departure_noise"
# These two change how a log is cut into days, so only a config that sets them has their controls.
DEMAND_CHARGE = "site.demand_charge_per_kw"
BAYS = "site.bays"
# For 3 kWh. A limit or an unsure departure can strand a driver, so it needs a finite cost of shortfall.
USUAL_SHORTFALL_COST = 5

# A config gets those whose key it has. The value and the hint come from the config.
KEY_CONTROLS = (
    Control("cars.per_day", "Arrivals a day, on average", "text", ""),
    Control("cars.count", "Commuters", "text", ""),
    Control("prices.persistence", "Chance that the price stays", "share", "", place="folded"),
    Control("prices.forecast", "Price forecast", "select", "", options=("known", "markov"), place="folded"),
    Control("prices.sell_ratio", "Sell price, as share of buy", "share", "", place="folded"),
    Control("site.import_kw", "Import limit, kW", "text", "", place="folded", blank="none"),
    Control("site.export_kw", "Export limit, kW", "text", "", place="folded", blank="none"),
    Control(DEMAND_CHARGE, "Demand charge a kW", "text", "", place="folded", blank="none", unset=0),
    Control(BAYS, "Bays", "text", "", place="folded", blank="plenty", unset=None),
    Control("tariff.per_kwh", "Fee a kWh", "text", "", place="folded"),
    Control("tariff.per_hour", "Fee an hour", "text", "", place="folded"),
    Control("cars.charge_efficiency", "Charging efficiency", "text", "", place="folded"),
    Control("cars.discharge_efficiency", "Discharging efficiency", "text", "", place="folded"),
    Control(NOISE, "Departure noise, slots", "text", "", place="folded"),
    Control(SHORTFALL, "Cost of a unit short", "text", "", place="folded", blank="infinite"),
    Control("seed", "Seed", "text", "", place="folded"),
)
# It takes the place of the sell ratio in a config that sets it.
EXPORT_PRICE = Control("prices.export_per_kwh", "Export price a kWh", "text", "", place="folded")


def key_controls(config: Config, changes: Changes) -> list[Control]:
    """Returns the controls whose keys this config has."""
    controls = []
    for control in KEY_CONTROLS:
        block, _, key = control.name.rpartition(".")
        holder = getattr(config, block) if block else config
        if key == "sell_ratio" and getattr(holder, "export_per_kwh", None) is not None:
            control = EXPORT_PRICE
            key = "export_per_kwh"
        if control.name in (DEMAND_CHARGE, BAYS) and not getattr(holder, key):
            continue
        if control.name == SHORTFALL and config.values:
            continue
        if field := type(holder).model_fields.get(key):
            controls.append(control._replace(value=written(getattr(holder, key)), hint=field.description or ""))
    return [control.after({**_needed(config, controls, changes), **changes}) for control in controls]


def changed_keys(config: Config, changes: Changes) -> dict[str, Any]:
    """Returns the dotted keys that these controls set. One that was not touched leaves the config as it was written."""
    pairs = zip(key_controls(config, {}), key_controls(config, changes), strict=True)
    return {after.name: after.read() for before, after in pairs if after != before}


def _needed(config: Config, controls: list[Control], changes: Changes) -> Changes:
    limited = any(control.after(changes).read() != math.inf for control in controls if control.name in LIMITS)
    unsure = any(control.after(changes).read() for control in controls if control.name == NOISE)
    if (limited or unsure) and math.isinf(config.highest_value):
        return {SHORTFALL: written(config.resolution.from_paper_unit(USUAL_SHORTFALL_COST))}
    return {}
