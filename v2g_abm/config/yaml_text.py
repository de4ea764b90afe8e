"""YAML as people expect it: `1e-3` is a number, `no` and `12:30` are text, and a repeated key is an error."""

import re
from typing import Any, ClassVar

import yaml

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.config.messages import KeyPath, dotted

_TAG = "tag:yaml.org,2002:"
_PLAIN_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,30})",
    "float": r"[-+]?(((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF))",
    "merge": r"<<",
}
_RESOLVERS = {None: [(_TAG + name, re.compile(f"(?:{pattern})$")) for name, pattern in _PLAIN_SCALARS.items()]}
# What word processors and web pages put in place of plain characters, and the mark that ends an old DOS file.
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u2212": "-", "\u200b": None, "\ufeff": None, "\x1a": None})


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[Any] = _RESOLVERS  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        return {key.value: {} if _is_blank(value) else self.construct_object(value, deep) for key, value in node.value}


def _is_blank(node: yaml.Node) -> bool:
    return node.tag == _TAG + "null" and node.value == ""


def _refuse_blank(node: yaml.Node, path: KeyPath) -> None:
    """A forgotten value must not pass for the default. Only a block in which nothing means none may be empty."""
    means_none = path in (("site",), ("tariff",), ("drivers",)) or path[:-1] == ("sweep", "variants")
    if path and _is_blank(node) and not means_none:
        line = node.start_mark.line + 1
        raise InputError(f"line {line}: {dotted(path)}: an empty value is refused; give one, or remove the key")


class _Dumper(yaml.SafeDumper):
    yaml_implicit_resolvers: ClassVar[Any] = _RESOLVERS  # type: ignore[misc]

    def ignore_aliases(self, data: Any) -> bool:
        return True


def dump(keys: Any) -> str:
    """Characters that `parse` would tidy away are escaped."""
    style: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 116}
    text = yaml.dump(keys, Dumper=_Dumper, allow_unicode=True, **style)
    return text if text == text.translate(_LOOKALIKES) else yaml.dump(keys, Dumper=_Dumper, **style)


def parse(text: str) -> tuple[Any, dict[KeyPath, int]]:
    """The value, and the line of each key."""
    text = re.sub(
        r"(?m)^[ \t]+|[ \t]+$|(?<=:)\t+|\t+(?=#)", _as_spaces, text.translate(_LOOKALIKES).replace("\r\n", "\n")
    )
    try:
        _check_size(text)
        loader = _Loader(text)
        lines = dict[KeyPath, int]()
        root = loader.get_single_node()
        if root is None:
            return None, lines
        _note_lines(root, (), lines)
        return loader.construct_document(root), lines
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"line {mark.line + 1}: " if mark else ""
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{place}this is not valid YAML ({problem}); check the indents, colons and brackets") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"this is not valid YAML ({str(error).splitlines()[0]}); save it as plain text") from None


def _as_spaces(blanks: re.Match[str]) -> str:
    return blanks[0].expandtabs(4)


def _check_size(text: str) -> None:
    """Counts values as if each alias were written out, without writing it out."""
    sizes: dict[str, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        line = f"line {event.start_mark.line + 1}" if event.start_mark else "here"
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"{line}: the alias *{event.anchor} holds itself; write its value out")
            count += sizes.get(event.anchor or "", 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor or ""] = count - before + 1
        count += 1
        if len(opened) > limits.CONFIG_DEPTH:
            raise InputError(f"{line}: blocks are nested over {limits.CONFIG_DEPTH} deep; flatten them")
        if count > limits.CONFIG_VALUES:
            raise InputError(
                f"{line}: with its aliases the config has over {limits.CONFIG_VALUES:,} values; shorten it"
            )


def _note_lines(node: yaml.Node, path: KeyPath, lines: dict[KeyPath, int]) -> None:
    if len(path) > limits.CONFIG_DEPTH:
        raise InputError(f"with its aliases the config is nested over {limits.CONFIG_DEPTH} deep; flatten it")
    _refuse_blank(node, path)
    if isinstance(node, yaml.SequenceNode):
        for place, item in enumerate(node.value):
            lines[*path, place] = item.start_mark.line + 1
            _note_lines(item, (*path, place), lines)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line}: a key must be plain text; check the brackets")
            if (*path, key.value) in lines:
                raise InputError(
                    f"line {line}: the key {key.value} is already on line {lines[*path, key.value]}; keep one"
                )
            lines[*path, key.value] = line
            _note_lines(value, (*path, key.value), lines)
