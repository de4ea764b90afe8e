"""What a run, a sweep or an audit gave, whether it was just computed or is opened from its folder."""

import json
from collections.abc import Callable
from functools import cached_property, partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from v2g_abm.auditing.verdict import Verdict, judge
from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import plugins_left_unloaded
from v2g_abm.config import Config, Point, points_of, read_config
from v2g_abm.runs.store.folder import CONFIG, EXAMPLES, is_older_appraisal, is_ours
from v2g_abm.runs.store.format_1 import is_cut
from v2g_abm.runs.store.manifest import FILE, Manifest, StoredTable, read_manifest
from v2g_abm.runs.store.table_files import read_table

_EXAMPLES_OF_FORMAT_1 = "report_data/exhibits.json"
_KEPT = "`run` keeps it, and so does `sweep` if `sweep.keep` names it."
# How to get each table, for results that lack it.
_WHERE_TO_GET = {"repairs": "`audit --repair` makes it."}


def _table(name: str, description: str, where_to_get: str = "`run` and `sweep` make it.") -> Any:
    _WHERE_TO_GET[name] = where_to_get
    return property(lambda self: self.table(name), doc=description)


class Results:
    """The tables of a run, a sweep or an audit. Each is a DataFrame, read on first use."""

    def __init__(
        self,
        config: Config,
        manifest: Manifest,
        tables: dict[str, Callable[[], pd.DataFrame]],
        examples: list[dict[str, Any]],
        folder: Path | None = None,
    ) -> None:
        self.config = config
        self.folder = folder
        self.manifest = manifest
        self._readers = tables
        self.examples = examples
        self._read: dict[str, pd.DataFrame] = {}

    summary: pd.DataFrame = _table("summary", "A row for each point; in an audit, for each point and check.")
    group_summary: pd.DataFrame = _table("group_summary", "A row for each point and group of drivers.")
    days: pd.DataFrame = _table("days", "A row for each day.")
    groups: pd.DataFrame = _table("groups", "Totals for each day and group of drivers.")
    months: pd.DataFrame = _table("months", "A row for each calendar month, with its peaks and its demand charge.")
    cars: pd.DataFrame = _table("cars", "A row for each car.", _KEPT)
    slots: pd.DataFrame = _table("slots", "A row for each slot.", _KEPT)
    trajectories: pd.DataFrame = _table("trajectories", "A row for each parked car and slot.", _KEPT)
    audit: pd.DataFrame = _table("audit", "A row for each audited car.", "Only `audit` makes it.")
    sensitivity: pd.DataFrame = _table(
        "sensitivity",
        "Sobol's indices: a row for each metric and sampled key.",
        "A sweep or an audit makes it if `sweep.sample.kind` is sobol.",
    )

    @property
    def counterexamples(self) -> pd.DataFrame:
        """A row for each shrunk lie. `run` replays its `config`."""
        found = [example for example in self.examples if example["kind"] == "counterexample"]
        columns = ["point", "dimension", "found_gain", "gain", "sentence", "file", "config"]
        return pd.DataFrame(found, columns=columns + ["fault", "diagnosis"] * (self.manifest.format_version > 1))

    @cached_property
    def verdicts(self) -> tuple[Verdict, ...]:
        """For each point of an audit: whether a lie pays, the evidence, and what was searched."""
        if self.manifest.command != "audit":
            raise MissingTable(f"This {self.manifest.command} has no verdicts. Only `audit` makes them.")
        return judge(self.points, self.manifest, self.summary, self.examples)

    @property
    def repairs(self) -> pd.DataFrame:
        """A row for each point of an audit that was asked to repair: the cure, its price, and its `config`."""
        table = self.table("repairs")
        return table.assign(config=[one.get("config") for one in self.examples if one["kind"] == "repair"])

    def __repr__(self) -> str:
        tables = ", ".join(name for name in self._readers if hasattr(type(self), name))
        return f"<Results of {self.manifest.command} {self.manifest.name}: {tables}>"

    def _repr_html_(self) -> str:
        """The findings and the summary, for a notebook. Reports are built on this class, so they are looked up late."""
        return import_module("v2g_abm.report.notebook").as_html(self)

    @cached_property
    def points(self) -> list[Point]:
        """The sweep's points, or the one point of a config without a sweep."""
        with plugins_left_unloaded():
            return points_of(self.config)

    def table(self, name: str) -> pd.DataFrame:
        """The table of this name. Raises `MissingTable` if there is none."""
        if name not in self._readers:
            cure = _WHERE_TO_GET.get(name, f"It has {', '.join(self._readers)}.")
            raise MissingTable(f"This {self.manifest.noun} has no table `{name}`. {cure}")
        if name not in self._read:
            self._read[name] = self._readers[name]()
        return self._read[name]


class MissingTable(InputError, AttributeError):
    """A table that these results lack. It is also an AttributeError, so `hasattr` tells which tables there are."""


def load(folder: str | PathLike[str]) -> Results:
    """Opens a run folder. No plug-in's code is run, and no data file is needed."""
    folder = Path(folder).expanduser()
    manifest = read_manifest(folder)
    if is_older_appraisal(folder):
        raise InputError(
            f"{folder} holds an appraisal by an earlier release. Read its report.html and its CSV files as they are, "
            "or appraise its config.yaml again."
        )
    if manifest is None and is_ours(folder):
        raise _damaged(folder / FILE)
    if manifest is None:
        inside = ", ".join(str(path.parent) for path in sorted(folder.glob("*/manifest.json")))
        raise InputError(
            f"{folder} is not a run folder: it has no manifest. Name one, such as {inside or 'runs/paper/run'}."
        )
    if not manifest.finished:
        raise InputError(f"The {manifest.noun} in {folder} has not finished. Give its command again to finish it.")
    stored_examples = EXAMPLES if manifest.format_version > 1 else _EXAMPLES_OF_FORMAT_1
    for file in (CONFIG, *[stored_examples] * (manifest.command == "audit")):
        if manifest.is_damaged(folder, file):
            raise _damaged(folder / file)
    with plugins_left_unloaded():
        config = read_config(folder / CONFIG)
    try:
        examples = json.loads((folder / stored_examples).read_text("utf-8")) if manifest.command == "audit" else []
    except ValueError:
        raise _damaged(folder / stored_examples) from None
    tables: dict[str, Callable[[], pd.DataFrame]] = {}
    results = Results(config, manifest, tables, examples, folder)
    tables |= {name: partial(_read, folder.resolve(), stored, results) for name, stored in manifest.tables.items()}
    return results


def _read(folder: Path, stored: StoredTable, results: Results) -> pd.DataFrame:
    file = folder / stored.file
    manifest = results.manifest
    try:
        if not manifest.is_damaged(folder, stored.file):
            table = read_table(file, stored.types)
            unchecked = manifest.format_version == 1 and file.suffix == ".csv"
            if not (unchecked and is_cut(file, table, manifest, results.points, results.table)):
                return table
    except OSError as error:
        raise InputError(f"{file} can't be read: {error.strerror or error}.") from None
    except pa.ArrowException:
        pass
    if (now := read_manifest(folder)) and now.checksums != manifest.checksums:
        raise InputError(f"{file} was replaced by a later command. Open {folder} again with `load`.")
    raise _damaged(file)


def _damaged(file: Path) -> InputError:
    return InputError(
        f"{file} is lost, cut or changed. Restore it, or give the command that made it again to rebuild it."
    )
