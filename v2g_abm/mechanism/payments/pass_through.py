"""payment = sum over the slots of market(the car's own flow), as Algorithm 2 assumes in its planning"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule, Payment
from v2g_abm.world.numbers import Records


class PassThrough(BatchRule):
    """The driver pays and earns the grid's prices for the car's own flow, as on a dynamic tariff."""

    kind: ClassVar[str] = "pass_through"
    reads_values: ClassVar[bool] = False
    replays: ClassVar[bool] = False
    _linear: ClassVar[bool] = True

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """Each car's own trade."""
        return Payment(np.zeros(len(visits)), energy=visits["own_trade"])
