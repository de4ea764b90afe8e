"""Parts: the blocks of a config that have a `kind`, built in or written by a user."""

import hashlib
import importlib
import inspect
import os
import re
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from difflib import get_close_matches
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import cloudpickle
from pydantic import (
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    PydanticSchemaGenerationError,
    TypeAdapter,
    ValidationError,
)

from v2g_abm.base.errors import InputError
from v2g_abm.base.own_code import OwnCode, note_imports
from v2g_abm.base.schema import Settings

PLUGIN_FILE = re.compile(r"(?P<file>.+\.py):(?P<name>\w+)")
PLUGIN_MODULE = re.compile(r"(?P<module>[\w.]+):(?P<name>\w+)")

AS_CONFIG = PlainSerializer(lambda part: part.as_config())

_plugins_allowed = ContextVar("plugins_allowed", default=True)
# When each file that a parameter names was written, and how often that has made a plug-in's file load afresh.
_written: dict[tuple[Path, Path], int] = {}
_reloads = Counter[Path]()


class Part(Settings):
    """A subclass that sets `kind` joins its family's registry under that name."""

    # Only so that `_check_parameters` can refuse them in plain words.
    model_config = ConfigDict(arbitrary_types_allowed=True)

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, Any]]
    default_kind: ClassVar[str]
    family: ClassVar[str]
    # The file of a user's class, if it has one. It travels with the class to workers, which lack its module.
    defined_in: ClassVar[Path | None] = None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        file = None if cls.built_in() else getattr(inspect.getmodule(cls), "__file__", None)
        cls.defined_in = Path(file).resolve() if file and Path(file).is_file() else None
        if "family" in vars(cls):
            cls.kinds = {}
        if not cls.built_in():
            cls._check_name()
            cls._check_parameters()
            note_imports()
        if "kind" in vars(cls):
            cls.kinds[cls.kind] = cls

    @classmethod
    def _check_name(cls) -> None:
        name = vars(cls).get("kind", cls.__name__)
        if name in cls.kinds and cls.kinds[name].built_in():
            raise InputError(f"{cls.__name__}: the kind {name!r} is a built-in {cls.family}; choose another name")

    @classmethod
    def _check_parameters(cls) -> None:
        """A parameter is stored in the run's config, so it must be data that a config can hold."""
        if cls.__pydantic_decorators__.field_serializers:
            return
        for name, field in cls.model_fields.items():
            try:
                TypeAdapter(field.rebuild_annotation())
            except PydanticSchemaGenerationError:
                raise InputError(
                    f"{cls.__name__}: a config can't hold the parameter `{name}`. Annotate it as a number, a text or "
                    "a tuple of them, such as `tuple[float, ...]`, or as the `Path` of a file that holds it"
                ) from None

    @classmethod
    def built_in(cls) -> bool:
        """Whether the class is the package's own."""
        return cls.__module__.startswith("v2g_abm.")

    @classmethod
    def own_classes(cls) -> list[type["Part"]]:
        """A user's class, and the user's classes that it derives from."""
        return [base for base in cls.__mro__ if issubclass(base, Part) and not base.built_in()]

    @property
    def title(self) -> str:
        """The name by which tables and messages call this part."""
        return vars(type(self)).get("kind", type(self).__name__)

    @classmethod
    def reference(cls) -> str:
        """The `kind` by which a config finds this class."""
        return cls.kind if cls.built_in() else f"{cls.defined_in or cls.__module__}:{cls.__name__}"

    def as_config(self) -> dict[str, Any]:
        """The keys that build this part again."""
        return {"kind": self.reference(), **self.model_dump(mode="json", by_alias=True)}

    def named_files(self) -> list[Path]:
        """The files that a user's part names in its parameters or code, from the working folder or the class's own."""
        if self.built_in():
            return []
        folders = [Path(), *(kind.defined_in.parent for kind in self.own_classes() if kind.defined_in)]
        texts = [*_texts_in(self), *_texts_in_code(type(self))]
        paths = (folder / os.path.expanduser(text) for text in texts for folder in folders)  # noqa: PTH111
        # Unlike pathlib's, these two take any text, however long or odd.
        return list(dict.fromkeys(path.resolve() for path in paths if os.path.isfile(path)))  # noqa: PTH113

    def __str__(self) -> str:
        """Such as `threshold(low=1.2, high=1.2)`. Defaults are left out."""
        given = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        return describe(self.title, given)


class Unloaded(Part):
    """Stands for a user's part in a stored run, which is opened without running any of the user's code."""

    model_config = ConfigDict(extra="allow")

    stored_kind: str

    @property
    def title(self) -> str:
        """The name by which tables and messages call this part."""
        return self.stored_kind.rpartition(":")[2]

    def as_config(self) -> dict[str, Any]:
        """The keys that build this part again."""
        return {"kind": self.stored_kind, **(self.model_extra or {})}

    def __str__(self) -> str:
        return describe(self.title, self.model_extra or {})


def parts_in(value: Any) -> Iterator[Part]:
    """The parts in a config or in one of its blocks, also those that are parameters of other parts."""
    if isinstance(value, Part):
        yield value
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict | list | tuple):
        for held in value.values() if isinstance(value, dict) else value:
            yield from parts_in(held)


def runs_a_plugin(part: Part) -> bool:
    """Whether a part is a user's, or wraps one."""
    return not all(one.built_in() for one in parts_in(part))


@lru_cache(maxsize=256)
def _texts_in_code(kind: type[Part]) -> list[str]:
    return OwnCode([*kind.own_classes()]).texts()


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield str(value)
    elif isinstance(value, BaseModel | dict):
        yield from _texts_in(list(dict(value).values()))
    elif isinstance(value, list | tuple | set | frozenset):
        for held in sorted(value, key=str) if isinstance(value, set | frozenset) else value:
            yield from _texts_in(held)


def describe(title: str, parameters: dict[str, Any]) -> str:
    """A title with its parameters in brackets."""
    listed = ", ".join(
        f"{key}={f'{value:.12g}' if isinstance(value, float) else value}" for key, value in parameters.items()
    )
    return f"{title}({listed})" if listed else title


@contextmanager
def plugins_left_unloaded() -> Iterator[None]:
    """Has configs built inside the block stand in for users' parts, and run none of their code."""
    token = _plugins_allowed.set(False)
    try:
        yield
    finally:
        _plugins_allowed.reset(token)


def opens_a_stored_run() -> bool:
    """Whether users' parts are being left unloaded."""
    return not _plugins_allowed.get()


def one_of(family: type[Part]) -> PlainValidator:
    """Validates a key that takes any kind of part from this family."""
    return PlainValidator(partial(build_part, family))


def build_part(family: type[Part], value: Any) -> Part:
    """A part from a kind's name, a mapping, a class or an object."""
    if isinstance(value, Unloaded) and _plugins_allowed.get():
        value = value.as_config()
    if isinstance(value, family):
        return value
    if isinstance(value, str | type):
        value = {"kind": value}
    if not isinstance(value, dict):
        raise ValueError(f"expected a {family.family}: one of {', '.join(family.kinds)}, or a mapping with a kind")
    parameters = dict(value)
    kind = parameters.pop("kind", family.default_kind)
    if not isinstance(kind, str | type):
        raise ValueError(f"kind is {kind!r}; choose from {', '.join(family.kinds)}")
    if isinstance(kind, str) and opens_a_stored_run():
        return _stored_part(family, kind, parameters)
    part = find_kind(family, kind).model_validate(parameters)
    plugin = PLUGIN_FILE.fullmatch(kind) if isinstance(kind, str) else None
    if plugin and _reload_if_files_changed(Path(plugin["file"]).resolve(), part):
        return find_kind(family, kind).model_validate(parameters)
    return part


def _stored_part(family: type[Part], kind: str, parameters: dict[str, Any]) -> Part:
    if kind in family.kinds and family.kinds[kind].built_in():
        # When the run was made, the name may have been that of a user's class, with other parameters.
        with suppress(ValidationError):
            return family.kinds[kind].model_validate(parameters)
    return Unloaded(stored_kind=kind, **parameters)


def _reload_if_files_changed(plugin: Path, part: Part) -> bool:
    """A plug-in may keep what it has read, so its file is loaded afresh when one that it names was written again."""
    now = {(plugin, file): file.stat().st_mtime_ns for file in part.named_files()}
    changed = any(_written.get(key, time) != time for key, time in now.items())
    if changed:
        _reloads[plugin] += 1
        for key in [key for key in _written if key[0] == plugin]:
            del _written[key]
    _written.update(now)
    return changed


def find_kind(family: type[Part], kind: Any) -> type[Part]:
    """The class that a kind's name, `file.py:Class` or `module:Class` refers to."""
    if isinstance(kind, str) and kind in family.kinds:
        return family.kinds[kind]
    found = _import_class(kind) if isinstance(kind, str) else kind
    if found is None:
        near = get_close_matches(str(kind), family.kinds, n=1)
        raise ValueError(
            f"there is no {family.family} {kind!r}{f' (did you mean {near[0]!r}?)' if near else ''}; "
            f"choose from {', '.join(family.kinds)}, or name your own as file.py:Class"
        )
    if not (isinstance(found, type) and issubclass(found, family)):
        raise ValueError(f"{kind!r} is not a {family.family}; derive it from v2g_abm.{family.__name__}")
    if found.built_in() and "kind" not in vars(found):
        raise ValueError(f"{found.__name__} is only a base class; derive your own from it")
    return found


def _import_class(reference: str) -> Any:
    match = PLUGIN_FILE.fullmatch(reference) or PLUGIN_MODULE.fullmatch(reference)
    if not match:
        return None
    place, name = match.groups()
    if match.re is PLUGIN_FILE and not Path(place).is_file():
        raise ValueError(f"the plug-in file {place} does not exist; correct its path")
    try:
        module = _run_file(Path(place).resolve()) if match.re is PLUGIN_FILE else importlib.import_module(place)
    except InputError as error:
        raise ValueError(f"{place}: {error}") from error
    except Exception as error:
        raise ValueError(f"loading {place} failed with {explain(error)}; correct the plug-in") from error
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise ValueError(f"{place} has no class {name}; it defines {', '.join(own) or 'nothing'}")
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    source = path.read_bytes()
    # Named by its contents, so an edited file is loaded afresh.
    name = f"v2g_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}_{_reloads[path]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        # Workers, which may be on other machines, get the code itself.
        cloudpickle.register_pickle_by_value(module)
    return sys.modules[name]


def explain(error: BaseException) -> str:
    """An exception in a user's code, with the last line outside this package and its libraries."""
    package = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((package, "<frozen")) and "site-packages" not in frame.filename
    ]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def fault(part: Part, problem: str, day: int, slot: int | None = None, car: int | str | None = None) -> InputError:
    """The error for a part that misbehaves during a day."""
    place = f"day {day}" + (f", slot {slot}" if slot is not None else "") + (f", car {car}" if car is not None else "")
    return InputError(f"The {part.family} {part.title} failed on {place}: {problem}")
