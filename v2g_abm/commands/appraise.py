"""The command `appraise`: its jobs, and the tables that are worked out from them."""

import json
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from v2g_abm.appraisal.assumptions import PLAIN, SMART, TRUTHFUL, V2G, WAYS, assumptions
from v2g_abm.appraisal.bills import Played, YearBill
from v2g_abm.appraisal.jobs import Bound, Connection
from v2g_abm.appraisal.savings import Bills
from v2g_abm.appraisal.settings import appraised_site, charged
from v2g_abm.appraisal.tables import Answer
from v2g_abm.appraisal.year import Stretch, Year, sample_of, year_of
from v2g_abm.base.errors import InputError
from v2g_abm.commands.base import Command, check_days_fit
from v2g_abm.config import Config, Point, stored_form
from v2g_abm.config.yaml_text import dump
from v2g_abm.report.appraisal.writeup import AppraisalWriteup
from v2g_abm.report.readings import named_currency
from v2g_abm.runs.day_tables import DayTables
from v2g_abm.runs.execution import Runner
from v2g_abm.runs.record import Examples, Readers
from v2g_abm.runs.store.manifest import Manifest
from v2g_abm.runs.store.stage import Stage
from v2g_abm.runs.work.jobs import Job, Simulation
from v2g_abm.simulation.scenario import Scenario

TABLES = ("summary", "bills", "assumptions", "months", "meter")

# For each way of charging, a point for each stretch of dates.
Setting = dict[str, list[Point]]


class AppraiseCommand(Command):
    """Plays a site under each way of charging, over a year's stretches and under each assumption."""

    verb = "appraise"
    noun = "appraisal"
    writeup = AppraisalWriteup

    def __init__(self, config: Config, name: str, currency: str = "") -> None:
        self._currency = currency
        site = appraised_site(config)
        self._site = Scenario(site)
        self._refuse_if_empty()
        self._planned: dict[str, tuple[Point, type[Job]]] = {}
        self._year = year_of(self._site)
        self._sample = sample_of(self._site, self._year)
        self._headline = self._setting(self._year, WAYS)
        self._as_assumed = self._setting(self._sample, WAYS)
        self._otherwise = {
            one.words: self._as_assumed | self._setting(self._sample, one.ways, one.changes, one.words)
            for one in assumptions(self._site)
        }
        self._connections = [
            self._point(f"the connection from {stretch.dates[0]}", self._config(stretch, PLAIN), Connection)
            for stretch in self._year.stretches
        ]
        self._bounded = {way: points[0] for way, points in self._headline.items()}
        self._bounds = {
            way: self._point(f"the bound of {way}", self._bounded[way].config, Bound)
            for way in (SMART, V2G)
            # The bound is for honest drivers.
            if not site.drivers
        }
        self._truthful = self._setting(self._year, [TRUTHFUL])[TRUTHFUL]
        super().__init__(site, name)

    def plan_points(self) -> list[Point]:
        """Each way of charging, on each stretch and under each assumption."""
        return [point for point, _ in self._planned.values()]

    def job(self, point: Point) -> Job:
        """A stretch's days, or the one search that the point is for."""
        _, kind = list(self._planned.values())[point.number]
        if kind is not Simulation:
            return kind(Scenario(point.config))
        is_metered = any(point in points for points in self._headline.values())
        return Simulation(Scenario(point.config, twins=False), ("slots",) if is_metered else (), on_agents=True)

    def describe(self) -> Manifest:
        """The files are told of as the user gave them, and not once more for each stretch."""
        manifest = super().describe()
        readings = self._site.source.readings
        manifest.readings = [(title, reading.facts) for title, reading in readings.items()]
        manifest.warnings = list(dict.fromkeys(text for reading in readings.values() for text in reading.warnings))
        manifest.config["currency"] = self._currency or named_currency(manifest)
        return manifest

    def check(self) -> None:
        """The stretches were chosen to be covered by the site's files."""
        check_days_fit([job.scenario for job in self.jobs])

    @property
    def advice(self) -> str:
        """How to appraise sooner."""
        fewer = "fewer dates (cars.first_date and cars.last_date)" if self._site.source.logged else "fewer `days`"
        coarser = "To shrink it, raise `slot_minutes`" + ("" if self._year.is_whole else f", or take {fewer}")
        return f"An appraisal plans each slot of {self.config.slot_minutes:g} minutes, in several ways. {coarser}."

    def play(self, runner: Runner) -> Examples:
        """The schedulers are the appraisal's own choice, and its advice speaks of the slots."""
        runner.play(self.jobs, self.advice, fixed=("scheduler", "slot_minutes"))
        return []

    def summaries(self, tables: DayTables, examples: Examples) -> Readers:
        """The answer's tables."""
        answer = cache(partial(self._answer, tables))
        return {name: partial(lambda name: getattr(answer(), name)(), name) for name in TABLES}

    def store_extras(self, stage: Stage, examples: Examples) -> None:
        """The configs that play smart charging and V2G on the site's own dates."""
        for way in (SMART, V2G):
            stage.extra(f"{way}.yaml", dump(stored_form(charged(self.config, way))))

    def _answer(self, tables: DayTables) -> Answer:
        @cache
        def played(point: Point) -> Played:
            return Played(self.jobs[point.number].scenario, partial(tables.of, point))

        def bills(year: Year, setting: Setting) -> Bills:
            return Bills._make(YearBill.of(year, list(map(played, setting[way]))) for way in WAYS)

        def found(point: Point) -> dict[str, float]:
            return tables.of(point, "found").to_pylist()[0]

        return Answer(
            scenario=self._site,
            ways=bills(self._year, self._headline),
            truthful=YearBill.of(self._year, list(map(played, self._truthful))),
            sample=bills(self._sample, self._as_assumed),
            otherwise={words: bills(self._sample, setting) for words, setting in self._otherwise.items()},
            connections=list(map(found, self._connections)),
            bounded={way: played(point) for way, point in self._bounded.items()},
            bounds={way: found(point)["least_cost"] for way, point in self._bounds.items()},
        )

    def _setting(
        self, year: Year, ways: Sequence[str], changes: dict[str, Any] | None = None, words: str = "as assumed"
    ) -> Setting:
        return {
            way: [
                self._point(f"{way} from {stretch.dates[0]}, {words}", self._config(stretch, way, changes), Simulation)
                for stretch in year.stretches
            ]
            for way in ways
        }

    def _config(self, stretch: Stretch, way: str, changes: dict[str, Any] | None = None) -> Config:
        return charged(self._site.config.updated(stretch.changes | (changes or {})), way)

    def _point(self, name: str, config: Config, kind: type[Job]) -> Point:
        """A config that is wanted twice is one point."""
        point = Point(len(self._planned), config, {"variant": name})
        return self._planned.setdefault(kind.__name__ + json.dumps(config.as_keys()), (point, kind))[0]

    def _refuse_if_empty(self) -> None:
        site = self._site
        if not site.source.logged and not any(len(site.day(number).cars) for number in range(site.days)):
            raise InputError("No car arrives on these days, so there is nothing to appraise. Give more cars or days.")
