"""Progress and notices, on standard error."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A user's text, with nothing that a terminal would obey."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


class Progress:
    """Shows bars and notices if `shown`, and warnings always."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)

    def say(self, notice: str) -> None:
        """Prints a notice, if progress is shown."""
        if self._shown:
            self.insist(notice)

    def insist(self, notice: str) -> None:
        """Says it even if progress is not shown."""
        self._console.print(printable(notice), soft_wrap=True)

    @contextmanager
    def if_slow(self, seconds: float, notice: str) -> Iterator[None]:
        """Prints the notice if the block is still running after so many seconds."""
        timer = threading.Timer(seconds, self.insist, (notice,))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    @contextmanager
    def meanwhile(self, seconds: float, look: Callable[[], None]) -> Iterator[None]:
        """Calls `look` at this interval during the block, on another thread."""
        ended = threading.Event()

        def repeat() -> None:
            while not ended.wait(seconds):
                look()

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    @contextmanager
    def bar(self, what: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
        """Shows a bar during the block, and gives the function that advances it."""
        columns = (
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
        )
        with progress.Progress(
            what, *columns, console=self._console, disable=not self._shown, redirect_stdout=False
        ) as bars:
            task = bars.add_task(what, total=total, completed=done)
            yield lambda steps: bars.advance(task, steps)
