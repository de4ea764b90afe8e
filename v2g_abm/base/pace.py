"""How far a long task has come, for another thread to read while it runs."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from numba.core import event

Step = TypeVar("Step")


class _Compiler(event.Listener):
    """Notes the time that numba takes, which no later day will need again."""

    def __init__(self) -> None:
        self.depth = 0
        self.began = 0.0
        self.seconds = 0.0

    def on_start(self, _: Any) -> None:
        if not self.depth:
            self.began = time.perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        if self.depth == 1:
            self.seconds += time.perf_counter() - self.began
        self.depth -= 1


_compiler = _Compiler()
event.register("numba:compiler_lock", _compiler)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return (_compiler.began if _compiler.depth else time.perf_counter()) - _compiler.seconds


class Reading(NamedTuple):
    """A running task: its seconds so far, and those that its paced steps will take in all, once that can be told."""

    label: int
    spent: float
    expected: float | None
    # Whether that rests mostly on a step that has not ended.
    is_least: bool = False


class Stopwatch:
    """Times one task, and the first loop in it that is `paced`."""

    def __init__(self, label: int) -> None:
        self.label = label
        self.began = clock()
        self.total = 0.0
        # The effort so far, once the present step has ended.
        self.under_way = 0.0
        # The seconds and the effort so far, before each step and after the last.
        self.marks: list[tuple[float, float]] = []

    def read(self) -> Reading:
        """A step that is overdue counts as if it ended now."""
        spent = clock() - self.began
        marks = self.marks.copy()
        if not marks:
            return Reading(self.label, spent, None)
        seconds, done = marks[-1]
        expected = self._projected(marks) if done else 0.0
        if self.under_way > done:
            overdue = self._projected([*marks, (spent, self.under_way)])
            if overdue > expected:
                return Reading(self.label, spent, overdue, is_least=seconds < spent / 2)
        return Reading(self.label, spent, expected)

    def _projected(self, marks: list[tuple[float, float]]) -> float:
        """The rest goes as fast as the later half of the time and effort so far, which is clear of a slow start."""
        seconds, done = marks[-1]
        earlier = [mark for mark in marks if mark[0] <= seconds / 2 and mark[1] <= done / 2]
        earlier_seconds, earlier_done = earlier[-1] if earlier else marks[0]
        pace = (seconds - earlier_seconds) / (done - earlier_done)
        return seconds + pace * (self.total - done)


_running: set[Stopwatch] = set()
_own: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


@contextmanager
def timed(label: int) -> Iterator[None]:
    """Has the block show in `readings`."""
    stopwatch = Stopwatch(label)
    token = _own.set(stopwatch)
    _running.add(stopwatch)
    try:
        yield
    finally:
        _running.remove(stopwatch)
        _own.reset(token)


def readings() -> list[Reading]:
    """Those of the tasks that are timed in this process."""
    return [stopwatch.read() for stopwatch in _running.copy()]


def paced(steps: Sequence[Step], efforts: Callable[[], Sequence[float]]) -> Iterator[Step]:
    """The steps. In a timed task, each counts as done when the next is asked for. Efforts are above 0, in any unit."""
    stopwatch = _own.get()
    if not stopwatch or stopwatch.marks:
        yield from steps
        return
    sizes = efforts()
    stopwatch.total = sum(sizes)
    done = 0.0
    stopwatch.marks.append((clock() - stopwatch.began, done))
    for step, size in zip(steps, sizes, strict=True):
        done += size
        stopwatch.under_way = done
        yield step
        stopwatch.marks.append((clock() - stopwatch.began, done))
