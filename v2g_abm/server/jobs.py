"""Work that may take long, kept off the thread that answers the browser."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from v2g_abm.errors import InputError
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.world.numbers import Records

Repaint = Callable[[], None]

# Work that ends within this many seconds is shown at once, with no notice of waiting.
PATIENCE = 0.3
SECONDS_BETWEEN_REPAINTS = 0.5
SECONDS_IN_A_KERNEL = 0.005

_current: ContextVar["Job | None"] = ContextVar("job", default=None)


class _Cancelled(BaseException):
    """Not an Exception, which would be reported as the fault of the plug-in that it passes through."""


class Job:
    """One piece of work on its own thread. A new job is idle until `start`."""

    def __init__(self, repaint: Repaint) -> None:
        self.error, self.replays = "", 0
        self._repaint = repaint
        self._started_at = self._repainted_at = time.monotonic()
        self._working = self._waited_for = self._cancelled = False
        self._thread: threading.Thread | None = None

    @property
    def busy(self) -> bool:
        return self._working and not self._cancelled

    @property
    def slow(self) -> bool:
        """Whether it has been busy for long enough to say so."""
        return self.busy and time.monotonic() >= self._started_at + PATIENCE

    def start(self, work: Callable[[], None]) -> None:
        """Returns when the work is done, or soon if it is slow. The job then repaints the page by itself."""
        self._working = self._waited_for = True
        thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        thread.start()
        self._thread = thread
        self.wait(PATIENCE)
        self._waited_for = False

    def wait(self, seconds: float | None = None) -> None:
        if self._thread:
            self._thread.join(seconds)

    def cancel(self) -> None:
        """The work ends at its next checkpoint."""
        self._cancelled = True

    def _run(self, work: Callable[[], None]) -> None:
        _current.set(self)
        try:
            work()
        except _Cancelled:
            return
        except InputError as error:
            self.error = str(error)
        except Exception as error:
            logging.getLogger(__name__).exception("The page met an unexpected error.")
            self.error = f"Unexpected {type(error).__name__}: {error}. The terminal has the details."
        finally:
            self._working = False
        if not (self._waited_for or self._cancelled):
            self._repaint()

    def _pass_checkpoint(self, replays: int) -> None:
        if self._cancelled:
            raise _Cancelled
        self.replays += replays
        if time.monotonic() > self._repainted_at + SECONDS_BETWEEN_REPAINTS:
            self._repaint()
            self._repainted_at = time.monotonic()


def checkpoint(replays: int = 0) -> None:
    """Ends the calling job if it was cancelled, and otherwise shows its progress now and then."""
    if job := _current.get():
        job._pass_checkpoint(replays)


class Interruptible(Ledger):
    """Takes over a park's books, with a checkpoint between replays of the day."""

    def __init__(self, park: Ledger) -> None:
        vars(self).update(vars(park))

    def batches(self, queries: Records) -> Iterator[slice]:
        first, size = 0, 1
        while first < len(queries):
            rows = slice(first, first + size)
            checkpoint(replays=int((queries["stop"][rows] - queries["first"][rows]).clip(0).sum()))
            started = time.monotonic()
            yield rows
            first += size
            size = 2 * size if time.monotonic() < started + SECONDS_IN_A_KERNEL else max(1, size // 2)

    def twin(self, *arguments: Any, **options: Any) -> Ledger:
        checkpoint(replays=1)
        return super().twin(*arguments, **options)
