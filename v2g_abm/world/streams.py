"""Random streams. Each purpose has its own, so no choice of mechanism or behaviour disturbs another draw."""

from bisect import bisect_right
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
    VALUES = 8
    DEPARTURES = 9


class Dating(NamedTuple):
    """A day of a log, in terms of the log's dates, which have the streams. So no draw depends on how it is cut."""

    first_date: int
    midnights: tuple[int, ...]  # the first slot of each date from that one on
    cars: tuple[tuple[int, int], ...]  # each car's date, and its place among those who came on it


class Streams(NamedTuple):
    """The source of one day's random streams."""

    seed: int
    replication: int
    day: int
    dating: Dating | None = None

    def stream(self, purpose: Purpose, *keys: int) -> np.random.Generator:
        """A new generator, which gives the same numbers for the same purpose and keys."""
        key = (self.replication, self.day, int(purpose), *keys)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def car_key(self, number: int) -> tuple[int, int]:
        """What tells a car from all others of its replication."""
        return self.dating.cars[number] if self.dating and number < len(self.dating.cars) else (self.day, number)

    def of_car(self, purpose: Purpose, number: int) -> np.random.Generator:
        """A car's own generator."""
        day, place = self.car_key(number)
        return self._replace(day=day).stream(purpose, place)

    def of_slot(self, purpose: Purpose, slot: int) -> np.random.Generator:
        """A slot's own generator."""
        if not self.dating:
            return self.stream(purpose, slot)
        later = bisect_right(self.dating.midnights, slot) - 1
        return self._replace(day=self.dating.first_date + later).stream(purpose, slot - self.dating.midnights[later])
