"""Runs a scheduler written in Python, and turns its mistakes into errors that say where they happened."""

import math
import traceback
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import repeat
from numbers import Real
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import explain, fault
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.offers import Offers
from v2g_abm.mechanism.records import Books, ParkedCar, parked_cars, parked_columns
from v2g_abm.mechanism.schedulers.admission import Admission
from v2g_abm.mechanism.schedulers.base import Policy, PriceOfDay, Scheduler, actions_of
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.battery import action_range
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Price

# A policy's own forecast of the base, from the present slot until a later one.
ExpectedBase = Callable[[int, int], Floats]


def parked_car(car: Car, report: Report, slot: int, soc: int) -> ParkedCar:
    """What a scheduler sees of a car with this charge."""
    return tuple.__new__(
        ParkedCar, (*car, *report.as_row(), soc, *_choices(car, report.departure, report.required, slot, soc))
    )


@lru_cache(maxsize=4096)
def _choices(car: Car, departure: int, required: int, slot: int, soc: int) -> tuple[int, int, int]:
    """`min_action`, `max_action` and `optional`, for a car that got no offer."""
    stay = SimpleNamespace(**car._asdict(), departure=departure, required=required, optional=0)
    least, most = action_range(stay, slot, soc)
    return int(least), int(most), 0


def start(scheduler: Scheduler, context: Context) -> Policy:
    """The scheduler's policy for a day."""
    try:
        policy = scheduler.start(context)
    except InputError:
        raise
    except Exception as error:
        raise fault(scheduler, f"start() raised {explain(error)}", context.day) from error
    # A yardstick gets no shortcut, so it may pass on the offers of `optimum` without a word.
    if hasattr(policy, "admit") and scheduler.tags.online and not scheduler.tags.offers:
        problem = "its policy makes offers; set `tags = v2g_abm.Tags(offers=True)` on its class"
        raise fault(scheduler, problem, context.day)
    return policy


class Supervisor:
    """Asks a policy for offers and actions, and checks them."""

    def __init__(self, scheduler: Scheduler, policy: Policy, context: Context, offers: Offers | None = None) -> None:
        self.scheduler = scheduler
        self.policy = policy
        self.context = context
        self._action = scheduler.action if scheduler.tags.methods == {"action"} else self._only_action
        admit = getattr(policy, "admit", None) or getattr(scheduler, "admit", None)
        self.admission = Admission(scheduler, admit, context, offers or Offers()) if admit else None
        self._expected_base = getattr(policy, "expected_base", None)

    def play(self, books: Books, slot: int) -> tuple[list[ParkedCar], list[int]]:
        """Plays one slot of these books. Returns the cars that were shown to the policy, and its answer."""
        stays = books.stays
        limits = self.context.limits
        price = Price._make(books.slots[slot].item()[:3])
        if self.admission:
            parked = self.admission.open_slot(books, slot, PriceOfDay.of(price, self.context))
        elif limits and self._expected_base:
            parked = self._open_on_forecast(books, limits, slot, self._expected_base)
        else:
            parked = bookkeeping.open_slot(stays, books.charges, limits, books.slots, slot)
        cars = parked_cars(stays, parked)
        if math.isnan(price.buy):
            actions = [0] * len(cars)
        elif self.scheduler.tags.irons:
            actions = cast(Any, self.policy).follow(books, slot, parked)
        else:
            actions = self.act(slot, price, cars)
        stays["action"][parked] = actions
        bookkeeping.close_slot(stays, books.charges, limits, books.slots, slot, parked)
        return cars, actions

    def _open_on_forecast(self, books: Books, limits: Limits, slot: int, expected: ExpectedBase) -> Ints:
        """The park knows no more of the later base than its scheduler does, so its promises last only for the slot."""
        stays = books.stays
        parked = bookkeeping.open_slot(stays, books.charges, None, books.slots, slot)
        if len(parked):
            stop = int(stays["departure"][parked].max())
            books.slots["base"][slot:stop] = expected(slot, stop)
        books.slots["base"][slot] = self.context.base[slot]
        in_turn = parked[stays["arrival"][parked].argsort(kind="stable")]
        bookkeeping.promise_anew(stays, limits, books.slots, slot, in_turn)
        return parked

    def act(self, slot: int, price: Price, parked: list[ParkedCar], known: list[int] | None = None) -> list[int]:
        """An action for each parked car. An answer equal to the `known` one is not checked again."""
        shown = list(parked)
        try:
            actions = list(self.policy.act(slot, PriceOfDay.of(price, self.context), shown))
        except Exception as error:
            raise self._fault(f"it raised {explain(error)}", slot, _culprit(error, parked)) from error
        if shown != parked and len(shown) == len(parked):
            problem = "it rearranged `parked`, so its actions could reach the wrong cars; sort a copy, with `sorted`"
            raise self._fault(f"{problem}, and return the actions in the order given", slot)
        if len(actions) != len(parked):
            problem = f"it gave {len(actions)} actions for {len(parked)} parked cars; return one for each, in order"
            raise self._fault(problem, slot)
        return known if known and actions == known else list(map(self._whole, actions, parked, repeat(slot)))

    def act_on_rows(self, slot: int, price: Price, stays: Records, rows: Ints) -> Ints:
        """An action for each of these stays, each on its own. A scheduler with `actions` is asked once."""
        if not self.scheduler.tags.takes_arrays:
            return np.array(self.act(slot, price, parked_cars(stays, rows)), np.int64)
        cars = parked_columns(stays, rows)
        # The scheduler may write into its arrays.
        least = np.array(cars.min_action)
        most = np.array(cars.max_action)
        try:
            actions = actions_of(self.scheduler, slot, PriceOfDay.of(price, self.context), cars)
        except Exception as error:
            raise self._fault(f"it raised {explain(error)}", slot) from error
        is_allowed = (least <= actions) & (actions <= most) & (actions == np.rint(actions))
        if not is_allowed.all():
            place = is_allowed.argmin()
            self._whole(actions[place].item(), parked_cars(stays, rows[[place]])[0], slot)
        return actions.astype(np.int64)

    def play_alone(self, car: Car, report: Report, costs: list[float], prices: list[Price]) -> list[list[int]]:
        """For each cost, the charges of a car that makes this report at that cost, from its arrival on."""
        runs = []
        new = tuple.__new__
        pair = (report.departure, report.required)
        steps: list[Any] = [
            (slot, PriceOfDay.of(price, self.context), {}) for slot, price in enumerate(prices, car.arrival)
        ]
        for cost in costs:
            soc = car.soc
            reported = (*car, *report._replace(cost=cost).as_row())
            charges = [car.soc]
            for slot, price, states in steps:
                state = states.get(soc) or states.setdefault(soc, (soc, *_choices(car, *pair, slot, soc)))
                parked = new(ParkedCar, reported + state)
                try:
                    action = self._action(slot, price, parked)
                except Exception as error:
                    raise self._fault(f"it raised {explain(error)}", slot, car.number) from error
                is_plainly_right = type(action) is int and state[1] <= action <= state[2]
                soc += action if is_plainly_right else self._whole(action, parked, slot)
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
        if self.admission and self.admission.has_plan(car):
            return car.min_action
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
