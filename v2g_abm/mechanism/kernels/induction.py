"""Backward induction for one car (Algorithm 2).

    V(t, soc, state) = max over r of market(r) - cost * work(soc, r) + E[V(t + 1, soc + r, next state) | state]

A car's table holds the last term, by slot, charge, state and cost. Cost is the innermost axis, so one pass solves
many costs with vector instructions.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.lanes import LANES, Lanes, larger, load, store
from v2g_abm.mechanism.kernels.physics import action_range, charge_band, grid_energy, market, work
from v2g_abm.mechanism.kernels.records import INDEPENDENT, Record
from v2g_abm.world.numbers import Floats

# Unsigned indices spare numba the test for negative ones, which would block vector instructions.
index = np.uint64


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
    elif states == 4 and width >= LANES:
        _solve_in_lanes(car, entry, costs, forecast, values)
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
def _solve_in_lanes(car: Record, entry: Record, costs: Floats, forecast: Floats, values: Floats) -> None:
    """`_solve` for four states and many costs, to the same bits. The states' values stay in registers."""
    width, block = entry.stride, 4 * entry.stride
    last = cell(car, entry, entry.departure - 1, entry.required, 0, 4)
    values[last : last + block] = 0
    for slot in range(entry.departure - 1, car.arrival, -1):
        lowest, highest = charge_band(car, entry, slot)
        origin, before = cell(car, entry, slot, 0, 0, 4), cell(car, entry, slot - 1, 0, 0, 4)
        prices, moves = forecast[slot], forecast[slot - 1]
        for soc in range(lowest, highest + 1):
            least, most = action_range(car, entry, slot, soc)
            for first in range(0, width, LANES):
                # The last lanes overlap those before them, so that none runs past the costs.
                k = min(first, width - LANES)
                cost, here = load(costs, k), origin + soc * block + k
                best = _in_four_states(car, soc, least, cost, prices, values, here + least * block, width)
                for action in range(least + 1, most + 1):
                    new = _in_four_states(car, soc, action, cost, prices, values, here + action * block, width)
                    best = (
                        larger(best[0], new[0]),
                        larger(best[1], new[1]),
                        larger(best[2], new[2]),
                        larger(best[3], new[3]),
                    )
                for state in range(4):
                    mean = moves[state, 2] * best[0] + moves[state, 3] * best[1] + moves[state, 4] * best[2]
                    store(values, before + soc * block + state * width + k, mean + moves[state, 5] * best[3])


@leaf
def _in_four_states(
    car: Record, soc: int, action: int, cost: Lanes, prices: Floats, values: Floats, after: int, width: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    energy, wear = grid_energy(car, action), cost * work(car, soc, action)
    return (
        market(energy, prices[0, 0], prices[0, 1]) - wear + load(values, after),
        market(energy, prices[1, 0], prices[1, 1]) - wear + load(values, after + width),
        market(energy, prices[2, 0], prices[2, 1]) - wear + load(values, after + 2 * width),
        market(energy, prices[3, 0], prices[3, 1]) - wear + load(values, after + 3 * width),
    )
