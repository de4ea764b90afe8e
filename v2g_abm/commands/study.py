"""One command's work, from a config to its results."""

import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.counterexamples.tasks import example_tasks
from v2g_abm.auditing.counterexamples.which_points import points_with_examples
from v2g_abm.auditing.repair import repair_table, repairs
from v2g_abm.auditing.summary import summarise_audit
from v2g_abm.auditing.verdict import judge
from v2g_abm.auditing.worlds.one_car import Exhaustive
from v2g_abm.auditing.worlds.sampled import Audit
from v2g_abm.auditing.worlds.two_cars import TwoCars
from v2g_abm.auditing.worlds.two_cars_config import has_two_cars
from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.commands.results import Results
from v2g_abm.config import Config, Point, points_of, stored_form
from v2g_abm.config.yaml_text import dump
from v2g_abm.mechanism.payments.rent import RentRule
from v2g_abm.runs.store import folder as folders
from v2g_abm.runs.store.chunks import Chunks, DiskChunks
from v2g_abm.runs.store.identity import Identities
from v2g_abm.runs.store.manifest import Command, Manifest, StoredTable, describe_study
from v2g_abm.runs.store.table_files import checksum, write_table, write_text
from v2g_abm.runs.work.execution import execute
from v2g_abm.runs.work.jobs import SAMPLE, Job, Simulation
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers
from v2g_abm.simulation.billing import MONTH_PARTS, Billing
from v2g_abm.simulation.checks import check_first_uses
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES
from v2g_abm.stats.metrics import check_metrics
from v2g_abm.stats.sensitivity import has_sensitivity, sensitivity
from v2g_abm.stats.summary import summarise, summarise_groups

POINTS_WITH_A_SAMPLE_DAY = 100
COMPILING = "Compiling the model. That is needed only once for each scheduler and payment rule."


class Study:
    """A command with its config, ready to run.

    Making one checks every point and reads every file, so a fault shows before any day is played. A table that jobs
    give day by day is listed in `_table_names`, and one that is worked out from those in `_summaries`.
    """

    def __init__(
        self, config: Config, name: str, command: Command, exhaustive: bool = False, repair: bool = False
    ) -> None:
        self.repair = repair
        self.config = config
        self.command = command
        self.points = self._points()
        check_metrics(config, self.points)
        self.keep = OPTIONAL_TABLES if command == "run" else config.sweep.keep if config.sweep else ()
        self.jobs = [self._job(point, exhaustive) for point in self.points]
        self.stored = stored_form(config, self.points)
        self._identities = Identities()
        self._billings: dict[Job, Billing] = {}
        self.manifest = self._describe(name)
        for message in self.manifest.warnings:
            warnings.warn(message, DataWarning, stacklevel=4)

    def in_memory(self, workers: Workers, progress: Progress, chunks: Chunks | None = None) -> Results:
        """Runs the study, and writes nothing. Given another study's `chunks`, it keeps its days among those."""
        chunks = chunks or Chunks(self._identities.key)
        examples = self._compute(chunks, workers, progress)
        tables: dict[str, Callable[[], pd.DataFrame]] = {
            name: partial(self._frame, chunks, name) for name in self._table_names()
        }
        return Results(self.config, self.manifest, tables | self._summaries(chunks, examples), examples)

    def in_folder(self, folder: Path, workers: Workers, progress: Progress, overwrite: bool, csv: bool) -> bool:
        """Runs what the folder lacks, and tells whether there was any. The caller holds the folder's lock."""
        files = {name: _file_of(name, csv) for name in self._table_names()}
        files |= {name: f"{name}.csv" for name in self._summaries(Chunks(self._identities.key))}
        config = dump(self.stored)
        if not folders.begin(folder, self.manifest, config, list(files.values()), overwrite):
            folders.adopt_report_keys(folder, self.manifest, self.stored)
            return False
        prefix = folders.chunk_prefix(self.manifest)
        chunks = DiskChunks(folder / folders.CHUNKS, lambda job: prefix + self._identities.key(job))
        examples = self._compute(chunks, workers, progress)
        with folders.staged(folder, self.manifest) as stage:
            self._store_text(stage, folders.CONFIG, config)
            for name in self._table_names():
                self._store(stage, name, files[name], self._schema(chunks, name), self._pieces(chunks, name))
            self._store_examples(stage, examples)
            for name, make in self._summaries(chunks, examples).items():
                table = pa.Table.from_pandas(make(), preserve_index=False).replace_schema_metadata()
                self._store(stage, name, files[name], table.schema, iter([table]))
        return True

    def _points(self) -> list[Point]:
        return points_of(self.config)

    def _describe(self, name: str) -> Manifest:
        return describe_study(name, self.command, self.stored, self.points, self.jobs, self._identities)

    def _job(self, point: Point, exhaustive: bool) -> Job:
        try:
            scenario = Scenario(point.config)
            if self.command == "audit":
                return (Audit if not exhaustive else TwoCars if has_two_cars(scenario) else Exhaustive).of(scenario)
            on_agents = self.command == "run" or point.config.engine == "agents"
            if scenario.learners and not on_agents:
                raise InputError(
                    "engine: replay plays each day alone, and drivers who learn need their past. Use `engine: agents`."
                )
            return Simulation(scenario, self.keep, on_agents)
        except InputError as error:
            raise InputError(f"At the point {point.name}: {error}" if point.number else str(error)) from None

    def _compute(self, chunks: Chunks, workers: Workers, progress: Progress) -> list[Example]:
        for file in sorted(self._identities.edited):
            message = f"{file} has changed since it was imported, and this run uses the code in memory."
            warnings.warn(f"{message} To run the new code, start Python again.", DataWarning, stacklevel=5)
        with progress.if_slow(8, COMPILING):
            for job in self.jobs:
                job.warm_up()
            # An exhaustive audit plays no days, so no sample of them would reach its other points.
            check_first_uses([job.scenario for job in self.jobs], every=self.manifest.exhaustive)
        with workers:
            execute(self.jobs, chunks, workers, progress, self._cure())
            examples = self._examples(chunks, workers, progress) if self.command == "audit" else []
            return examples + (self._repairs(chunks, examples, workers, progress) if self.repair else [])

    def _cure(self) -> str:
        cure = "To shrink it, lower `days` (--set days=N)"
        mechanism = [job.scenario.mechanism for job in self.jobs]
        if self.manifest.exhaustive:
            return "To shrink it, lower audit.small_world.slots or audit.small_world.battery."
        if self.command == "audit":
            return f"{cure}, audit.cars_per_day or audit.arrival_cars."
        if any(isinstance(one.payment, RentRule) and not one.cars_are_separate for one in mechanism):
            return f"{cure}, or use a payment rule that needs no replays, such as pay_as_bid or resampled."
        return f"{cure}."

    def _examples(self, chunks: Chunks, workers: Workers, progress: Progress) -> list[Example]:
        tasks = [
            task
            for number in points_with_examples(self.config, self.points, partial(self._table_of, chunks))
            for task in example_tasks(self.jobs[number], number, chunks.table(self.jobs[number], "audit"))
        ]
        made = {}
        with progress.bar("Examples", len(tasks)) as advance:
            for task, example in workers.perform(tasks):
                made[id(task)] = example
                advance(1)
        return [made[id(task)] for task in tasks]

    def _repairs(self, chunks: Chunks, examples: list[Example], workers: Workers, progress: Progress) -> list[Example]:
        def run(config: Config, command: Command) -> Results:
            # The data's warnings have been given once.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                study = Study(config, self.manifest.name, command, self.manifest.exhaustive and command == "audit")
            progress.say("Auditing a cure." if command == "audit" else self._pricing(study.jobs[0]))
            return study.in_memory(workers, progress, chunks)

        # A cure is audited in the same world, even if it would have a smaller one of its own.
        points = [
            replace(point, config=point.config.updated({"audit": job.scenario.config.as_keys()["audit"]}))
            if isinstance(job, TwoCars)
            else point
            for point, job in zip(self.points, self.jobs, strict=True)
        ]
        verdicts = judge(self.points, self.manifest, self._summaries(chunks)["summary"](), examples)
        return list(repairs(points, verdicts, run))

    def _pricing(self, job: Job) -> str:
        if not self.manifest.exhaustive:
            return "Pricing a cure."
        days = job.days * job.replications
        return f"Pricing a cure outside the small world. Days of the config's own car park: {days:,} (--set days=N)."

    def _table_of(self, chunks: Chunks, point: Point, name: str) -> pa.Table:
        return pa.concat_tables(self._rows(chunks, self.jobs[point.number], name))

    def _rows(self, chunks: Chunks, job: Job, name: str) -> Iterator[pa.Table]:
        """A job's rows of one table, piece by piece. What needs whole months is added here, to all its days."""
        if self.command == "audit" or name not in ("days", "months"):
            return chunks.pieces(job, name)
        if job not in self._billings:
            self._billings[job] = Billing.of(chunks.table(job, MONTH_PARTS), job.scenario.meter.rates)
        billing = self._billings[job]
        if name == "months":
            return iter([billing.months])
        return billing.charged(chunks.pieces(job, name), job.scenario.config.billed_monthly)

    def _summaries(self, chunks: Chunks, examples: Sequence[Example] = ()) -> dict[str, Callable[[], pd.DataFrame]]:
        table_of = partial(self._table_of, chunks)
        made: dict[str, Callable[[], pd.DataFrame]]
        if self.command == "audit":
            made = {"summary": cache(partial(summarise_audit, self.points, table_of, self.manifest.exhaustive))}
        else:
            made = {
                "summary": cache(partial(summarise, self.points, table_of)),
                "group_summary": partial(summarise_groups, self.points, table_of),
            }
        if self.repair:
            made["repairs"] = partial(repair_table, self.points, examples)
        if has_sensitivity(self.config):
            made["sensitivity"] = lambda: sensitivity(self.config, self.points, made["summary"]())
        return made

    def _table_names(self) -> list[str]:
        if self.command == "audit":
            return ["days", "audit"]
        return ["days", "groups", "months", *dict.fromkeys(self.keep), *(SAMPLE + name for name in OPTIONAL_TABLES)]

    def _schema(self, chunks: Chunks, name: str) -> pa.Schema:
        """Every column of any point, in the widest point's order. Only points with real days have a `date`."""
        schemas = sorted((next(self._rows(chunks, job, name)).schema for job in self.jobs), key=len, reverse=True)
        labels = [pa.field(key, pa.scalar(value).type) for key, value in self.points[0].labels.items()]
        return pa.schema([*labels, *pa.unify_schemas(schemas, promote_options="permissive")])

    def _pieces(self, chunks: Chunks, name: str) -> Iterator[pa.Table]:
        schema = self._schema(chunks, name)
        for point in self.points[: POINTS_WITH_A_SAMPLE_DAY if name.startswith(SAMPLE) else None]:
            for piece in self._rows(chunks, self.jobs[point.number], name):
                held = set(piece.column_names)
                columns = [
                    piece[field.name]
                    if field.name in held
                    else pa.repeat(pa.scalar(point.labels.get(field.name), field.type), len(piece))
                    for field in schema
                ]
                yield pa.table(columns, schema=schema)

    def _frame(self, chunks: Chunks, name: str) -> pd.DataFrame:
        return pa.concat_tables(self._pieces(chunks, name)).to_pandas()

    def _store(self, folder: Path, name: str, file: str, schema: pa.Schema, pieces: Iterator[pa.Table]) -> None:
        write_table(folders.claim(folder, file), schema, pieces)
        self.manifest.tables[name] = StoredTable(file=file, types={field.name: str(field.type) for field in schema})
        self.manifest.checksums[file] = checksum(folder / file)

    def _store_text(self, folder: Path, file: str, text: str) -> None:
        write_text(folder / file, text)
        self.manifest.checksums[file] = checksum(folder / file)

    def _store_examples(self, folder: Path, examples: list[Example]) -> None:
        if self.command != "audit":
            return
        for example in examples:
            if "config" in example:
                mechanism = self.points[example["point"]].config.mechanism
                words = [str(example["point"])] * (len(self.points) > 1) + [
                    mechanism.scheduler.title,
                    mechanism.payment.title,
                ]
                name = re.sub(r"[^\w-]", "_", "-".join([*words, example.get("dimension", "repaired")]))
                place = folders.REPAIRS if example["kind"] == "repair" else folders.COUNTEREXAMPLES
                example["file"] = f"{place}/{name}.yaml"
                text = f"# {example['sentence']}\n{dump(example['config'])}"
                write_text(folders.claim(folder, example["file"]), text)
        self._store_text(folder, folders.EXAMPLES, json.dumps(examples))


def _file_of(table: str, csv: bool) -> str:
    if table.startswith(SAMPLE):
        return f"{folders.REPORT_DATA}/{table}.parquet"
    return f"{table}.csv" if csv else f"{table}.parquet"
