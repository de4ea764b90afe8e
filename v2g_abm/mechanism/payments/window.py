"""Equation 4 for the stay that was reported and kept. For a report (e, r, c):

payment = c * (W - W0) + rent(e, r, c)    if the car stays until e
payment = lowest cost * (W - W0)          if it leaves sooner
"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import Payment, compensation, stayed
from v2g_abm.mechanism.payments.rent import RentRule, distinct_queries
from v2g_abm.world.numbers import Floats, Records


class Window(RentRule):
    """Pays for the work done, with the rent of the reported stay. A driver who leaves early gets the lowest cost."""

    kind: ClassVar[str] = "window"
    reads_values: ClassVar[bool] = False
    _linear: ClassVar[bool] = True

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """The compensation, and for those who stayed the rent and any top-up."""
        kept_word = stayed(visits)
        rent = np.zeros(len(visits))
        top_up = np.zeros(len(visits))
        if kept_word.any():
            rent[kept_word], top_up[kept_word] = self._rent_and_top_up(visits.compress(kept_word), what_if)
        return Payment(compensation(visits, what_if), rent, top_up)

    def _rent_and_top_up(self, visits: Records, what_if: Answers) -> tuple[Floats, Floats | float]:
        departures = visits["departure"].copy()
        promises = visits["promised"].copy()
        queries, rows = distinct_queries(visits, departures, promises, what_if.costs.size)
        return self.extra_work_and_rent(queries, what_if)[1][rows, visits["bid"]], 0.0
