"""Ctrl-C takes effect, and only where it may."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def ctrl_c_kept(*, deferred: bool = False) -> Iterator[None]:
    """A Ctrl-C during the block is raised at its end. Unless `deferred`, it is also raised at once.

    Raising it once is not enough: finalizers and numba's dispatcher swallow it, or turn it into another error.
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
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)
