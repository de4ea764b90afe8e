"""The audit of sampled days: every lie of some cars with hindsight, and the best lie on arrival of a few."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from v2g_abm.auditing.checks import ARRIVAL_REGRET, REGRET, Found, examine, report_columns
from v2g_abm.auditing.table import audit_table
from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.base.pace import paced
from v2g_abm.config.consistency import check_search_size
from v2g_abm.lies.choices import BestLie, Choices, Prospect
from v2g_abm.lies.expected import SCORING_FUTURES_FACTOR, ExpectedUtility
from v2g_abm.lies.implementability import check_car
from v2g_abm.lies.kinds import IMPLEMENTABLE, JOINT, KINDS, false_reports_in
from v2g_abm.lies.plugs import score_plugs, search_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.mechanism.what_if.replays import settle, what_if
from v2g_abm.runs.work.effort import car_efforts, replays_slowly
from v2g_abm.runs.work.jobs import Job, Tables
from v2g_abm.runs.work.warming import warm_up
from v2g_abm.simulation.checks import check_if_sampled
from v2g_abm.simulation.outcome import Outcome, own_part
from v2g_abm.simulation.replay import Scheduled, schedule_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.tables import Columns, build_tables, day_columns, rows_of
from v2g_abm.stats.intervals import sampling_unit
from v2g_abm.world.cars import CAR, TYPE, Report, TrueType
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, join
from v2g_abm.world.stays import Strategy
from v2g_abm.world.streams import Purpose

FEWEST_ARRIVAL_CARS_A_DAY = 2
ARRIVAL_EFFORT = 4
SLOTS_FOUND = ("best_departure", "arrival_departure")


class _OnTheDay(Choices):
    """One driver's choices on a day that was played. The other drivers keep theirs."""

    def __init__(
        self, answers: WhatIf, day: Day, number: int, kinds: tuple[str, ...], prospect: Prospect | None
    ) -> None:
        self._answers = answers
        self._number = number
        self._prospect = prospect
        menu, scores, _ = score_reports(answers.mechanism, answers, number, day.true_type(number), kinds)
        super().__init__(answers.mechanism, day.car(number), menu, scores, every_cost=False)
        self.leaves = int(day.departures[number])

    def best_plug_lie(self, kind: str) -> BestLie:
        lies = search_plugs(self._answers, self._number, self.menu.true_type, kind)
        return BestLie.among(lies.utility[:, None])

    def least_rents(self) -> Floats:
        rent, _ = check_car(self._answers, self._number, self.menu.true_type)
        return np.array([rent])

    @property
    def prospect(self) -> Prospect | None:
        return self._prospect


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
        wide = any(kind.wide for kind in KINDS.values() if kind.name in audit.dimensions)
        whole_menu = wide or IMPLEMENTABLE in audit.dimensions or audit.arrival_cars > 0
        check_search_size(scenario.config, ("audit",), joint=whole_menu)
        return cls(scenario, _arrival_quotas(scenario))

    def plan(self) -> Any:
        """The quotas, which depend on the number of days."""
        return (super().plan(), self.arrival_quotas) if self.scenario.source.logged else self.arrival_quotas

    def warm_up(self) -> None:
        """Compiles what its days need."""
        warm_up(self.scenario.config, expectations=any(self.arrival_quotas))

    def effort(self, days: range) -> float:
        """Only the first days have arrival gains, and each of those takes about as long as several searches."""
        sharing = _sharing_replications(self.scenario)
        on_arrival = sum(self.arrival_quotas[days.start * sharing : days.stop * sharing : sharing])
        cars = self.scenario.config.audit.cars_per_day
        return len(days) + (0 if cars == "all" else ARRIVAL_EFFORT * on_arrival / cars)

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        """Searches a sample of the cars of these days."""
        played = []
        cars = []
        types = []
        departures = []
        findings = []
        outcomes = []
        for number in days:
            day = self.scenario.day(number, replication)
            scheduled = schedule(self.scenario, day, memories)
            ledger = scheduled.ledger
            answers = what_if(ledger)
            own = day.own_cars
            chosen = own.start + day.streams.stream(Purpose.AUDIT).permutation(len(own))
            chosen = chosen[: _sample_size(self.scenario, day)]
            quota = self._arrival_quota(replication, number)
            for car in paced(sorted(chosen.tolist()), partial(self._efforts, day, chosen, quota)):
                prospect = self._prospect(day, ledger.context, car) if car in chosen[:quota] else None
                row = self._findings(answers, day, car, prospect) | {"weight": len(own) / len(chosen)}
                strategy = scheduled.plugs.get(car) or Strategy(Report.of(scheduled.reports[car]))
                if strategy != Strategy(day.true_type(car).as_report()):
                    row |= {"lied": True, REGRET.now: _played_gain(ledger, answers, car, day.true_type(car), strategy)}
                if prospect:
                    row["arrival_weight"] = len(own) / quota
                    row[ARRIVAL_REGRET.now] = _played_gain_on_arrival(prospect, strategy)
                findings.append(row | {name: row[name] - day.own_slots.start for name in SLOTS_FOUND if name in row})
            played.append(day)
            outcomes.append(_paid(day, scheduled, np.sort(chosen)))
            cars.append(day.cars.take(np.sort(chosen)))
            cars[-1]["number"] = day.known_as(cars[-1]["number"])
            cars[-1]["arrival"] -= day.own_slots.start
            types.append(day.types.take(np.sort(chosen)))
            types[-1]["departure"] -= day.own_slots.start
            departures.append(day.departures[np.sort(chosen)] - day.own_slots.start)
        dates = day_columns(played)
        counts = np.array([len(some) for some in cars])
        rows = rows_of(dates, np.arange(len(days)).repeat(counts))
        arrivals = np.array([len(day.own_cars) for day in played])
        return {
            "days": dates | {"arrivals": arrivals, "audited": counts} | self._accounts(outcomes),
            "audit": audit_table(rows, join(cars, CAR), join(types, TYPE), findings, np.concatenate(departures)),
        }

    def _efforts(self, day: Day, chosen: Ints, quota: int) -> list[float]:
        efforts = car_efforts(self.scenario.mechanism, day)
        efforts[chosen[:quota]] *= 1 + ARRIVAL_EFFORT
        return efforts[np.sort(chosen)].tolist()

    def _accounts(self, outcomes: list[Outcome]) -> Columns:
        """An audit draws up no monthly bill, and so has no welfare where there is one."""
        days = build_tables(self.scenario, outcomes, ())["days"]
        unknown = np.full(len(outcomes), np.nan)
        accounts = {name: days[name] for name in ("welfare", "payments", "unserved", "dates") if name in days}
        return accounts | ({"welfare": unknown} if self.scenario.config.billed_monthly else {})

    def _arrival_quota(self, replication: int, day: int) -> int:
        sharing = _sharing_replications(self.scenario)
        place = day * sharing + replication
        return self.arrival_quotas[place] if replication < sharing and place < len(self.arrival_quotas) else 0

    def _findings(self, answers: WhatIf, day: Day, number: int, prospect: Prospect | None) -> Found:
        searches = self.scenario.config.searches
        kinds = false_reports_in(searches)
        choices = _OnTheDay(answers, day, number, kinds, prospect)
        found = {name: np.asarray(value).item() for name, value in examine(choices, searches).items()}
        lies = [choices.best_report([kind]) for kind in ([JOINT] if JOINT in kinds else kinds)]
        best, _ = max(lies, key=lambda lie: lie[1], default=(day.true_type(number).as_report(), 0.0))
        return found | report_columns("best", best)

    def _prospect(self, day: Day, context: Context, number: int) -> Prospect:
        scenario = self.scenario
        car = day.car(number)
        expected = ExpectedUtility(
            scenario.mechanism, context.for_other_cars(), car, day.true_type(number), day.price(car.arrival), exact=True
        )
        choosing = partial(day.streams.stream, Purpose.AUDIT, number, 0)
        scoring = partial(day.streams.stream, Purpose.AUDIT, number, 1)
        return Prospect(expected, choosing, scoring, scenario.config.audit.futures or expected.default_futures)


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


def _paid(day: Day, scheduled: Scheduled, audited: Ints) -> Outcome:
    """The day with its payments. Where those are slow, the audited cars' stand for all."""
    groups, reports, ledger, plugs = scheduled
    own = np.array(day.own_cars, np.int64)
    is_slow = replays_slowly(ledger.mechanism)
    visits, payments = settle(ledger, own, pays=not is_slow)
    if is_slow and len(audited):
        payments[:, audited - day.own_cars.start] = settle(ledger, audited)[1] * len(own) / len(audited)
    return own_part(Outcome(day, groups, reports, visits, payments, ledger.slots, ledger.charges, plugs))


def _is_one_lie_with_the_plug(strategy: Strategy, true_type: TrueType) -> bool:
    return strategy.report == true_type and (strategy.plug_in is None) != (strategy.replug is None)


def _played_gain(ledger: Ledger, answers: WhatIf, number: int, true_type: TrueType, strategy: Strategy) -> float:
    """What a liar gained over the truth, scored as the search would score that lie."""
    costs = ledger.mechanism.costs
    truth = Strategy(true_type.as_report())
    if not strategy.uses_the_plug:
        scored = score_reports(ledger.mechanism, answers, number, true_type, only=strategy.report)
        cell = scored.menu.row_of(strategy.report).argmax(), costs.position(strategy.report.cost)
        return float(scored.utility[cell]) - scored.honest_utility
    if _is_one_lie_with_the_plug(strategy, true_type):
        scores = score_plugs(answers, np.array([number]), [truth, strategy], np.array([costs.position(true_type.cost)]))
        honest, lie = scores.utility(true_type.value).ravel()
        return float(lie - honest)
    as_honest, as_liar = (try_report(ledger, number, true_type, told) for told in (truth, strategy))
    return float(as_liar.utility - as_honest.utility)


def _played_gain_on_arrival(prospect: Prospect, strategy: Strategy) -> float:
    """What the driver could expect of it, on the futures that score the best lie. NaN where those can't tell."""
    expected = prospect.expected
    true_type = expected.true_type
    futures = min(SCORING_FUTURES_FACTOR * prospect.futures, limits.FUTURES)
    if expected.others_matter or (strategy.uses_the_plug and not _is_one_lie_with_the_plug(strategy, true_type)):
        return math.nan
    if strategy.uses_the_plug:
        return expected.expected_plug_gain(strategy, prospect.scoring(), futures)
    if strategy.report != true_type and math.isinf(true_type.value) and not expected.is_safe(strategy.report):
        return -math.inf
    return expected.expected_gain(strategy.report, prospect.scoring(), futures)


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
