"""The audit of a small world: every car, every type, every lie and every price path that the chain can take.

Each car of the world stands in for a day. A row of the `audit` table is one type, with its largest gains on any path.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.auditing.worlds.sampled import PROMISES, audit_table, searched_dimensions, searched_plug_lies
from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.implementability import Allocation, allocate, implement, kept_reports
from v2g_abm.lies.plugs import plug_strategies, score_plugs
from v2g_abm.lies.search import DIMENSIONS, Kind, Menu, PlugLie, Scores, Search, score, work_is_monotone
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.what_if.futures import ActionTables, ManyFutures
from v2g_abm.runs.work.jobs import Job, Tables
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.population import Population
from v2g_abm.world.cars import CAR, TYPE, Car, Cars, TrueType, TrueTypes, valid_pairs
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import Strategy

CELLS_AT_ONCE = 1_000_000


class Block(NamedTuple):
    """Some price paths, for one true departure and charge and every true cost."""

    paths: Ints  # [path, slot]
    scores: Scores  # [path, row, reported cost]
    honest: Floats  # [path, true cost]
    gains: dict[Kind, Floats]  # [path, true cost]
    utility: Floats  # [path, row, reported cost, true cost]

    @property
    def largest_gains(self) -> Floats:
        """The gain of the best false report, by path and true cost."""
        reports = (gains for kind, gains in self.gains.items() if kind in DIMENSIONS)
        return np.max([np.zeros(self.honest.shape), *reports], axis=0)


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
        (slots, battery) = scenario.config.audit.small_world.size
        paths = count_paths(config)
        job = cls(Scenario(config.updated({"drivers": {}, "prices.path": None, "slots": config.slots})))
        size = paths * slots * (battery + 1) ** 4 * config.costs.size**2
        if size > limits.SMALL_WORLD_CELLS:
            raise InputError(
                f"The small world has {paths:,.0f} price paths and batteries of up to {battery} units, which is "
                "too much to enumerate. Lower audit.small_world.slots or battery, or raise costs.step."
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
        types = []
        findings = []
        verdicts = list[dict[str, Any]]()
        for number in days:
            for departure, required in zip(
                *(values.tolist() for values in valid_pairs(self.cars[number])), strict=True
            ):
                numbers += [number] * len(self._costs)
                types += [(departure, required, cost) for cost in self._costs]
                findings += self._findings(self.cars[number], departure, required)
            if "implementable" in self.scenario.config.audit.dimensions:
                verdicts += self._implementability(self.cars[number])
        for finding, verdict in zip(findings, verdicts, strict=False):
            finding |= verdict
        cars = np.array([self.cars[number] for number in numbers], CAR)
        rows = np.array(numbers)
        return {
            "days": {"replication": np.zeros(len(days), int), "day": np.array(days)},
            "audit": audit_table({"replication": 0 * rows, "day": rows}, cars, np.array(types, TYPE), findings),
        }

    def worst_day(self, number: int, true_type: TrueType, search: Search | None) -> Day:
        """The car alone, on the path on which this search, or else any report, finds most."""
        car = self.cars[number]
        cost = self.scenario.mechanism.costs.position(true_type.cost)
        if search == "implementable":
            paths, rents = self._least_rents(car, true_type.departure)
            gains = np.isnan(rents[:, 0, 0])
        else:
            blocks = [
                (block.paths, (block.gains[search] if search else block.largest_gains)[:, cost])
                for block in self._blocks(car, *true_type[:2])
            ]
            paths, gains = map(np.concatenate, zip(*blocks, strict=True))
        forecast = self._context.forecast
        types = TrueTypes(np.array([true_type], TYPE))
        return Day(
            self._context.streams, Cars(np.array([car], CAR)), types, forecast.prices(paths[gains.argmax()]), forecast
        )

    @property
    def _costs(self) -> Floats:
        return self.scenario.mechanism.costs.points

    @cached_property
    def _context(self) -> Context:
        config = self.scenario.config
        assert isinstance(config.prices, Markov)
        forecast = config.prices.forecast(config.resolution, config.audit.small_world.size[0])
        return replace(self.scenario.context(self.scenario.day(0)), forecast=forecast, base=np.zeros(forecast.slots))

    def _menu(self, car: Car, departure: int, required: int) -> Menu:
        return Menu.of(car, TrueType(departure, required, 0.0), self._costs, searched_dimensions(self.scenario))

    def _findings(self, car: Car, departure: int, required: int) -> list[dict[str, Any]]:
        menu = self._menu(car, departure, required)
        size = len(self._costs)
        dimensions = searched_dimensions(self.scenario)
        lies: dict[Kind, int] = {dimension: menu.cells(dimension).sum() for dimension in dimensions}
        lies |= {kind: len(strategies) - 1 for kind, strategies in self._plug_strategies(car, menu).items()}
        found = {f"hindsight_{kind}": np.zeros(size) for kind in lies}
        found |= {name: np.ones(size) for name, line in PROMISES.items() if line in dimensions}
        found["never_loses"] = np.ones(size)
        total = np.zeros(size)
        rent = np.zeros(size)
        paths = 0
        best = [(departure, required, cost) for cost in self._costs]
        highest = np.zeros(size)
        for block in self._blocks(car, departure, required):
            for dimension, gains in block.gains.items():
                found[f"hindsight_{dimension}"] = np.maximum(found[f"hindsight_{dimension}"], gains.max(axis=0))
            for name in set(PROMISES) & set(found):
                found[name] *= work_is_monotone(menu, block.scores.work, PROMISES[name]).all(axis=0)
            honest = Scores(*(part[:, menu.truth[0]] for part in block.scores))
            rent += (honest.rent(0.0) - self._costs * honest.work).sum(axis=0)
            floor = -self._costs * honest.least_work - honest.fee
            found["never_loses"] *= (block.honest >= floor - TOLERANCE).all(axis=0)
            total = total + block.honest.sum(axis=0)
            paths = paths + len(block.paths)
            gains = block.largest_gains
            for cost in np.flatnonzero(gains.max(axis=0) > highest + TOLERANCE).tolist():
                own = replace(menu, true_type=TrueType(departure, required, self._costs[cost]))
                cells = np.any([own.cells(dimension) for dimension in dimensions], axis=0)
                best[cost], highest[cost] = own.best(block.utility[gains[:, cost].argmax(), :, :, cost], cells)
        searched = {f"searched_{kind}": paths * count for kind, count in lies.items()}
        return [
            {name: values[cost] for name, values in found.items()}
            | dict(zip(("best_departure", "best_required", "best_cost"), best[cost], strict=True))
            | {"weight": 1.0, "utility": total[cost] / paths, "rent": rent[cost] / paths, **searched}
            for cost in range(size)
        ]

    def _implementability(self, car: Car) -> Iterator[dict[str, Any]]:
        """For each type in the order of the table: whether the check holds on every path, and the mean least rent."""
        for departure in range(car.arrival + 1, car.latest_departure + 1):
            for rent in self._least_rents(car, departure)[1].mean(axis=0).ravel():
                yield {"implementable": not np.isnan(rent), "least_rent": rent}

    def _least_rents(self, car: Car, departure: int) -> tuple[Ints, Floats]:
        """Every path, and the least rents of this true departure by path, required charge and cost."""
        menu = kept_reports(car, TrueType(departure, car.soc, 0.0), self._costs)
        every = []
        rents = []
        known = dict[bytes, Floats]()
        for paths, answers, queries in self._futures(car, menu):
            every.append(paths)
            parts = (part.reshape(len(paths), -1, len(self._costs)) for part in allocate(answers, queries))
            for allocation in map(Allocation._make, zip(*parts, strict=True)):
                # Many paths give the same outcomes.
                if (key := allocation.work.tobytes() + allocation.final_soc.tobytes()) not in known:
                    least_rents, _ = implement(menu, allocation, self.scenario.mechanism.shortfall_cost)
                    known[key] = least_rents[menu.departures == departure]
                rents.append(known[key])
        return np.concatenate(every), np.array(rents)

    def _futures(self, car: Car, menu: Menu) -> Iterator[tuple[Ints, ManyFutures, Records]]:
        """Every price path to the true departure in batches, each with its what-if and the menu's queries by path."""
        forecast = self._context.forecast
        leaves = menu.true_type.departure
        rows = len(menu.departures)
        size = len(self._costs)
        at_once = max(1, CELLS_AT_ONCE // (rows * size * size))
        for state in range(forecast.states):
            price = Price(state, forecast.buy[car.arrival, state], forecast.sell[car.arrival, state])
            tables = _action_tables(self, car, leaves, price)
            every = forecast.possible_paths(car.arrival, state, leaves)
            for paths in np.split(every, range(at_once, len(every), at_once)):
                departures = np.tile(menu.departures, len(paths))
                required = np.tile(menu.required, len(paths))
                answers = ManyFutures(tables, as_slots(forecast.prices(paths)))
                yield paths, answers, answers.ask(np.arange(len(paths)).repeat(rows), departures, required)

    def _blocks(self, car: Car, departure: int, required: int) -> Iterator[Block]:
        menu = self._menu(car, departure, required)
        mechanism = self.scenario.mechanism
        size = len(self._costs)
        plugs = self._plug_strategies(car, menu)
        for paths, answers, queries in self._futures(car, menu):
            scores = score(mechanism, answers, queries, menu.true_type)
            block = self._block(menu, paths, Scores(*(part.reshape(len(paths), -1, size) for part in scores)))
            for kind, strategies in plugs.items():
                utility = score_plugs(answers, np.arange(len(paths)), strategies, np.arange(size)).utility(mechanism)
                gain = utility.max(axis=0) - utility[0]
                block.gains[kind] = np.where(gain > TOLERANCE, gain, 0.0)
            yield block

    def _plug_strategies(self, car: Car, menu: Menu) -> dict[PlugLie, list[Strategy]]:
        stranding = bool(np.isfinite(self.scenario.mechanism.shortfall_cost))
        kinds = searched_plug_lies(self.scenario)
        return {kind: plug_strategies(car, menu.true_type, kind, stranding) for kind in kinds}

    def _block(self, menu: Menu, paths: Ints, scores: Scores) -> Block:
        """The scores are those of a driver whom work costs nothing, so each true cost is taken off here."""
        work = scores.work + scores.least_work
        utility = scores.utility(self.scenario.mechanism)[..., None] - work[..., None] * self._costs
        any_cost = utility.max(axis=2)
        true_cost = np.diagonal(utility, axis1=2, axis2=3)
        honest = true_cost[:, menu.truth[0]]
        gains = dict[Kind, Floats]()
        for dimension in searched_dimensions(self.scenario):
            options = any_cost if dimension in ("cost", "joint") else true_cost
            gain = options[:, menu.rows(dimension)].max(axis=1, initial=-np.inf) - honest
            gains[dimension] = np.where(gain > TOLERANCE, gain, 0.0)
        return Block(paths, scores, honest, gains, utility)


@lru_cache(maxsize=32)
def _action_tables(job: Exhaustive, car: Car, leaves: int, price: Price) -> ActionTables:
    """A car's types and checks share these, which spares a scheduler in plain Python most of its questions."""
    return ActionTables(job.scenario.mechanism, job._context, car, leaves, price)
