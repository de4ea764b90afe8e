"""Equation 4 of Gerding, Stein, Ceppi and Robu (2016), with h = 0:

    payment = c * (W(d, s, c) - W0) + integral from c upwards of (W(d, s, x) - W0) dx

where c is the reported cost, d the departure that was seen, and s the charge then. `rent` makes the integral a sum.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import Payment
from v2g_abm.mechanism.payments.rent import RentRule, distinct_queries
from v2g_abm.world.numbers import Records


class Paper(RentRule):
    """Equation 4 as printed: pays for the work that the observed departure and charge would have given."""

    kind: ClassVar[str] = "paper"
    reads_values: ClassVar[bool] = False

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """The compensation and the rent of the stay that was seen."""
        # No report can ask for less than the charge on arrival.
        seen_departure = visits["left"].copy()
        seen_charge = np.maximum(visits["final_soc"], visits["soc"])
        queries, rows = distinct_queries(visits, seen_departure, seen_charge, what_if.costs.size)
        extra_work, rent = self.extra_work_and_rent(queries, what_if)
        bids = visits["bid"]
        return Payment(compensation=what_if.costs.points[bids] * extra_work[rows, bids], rent=rent[rows, bids])
