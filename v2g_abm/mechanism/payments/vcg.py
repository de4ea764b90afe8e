"""The payment of Vickrey, Clarke and Groves: what a car's presence brings the market and the other cars.

payment = others(the day) - others(the day without this car)
others  = trade - sum over the other cars of reported cost * work
"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.base import CarWhatIf, Payment, PaymentRule, Visit
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.world.numbers import Records


class Vcg(PaymentRule):
    """After the day, pays each driver what the car brought the market and the others. Drivers pay for their energy."""

    kind: ClassVar[str] = "vcg"
    _linear: ClassVar[bool] = True

    def pay_after_day(self, visit: Visit, what_if: CarWhatIf) -> Payment:
        """What the driver gets for the whole day."""
        return Payment(energy=what_if.others() - what_if.others_without_car())

    def pay_all(self, visits: Records, what_if: WhatIf) -> Payment:
        """Pays each car once, with its first stay."""
        if type(self).pay_after_day is not Vcg.pay_after_day or not self.pays_after_day:
            return super().pay_all(visits, what_if)
        energy = np.zeros(len(visits))
        firsts = visits["came_back"] == 0
        energy[firsts] = what_if.others(visits) - what_if.others_without(visits["car"][firsts])
        return Payment(np.zeros(len(visits)), energy=energy)
