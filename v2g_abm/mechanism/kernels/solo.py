"""A car's action under the schedulers that treat it on its own, and the costs for which that action is the same."""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import leaf
from v2g_abm.mechanism.kernels.induction import cell, index
from v2g_abm.mechanism.kernels.physics import action_range, grid_energy, market, work
from v2g_abm.mechanism.kernels.records import INDEPENDENT, THRESHOLD, Record
from v2g_abm.world.numbers import TOLERANCE, Floats

# A shortcut is taken only where it is clear of a tie by this much.
CLEAR = 100 * TOLERANCE


@leaf
def worth(
    car: Record, entry: Record, values: Floats, states: int, slot: int, state: int, soc: int, action: int
) -> float:
    """What an action is worth to the car, leaving aside the money for its energy."""
    return values[index(cell(car, entry, slot, soc + action, state, states))] - entry.cost * work(car, soc, action)


@leaf
def _best_action(car: Record, entry: Record, values: Floats, states: int, slot: int, price: Record, soc: int) -> int:
    least, most = action_range(car, entry, slot, soc)
    if least == most:
        return least
    best = -np.inf
    for action in range(least, most + 1):
        money = market(grid_energy(car, action), price.buy, price.sell)
        best = max(best, money + worth(car, entry, values, states, slot, price.state, soc, action))
    # Ties go to the smallest move, then to charging: 0, 1, -1, 2, -2 and so on.
    action = min(max(0, least), most)
    while True:
        if least <= action <= most:
            money = market(grid_energy(car, action), price.buy, price.sell)
            if not money + worth(car, entry, values, states, slot, price.state, soc, action) < best - TOLERANCE:
                return action
        action = -action if action > 0 else 1 - action


@leaf
def _threshold_action(rules: Record, car: Record, entry: Record, slot: int, price: Record, soc: int) -> int:
    if price.buy <= rules.low + TOLERANCE and soc < entry.required:
        return min(car.max_charge, entry.required - soc)
    least, _ = action_range(car, entry, slot, soc)
    for action in range(least, 0):
        margin = price.sell * car.discharge_efficiency - entry.cost * work(car, soc, action) / -action
        if margin >= rules.high - TOLERANCE:
            return action
    return max(0, least)


@leaf
def solo_action(
    rules: Record, car: Record, entry: Record, values: Floats, states: int, slot: int, price: Record, soc: int
) -> int:
    if slot >= entry.departure:
        return 0
    if rules.scheduler >= INDEPENDENT:
        return _best_action(car, entry, values, states, slot, price, soc)
    if rules.scheduler == THRESHOLD:
        return _threshold_action(rules, car, entry, slot, price, soc)
    return min(car.max_charge, entry.required - soc)


@leaf
def cost_matters(rules: Record, car: Record) -> bool:
    can_wear = car.charging_wear > 0 or (rules.discharges and car.max_discharge > 0)
    return rules.scheduler >= THRESHOLD and car.wear > 0 and can_wear


@leaf
def costs_alike(
    rules: Record,
    car: Record,
    entry: Record,
    values: Floats,
    states: int,
    slot: int,
    price: Record,
    soc: int,
    action: int,
    costs: Floats,
) -> int:
    """For how many of these costs, starting with the entry's own, `solo_action` is surely this same action."""
    count, (least, most) = len(costs), action_range(car, entry, slot, soc)
    if rules.scheduler == THRESHOLD:
        # A higher cost never discharges more, so two costs that agree speak for all between them.
        entry.cost = costs[count - 1]
        while _threshold_action(rules, car, entry, slot, price, soc) != action:
            count -= 1
            entry.cost = costs[count - 1]
        entry.cost = costs[0]
        return count
    money = market(grid_energy(car, action), price.buy, price.sell)
    for rival in range(least, most + 1):
        if rival != action:
            lead = money - market(grid_energy(car, rival), price.buy, price.sell)
            count = costs_ahead(car, entry, values, states, slot, price.state, soc, action, rival, lead, costs[:count])
    return count


@leaf
def costs_ahead(
    car: Record,
    entry: Record,
    values: Floats,
    states: int,
    slot: int,
    state: int,
    soc: int,
    action: int,
    rival: int,
    lead: float,
    costs: Floats,
) -> int:
    """For how many of these costs an action that earns `lead` more clearly beats its rival. The first always counts."""
    extra = work(car, soc, action) - work(car, soc, rival)
    after = index(cell(car, entry, slot, soc + action, state, states))
    instead = index(cell(car, entry, slot, soc + rival, state, states))
    for k in range(1, len(costs)):
        if not lead - costs[index(k)] * extra + values[after + index(k)] - values[instead + index(k)] > CLEAR:
            return k
    return len(costs)
