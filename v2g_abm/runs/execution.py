"""Cuts what is left of some jobs into tasks, and stores each task's tables as it ends."""

import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from statistics import median_low

from v2g_abm.runs.store.chunks import Chunks
from v2g_abm.runs.work.estimates import Announcer, Estimator
from v2g_abm.runs.work.jobs import SAMPLE, Job, Task, TaskResult
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers

# Long enough to hide the cost of sending a task, and short enough to lose little in a crash.
TASK_SECONDS = 2.0
MOST_DAYS = 1000
MOST_ROWS = 400_000
LOOK_SECONDS = 1.0
# With more jobs than this, the first of each kind is timed again before the others begin, for so many seconds.
MANY_JOBS = 20
RETIMING_SECONDS = 0.5
TIMINGS_KEPT = 9
MOST_CAUSES = 2


@dataclass(frozen=True)
class Runner:
    """Where a command's jobs are played, kept and told of."""

    chunks: Chunks
    workers: Workers
    progress: Progress

    def play(self, jobs: Sequence[Job], advice: str, fixed: Collection[str] = ()) -> None:
        """Plays the days that `chunks` lacks. If that will take long it says why, and gives `advice`.

        It blames no setting in `fixed`, which the user can't choose.
        One day of each job goes first. It finds faults early, and its time sets the size of the job's next task.
        """
        chunks = self.chunks
        workers = self.workers
        progress = self.progress
        distinct = {chunks.key(job): job for job in sorted(jobs, key=lambda job: job.days)}.values()
        if damaged := sum(map(chunks.discard_damaged, distinct)):
            progress.say(f"Damaged chunks: {damaged:,}. Their days are played again.")
        gaps = {job: missing for job in distinct if (missing := chunks.missing(job))}
        backlog = Backlog(gaps, chunks, workers.count)
        total = sum(job.days * job.replications for job in distinct)
        left = sum(backlog.left.values())
        if not left:
            return
        counts = jobs[0].counts.lower()
        if left < total:
            progress.say(f"Going on from {total - left:,} of {total:,} {counts}.")
        estimator = Estimator(gaps, workers.count)
        announcer = Announcer(estimator, partial(_with_causes, advice, fixed), progress.insist)
        workers.forget_readings()
        with (
            progress.bar(jobs[0].counts, total, total - left) as advance,
            progress.meanwhile(LOOK_SECONDS, lambda: announcer.look(workers.readings())),
        ):
            first = workers.perform(backlog.first_tasks(), backlog.retimings)
            for task, result in chain(first, workers.perform(backlog.other_tasks(), backlog.sequels)):
                backlog.record(task, result)
                estimator.record(task, result)
                advance(len(task.days))


def _with_causes(advice: str, fixed: Collection[str], job: Job) -> str:
    causes = [words for setting, words in job.causes.items() if setting not in fixed]
    return " ".join([*causes[:MOST_CAUSES], advice])


class Backlog:
    """The days that are still to play, and how fast each job's days have gone."""

    def __init__(self, gaps: dict[Job, list[tuple[int, range]]], chunks: Chunks, workers: int) -> None:
        self.left = {job: sum(len(days) for _, days in missing) for job, missing in gaps.items()}
        # Learners' next tasks, each of which had to wait for the memories of the one before.
        self.sequels = deque[Task]()
        # A first day also pays for its tables, so these show by how much the later ones are quicker.
        self.retimings = deque[Task]()
        firsts = {job.kind: job for job in reversed(gaps)}
        self._pilots = [job for job in gaps if firsts[job.kind] is job]
        self._days_begun = dict.fromkeys(gaps, 1)
        self._gaps = gaps
        self._chunks = chunks
        self._workers = workers
        self._share = math.ceil(sum(self.left.values()) / (4 * workers))
        self._day_seconds = {job: deque[float](maxlen=TIMINGS_KEPT) for job in gaps}
        self._day_rows: dict[Job, float] = {}

    def first_tasks(self) -> Iterator[Task]:
        """The first missing day of each job. One of each kind goes ahead, the longest first, for an early estimate."""
        ahead = sorted(self._pilots, key=lambda job: -self.left[job])
        for job in dict.fromkeys([*ahead, *self._gaps]):
            replication, days = self._gaps[job][0]
            yield self._start(job, replication, days[:1])._replace(label=id(job))

    def other_tasks(self) -> Iterator[Task]:
        """The tasks that wait for no other, slowest job first. Each is sized when it is reached."""
        for job in sorted(self._gaps, key=self._pace, reverse=True):
            for place, (replication, gap) in enumerate(self._gaps[job]):
                days = gap if place else gap[self._days_begun[job] :]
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
        if task.is_first and job.divisible and job in self._pilots and len(self._gaps) > MANY_JOBS:
            few = min(self._size(job), int(RETIMING_SECONDS / self._pace(job)))
            if again := self._gaps[job][0][1][1 : 1 + few]:
                self._days_begun[job] += len(again)
                self.retimings.append(Task(job, task.replication, again))
        if not job.divisible:
            gap = next(gap for number, gap in self._gaps[job] if number == task.replication and days.start in gap)
            if rest := range(days.stop, gap.stop):
                # Without memories every task would play all earlier days again, so one task does the rest.
                size = self._size(job) if result.memories else None
                self.sequels.append(Task(job, task.replication, rest[:size], result.memories))

    def _start(self, job: Job, replication: int, days: range) -> Task:
        memories = None if job.divisible or days.start == 0 else self._chunks.memories(job, replication, days.start)
        return Task(job, replication, days, memories)

    def _pace(self, job: Job) -> float:
        return median_low(self._day_seconds[job])

    def _size(self, job: Job) -> int:
        return math.ceil(min(self._share, MOST_DAYS, MOST_ROWS / self._day_rows[job], TASK_SECONDS / self._pace(job)))
