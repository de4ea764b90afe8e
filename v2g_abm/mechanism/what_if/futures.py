"""A what-if over many price futures of one car that no other car affects. Each future counts as a car.

The scheduler's actions are tabulated once, and followed along each path. For `monotone` they are those of the
scheduler inside, and are ironed on the way.
"""

import zlib
from typing import Any

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.base.errors import BrokenContract
from v2g_abm.mechanism.bookkeeping import make_plan, stand_at, tally
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments.base import by_car
from v2g_abm.mechanism.plain import MIND_NUMBA
from v2g_abm.mechanism.records import ASKED, STAY, Books, report_asked
from v2g_abm.mechanism.schedulers import supervision
from v2g_abm.mechanism.schedulers.compiled import NO_PARAMETERS, CompiledPolicy, books_of
from v2g_abm.mechanism.schedulers.copies import commits, ironed, rungs
from v2g_abm.mechanism.schedulers.monotone import Monotone
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.world.battery import charge_band
from v2g_abm.world.cars import CAR, Car, Report
from v2g_abm.world.numbers import Floats, Ints, Record, Records, rows_alike
from v2g_abm.world.prices import Price

# Above any charge.
UNREACHED = np.iinfo(np.int16).max
# Of so many costs that are tabulated, about one is checked.
COSTS_FOR_A_CHECK = 4000


class ActionTables:
    """What the scheduler would do with a car in every state that it can reach, given the price on arrival."""

    def __init__(self, mechanism: Mechanism, context: Context, car: Car, leaves: int, price: Price) -> None:
        self.mechanism = mechanism
        self.context = context
        self.car = car
        self.leaves = leaves
        self.forecast = context.forecast.knowing(car.arrival, price)
        self.first_state = price.state
        scheduler = mechanism.scheduler
        self.irons = scheduler.tags.irons
        self.scheduler = scheduler.of if isinstance(scheduler, Monotone) else scheduler
        self.policy = supervision.start(self.scheduler, context)
        self.supervisor = supervision.Supervisor(self.scheduler, self.policy, context)
        self._asked: dict[tuple[Any, ...], Ints] = {}

    def table(self, car: Car, report: Report, costs: Floats) -> Ints:
        """[cost, slots since plugging in, price state, charge above the minimum], for a report at these costs."""
        key = (car.arrival, car.soc, report._replace(cost=0.0), costs.tobytes())
        policy = self.policy
        if key in self._asked:
            return self._asked[key]
        stay = min(report.departure, self.leaves) - car.arrival
        levels = car.soc_max - car.soc_min + 1
        actions: Records = np.full((len(costs), stay, self.forecast.states, levels), UNREACHED, np.int16)
        actions[:, 0, self.first_state if car.arrival == self.car.arrival else slice(None), car.soc - car.soc_min] = 0
        if self.irons:
            _mark_all_in_reach(self._books(car, report).stays, actions)
        if isinstance(policy, CompiledPolicy) and not policy.functions.act:
            policy.call(_tabulate, self._books(car, report), costs, actions)
            if policy.in_python and self.scheduler.tags.compiled:
                self._check_if_sampled(car, report, costs, actions)
            return actions
        if self.scheduler.tags.takes_arrays:
            self._ask_for_all_costs(car, report, costs, actions)
        else:
            for cost, table in zip(costs.tolist(), actions, strict=True):
                self._ask_policy(car, report._replace(cost=cost), table)
        self._asked[key] = actions
        return actions

    def lowest_charges(self, report: Report) -> Ints:
        """For each cost of the grid, the lowest charge on leaving that any future gives. Not under `monotone`."""
        last = self.table(self.car, report, self.mechanism.costs.points)[:, -1]
        return self.car.soc_min + (last + np.arange(last.shape[2])).min(axis=(1, 2))

    def _books(self, car: Car, report: Report) -> Books:
        parameters = NO_PARAMETERS
        discharges = True
        if isinstance(self.policy, CompiledPolicy):
            parameters = self.policy.parameters
            discharges = self.policy.functions.discharges
        books = books_of([(*car, *report.as_row())], self.forecast.packed, parameters, discharges)
        books.stays["number"] = car.number
        return books

    def _check_if_sampled(self, car: Car, report: Report, costs: Floats, actions: Ints) -> None:
        """Holds a user's compiled table to Python at one cost. What is asked decides whether, and at which."""
        asked = (self.context.streams.seed, self.context.day, *car, self.first_state, report.departure, report.required)
        place = zlib.crc32(np.array(asked, float).tobytes()) % COSTS_FOR_A_CHECK
        if place >= len(costs):
            return
        report = report._replace(cost=float(costs[place]))
        plain = np.where(actions[place] == UNREACHED, UNREACHED, 0)
        self._ask_policy(car, report, plain)
        for since, state, level in np.argwhere(plain != actions[place])[:1].tolist():
            slot = car.arrival + since
            price = Price(state, float(self.forecast.buy[slot, state]), float(self.forecast.sell[slot, state]))
            parked = supervision.parked_car(car, report, slot, car.soc_min + level)
            raise BrokenContract(
                f"The scheduler {self.scheduler.title} failed on a future of day {self.context.day}: "
                f"compiled, its action is {actions[place, since, state, level]}, but in Python it is "
                f"{plain[since, state, level]}. {MIND_NUMBA}\n\nA small case:\n\nslot {slot}\n{price}\n{parked}"
            )

    def _ask_policy(self, car: Car, report: Report, actions: Ints) -> None:
        forecast = self.forecast
        for since, slot in enumerate(range(car.arrival, car.arrival + len(actions))):
            for state, row in enumerate(actions[since].tolist()):
                levels = [level for level, action in enumerate(row) if action != UNREACHED]
                price = Price(state, float(forecast.buy[slot, state]), float(forecast.sell[slot, state]))
                parked = [supervision.parked_car(car, report, slot, car.soc_min + level) for level in levels]
                if parked:
                    chosen = self.supervisor.act(slot, price, parked)
                    actions[since, state, levels] = chosen
                    following = np.flatnonzero(forecast.moves[slot, state])[:, None]
                    actions[since + 1 : since + 2, following, np.add(levels, chosen)] = 0

    def _ask_for_all_costs(self, car: Car, report: Report, costs: Floats, actions: Ints) -> None:
        """As `_ask_policy`, with one question for each slot and price state."""
        forecast = self.forecast
        stay = self._books(car, report).stays
        for since, slot in enumerate(range(car.arrival, car.arrival + actions.shape[1])):
            for state in range(forecast.states):
                places, levels = np.nonzero(actions[:, since, state] != UNREACHED)
                if len(places):
                    price = Price(state, float(forecast.buy[slot, state]), float(forecast.sell[slot, state]))
                    stays = _standing(stay, slot, costs[places], car.soc_min + levels)
                    chosen = self.supervisor.act_on_rows(slot, price, stays, np.arange(len(stays)))
                    actions[places, since, state, levels] = chosen
                    following = np.flatnonzero(forecast.moves[slot, state])[:, None]
                    actions[places, since + 1 : since + 2, following, levels + chosen] = 0


class LoneCar(WhatIf):
    """A what-if for a car that has the park to itself."""

    def others(self, visits: Records) -> Floats:
        """The car's own trade."""
        return by_car(visits, visits["own_trade"])

    def others_without(self, numbers: Ints) -> Floats:
        """Nothing."""
        return np.zeros(len(numbers))


class ManyFutures(LoneCar):
    """A query's `car` is the number of a path."""

    def __init__(self, tables: ActionTables, paths: Records) -> None:
        cars = np.array([tables.car], CAR).repeat(len(paths))
        left = np.full(len(paths), tables.leaves)
        super().__init__(tables.mechanism, cars, left, tables.context.day)
        self.tables = tables
        self.paths = paths

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        for rows in rows_alike([queries[name] for name in ("start", "soc", *ASKED)]):
            query = queries[rows[0]]
            car = self.tables.car._replace(arrival=int(query["start"]), soc=int(query["soc"]))
            first = queries["first"][rows].min()
            stop = queries["stop"][rows].max()
            if self.tables.irons:
                places = rungs(self.costs, costs)
                played = self.costs.span(0, int(places[:stop].max(initial=0)) + 1)
                table = self.tables.table(car, report_asked(query), played)
                _follow_ironed(self.cars[0], table, places, self.paths, queries, rows, outcomes)
            else:
                table = self.tables.table(car, report_asked(query), costs[first:stop])
                _follow(self.cars[0], table, first, self.paths, queries, rows, outcomes)


@kernel
def _mark_all_in_reach(stays: Records, actions: Ints) -> None:
    """Ironing can take a car to charges at which the scheduler inside would never have it."""
    stay = stays[0]
    for since in range(1, actions.shape[1]):
        lowest, highest = charge_band(stay, stay.arrival + since)
        for k in range(actions.shape[0]):
            for state in range(actions.shape[2]):
                for soc in range(lowest, highest + 1):
                    actions[k, since, state, soc - stay.soc_min] = 0


@kernel
def _standing(stay: Records, slot: int, costs: Floats, charges: Ints) -> Records:
    """One stay before a slot, with each of these costs and charges."""
    stays = np.empty(len(costs), STAY)
    for row in range(len(costs)):
        stays[row] = stay[0]
        stays[row].cost = costs[row]
        stand_at(stays[row], slot, charges[row])
    return stays


@kernel
def _tabulate(books: Books, door: Any, costs: Floats, actions: Ints) -> None:
    """Fills in each cell that is marked as reached, and marks those that follow it."""
    stay = books.stays[0]
    price = books.slots[0]
    forecast = books.forecast
    values = books.values
    kernels = door.kernels
    parameters = books.parameters.ctypes
    for k, stay.cost in enumerate(costs):
        make_plan(kernels.plan, stay, forecast, values)
        for since in range(actions.shape[1]):
            slot = stay.arrival + since
            for state in range(actions.shape[2]):
                price.state = state
                price.buy = forecast[slot, state, 0]
                price.sell = forecast[slot, state, 1]
                for level in range(actions.shape[3]):
                    if actions[k, since, state, level] != UNREACHED:
                        stand_at(stay, slot, stay.soc_min + level)
                        action = actions[k, since, state, level] = kernels.action(parameters, slot, price, stay, values)
                        for following in range(actions.shape[2] if since + 1 < actions.shape[1] else 0):
                            if forecast[slot, state, 2 + following] > 0:
                                actions[k, since + 1, following, level + action] = 0


@kernel
def _follow(
    car: Record, actions: Ints, first: int, paths: Records, queries: Records, rows: Ints, outcomes: Records
) -> None:
    """Fills in the outcomes of the queries in `rows`, from the table of the costs from `first` on."""
    charges = np.empty(paths.shape[1] + 1, np.int64)
    for row in rows:
        query = queries[row]
        path = paths[query.car]
        end = query.start + actions.shape[1]
        charges[query.start] = query.soc
        for k in range(query.first, query.stop):
            same = k > query.first
            for slot in range(query.start, end):
                soc = (
                    charges[slot]
                    + actions[k - first, slot - query.start, path[slot].state, charges[slot] - car.soc_min]
                )
                same = same and soc == charges[slot + 1]
                charges[slot + 1] = soc
            if same:
                outcomes[row, k] = outcomes[row, k - 1]
            else:
                tally(car, charges, path, query.start, end, outcomes[row, k])
                outcomes[row, k].promised = query.required


@kernel
def _follow_ironed(
    car: Record, actions: Ints, places: Ints, paths: Records, queries: Records, rows: Ints, outcomes: Records
) -> None:
    """As `_follow`, from the table of all costs from the lowest on. `places` has the place there of each cost asked."""
    charges = np.empty((len(actions), paths.shape[1] + 1), np.int64)
    committed = np.empty(len(actions), np.int64)
    for row in rows:
        query = queries[row]
        path = paths[query.car]
        end = query.start + actions.shape[1]
        for k in range(len(actions)):
            charges[k, query.start] = query.soc
            committed[k] = 0
        for slot in range(query.start, end):
            for k in range(len(actions)):
                soc = charges[k, slot]
                action = actions[k, slot - query.start, path[slot].state, soc - car.soc_min]
                if k > 0:
                    action = ironed(action, soc - query.required, committed[k - 1] - committed[k])
                committed[k] += commits(action, soc - query.required)
                charges[k, slot + 1] = soc + action
        for k in range(query.first, query.stop):
            tally(car, charges[places[k]], path, query.start, end, outcomes[row, k])
            outcomes[row, k].promised = query.required
