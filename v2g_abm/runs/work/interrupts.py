"""Ctrl-C takes effect, and only where it may."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# Long enough for a finalizer to end.
SECONDS_TO_PRESS_AGAIN = 0.1


@contextmanager
def ctrl_c_repeated() -> Iterator[None]:
    """Python prints a Ctrl-C that lands in a finalizer, and drops it. During the block it is pressed again instead."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    tell = sys.unraisablehook
    timers: list[threading.Timer] = []

    def press_again(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt:
            # Pressed from here, it would be dropped with this hook.
            timers.append(threading.Timer(SECONDS_TO_PRESS_AGAIN, signal.raise_signal, (signal.SIGINT,)))
            timers[-1].start()
        else:
            tell(dropped)

    sys.unraisablehook = press_again
    try:
        yield
    finally:
        sys.unraisablehook = tell
        due = [timer for timer in timers if timer.is_alive()]
        for timer in due:
            timer.cancel()
            timer.join()
        if due:
            raise KeyboardInterrupt


@contextmanager
def ctrl_c_kept(*, deferred: bool = False) -> Iterator[None]:
    """A Ctrl-C during the block is raised at its end. Unless `deferred`, it is also raised at once.

    Raising it once is not enough: numba's dispatcher swallows it, or turns it into another error.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or handler is None:
        yield
        return
    pressed = False

    def note(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        if not deferred:
            signal.signal(number, handler)
            raise KeyboardInterrupt

    # A program's own way with the signal is left alone, or only put off.
    if deferred or handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        # A press that is still due must end here, or it would break into the cleaning up.
        with ctrl_c_repeated():
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)
