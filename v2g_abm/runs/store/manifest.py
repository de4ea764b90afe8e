"""What a run folder holds, and whether a new command may go on from it."""

import json
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from v2g_abm.base.errors import InputError
from v2g_abm.config import Point
from v2g_abm.runs.store.table_files import checksum, write_text
from v2g_abm.runs.work.identity import Identities, versions
from v2g_abm.runs.work.jobs import Job

FORMAT_VERSION = 3
FILE = "manifest.json"


class StoredPoint(BaseModel):
    """A point of a stored study. `setting` is the digest of all that decides its days."""

    name: str
    setting: str
    days: int
    # What a small world of two cars holds, which can depend on a plug-in's code.
    scope: str = ""


class StoredTable(BaseModel):
    """A table's file in the run folder, and the Arrow type of each column."""

    file: str
    types: dict[str, str]


class Manifest(BaseModel):
    """The record of a study: what was asked, with which files and versions, and what was written."""

    product: Literal["v2g-abm"]
    format_version: int = FORMAT_VERSION
    command: str
    # What the command makes. Older formats call it by the command's name.
    makes: str = ""
    exhaustive: bool
    name: str
    finished: bool = False
    # Each --overwrite starts a new generation, which uses no chunk of an older one.
    generation: int = 0
    # True from the start of an --overwrite until its tables are in place.
    overwriting: bool = False
    versions: dict[str, str]
    # SHA-256 of each data file and plug-in.
    hashes: dict[str, str]
    config: dict[str, Any]
    points: list[StoredPoint]
    # What the data files were read as: a list of titles, each with its facts.
    readings: list[tuple[str, dict[str, str]]]
    warnings: list[str]
    tables: dict[str, StoredTable] = {}
    # Of each file that `load` reads. Format 1 has none.
    checksums: dict[str, str] = {}

    @property
    def noun(self) -> str:
        """What the command makes, such as a sweep or an appraisal."""
        return self.makes or self.command

    def write(self, folder: Path) -> None:
        """Stores it as the folder's manifest."""
        write_text(folder / FILE, json.dumps(self.model_dump(mode="json"), indent=1, ensure_ascii=False) + "\n")

    def is_damaged(self, folder: Path, file: str) -> bool:
        """Whether one of the study's files is lost, or is not as it was written."""
        path = folder / file
        return not path.is_file() or (file in self.checksums and checksum(path) != self.checksums[file])


def describe_study(
    name: str,
    kind: dict[str, Any],
    stored: dict[str, Any],
    points: Sequence[Point],
    jobs: Sequence[Job],
    identities: Identities,
) -> Manifest:
    """The manifest of a study that is still to run. `kind` tells of its command, and `stored` is its config."""
    readings = [(title, reading) for job in jobs for title, reading in job.scenario.source.readings.items()]
    distinct = {json.dumps([title, reading.facts]): (title, reading.facts) for title, reading in readings}
    stored_points = [
        StoredPoint(name=point.name, setting=identities.setting(job), days=job.days, scope=job.scope)
        for point, job in zip(points, jobs, strict=True)
    ]
    return Manifest(
        product="v2g-abm",
        **kind,
        name=name,
        versions=versions(),
        hashes=identities.hashes,
        config=dict(_flattened(stored)),
        points=stored_points,
        readings=list(distinct.values()),
        warnings=list(dict.fromkeys(warning for _, reading in readings for warning in reading.warnings)),
    )


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it has no whole one of ours."""
    try:
        keys = json.loads((folder / FILE).read_text(encoding="utf-8-sig"))
        if not (isinstance(keys, dict) and keys.get("product") == "v2g-abm"):
            return None
        found = keys.get("format_version")
        if not (isinstance(found, int) and found > FORMAT_VERSION):
            return Manifest.model_validate(keys)
    except (OSError, ValueError):
        return None
    raise InputError(f"{folder} has format version {found}, from a newer release. Upgrade v2g-abm to open it.")


def differences(old: Manifest, new: Manifest) -> list[str]:
    """What stops the new study from going on from the old. Only `days` may change, and a sweep may gain points."""
    commands = [f"`{one.command}{' --exhaustive' if one.exhaustive else ''}`" for one in (old, new)]
    if commands[0] != commands[1]:
        return [f"it holds {commands[0]}, not {commands[1]}"]
    found = [
        f"{key} was version {was}, and is {new.versions.get(key)}"
        for key, was in old.versions.items()
        if new.versions.get(key) != was
    ]
    found += [f"{file} has changed" for file, was in old.hashes.items() if new.hashes.get(file, was) != was]
    settings = {point.setting for point in new.points}
    lost = [point.name for point in old.points if point.setting not in settings]
    keys = [key for key in old.config | new.config if key != "days" and old.config.get(key) != new.config.get(key)]
    keys = [key for key in keys if lost or key.startswith(("sweep.baseline", "sweep.keep"))]
    # A column of the user's own points may have thousands of values, so its lost points are named instead.
    keys = [key for key in keys if not key.startswith("sweep.points.")]
    found += [f"{key} was {old.config.get(key, 'not set')}, and is {new.config.get(key, 'not set')}" for key in keys]
    if lost and not found:
        return _reordered(old, new) or [f"the point {name or 0} has changed or gone" for name in lost]
    return found


def same_tables(old: Manifest, new: Manifest) -> bool:
    """Whether two studies without differences also have the same days, points and labels, in the same order."""
    was, now = ([pair for pair in one.config.items() if not pair[0].startswith("report.")] for one in (old, new))
    return old.points == new.points and was == now


def _reordered(old: Manifest, new: Manifest) -> list[str]:
    paths = ([key.split(".") for key in one.config if key != "days"] for one in (old, new))
    for was, now in zip(*paths, strict=False):
        if was != now:
            shared = takewhile(lambda pair: pair[0] == pair[1], zip(was, now, strict=False))
            return [f"the order of {'.'.join(step for step, _ in shared)} has changed"]
    return []


def _flattened(keys: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif key == "items" and isinstance(value, list):
            yield from _flattened({str(place): item for place, item in enumerate(value)}, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, str(value)
