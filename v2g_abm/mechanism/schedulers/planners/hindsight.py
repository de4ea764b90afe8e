"""The best schedule of a day whose cars, reports and prices are all known.

    minimise  what the cars add to the bill  +  sum over cars and slots of cost * work(soc, action)

over whole actions that end each reported stay at the car's promise. The bill, with its demand charge, is in `billing`.
With private values the promises are free too, and each unit by which one falls short adds its reported value.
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
from itertools import product
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.deliverability import undeliverable
from v2g_abm.mechanism.schedulers.planners.billing import Bill, peaks_of
from v2g_abm.mechanism.schedulers.planners.fleet import Fleet, Stays, stay_row
from v2g_abm.mechanism.schedulers.planners.programme import LinearSum, Programme
from v2g_abm.mechanism.site import IN, NO_LIMITS, OUT, DemandCharge, Limits, whole_room
from v2g_abm.world.battery import grid_energy, work
from v2g_abm.world.cars import Car, Report, least_charge
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints

# The cost of moving a unit with a tie weight of 1, as a share of the largest price: of energy, of wear or of a peak.
TRIFLE = 1e-8
# HiGHS lets a row or a whole number be off by 1e-6, which the park would not. This margin covers several of those.
SOLVER_SLACK = 1e-5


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
    weighs_values: bool = False,
) -> Schedule:
    """The schedule of most welfare on these promises, or else among those that promise the most energy.

    With `weighs_values`, a car may end at any charge up to its request, and each unit short costs its value.
    """
    if len(day.cars) == 0:
        return Schedule(np.zeros((0, len(day.prices) + 1), np.int64), 0.0)
    most = day.reports["required"] if promised is None else promised
    may_cut = limits is not None and promised is None and not weighs_values
    least = day.cars["soc"] if may_cut else most
    if weighs_values:
        least = least_charge(day.cars, day.reports["departure"])
    base = np.zeros(len(day.prices)) if base is None else base
    peaks = peaks_of(demand_charges, base)
    bill = Bill(day.prices["buy"], day.prices["sell"], base, limits or NO_LIMITS, peaks, whole_moves=True)
    model = _Model(day, bill, least, most, keeps_safe=limits is not None)
    programme = model.programme
    if weighs_values:
        model.price_shortfalls()
    if may_cut:
        promises = [stay.charges[-1] for stay in model.stays]
        fullest = model.solve(partial(programme.minimise, -np.bincount(promises).astype(float), 0.0, seconds))
        programme.require([(promise, 1) for promise in promises], low=fullest.promised.sum())
    if gap and demand_charges:  # a peak ties a whole month together, which HiGHS can't search
        return model.solve(partial(programme.round_off, programme.costs, gap, seconds))
    return model.solve(partial(programme.minimise, model.cost_in_trifles(), gap, seconds))


def tie_weights(number: int, stay: int) -> list[tuple[float, float]]:
    """Fixed weights between 1 and 2, of a unit in and a unit out, for each slot of the stay of the car `number`."""
    draw = random.Random(number).random  # Python keeps this sequence from version to version.
    return [(1 + draw(), 1 + draw()) for _ in range(stay)]


class _Model:
    def __init__(self, day: Hindsight, bill: Bill, least: Ints, most: Ints, keeps_safe: bool) -> None:
        self.day = day
        self.bill = bill
        self.cars = list(map(Car._make, day.cars.tolist()))
        self.programme = Programme()
        reports = day.reports[["departure", "required", "cost"]].tolist()
        stays = Stays.of([stay_row(car, *report) for car, report in zip(self.cars, reports, strict=True)])
        # Wear that is not linear is priced on the car's path.
        is_linear = (day.cars["depth_wear"] == 0) & (day.cars["rate_wear"] == 0)
        stays = stays._replace(wear_in=stays.wear_in * is_linear, wear_out=stays.wear_out * is_linear)
        stays = stays._replace(least=least.astype(float), most=most.astype(float))
        edges = np.arange(len(day.prices) + 1)
        self.fleet = Fleet(self.programme, stays, edges, exact=True)
        self.stays = [self._add_stay(number, is_linear[number]) for number in range(len(self.cars))]
        self._go_one_way(is_linear)
        bill.add_to(self.programme, self.fleet, edges)
        self.room = np.array([whole_room(bill.limits, base) for base in bill.base.tolist()]).T  # [side, slot]
        self.tests = list(product(np.unique(self.fleet.block).tolist(), (IN, OUT))) if keeps_safe else []
        for slot, side in self.tests:
            self._keep_deliverable(slot, side)

    def price_shortfalls(self) -> None:
        """Adds the units by which each promise is below its request, at the reported value."""
        for stay, report in zip(self.stays, map(Report.of, self.day.reports), strict=True):
            short = self.programme.variable(0, report.required - stay.car.soc_min, report.value)
            self.programme.require([(stay.charges[-1], 1), (short, 1)], report.required, report.required)

    def cost_in_trifles(self) -> Floats:
        """The cost with the tie weights added, in a unit so small that the solver's tolerances don't hide them."""
        costs = self.programme.costs
        prices = self.day.prices[self.fleet.block]
        largest = np.abs(np.concatenate([costs, prices["buy"], prices["sell"]])).max()
        costs /= TRIFLE * (largest or 1.0)
        lengths = np.diff(self.fleet.offsets).tolist()
        weights = np.concatenate([tie_weights(number, length) for number, length in enumerate(lengths)])
        costs[self.fleet.into] += weights[:, IN]
        costs[self.fleet.out] += weights[:, OUT]
        return costs

    def solve(self, solver: Callable[[], Floats]) -> Schedule:
        """The schedule that the solver finds. A slot in which the park would alter it is tightened."""
        while True:
            charges = self._charges(solver())
            net, wear_cost = self._account(charges)
            unsafe = [test for test in self.tests if self.bill.base.any() and self._is_unsafe(charges, *test)]
            for slot, side in unsafe:
                self._place_every_unit(slot, side)
            if not self._tighten(net) and not unsafe:
                return Schedule(charges, self.bill.saving(net) - wear_cost)

    def _tighten(self, net: Floats) -> bool:
        """Narrows each slot that the solver's tolerance let past the limit. Returns whether there was one."""
        fleet = self.fleet
        inward, outward = self.bill.room
        past = np.flatnonzero((net > inward + TOLERANCE) | (net < -outward - TOLERANCE))
        for slot in past:
            own = fleet.block == slot
            flow = [
                *zip(fleet.into[own], fleet.cells.energy_in[own], strict=True),
                *zip(fleet.out[own], fleet.cells.energy_out[own], strict=True),
            ]
            if net[slot] > 0:
                self.programme.require(flow, high=max(0, inward[slot] - SOLVER_SLACK))
            else:
                self.programme.require(flow, low=min(0, SOLVER_SLACK - outward[slot]))
        return len(past) > 0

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

    def _add_stay(self, number: int, wear_is_linear: bool) -> _Stay:
        car = self.cars[number]
        report = self.day.reports[number]
        cells = slice(*self.fleet.offsets[number : number + 2])
        charges = [self.programme.variable(car.soc, car.soc), *self.fleet.charges[cells].tolist()]
        if not wear_is_linear:
            moves = list(zip(self.fleet.into[cells].tolist(), self.fleet.out[cells].tolist(), strict=True))
            self._add_path(car, report["cost"], charges, moves)
        return _Stay(car, int(report["departure"]), charges)

    def _go_one_way(self, is_linear: Flags) -> None:
        """With losses, going both ways at once would burn energy, which can pay. Without, it nets out."""
        programme = self.programme
        fleet = self.fleet
        lossy = is_linear[fleet.stay] & (fleet.cells.energy_in + fleet.cells.energy_out > 0) & (fleet.most_out > 0)
        charging = programme.variables(0, np.ones(lossy.sum()), whole=True)
        rows = programme.rows(-math.inf, np.zeros(len(charging)))
        programme.put(rows, fleet.into[lossy], 1)
        programme.put(rows, charging, -fleet.most_in[lossy])
        rows = programme.rows(-math.inf, fleet.most_out[lossy])
        programme.put(rows, fleet.out[lossy], 1)
        programme.put(rows, charging, fleet.most_out[lossy])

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
                        arc = programme.variable(0, 1, cost * work(car, soc, action), whole=True)
                        leaving.append((arc, 1))
                        reached[soc + action].append((arc, -1))
                        if action:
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
