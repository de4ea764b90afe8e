"""What a run folder holds, and whether a new command may go on from it."""

import hashlib
import inspect
import json
import uuid
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from v2g_abm.config import Point
from v2g_abm.errors import InputError
from v2g_abm.experiments.jobs import Job
from v2g_abm.experiments.table_files import write_text
from v2g_abm.parts import Part

FORMAT_VERSION = 1
FILE = "manifest.json"
PACKAGES = ("v2g-abm", "numpy", "numba", "pandas", "scipy", "mesa", "simpy")

Command = Literal["run", "sweep", "audit"]


class StoredPoint(BaseModel):
    name: str
    setting: str
    days: int


class StoredTable(BaseModel):
    file: str
    types: dict[str, str]


class Manifest(BaseModel):
    product: Literal["v2g-abm"]
    format_version: int = FORMAT_VERSION
    command: Command
    exhaustive: bool
    name: str
    finished: bool = False
    versions: dict[str, str]
    # SHA-256 of each data file and plug-in.
    hashes: dict[str, str]
    config: dict[str, Any]
    points: list[StoredPoint]
    # What the data files were read as: a list of titles, each with its facts.
    readings: list[tuple[str, dict[str, str]]]
    warnings: list[str]
    tables: dict[str, StoredTable] = {}

    def write(self, folder: Path) -> None:
        write_text(folder / FILE, json.dumps(self.model_dump(mode="json"), indent=1, ensure_ascii=False) + "\n")


def describe_study(
    name: str, command: Command, stored: dict[str, Any], points: Sequence[Point], jobs: Sequence[Job]
) -> Manifest:
    readings = [(title, reading) for job in jobs for title, reading in job.scenario.source.readings.items()]
    distinct = {json.dumps([title, reading.facts]): (title, reading.facts) for title, reading in readings}
    files = dict.fromkeys(file for job in jobs for file in job.scenario.source.files)
    return Manifest(
        product="v2g-abm",
        command=command,
        exhaustive=jobs[0].plan() == "exhaustive",
        name=name,
        versions={package: version(package) for package in PACKAGES},
        hashes={str(file): _file_hash(file) for file in files}
        | {name: _code_hash(kind) for name, kind in _plugins(jobs).items()},
        config=dict(_flattened(stored)),
        points=[
            StoredPoint(name=point.name, setting=job.setting, days=job.days)
            for point, job in zip(points, jobs, strict=True)
        ],
        readings=list(distinct.values()),
        warnings=list(dict.fromkeys(warning for _, reading in readings for warning in reading.warnings)),
    )


def read_manifest(folder: Path) -> Manifest | None:
    """None if the folder has none of ours."""
    try:
        keys = json.loads((folder / FILE).read_text(encoding="utf-8-sig"))
        if not (isinstance(keys, dict) and keys.get("product") == "v2g-abm"):
            return None
        if isinstance(found := keys.get("format_version"), int) and found > FORMAT_VERSION:
            raise InputError(f"{folder} has format version {found}, from a newer release. Upgrade v2g-abm to open it.")
        return Manifest.model_validate(keys)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, ValidationError):
        return None


def differences(old: Manifest, new: Manifest) -> list[str]:
    """What stops the new study from going on from the old. Only days and a sweep's values may grow."""
    commands = [f"`{one.command}{' --exhaustive' * one.exhaustive}`" for one in (old, new)]
    if commands[0] != commands[1]:
        return [f"it holds {commands[0]}, not {commands[1]}"]
    found = [
        f"{key} was version {was}, and is {new.versions.get(key)}"
        for key, was in old.versions.items()
        if new.versions.get(key) != was
    ]
    found += [f"{file} has changed" for file, was in old.hashes.items() if new.hashes.get(file, was) != was]
    days = {(point.name, point.setting): point.days for point in new.points}
    lost = [point for point in old.points if days.get((point.name, point.setting), -1) < point.days]
    keys = [key for key in old.config | new.config if old.config.get(key) != new.config.get(key)]
    keys = [key for key in keys if lost or key.startswith(("sweep.baseline", "sweep.keep"))]
    changes = [f"{key} was {old.config.get(key, 'not set')}, and is {new.config.get(key, 'not set')}" for key in keys]
    return found + (changes or [f"the point {point.name} has changed or gone" for point in lost])


def _flattened(keys: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif key == "items" and isinstance(value, list):
            yield from _flattened({str(place): item for place, item in enumerate(value)}, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, str(value)


def _plugins(jobs: Sequence[Job]) -> dict[str, type[Part]]:
    """Points are told apart by their configs, so two classes under one name would be given the same days."""
    found: dict[str, type[Part]] = {}
    for kind in (kind for job in jobs for part in job.scenario.config.parts for kind in part.own_classes()):
        if found.setdefault(kind.reference(), kind) is not kind:
            raise InputError(
                f"Two different classes are both {kind.reference()}. Give each a name of its own, or make what "
                "differs a parameter of one class."
            )
    return found


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _code_hash(kind: type[Part]) -> str:
    if kind.defined_in and kind.defined_in.is_file():
        return _file_hash(kind.defined_in)
    try:
        return hashlib.sha256(inspect.getsource(kind).encode()).hexdigest()
    except (OSError, TypeError):
        # Code that can't be seen can't be shown to be unchanged.
        return uuid.uuid4().hex
