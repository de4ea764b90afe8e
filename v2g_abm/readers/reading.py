"""The record of what a file was understood to say."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from v2g_abm.base.errors import InputError


@dataclass(frozen=True)
class Reading:
    """What was understood of a file, and what its user should look at."""

    facts: dict[str, str]
    warnings: tuple[str, ...]


@dataclass
class Findings:
    """A `Reading` in the making."""

    file: Path
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)

    def warn(self, message: str) -> None:
        """Add a warning, under the file's name."""
        self.warnings.append(f"{self.file.name}: {message}")

    def drop(self, reason: str, count: int) -> None:
        """Count rows that were dropped for a reason."""
        if count:
            self.dropped[reason] = self.dropped.get(reason, 0) + int(count)

    def finish(self) -> Reading:
        """The reading as it stands."""
        dropped = {f"dropped: {reason}": f"{count:,}" for reason, count in self.dropped.items()}
        return Reading({"file": str(self.file), **self.facts, **dropped}, tuple(dict.fromkeys(self.warnings)))


@contextmanager
def naming_the_file(file: Path) -> Iterator[None]:
    """Put the file's path before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def quoted(value: object, longest: int = 80) -> str:
    """A file's text, made safe and short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "...")


def listed(values: Iterable[object], most: int = 25) -> str:
    """Values quoted for a message, with the rest of a long list counted."""
    texts = [quoted(value) for value in values]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def in_kwh(energy: float) -> str:
    """An energy to the Wh, so that an account can be added up."""
    return f"{energy:,.3f}".rstrip("0").rstrip(".") + " kWh"
