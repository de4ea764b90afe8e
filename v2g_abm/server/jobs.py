"""Work that may take long, kept off the thread that answers the browser."""

import logging
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar

from v2g_abm.base.errors import InputError
from v2g_abm.mechanism.what_if.question import watching
from v2g_abm.simulation.stages import Stage, following

Repaint = Callable[[], None]

# Work that ends within this many seconds is shown at once, with no notice of waiting.
PATIENCE = 0.3
SECONDS_BETWEEN_REPAINTS = 1.0

_current: ContextVar["BackgroundJob | None"] = ContextVar("job", default=None)


class _Cancelled(BaseException):
    """Not an Exception, which would be reported as the fault of the plug-in that it passes through."""


class BackgroundJob:
    """One piece of work on its own thread. A new job is idle until `start`."""

    def __init__(self, repaint: Repaint) -> None:
        self.error = ""
        self.stages: list[Stage] = []
        self.replays = 0
        self._repaint = repaint
        self._started_at = time.monotonic()
        self._working = self._waited_for = self._cancelled = False
        self._thread: threading.Thread | None = None
        self._may_go_on = threading.Event()
        self._may_go_on.set()

    @property
    def busy(self) -> bool:
        """Whether there is work left, be it paused or not."""
        return self._working and not self._cancelled

    @property
    def paused(self) -> bool:
        """Whether the work waits for `resume`."""
        return self.busy and not self._may_go_on.is_set()

    @property
    def seconds(self) -> float:
        """The job's age."""
        return time.monotonic() - self._started_at

    @property
    def slow(self) -> bool:
        """Whether it has been at work for long enough to say so."""
        return self.busy and not self.paused and self.seconds >= PATIENCE

    def start(self, work: Callable[[], None]) -> None:
        """Starts the work, and returns when it is done, or soon if it is slow. The job then repaints by itself."""
        self._working = self._waited_for = True
        thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        thread.start()
        self._thread = thread
        self.wait(PATIENCE)
        self._waited_for = False
        if self.busy:
            threading.Thread(target=self._repaint_meanwhile, daemon=True).start()

    def wait(self, seconds: float | None = None) -> None:
        """Returns when the work has ended, or after so many seconds."""
        if self._thread:
            self._thread.join(seconds)

    def pause(self) -> None:
        """Holds the work at its next checkpoint, so that none of it is lost."""
        self._may_go_on.clear()

    def resume(self) -> None:
        """Lets paused work go on."""
        self._may_go_on.set()

    def cancel(self) -> None:
        """Ends the work at its next checkpoint."""
        self._cancelled = True
        self.resume()

    def _run(self, work: Callable[[], None]) -> None:
        _current.set(self)
        try:
            with watching(checkpoint), following(self.stages):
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

    def _repaint_meanwhile(self) -> None:
        """Not left to the checkpoints, since a slow plug-in may pass none for minutes."""
        while self.busy:
            self.wait(SECONDS_BETWEEN_REPAINTS)
            if self.slow:
                self._repaint()

    def _pass_checkpoint(self, replays: int) -> None:
        if not self._cancelled:
            self._may_go_on.wait()
        if self._cancelled:
            raise _Cancelled
        self.replays += replays


def checkpoint(replays: int = 0) -> None:
    """Lets the calling job be paused or ended here, and counts its replays."""
    if job := _current.get():
        job._pass_checkpoint(replays)
