"""Lets Mesa 3.3 number a model's agents without keeping the model alive.

That version has a table of counters, with the model as its key, and never removes an entry. Later ones have none.
"""

import itertools
import weakref

import mesa


class _WeakKey:
    """Finds the same entry as the model would."""

    def __init__(self, model: mesa.Model) -> None:
        self._model = weakref.ref(model)
        self._hash = hash(model)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return other is self._model()


def number_agents_from(model: mesa.Model, first: int) -> None:
    """Gives one model its entry in that table, for as long as the model lives."""
    if (counters := getattr(mesa.Agent, "_ids", None)) is not None:
        counters[key := _WeakKey(model)] = itertools.count(first)
        weakref.finalize(model, counters.pop, key, None)
