"""What a battery can reach, and what an action does to it and to the grid.

`car` is anything with a car's fields: a named tuple, a record in a kernel or, for the first two, columns of arrays.
"""

from typing import Any

import numpy as np

from v2g_abm.base.compiler import inline, kernel


@inline
def reachable(car: Any, soc: Any, slots: Any) -> tuple[Any, Any]:
    """The lowest and highest charge that a car can have, so many slots after it had `soc`."""
    lowest = soc - car.max_discharge * slots
    highest = soc + car.max_charge * slots
    return np.maximum(car.soc_min, lowest), np.minimum(car.soc_max, highest)


@inline
def feasible(car: Any, required: Any, slots: Any) -> tuple[Any, Any]:
    """The paper's lb and ub: the charges from which a car can have exactly `required`, so many slots later."""
    lowest = required - car.max_charge * slots
    highest = required + car.max_discharge * slots
    return np.maximum(car.soc_min, lowest), np.minimum(car.soc_max, highest)


@inline
def slots_needed(car: Any, soc: int, required: int) -> int:
    """How many slots it takes to get from `soc` to `required` at full rate."""
    rate = car.max_discharge if soc > required else car.max_charge
    return (abs(required - soc) + rate - 1) // rate


@inline
def charge_band(stay: Any, slot: int) -> tuple[int, int]:
    """The charges before `slot` that a stay can have reached, and from which it can still keep its promise."""
    behind = reachable(stay, stay.arrival_soc, slot - stay.arrival)
    ahead = feasible(stay, stay.required, stay.departure - slot)
    return max(behind[0], ahead[0]), min(behind[1], ahead[1])


@inline
def action_range(stay: Any, slot: int, soc: int) -> tuple[int, int]:
    """The least and the most action that the battery and the charger allow, and that keep the promise in reach."""
    lowest, highest = feasible(stay, stay.required, stay.departure - slot - 1)
    return max(-stay.max_discharge, lowest - soc), min(stay.max_charge, highest - soc)


@inline
def grid_energy(car: Any, action: int) -> float:
    """The units that an action draws on the grid's side of the charger."""
    if action > 0 and car.charge_efficiency != 1:
        return action / car.charge_efficiency
    return action * car.discharge_efficiency if action < 0 else float(action)


@inline
def work(car: Any, soc: int, action: int) -> float:
    """The paper's w: the wear that an action causes."""
    if action >= 0 and car.charging_wear * action == 0:
        return 0.0
    units = abs(action)
    plain = car.wear * units * (car.charging_wear if action > 0 else 1.0)
    if car.depth_wear == 0 and car.rate_wear == 0:
        return plain
    depth = 1 - (soc + action / 2) / car.soc_max
    rate = units / (car.max_charge if action > 0 else car.max_discharge)
    return plain * (1 + car.depth_wear * depth + car.rate_wear * rate)


@kernel
def least_work(car: Any, soc: int, required: int, slots: int) -> float:
    """W0: the least work that gets from `soc` to `required` in time. Discharging on the way never lessens it."""
    if car.charging_wear == 0 or required <= soc:
        return 0.0
    least = np.empty(required - soc + 1)
    least[0] = 0
    least[1:] = np.inf
    for _ in range(min(slots, required - soc)):
        for gained in range(len(least) - 1, 0, -1):
            for action in range(1, min(car.max_charge, gained) + 1):
                before = gained - action
                least[gained] = min(least[gained], least[before] + work(car, soc + before, action))
    return least[-1]


@inline
def is_plain(car: Any) -> bool:
    """Whether the car is the paper's simple one: no losses, and wear only by the unit discharged."""
    lossless = car.charge_efficiency == 1 and car.discharge_efficiency == 1
    return lossless and car.charging_wear == 0 and car.depth_wear == 0 and car.rate_wear == 0
