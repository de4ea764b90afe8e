"""Switches off what makes a user's scheduler fast, so that its results can be compared with their definition."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

KEEP_NO_STATE = (
    "Days and slots are played many times and in any order. Keep no state, and draw only from the generator that "
    "you are given (see docs/extending.md)."
)
MIND_NUMBA = (
    "numba's `sort` puts ties in any order, it takes 2 ** -1 for 0, and a tuple in `self` is an array (see "
    "docs/extending.md). Avoid these, or remove `compiled = True`."
)

compiles = ContextVar("compiles", default=True)
takes_shortcuts = ContextVar("takes_shortcuts", default=True)


@contextmanager
def _switched_off(switch: ContextVar[bool]) -> Iterator[None]:
    token = switch.set(False)
    try:
        yield
    finally:
        switch.reset(token)


@contextmanager
def in_python() -> Iterator[None]:
    """Days that start inside the block ignore `compiled = True`."""
    with _switched_off(compiles):
        yield


@contextmanager
def plainly() -> Iterator[None]:
    """As `in_python`, and every what-if plays the whole day again."""
    with in_python(), _switched_off(takes_shortcuts):
        yield
