"""Compiles kernels with numba when they are first called, and keeps the machine code on disk."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parents[1]
# An edit in these packages recompiles everything. A kernel anywhere else would go on running its old code.
KERNEL_HOMES = ("world", "mechanism")


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compiles a function that Python, or another kernel, calls."""
    settings = cast(Any, numba.config)
    compile = cast(Any, numba.njit)
    usual = settings.CACHE_DIR
    settings.CACHE_DIR = _CACHE
    try:
        return compile(function, cache=bool(_CACHE), error_model="numpy", _nrt=allocates)
    finally:
        settings.CACHE_DIR = usual


def leaf(function: Function) -> Function:
    """A kernel that makes no array. It skips reference counting, which would cost more than its work."""
    return kernel(function, allocates=False)


def inline(function: Function) -> Function:
    """Lets kernels call a function that makes no array. Called from Python, it stays plain Python."""
    return register_jitable(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False)(function)


def _cache_folder() -> str:
    """The first place that can be written to, or "" if each process must compile for itself.

    numba checks only a kernel's own file, and would miss a change in what it calls. So the folder is named by all.
    """
    sources = (file.read_bytes() for part in KERNEL_HOMES for file in sorted((PACKAGE / part).rglob("*.py")))
    name = f"v2g-abm-{hashlib.sha256(b''.join(sources)).hexdigest()[:12]}"
    own = PACKAGE / "__pycache__"
    for stale in set(own.glob("v2g-abm-*")) - {own / name}:
        shutil.rmtree(stale, ignore_errors=True)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (there may be no home)
    for place in filter(os.path.isabs, (os.environ.get("NUMBA_CACHE_DIR", ""), str(own), home)):
        try:
            Path(place, name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=Path(place, name)).close()
        except OSError:
            continue
        return str(Path(place, name))
    return ""


_CACHE = _cache_folder()
