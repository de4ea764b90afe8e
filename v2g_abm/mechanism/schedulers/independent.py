"""Algorithm 2 of Gerding, Stein, Ceppi and Robu (2016): the best policy for each car, as if it were alone.

    EU(t, soc, state, r) = market(r) - cost * work(soc, r) + E[EU*(t + 1, soc + r, next state) | state]
    EU*(t, soc, state)   = max over the feasible actions r of EU(t, soc, state, r),  and 0 at the departure

A stay's table holds the expectation, by slot, charge and price state.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.market import action_value, market, table_end, table_row
from v2g_abm.mechanism.records import as_parked
from v2g_abm.mechanism.schedulers.base import Planner
from v2g_abm.mechanism.schedulers.compiled import Functions
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.battery import action_range, charge_band, grid_energy, is_plain, work
from v2g_abm.world.numbers import TOLERANCE, Address, Floats, Record, Records

# The columns of a forecast. The chances of the next states follow from MOVES on.
BUY, SELL, MOVES = range(3)


@inline
def _induct(stay: Record, costs: Floats, forecast: Floats, values: Floats, states: int, columns: int) -> None:
    car = as_parked(stay)  # a tuple stays in registers
    best = np.uint64(table_end(stay) - 1)
    values[table_row(stay, car.departure - 1, car.required)].fill(0)
    for slot in range(car.departure - 1, car.arrival, -1):
        prices = forecast[slot]
        moves = forecast[slot - 1]
        lowest, highest = charge_band(car, slot)
        for soc in range(lowest, highest + 1):
            least, most = action_range(car, slot, soc)
            after = table_row(stay, slot, soc + least)
            before = table_row(stay, slot - 1, soc)
            for state in range(states):
                for k in range(columns):
                    values[best, state, k] = -np.inf
            for action in range(least, most + 1):
                energy = grid_energy(car, action)
                wear = work(car, soc, action)
                for state in range(states):
                    money = market(energy, prices[state, BUY], prices[state, SELL])
                    for k in range(columns):
                        utility = money - costs[k] * wear + values[after, state, k]
                        # Adding 0 keeps the compiler from storing under a mask, which is slow.
                        values[best, state, k] = max(values[best, state, k], utility) + 0.0
                after += np.uint64(1)
            for state in range(states):
                for following in range(states):
                    chance = moves[state, MOVES + following]
                    for k in range(columns):
                        so_far = values[before, state, k] if following else 0.0
                        values[before, state, k] = so_far + chance * values[best, following, k]


@leaf
def backward_induction(stay: Record, costs: Floats, forecast: Floats, values: Floats) -> None:
    """Fills a stay's table for its promise, with a column for each cost. Columns share vector instructions."""
    # Told the usual sizes, the compiler unrolls their loops.
    _, states, columns = values.shape
    if (states, columns) == (4, 1):
        _induct(stay, costs, forecast, values, 4, 1)
    elif (states, columns) == (1, 1):
        _induct(stay, costs, forecast, values, 1, 1)
    elif columns == 1:
        _induct(stay, costs, forecast, values, states, 1)
    elif states == 4:
        _induct(stay, costs, forecast, values, 4, columns)
    elif states == 1:
        _induct(stay, costs, forecast, values, 1, columns)
    else:
        _induct(stay, costs, forecast, values, states, columns)


@inline
def is_preferred(action: int, utility: float, chosen: int, highest: float) -> bool:
    """Whether an action beats the best of the lower ones. A tie goes to the smaller move, and then to charging."""
    return utility > highest + TOLERANCE or (utility >= highest - TOLERANCE and abs(action) <= abs(chosen))


@leaf
def best_action(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
    """The action with the highest EU."""
    chosen = stay.min_action
    highest = -np.inf
    if stay.min_action == stay.max_action:
        return chosen
    for action in range(stay.min_action, stay.max_action + 1):
        money = market(grid_energy(stay, action), price.buy, price.sell)
        utility = money + action_value(stay, values, slot, price.state, stay.soc, action)
        if is_preferred(action, utility, chosen, highest):
            chosen = action
        highest = max(highest, utility)
    return chosen


@kernel
def all_plain(cars: Records) -> bool:
    """For `monotone`. A plain car's value of a unit falls as its cost rises, but by less than the unit's wear costs.

    So in any state a higher cost neither charges more nor discharges more.
    """
    plain = True
    for car in cars:
        plain &= is_plain(car) or car.max_charge == 0  # a row without a charger is a number not yet seen
    return plain


class Independent(Planner):
    """Algorithm 2: the best policy for each car, as if it traded with the grid alone."""

    kind: ClassVar[str] = "independent"
    tags: ClassVar[Tags] = Tags(ignores_others=True, memoryless=True, monotone=True, reads_values=False)
    _functions: ClassVar[Functions] = Functions(best_action, backward_induction, monotone=all_plain)


def _charging_is_free(cars: Records) -> bool:
    return not cars["charging_wear"].any()


class NoV2G(Planner):
    """Smart charging: `independent` with discharging forbidden."""

    kind: ClassVar[str] = "no_v2g"
    tags: ClassVar[Tags] = Independent.tags
    _functions: ClassVar[Functions] = Independent._functions._replace(discharges=False, monotone=_charging_is_free)
