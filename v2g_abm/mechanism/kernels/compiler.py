"""Compiles kernels with numba, and keeps the machine code on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numba checks only a kernel's own file before it reuses machine code, and would miss a change in a kernel that it
# calls. A digest of all kernel files in each cache name closes that gap.
_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


def _compile(function: Any, **options: Any) -> Any:
    function.__qualname__ += f"_{_DIGEST}"
    return numba.njit(function, cache=True, error_model="numpy", **options)


def kernel(function: Function) -> Function:
    return _compile(function)


def leaf(function: Function) -> Function:
    """A kernel that allocates nothing. It skips reference counting, which would cost more than its work."""
    return _compile(function, _nrt=False, forceinline=True)
