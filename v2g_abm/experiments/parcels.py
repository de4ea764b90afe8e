"""Pickles tasks for workers, so that each worker opens a user's class only once.

A class that travels with its code gets new methods whenever it is opened, and a compiled one would be compiled again.
"""

import io
import pickle
import uuid
from functools import lru_cache
from typing import Any

import cloudpickle

from v2g_abm.parts import Part


class Packer:
    """Pickles the tasks of one study."""

    def __init__(self) -> None:
        # A cluster's workers outlive the study, and the next one may bring other code for the same class.
        self._study = uuid.uuid4().hex
        self._classes: dict[type, bytes] = {}

    def pack(self, task: Any) -> bytes:
        """The task, for `pickle.loads`."""
        study, classes = self._study, self._classes

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if not (isinstance(value, type) and issubclass(value, Part) and not value.built_in()):
                    return super().reducer_override(value)
                if value not in classes:
                    classes[value] = cloudpickle.dumps(value)
                return _open_once, (study, classes[value])

        Pickler(packed := io.BytesIO()).dump(task)
        return packed.getvalue()


@lru_cache(maxsize=256)
def _open_once(study: str, packed: bytes) -> type:
    return pickle.loads(packed)
