"""The audit of a small world of two cars: both drivers' types and choices, on every price path.

Each pair of cars stands in for a day. A row of the `audit` table is one type of one of them, with its largest gains
beside any type of the other, on any path.
"""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from v2g_abm.auditing.table import Totals, harm
from v2g_abm.auditing.worlds.meeting import Meeting
from v2g_abm.auditing.worlds.one_car import Exhaustive, count_paths
from v2g_abm.auditing.worlds.two_cars_config import world_config, world_in_words
from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.lies.beside_another import types_of
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.kinds import PAIR, false_reports_in
from v2g_abm.lies.search import draws_of_a_cost
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import CAR, Car, Cars, TrueType, TrueTypes, as_records, valid_pairs
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.streams import Purpose, Streams

CELLS_AT_ONCE = 500_000
MOST_DAYS_DRAWN = 10_000


@dataclass(frozen=True, eq=False)
class TwoCars(Exhaustive):
    """The exhaustive audit of one point, with two cars."""

    counts: ClassVar[str] = "Pairs of cars"

    @classmethod
    def of(cls, scenario: Scenario) -> "TwoCars":
        """The scenario's world of two cars, unless it can't be enumerated."""
        paths = count_paths(scenario.config.updated({"audit.small_world.cars": 2}))
        config = world_config(scenario)
        job = cls(Scenario(config))
        slots, battery = config.audit.small_world.size
        # Roughly the reports of all the world's cars, for all true departures.
        reports = slots**3 * (battery + 1) ** 3 * config.costs.size / 8
        if config.values and scenario.mechanism.searched_values is not None:
            reports *= config.values.size
        if paths * reports**2 > limits.TWO_CAR_REPLAYS:
            raise InputError(
                f"The small world has two cars, {paths:,.0f} price paths and batteries of up to {battery} units, which "
                "is too much to enumerate. Lower audit.small_world.slots, battery, costs or values."
            )
        return job

    @property
    def days(self) -> int:
        """The number of pairs of cars."""
        return len(self.pairs)

    @property
    def scope(self) -> str:
        """What is enumerated."""
        return world_in_words(self.scenario.config)

    @cached_property
    def pairs(self) -> list[tuple[Car, Car]]:
        """Cars are numbered in order of arrival. Ties go by number, so two that come together come in both orders."""
        every = itertools.product(self.cars, repeat=2)
        return [(first, second._replace(number=1)) for first, second in every if first.arrival <= second.arrival]

    @cached_property
    def _efforts(self) -> Floats:
        """Each report of one car meets each of the other."""
        return np.array([len(valid_pairs(first)[0]) * len(valid_pairs(second)[0]) for first, second in self.pairs])

    def worst_day(self, row: dict[str, Any], search: str | None) -> Day:
        """The row's car, beside the driver and on the path with which this search, or else any report, finds most."""
        pair = self.pairs[row["day"]]
        number = row["car"]
        own = TrueType.of(row)
        searches = [search] if search else false_reports_in(self._searches)
        cell = divmod(self._types(pair[number]).index(own), self.scenario.mechanism.costs.size)
        meetings = self._meetings(row["day"], searches)
        if search == PAIR:
            parts = [meeting.pair_gains_of(number)[cell] for meeting in meetings]
            parts = [part.reshape(-1, part.shape[-1]) for part in parts]
        else:
            parts = [harm(meeting.found(number), searches)[cell] for meeting in meetings]
        largest = np.concatenate(parts, axis=1)
        place, path = np.unravel_index(largest.argmax(), largest.shape)
        other = self._types(pair[1 - number])[place]
        forecast = self._context.forecast
        types = TrueTypes(as_records([other, own] if number else [own, other]))
        streams = self._streams_without_a_draw(1 - number, other.cost)
        return Day(streams, Cars(np.array(list(pair), CAR)), types, forecast.prices(self._paths[path]), forecast)

    def _search(self, number: int) -> Iterator[tuple[Car, Totals]]:
        """The findings on every type of both cars of the pair with this number."""
        pair = self.pairs[number]
        both = [Totals(self._types(car), self._searches) for car in pair]
        for meeting in self._meetings(number, self._searches):
            for driver, totals in enumerate(both):
                found = {name: values.reshape(len(totals.types), -1) for name, values in meeting.found(driver).items()}
                totals.add(found, partial(meeting.best_report, driver))
        return zip(pair, both, strict=True)

    @cached_property
    def _paths(self) -> Ints:
        forecast = self._context.forecast
        return np.concatenate([forecast.possible_paths(0, state, forecast.slots) for state in range(forecast.states)])

    def _types(self, car: Car) -> list[TrueType]:
        mechanism = self.scenario.mechanism
        costs = mechanism.costs.points.tolist()
        return [one._replace(cost=cost) for one in types_of(car, mechanism.value_points) for cost in costs]

    def _meetings(self, number: int, searches: Collection[str]) -> Iterator[Meeting]:
        """The pair on all paths, a batch at a time."""
        pair = self.pairs[number]
        mechanism = self.scenario.mechanism
        forecast = self._context.forecast
        cells = len(self._types(pair[0])) * len(self._types(pair[1])) * forecast.slots
        cells *= draws_of_a_cost(mechanism.payment, mechanism.costs.size)
        batches = min(len(self._paths), 1 + cells * len(self._paths) // CELLS_AT_ONCE)
        for paths in np.array_split(self._paths, batches):
            cars: Records = np.array(list(pair), CAR)
            yield Meeting(mechanism, self._context, Cars(cars), as_slots(forecast.prices(paths)), searches)

    def _streams_without_a_draw(self, number: int, cost: float) -> Streams:
        """The chance of the first day on which this car is scheduled at its reported cost."""
        rule = self.scenario.mechanism.payment
        grid = self.scenario.mechanism.costs
        bid = grid.position(cost)
        days = (Streams(self.scenario.config.seed, 0, day) for day in range(MOST_DAYS_DRAWN))
        kept = (one for one in days if rule.draw_cost(bid, grid.size, one.stream(Purpose.PAYMENT, number)) == bid)
        return next(kept, self._context.streams)
