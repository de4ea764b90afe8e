"""What decides a study's numbers: its config, the contents of its files and plug-ins, and the libraries' versions."""

import hashlib
import inspect
import json
import sys
import uuid
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from v2g_abm.base.errors import InputError
from v2g_abm.base.own_code import OwnCode
from v2g_abm.base.parts import Part, parts_in
from v2g_abm.runs.work.jobs import Job

# Those that draw, compute or read a number. A folder and a cluster's workers must have the same versions of them.
PACKAGES = (
    "v2g-abm",
    "numpy",
    "numba",
    "llvmlite",
    "pandas",
    "pyarrow",
    "scipy",
    "mesa",
    "simpy",
    "tzdata",
    "holidays",
)
# Ends the name under which a class's functions and constants are hashed, as they stand in memory.
IN_MEMORY = " in memory"
# The only keys that change no day's rows.
_NOT_IN_A_SETTING = ("days", "report")


@cache
def versions() -> dict[str, str]:
    """The versions here of Python, whose `sum` has changed its rounding, and of `PACKAGES`."""
    return {name: version(name) for name in PACKAGES} | {"python": "{}.{}".format(*sys.version_info)}


def digest(value: Any) -> str:
    """A short name for plain data. The order of a mapping counts, as that of `drivers` decides who is in a group."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


class _Use(NamedTuple):
    """A part that was run on a file: the file's hash, and what the part's code held before."""

    part: Part
    contents: str
    code: OwnCode  # keeps alive what `stores` knows by `id`
    stores: dict[tuple[int, str], int]


# In this process, the first use by each class of each version of a file.
_uses: dict[Path, dict[tuple[type, str], _Use]] = {}


class Identities:
    """Names the jobs of one study. Files count by name and contents, not by folder, so a project can be moved."""

    def __init__(self) -> None:
        # The SHA-256 of each data file and plug-in met so far.
        self.hashes: dict[str, str] = {}
        # The user's modules whose files have changed since they were imported.
        self.edited: set[Path] = set()
        self._classes: dict[str, type[Part]] = {}
        self._code: dict[type[Part], list[str]] = {}
        self._stand_ins: dict[str, str] = {}
        self._settings: dict[Job, str] = {}

    def setting(self, job: Job) -> str:
        """Names the job's config, whatever its number of days."""
        if job not in self._settings:
            config = job.scenario.config
            keys = {key: value for key, value in config.as_keys().items() if key not in _NOT_IN_A_SETTING}
            parts = [[*self._sources(part), part.as_config()] for part in parts_in(config)]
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
            self._note(value, file_hash(Path(value)))
        return self._stand_ins.get(value, value)

    def _sources(self, part: Part) -> list[str]:
        """The places, in `hashes`, of a user's code and of the files that its parameters name."""
        if part.built_in():
            return []
        kind = type(part)
        files = part.named_files()
        if kind not in self._code:
            self._code[kind] = self._note_code(kind)
        for file in files:
            if str(file) not in self.hashes:
                self._note(str(file), file_hash(file))
            _refuse_if_remembered(part, file, self.hashes[str(file)])
        return [*self._code[kind], *map(str, files)]

    def _note_code(self, kind: type[Part]) -> list[str]:
        code = OwnCode([*kind.own_classes()])
        code.send_by_value()
        files: dict[Path | None, str] = {file: self._as_run(file, source) for file, source in code.modules.values()}
        homes = {own.defined_in for own in kind.own_classes()}
        places = {self._reference(own): files.get(own.defined_in) or _source_hash(own) for own in kind.own_classes()}
        places |= {str(file): contents for file, contents in files.items() if file not in homes}
        places[kind.reference() + IN_MEMORY] = code.fingerprint()
        for place, contents in places.items():
            if place not in self.hashes:
                self._note(place, contents)
        return list(places)

    def _as_run(self, file: Path, imported: bytes) -> str:
        """The hash of a module. One that was edited after its import counts as neither version."""
        on_disk = file.read_bytes() if file.is_file() else imported
        if on_disk == imported:
            return hashlib.sha256(imported).hexdigest()
        self.edited.add(file)
        return hashlib.sha256(imported + on_disk).hexdigest()

    def _reference(self, kind: type[Part]) -> str:
        """Configs name a class by its reference, so two classes under one would be given the same days."""
        reference = kind.reference()
        if self._classes.setdefault(reference, kind) is not kind:
            raise InputError(
                f"Two different classes are both {reference}. Give each a name of its own, or make what "
                "differs a parameter of one class."
            )
        return reference

    def _note(self, place: str, contents: str) -> None:
        """Copies of a plug-in in two folders may use different files beside them, so copies are numbered."""
        name = Path(place).name
        copies = sum(held == contents and Path(other).name == name for other, held in self.hashes.items())
        self.hashes[place] = contents
        self._stand_ins[place] = f"{name} {contents} {copies}"


def _refuse_if_remembered(part: Part, file: Path, contents: str) -> None:
    """A cache that was filled from a file would answer for the file's next version too."""
    uses = _uses.setdefault(file, {})
    if (type(part), contents) in uses and len(uses) == 1:
        return
    code = OwnCode([*part.own_classes()])
    stores = code.stores()
    keeps_its_own = bool(part.__pydantic_private__) or vars(part).keys() > type(part).model_fields.keys()
    for use in (use for use in uses.values() if use.contents != contents):
        has_filled = any(use.stores.get(place, mark) != mark for place, mark in stores.items())
        if has_filled or (use.part is part and keeps_its_own):
            raise InputError(
                f"{file} has changed since {part.title} was run on it, and its code may still hold what it read "
                "then. Give the new file another name, or start Python again."
            )
    uses.setdefault((type(part), contents), _Use(part, contents, code, stores))


def file_hash(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _source_hash(kind: type[Part]) -> str:
    """Of a class without a file."""
    try:
        return hashlib.sha256(inspect.getsource(kind).encode()).hexdigest()
    except (OSError, TypeError):
        # Code that can't be seen can't be shown to be unchanged.
        return uuid.uuid4().hex
