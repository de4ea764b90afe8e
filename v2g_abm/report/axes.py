"""What varies between the points of a study."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from v2g_abm.report.names import KINDS, TERMS, Term, kind_in_words, term_of
from v2g_abm.report.wording import amount, capital, listed, only_if, quoted

FEWEST_ON_A_LINE = 3


class Axis(NamedTuple):
    """A key with its values. A sampled one moves together with the other sampled keys, and is not crossed with them."""

    key: str
    values: tuple[Any, ...]
    sampled: bool = False

    @classmethod
    def of(cls, frame: pd.DataFrame, key: str, sampled: bool = False) -> "Axis":
        """The axis of a frame's column."""
        return cls(key, tuple(frame[key].unique().tolist()), sampled)

    @property
    def shared_group(self) -> str | None:
        """The group of drivers whose share this is, if it is one."""
        is_share = self.key.startswith("drivers.") and self.key.endswith(".share")
        return self.key.removeprefix("drivers.").removesuffix(".share") if is_share else None

    @property
    def term(self) -> Term:
        """The key in words."""
        if self.shared_group:
            group = quoted(self.shared_group)
            return Term(f"share of {group}", f"a share of {{}} for {group}")
        return term_of(self.key)

    @property
    def title(self) -> str:
        """Heads a column, or labels an axis."""
        noun, _, unit = self.term
        return capital(noun) + only_if(unit, f" ({unit})")

    @property
    def subject(self) -> str:
        """The key in a sentence, such as "the sell ratio"."""
        return f"the {self.term.noun}"

    @property
    def numeric(self) -> bool:
        """Whether a line may join its values."""
        numbers = all(type(value) in (int, float) and math.isfinite(value) for value in self.values)
        return numbers and len(self.values) >= FEWEST_ON_A_LINE

    @property
    def is_quantity(self) -> bool:
        """Whether it is a number of the config that an outcome may follow, as a day's number or a seed is not."""
        return self.key not in ("day", "seed") and self.numeric

    def within(self, frame: pd.DataFrame) -> "Axis":
        """With only the values that the frame has."""
        present = set(frame[self.key])
        return self._replace(values=tuple(value for value in self.values if value in present))

    def phrase(self, value: Any) -> str:
        """A short label for a value, which can be understood away from the axis' title."""
        return value if isinstance(value, str) else f"{self.term.noun} {self.number(value)} {self.term.unit}".strip()

    def number(self, value: Any) -> str:
        """A value as text. A sample's many digits are cut to three."""
        return amount(value) if self.sampled and isinstance(value, float) else value_text(value)

    def span(self, low: Any, high: Any) -> str:
        """Such as "0.25 to 0.5". A sample's numbers are rounded to about a hundredth of its range."""
        if low == high:
            return self.number(low)
        if self.sampled and self.numeric:
            decimals = 2 - math.ceil(math.log10(max(self.values) - min(self.values)))
            low, high = (round(end, max(decimals, 0)) for end in (low, high))
        return " to ".join(dict.fromkeys(map(value_text, (low, high))))

    def spoken(self, *values: Any) -> str:
        """Some values in a sentence, such as "the envelope rule" or "a sell ratio of 0 and 0.5"."""
        key = self.key.removesuffix(".kind")
        if key in KINDS:
            return listed((kind_in_words(key, value) for value in values), 6)
        if all(isinstance(value, str) for value in values) and (key in ("variant", "group") or key not in TERMS):
            return listed(map(quoted, values))
        return self.clause(listed(map(self.number, values)))

    def clause(self, numbers: str) -> str:
        """Puts numbers, such as "0 to 0.5", into the key's words."""
        noun, clause, unit = self.term
        clause = clause or f"{'an' if noun[0] in 'aeiou' else 'a'} {noun} of {{}}"
        if numbers == "1":
            clause = clause.replace("{} bays", "{} bay")
        return clause.replace("{}", f"{numbers} {unit}".strip(), 1)


def value_text(value: Any) -> str:
    """A value of a key, in full."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def place_name(axes: Iterable[Axis], row: Any) -> str:
    """A label for a row's place on these axes."""
    return ", ".join(axis.phrase(row[axis.key]) for axis in axes)


def place_in_words(axes: Iterable[Axis], row: Any) -> str:
    """A row's place in a sentence, such as "the envelope rule with a sell ratio of 0.5". Names go first."""
    ordered = sorted(axes, key=lambda axis: not isinstance(row[axis.key], str))
    first, *others = [axis.spoken(row[axis.key]) for axis in ordered] or [""]
    return first + only_if(others, f" with {listed(others, 7)}")
