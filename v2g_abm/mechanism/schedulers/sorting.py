"""`sorted` for compiled plug-ins. numba's own is slow to compile, and would put equal keys in any order."""

from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable


def stable_sorted(items: Any, key: Any = None, reverse: bool = False) -> list[Any]:
    """Python's `sorted`."""
    return sorted(items, key=key, reverse=reverse)


@overload(stable_sorted)
def _compile(items: Any, key: Any = None, reverse: Any = False) -> Any:
    def by_key(items: Any, key: Any = None, reverse: Any = False) -> Any:
        listed = list(items)
        return [listed[place] for place in _merge_order([key(item) for item in listed], reverse)]

    def as_they_are(items: Any, key: Any = None, reverse: Any = False) -> Any:
        listed = list(items)
        return [listed[place] for place in _merge_order(listed, reverse)]

    return as_they_are if key is None or key == numba.types.none else by_key


@register_jitable
def _merge_order(keys: list[Any], reverse: bool) -> Any:
    count = len(keys)
    width = 1
    order = np.arange(len(keys))
    while width < count:
        runs = order.copy()
        for first in range(0, count, 2 * width):
            middle = min(first + width, count)
            stop = min(first + 2 * width, count)
            left = first
            right = middle
            for place in range(first, stop):
                overtakes = left == middle
                if left < middle and right < stop:
                    early = keys[runs[left]]
                    late = keys[runs[right]]
                    overtakes = early < late if reverse else late < early
                order[place] = runs[right if overtakes else left]
                left = left + 1 - overtakes
                right = right + overtakes
        width *= 2
    return order
