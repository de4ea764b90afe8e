"""One control, and how its text is read."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple

# The controls that the visitor has changed, by name and in that order, as the browser sends them.
Changes = Mapping[str, str]


class Control(NamedTuple):
    """A menu, a slider or a box of text. Most are named by the config's key that they set."""

    name: str
    label: str
    widget: Literal["select", "share", "text"]
    value: str
    hint: str = ""
    options: tuple[str, ...] = ()
    place: Literal["sweep", "mechanism", "pinned", "main", "folded"] = "main"
    blank: str = ""  # what an empty box means, where it stands for `unset`
    unset: float | None = math.inf

    def allows(self, value: str) -> bool:
        """Says whether a visitor could give it this value. Text is only ever read as numbers, so any will do."""
        if self.widget == "share":
            share = number(value)
            return not isinstance(share, str) and 0 <= share <= 1
        return self.widget == "text" or value in self.options

    def after(self, changes: Changes) -> "Control":
        """Returns it with the visitor's value, if it allows that."""
        value = changes.get(self.name)
        return self._replace(value=value) if value is not None and self.allows(value) else self

    def read(self) -> Any:
        """Returns the value for the config: an option, a number, or a range such as `0.85 to 0.95`."""
        if self.widget == "select":
            return self.value
        if self.blank and self.value.strip() in ("", self.blank):
            return self.unset
        ends = [number(end) for end in self.value.split(" to ")]
        return ends if len(ends) == 2 else number(self.value)


def number(text: str) -> int | float | str:
    """Reads a number. Other text is returned as it is, for the config to refuse in its own words."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def written(value: Any) -> str:
    """Writes a config's value as `Control.read` reads it."""
    if isinstance(value, tuple):
        return " to ".join(distinct(map(written, value)))
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    return str(value)


def distinct(texts: Iterable[str]) -> tuple[str, ...]:
    """Drops repeats, and keeps the order."""
    return tuple(dict.fromkeys(texts))
