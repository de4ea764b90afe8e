"""What decides a study's numbers: its config, the contents of its files and plug-ins, and the libraries' versions."""

import hashlib
import inspect
import json
import sys
import uuid
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from v2g_abm.errors import InputError
from v2g_abm.experiments.jobs import Job
from v2g_abm.parts import Part

# Those that draw, compute or read a number. A folder and a cluster's workers must have the same versions of them.
PACKAGES = ("v2g-abm", "numpy", "numba", "llvmlite", "pandas", "pyarrow", "scipy", "mesa", "simpy", "tzdata")
# The only keys that change no day's rows.
_NOT_IN_A_SETTING = ("days", "report")


@cache
def versions() -> dict[str, str]:
    """The versions here of Python, whose `sum` has changed its rounding, and of `PACKAGES`."""
    return {name: version(name) for name in PACKAGES} | {"python": "{}.{}".format(*sys.version_info)}


def digest(value: Any) -> str:
    """A short name for plain data. The order of a mapping counts, as that of `drivers` decides who is in a group."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


class Identities:
    """Names the jobs of one study. Files count by name and contents, not by folder, so a project can be moved."""

    def __init__(self) -> None:
        # The SHA-256 of each data file and plug-in met so far.
        self.hashes: dict[str, str] = {}
        self._classes: dict[str, type[Part]] = {}
        self._stand_ins: dict[str, str] = {}
        self._settings: dict[Job, str] = {}

    def setting(self, job: Job) -> str:
        """Names the job's config, whatever its number of days."""
        if job not in self._settings:
            config = job.scenario.config
            keys = {key: value for key, value in config.as_keys().items() if key not in _NOT_IN_A_SETTING}
            parts = [[*map(self._plugin, part.own_classes()), part.as_config()] for part in _parts_in(config)]
            self._settings[job] = digest(self._without_folders([keys, parts]))
        return self._settings[job]

    def key(self, job: Job) -> str:
        """Names the job's chunks. Jobs with one key give the same rows for the same day."""
        return digest([self.setting(job), job.plan()])

    def _without_folders(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict) and key != "where":
            return {name: self._without_folders(held, name) for name, held in value.items()}
        if isinstance(value, list):
            return [self._without_folders(held, key) for held in value]
        if not isinstance(value, str):
            return value
        if key == "file" and value not in self.hashes and Path(value).is_file():
            self._note(value, _file_hash(Path(value)))
        return self._stand_ins.get(value, value)

    def _plugin(self, kind: type[Part]) -> str:
        """Configs name a class by its reference, so two classes under one would be given the same days."""
        reference = kind.reference()
        if self._classes.setdefault(reference, kind) is not kind:
            raise InputError(
                f"Two different classes are both {reference}. Give each a name of its own, or make what "
                "differs a parameter of one class."
            )
        if reference not in self.hashes:
            self._note(reference, _code_hash(kind))
        return reference

    def _note(self, place: str, contents: str) -> None:
        """Copies of a plug-in in two folders may use different files beside them, so copies are numbered."""
        name = Path(place).name
        copies = sum(held == contents and Path(other).name == name for other, held in self.hashes.items())
        self.hashes[place], self._stand_ins[place] = contents, f"{name} {contents} {copies}"


def _parts_in(value: Any) -> Iterator[Part]:
    """Also those that are parameters of other parts."""
    if isinstance(value, Part):
        yield value
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict | list | tuple):
        for held in value.values() if isinstance(value, dict) else value:
            yield from _parts_in(held)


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
