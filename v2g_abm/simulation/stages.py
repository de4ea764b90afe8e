"""The stages of slow work on one day, for whoever waits for it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from v2g_abm.mechanism.what_if.question import show_life

Item = TypeVar("Item")


@dataclass
class Stage:
    """Some work, and how many of its like steps are done, if it has such steps."""

    what: str
    total: int = 0
    done: int = 0
    started_at: float = field(default_factory=time.monotonic)
    stepped_at: float = 0.0

    @property
    def seconds_left(self) -> float | None:
        """At the pace of the steps so far."""
        if not self.done:
            return None
        return (self.stepped_at - self.started_at) * (self.total / self.done - 1)


_open: ContextVar[list[Stage] | None] = ContextVar("stages", default=None)


@contextmanager
def following(stages: list[Stage]) -> Iterator[None]:
    """Keeps the stages that are under way in this list, the outermost first."""
    token = _open.set(stages)
    try:
        yield
    finally:
        _open.reset(token)


@contextmanager
def stage(what: str, total: int = 0) -> Iterator[Stage]:
    """Names the work that is done inside."""
    stages = _open.get()
    if stages is None:
        stages = []
    stages.append(Stage(what, total))
    try:
        yield stages[-1]
    finally:
        stages.pop()


def staged(items: Sequence[Item], what: str) -> Iterator[Item]:
    """Yields the items as the steps of a stage. Before each, a watcher may stop the work."""
    with stage(what, len(items)) as current:
        for item in items:
            show_life()
            yield item
            current.stepped_at = time.monotonic()
            current.done += 1
