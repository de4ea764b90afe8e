"""The audit of a small world: every car, every type, every lie and every price path that the chain can take.

Each car of the world stands in for a day. A row of the `audit` table is one type, with its largest gains on any path.
"""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.auditing.checks import Found, examine
from v2g_abm.auditing.table import Totals, audit_table, harm
from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.lies.choices import BestLie, Choices
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.implementability import Allocation, allocate, implement, kept_reports
from v2g_abm.lies.kinds import false_reports_in
from v2g_abm.lies.plugs import PlugScores, plug_strategies, score_plugs
from v2g_abm.lies.search import Menu, Scores, score
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.schedulers import Booking
from v2g_abm.mechanism.what_if.at_quotes import QuotedFutures
from v2g_abm.mechanism.what_if.futures import ActionTables, ManyFutures
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.runs.work.jobs import Job, Tables
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.population import Population
from v2g_abm.world.cars import CAR, Car, Cars, TrueType, TrueTypes, as_records, valid_pairs
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Price

CELLS_AT_ONCE = 1_000_000
# For estimates of time alone.
MOVES_OF_A_PRICE = 3
STARTING_EFFORT = 100


class _Batch(NamedTuple):
    """Some price paths, their what-if, and a menu's queries by path."""

    paths: Ints  # [path, slot]
    answers: WhatIf
    queries: Records
    first: int  # how many paths came in earlier batches
    plug_scores: dict[Any, PlugScores]  # those worked out so far


def count_paths(config: Config) -> float:
    """How many price paths the small world has. It raises InputError if the config can't make one."""
    slots, battery = config.audit.small_world.size
    if not (isinstance(config.cars, Population) and isinstance(config.prices, Markov)):
        raise InputError("--exhaustive builds its small world from `poisson` cars and `markov` prices. Use those.")
    if config.site.powers or config.billed_monthly:
        raise InputError("--exhaustive has no load, solar or demand charge in its world. Remove them, or audit days.")
    if battery < config.cars.soc_min:
        raise InputError(f"audit.small_world.battery ({battery}) is below cars.soc_min. Raise it.")
    possible = (config.prices.forecast(config.resolution, 1).moves[0] > 0).astype(float)
    return float(np.linalg.matrix_power(possible, slots - 1).sum())


@dataclass(frozen=True, eq=False)
class Exhaustive(Job):
    """The exhaustive audit of one point."""

    counts: ClassVar[str] = "Cars"

    @classmethod
    def of(cls, scenario: Scenario) -> "Exhaustive":
        """The scenario's small world, unless it can't be enumerated."""
        config = scenario.config
        slots, battery = config.audit.small_world.size
        paths = count_paths(config)
        job = cls(Scenario(config.updated({"drivers": {}, "prices.path": None, "slots": config.slots})))
        size = paths * slots * (battery + 1) ** 4 * config.costs.size**2
        values = len(scenario.mechanism.value_points)
        size *= values if scenario.mechanism.searched_values is None else values**2
        if size > limits.SMALL_WORLD_CELLS:
            raise InputError(
                f"The small world has {paths:,.0f} price paths and batteries of up to {battery} units, which is "
                "too much to enumerate. Lower audit.small_world.slots or battery, or raise costs.step"
                + (" or values.step." if config.values else ".")
            )
        return job

    @property
    def days(self) -> int:
        """The number of the world's cars."""
        return len(self.cars)

    @property
    def replications(self) -> int:
        """Always 1, as nothing is sampled."""
        return 1

    @property
    def causes(self) -> dict[str, str]:
        """The size of the world."""
        slots, battery = self.scenario.config.audit.small_world.size
        return {"small_world": f"The small world has {slots} slots and batteries of up to {battery} units."}

    def effort(self, days: range) -> float:
        """Cars that come early, with room in their batteries, take far longer than the rest."""
        return float(self._efforts[days.start : days.stop].sum())

    @cached_property
    def _efforts(self) -> Floats:
        return np.array([self._car_effort(car) for car in self.cars])

    def _car_effort(self, car: Car) -> float:
        """Each true departure and charge meets every report on every path, after a start that is the same for all."""
        departures, _ = valid_pairs(car)
        states = self._context.forecast.states
        paths = states * float(min(states, MOVES_OF_A_PRICE)) ** (departures - car.arrival - 1)
        return float((STARTING_EFFORT + paths * len(departures)).sum())

    def plan(self) -> Any:
        """Sets these rows apart from a sampled audit's."""
        return "exhaustive"

    @cached_property
    def cars(self) -> list[Car]:
        """The world's cars, with the ends of the ranges of wear and efficiencies, and the middle wear."""
        source = self.scenario.config.cars
        world = self.scenario.config.audit.small_world
        slots, battery = world.size
        assert isinstance(source, Population) and source.wear and source.max_charge and source.max_discharge is not None
        rates = {source.max_discharge} | ({0} if source.no_discharge_share else set())
        kinds = (
            rates,
            {*source.wear, round(sum(source.wear) / 2, 15)},
            source.charge_efficiency,
            source.discharge_efficiency,
        )
        ageing = (source.ageing.charging, source.ageing.depth, source.ageing.rate)
        return [
            Car._make((0, arrival, slots, soc, source.soc_min, soc_max, source.max_charge, *kind, *ageing))
            for arrival in range(slots)
            for soc_max in range(max(1, source.soc_min), battery + 1)
            for soc in range(source.soc_min, soc_max + 1)
            for kind in itertools.product(*(sorted(set(values)) for values in kinds))
        ]

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        """Searches every type of the cars with these numbers."""
        numbers = []
        cars = []
        types = []
        findings = []
        for number in days:
            for car, totals in self._search(number):
                numbers += [number] * len(totals.types)
                cars += [car] * len(totals.types)
                types += totals.types
                findings += totals.rows()
        keys = {"replication": np.zeros(len(numbers), int), "day": np.array(numbers)}
        return {
            "days": {"replication": np.zeros(len(days), int), "day": np.array(days)},
            "audit": audit_table(keys, np.array(cars, CAR), as_records(types), findings),
        }

    def worst_day(self, row: dict[str, Any], search: str | None) -> Day:
        """The car of a row of the table, on the path on which this search, or else any report, finds most."""
        car = self.cars[row["day"]]
        true_type = TrueType.of(row)
        cost = self.scenario.mechanism.costs.position(true_type.cost)
        searches = [search] if search else false_reports_in(self._searches)
        paths = []
        harms = []
        for choices in self._choices(car, true_type.departure, true_type.required, [true_type.value]):
            paths.append(choices.paths)
            harms.append(harm(choices.found(searches), searches)[cost])
        worst = np.concatenate(paths)[np.concatenate(harms).argmax()]
        forecast = self._context.forecast
        types = TrueTypes(as_records([true_type]))
        return Day(self._context.streams, Cars(np.array([car], CAR)), types, forecast.prices(worst), forecast)

    @property
    def _costs(self) -> Floats:
        return self.scenario.mechanism.costs.points

    @cached_property
    def _searches(self) -> tuple[str, ...]:
        return self.scenario.config.searches

    @cached_property
    def _context(self) -> Context:
        config = self.scenario.config
        assert isinstance(config.prices, Markov)
        forecast = config.prices.forecast(config.resolution, config.audit.small_world.size[0])
        return replace(self.scenario.context(self.scenario.day(0)), forecast=forecast, base=np.zeros(forecast.slots))

    def _search(self, number: int) -> Iterator[tuple[Car, Totals]]:
        """The findings on every type of the car with this number."""
        car = self.cars[number]
        costs = self._costs.tolist()
        values = self.scenario.mechanism.value_points.tolist()
        for departure, required in np.transpose(valid_pairs(car)).tolist():
            types = {value: [TrueType(departure, required, cost, value) for cost in costs] for value in values}
            totals = {value: Totals(types[value], self._searches) for value in values}
            for choices in self._choices(car, departure, required, values):
                totals[choices.menu.true_type.value].add(choices.found(self._searches), choices.best_report)
            yield from ((car, one) for one in totals.values())

    def _choices(self, car: Car, departure: int, required: int, values: list[float]) -> Iterator["_Alone"]:
        """A driver's choices on all paths, a batch at a time, at each true value. Those share the batch's scores."""
        mechanism = self.scenario.mechanism
        anyone = TrueType(departure, required, 0.0, mechanism.shortfall_cost)
        menu = Menu.of(car, anyone, self._costs, false_reports_in(self._searches)).at_each(mechanism.searched_values)
        for batch in self._futures(car, menu):
            scores = score(mechanism, batch.answers, batch.queries, anyone)
            by_path = Scores(*(part.reshape(len(batch.paths), -1, len(menu.costs)) for part in scores))
            for value in values:
                yield _Alone(self, car, replace(menu, true_type=anyone._replace(value=value)), batch, by_path)

    def _futures(self, car: Car, menu: Menu) -> Iterator[_Batch]:
        """Every price path to the true departure, in batches."""
        forecast = self._context.forecast
        leaves = menu.true_type.departure
        rows = len(menu.departures)
        size = len(self._costs)
        at_once = max(1, CELLS_AT_ONCE // (rows * size * size))
        first = 0
        for state in range(forecast.states):
            price = Price(state, forecast.buy[car.arrival, state], forecast.sell[car.arrival, state])
            every = forecast.possible_paths(car.arrival, state, leaves)
            for paths in np.split(every, range(at_once, len(every), at_once)):
                answers = self._what_if(car, leaves, price, as_slots(forecast.prices(paths)))
                yield _Batch(paths, answers, menu.queries(answers, np.arange(len(paths))), first, {})
                first += len(paths)

    def _what_if(self, car: Car, leaves: int, price: Price, paths: Records) -> WhatIf:
        mechanism = self.scenario.mechanism
        if isinstance(mechanism.scheduler, Booking):
            return QuotedFutures(mechanism, self._context, car, leaves, paths)
        return ManyFutures(_action_tables(self, car, leaves, price), paths)


class _Alone(Choices):
    """The choices of a driver who has the park alone, by path."""

    def __init__(self, job: Exhaustive, car: Car, menu: Menu, batch: _Batch, scores: Scores) -> None:
        self.paths = batch.paths
        self._job = job
        self._batch = batch
        super().__init__(job.scenario.mechanism, car, menu, scores, every_cost=True)

    def found(self, searches: Collection[str]) -> Found:
        """What the checks find, by [true cost, path]."""
        return {name: np.full(self.honest.shape, values).T for name, values in examine(self, searches).items()}

    def best_plug_lie(self, kind: str) -> BestLie:
        truth = self.menu.true_type
        known = self._batch.plug_scores
        key = (kind, self._value_position)
        if key not in known:
            strategies = plug_strategies(self.car, truth, kind, math.isfinite(truth.value))
            paths = np.arange(len(self.paths))
            known[key] = score_plugs(self._batch.answers, paths, strategies, np.arange(len(self.true_costs)))
        return BestLie.among(known[key].utility(truth.value))

    def least_rents(self) -> Floats:
        truth = self.menu.true_type
        paths = slice(self._batch.first, self._batch.first + len(self.paths))
        rents = _least_rents(self._job, self.car, truth.departure)
        return rents[paths, self._value_position, truth.required - self.car.soc]

    @property
    def _value_position(self) -> int:
        """Where the true value stands among those that the mechanism tells apart."""
        searched = self.mechanism.searched_values
        return 0 if searched is None else int(searched.searchsorted(self.menu.true_type.value))


@lru_cache(maxsize=1)
def _least_rents(job: Exhaustive, car: Car, departure: int) -> Floats:
    """By [path, value, required - charge, true cost]. One graph on each path serves all types with this departure."""
    mechanism = job.scenario.mechanism
    anyone = TrueType(departure, car.soc, 0.0, mechanism.shortfall_cost)
    menu = kept_reports(car, anyone, job._costs, mechanism.searched_values)
    levels = car.most_charge(departure) - car.soc + 1
    rents = []
    known = dict[bytes, Floats]()
    for paths, answers, queries, *_ in job._futures(car, menu):
        parts = (part.reshape(len(paths), -1, len(menu.costs)) for part in allocate(answers, queries))
        for allocation in map(Allocation._make, zip(*parts, strict=True)):
            # Many paths give the same outcomes.
            key = allocation.work.tobytes() + allocation.final_soc.tobytes()
            if key not in known:
                least_rents, _ = implement(menu, allocation, mechanism.values or mechanism.shortfall_cost)
                known[key] = least_rents[menu.departures == departure].reshape(-1, levels, len(menu.costs))
            rents.append(known[key])
    return np.array(rents)


@lru_cache(maxsize=32)
def _action_tables(job: Exhaustive, car: Car, leaves: int, price: Price) -> ActionTables:
    """A car's types and checks share these, which spares a scheduler in plain Python most of its questions."""
    return ActionTables(job.scenario.mechanism, job._context, car, leaves, price)
