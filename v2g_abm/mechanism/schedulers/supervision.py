"""Runs a scheduler written in Python, and turns its mistakes into errors that say where they happened."""

import math
import traceback
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from numbers import Real
from typing import Any, Self

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import explain, fault
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import STAY, Books, ParkedCar
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler, today
from v2g_abm.world.battery import action_range
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.prices import Price

_SEEN = STAY[list(ParkedCar._fields)]


def parked_car(car: Car, report: Report, slot: int, soc: int) -> ParkedCar:
    """What a scheduler sees of a car with this charge."""
    return tuple.__new__(ParkedCar, (*car, *report, soc, *_action_range(car, report[:2], slot, soc)))


@lru_cache(maxsize=4096)
def _action_range(car: Car, pair: tuple[int, int], slot: int, soc: int) -> tuple[int, ...]:
    return tuple(map(int, action_range(ParkedCar._make((*car, *pair, 0.0, soc, 0, 0)), slot, soc)))


def start(scheduler: Scheduler, context: Context) -> Policy:
    """The scheduler's policy for a day."""
    try:
        return scheduler.start(context)
    except InputError:
        raise
    except Exception as error:
        raise fault(scheduler, f"start() raised {explain(error)}", context.day) from error


def checked_promise(scheduler: Scheduler, policy: Any, context: Context, row: int) -> int:
    """A request may be lowered only where a shortfall has a finite cost, or an honest driver would be stranded."""
    assert context.hindsight is not None
    car = context.hindsight.cars[row]
    most = int(context.hindsight.reports["required"][row])
    least = most if math.isinf(context.shortfall_cost) else int(car["soc"])
    place = (context.day, car["arrival"], car["number"])
    try:
        promised = policy.promise(row)
    except Exception as error:
        raise fault(scheduler, f"promise() raised {explain(error)}", *place) from error
    if promised not in range(least, most + 1):
        problem = (
            f"it promised {promised!r}; return a whole number from {least} to the {most} requested "
            "(a request can be lowered only with a finite shortfall_cost)"
        )
        raise fault(scheduler, problem, *place)
    return int(promised)


class Supervisor:
    """Asks a policy for actions, inside a `with` block, and checks them."""

    def __init__(self, scheduler: Scheduler, policy: Policy, context: Context) -> None:
        self.scheduler = scheduler
        self.policy = policy
        self.context = context
        self._action = (
            scheduler.action if policy is scheduler and type(scheduler).act is Scheduler.act else self._only_action
        )

    def __enter__(self) -> Self:
        self._token = today.set(self.context)
        return self

    def __exit__(self, *exception: object) -> None:
        today.reset(self._token)

    def play(self, books: Books, slot: int) -> tuple[list[ParkedCar], list[int]]:
        """Plays one slot of these books. Returns the cars that were shown to the policy, and its answer."""
        stays = books.stays
        limits = self.context.limits
        price = Price._make(books.slots[slot].item()[:3])
        parked = bookkeeping.open_slot(stays, books.charges, limits, books.slots, slot)
        cars = [tuple.__new__(ParkedCar, row) for row in stays.view(_SEEN).take(parked).tolist()]
        actions = stays["action"][parked] = [0] * len(cars) if math.isnan(price.buy) else self.act(slot, price, cars)
        bookkeeping.close_slot(stays, books.charges, limits, books.slots, slot, parked)
        return cars, actions

    def act(self, slot: int, price: Price, parked: list[ParkedCar], known: list[int] | None = None) -> list[int]:
        """An action for each parked car. An answer equal to the `known` one is not checked again."""
        try:
            actions = list(self.policy.act(slot, price, list(parked)))
        except Exception as error:
            raise self._fault(f"it raised {explain(error)}", slot, _culprit(error, parked)) from error
        if len(actions) != len(parked):
            problem = f"it gave {len(actions)} actions for {len(parked)} parked cars; return one for each, in order"
            raise self._fault(problem, slot)
        return known if known and actions == known else list(map(self._whole, actions, parked, repeat(slot)))

    def play_alone(self, car: Car, pair: tuple[int, int], costs: list[float], prices: list[Price]) -> list[list[int]]:
        """For each cost, the charges of a car that reports this departure and charge, from its arrival on."""
        runs = []
        new = tuple.__new__
        steps: list[Any] = [(slot, price, {}) for slot, price in enumerate(prices, car.arrival)]
        for cost in costs:
            soc = car.soc
            reported = (*car, *pair, cost)
            charges = [car.soc]
            for slot, price, states in steps:
                state = states.get(soc) or states.setdefault(soc, (soc, *_action_range(car, pair, slot, soc)))
                parked = new(ParkedCar, reported + state)
                try:
                    action = self._action(slot, price, parked)
                except Exception as error:
                    raise self._fault(f"it raised {explain(error)}", slot, car.number) from error
                soc += (
                    action
                    if type(action) is int and state[1] <= action <= state[2]
                    else self._whole(action, parked, slot)
                )
                charges.append(soc)
            runs.append(charges)
        return runs

    def _only_action(self, slot: int, price: Price, car: ParkedCar) -> int:
        (action,) = self.policy.act(slot, price, [car])
        return action

    def _whole(self, action: Any, car: ParkedCar, slot: int) -> int:
        is_number = type(action) is int or isinstance(action, Real)
        if is_number and car.min_action <= action <= car.max_action and action % 1 == 0:
            return int(action)
        problem = (
            f"the action {action!r} is infeasible with charge {car.soc}, {car.required} required and departure "
            f"{car.departure}; return a whole number from {car.min_action} (min_action) to {car.max_action}"
        )
        raise self._fault(problem, slot, car.number)

    def _fault(self, problem: str, slot: int, car: int | str | None = None) -> InputError:
        return fault(self.scheduler, problem, self.context.day, slot, car)


def _culprit(error: Exception, parked: Sequence[ParkedCar]) -> int | str:
    """The car that the failing code had in hand, or else all the parked ones."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        held = [value.number for value in frame.f_locals.values() if isinstance(value, ParkedCar)]
        if held:
            return held[0]
    return ", ".join(str(car.number) for car in parked[:10]) + (" and others" if len(parked) > 10 else "")
