"""A job is one point's days. A task is a range of them, which any process on any machine can perform."""

import gc
import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.config import Config
from v2g_abm.errors import RunStopped
from v2g_abm.incentives.expected import ExpectedUtility
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, Columns, build_tables

Tables = dict[str, Columns]

SAMPLE = "sample_"
# Finished days are held until their tables are built, so a batch is kept small.
CELLS_IN_A_BATCH = 400_000
IMPORT_SECONDS, RETIMED_ABOVE_DAYS = 5.0, 20


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    counts: ClassVar[str] = "Days"

    @property
    def days(self) -> int:
        return self.scenario.days

    @property
    def replications(self) -> int:
        return self.scenario.config.replications

    @property
    def divisible(self) -> bool:
        """Whether a range of days can be played without the days before it."""
        return not self.scenario.learners

    @cached_property
    def setting(self) -> str:
        """Names the config, whatever its number of days."""
        return digest(self.scenario.config.as_keys() | {"days": None})

    @cached_property
    def key(self) -> str:
        """Names the chunks. Jobs with one key give the same rows for the same day."""
        return digest([self.setting, None if self.divisible else self.days, self.plan()])

    def plan(self) -> Any:
        """Whatever decides the rows beside the config."""
        return None

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        raise NotImplementedError

    def check(self) -> None:
        """Called once, before the job's first task."""


class Task(NamedTuple):
    job: Job
    replication: int
    days: range
    is_first: bool = False

    def __call__(self) -> tuple[Tables, float]:
        """The tables, and the seconds that they took."""
        warm_up()
        if not self.is_first:
            return self._timed()
        self.job.check()
        tables, seconds = self._timed()
        # A process's first day also pays for imports, which would spoil the estimate of the rest.
        again = seconds < IMPORT_SECONDS and self.job.divisible and self.job.days > RETIMED_ABOVE_DAYS
        return self._timed() if again else (tables, seconds)

    def _timed(self) -> tuple[Tables, float]:
        began = time.perf_counter()
        return self.job.perform(self.replication, self.days, {}), time.perf_counter() - began


@dataclass(frozen=True, eq=False)
class Simulation(Job):
    keep: tuple[str, ...]
    on_agents: bool

    def perform(self, replication: int, days: range, memories: Memories) -> Tables:
        parts, batch, cells = [], [], 0
        for outcome in self._outcomes(replication, days, memories):
            if (replication, outcome.day.streams.day) == (0, 0):
                sample = build_tables(self.scenario, [outcome], OPTIONAL_TABLES)
                parts.append({SAMPLE + name: sample[name] for name in OPTIONAL_TABLES})
            batch.append(outcome)
            cells += outcome.charges.size + 100
            if cells > CELLS_IN_A_BATCH or outcome.day.streams.day == days[-1]:
                parts.append(build_tables(self.scenario, batch, self.keep))
                batch, cells = [], 0
        return concatenated(parts)

    def check(self) -> None:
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
        for day in days:
            if self.on_agents:
                yield play_on_agents(self.scenario, day, replication, memories if self.scenario.learners else {})
            else:
                yield replay_day(self.scenario, self.scenario.day(day, replication))


def play_on_agents(scenario: Scenario, day: int, replication: int, memories: Memories) -> Outcome:
    # Mesa takes a second to import, which commands that need no agents are spared.
    from v2g_abm.simulation.car_park import CarPark

    with _garbage_collected_once():
        return CarPark(scenario, day, replication=replication, memories=memories).finish()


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
    pieces: dict[str, list[Columns]] = {}
    for part in parts:
        for table, columns in part.items():
            pieces.setdefault(table, []).append(columns)
    return {
        table: {name: np.concatenate([piece[name] for piece in held]) for name in held[0]}
        for table, held in pieces.items()
    }


@cache
def warm_up() -> None:
    """Compiles the kernels, or loads them from disk, so that no day's time includes that."""
    for scheduler in ("coordinated", "independent"):
        scenario = Scenario(Config(cars={"per_day": 10}, slots=3, mechanism={"scheduler": scheduler}))
        build_tables(scenario, [replay_day(scenario, day := scenario.day(0))], ())
    scenario = Scenario(scenario.config.updated({"mechanism.payment": "envelope"}))
    expected = ExpectedUtility(scenario.mechanism, scenario.context(day), day.car(0), day.true_type(0), day.price(0))
    expected.best_report(np.random.default_rng(0), risk=0, futures=1)
