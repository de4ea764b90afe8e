"""The base of the schedulers that run inside the kernels."""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.kernels.bookkeeping import enrol, form_wishes
from v2g_abm.mechanism.kernels.records import ENTRY, EXTERNAL, RULES, SLOT
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.cars import CAR, REPORT, Car
from v2g_abm.world.numbers import Records
from v2g_abm.world.prices import Price


class Recipe(NamedTuple):
    """What the kernels need to know of a scheduler."""

    code: int = EXTERNAL
    discharges: bool = True
    low: float = 0.0
    high: float = 0.0


@lru_cache(maxsize=256)
def kernel_rules(recipe: Recipe, limits: Limits | None) -> Records:
    return np.array([(*recipe, limits is not None, *(limits or (0, 0, 0, 0)))], RULES)


class CompiledPolicy(NamedTuple):
    """The park runs the recipe itself. `act` serves schedulers that build on a built-in one."""

    recipe: Recipe
    context: Context

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        if not self.recipe.discharges and (full := [car for car in parked if car.soc > car.required]):
            car = full[0]
            raise ValueError(f"a scheduler that never discharges can't bring the charge {car.soc} to {car.required}")
        count, forecast, rules = len(parked), self.context.forecast, kernel_rules(self.recipe, None)
        public = len(Car._fields)
        arrivals = np.array([car[:public] for car in parked], CAR)
        arrivals["number"], arrivals["arrival"], arrivals["soc"] = range(count), slot, [car.soc for car in parked]
        reports = np.array([(car.departure, car.required, car.cost) for car in parked], REPORT)
        cars, book, slots = np.empty(count, CAR), np.empty(count, ENTRY), np.zeros(slot + 1, SLOT)
        used = enrol(rules, cars, book, arrivals, reports, self.context.costs.points, forecast.states, 0)
        slots[["state", "buy", "sell"]][slot] = price
        charges = np.repeat(cars["soc"][:, None], slot + 1, axis=1)
        form_wishes(rules, cars, book, np.empty(used), forecast.packed, slots, slot, np.arange(count), charges)
        return book["wish"].tolist()


class CompiledScheduler(Scheduler):
    one_by_one: ClassVar[bool] = True
    code: ClassVar[int]

    def recipe(self) -> Recipe:
        return Recipe(self.code)

    def start(self, context: Context) -> Policy:
        if type(self).act is not Scheduler.act or type(self).action is not Scheduler.action:
            return self
        return CompiledPolicy(self.recipe(), context)
