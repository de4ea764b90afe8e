"""How long some jobs will still take, and the notice that says so."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import mean
from typing import NamedTuple

from v2g_abm.base.pace import Reading
from v2g_abm.runs.work.jobs import Job, Task, TaskResult

# Work that takes longer than this in all is announced, as soon as it has been watched for a while.
LONG_SECONDS = 60.0
WATCH_SECONDS = 7.0
# It is announced again if it then turns out so many times as long.
OUTGROWN = 2


@dataclass
class _Timing:
    """One job's effort that is left, and its seconds for a unit of effort."""

    left: float
    first_effort: float
    # Of its first task, which also makes checks and a sample. Both are foreseen while it runs.
    first_pace: float | None = None
    first_seconds: float = 0.0
    has_begun: bool = False
    later_seconds: float = 0.0
    later_effort: float = 0.0


class Estimate(NamedTuple):
    """The seconds left, the job that takes most of them, and whether they rest on all kinds of work that remain."""

    seconds: float
    slowest: Job
    is_whole: bool


class Estimator:
    """Learns from finished tasks, and from the readings of first tasks that are still running."""

    def __init__(self, gaps: Mapping[Job, list[tuple[int, range]]], workers: int) -> None:
        self._workers = workers
        self._timings = {
            job: _Timing(sum(job.effort(days) for _, days in missing), job.effort(missing[0][1][:1]))
            for job, missing in gaps.items()
        }
        self._jobs = {id(job): job for job in gaps}
        self._kinds: dict[object, list[Job]] = {}
        for job in gaps:
            self._kinds.setdefault(job.kind, []).append(job)

    def record(self, task: Task, result: TaskResult) -> None:
        """Notes a finished task."""
        timing = self._timings[task.job]
        effort = task.job.effort(task.days)
        timing.left -= effort
        if task.is_first:
            timing.first_pace = result.seconds / effort
            timing.first_seconds = result.seconds * task.job.plays_of_the_first_day
            timing.has_begun = True
        else:
            timing.later_seconds += result.seconds
            timing.later_effort += effort

    def estimate(self, readings: Iterable[Reading]) -> Estimate:
        """A job that has not been timed counts as those of its kind that have, or else as nothing."""
        spent, is_whole = self._read(readings)
        seconds = dict.fromkeys(self._timings, 0.0)
        unshared = [0.0]
        for jobs in self._kinds.values():
            known = [self._timings[job] for job in jobs if self._timings[job].first_pace is not None]
            if not known:
                is_whole = False
                continue
            usual_pace = mean(one.first_pace or 0.0 for one in known)
            usual_start = mean(one.first_seconds for one in known)
            speeding = [_later_pace(one) / one.first_pace for one in known if one.later_effort and one.first_pace]
            factor = min(1.0, mean(speeding or [1.0]))
            for job in jobs:
                timing = self._timings[job]
                start = 0.0
                rest = timing.left
                if not timing.has_begun:
                    start = (timing.first_seconds or usual_start) - spent.get(job, 0.0)
                    rest -= timing.first_effort
                pace = _later_pace(timing) if timing.later_effort else factor * (timing.first_pace or usual_pace)
                seconds[job] = start + pace * rest
                shared_by = self._workers if job.divisible else job.replications
                unshared.append(start + pace * rest / shared_by)
        slowest = max(seconds, key=seconds.__getitem__)
        return Estimate(max(sum(seconds.values()) / self._workers, *unshared), slowest, is_whole)

    def is_stuck(self, readings: Iterable[Reading]) -> bool:
        """Whether a first task has run for long, and shows no end."""
        running = ((self._jobs[one.label], one) for one in readings if one.label in self._jobs)
        return any(
            not self._timings[job].has_begun and one.spent > WATCH_SECONDS and not _shows_its_end(job, one)
            for job, one in running
        )

    def _read(self, readings: Iterable[Reading]) -> tuple[dict[Job, float], bool]:
        """The seconds spent on each running first task, and whether all of them show how far they have come."""
        spent = {}
        all_show = True
        for reading in readings:
            job = self._jobs.get(reading.label)
            if not job or self._timings[job].has_begun:
                continue
            foreseen = _foreseen(job, reading)
            is_shown = _shows_its_end(job, reading)
            if not is_shown and reading.spent < WATCH_SECONDS / 2:
                continue
            timing = self._timings[job]
            timing.first_seconds = max(foreseen, reading.spent)
            timing.first_pace = timing.first_seconds / job.plays_of_the_first_day / timing.first_effort
            spent[job] = reading.spent
            all_show &= is_shown
        return spent, all_show


class Announcer:
    """Says that work will take long: once, and again only if it proves far longer."""

    def __init__(self, estimator: Estimator, advice: Callable[[Job], str], say: Callable[[str], None]) -> None:
        self._estimator = estimator
        self._advice = advice
        self._say = say
        self._began = time.monotonic()
        self._announced = 0.0
        self._has_advised = False

    def look(self, readings: list[Reading]) -> None:
        """Speaks if it is time to."""
        elapsed = time.monotonic() - self._began
        if elapsed < WATCH_SECONDS:
            return
        seconds, slowest, is_whole = self._estimator.estimate(readings)
        in_all = elapsed + seconds
        if in_all > max(LONG_SECONDS, OUTGROWN * self._announced) and seconds > LONG_SECONDS / 2:
            self._announced = in_all
            self._tell(f"This will take {'roughly' if is_whole else 'at least'} {_more(seconds)}.", slowest)
        elif not self._has_advised and self._estimator.is_stuck(readings):
            self._tell("This may take minutes: one step is slow, and shows no progress to estimate from.", slowest)

    def _tell(self, notice: str, slowest: Job) -> None:
        self._say(notice if self._has_advised else f"{notice} {self._advice(slowest)}")
        self._has_advised = True


def _foreseen(job: Job, reading: Reading) -> float:
    return (reading.expected or 0.0) * job.plays_of_the_first_day


def _shows_its_end(job: Job, reading: Reading) -> bool:
    return _foreseen(job, reading) >= reading.spent and not reading.is_least


def _later_pace(timing: _Timing) -> float:
    return timing.later_seconds / timing.later_effort


def _more(seconds: float) -> str:
    minutes = max(1, round(seconds / 60))
    if minutes == 1:
        return "one more minute"
    return f"{minutes} more minutes" if minutes < 120 else f"{minutes / 60:,.0f} more hours"
