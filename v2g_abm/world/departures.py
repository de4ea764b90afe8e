"""When drivers really leave. A type holds the departure that its driver expects."""

from dataclasses import dataclass

import numpy as np

from v2g_abm.world.cars import Car, Cars
from v2g_abm.world.numbers import Floats, Ints


@dataclass(frozen=True)
class DepartureNoise:
    """By how many slots a real departure may follow the expected one. Each of `errors` is equally likely."""

    errors: tuple[int, ...] = (0,)
    # No error is lower. Where `errors` only sum up a log, it may lie below them all.
    lowest: int = 0

    @classmethod
    def up_to(cls, slots: int) -> "DepartureNoise":
        """Up to so many slots either way."""
        return cls(tuple(range(-slots, slots + 1)), -slots)

    def departures(self, car: Car, expected: int) -> list[int]:
        """The equally likely departures of one car: within the day, and after a slot at least."""
        return [min(max(expected + error, car.arrival + 1), car.latest_departure) for error in self.errors]

    def drawn(self, cars: Cars, expected: Ints, draws: Floats) -> Ints:
        """A real departure for each car, from a uniform draw."""
        errors = np.take(self.errors, (draws * len(self.errors)).astype(np.int64))
        return np.clip(expected + errors, cars["arrival"] + 1, cars["latest_departure"])

    def earliest(self, car: Car, expected: int) -> int:
        """The first slot in which the car may be gone. A driver can plan to handle the plug only before it."""
        return max(expected + self.lowest, car.arrival + 1)


SURE = DepartureNoise()
