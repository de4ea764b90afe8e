"""payment = 0"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule, Payment
from v2g_abm.world.numbers import Records


class NoPayment(BatchRule):
    """Pays nothing."""

    kind: ClassVar[str] = "none"
    reads_values: ClassVar[bool] = False
    replays: ClassVar[bool] = False
    _linear: ClassVar[bool] = True

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """Nothing."""
        return Payment(np.zeros(len(visits)))
