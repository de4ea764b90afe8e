"""The payment of Vickrey, Clarke and Groves: what a car's presence brings the market and the other cars.

payment = others(the day) - others(the day without this car)
others  = trade - sum over the other cars of reported cost * work

With private values, `others` also counts their reported values of the units that they lack.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule, Payment
from v2g_abm.world.numbers import Records


class Vcg(BatchRule):
    """After the day, pays each driver what the car brought the market and the others. Drivers pay for their energy."""

    kind: ClassVar[str] = "vcg"
    pays_after_day: ClassVar[bool] = True
    pays_each_stay: ClassVar[bool] = False
    _linear: ClassVar[bool] = True

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """Pays each car once, with its first stay."""
        energy = np.zeros(len(visits))
        firsts = visits["came_back"] == 0
        energy[firsts] = what_if.others(visits) - what_if.others_without(visits["car"][firsts])
        return Payment(np.zeros(len(visits)), energy=energy)
