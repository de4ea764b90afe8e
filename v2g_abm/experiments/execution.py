"""Cuts what is left of some jobs into tasks, and stores each task's tables as it ends."""

import math
from collections.abc import Iterable, Iterator, Sequence

from v2g_abm.experiments.chunks import Chunks
from v2g_abm.experiments.jobs import SAMPLE, Job, Task
from v2g_abm.experiments.progress import Progress
from v2g_abm.experiments.workers import Workers

# Long enough to hide the cost of sending a task, and short enough to lose little in a crash.
TASK_SECONDS = 2.0
MOST_DAYS, MOST_ROWS = 1000, 400_000
LONG_SECONDS = 600


def execute(jobs: Sequence[Job], chunks: Chunks, workers: Workers, progress: Progress, cure: str) -> None:
    """One day of each job goes first. It finds faults early, and its time sets the size of the job's other tasks."""
    distinct = {job.key: job for job in sorted(jobs, key=lambda job: job.days)}.values()
    gaps = {job: missing for job in distinct if (missing := chunks.missing(job))}
    total, left = sum(job.days * job.replications for job in distinct), _days(gaps.values())
    if not left:
        return
    if left < total:
        progress.say(f"Going on from {total - left:,} of {total:,} {jobs[0].counts.lower()}.")
    day_seconds, day_rows = dict[Job, float](), dict[Job, float]()
    with progress.bar(jobs[0].counts, total, total - left) as advance:

        def perform(tasks: Iterable[Task]) -> None:
            for task, (tables, seconds) in workers.perform(tasks):
                chunks.add(task.job.key, (task.replication, task.days.start, task.days.stop), tables)
                rows = sum(len(columns["day"]) for name, columns in tables.items() if not name.startswith(SAMPLE))
                day_seconds[task.job], day_rows[task.job] = seconds / len(task.days), rows / len(task.days)
                advance(len(task.days))

        first = [_first_task(job, *missing[0]) for job, missing in gaps.items()]
        patience = max(20, LONG_SECONDS * sum(len(task.days) for task in first) / left)
        with progress.if_slow(patience, f"At this pace the work will take over ten minutes. {cure}"):
            perform(first)
        gaps = {job: chunks.missing(job) for job in gaps}
        seconds = sum(day_seconds[job] * _days([missing]) for job, missing in gaps.items()) / workers.count
        if seconds > LONG_SECONDS:
            progress.insist(f"This will take roughly {seconds / 60:,.0f} minutes. {cure}")
        share = math.ceil(_days(gaps.values()) / (4 * workers.count))
        for_each = {
            job: min(share, MOST_DAYS, MOST_ROWS / day_rows[job], TASK_SECONDS / day_seconds[job]) for job in gaps
        }
        slowest_first = sorted(gaps, key=day_seconds.__getitem__, reverse=True)
        perform(task for job in slowest_first for task in _tasks(job, gaps[job], math.ceil(for_each[job])))


def _days(gaps: Iterable[list[tuple[int, range]]]) -> int:
    return sum(len(days) for missing in gaps for _, days in missing)


def _first_task(job: Job, replication: int, days: range) -> Task:
    return Task(job, replication, days[:1] if job.divisible else days, is_first=True)


def _tasks(job: Job, missing: list[tuple[int, range]], size: int) -> Iterator[Task]:
    for replication, days in missing:
        step = size if job.divisible else len(days)
        yield from (Task(job, replication, days[first : first + step]) for first in range(0, len(days), step))
