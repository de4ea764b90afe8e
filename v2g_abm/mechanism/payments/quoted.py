"""payment = the quotes of the moves that were made - the premium of all that were booked

The fee by the kWh is put right too, so that it falls on the energy that the car really gained over all its stays.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import BatchRule, Payment, by_car
from v2g_abm.mechanism.schedulers.booking.desk import Quote
from v2g_abm.world.numbers import Floats, Records


class Quoted(BatchRule):
    """The driver pays and earns the prices at which `booking` sold the schedule. It is the default under `booking`."""

    kind: ClassVar[str] = "quoted"
    replays: ClassVar[bool] = False
    pays_each_stay: ClassVar[bool] = False

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """Each stay's bill. The fee is put right with a car's first stay."""
        energy = _bills(visits, what_if)
        fee = what_if.mechanism.fees.per_unit
        if fee:
            gained = by_car(visits, visits["final_soc"] - visits["soc"]).clip(0)
            energy[visits["came_back"] == 0] += fee * (by_car(visits, visits["billed"]) - gained)
        return Payment(np.zeros(len(visits)), energy=energy)


def _bills(visits: Records, what_if: Answers) -> Floats:
    """An audit's many visits share few bills."""
    slots = visits["left"] - visits["arrival"]
    span = int(slots.max(initial=0)) + 1
    keys, places = np.unique(visits["offer"] * span + slots, return_inverse=True)
    bills = []
    for key in keys.tolist():
        quote = what_if.offers[key // span]
        if not isinstance(quote, Quote):
            raise InputError("The payment rule quoted needs a quote for each stay. Use it with the scheduler booking.")
        bills.append(quote.earned(key % span))
    return np.array(bills, float)[places]
