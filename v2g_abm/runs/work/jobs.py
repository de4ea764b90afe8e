"""A job is one point's days. A task is a range of them, which any process on any machine can perform."""

import gc
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.base.errors import RunStopped
from v2g_abm.base.pace import clock, paced, timed
from v2g_abm.mechanism.what_if.question import watching
from v2g_abm.runs.work.effort import causes, slot_efforts
from v2g_abm.runs.work.memories import pack
from v2g_abm.runs.work.warming import warm_up
from v2g_abm.simulation.billing import MONTH_PARTS, month_parts
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, Columns, build_tables

Tables = dict[str, Columns]

SAMPLE = "sample_"
# Finished days are held until their tables are built, so a batch is kept small.
CELLS_IN_A_BATCH = 400_000


@dataclass(frozen=True, eq=False)
class Job:
    """All the days of one point. A subclass says what is done with them."""

    scenario: Scenario
    counts: ClassVar[str] = "Days"
    # Whether it gives month parts, from which its days get their share of the monthly bill.
    is_billed: ClassVar[bool] = False

    @property
    def days(self) -> int:
        """The number of days in a replication."""
        return self.scenario.days

    @property
    def replications(self) -> int:
        """How often all days are played."""
        return self.scenario.config.replications

    @property
    def divisible(self) -> bool:
        """Whether a range of days can be played without the days before it."""
        return not self.scenario.is_sequential

    @property
    def scope(self) -> str:
        """What the job covers, in words, where its config doesn't show that."""
        return ""

    @property
    def kind(self) -> tuple[Any, ...]:
        """Jobs of one kind are taken to be about as fast, until each has been timed."""
        config = self.scenario.config
        parts = (type(config.mechanism.scheduler), type(config.mechanism.payment))
        return type(self), *parts, config.site.limited, config.slot_minutes

    @property
    def causes(self) -> dict[str, str]:
        """The settings that make it slow, each with a quicker one."""
        return causes(self.scenario)

    @property
    def plays_of_the_first_day(self) -> int:
        """How often its first task plays a day, with those of `check`."""
        return 1

    def effort(self, days: range) -> float:
        """The work of these days, in any unit."""
        return len(days)

    def plan(self) -> Any:
        """Whatever decides the rows beside the config: where a log ends, if a stay or a plan may reach past that."""
        logged = self.scenario.source.logged
        if not logged or (self.scenario.mechanism.cars_are_separate and logged.end <= logged.timeline.edges[-1]):
            return None
        return self.days

    def warm_up(self) -> None:
        """Compiles all that a job may need."""
        warm_up(self.scenario.config, expectations=True)

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        """Plays a range of days, and gives their rows. Learners and a log's days read and update `memories`."""
        raise NotImplementedError

    def check(self) -> None:
        """Called once, before the job's first task."""


class TaskResult(NamedTuple):
    """A task's tables, the seconds that they took, and the learners' memories after its last day."""

    tables: Tables
    seconds: float
    memories: bytes | None


class Task(NamedTuple):
    """Some days of one replication. `memories` are the learners' before the first of them, if they are known."""

    job: Job
    replication: int
    days: range
    memories: bytes | None = None
    # A job's first task has the label under which its progress can be read.
    label: int | None = None

    @property
    def is_first(self) -> bool:
        """Whether it is the first of its job to be played."""
        return self.label is not None

    def __call__(self) -> TaskResult:
        """Plays the days, in whichever process has the task."""
        self.job.warm_up()
        memories = self._recall()
        with ExitStack() as watched:
            if self.label is not None:
                watched.enter_context(timed(self.label))
                if not self.job.scenario.mechanism.cars_are_separate:
                    # No other thread runs during a kernel. In bursts, the one that tells of a long wait gets its turn.
                    watched.enter_context(watching(lambda replays: None))
                self.job.check()
            began = clock()
            tables = self.job.perform(self.replication, self.days, memories)
        return TaskResult(tables, clock() - began, None if self.job.divisible else pack(memories))

    def _recall(self) -> Memories:
        """Memories that could not be stored are learnt again."""
        if self.memories:
            return pickle.loads(self.memories)
        memories: Memories = {}
        for day in range(0 if self.job.divisible else self.days.start):
            self.job.perform(self.replication, range(day, day + 1), memories)
        return memories


@dataclass(frozen=True, eq=False)
class Simulation(Job):
    """Plays each day as the config says, on the agents or by the replay."""

    keep: tuple[str, ...]
    on_agents: bool
    is_billed: ClassVar[bool] = True

    @property
    def plays_of_the_first_day(self) -> int:
        """The replay is first checked against the agents."""
        return 1 if self.on_agents else 3

    def warm_up(self) -> None:
        """Compiles and imports what a day needs."""
        import_module("v2g_abm.simulation.car_park")
        warm_up(self.scenario.config)

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        """Gives `days`, `groups`, the month parts and the tables in `keep`, and the very first day as a sample."""
        parts = []
        batch = []
        cells = 0
        for outcome in self._outcomes(replication, days, memories):
            if (replication, outcome.day.streams.day) == (0, 0):
                sample = build_tables(self.scenario, [outcome], OPTIONAL_TABLES)
                parts.append({SAMPLE + name: sample[name] for name in OPTIONAL_TABLES})
            batch.append(outcome)
            cells += outcome.charges.size + 100
            if cells > CELLS_IN_A_BATCH or outcome.day.streams.day == days[-1]:
                parts.append(build_tables(self.scenario, batch, self.keep))
                parts.append({MONTH_PARTS: month_parts(self.scenario.meter, batch)})
                batch = []
                cells = 0
        return concatenated(parts)

    def check(self) -> None:
        """Stops the study if the replay and the agents differ on day 0."""
        if self.on_agents:
            return
        outcomes = (play_on_agents(self.scenario, 0, 0, {}), replay_day(self.scenario, self.scenario.day(0)))
        agents, replay = (build_tables(self.scenario, [outcome], OPTIONAL_TABLES) for outcome in outcomes)
        for table, columns in agents.items():
            for name, values in columns.items():
                if not np.array_equal(values, replay[table][name], equal_nan=values.dtype.kind == "f"):
                    raise RunStopped(
                        f"On day 0 the replay and the agents differ in {table}.{name}. A plug-in that keeps state, or "
                        "draws its own random numbers, can cause this. Correct it, or set `engine: agents`."
                    )

    def _outcomes(self, replication: int, days: range, memories: Memories) -> Iterator[Outcome]:
        scenario = self.scenario
        for day in days:
            kept = memories if scenario.learners or scenario.source.logged else {}
            if self.on_agents:
                yield play_on_agents(scenario, day, replication, kept)
            else:
                yield replay_day(scenario, scenario.day(day, replication), kept)


def play_on_agents(scenario: Scenario, day: int, replication: int, memories: Memories) -> Outcome:
    """Plays one day through the Mesa model."""
    # Mesa takes a second to import, which commands that need no agents are spared.
    from v2g_abm.simulation.car_park import CarPark

    def play() -> Outcome:
        model = CarPark(scenario, day, replication=replication, memories=memories)
        first = model.slot
        for _ in paced(range(first, model.day.slots), lambda: slot_efforts(scenario, model.day)[first:].tolist()):
            model.step()
        return model.finish()

    # No name may hold the model when the garbage is collected, or it would never be freed.
    with _garbage_collected_once():
        return play()


@contextmanager
def _garbage_collected_once() -> Iterator[None]:
    """A model is full of cycles. Collecting while it lives would age them, and then cost a pass over the whole heap."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.collect(0)


def concatenated(parts: list[Tables]) -> Tables:
    """Joins the tables of the same name, in order."""
    pieces: dict[str, list[Columns]] = {}
    for part in parts:
        for table, columns in part.items():
            pieces.setdefault(table, []).append(columns)
    return {
        table: {name: np.concatenate([piece[name] for piece in held]) for name in held[0]}
        for table, held in pieces.items()
    }
