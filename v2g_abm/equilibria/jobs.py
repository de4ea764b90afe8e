"""What each choice of the menu would have gained for sampled drivers, while all others keep to their mixes."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from v2g_abm.base import limits
from v2g_abm.behaviours.mixed import Mixed
from v2g_abm.config.equilibrium import EquilibriumSettings
from v2g_abm.equilibria.game import STRATEGIC
from v2g_abm.lies.expected import SCORING_FUTURES_FACTOR, ExpectedUtility
from v2g_abm.lies.twins import twin_utilities
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.runs.work.jobs import Job, Tables, concatenated
from v2g_abm.simulation.checks import check_if_sampled
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Memories
from v2g_abm.simulation.tables import Columns
from v2g_abm.world.cars import Car, Report, TrueType, TrueTypes, as_records, make_valid
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE, Ints
from v2g_abm.world.streams import Purpose


@dataclass(frozen=True, eq=False)
class Scoring(Job):
    """Gives `scores`: for each day, class and choice, the drivers, those for whom it is a lie, and their total gain."""

    settings: EquilibriumSettings

    @property
    def players(self) -> Mixed:
        """The players' behaviour."""
        behaviour = self.scenario.config.drivers[STRATEGIC].behaviour
        assert isinstance(behaviour, Mixed)
        return behaviour

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        """Plays each day, and scores a sample of its players."""
        scenario = self.scenario
        parts = []
        for number in days:
            day = self._day(number, replication)
            groups, _, ledger, _ = schedule_day(scenario, day, memories if day.window else None)
            check_if_sampled(scenario, day, ledger)
            own = np.array(day.own_cars, np.int64)
            playing = day.streams.stream(Purpose.AUDIT).permutation(
                own[groups[own] == scenario.groups.index(STRATEGIC)]
            )
            tables = self._tables(day, ledger, playing)
            parts.append({name: _of_day(replication, number, columns) for name, columns in tables.items()})
        return concatenated(parts)

    def _day(self, number: int, replication: int) -> Day:
        return self.scenario.day(number, replication)

    def _tables(self, day: Day, ledger: Ledger, playing: Ints) -> Tables:
        players = self.players
        wanted = self.settings.cars_per_day
        chosen = np.sort(playing if wanted == "all" else playing[:wanted])
        drivers, liars, gain = np.zeros((3, *np.shape(players.chances)))
        if len(chosen):
            people = [(day.car(number), day.true_type(number)) for number in chosen.tolist()]
            classes = [players.classes.of(*one) for one in people]
            reports = as_records(told for one in people for told in players.choices(*one, ledger.mechanism))
            numbers = chosen.repeat(1 + len(players.menu))
            utility = twin_utilities(ledger, numbers, reports, TrueTypes(day.types[numbers])).reshape(len(chosen), -1)
            gains = utility - utility[:, :1]
            weight = len(playing) / len(chosen)
            np.add.at(drivers, classes, weight)
            np.add.at(liars, classes, weight * (reports != day.types[numbers]).reshape(gains.shape))
            np.add.at(gain, classes, weight * np.where(np.abs(gains) > TOLERANCE, gains, 0))
        return {"scores": {"drivers": drivers.ravel(), "liars": liars.ravel(), "gain": gain.ravel()}}


@dataclass(frozen=True, eq=False)
class Round(Scoring):
    """A round of the search. Each of its days is of a replication beyond the config's, so all its chance is new."""

    number: int

    @property
    def days(self) -> int:
        """The days of a round."""
        return self.settings.days_per_round

    @property
    def replications(self) -> int:
        """They are played once."""
        return 1

    @property
    def divisible(self) -> bool:
        """No day goes on from another."""
        return True

    def plan(self) -> Any:
        """The round, and the days from which it picks."""
        return ("round", self.number, self.days, self.settings.cars_per_day, self.scenario.days)

    def _day(self, number: int, replication: int) -> Day:
        """Spread over the config's days, which may be of different dates."""
        days = self.scenario.days
        spread = (number * days // self.days + self.number) % days
        return self.scenario.day(spread, self.scenario.config.replications + self.number * self.days + number)


@dataclass(frozen=True, eq=False)
class Judging(Scoring):
    """Scores the config's own days. It also gives `beyond`: a few drivers' regret on arrival, over all reports."""

    def plan(self) -> Any:
        """The samples, of which that for `beyond` depends on the number of days."""
        return ("judging", super().plan(), self.settings.cars_per_day, self.scenario.days)

    def _tables(self, day: Day, ledger: Ledger, playing: Ints) -> Tables:
        chosen = playing[: self._quota(day)].tolist()
        regrets = np.array([self._regret_on_arrival(day, ledger, number) for number in chosen], float)
        weights = np.full(len(chosen), len(playing) / max(len(chosen), 1))
        return super()._tables(day, ledger, playing) | {"beyond": {"weight": weights, "regret": regrets}}

    def _quota(self, day: Day) -> int:
        """`audit.arrival_cars`, spread evenly over all days."""
        share = self.scenario.config.audit.arrival_cars
        days = self.days * self.replications
        place = day.streams.replication * self.days + day.streams.day
        return share * (place + 1) // days - share * place // days

    def _regret_on_arrival(self, day: Day, ledger: Ledger, number: int) -> float:
        """The best report is chosen on some futures, and set against the driver's mix on others."""
        mechanism = ledger.mechanism
        players = self.players
        car = day.car(number)
        true_type = day.true_type(number)
        context = ledger.context.for_other_cars()
        price = day.price(car.arrival)
        expected = ExpectedUtility(mechanism, context, car, true_type, price, exact=True, others=self._told_by_another)
        futures = self.scenario.config.audit.futures or expected.default_futures
        new_futures = min(SCORING_FUTURES_FACTOR * futures, limits.FUTURES)
        stream = partial(day.streams.stream, Purpose.AUDIT, number)

        def gain(report: Report) -> float:
            return expected.expected_gain(report, stream(1), new_futures)

        best = expected.best_report(stream(0), float(math.isfinite(true_type.value)), futures)
        mix = zip(
            players.chances[players.classes.of(car, true_type)], players.choices(car, true_type, mechanism), strict=True
        )
        return gain(best) - sum(chance * gain(report) for chance, report in mix if chance)

    def _told_by_another(self, car: Car, true_type: TrueType, rng: np.random.Generator) -> Report:
        """In a future, the other players keep to their mixes. The config's own groups count as honest there."""
        if rng.random() >= self.scenario.config.drivers[STRATEGIC].share:
            return true_type.as_report()
        mechanism = self.scenario.mechanism
        return make_valid(self.players.draw(car, true_type, rng), car, true_type, mechanism.costs, mechanism.values)


def _of_day(replication: int, day: int, columns: Columns) -> Columns:
    rows = len(next(iter(columns.values())))
    return {"replication": np.full(rows, replication), "day": np.full(rows, day)} | columns
