"""Algorithm 2 of Gerding, Stein, Ceppi and Robu (2016): the best policy for each car, as if it were alone.

    EU(t, soc, state, r) = market(r) - cost * work(soc, r) + E[EU*(t + 1, soc + r, next state) | state]
    EU*(t, soc, state)   = max over the feasible actions r of EU(t, soc, state, r),  and 0 at the departure

A stay's table holds the expectation, by slot, charge and price state.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.compiler import inline, kernel
from v2g_abm.mechanism.market import action_value, market, table_row, table_size
from v2g_abm.mechanism.schedulers.base import Planner
from v2g_abm.mechanism.schedulers.compiled import Functions
from v2g_abm.world.battery import action_range, charge_band, grid_energy, is_plain, work
from v2g_abm.world.numbers import TOLERANCE, Floats, Record, Records

# The columns of a forecast. The chances of the next states follow from MOVES on.
BUY, SELL, MOVES = range(3)


@inline
def _induct(stay: Record, forecast: Floats, values: Floats, states: int) -> None:
    best, last = np.uint64(stay.table + table_size(stay) - 1), table_row(stay, stay.departure - 1, stay.required)
    for state in range(states):
        values[last, state] = 0
    for slot in range(stay.departure - 1, stay.arrival, -1):
        now, before = np.uint64(slot), np.uint64(slot - 1)
        lowest, highest = charge_band(stay, slot)
        for soc in range(lowest, highest + 1):
            least, most = action_range(stay, slot, soc)
            for action in range(least, most + 1):
                energy, wear = grid_energy(stay, action), stay.cost * work(stay, soc, action)
                after = table_row(stay, slot, soc + action)
                for state in range(states):
                    money = market(energy, forecast[now, state, BUY], forecast[now, state, SELL])
                    utility = money - wear + values[after, state]
                    values[best, state] = utility if action == least else max(utility, values[best, state])
            for state in range(states):
                expected = 0.0
                for following in range(states):
                    expected += forecast[before, state, MOVES + following] * values[best, following]
                values[table_row(stay, slot - 1, soc), state] = expected


@kernel
def backward_induction(stay: Record, forecast: Floats, values: Floats) -> None:
    """Fills a stay's table, for its promise and its cost."""
    # Told the paper's number of states, the compiler unrolls the loops over them.
    if values.shape[1] == 4:
        _induct(stay, forecast, values, 4)
    else:
        _induct(stay, forecast, values, values.shape[1])


@kernel
def best_action(parameters: Floats, slot: int, price: Record, stay: Record, values: Floats) -> int:
    """The action with the highest EU. A tie goes to the smaller move, and then to charging."""
    chosen, highest = stay.min_action, -np.inf
    if stay.min_action == stay.max_action:
        return chosen
    for action in range(stay.min_action, stay.max_action + 1):
        money = market(grid_energy(stay, action), price.buy, price.sell)
        utility = money + action_value(stay, values, slot, price.state, stay.soc, action)
        if utility > highest + TOLERANCE or (utility >= highest - TOLERANCE and abs(action) <= abs(chosen)):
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
    _functions: ClassVar[Functions] = Functions(best_action, backward_induction, monotone=all_plain)


def _charging_is_free(cars: Records) -> bool:
    return not cars["charging_wear"].any()


class NoV2G(Planner):
    """Smart charging: `independent` with discharging forbidden."""

    kind: ClassVar[str] = "no_v2g"
    _functions: ClassVar[Functions] = Independent._functions._replace(discharges=False, monotone=_charging_is_free)
