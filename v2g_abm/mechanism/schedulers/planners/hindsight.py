"""The best schedule of a day whose cars, reports and prices are all known.

    minimise  what the cars add to the bill  +  sum over cars and slots of cost * work(soc, action)

over whole actions that end each reported stay at the car's promise. The bill, with its demand charge, is in `billing`.
Under a site limit, before each slot t the cars that have arrived pass the park's test for every later slot D:

    sum over cars of max(0, promise - soc(t) - max_charge * max(0, departure - D))  <=  the room from t until D

and likewise for the units in excess. Where the room varies that is not enough, and a slot that fails the exact test
gets a flow of the units owed into the later slots. So the park never has to alter the schedule.

Most days have many best schedules, and which one a solver finds is an accident. So each unit moved also costs a
trifle, which differs for every car, slot and direction. That leaves one best schedule, with no needless move in it.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.deliverability import undeliverable
from v2g_abm.mechanism.schedulers.planners.billing import Bill
from v2g_abm.mechanism.schedulers.planners.programme import LinearSum, Programme
from v2g_abm.mechanism.site import IN, OUT, DemandCharge, Limits, whole_room
from v2g_abm.world.battery import feasible, grid_energy, reachable, work
from v2g_abm.world.cars import Car
from v2g_abm.world.numbers import Floats, Ints

# The cost of moving a unit with a tie weight of 1, as a share of the day's largest price.
TRIFLE = 1e-8


class Schedule(NamedTuple):
    """Every car's charge through a day, and the welfare that this gives."""

    # [car, slot]: the charge before the slot, and in the last column after the day. It is constant outside a stay.
    charges: Ints
    # Trade less the cars' demand charge and their wear at the reported costs, but not the cost of a cut request.
    welfare: float

    @property
    def promised(self) -> Ints:
        """The charge with which each car ends its reported stay."""
        return self.charges[:, -1]


class _Stay(NamedTuple):
    car: Car
    departure: int
    # The variables of the charge before each slot of the stay and, last, of the promise.
    charges: list[int]


class _Debt(NamedTuple):
    """A car must still move the variable `above` less the variable `below`, which is at most `most` units."""

    above: int
    below: int
    most: float
    rate: int
    departure: int


def best_schedule(
    day: Hindsight,
    limits: Limits | None,
    promised: Ints | None = None,
    gap: float = 0.0,
    seconds: float = math.inf,
    *,
    base: Floats | None = None,
    demand_charges: tuple[DemandCharge, ...] = (),
) -> Schedule:
    """The schedule of most welfare on these promises, or else among those that promise the most energy."""
    if len(day.cars) == 0:
        return Schedule(np.zeros((0, len(day.prices) + 1), np.int64), 0.0)
    most = day.reports["required"] if promised is None else promised
    may_cut = limits is not None and promised is None
    bill = Bill(day, limits, np.zeros(len(day.prices)) if base is None else base, demand_charges)
    model = _Model(day, bill, day.cars["soc"] if may_cut else most, most)
    if may_cut:
        energy: LinearSum = [(stay.charges[-1], 1.0) for stay in model.stays]
        fullest = model.solve(
            partial(model.programme.minimise, [(promise, -1.0) for promise, _ in energy], 0.0, seconds)
        )
        model.programme.require(energy, low=fullest.promised.sum())
    if gap and demand_charges:  # a peak ties a whole month together, which HiGHS can't search
        return model.solve(partial(model.programme.round_off, model.cost, gap, seconds))
    return model.solve(partial(model.programme.minimise, model.cost_in_trifles(), gap, seconds))


def most_welfare(day: Hindsight, bill: Bill, promised: Ints, seconds: float) -> float:
    """A bound that no schedule's welfare on these promises can pass: the best if actions could be fractions."""
    if len(day.cars) == 0:
        return 0.0
    model = _Model(day, bill, promised, promised, keeps_safe=False)
    return -model.programme.relax(model.cost, seconds)[1]


def tie_weights(number: int, stay: int) -> list[tuple[float, float]]:
    """Fixed weights between 1 and 2, of a unit in and a unit out, for each slot of the stay of the car `number`."""
    draw = random.Random(number).random  # Python keeps this sequence from version to version.
    return [(1 + draw(), 1 + draw()) for _ in range(stay)]


class _Model:
    def __init__(self, day: Hindsight, bill: Bill, least: Ints, most: Ints, keeps_safe: bool = True) -> None:
        self.day, self.bill, self.cars, self.programme = day, bill, list(map(Car._make, day.cars.tolist())), Programme()
        self.cost: LinearSum = []
        self.ties: LinearSum = []
        self.flows: dict[int, LinearSum] = defaultdict(list)
        self.stays = [self._add_stay(number, least[number], most[number]) for number in range(len(day.cars))]
        self.cost += bill.add_to(self.programme, self.flows)
        self.room = np.array([whole_room(bill.limits, base) for base in bill.base.tolist()]).T  # [side, slot]
        self.tests = list(product(self.flows, (IN, OUT))) if keeps_safe and bill.is_limited else []
        for slot, side in self.tests:
            self._keep_deliverable(slot, side)

    def cost_in_trifles(self) -> LinearSum:
        """The cost with the tie weights added, in a unit so small that the solver's tolerances don't hide them."""
        prices = self.day.prices[list(self.flows)]
        trifle = TRIFLE * (np.abs([prices["buy"], prices["sell"]]).max() or 1.0)
        return [(variable, money / trifle) for variable, money in self.cost] + self.ties

    def solve(self, solver: Callable[[], Floats]) -> Schedule:
        """The schedule that the solver finds. A slot in which the park would alter it is tightened."""
        while True:
            charges = self._charges(solver())
            net, wear_cost = self._account(charges)
            unsafe = [test for test in self.tests if self.bill.base.any() and self._is_unsafe(charges, *test)]
            for slot, side in unsafe:
                self._place_every_unit(slot, side)
            if not self.bill.tighten(self.programme, self.flows, net) and not unsafe:
                return Schedule(charges, self.bill.saving(net) - wear_cost)

    def _charges(self, solution: Floats) -> Ints:
        slots = np.arange(len(self.day.prices) + 1)
        rows = [solution[stay.charges].take(slots - stay.car.arrival, mode="clip") for stay in self.stays]
        return np.rint(rows).astype(np.int64)

    def _account(self, charges: Ints) -> tuple[Floats, float]:
        """Each slot's grid energy, and the cost of all wear, by the park's own arithmetic."""
        net, wear_cost, actions = np.zeros(len(self.day.prices)), 0.0, np.diff(charges)
        for number, slot in np.argwhere(actions):
            car, action = self.cars[number], actions[number, slot]
            net[slot] += grid_energy(car, action)
            wear_cost += self.day.reports["cost"][number] * work(car, charges[number, slot], action)
        return net, wear_cost

    def _add_stay(self, number: int, least: int, most: int) -> _Stay:
        car, report = self.cars[number], self.day.reports[number]
        programme, arrival, departure = self.programme, car.arrival, int(report["departure"])
        soc, rate_in, rate_out = car.soc, car.max_charge, car.max_discharge
        charges = []
        for slot in range(arrival, departure + 1):
            (lowest, highest), until = reachable(car, soc, slot - arrival), departure - slot
            lowest, highest = max(lowest, feasible(car, least, until)[0]), min(highest, feasible(car, most, until)[1])
            charges.append(programme.variable(lowest, highest))
        unit_in, unit_out = grid_energy(car, 1), grid_energy(car, -1)
        wear_is_linear = car.depth_wear == car.rate_wear == 0
        moves, weights = [], tie_weights(number, departure - arrival)
        for slot, (before, after) in enumerate(pairwise(charges), arrival):
            into, out = programme.variable(0, rate_in, whole=True), programme.variable(0, rate_out, whole=True)
            moves.append((into, out))
            self.ties += zip((into, out), weights[slot - arrival], strict=True)
            programme.require([(before, 1), (into, 1), (out, -1), (after, -1)], 0, 0)
            self.flows[slot] += [(into, unit_in), (out, unit_out)]
            # With losses, going both ways at once would burn energy, which can pay. Without, it nets out.
            if wear_is_linear and unit_in + unit_out > 0 and rate_out > 0:
                charging = programme.variable(0, 1, whole=True)
                programme.require([(into, 1), (charging, -rate_in)], high=0)
                programme.require([(out, 1), (charging, rate_out)], high=rate_out)
        if wear_is_linear:
            wear_in, wear_out = (report["cost"] * work(car, soc, action) for action in (1, -1))
            self.cost += [term for into, out in moves for term in ((into, wear_in), (out, wear_out))]
        else:
            self._add_path(car, report["cost"], charges, moves)
        return _Stay(car, departure, charges)

    def _add_path(self, car: Car, cost: float, charges: list[int], moves: list[tuple[int, int]]) -> None:
        """Wear that depends on charge or rate: the stay is a path through (slot, charge), with a cost on each arc."""
        programme = self.programme
        levels = [range(int(low), int(high) + 1) for low, high in map(programme.bounds, charges)]
        entering: dict[int, LinearSum] = {}
        for step, (into, out) in enumerate(moves):
            reached: dict[int, LinearSum] = defaultdict(list)
            units_in, units_out = [(into, -1.0)], [(out, -1.0)]
            for soc in levels[step]:
                leaving: LinearSum = []
                for action in range(-car.max_discharge, car.max_charge + 1):
                    if soc + action in levels[step + 1]:
                        arc = programme.variable(0, 1, whole=True)
                        leaving.append((arc, 1))
                        reached[soc + action].append((arc, -1))
                        if action:
                            self.cost.append((arc, cost * work(car, soc, action)))
                            (units_in if action > 0 else units_out).append((arc, abs(action)))
                programme.require(leaving + entering.get(soc, []), step == 0, step == 0)
            programme.require(units_in, 0, 0)
            programme.require(units_out, 0, 0)
            entering = reached

    def _present(self, slot: int) -> Ints:
        return np.flatnonzero((self.day.cars["arrival"] <= slot) & (slot < self.day.reports["departure"]))

    def _owed(self, slot: int, side: int) -> list[_Debt]:
        debts = []
        for car, departure, charges in map(self.stays.__getitem__, self._present(slot)):
            above, below = (charges[-1], charges[slot - car.arrival])[:: 1 if side == IN else -1]
            rate = car.max_charge if side == IN else car.max_discharge
            most = min(self.programme.bounds(above)[1] - self.programme.bounds(below)[0], rate * (departure - slot))
            debts.append(_Debt(above, below, most, rate, departure))
        return debts

    def _is_unsafe(self, charges: Ints, slot: int, side: int) -> bool:
        rows = self._present(slot)
        owed = (charges[rows, -1] - charges[rows, slot]) * (1 if side == IN else -1)
        rates = self.day.cars["max_charge" if side == IN else "max_discharge"][rows]
        ends = self.day.reports["departure"][rows] - slot
        return undeliverable(owed, rates, ends, self.room[side, slot : slot + ends.max()].copy(), 0) > 0

    def _place_every_unit(self, slot: int, side: int) -> None:
        """The park's exact test before `slot`."""
        placed: dict[int, LinearSum] = defaultdict(list)
        for above, below, _, rate, departure in self._owed(slot, side):
            parts = [(self.programme.variable(0, rate), 1.0) for _ in range(slot, departure)]
            self.programme.require([*parts, (above, -1), (below, 1)], low=0)
            for later, part in enumerate(parts, slot):
                placed[later].append(part)
        for later, parts in placed.items():
            self.programme.require(parts, high=self.room[side, later])

    def _keep_deliverable(self, slot: int, side: int) -> None:
        """The park's test of the next k slots, for every k, before `slot`."""
        programme, owed = self.programme, self._owed(slot, side)
        shares: dict[tuple[int, int], int] = {}
        rooms = self.room[side, slot : max(debt.departure for debt in owed)].cumsum().tolist()
        for deadline, units in enumerate(rooms, slot + 1):
            due = [
                (above, below, can_wait, most - can_wait)
                for above, below, most, rate, departure in owed
                if most > (can_wait := rate * max(0, departure - deadline))
            ]
            if sum(row[-1] for row in due) <= units:
                continue
            for above, below, can_wait, most in due:
                if (above, can_wait) not in shares:
                    share = shares[above, can_wait] = programme.variable(0, most)
                    programme.require([(above, 1), (below, -1), (share, -1)], high=can_wait)
            terms = [(shares[above, can_wait], 1.0) for above, _, can_wait, _ in due]
            programme.require(terms, high=units)
