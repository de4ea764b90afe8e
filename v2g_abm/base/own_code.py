"""A user's own code behind a plug-in: the files that it imports, and what it reaches in memory.

The two can differ, since Python keeps a module as it was imported.
"""

import ast
import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from v2g_abm.base.top_level import names_filled, texts_behind

CACHED_FUNCTION: Any = type(cache(int))

_INSTALLED = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[1])
_CONTAINERS = (dict, list, set)
_CONSTANTS = (type(None), int, float, complex, str, bytes, np.generic)
# What pydantic and this package put into a class.
_NOT_WRITTEN = ("model_config", "defined_in", "kinds")


class _Import(NamedTuple):
    spec: Any  # a reload gives the module a new one
    source: bytes


_imports: dict[ModuleType, _Import] = {}
# Containers that were empty when first seen, by their `id`. Holding them keeps that from being used again.
_caches: dict[int, Any] = {}


def note_imports() -> None:
    """Keeps the source of the user's modules that are new, before their files can be edited."""
    for module in list(sys.modules.values()):
        file = _file_of(module)
        if file and not _is_installed(file):
            with suppress(OSError):
                _source_of(module)


def _file_of(module: Any) -> str | None:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return file if isinstance(file, str) and file.endswith(".py") else None


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    in_packages = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_packages) or any(path.is_relative_to(folder) for folder in _INSTALLED)


def _source_of(module: ModuleType) -> bytes:
    spec = vars(module).get("__spec__")
    if module not in _imports or _imports[module].spec is not spec:
        _imports[module] = _Import(spec, Path(str(module.__file__)).read_bytes())
    return _imports[module].source


class _Held(NamedTuple):
    """A value that the code reaches by name."""

    owner: int
    name: str
    value: Any
    has_file: bool


class OwnCode:
    """What some classes reach of their author's code. An installed library is not that, unless it holds the classes."""

    def __init__(self, classes: list[type]) -> None:
        self._packages = {kind.__module__.partition(".")[0] for kind in classes}
        self._seen: dict[int, Any] = {}
        self._codes: list[CodeType] = []
        self._held: list[_Held] = []
        self._assigned: set[str] = set()
        self._reached: set[str] = set()
        self._late: set[str] = set()
        for kind in classes:
            self._visit(kind)

    @cached_property
    def modules(self) -> dict[str, tuple[Path, bytes]]:
        """The file and the source of each module that is reached, and of all that those import."""
        return self._with_imports(self._reached | self._late)

    @property
    def imported_late(self) -> set[str]:
        """The modules that a function imports only when it is called, and all that those import."""
        return set(self._with_imports(self._late))

    def _with_imports(self, names: set[str]) -> dict[str, tuple[Path, bytes]]:
        found: dict[str, tuple[Path, bytes]] = {}
        # A plug-in's file gets its module's name from its path, which must not decide the order.
        waiting = sorted(names, key=lambda name: Path(_find_file(name) or name).name + name)
        for name in waiting:
            file = None if name in found else self._own_file(name)
            if file:
                with suppress(OSError):
                    source = _source_of(sys.modules[name]) if name in sys.modules else Path(file).read_bytes()
                    found[name] = Path(file).resolve(), source
                    package = name if Path(file).stem == "__init__" else name.rpartition(".")[0]
                    waiting += _imported_by(source, package)
        return found

    def send_by_value(self) -> None:
        """Has cloudpickle send the code itself, where it would send a name for the other side to import."""
        for name in self.modules.keys() & sys.modules.keys():
            cloudpickle.register_pickle_by_value(sys.modules[name])

    def fingerprint(self) -> str:
        """The SHA-256 of the functions and constants in memory. Caches and counters don't count."""
        facts = [_code_facts(code) for code in self._codes]
        filled = {name for _, source in self.modules.values() for name in names_filled(source)}
        for held in self._held:
            if isinstance(held.value, _CONTAINERS) and not held.value:
                _caches[id(held.value)] = held.value
            # A file speaks for what a container first held that its functions fill. A notebook has none.
            is_filled = held.has_file and held.name in filled
            is_store = isinstance(held.value, _CONTAINERS) and (is_filled or id(held.value) in _caches)
            if held.name not in self._assigned and not is_store:
                facts.append(f"{held.name}={_data_facts(held.value)}")
        return hashlib.sha256("\n".join(facts).encode()).hexdigest()

    def texts(self) -> list[str]:
        """The texts and paths in the code, and in what made its globals on import. Some may name files."""
        values = [constant for code in self._codes for constant in code.co_consts]
        values += [held.value for held in self._held if held.name not in self._assigned]
        names = {held.name for held in self._held}
        values += texts_behind(names, [source for _, source in self.modules.values()])
        return [str(value) for value in values if isinstance(value, str | Path)]

    def stores(self) -> dict[tuple[int, str], int]:
        """A number for each place where the code could keep something, which changes when it does."""
        marks = {}
        for owner, name, value, _ in self._held:
            if isinstance(value, _CONTAINERS):
                marks[owner, name] = len(value)
            elif isinstance(value, CACHED_FUNCTION):
                marks[owner, name] = value.cache_info().currsize
            elif name in self._assigned:
                marks[owner, name] = id(value)
        return marks

    def _own_file(self, name: str) -> str | None:
        """The file of a module, imported or not, if it is the user's."""
        top = name.partition(".")[0]
        file = _find_file(top)
        if top not in self._packages and (top in sys.stdlib_module_names or (file and _is_installed(file))):
            return None
        file = _find_file(name)
        return file if file and (top in self._packages or not _is_installed(file)) else None

    def _is_own(self, name: Any) -> bool:
        """Whether what a module of this name defines is the user's. A notebook's has no file."""
        if name == "__main__" or name in self._packages:
            return True
        return name in sys.modules and self._own_file(name) is not None

    def _visit(self, value: Any) -> None:
        if isinstance(value, _CONSTANTS) or id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, type):
            self._visit_class(value)
        else:
            for inner in _inside(value):
                self._visit(inner)

    def _visit_class(self, kind: type) -> None:
        if not self._is_own(kind.__module__):
            return
        self._reached.add(kind.__module__)
        for name, value in list(vars(kind).items()):
            if isinstance(value, FunctionType) or not (name.startswith("__") or name in _NOT_WRITTEN):
                self._hold(kind, name, value, kind.__module__)
        for base in kind.__bases__:
            self._visit(base)

    def _visit_function(self, function: FunctionType) -> None:
        home = function.__globals__.get("__name__", "__main__")
        self._visit(getattr(function, "__wrapped__", None))
        if not self._is_own(home):
            return
        self._reached.add(home)
        codes = list(_nested(function.__code__))
        self._codes += codes
        for code in codes:
            self._note_steps(code, function.__globals__.get("__package__"))
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for place, default in enumerate(defaults):
            self._hold(function, f"default {place}", default, home)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is still empty
                self._hold(cell, name, cell.cell_contents, home)
        names = [name for code in codes for name in code.co_names if not name.startswith("__")]
        spaces = [function.__globals__]
        for space in spaces:
            for name in (name for name in dict.fromkeys(names) if name in space):
                value = space[name]
                if not isinstance(value, ModuleType):
                    self._hold(space, name, value, space.get("__name__", home))
                elif self._is_own(value.__name__) and not any(vars(value) is known for known in spaces):
                    self._reached.add(value.__name__)
                    spaces.append(vars(value))

    def _note_steps(self, code: CodeType, package: str | None) -> None:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            rebinds_outer = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            if rebinds_outer or step.opname in ("STORE_GLOBAL", "STORE_ATTR"):
                self._assigned.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, members = (before.argval for before in steps[place - 2 : place])
                names = _candidates("." * level + step.argval, members or (), package)
                self._late.update(name for name in names if self._own_file(name))

    def _hold(self, owner: Any, name: str, value: Any, home: str) -> None:
        self._held.append(_Held(id(owner), name, value, _file_of(sys.modules.get(home)) is not None))
        self._visit(value)


def _find_file(name: str) -> str | None:
    if name in sys.modules:
        return _file_of(sys.modules[name])
    try:
        spec = find_spec(name)
    except (ImportError, AttributeError, ValueError):
        return None
    return spec.origin if spec and spec.origin and spec.origin.endswith(".py") else None


@cache
def _imported_by(source: bytes, package: str) -> list[str]:
    """The name of each module that an import in this source could load, wherever it stands."""
    names: list[str] = []
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [name for alias in node.names for name in _candidates(alias.name, (), package)]
            elif isinstance(node, ast.ImportFrom):
                members = tuple(alias.name for alias in node.names)
                names += _candidates("." * node.level + (node.module or ""), members, package)
    return names


def _candidates(written: str, members: tuple[str, ...], package: str | None) -> list[str]:
    """A module with its packages, and its members, which may be modules too."""
    try:
        name = resolve_name(written, package)
    except ImportError:
        return []
    steps = name.split(".")
    return [".".join(steps[: depth + 1]) for depth in range(len(steps))] + [f"{name}.{one}" for one in members]


def _inside(value: Any) -> list[Any]:
    """Where a value may hold more code."""
    if isinstance(value, dict):
        return [held for held in value.values() if callable(held)]
    if isinstance(value, list | tuple):
        return [held for held in value if callable(held)]
    if isinstance(value, staticmethod | classmethod | MethodType):
        return [value.__func__]
    if isinstance(value, partial | cached_property):
        return [value.func]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, CACHED_FUNCTION):
        return [value.__wrapped__]
    # numba keeps what it has compiled as `py_func`.
    return [type(value), vars(value).get("py_func") if hasattr(value, "__dict__") else None]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _code_facts(code: CodeType) -> str:
    return f"{code.co_code.hex()} {code.co_names} {_data_facts(code.co_consts)}"


def _data_facts(value: Any, depth: int = 10) -> str:
    """Plain data as text that is the same in every process, and in every folder."""
    if isinstance(value, str) and Path(value).is_absolute():
        return Path(value).name
    if isinstance(value, _CONSTANTS):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if not (depth and isinstance(value, (*_CONTAINERS, tuple, frozenset))):
        return "?"
    facts = [_data_facts(held, depth - 1) for held in (value.items() if isinstance(value, dict) else value)]
    return f"({', '.join(sorted(facts) if isinstance(value, set | frozenset) else facts)})"
