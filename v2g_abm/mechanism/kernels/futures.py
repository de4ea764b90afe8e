"""One car in many price futures, through a table of its actions by slot, price state, charge and cost."""

import numpy as np

from v2g_abm.mechanism.kernels.bookkeeping import open_entry
from v2g_abm.mechanism.kernels.compiler import kernel
from v2g_abm.mechanism.kernels.induction import solve, table_size
from v2g_abm.mechanism.kernels.physics import charge_band, tally
from v2g_abm.mechanism.kernels.records import ENTRY, INDEPENDENT, SLOT
from v2g_abm.mechanism.kernels.solo import solo_action
from v2g_abm.world.numbers import Floats, Ints, Records


@kernel
def tabulate(
    rules: Records, cars: Records, departure: int, required: int, costs: Floats, forecast: Floats, actions: Ints
) -> None:
    car, states = cars[0], forecast.shape[1]
    entries, prices = np.empty(1, ENTRY), np.empty(1, SLOT)
    entry, price = entries[0], prices[0]
    open_entry(rules[0], car, departure, required, entry)
    entry.table, entry.stride = 0, len(costs)
    values = np.empty(table_size(rules[0], car, departure, states) * len(costs))
    if rules[0].scheduler >= INDEPENDENT:
        solve(car, entry, costs, forecast, values)
    for since in range(len(actions)):
        slot = car.arrival + since
        lowest, highest = charge_band(car, entry, slot)
        for state in range(states):
            price.state, price.buy, price.sell = state, forecast[slot, state, 0], forecast[slot, state, 1]
            for soc in range(lowest, highest + 1):
                for k in range(len(costs)):
                    entry.table, entry.cost = k, costs[k]
                    action = solo_action(rules[0], car, entries[0], values, states, slot, prices[0], soc)
                    actions[since, state, soc - car.soc_min, k] = action


@kernel
def follow(cars: Records, actions: Ints, paths: Records, queries: Records, rows: Ints, outcomes: Records) -> None:
    """Fill the outcomes of the queries in `rows`, whose `car` is the number of a path."""
    car = cars[0]
    end, charges = car.arrival + len(actions), np.empty(paths.shape[1] + 1, np.int64)
    charges[car.arrival] = car.soc
    for row in rows:
        query = queries[row]
        path = paths[query.car]
        for k in range(query.first, query.stop):
            same = k > query.first
            for slot in range(car.arrival, end):
                soc = charges[slot] + actions[slot - car.arrival, path[slot].state, charges[slot] - car.soc_min, k]
                same = same and soc == charges[slot + 1]
                charges[slot + 1] = soc
            if same:
                outcomes[row, k] = outcomes[row, k - 1]
            else:
                tally(car, charges, path, end, outcomes[row, k])
                outcomes[row, k].promised = query.required


@kernel
def lowest_charges(cars: Records, actions: Ints, forecast: Floats, first_state: int) -> Ints:
    """For each cost, the lowest charge after the table's last slot on any path that the chain can take."""
    car = cars[0]
    stay, states, levels, costs = actions.shape
    lowest = np.full(costs, car.soc_max)
    reached = np.empty((stay + 1, states, levels), np.bool_)
    for k in range(costs):
        reached[:] = False
        reached[0, first_state, car.soc - car.soc_min] = True
        for since in range(stay):
            for state in range(states):
                for level in range(levels):
                    if reached[since, state, level]:
                        after = level + actions[since, state, level, k]
                        if since == stay - 1:
                            lowest[k] = min(lowest[k], car.soc_min + after)
                        for following in range(states):
                            if forecast[car.arrival + since, state, 2 + following] > 0:
                                reached[since + 1, following, after] = True
    return lowest
