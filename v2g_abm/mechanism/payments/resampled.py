"""Payments from one schedule and no replays (Babaioff, Kleinberg and Slivkins, 2010; the paper's footnote 3).

Given a draw, the work done is a fair sample of the expected work at the higher costs, so the bonus equals the rent
on average.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Divisor
from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule, Payment, compensation, extra_work, stayed
from v2g_abm.world.numbers import Floats, Records


class Resampled(BatchRule):
    """Sometimes schedules a car at a higher, random cost, and then pays a bonus. Truthful in cost on average."""

    kind: ClassVar[str] = "resampled"
    reads_values: ClassVar[bool] = False
    draws_costs: ClassVar[bool] = True
    replays: ClassVar[bool] = False
    _linear: ClassVar[bool] = True

    mu: Divisor = Field(0.1, gt=0, lt=1, description="The chance of each draw.")

    def draw_cost(self, bid: int, size: int, rng: np.random.Generator) -> int:
        """Keeps drawing from the costs above, each time with chance `mu`."""
        while bid < size - 1 and rng.random() < self.mu:
            bid += 1 + int(rng.random() * (size - 1 - bid))
        return bid

    def lottery(self, size: int) -> Floats:
        """The chances of `draw_cost`."""
        chances = np.eye(size)
        for bid in range(size - 2, -1, -1):
            chances[bid] = (1 - self.mu) * chances[bid] + self.mu * chances[bid + 1 :].mean(axis=0)
        return chances

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """The compensation, and the bonus after a draw."""
        grid = what_if.costs.points
        earned = (visits["scheduled"] != visits["bid"]) & stayed(visits)
        bonus = extra_work(visits) * (grid[-1] - grid[visits["bid"]]) / self.mu
        return Payment(compensation(visits, what_if), bonus * earned)
