"""Pickles tasks for workers, with the user's code as it stands in this process's memory.

A class that travels with its code gets new methods whenever it is opened, and a compiled one would be compiled again.
So each worker opens it only once.
"""

import io
import pickle
import sys
import uuid
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from v2g_abm.base.errors import InputError, RunStopped
from v2g_abm.base.own_code import CACHED_FUNCTION, OwnCode
from v2g_abm.base.parts import Part
from v2g_abm.runs.work.identity import file_hash

# What ties a module to the machine on which it was imported.
_LEFT_BEHIND = ("__builtins__", "__loader__", "__spec__")


class Packer:
    """Pickles the tasks of one study."""

    def __init__(self) -> None:
        # A cluster's workers outlive the study, and the next one may bring other code for the same class.
        self._study = uuid.uuid4().hex
        self._classes: dict[type, bytes] = {}
        self._hashes: dict[Path, str] = {}

    def pack(self, task: Any, elsewhere: bool = False) -> bytes:
        """The task, for `pickle.loads`. One that goes `elsewhere` checks that machine's copies of a plug-in's files."""
        packer = self
        parts: list[Part] = []

        class Pickler(_CodePickler):
            def reducer_override(self, value: Any) -> Any:
                if isinstance(value, Part):
                    parts.append(value)
                if isinstance(value, type) and issubclass(value, Part) and not value.built_in():
                    return _open_once, (packer._study, packer._packed_class(value))
                return super().reducer_override(value)

        packed = Pickler.dumps(task)
        named = [part for part in parts if elsewhere and part.named_files()]
        if not named:
            return packed
        for part in named:
            self._hashes |= {file: file_hash(file) for file in part.named_files() if file not in self._hashes}
        expected = [(part, {self._hashes[file] for file in part.named_files()}) for part in named]
        return pickle.dumps(_Guarded(self._study, Pickler.dumps(expected), packed))

    def _packed_class(self, kind: type[Part]) -> bytes:
        if kind not in self._classes:
            imported_late = _import_ahead(kind)
            OwnCode([*kind.own_classes()]).send_by_value()
            try:
                self._classes[kind] = _CodePickler.dumps((kind, imported_late))
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(
                    f"{kind.__name__} can't be sent to workers: {error}. Make that object inside the function that "
                    "uses it, or use --workers 1."
                ) from error
        return self._classes[kind]


class _Guarded(NamedTuple):
    """A task that first compares the files which its parts find on this machine with those that they were sent from."""

    study: str
    expected: bytes
    task: bytes

    def __call__(self) -> Any:
        for part, hashes in pickle.loads(self.expected):
            for file in part.named_files():
                if _hash_once(self.study, file) not in hashes:
                    raise RunStopped(f"A worker's {file} differs from the file that {part.title} reads here. Copy it.")
        return pickle.loads(self.task)()


class _CodePickler(cloudpickle.Pickler):
    """Also sends by value what cloudpickle can't: cached functions, and modules that import each other."""

    @classmethod
    def dumps(cls, value: Any) -> bytes:
        packed = io.BytesIO()
        cls(packed).dump(value)
        return packed.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED_FUNCTION) and _goes_by_value(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, ModuleType) and _goes_by_value(value.__name__):
            names = {name: held for name, held in vars(value).items() if name not in _LEFT_BEHIND}
            return _module, (value.__name__,), names
        return super().reducer_override(value)


def _goes_by_value(module: str) -> bool:
    """Also true of a package that holds such a module."""
    own = cloudpickle.list_registry_pickle_by_value()
    return module == "__main__" or any(f"{name}.".startswith(f"{module}.") for name in own)


def _import_ahead(kind: type[Part]) -> dict[str, ModuleType]:
    """The user's modules that a function imports when it is called. A worker would look for them on its own disk."""
    names = sorted(OwnCode([*kind.own_classes()]).imported_late)
    for name in names:
        # If it fails here, it fails in the plug-in too, which then names the cause.
        with suppress(Exception):
            import_module(name)
    return {name: sys.modules[name] for name in names if name in sys.modules}


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _module(name: str) -> ModuleType:
    return ModuleType(name)


@lru_cache(maxsize=256)
def _hash_once(study: str, file: Path) -> str:
    return file_hash(file)


@lru_cache(maxsize=256)
def _open_once(study: str, packed: bytes) -> type:
    kind, imported_late = pickle.loads(packed)
    sys.modules.update(imported_late)
    return kind
