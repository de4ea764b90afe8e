"""The schedule that a car books: the one on offer with the highest reported utility.

    U(t, soc)         = max over the moves a on offer of  money(t, a) - cost * work(soc, a) + U(t + 1, soc + a)
    U(departure, soc) = -value * max(0, required - soc) - fee * max(0, soc - charge on plugging in)

Any final charge is allowed. So whatever a driver could get by leaving early, the truth can get too.
"""

import numpy as np

from v2g_abm.base.compiler import inline, leaf
from v2g_abm.mechanism.records import as_parked
from v2g_abm.mechanism.schedulers.independent import is_preferred
from v2g_abm.world.battery import work
from v2g_abm.world.numbers import Floats, Record, Records


@inline
def table_shape(stay: Record, stop: int) -> tuple[int, int]:
    """The working space that `choose` needs for a stay until then."""
    return stop - stay.arrival + 1, stay.soc_max - stay.soc_min + 1


@leaf
def choose(stay: Record, moves: Records, fee: float, table: Floats, plan: Records) -> int:
    """Fills `plan` with a move of the price list for each slot of the stay, and returns the final charge."""
    car = as_parked(stay)  # a tuple stays in registers
    slots = car.departure - car.arrival
    _value_the_end(stay, moves, fee, table[slots])
    for since in range(slots - 1, 0, -1):
        lowest = max(car.soc_min, car.arrival_soc - since * car.max_discharge)
        highest = min(car.soc_max, car.arrival_soc + since * car.max_charge)
        for soc in range(lowest, highest + 1):
            table[since, soc - car.soc_min] = -np.inf
        for move in moves[since]:
            action = move.action
            money = _money(move)
            for soc in range(max(lowest, car.soc_min - action), min(highest, car.soc_max - action) + 1):
                level = np.uint64(soc - car.soc_min)
                after = table[since + 1, np.uint64(soc + action - car.soc_min)]
                table[since, level] = max(table[since, level], money - car.cost * work(car, soc, action) + after)

    soc = car.arrival_soc
    for since in range(slots):
        chosen = 0
        best = -np.inf
        for action in range(max(-car.max_discharge, car.soc_min - soc), min(car.max_charge, car.soc_max - soc) + 1):
            money = _money(moves[since, action + car.max_discharge])
            utility = money - car.cost * work(car, soc, action) + table[since + 1, soc + action - car.soc_min]
            if is_preferred(action, utility, chosen, best):
                chosen = action
            best = max(best, utility)
        plan[since] = moves[since, chosen + car.max_discharge]
        soc += chosen
    return soc


@inline
def _money(move: Record) -> float:
    return move.quote + move.bonus - move.premium


@inline
def _value_the_end(stay: Record, moves: Records, fee: float, utilities: Floats) -> None:
    """Only the units that can be had count as missing, so that an infinite value gets them all."""
    most = stay.arrival_soc
    for since in range(stay.departure - stay.arrival):
        for action in range(1, stay.max_charge + 1):
            most += moves[since, action + stay.max_discharge].premium < np.inf
    needed = min(max(stay.requested, stay.arrival_soc), most, stay.soc_max)
    for soc in range(stay.soc_min, stay.soc_max + 1):
        loss = stay.value * (needed - soc) if soc < needed else 0.0
        utilities[soc - stay.soc_min] = -loss - fee * max(0, soc - stay.arrival_soc)
