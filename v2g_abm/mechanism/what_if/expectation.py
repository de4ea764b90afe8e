"""A what-if whose outcomes are exact means over all price futures of one car that no other car affects.

The chances of each price state and charge are pushed forward, slot by slot, through the scheduler's tabulated actions.
"""

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.market import market
from v2g_abm.mechanism.records import report_asked
from v2g_abm.mechanism.what_if.futures import ActionTables, LoneCar
from v2g_abm.world.battery import grid_energy, work
from v2g_abm.world.cars import CAR
from v2g_abm.world.numbers import Floats, Ints, Record, Records


class Expectation(LoneCar):
    """The car's number is 0. `work` and `own_trade` are means, and `final_soc` is the lowest that can occur."""

    def __init__(self, tables: ActionTables) -> None:
        super().__init__(tables.mechanism, np.array([tables.car], CAR), np.array([tables.leaves]), tables.context.day)
        self.tables = tables
        forecast = tables.forecast
        # [slots since arrival, price state]
        self._chances = [np.eye(forecast.states)[tables.first_state]]
        for moves in forecast.moves[tables.car.arrival : tables.leaves - 1]:
            self._chances.append(self._chances[-1] @ moves)

    def shortfalls(self, queries: Records, needed: int) -> Floats:
        """[query, scheduled cost]: the mean number of units by which the car leaves below a charge."""
        car = self.tables.car
        costs = self.costs.points
        short = (needed - np.arange(car.soc_min, car.soc_max + 1)).clip(0)
        return np.array([self._means(query, costs)[2] @ short for query in queries])

    def chances_below(self, queries: Records, needed: int) -> Floats:
        """[query, scheduled cost]: the chance that the car leaves below a charge."""
        below = max(0, needed - self.tables.car.soc_min)
        return np.array([self._means(query, self.costs.points)[2][:, :below].sum(axis=1) for query in queries])

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        for query, row in zip(queries, outcomes, strict=True):
            asked = row[query["first"] : query["stop"]]
            asked["work"], asked["own_trade"], final = self._means(query, costs[query["first"] : query["stop"]])
            asked["final_soc"] = self.tables.car.soc_min + (final > 0).argmax(1)
            asked["promised"] = query["required"]

    def _means(self, query: Record, costs: Floats) -> tuple[Floats, Floats, Floats]:
        start, soc = query[["start", "soc"]].item()
        tables = self.tables
        chances = self._chances[start - self.tables.car.arrival]
        actions = tables.table(tables.car._replace(arrival=start, soc=soc), report_asked(query), costs)
        return _push_forward(self.cars[0], actions, tables.forecast.packed[start:], chances, soc)


@kernel
def _push_forward(
    car: Record, actions: Ints, forecast: Floats, chances: Floats, soc: int
) -> tuple[Floats, Floats, Floats]:
    """For each cost of a table: the mean work, the mean trade, and the chance of each final charge."""
    costs, slots, states, levels = actions.shape
    done = np.zeros(costs)
    traded = np.zeros(costs)
    final = np.zeros((costs, levels))
    for k in range(costs):
        mass = np.zeros((slots + 1, states, levels))
        for state in range(states):
            mass[0, state, soc - car.soc_min] = chances[state]
        for since in range(slots):
            for state in range(states):
                prices = forecast[since, state]
                for level in range(levels):
                    chance = mass[since, state, level]
                    action = actions[k, since, state, level]
                    if chance > 0:
                        done[k] += chance * work(car, car.soc_min + level, action)
                        traded[k] += chance * market(grid_energy(car, action), prices[0], prices[1])
                        final[k, level + action] += chance * (since == slots - 1)
                        for following in range(states):
                            mass[since + 1, following, level + action] += chance * prices[2 + following]
    return done, traded, final
