"""Payment rules that need no replay and make no claim to be truthful."""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.base import BatchRule, Payment, extra_work
from v2g_abm.mechanism.questions import WhatIf
from v2g_abm.world.numbers import Records


class NoPayment(BatchRule):
    """Pays nothing."""

    kind: ClassVar[str] = "none"

    def _pay_batch(self, visits: Records, what_if: WhatIf) -> Payment:
        return Payment(np.zeros(len(visits)))


class PayAsBid(BatchRule):
    """Pays the reported cost for the work done."""

    kind: ClassVar[str] = "pay_as_bid"

    def _pay_batch(self, visits: Records, what_if: WhatIf) -> Payment:
        return Payment(what_if.costs.points[visits["bid"]] * extra_work(visits))


class PassThrough(BatchRule):
    """The driver pays and earns the grid's prices for the car's own flow, as on a dynamic tariff."""

    kind: ClassVar[str] = "pass_through"

    def _pay_batch(self, visits: Records, what_if: WhatIf) -> Payment:
        return Payment(np.zeros(len(visits)), energy=visits["own_trade"])
