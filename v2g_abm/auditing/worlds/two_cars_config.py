"""The small world of two cars: when it is used, and how a config is cut down to it."""

import math
from typing import Any

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.mechanism.schedulers import Booking, supervision
from v2g_abm.mechanism.schedulers.booking.desk import Desk
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.population import Population

# By whether the scheduler is compiled, and whether the mechanism reads values.
COSTS = {(True, False): 5, (False, False): 3, (True, True): 3, (False, True): 2}
VALUES = 3


def has_two_cars(scenario: Scenario) -> bool:
    """Whether the scenario's small world holds two cars. It must, where they affect each other."""
    config = scenario.config
    mechanism = scenario.mechanism
    cause = "the check `pair`" if config.audit.names_pair else ""
    if isinstance(mechanism.scheduler, Booking):
        # A limit sets a lone car's prices too, so one car may be asked for.
        cause = cause or ("a site limit" if mechanism.limits and config.audit.small_world.cars != 1 else "")
    elif not mechanism.cars_are_separate:
        cause = "a site limit" if mechanism.limits else f"the scheduler {config.mechanism.scheduler.title}"
    if cause and config.audit.small_world.cars == 1:
        raise InputError(f"audit.small_world.cars is 1, but {cause} needs a second car. Set it to 2, or leave it out.")
    # A rule that pays after the day can see the other cars, whatever the scheduler does.
    return (config.audit.small_world.cars or (2 if cause or mechanism.payment.pays_after_day else 1)) == 2


def world_config(scenario: Scenario) -> Config:
    """The config with the world's size spelled out, and with its costs and hardware, and no site but a limit."""
    config = scenario.config
    cars = scenario.config.cars
    given = scenario.config.audit.small_world
    assert isinstance(cars, Population) and cars.wear
    slots, battery = given.model_copy(update={"cars": 2}).size
    grid = config.costs
    most = given.costs or COSTS[_is_compiled(scenario), scenario.mechanism.searched_values is not None]
    inward = _middle(cars.charge_efficiency)
    outward = _middle(cars.discharge_efficiency)
    changes: dict[str, Any] = {
        "audit.small_world": {"cars": 2, "slots": slots, "battery": battery, "costs": most},
        "drivers": {},
        "focus_car": None,
        "slots": slots,
        "prices.path": None,
        "cars.profile": [1] * slots,
        "cars.wear": _middle(cars.wear),
        "cars.charge_efficiency": inward,
        "cars.discharge_efficiency": outward,
    }
    if most < grid.size:
        changes["costs.step"] = (grid.max - grid.min) / (most - 1)
    if isinstance(config.mechanism.scheduler, Booking):
        # Premiums that were tuned for a crowd would put these two off booking at all.
        changes["cars.per_day"] = 2
        floor = config.mechanism.scheduler.floor
        if isinstance(floor, tuple):
            changes["mechanism.scheduler.floor"] = np.resize(floor, slots).tolist()
    if config.values:
        count = given.values or VALUES
        changes["audit.small_world"]["values"] = count
        if count < config.values.size:
            changes["values.step"] = (config.values.max - config.values.min) / (count - 1)
    # What one unit in a battery takes from the grid, or gives it. A connection that is closed one way stays so.
    unit_kw = 1 / config.resolution.units_per_slot(1.0)
    ways = {"import_kw": unit_kw / inward, "export_kw": unit_kw * outward}
    site = {key: kw if limit else 0 for key, kw in ways.items() if (limit := getattr(config.site, key)) < math.inf}
    return config.model_copy(update={"site": site}).updated(changes)


def world_in_words(config: Config) -> str:
    """What the world of this `world_config` holds."""
    world = config.audit.small_world
    cars = config.cars
    site = config.site
    assert isinstance(cars, Population) and cars.wear
    costs = ", ".join(f"{cost:.4g}" for cost in config.costs.points)
    losses = cars.charge_efficiency[0], cars.discharge_efficiency[0]
    efficiencies = "" if losses == (1, 1) else ", efficiencies {:.4g} in and {:.4g} out".format(*losses)
    ways = {"import": site.import_kw, "export": site.export_kw}
    limits = [f"one unit of {way} a slot" if kw else f"no {way}" for way, kw in ways.items() if kw < math.inf]
    connection = f" The site allows {' and '.join(limits)}." if limits else ""
    slots = "1 slot" if world.slots == 1 else f"{world.slots} slots"
    battery = "1 unit" if world.battery == 1 else f"{world.battery} units"
    noun = "cost" if config.costs.size == 1 else "costs"
    if config.values:
        values = ", ".join(f"{value:.4g}" for value in config.values.points)
        costs += f", the {'value' if config.values.size == 1 else 'values'} {values}"
    return (
        f"The small world has two cars, with every type and price path: {slots}, batteries of up to {battery}, "
        f"the {noun} {costs}, wear {cars.wear[0]:.4g}{efficiencies}.{connection}"
    )


def _middle(ends: tuple[float, float]) -> float:
    return round(sum(ends) / 2, 15)


def _is_compiled(scenario: Scenario) -> bool:
    scheduler = scenario.mechanism.scheduler
    rule = scenario.mechanism.payment
    if not rule.built_in() or not scheduler.tags.online:
        return False
    return isinstance(supervision.start(scheduler, scenario.context(scenario.day(0))), CompiledPolicy | Desk)
