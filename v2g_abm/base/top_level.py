"""Where the globals of a user's module get their values: from files on import, or from its functions later."""

import ast
from functools import cache
from typing import NamedTuple

_FILLING_METHODS = {"add", "append", "clear", "discard", "extend", "insert", "pop", "remove", "setdefault", "update"}


class _Statement(NamedTuple):
    sets: set[str]
    reads: set[str]
    texts: list[str]


def texts_behind(names: set[str], sources: list[bytes]) -> list[str]:
    """The texts in the top-level statements that give these names their values, directly or through other names."""
    waiting = [statement for source in sources for statement in _statements(source)]
    wanted = set(names)
    texts: list[str] = []
    while found := [statement for statement in waiting if statement.sets & wanted]:
        waiting = [statement for statement in waiting if not statement.sets & wanted]
        for statement in found:
            wanted |= statement.reads
            texts += statement.texts
    return texts


@cache
def names_filled(source: bytes) -> set[str]:
    """The names of the containers that a module's functions change, as in `known[key] = ...` or `known.add(key)`."""
    functions = (node for node in ast.walk(_parsed(source)) if isinstance(node, ast.FunctionDef | ast.Lambda))
    names = set()
    for node in (inner for function in functions for inner in ast.walk(function)):
        is_stored_in = isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load)
        if is_stored_in or (isinstance(node, ast.Attribute) and node.attr in _FILLING_METHODS):
            names.add(ast.unparse(node.value).partition("[")[0].rpartition(".")[2])  # type: ignore[attr-defined]
    return names


def _parsed(source: bytes) -> ast.Module:
    try:
        return ast.parse(source)
    except SyntaxError:
        return ast.Module([], [])


@cache
def _statements(source: bytes) -> list[_Statement]:
    body = _parsed(source).body
    # A script's main block makes no global of a plug-in, and names the files that it writes.
    return [_statement(node) for node in body if not (isinstance(node, ast.If) and "__name__" in ast.dump(node.test))]


def _statement(statement: ast.stmt) -> _Statement:
    nodes = list(ast.walk(statement))
    reads = {node.id for node in nodes if isinstance(node, ast.Name)}
    reads |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    if isinstance(statement, ast.FunctionDef):
        return _Statement({statement.name}, reads, texts)
    if isinstance(statement, ast.ImportFrom):
        return _Statement(
            {one.asname for one in statement.names if one.asname}, {one.name for one in statement.names}, []
        )
    return _Statement({name for node in nodes for name in _set_by(node)}, reads, texts)


def _set_by(node: ast.AST) -> list[str]:
    """The name that a node assigns or may fill, as in `rates = ...`, `rates[key] = ...` and `rates.update(...)`."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call) and isinstance(node.value.func, ast.Attribute):
        node = node.value.func
    elif not isinstance(getattr(node, "ctx", None), ast.Store):
        return []
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return [node.id] if isinstance(node, ast.Name) else []
