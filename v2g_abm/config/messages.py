"""Errors in a config, put so that they name the key, the value and the cure."""

import reprlib
from decimal import Decimal
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part, find_kind

KeyPath = tuple[str | int, ...]

_EXPECTED = {
    "model_type": "a block of keys",
    "dict_type": "a block of keys",
    "tuple_type": "a list, such as [1, 2]",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_parsing_size": "a smaller whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a number, with a point for decimals",
    "float_type": "a number",
    "date_from_datetime_parsing": "a date, such as 2024-06-30",
    "path_type": "a file's path",
}


class KeyFault(InputError):
    """A fault at one key. Whoever knows the config's file adds its name and the line."""

    def __init__(self, path: KeyPath, problem: str) -> None:
        super().__init__(path, problem)
        self.path = path
        self.problem = problem

    def __str__(self) -> str:
        return f"{dotted(self.path)}: {self.problem}" if self.path else self.problem


def dotted(path: KeyPath) -> str:
    """A key's path as `--set` takes it."""
    return ".".join(map(str, path))


def suggestion(word: str, choices: list[str]) -> str:
    """A question that offers the nearest choice, or nothing if none is near."""
    near = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {near[0]}? " if near else ""


def first_fault(error: ValidationError, root: type[BaseModel], given: dict[str, Any]) -> KeyFault:
    """The most telling of pydantic's errors, in the user's terms."""
    # A misspelt key also shows as a missing one, and the misspelling is the better news.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    kind = faults[0]["type"]
    location = faults[0]["loc"]
    value = faults[0]["input"]
    path, block = _follow(location, root, given)
    if kind == "extra_forbidden":
        keys = [*(["kind"] if issubclass(block, Part) else []), *block.model_fields]
        nesting = "write a dotted key as nested blocks; " if "." in str(path[-1]) else ""
        cure = nesting or _other_kinds(block, str(path[-1])) or suggestion(str(path[-1]), keys)
        return KeyFault(path, f"unknown key; {cure}The keys here are {', '.join(keys)}")
    if kind == "missing":
        return KeyFault(
            path, f"this key is missing; add it. {block.model_fields[str(path[-1])].description or ''}".strip()
        )
    if kind == "value_error":
        problem = faults[0]["msg"].removeprefix("Value error, ")
        return KeyFault(path, problem if isinstance(value, dict) else f"{_shown(value)} is refused: {problem}")
    if isinstance(value, dict) and value and all(str(key).isdecimal() for key in value):
        return KeyFault(path, "a number picks an entry only of a list that the config gives; set the whole list")
    alike = [fault for fault in faults if _follow(fault["loc"], root, given)[0] == path and fault["input"] is value]
    expected = [_EXPECTED.get(fault["type"], fault["msg"].replace("Input should be ", "")) for fault in alike]
    expected = [f"a number {text}" if text.startswith(("greater", "less")) else text for text in expected]
    return KeyFault(path, f"{_shown(value)} is refused; expected {' or '.join(dict.fromkeys(expected))}")


def _other_kinds(block: type[BaseModel], key: str) -> str:
    """Which kinds of a part have a key that this one lacks."""
    kinds = block.kinds if issubclass(block, Part) else {}
    having = [name for name, kind in kinds.items() if kind.built_in() and key in kind.model_fields]
    return f"it needs `kind: {'` or `kind: '.join(having)}`. " if having else ""


def _shown(value: Any) -> str:
    if value is None or (isinstance(value, dict) and not value):
        return "an empty value"
    return f"{Decimal(value):.3g}" if isinstance(value, int) and abs(value) >= 10**20 else reprlib.repr(value)


def _follow(location: KeyPath, block: type[BaseModel], given: Any) -> tuple[KeyPath, type[BaseModel]]:
    """The part of an error's location that the user wrote, and the block that holds its last key."""
    path: list[str | int] = []
    expected: Any = block
    for step in location:
        found = _block_in(expected) if _container(expected) is None else None
        if found and isinstance(given, dict):
            block = find_kind(found, given.get("kind", found.default_kind)) if issubclass(found, Part) else found
            field = block.model_fields.get(str(step))
            expected = field.annotation if field else None
            given = given.get(step)
        elif step in (given if isinstance(given, dict) else range(len(given) if isinstance(given, list) else 0)):
            expected = _container(expected)
            given = given[step]
        else:
            break
        path.append(step)
    return tuple(path), block


def _container(annotation: Any) -> Any:
    """What a dict or a tuple holds, also as one of several forms."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return next(filter(None, map(_container, arguments)), None)
    return arguments[1] if origin is dict else arguments[0] if origin is tuple else None


def _block_in(annotation: Any) -> type[BaseModel] | None:
    options = (annotation, *get_args(annotation))
    return next((one for one in options if isinstance(one, type) and issubclass(one, BaseModel)), None)
