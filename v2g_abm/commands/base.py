"""What all commands share: the checks before the first day, the run folder, resuming and estimates of time."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.config import Config, Point, points_of, stored_form
from v2g_abm.config.memory import bytes_of_a_day, check_memory
from v2g_abm.config.yaml_text import dump
from v2g_abm.report.writeup import Writeup
from v2g_abm.runs.day_tables import DayTables
from v2g_abm.runs.execution import Runner
from v2g_abm.runs.record import Examples, Readers, Record
from v2g_abm.runs.store import folder as folders
from v2g_abm.runs.store.chunks import Chunks, DiskChunks
from v2g_abm.runs.store.manifest import Manifest, describe_study
from v2g_abm.runs.store.stage import Stage
from v2g_abm.runs.work.identity import Identities
from v2g_abm.runs.work.jobs import SAMPLE, Job
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers
from v2g_abm.simulation.checks import check_first_uses
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.stats.metrics import check_metrics

COMPILING = "Compiling the model. That is needed only once for each scheduler and payment rule."
FEWER_DAYS = "To shrink it, lower `days` (--set days=N)"


class Command:
    """A command with its config, ready to run. `name` is the study's, as a rule that of the config's file.

    Making one checks every point and reads every file, so a fault shows before any day is played. A subclass gives its
    `job` and its `summaries`, and is listed in `registry.py`. One whose jobs depend on earlier ones overrides `play`.
    """

    # As it is typed, and what it makes, such as a sweep or an appraisal.
    verb: ClassVar[str]
    noun: ClassVar[str]
    writeup: ClassVar[type[Writeup]]
    # Whether its jobs go through a whole small world, and play none of the config's days.
    exhaustive = False

    def __init__(self, config: Config, name: str) -> None:
        self.config = config
        self.name = name
        self.points = self.plan_points()
        check_metrics(config, self.points)
        self.jobs = [self._job_at(point) for point in self.points]
        self._stored = stored_form(config, self.points)
        self._identities = Identities()
        self.manifest = self.describe()
        for message in self.manifest.warnings:
            warnings.warn(message, DataWarning, stacklevel=4)
        self.check()

    @property
    def default_folder(self) -> Path:
        """Where the command line stores the results."""
        return Path("runs", self.name, self.verb)

    @property
    def day_tables(self) -> Sequence[str]:
        """The tables that its jobs give day by day, as far as they are kept."""
        return ()

    @property
    def advice(self) -> str:
        """What to tell a user whose jobs will take long."""
        return f"{FEWER_DAYS}."

    def plan_points(self) -> list[Point]:
        """The settings to play."""
        return points_of(self.config)

    def job(self, point: Point) -> Job:
        """What is done with a point's days."""
        raise NotImplementedError

    def describe(self) -> Manifest:
        """The manifest, before anything is played."""
        kind = {"command": self.verb, "makes": self.noun, "exhaustive": self.exhaustive}
        return describe_study(self.name, kind, self._stored, self.points, self.jobs, self._identities)

    def check(self) -> None:
        """Refuses days that won't fit in memory, or that the site's files don't cover."""
        scenarios = [job.scenario for job in self.jobs]
        check_days_fit(scenarios)
        check_powers(scenarios)

    def play(self, runner: Runner) -> Examples:
        """Plays all jobs, and gives any worked examples. Whatever goes through `runner.play` is resumed."""
        runner.play(self.jobs, self.advice)
        return []

    def summaries(self, tables: DayTables, examples: Examples) -> Readers:
        """The tables that are worked out from the days. Their names are asked for before any day is played."""
        raise NotImplementedError

    def store_extras(self, stage: Stage, examples: Examples) -> None:
        """Writes the files that are no tables."""

    def in_memory(self, workers: Workers, progress: Progress, chunks: Chunks | None = None) -> Record:
        """Runs the command, and writes nothing. Given another command's `chunks`, it keeps its days among those."""
        chunks = chunks or Chunks(self._identities.key)
        examples = self._compute(Runner(chunks, workers, progress))
        tables = DayTables(self.points, self.jobs, chunks)
        readers: Readers = {name: partial(tables.frame, name) for name in self.day_tables}
        return Record(self.config, self.manifest, readers | self.summaries(tables, examples), examples)

    def in_folder(self, folder: Path, workers: Workers, progress: Progress, overwrite: bool, csv: bool) -> bool:
        """Runs what the folder lacks, and tells whether there was any. The caller holds the folder's lock."""
        chunks = DiskChunks(folder / folders.CHUNKS, self._chunk_name)
        tables = DayTables(self.points, self.jobs, chunks)
        files = {name: _file_of(name, csv) for name in self.day_tables}
        files |= {name: f"{name}.csv" for name in self.summaries(tables, [])}
        config = dump(self._stored)
        if not folders.begin(folder, self.manifest, config, list(files.values()), overwrite):
            folders.adopt_report_keys(folder, self.manifest, self._stored)
            return False
        examples = self._compute(Runner(chunks, workers, progress))
        with folders.staged(folder, self.manifest) as place:
            stage = Stage(place, self.manifest)
            stage.config(config)
            for name in self.day_tables:
                stage.table(name, files[name], tables.schema(name), tables.pieces(name))
            self.store_extras(stage, examples)
            for name, make in self.summaries(tables, examples).items():
                stage.frame(name, files[name], make())
        return True

    def _job_at(self, point: Point) -> Job:
        try:
            return self.job(point)
        except InputError as error:
            raise InputError(f"At the point {point.name}: {error}" if point.number else str(error)) from None

    def _chunk_name(self, job: Job) -> str:
        return folders.chunk_prefix(self.manifest) + self._identities.key(job)

    def _compute(self, runner: Runner) -> Examples:
        for file in sorted(self._identities.edited):
            message = f"{file} has changed since it was imported, and this run uses the code in memory."
            warnings.warn(f"{message} To run the new code, start Python again.", DataWarning, stacklevel=5)
        with runner.progress.if_slow(8, COMPILING):
            for job in self.jobs:
                job.warm_up()
            # Where no days are played, no sample of them would reach the other points.
            check_first_uses([job.scenario for job in self.jobs], every=self.exhaustive)
        with runner.workers:
            return self.play(runner)


def check_days_fit(scenarios: Sequence[Scenario], audited: bool = False) -> None:
    """Refuses a day that needs more memory than there is."""

    def need(scenario: Scenario) -> float:
        logged = scenario.source.logged
        return bytes_of_a_day(scenario.config, logged.most_cars if logged else 0, audited=audited)

    check_memory(max(map(need, scenarios)))


def check_powers(scenarios: Sequence[Scenario]) -> None:
    """The points of a sweep mostly share their files and dates, and those are checked once."""
    keys: dict[str, Any] = dict.fromkeys(("days", "slots", "slot_minutes", "prices"), True)
    keys["site"] = {"load", "solar"}
    for scenario in {one.config.model_dump_json(include=keys): one for one in scenarios}.values():
        scenario.source.check_powers(scenario.days)


def _file_of(table: str, csv: bool) -> str:
    if table.startswith(SAMPLE):
        return f"{folders.REPORT_DATA}/{table}.parquet"
    return f"{table}.csv" if csv else f"{table}.parquet"
