"""What a command gave, whether it was just computed or is opened from its folder."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import plugins_left_unloaded
from v2g_abm.config import Config, Point, points_of
from v2g_abm.runs.store.manifest import Manifest

# For each table's name, the function that reads it or works it out.
Readers = dict[str, Callable[[], pd.DataFrame]]
# Worked examples, as plain data. Each has a `kind` and a `point`.
Examples = list[dict[str, Any]]

_KEPT = "`run` keeps it, and so does `sweep` if `sweep.keep` names it."
# How to get each table, for a record that lacks it.
WHERE_TO_GET: dict[str, str] = {}


def named_table(name: str, description: str, where_to_get: str = "`run` and `sweep` make it.") -> Any:
    """The property that gives a record's table of this name."""
    WHERE_TO_GET[name] = where_to_get
    return property(lambda self: self.table(name), doc=description)


class MissingTable(InputError, AttributeError):
    """A table that these results lack. It is also an AttributeError, so `hasattr` tells which tables there are."""


class Record:
    """A command's config, manifest, tables and examples. Each table is a DataFrame, read on first use."""

    def __init__(
        self, config: Config, manifest: Manifest, readers: Readers, examples: Examples, folder: Path | None = None
    ) -> None:
        self.config = config
        self.folder = folder
        self.manifest = manifest
        self.examples = examples
        self._readers = readers
        self._read: dict[str, pd.DataFrame] = {}

    @classmethod
    def of(cls, record: "Record") -> Self:
        """The same record, with this class's names for its tables."""
        return cls(record.config, record.manifest, record._readers, record.examples, record.folder)

    summary: pd.DataFrame = named_table("summary", "A row for each point, or for each point and check.")
    group_summary: pd.DataFrame = named_table("group_summary", "A row for each point and group of drivers.")
    days: pd.DataFrame = named_table("days", "A row for each day.")
    groups: pd.DataFrame = named_table("groups", "Totals for each day and group of drivers.")
    months: pd.DataFrame = named_table("months", "A row for each calendar month, with its peaks and its demand charge.")
    cars: pd.DataFrame = named_table("cars", "A row for each car.", _KEPT)
    slots: pd.DataFrame = named_table("slots", "A row for each slot.", _KEPT)
    trajectories: pd.DataFrame = named_table("trajectories", "A row for each parked car and slot.", _KEPT)
    sensitivity: pd.DataFrame = named_table(
        "sensitivity",
        "Sobol's indices: a row for each metric and sampled key.",
        "It is made if `sweep.sample.kind` is sobol.",
    )

    @cached_property
    def points(self) -> list[Point]:
        """The sweep's points, or the one point of a config without a sweep."""
        with plugins_left_unloaded():
            return points_of(self.config)

    def table(self, name: str) -> pd.DataFrame:
        """The table of this name. Raises `MissingTable` if there is none."""
        if name not in self._readers:
            cure = WHERE_TO_GET.get(name, f"It has {', '.join(self._readers)}.")
            raise MissingTable(f"This {self.manifest.noun} has no table `{name}`. {cure}")
        if name not in self._read:
            self._read[name] = self._readers[name]()
        return self._read[name]
