"""The audit of sampled days: every lie of some cars with hindsight, and the best lie on arrival of a few."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.config.consistency import check_search_size
from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.lies.implementability import check_car
from v2g_abm.lies.plugs import search_plugs
from v2g_abm.lies.search import DIMENSIONS, KINDS, PLUG_LIES, Dimension, PlugLie, Utilities, score_reports
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.runs.work.jobs import Job, Tables
from v2g_abm.simulation.checks import check_if_sampled
from v2g_abm.simulation.replay import Scheduled, schedule_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.tables import Columns, car_columns, day_columns, rows_of
from v2g_abm.stats.intervals import sampling_unit
from v2g_abm.world.cars import CAR, TYPE, Report
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Records, join
from v2g_abm.world.streams import Purpose

# Theorems 2 to 4, each with the line of reports along which it is checked.
PROMISES: dict[str, Dimension] = {"monotone_cost": "cost", "monotone_departure": "earlier", "monotone_charge": "charge"}
SCORING_FUTURES_FACTOR = 5
FEWEST_ARRIVAL_CARS_A_DAY = 2
SLOTS_FOUND = ("best_departure", "arrival_departure")

# The columns of `audit` beyond the car's fields. A check that was not made leaves NaN.
FINDINGS: dict[str, type] = {
    "weight": float,
    "utility": float,
    "rent": float,
    **{f"hindsight_{kind}": float for kind in (*KINDS, "pair")},
    "best_departure": int,
    "best_required": int,
    "best_cost": float,
    **{f"arrival_{name}": float for name in ("gain", "weight", "departure", "required", "cost", "exact")},
    **{f"arrival_gain_{kind}": float for kind in PLUG_LIES},
    **dict.fromkeys((*PROMISES, "never_loses", "implementable", "least_rent"), float),
    **{f"searched_{kind}": int for kind in (*KINDS, "pair")},
}


def searched_dimensions(scenario: Scenario) -> tuple[Dimension, ...]:
    """The kinds of false report that an audit searches. A joint search covers those of one field."""
    asked = scenario.config.audit.dimensions
    return tuple(dimension for dimension in DIMENSIONS if dimension in asked or "joint" in asked)


def searched_plug_lies(scenario: Scenario) -> tuple[PlugLie, ...]:
    """The kinds of lie with the plug that an audit searches."""
    return tuple(kind for kind in PLUG_LIES if kind in scenario.config.audit.dimensions)


def audit_table(days: Columns, cars: Records, types: Records, findings: list[dict[str, Any]]) -> Columns:
    """The table `audit`, from each car's day, fields, type and findings."""
    stay = types["departure"] - cars["arrival"]
    slack = stay + (cars["soc"] - types["required"]) // cars["max_charge"]
    found: Columns = {
        name: np.array([row.get(name, np.nan if kind is float else 0) for row in findings], kind)
        for name, kind in FINDINGS.items()
    }
    return days | {"car": cars["number"]} | car_columns(cars, types) | {"stay": stay, "slack": slack} | found


@dataclass(frozen=True, eq=False)
class Audit(Job):
    """The audit of one point, on its own days."""

    # How many cars get an arrival gain on each of the first days, through the replications that share them.
    arrival_quotas: tuple[int, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "Audit":
        """The scenario's audit, unless a car has too many reports."""
        audit = scenario.config.audit
        if audit.names_pair:
            raise InputError(
                "The check `pair` needs a small world. Add --exhaustive, or take it from audit.dimensions."
            )
        whole_menu = bool({"joint", "replug", "implementable"} & set(audit.dimensions)) or audit.arrival_cars > 0
        check_search_size(scenario.config, ("audit",), joint=whole_menu)
        return cls(scenario, _arrival_quotas(scenario))

    def plan(self) -> Any:
        """The quotas, which depend on the number of days."""
        return (super().plan(), self.arrival_quotas) if self.scenario.source.logged else self.arrival_quotas

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        """Searches a sample of the cars of these days."""
        played = []
        cars = []
        types = []
        findings = []
        for number in days:
            day = self.scenario.day(number, replication)
            ledger = schedule(self.scenario, day, memories).ledger
            answers = what_if(ledger)
            own = day.own_cars
            chosen = own.start + day.streams.stream(Purpose.AUDIT).permutation(len(own))
            chosen = chosen[: _sample_size(self.scenario, day)]
            quota = self._arrival_quota(replication, number)
            for car in sorted(chosen.tolist()):
                utilities = score_reports(self.scenario.mechanism, answers, car, day.true_type(car), self._dimensions)
                row = {"weight": len(own) / len(chosen), **self._hindsight(utilities)}
                for kind in searched_plug_lies(self.scenario):
                    lies = search_plugs(answers, car, day.true_type(car), kind)
                    row |= {f"hindsight_{kind}": lies.best_lie()[1], f"searched_{kind}": len(lies.strategies) - 1}
                if "implementable" in self.scenario.config.audit.dimensions:
                    rent, cycle = check_car(answers, car, day.true_type(car), self.scenario.mechanism.shortfall_cost)
                    row |= {"implementable": not cycle, "least_rent": rent}
                if car in chosen[:quota]:
                    row |= {"arrival_weight": len(own) / quota, **self._on_arrival(day, ledger.context, car)}
                findings.append(row | {name: row[name] - day.own_slots.start for name in SLOTS_FOUND if name in row})
            played.append(day)
            cars.append(day.cars.take(np.sort(chosen)))
            cars[-1]["number"] = day.known_as(cars[-1]["number"])
            cars[-1]["arrival"] -= day.own_slots.start
            types.append(day.types.take(np.sort(chosen)))
            types[-1]["departure"] -= day.own_slots.start
        dates = day_columns(played)
        counts = np.array([len(some) for some in cars])
        rows = rows_of(dates, np.arange(len(days)).repeat(counts))
        return {
            "days": dates | {"arrivals": np.array([len(day.own_cars) for day in played]), "audited": counts},
            "audit": audit_table(rows, join(cars, CAR), join(types, TYPE), findings),
        }

    def _arrival_quota(self, replication: int, day: int) -> int:
        sharing = _sharing_replications(self.scenario)
        place = day * sharing + replication
        return self.arrival_quotas[place] if replication < sharing and place < len(self.arrival_quotas) else 0

    @cached_property
    def _dimensions(self) -> tuple[Dimension, ...]:
        return searched_dimensions(self.scenario)

    def _hindsight(self, utilities: Utilities) -> dict[str, Any]:
        menu = utilities.menu
        row: dict[str, Any] = {"utility": utilities.honest_utility, "never_loses": not utilities.loses()}
        row["rent"] = utilities.scores.rent(menu.true_type.cost)[menu.truth]
        lies = {dimension: utilities.best_lie(dimension) for dimension in self._dimensions}
        for dimension, (_, gain) in lies.items():
            row[f"hindsight_{dimension}"] = gain
            row[f"searched_{dimension}"] = menu.cells(dimension).sum()
        best, _ = lies.get("joint") or max(lies.values(), key=lambda lie: lie[1], default=(Report(*menu.true_type), 0))
        promises = {name: utilities.work_is_monotone(line) for name, line in PROMISES.items() if line in lies}
        return row | promises | _named("best", best)

    def _on_arrival(self, day: Day, context: Context, number: int) -> dict[str, Any]:
        scenario = self.scenario
        car = day.car(number)
        expected = ExpectedUtility(
            scenario.mechanism, context.for_other_cars(), car, day.true_type(number), day.price(car.arrival), exact=True
        )
        # Every kind of lie is chosen on the same futures, and scored on the same others.
        choosing, scoring = (partial(day.streams.stream, Purpose.AUDIT, number, stage) for stage in range(2))
        futures = scenario.config.audit.futures or expected.default_futures
        risk = 1.0 if np.isfinite(scenario.mechanism.shortfall_cost) else 0.0
        new_futures = min(SCORING_FUTURES_FACTOR * futures, limits.FUTURES)
        report = expected.best_report(choosing(), risk, futures)
        row = {"arrival_gain": expected.expected_gain(report, scoring(), new_futures), **_named("arrival", report)}
        for kind in searched_plug_lies(scenario):
            lie, _ = expected.best_plug_lie(kind, choosing(), risk, futures)
            row[f"arrival_gain_{kind}"] = expected.expected_plug_gain(lie, scoring(), new_futures)
        return row | {"arrival_exact": expected.exact}


def schedule(scenario: Scenario, day: Day, memories: Memories) -> Scheduled:
    """The day's schedule. Learners need their utilities, so their days are played in full."""
    if not scenario.learners:
        scheduled = schedule_day(scenario, day, memories if day.window else None)
        check_if_sampled(scenario, day, scheduled.ledger)
        return scheduled
    from v2g_abm.simulation.car_park import CarPark

    model = CarPark(scenario, day.streams.day, replication=day.streams.replication, memories=memories)
    outcome = model.finish()
    return Scheduled(outcome.groups, outcome.reports, model.aggregator.ledger, outcome.plugs)


def _named(prefix: str, report: Report) -> dict[str, Any]:
    return {f"{prefix}_{field}": value for field, value in report._asdict().items()}


def _sample_size(scenario: Scenario, day: Day) -> int:
    wanted = scenario.config.audit.cars_per_day
    return len(day.own_cars) if wanted == "all" else min(wanted, len(day.own_cars))


def _sharing_replications(scenario: Scenario) -> int:
    """The first replication has all the arrival gains, unless it would then be their only sampling unit."""
    return scenario.config.replications if sampling_unit(scenario.config) == "replication" else 1


def _arrival_quotas(scenario: Scenario) -> tuple[int, ...]:
    """Spread thinly, to reach many sampling units."""
    wanted = scenario.config.audit.arrival_cars
    most = FEWEST_ARRIVAL_CARS_A_DAY
    sizes = list[int]()
    covered = 0
    sharing = _sharing_replications(scenario)
    while covered < wanted and len(sizes) < scenario.days * sharing:
        sizes.append(_sample_size(scenario, scenario.day(*divmod(len(sizes), sharing))))
        covered += min(sizes[-1], most)
    while np.minimum(sizes, most).sum() < min(wanted, sum(sizes)):
        most += 1
    so_far = np.minimum(np.cumsum([0, *(min(size, most) for size in sizes)]), wanted)
    return tuple(np.diff(so_far).tolist())
