"""payment = reported cost * (W - W0)"""

from typing import ClassVar

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule, Payment, extra_work
from v2g_abm.world.numbers import Records


class PayAsBid(BatchRule):
    """Pays the reported cost for the work done."""

    kind: ClassVar[str] = "pay_as_bid"
    reads_values: ClassVar[bool] = False
    replays: ClassVar[bool] = False
    _linear: ClassVar[bool] = True

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """The compensation alone."""
        return Payment(what_if.costs.points[visits["bid"]] * extra_work(visits))
