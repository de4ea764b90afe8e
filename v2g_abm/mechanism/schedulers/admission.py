"""Asks a scheduler for its offers, and enters them in the books.

An offer only says what the scheduler would promise. The connection still cuts a promise that it can't deliver, and
trims any action that would break a limit.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from v2g_abm.base.parts import explain, fault
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.offers import Offer, Offers, Park, enter
from v2g_abm.mechanism.records import NO_OFFER, Books, ParkedCar, parked_cars
from v2g_abm.mechanism.schedulers.base import Scheduler
from v2g_abm.world.battery import action_range, reachable
from v2g_abm.world.numbers import Ints, Record, Records
from v2g_abm.world.prices import Price

Admit = Callable[[int, Price, ParkedCar, Park], Offer | None]


class Admission:
    """A scheduler's `admit` on one day."""

    def __init__(self, scheduler: Scheduler, admit: Admit, context: Context, offers: Offers) -> None:
        self.scheduler = scheduler
        self.admit = admit
        self.context = context
        self.offers = offers
        # Cars of a log's earlier days that are no longer in the books have negative numbers.
        self._gone = [earlier for earlier in context.past.offers if earlier.car < 0]
        self._bound: set[int] = set()

    def open_slot(self, books: Books, slot: int, price: Price) -> Ints:
        """As `bookkeeping.open_slot`, with an offer for each car that plugs in."""
        stays = books.stays
        arriving = np.flatnonzero((stays["arrival"] == slot) & (slot < stays["left"]))
        stays["offer"][arriving] = NO_OFFER
        parked = self._open(books, slot)
        for row in sorted(arriving.tolist(), key=stays["number"].item):
            (car,) = parked_cars(stays, np.array([row]))
            park = Park(books, self.offers, parked, stays[row], self._gone)
            offer = self._ask(slot, price, _as_requested(car, stays[row]), park)
            if offer:
                enter(stays[row], offer, self.offers)
                self._open(books, slot)
        self._bind_to_plans(stays, parked, slot)
        return parked

    def has_plan(self, car: ParkedCar) -> bool:
        """Whether a car of the slot last opened follows a plan, whatever the scheduler asks for."""
        return car.number in self._bound

    def _open(self, books: Books, slot: int) -> Ints:
        return bookkeeping.open_slot(books.stays, books.charges, self.context.limits, books.slots, slot)

    def _ask(self, slot: int, price: Price, car: ParkedCar, park: Park) -> Offer | None:
        place = (self.context.day, slot, car.number)
        try:
            offer = self.admit(slot, price, car, park)
        except Exception as error:
            raise fault(self.scheduler, f"admit() raised {explain(error)}", *place) from error
        problem = _problem_with(offer, car, strands=math.isinf(self.context.shortfall_cost))
        if problem:
            raise fault(self.scheduler, problem, *place)
        return offer

    def _bind_to_plans(self, stays: Records, parked: Ints, slot: int) -> None:
        """Leaves a car with a plan one action: the planned one, or the way back to the plan after a trimmed one."""
        self._bound.clear()
        names = ["number", "offer", "arrival", "arrival_soc", "soc", "min_action", "max_action"]
        for row, stay in zip(parked.tolist(), stays[names][parked].tolist(), strict=True):
            number, entry, start, arrival_soc, soc, least, most = stay
            offer = self.offers[entry]
            if offer and offer.plan is not None:
                target = arrival_soc + sum(offer.plan[: slot + 1 - start])
                action = min(max(target - soc, least), most)
                stays["min_action"][row] = action
                stays["max_action"][row] = action
                self._bound.add(number)


def _as_requested(car: ParkedCar, stay: Record) -> ParkedCar:
    """The car with its whole request as `required`, before any limit has cut it."""
    _, most = _reach(car)
    asking = car._replace(required=min(max(int(stay["requested"]), car.soc), most))
    least_action, most_action = action_range(asking, car.arrival, car.soc)
    return asking._replace(min_action=int(least_action), max_action=int(most_action))


def _reach(car: ParkedCar) -> tuple[int, int]:
    least, most = reachable(car, car.soc, car.departure - car.arrival)
    return int(least), int(most)


def _problem_with(offer: Any, car: ParkedCar, strands: bool) -> str | None:
    if offer is None:
        return None
    if not isinstance(offer, Offer):
        return f"admit() returned {offer!r}; return an Offer, or None for first come, first served"
    least, most = _reach(car)
    if offer.promised not in range(least, most + 1):
        return f"it promised {offer.promised!r}; the car can reach a whole charge from {least} to {most}"
    if strands and offer.promised < car.required:
        return (
            f"it promised {offer.promised} of the {car.required} requested, but a shortfall is infinitely costly; "
            "promise the request, or set a finite `shortfall_cost` or `values`"
        )
    if not (isinstance(offer.price, Real) and math.isfinite(offer.price)):
        return f"its offer has the price {offer.price!r}; give a finite number"
    try:
        hash(offer)
    except TypeError as error:
        return f"its offer has a field that can change ({error}); use numbers and tuples, in a frozen dataclass"
    return None if offer.plan is None else _problem_with_plan(offer.plan, offer.promised, car)


def _problem_with_plan(plan: tuple[int, ...], promised: int, car: ParkedCar) -> str | None:
    slots = car.departure - car.arrival
    if len(plan) != slots:
        return f"its plan has {len(plan)} actions; give one for each of the {slots} slots until the departure"
    soc = car.soc
    for slot, action in enumerate(plan, car.arrival):
        least = max(-car.max_discharge, car.soc_min - soc)
        most = min(car.max_charge, car.soc_max - soc)
        if action not in range(least, most + 1):
            return f"its plan has the action {action!r} in slot {slot}; use a whole number from {least} to {most}"
        soc += int(action)
    if soc != promised:
        return f"its plan ends at the charge {soc}, but it promised {promised}; make the two agree"
    return None
