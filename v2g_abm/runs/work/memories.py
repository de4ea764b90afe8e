"""Learners' memories and a log's handover as bytes, so that a replication can go on in another task or later."""

import io
import pickle
from typing import Any

import cloudpickle
import numpy as np

from v2g_abm.mechanism.offers import EarlierOffer, Offer
from v2g_abm.mechanism.schedulers.booking.desk import Quote
from v2g_abm.simulation.handover import Handover
from v2g_abm.simulation.scenario import Memories
from v2g_abm.world.cars import Report, TrueType
from v2g_abm.world.stays import Replug, Strategy

# What a stored memory may hold beside Python's plain values. Making one of these runs nobody's code.
_DATA = {
    *(
        (kind.__module__, kind.__qualname__)
        for kind in (Report, TrueType, Strategy, Replug, Handover, Offer, Quote, EarlierOffer)
    ),
    *(("builtins", name) for name in ("int", "float", "list", "dict", "set")),
    *(("collections", name) for name in ("Counter", "OrderedDict", "defaultdict", "deque")),
    *(("numpy", name) for name in ("bool", "int64", "float64")),
}


def pack(memories: Memories) -> bytes | None:
    """The memories as bytes, or None if a plug-in keeps something there that can't be pickled."""
    packed = io.BytesIO()
    try:
        _DataPickler(packed).dump(memories)
    except Exception:
        return None
    return packed.getvalue()


def is_plain_data(packed: bytes) -> bool:
    """Whether stored memories can be unpickled without running code, as a run folder may be someone else's."""
    try:
        _DataUnpickler(io.BytesIO(packed)).load()
    except Exception:
        return False
    return True


class _DataPickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) in (np.bool, np.int64, np.float64):
            return type(value), (value.item(),)
        return super().reducer_override(value)


class _DataUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _DATA:
            raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
        return super().find_class(module, name)
