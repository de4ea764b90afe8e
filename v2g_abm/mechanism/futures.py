"""A what-if over many price futures of one car that no other car affects. Each future counts as a car."""

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.kernels.futures import follow, lowest_charges, tabulate
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.questions import WhatIf
from v2g_abm.mechanism.schedulers import supervision
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy, kernel_rules
from v2g_abm.world.cars import CAR, Car, Report
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Price


class ActionTables:
    """What the scheduler would do with a car in every state that it can reach, given the price on arrival."""

    def __init__(self, mechanism: Mechanism, context: Context, car: Car, leaves: int, price: Price) -> None:
        self.mechanism, self.day, self.car, self.leaves, self.first_state = (
            mechanism,
            context.day,
            car,
            leaves,
            price.state,
        )
        self.cars = np.array([car], CAR)
        self.forecast = context.forecast.knowing(car.arrival, price)
        self.policy = supervision.start(mechanism.scheduler, context)
        self._asked: dict[tuple[int, int, bytes], Ints] = {}

    def table(self, departure: int, required: int, costs: Floats) -> Ints:
        """[slots since arrival, price state, charge above the minimum, cost]"""
        car, key = self.car, (departure, required, costs.tobytes())
        if key in self._asked:
            return self._asked[key]
        stay, levels = min(departure, self.leaves) - car.arrival, car.soc_max - car.soc_min + 1
        actions: Records = np.zeros((stay, self.forecast.states, levels, len(costs)), np.int16)
        if isinstance(self.policy, CompiledPolicy):
            rules = kernel_rules(self.policy.recipe, None)
            tabulate(rules, self.cars, departure, required, costs, self.forecast.packed, actions)
        else:
            for position, cost in enumerate(costs.tolist()):
                self._ask_policy(Report(departure, required, cost), actions[..., position])
            self._asked[key] = actions
        return actions

    def lowest_charges(self, departure: int, required: int) -> Ints:
        """For each cost of the grid, the lowest charge on leaving that any future gives."""
        actions = self.table(departure, required, self.mechanism.costs.points)
        return lowest_charges(self.cars, actions, self.forecast.packed, self.first_state)

    def _ask_policy(self, report: Report, actions: Ints) -> None:
        car, forecast = self.car, self.forecast
        reached = {self.first_state: {car.soc}}
        for since, slot in enumerate(range(car.arrival, car.arrival + len(actions))):
            following: dict[int, set[int]] = {}
            for state, charges in reached.items():
                price = Price(state, float(forecast.buy[slot, state]), float(forecast.sell[slot, state]))
                parked = [supervision.park_car(car, report, slot, soc) for soc in charges]
                chosen = supervision.checked_actions(
                    self.mechanism.scheduler, self.policy, self.day, slot, price, parked
                )
                for soc, action in zip(charges, chosen, strict=True):
                    actions[since, state, soc - car.soc_min] = action
                for after, chance in enumerate(forecast.moves[slot, state].tolist()):
                    if chance > 0:
                        following.setdefault(after, set()).update(map(int.__add__, charges, chosen))
            reached = following


class ManyFutures(WhatIf):
    def __init__(self, tables: ActionTables, paths: Records) -> None:
        count = len(paths)
        super().__init__(tables.cars.repeat(count), np.full(count, tables.leaves), tables.mechanism.costs, tables.day)
        self.tables, self.paths = tables, paths

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        keys = queries["departure"] * (self.tables.car.soc_max + 1) + queries["required"]
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            _, departure, required, _, _ = queries[rows[0]].item()
            follow(self.tables.cars, self.tables.table(departure, required, costs), self.paths, queries, rows, outcomes)
