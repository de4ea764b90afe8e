"""Where kernels may live, and an installation that can't be written to."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import v2g_abm
from v2g_abm.base.compiler import KERNEL_HOMES

PACKAGE = Path(v2g_abm.__file__).parent
SOURCES = [file.relative_to(PACKAGE) for pattern in ("*.py", "*.pyi") for file in PACKAGE.rglob(pattern)]


def imported_names(file):
    for node in ast.walk(ast.parse((PACKAGE / file).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_kernels_live_only_where_an_edit_recompiles_them():
    def compiles(name):
        """numba's events only tell when it is at work."""
        return name.startswith(("numba", "v2g_abm.base.compiler")) and name != "numba.core.event"

    compiling = [file for file in SOURCES if any(map(compiles, imported_names(file)))]
    compiling.remove(Path("base/compiler.py"))
    assert {file.parts[0] for file in compiling} == set(KERNEL_HOMES)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/null")
def test_kernels_run_where_nothing_can_be_written(tmp_path):
    """Permissions don't stop root, so a file stands where each folder would be made."""
    for file in SOURCES:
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
