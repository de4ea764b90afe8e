"""Habits that keep the source readable, and an installation that can't be written to."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import v2g_abm

PACKAGE = Path(v2g_abm.__file__).parent
TREES = {file.relative_to(PACKAGE): ast.parse(file.read_text("utf-8")) for file in PACKAGE.rglob("*.py")}


def public_names(node):
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef) and not child.name.startswith("_"):
            yield child
            if isinstance(child, ast.ClassDef):
                yield from public_names(child)


def test_every_public_name_has_a_docstring():
    bare = [
        f"{file}: {getattr(node, 'name', 'the module')}"
        for file, tree in TREES.items()
        for node in (tree, *public_names(tree))
        if not ast.get_docstring(node)
    ]
    assert bare == []


def test_no_function_takes_a_long_row_of_positional_arguments():
    long = [
        f"{file}: {node.name}"
        for file, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef) and sum(one.arg not in ("self", "cls") for one in node.args.args) > 7
    ]
    assert long == []


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/null")
def test_kernels_run_where_nothing_can_be_written(tmp_path):
    """Permissions don't stop root, so a file stands where each folder would be made."""
    for file in TREES:
        (tmp_path / "v2g_abm" / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "v2g_abm" / file).write_bytes((PACKAGE / file).read_bytes())
        (tmp_path / "v2g_abm" / file).with_name("__pycache__").touch()
    script = (
        "from v2g_abm import Config; from v2g_abm.base import compiler;"
        "from v2g_abm.world.battery import least_work;"
        "from v2g_abm.world.cars import Car; Config(); assert compiler._CACHE == '';"
        "print(least_work(Car(0, 0, 4, 0, 0, 4, 1, 1, 0.5, charging_wear=1.0), 0, 2, 4))"
    )
    names = {name: value for name, value in os.environ.items() if name not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    names |= {"HOME": "/dev/null", "PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=names, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1.0\n", "")
