"""Cuts what is left of some jobs into tasks, and stores each task's tables as it ends."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low

from v2g_abm.runs.store.chunks import Chunks
from v2g_abm.runs.work.jobs import SAMPLE, Job, Task, TaskResult
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers

# Long enough to hide the cost of sending a task, and short enough to lose little in a crash.
TASK_SECONDS = 2.0
MOST_DAYS = 1000
MOST_ROWS = 400_000
LONG_SECONDS = 600
# How long work goes on before each estimate of the rest, and before a word on first days that don't end.
WATCH_SECONDS = 10
PATIENCE_SECONDS = 60
TIMINGS_KEPT = 9


@dataclass(frozen=True)
class Runner:
    """Where a command's jobs are played, kept and told of."""

    chunks: Chunks
    workers: Workers
    progress: Progress

    def play(self, jobs: Sequence[Job], advice: str) -> None:
        """Plays the days that `chunks` lacks. `advice` is given if that will take long.

        One day of each job goes first. It finds faults early, and its time sets the size of the job's next task.
        """
        chunks = self.chunks
        workers = self.workers
        progress = self.progress
        distinct = {chunks.key(job): job for job in sorted(jobs, key=lambda job: job.days)}.values()
        if damaged := sum(map(chunks.discard_damaged, distinct)):
            progress.say(f"Damaged chunks: {damaged:,}. Their days are played again.")
        gaps = {job: chunks.missing(job) for job in distinct}
        backlog = Backlog({job: missing for job, missing in gaps.items() if missing}, chunks, workers.count)
        total = sum(job.days * job.replications for job in distinct)
        left = sum(backlog.left.values())
        if not left:
            return
        counts = jobs[0].counts.lower()
        if left < total:
            progress.say(f"Going on from {total - left:,} of {total:,} {counts}.")
        with progress.bar(jobs[0].counts, total, total - left) as advance:
            first = backlog.first_tasks()
            patience = max(PATIENCE_SECONDS, LONG_SECONDS * len(first) / left)
            slow = f"The start is slow. If all {left:,} {counts} are as slow, they will take over ten minutes. {advice}"
            with progress.if_slow(patience, slow):
                for task, result in workers.perform(first):
                    backlog.record(task, result)
                    advance(len(task.days))
            next_estimate = time.monotonic() + WATCH_SECONDS
            for task, result in workers.perform(backlog.other_tasks(), backlog.sequels):
                backlog.record(task, result)
                advance(len(task.days))
                if time.monotonic() >= next_estimate:
                    next_estimate = time.monotonic() + WATCH_SECONDS
                    seconds = backlog.seconds_left()
                    if seconds > LONG_SECONDS:
                        progress.insist(f"This will take roughly {seconds / 60:,.0f} more minutes. {advice}")
                        next_estimate = math.inf


class Backlog:
    """The days that are still to play, and how fast each job's days have gone."""

    def __init__(self, gaps: dict[Job, list[tuple[int, range]]], chunks: Chunks, workers: int) -> None:
        self.left = {job: sum(len(days) for _, days in missing) for job, missing in gaps.items()}
        # Learners' next tasks, each of which had to wait for the memories of the one before.
        self.sequels = deque[Task]()
        self._gaps = gaps
        self._chunks = chunks
        self._workers = workers
        self._share = math.ceil(sum(self.left.values()) / (4 * workers))
        self._day_seconds = {job: deque[float](maxlen=TIMINGS_KEPT) for job in gaps}
        self._day_rows: dict[Job, float] = {}

    def first_tasks(self) -> list[Task]:
        """The first missing day of each job."""
        firsts = ((job, *missing[0]) for job, missing in self._gaps.items())
        return [self._start(job, replication, days[:1])._replace(is_first=True) for job, replication, days in firsts]

    def other_tasks(self) -> Iterator[Task]:
        """The tasks that wait for no other, slowest job first. Each is sized when it is reached."""
        for job in sorted(self._gaps, key=self._pace, reverse=True):
            for place, (replication, gap) in enumerate(self._gaps[job]):
                days = gap if place else gap[1:]
                if place and not job.divisible:
                    yield self._start(job, replication, days[: self._size(job)])
                while days and job.divisible:
                    size = self._size(job)
                    yield Task(job, replication, days[:size])
                    days = days[size:]

    def record(self, task: Task, result: TaskResult) -> None:
        """Stores a finished task's chunk, notes its pace, and queues the task that goes on from its memories."""
        job = task.job
        days = task.days
        self._chunks.add(job, (task.replication, days.start, days.stop), result.tables, result.memories)
        rows = sum(len(columns["day"]) for name, columns in result.tables.items() if not name.startswith(SAMPLE))
        self._day_seconds[job].append(result.seconds / len(days))
        self._day_rows[job] = rows / len(days)
        self.left[job] -= len(days)
        if not job.divisible:
            gap = next(gap for number, gap in self._gaps[job] if number == task.replication and days.start in gap)
            if rest := range(days.stop, gap.stop):
                # Without memories every task would play all earlier days again, so one task does the rest.
                size = self._size(job) if result.memories else None
                self.sequels.append(Task(job, task.replication, rest[:size], result.memories))

    def seconds_left(self) -> float:
        """An estimate of the time that the rest will take.

        One timing may include imports or compiling. So a job that was timed only once counts as no slower than the
        slowest that was timed again.
        """
        slowest = max((self._pace(job) for job, timings in self._day_seconds.items() if len(timings) > 1), default=0)
        seconds = {job: min(self._pace(job), slowest) * days for job, days in self.left.items()}
        in_a_row = [seconds[job] / job.replications for job in seconds if not job.divisible]
        return max([sum(seconds.values()) / self._workers, *in_a_row])

    def _start(self, job: Job, replication: int, days: range) -> Task:
        memories = None if job.divisible or days.start == 0 else self._chunks.memories(job, replication, days.start)
        return Task(job, replication, days, memories)

    def _pace(self, job: Job) -> float:
        return median_low(self._day_seconds[job])

    def _size(self, job: Job) -> int:
        return math.ceil(min(self._share, MOST_DAYS, MOST_ROWS / self._day_rows[job], TASK_SECONDS / self._pace(job)))
