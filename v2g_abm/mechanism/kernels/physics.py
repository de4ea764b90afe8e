"""What one action does to a battery, to the grid connection and to the accounts."""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.records import Record
from v2g_abm.world.numbers import Floats, Ints, Records


@leaf
def work(car: Record, soc: int, action: int) -> float:
    if action >= 0 and car.charging_wear * action == 0:
        return 0.0
    units = abs(action)
    plain = car.wear * units * (car.charging_wear if action > 0 else 1.0)
    if car.depth_wear == 0 and car.rate_wear == 0:
        return plain
    depth = 1 - (soc + action / 2) / car.soc_max
    rate = units / (car.max_charge if action > 0 else car.max_discharge)
    return plain * (1 + car.depth_wear * depth + car.rate_wear * rate)


@leaf
def grid_energy(car: Record, action: int) -> float:
    if action > 0 and car.charge_efficiency != 1:
        return action / car.charge_efficiency
    return action * car.discharge_efficiency if action < 0 else float(action)


@leaf
def market(net: float, buy: float, sell: float) -> float:
    if net == 0:
        return 0.0  # also where a gap in the prices leaves them undefined
    return -net * (buy if net > 0 else sell)


@kernel
def trades(net: Floats, buy: Floats, sell: Floats) -> Floats:
    return np.array([market(net[slot], buy[slot], sell[slot]) for slot in range(len(net))])


@leaf
def is_plain(car: Record) -> bool:
    """Whether the car is the paper's simple one: no losses, and wear only by the unit discharged."""
    lossless = car.charge_efficiency == 1 and car.discharge_efficiency == 1
    return lossless and car.charging_wear == 0 and car.depth_wear == 0 and car.rate_wear == 0


@leaf
def charge_band(car: Record, entry: Record, slot: int) -> tuple[int, int]:
    """The charges before `slot` that the car can have reached, and from which it can still keep its promise."""
    since, until = slot - car.arrival, entry.departure - slot
    lowest = max(car.soc_min, car.soc - entry.max_discharge * since, entry.required - car.max_charge * until)
    highest = min(car.soc_max, car.soc + car.max_charge * since, entry.required + entry.max_discharge * until)
    return lowest, highest


@leaf
def action_range(car: Record, entry: Record, slot: int, soc: int) -> tuple[int, int]:
    if slot >= entry.departure:
        return 0, 0
    lowest, highest = charge_band(car, entry, slot + 1)
    return max(-entry.max_discharge, lowest - soc), min(car.max_charge, highest - soc)


@leaf
def tally(car: Record, charges: Ints, slots: Records, end: int, outcome: Record) -> None:
    """Add up a stay until `end`, from the charge before each slot."""
    done, traded = 0.0, 0.0
    for slot in range(car.arrival, end):
        action = charges[slot + 1] - charges[slot]
        done += work(car, charges[slot], action)
        traded += market(grid_energy(car, action), slots[slot].buy, slots[slot].sell)
    outcome.work, outcome.own_trade, outcome.final_soc = done, traded, charges[end]


@kernel
def least_work(car: Record, departure: int, required: int) -> float:
    """W0: the least work that reaches `required` by `departure`. Discharging on the way never lessens it."""
    if car.charging_wear == 0 or required <= car.soc:
        return 0.0
    least = np.full(required - car.soc + 1, np.inf)
    least[0] = 0
    for _ in range(min(departure - car.arrival, required - car.soc)):
        for gained in range(len(least) - 1, 0, -1):
            for action in range(1, min(car.max_charge, gained) + 1):
                before = gained - action
                least[gained] = min(least[gained], least[before] + work(car, car.soc + before, action))
    return least[-1]
