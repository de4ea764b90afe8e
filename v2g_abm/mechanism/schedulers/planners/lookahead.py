"""An online scheduler for the site as a whole. In each slot it rehearses sampled futures, and then clears the slot.

This module draws the futures. The method is in `kernels.rehearsal`, and the clearing in `kernels.merit`.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from v2g_abm import limits
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.kernels.bookkeeping import enrol
from v2g_abm.mechanism.kernels.merit import SUPPLY
from v2g_abm.mechanism.kernels.records import ENTRY, INDEPENDENT
from v2g_abm.mechanism.kernels.rehearsal import PARKED, plan_slot
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler
from v2g_abm.mechanism.schedulers.compiled import Recipe, kernel_rules
from v2g_abm.schema import Whole
from v2g_abm.world.cars import CAR, REPORT, Car
from v2g_abm.world.numbers import Records, join
from v2g_abm.world.prices import Forecast, Price


class Fleet(NamedTuple):
    cars: Records
    reports: Records


class Rehearsing(NamedTuple):
    context: Context
    futures: int
    fleets: int

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        if all(car.min_action == car.max_action for car in parked):
            return [car.min_action for car in parked]
        context, horizon = self.context, max(car.departure for car in parked)
        forecast, rng = context.forecast.knowing(slot, price), context.rng(slot)
        fleets = [_as_arriving(parked, slot), *(self._sample_fleet(rng, slot, horizon) for _ in range(self.fleets))]
        paths = forecast.sample_ahead(rng, slot, price.state, self.futures)[:, :horizon].copy()

        cars, reports = join([fleet.cars for fleet in fleets], CAR), join([fleet.reports for fleet in fleets], REPORT)
        cars["number"], book = np.arange(len(cars)), np.zeros(len(cars), ENTRY)
        rules = kernel_rules(Recipe(INDEPENDENT), None)
        values = np.empty(enrol(rules, cars, book, cars, reports, context.costs.points, forecast.states, 0))
        membership = PARKED + np.arange(len(fleets)).repeat([len(fleet.cars) for fleet in fleets])
        guests = PARKED + 1 + np.arange(self.futures) % self.fleets
        plan_slot(cars, book, values, forecast.packed, self._supplies(forecast, slot), membership, guests, paths, slot)
        return book["wish"][: len(parked)].tolist()

    def _sample_fleet(self, rng: np.random.Generator, slot: int, horizon: int) -> Fleet:
        """Cars that might still meet a parked one."""
        cars, reports = self.context.sample_arrivals(rng)
        kept = np.flatnonzero((slot < cars["arrival"]) & (cars["arrival"] < horizon))
        return Fleet(cars.take(kept), reports.take(kept))

    def _supplies(self, forecast: Forecast, slot: int) -> Records:
        """The limits are hard in this slot. Later, a unit too many is a unit cut from a request, or one unsold."""
        inward, outward = self.context.limits[:2] if self.context.limits else (math.inf, math.inf)
        supplies = np.empty(forecast.buy.shape, SUPPLY)
        supplies["dearest"] = supplies["buy"] = forecast.buy
        supplies["cheapest"] = supplies["sell"] = forecast.sell
        supplies["import_limit"], supplies["export_limit"] = inward, outward
        if math.isfinite(inward):
            supplies["dearest"] = np.maximum(forecast.buy, self.context.shortfall_cost)
            supplies["dearest"][slot] = math.inf
        if math.isfinite(outward):
            supplies["cheapest"] = min(0, np.nanmin(forecast.sell))
            supplies["cheapest"][slot] = -math.inf
        return supplies


def _as_arriving(parked: Sequence[ParkedCar], slot: int) -> Fleet:
    cars = np.array([car[: len(Car._fields)] for car in parked], CAR)
    cars["arrival"], cars["soc"] = slot, [car.soc for car in parked]
    return Fleet(cars, np.array([(car.departure, car.required, car.cost) for car in parked], REPORT))


class Lookahead(Scheduler):
    """Plans each car against the prices that the whole site will face, with expected arrivals and the site limit."""

    kind: ClassVar[str] = "lookahead"

    futures: Whole = Field(48, ge=1, le=limits.FUTURES, description="The price paths rehearsed in each slot.")
    fleets: Whole = Field(2, ge=1, le=100, description="The samples of coming arrivals among which they are shared.")

    def start(self, context: Context) -> Policy:
        return Rehearsing(context, self.futures, self.fleets)
