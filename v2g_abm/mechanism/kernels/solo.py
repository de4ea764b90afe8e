"""Schedulers that treat a car on its own: the rules of thumb, and backward induction (Algorithm 2).

    V(t, soc, state) = max over r of market(r) - cost * work(soc, r) + E[V(t + 1, soc + r, next state) | state]

A car's table holds the last term, by slot, charge, state and cost. Cost is the innermost axis, so one pass solves
many costs with vector instructions.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.physics import action_range, charge_band, grid_energy, market, work
from v2g_abm.mechanism.kernels.records import INDEPENDENT, THRESHOLD, Record
from v2g_abm.world.numbers import TOLERANCE, Floats

# Unsigned indices spare numba the test for negative ones, which would block vector instructions.
index = np.uint64

# A shortcut is taken only where it is clear of a tie by this much.
CLEAR = 100 * TOLERANCE


@leaf
def table_size(rules: Record, car: Record, departure: int, states: int) -> int:
    """Values for each cost. The extra layer is working space for `solve`."""
    if rules.scheduler < INDEPENDENT:
        return 0
    return (departure - car.arrival + 1) * (car.soc_max - car.soc_min + 1) * states


@leaf
def cell(car: Record, entry: Record, slot: int, soc: int, state: int, states: int) -> int:
    layer = (slot - car.arrival) * (car.soc_max - car.soc_min + 1)
    return entry.table + ((layer + soc - car.soc_min) * states + state) * entry.stride


@kernel
def solve(car: Record, entry: Record, costs: Floats, forecast: Floats, values: Floats) -> None:
    """Fill the car's table for its promise, at each of `entry.stride` costs."""
    # The usual sizes are spelt out, so that the compiler unrolls their loops.
    states, width = forecast.shape[1], entry.stride
    if states == 4 and width == 1:
        _solve(car, entry, costs, forecast, values, 4, 1)
    elif states == 4:
        _solve(car, entry, costs, forecast, values, 4, width)
    elif states == 1:
        _solve(car, entry, costs, forecast, values, 1, width)
    else:
        _solve(car, entry, costs, forecast, values, states, width)
    entry.solved_for = entry.required


@leaf
def _solve(
    car: Record, entry: Record, costs: Floats, forecast: Floats, values: Floats, states: int, width: int
) -> None:
    last = cell(car, entry, entry.departure - 1, entry.required, 0, states)
    values[last : last + states * width] = 0
    best, block = cell(car, entry, entry.departure, car.soc_min, 0, states), states * width
    for slot in range(entry.departure - 1, car.arrival, -1):
        lowest, highest = charge_band(car, entry, slot)
        origin, before = cell(car, entry, slot, 0, 0, states), cell(car, entry, slot - 1, 0, 0, states)
        for soc in range(lowest, highest + 1):
            least, most = action_range(car, entry, slot, soc)
            # Three actions share each pass over the costs. At the end of the range the last one repeats.
            for one in range(least, most + 1, 3):
                two, three = min(one + 1, most), min(one + 2, most)
                energy = grid_energy(car, one), grid_energy(car, two), grid_energy(car, three)
                done = work(car, soc, one), work(car, soc, two), work(car, soc, three)
                after = origin + (soc + one) * block, origin + (soc + two) * block, origin + (soc + three) * block
                for state in range(states):
                    buy, sell = forecast[slot, state, 0], forecast[slot, state, 1]
                    money = market(energy[0], buy, sell), market(energy[1], buy, sell), market(energy[2], buy, sell)
                    for k in range(width):
                        cost, place = costs[index(k)], state * width + k
                        top = money[0] - cost * done[0] + values[index(after[0] + place)]
                        top = _larger(top, money[1] - cost * done[1] + values[index(after[1] + place)])
                        top = _larger(top, money[2] - cost * done[2] + values[index(after[2] + place)])
                        if one > least:
                            top = _larger(top, values[index(best + place)])
                        values[index(best + place)] = top
            for state in range(states):
                for k in range(width):
                    expected = 0.0
                    for following in range(states):
                        chance = forecast[index(slot - 1), index(state), index(2 + following)]
                        expected += chance * values[index(best + following * width + k)]
                    values[index(before + soc * block + state * width + k)] = expected


@leaf
def _larger(one: float, other: float) -> float:
    return one if one > other else other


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
