"""The rows of a park's observation. A car takes the lowest that is free, and keeps it while it awaits actions."""

from typing import Any

import numpy as np

from v2g_abm.gym.spaces import FEATURES, Observations, as_shares, since_midnight
from v2g_abm.mechanism.context import Context
from v2g_abm.world.numbers import Floats, Ints

NOBODY = -1


class Bays:
    """A car that finds no free row waits for one, and meanwhile moves only when it must."""

    def __init__(self, count: int) -> None:
        # The number of the car in each row.
        self.cars = [NOBODY] * count
        # The rows that are taken, and the places of their cars among the parked ones.
        self._rows: list[int] = []
        self._places: list[int] = []
        self._parked = 0

    def observe(self, context: Context, slot: int, numbers: Ints, by_car: Observations) -> Observations:
        """Seats the cars that are now parked. A free row is all 0."""
        # A log's day may start at any midnight, and does not know the rows of the day before.
        if since_midnight(context, slot) == 0:
            self.cars = [NOBODY] * len(self.cars)
        places = {number: place for place, number in enumerate(numbers.tolist())}
        seated = set(self.cars)
        waiting = (number for number in places if number not in seated)
        self.cars = [number if number in places else next(waiting, NOBODY) for number in self.cars]
        self._rows = [row for row, number in enumerate(self.cars) if number != NOBODY]
        self._places = [places[self.cars[row]] for row in self._rows]
        self._parked = len(places)
        by_row = np.zeros((len(self.cars), len(FEATURES)), np.float32)
        by_row[self._rows] = by_car[self._places]
        return by_row

    def shares(self, answer: Any) -> Floats:
        """Each parked car's part of an answer that has a number for each row."""
        shares = np.zeros(self._parked)
        shares[self._places] = as_shares(answer, len(self.cars))[self._rows]
        return shares
