"""An online scheduler for the site as a whole. In each slot it rolls out sampled futures, and then clears the slot.

This module draws the futures. The method is in `rollouts`.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from v2g_abm.base import limits
from v2g_abm.base.schema import Whole
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.market import Supply
from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.schedulers.base import Planner, Policy
from v2g_abm.mechanism.schedulers.compiled import NO_PARAMETERS, as_arriving, books_of
from v2g_abm.mechanism.schedulers.planners.rollouts import PARKED, plan_slot
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.mechanism.site import IN, NO_LIMITS, OUT, room
from v2g_abm.world.cars import record_of
from v2g_abm.world.numbers import Floats, Records
from v2g_abm.world.prices import Forecast, Price


class _Rollouts(NamedTuple):
    context: Context
    futures: int
    fleets: int
    room: Floats  # [side, slot]

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        if all(car.min_action == car.max_action for car in parked):
            return [car.min_action for car in parked]
        context = self.context
        horizon = max(car.departure for car in parked)
        forecast = context.forecast.knowing(slot, price)
        rng = context.rng(slot)
        fleets = [as_arriving(parked, slot), *(self._sample_fleet(rng, slot, horizon) for _ in range(self.fleets))]
        paths = forecast.sample_ahead(rng, slot, price.state, self.futures)[:, :horizon].copy()

        books = books_of([car for fleet in fleets for car in fleet], forecast.packed, NO_PARAMETERS)
        membership = PARKED + np.arange(len(fleets)).repeat([len(fleet) for fleet in fleets])
        guests = PARKED + 1 + np.arange(self.futures) % self.fleets
        plan_slot(books, self._supplies(forecast, slot), membership, guests, paths, slot)
        return books.stays["action"][: len(parked)].tolist()

    def _sample_fleet(self, rng: np.random.Generator, slot: int, horizon: int) -> list[tuple[Any, ...]]:
        """Cars that might still meet a parked one."""
        cars, reports = self.context.sample_arrivals(rng, slot)
        kept = np.flatnonzero((slot < cars["arrival"]) & (cars["arrival"] < horizon))
        return [car + report for car, report in zip(cars[kept].tolist(), reports[kept].tolist(), strict=True)]

    def _supplies(self, forecast: Forecast, slot: int) -> Records:
        """The limits are hard in this slot. Later, a unit too many is a unit cut from a request, or one unsold."""
        site = self.context.limits or NO_LIMITS
        supplies = np.empty(forecast.buy.shape, record_of(Supply))
        supplies["dearest"] = supplies["buy"] = forecast.buy
        supplies["cheapest"] = supplies["sell"] = forecast.sell
        supplies["import_limit"] = self.room[IN, :, None]
        supplies["export_limit"] = self.room[OUT, :, None]
        supplies["base"] = self.context.base[:, None]
        if math.isfinite(site.import_limit):
            supplies["dearest"] = np.maximum(forecast.buy, self.context.shortfall_cost)
            supplies["dearest"][slot] = math.inf
        if math.isfinite(site.export_limit):
            supplies["cheapest"] = min(0, np.nanmin(forecast.sell))
            supplies["cheapest"][slot] = -math.inf
        return supplies


class Lookahead(Planner):
    """Plans each car against the prices that the whole site will face, with expected arrivals, base and limits."""

    kind: ClassVar[str] = "lookahead"
    tags: ClassVar[Tags] = Tags(memoryless=True, solves=True, reads_values=False)

    futures: Whole = Field(48, ge=1, le=limits.FUTURES, description="The price paths rolled out in each slot.")
    fleets: Whole = Field(2, ge=1, le=100, description="The samples of coming arrivals among which they are shared.")

    def _compile(self, context: Context) -> Policy:
        rooms = np.array([room(context.limits or NO_LIMITS, base) for base in context.base.tolist()])
        return _Rollouts(context, self.futures, self.fleets, rooms.T)
