"""The command `audit`, with its repair."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd

from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.counterexamples.tasks import example_tasks
from v2g_abm.auditing.counterexamples.which_points import points_with_examples
from v2g_abm.auditing.guarantee import TRUTHFUL_RULE, assumptions, breaches
from v2g_abm.auditing.record import AuditRecord
from v2g_abm.auditing.repair import repair_table, repairs
from v2g_abm.auditing.summary import summarise_audit
from v2g_abm.auditing.verdict import judge
from v2g_abm.auditing.worlds.one_car import Exhaustive
from v2g_abm.auditing.worlds.sampled import Audit
from v2g_abm.auditing.worlds.two_cars import TwoCars
from v2g_abm.auditing.worlds.two_cars_config import has_two_cars
from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.commands.base import FEWER_DAYS, Command, check_days_fit, check_powers
from v2g_abm.commands.simulate import SweepCommand
from v2g_abm.config import Config, Point
from v2g_abm.config.yaml_text import dump
from v2g_abm.report.audit.writeup import AuditWriteup
from v2g_abm.runs.day_tables import DayTables
from v2g_abm.runs.execution import Runner
from v2g_abm.runs.record import Examples, Readers
from v2g_abm.runs.store.stage import Stage
from v2g_abm.runs.work.jobs import Job
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.stats.metrics import AUDIT_METRICS
from v2g_abm.stats.sensitivity import has_sensitivity, sensitivity

COUNTEREXAMPLES = "counterexamples"
REPAIRS = "repairs"


class AuditCommand(Command):
    """Searches for lies at every point. With `repair`, it searches everything, and audits and prices each cure."""

    verb = "audit"
    noun = "audit"
    writeup = AuditWriteup

    def __init__(self, config: Config, name: str, exhaustive: bool = False, repair: bool = False) -> None:
        self.exhaustive = exhaustive
        self.repair = repair
        super().__init__(config.updated({"audit.dimensions": "all"}) if repair else config, name)

    @property
    def default_folder(self) -> Path:
        """Each kind of audit has its own."""
        flags = [flag for flag, given in (("exhaustive", self.exhaustive), ("repair", self.repair)) if given]
        return Path("runs", self.name, "-".join(flags) or self.verb)

    @property
    def day_tables(self) -> Sequence[str]:
        """A row for each day, and one for each audited car."""
        return ("days", "audit")

    @property
    def advice(self) -> str:
        """How to audit less."""
        if self.exhaustive:
            return "To shrink it, lower audit.small_world.slots or audit.small_world.battery."
        arrival = " `audit.arrival_cars: 0` skips the slowest check." if self.config.audit.arrival_cars else ""
        return f"{FEWER_DAYS} or audit.cars_per_day.{arrival}"

    def job(self, point: Point) -> Job:
        """The point's world: its own days, or a small world of one car or two."""
        scenario = Scenario(point.config)
        if not self.exhaustive:
            return Audit.of(scenario)
        if scenario.mechanism.drivers_are_unsure:
            raise InputError(
                "A small world's drivers know when they leave. Drop --exhaustive, or cars.departure_noise."
            )
        return TwoCars.of(scenario) if has_two_cars(scenario) else Exhaustive.of(scenario)

    def check(self) -> None:
        """A small world has its own limits, and reads no site's files."""
        if not self.exhaustive:
            scenarios = [job.scenario for job in self.jobs]
            check_days_fit(scenarios, audited=True)
            check_powers(scenarios)

    def play(self, runner: Runner) -> Examples:
        """Searches, then works out the examples, and then tries the cures."""
        runner.play(self.jobs, self.advice)
        tables = DayTables(self.points, self.jobs, runner.chunks)
        examples = self._examples(runner, tables) + self._proofs()
        if self.repair:
            return examples + self._repairs(runner, tables, examples)
        return examples

    def summaries(self, tables: DayTables, examples: Examples) -> Readers:
        """A row for each point and check, and the repairs and indices that were asked for."""
        summary = cache(partial(self._summary, tables))
        made: Readers = {"summary": summary}
        if self.repair:
            made["repairs"] = partial(repair_table, self.points, examples)
        if has_sensitivity(self.config):
            made["sensitivity"] = lambda: sensitivity(self.config, self.points, summary(), AUDIT_METRICS, ["check"])
        return made

    def store_extras(self, stage: Stage, examples: Examples) -> None:
        """The examples, and a config for each counterexample and each cure."""
        for example in examples:
            if "config" in example:
                example["file"] = self._file_of(example)
                stage.extra(example["file"], f"# {example['sentence']}\n{dump(example['config'])}")
        stage.examples(examples)

    def _summary(self, tables: DayTables) -> pd.DataFrame:
        return summarise_audit(self.points, tables.of, self.exhaustive)

    def _examples(self, runner: Runner, tables: DayTables) -> Examples:
        tasks = [
            task
            for number in points_with_examples(self.config, self.points, tables.of)
            for task in example_tasks(self.jobs[number], number, tables.of(self.points[number], "audit"))
        ]
        made = {}
        with runner.progress.bar("Examples", len(tasks)) as advance:
            for task, example in runner.workers.perform(tasks):
                made[id(task)] = example
                advance(1)
        return [made[id(task)] for task in tasks]

    def _proofs(self) -> Examples:
        """Which conditions of the proof fail. That takes the plug-ins and the data, which a report does not have."""
        made = []
        for point, job in zip(self.points, self.jobs, strict=True):
            if point.config.mechanism.payment.title == TRUTHFUL_RULE:
                scenario = Scenario(point.config) if self.exhaustive else job.scenario
                tested = {"gaps": breaches(scenario), "assumptions": list(assumptions(scenario))}
                made.append({"kind": "proof", "point": point.number} | tested)
        return made

    def _repairs(self, runner: Runner, tables: DayTables, examples: Examples) -> Examples:
        # A cure is audited in the same world, even if it would have a smaller one of its own.
        points = [
            replace(point, config=point.config.updated({"audit": job.scenario.config.as_keys()["audit"]}))
            if isinstance(job, TwoCars)
            else point
            for point, job in zip(self.points, self.jobs, strict=True)
        ]
        verdicts = judge(self.points, self.manifest, self._summary(tables), examples)
        trials = {"audit": self._audit_cure, "sweep": self._price_cure}
        return list(repairs(points, verdicts, lambda config, verb: trials[verb](runner, config)))

    def _audit_cure(self, runner: Runner, config: Config) -> AuditRecord:
        # The data's warnings have been given once.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            command = AuditCommand(config, self.name, self.exhaustive)
        runner.progress.say("Auditing a cure.")
        return AuditRecord.of(command.in_memory(runner.workers, runner.progress, runner.chunks))

    def _price_cure(self, runner: Runner, config: Config) -> AuditRecord:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            command = SweepCommand(config, self.name)
        days = command.jobs[0].days * command.jobs[0].replications
        outside = f" outside the small world. Days of the config's own car park: {days:,} (--set days=N)"
        runner.progress.say(f"Pricing a cure{outside if self.exhaustive else ''}.")
        return AuditRecord.of(command.in_memory(runner.workers, runner.progress, runner.chunks))

    def _file_of(self, example: Example) -> str:
        mechanism = self.points[example["point"]].config.mechanism
        words = [mechanism.scheduler.title, mechanism.payment.title, example.get("dimension", "repaired")]
        if len(self.points) > 1:
            words.insert(0, str(example["point"]))
        name = re.sub(r"[^\w-]", "_", "-".join(words))
        return f"{REPAIRS if example['kind'] == 'repair' else COUNTEREXAMPLES}/{name}.yaml"
