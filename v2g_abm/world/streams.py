"""Random streams. Each purpose has its own, so no choice of mechanism or behaviour disturbs another draw."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Purpose(IntEnum):
    """These numbers are part of every result: never change one."""

    CARS = 0
    PRICES = 1
    GROUPS = 2
    BEHAVIOUR = 3
    HARDWARE = 4
    SCHEDULER = 5
    PAYMENT = 6
    AUDIT = 7


class Streams(NamedTuple):
    """The source of one day's random streams."""

    seed: int
    replication: int
    day: int

    def stream(self, purpose: Purpose, *keys: int) -> np.random.Generator:
        """A new generator, which gives the same numbers for the same purpose and keys."""
        key = (self.replication, self.day, int(purpose), *keys)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))
