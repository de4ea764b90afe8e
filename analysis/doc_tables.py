"""What a script needs to put its results into the docs. `tables.py` is the command that writes and checks them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

Kind = Literal["quick", "slow", "timing"]
Maker = Callable[[], str | Mapping[str, object]]


class Result(NamedTuple):
    """A function whose text stands in the docs."""

    make: Maker
    kind: Kind


class Unavailable(Exception):
    """Raised by a result that needs something which is not on this machine, such as real data."""


RESULTS: dict[str, Result] = {}


def result(kind: Kind) -> Callable[[Maker], Maker]:
    """Registers a function whose text belongs between `<!-- its_name -->` and `<!-- end -->` in a page.

    If it returns a mapping, each value goes after `<!-- its_name.key -->`. A value that is a function saves a
    picture, and is called only when the docs are written. CI checks the `quick` results. A `timing` differs from run
    to run, so it is written and never checked.
    """

    def register(make: Maker) -> Maker:
        if make.__name__ in RESULTS:
            raise ValueError(f"Two results are called {make.__name__}. Rename one.")
        RESULTS[make.__name__] = Result(make, kind)
        return make

    return register


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with the blank lines that set it off from its markers."""
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in (header, *rows))
    return "\n".join(["\n", head, "|" + "---|" * len(header), *body, "\n"])


def interval(value: float, half_width: float, digits: int = 1) -> str:
    """A mean and the half-width of its interval. What rounds to 0 has no sign."""
    return f"{value:z.{digits}f} ± {half_width:.{digits}f}"
