"""`envelope`, with three gaps closed. It pays when the car really leaves the park.

1. The top-up also covers every later start.
2. A car that unplugs and comes back is paid as an early leaver, for all its stays as one.
3. Energy that was not due is charged for, so that it can't be had by leaving early or coming back.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.base import Payment, stayed, whole_visits
from v2g_abm.mechanism.payments.envelope import Envelope
from v2g_abm.world.battery import least_work
from v2g_abm.world.cars import Car, Cars, most_charge
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.utility import shortfall_loss


class Guarded(Envelope):
    """`envelope`, also guarded against plugging in late, plugging in again, and skipping the fee by the kWh."""

    kind: ClassVar[str] = "guarded"
    pays_each_stay: ClassVar[bool] = False
    _covers_later_starts: ClassVar[bool] = True

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """Pays each car once, with its first stay."""
        if not visits["came_back"].any():
            return self._pay_whole(visits, what_if)
        parts = np.zeros((len(Payment._fields), len(visits)))
        firsts = visits["came_back"] == 0
        for part, amounts in zip(parts, self._pay_whole(_as_early_leavers(visits, what_if), what_if), strict=True):
            part[firsts] = amounts
        return Payment(*parts)

    def _pay_whole(self, visits: Records, what_if: Answers) -> Payment:
        return super().pay_all(visits, what_if)._replace(energy=0 - _charge_for_energy(visits, what_if))


def _as_early_leavers(visits: Records, what_if: Answers) -> Records:
    """One visit for each car. A car that came back left before its time, and was promised all it is billed."""
    whole = whole_visits(visits)
    back = whole["came_back"] == 1
    whole["departure"][back] = whole["left"][back] + 1
    whole["came_back"] = 0
    whole["promised"][back] = whole["soc"][back] + whole["billed"][back]
    if len(wearing := np.flatnonzero(back & (what_if.cars["charging_wear"][whole["car"]] > 0))):
        spans, rows = np.unique(whole[["car", "soc", "final_soc", "arrival", "left"]][wearing], return_inverse=True)
        least = [
            least_work(Car._make(what_if.cars[number].item()), soc, final_soc, left - start)
            for number, soc, final_soc, start, left in spans.tolist()
        ]
        whole["least_work"][wearing] = np.array(least)[rows]
    return whole


def _charge_for_energy(visits: Records, what_if: Answers) -> Floats:
    """The fee on units that were never billed, and the highest value on those that no honest request would get."""
    mechanism = what_if.mechanism
    charge = np.zeros(len(visits))
    if mechanism.fees.per_unit:
        # A promise passes what is billed only where the park had no room to take a surplus back.
        due = np.maximum(visits["soc"] + visits["billed"], visits["promised"])
        charge += mechanism.fees.per_unit * (visits["final_soc"] - due).clip(0)
    if mechanism.limits:
        late = visits["arrival"] > what_if.cars["arrival"][visits["car"]]
        if len(rows := np.flatnonzero((late | ~stayed(visits)) & (visits["final_soc"] > visits["soc"]))):
            undue = visits["final_soc"][rows] - _largest_promises(visits[rows], what_if)
            charge[rows] += shortfall_loss(undue, mechanism.shortfall_cost)
    return charge


def _largest_promises(visits: Records, what_if: Answers) -> Ints:
    """What the largest valid request would have been promised, for the whole time that each car was parked."""
    asked, rows = np.unique(visits[["car", "left", "bid", "value"]], return_inverse=True)
    numbers, left, bids = (asked[name] for name in ("car", "left", "bid"))
    most = most_charge(Cars(what_if.cars[numbers]), left)
    queries = what_if.ask(numbers, left, most, bids, bids + 1, values=asked["value"])
    return what_if.outcomes(queries, what_if.costs.points)["promised"][rows, bids[rows]]
