"""How numbers are compared and rounded, everywhere in the model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 1e-9

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any
Address = Any


def nearest(value: Any) -> Any:
    """The nearest whole number, halves up, of a number or of each in an array."""
    floored = (value + 0.5 + TOLERANCE) // 1
    return floored.astype(np.int64) if isinstance(floored, np.ndarray) else int(floored)


def distinct(columns: list[Any]) -> tuple[Ints, Ints]:
    """The first row of each combination in some columns of numbers from 0 up, and each row's combination."""
    codes = [one if one.dtype.kind == "i" else np.searchsorted(np.unique(one), one) for one in columns]
    keys = np.ravel_multi_index(tuple(codes), [code.max() + 1 for code in codes])
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, places


def rows_alike(columns: list[Any]) -> list[Ints]:
    """The rows of each such combination."""
    _, places = distinct(columns)
    return np.split(np.argsort(places, kind="stable"), np.bincount(places).cumsum()[:-1])


def join(parts: list[Records], dtype: np.dtype[Any]) -> Records:
    """Concatenate record arrays without numpy's slow comparison of their fields."""
    return np.frombuffer(bytearray().join([part.tobytes() for part in parts]), dtype)
