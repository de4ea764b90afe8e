"""One plan of `rolling`: the programme on forecasts, with actions that may be fractions, and their rounding."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.schedulers.planners.billing import Bill
from v2g_abm.mechanism.schedulers.planners.fleet import Fleet, Stays
from v2g_abm.mechanism.schedulers.planners.outlook import ExpectedCars
from v2g_abm.mechanism.schedulers.planners.programme import Programme
from v2g_abm.world.battery import grid_energy
from v2g_abm.world.numbers import Floats, Ints

# Ties are settled by a cost for each unit moved, of about this share of the largest price.
NUDGE = 1e-4
# The solver's answers are good to this many units.
PRECISION = 1e-6
_FIRST_SUM = Stays._fields.index("soc")


class Solution(NamedTuple):
    """The units added to each stay in each block, the cars' net flow in each block, and each peak's level."""

    moves: Floats
    net: Floats
    levels: Floats


def solve(stays: Stays, bill: Bill, edges: Ints, per_hour: float) -> Solution:
    """The cheapest plan. Of equal ones it charges soonest, the most hurried cars first, and discharges latest."""
    programme = Programme()
    fleet = Fleet(programme, stays, edges)
    rises = bill.add_to(programme, fleet, edges)
    costs = programme.costs / (NUDGE * (np.abs([bill.buy, bill.sell]).max() or 1.0))
    spare_hours = (stays.departure - stays.arrival - (stays.most - stays.soc) / stays.max_charge) / per_hour
    hurry = 1 + 1 / (1 + spare_hours.clip(0) / 4)
    lateness = (edges / (edges + 12 * per_hour))[fleet.block]
    costs[fleet.into] += 1 + lateness * hurry[fleet.stay]
    costs[fleet.out] += 2 - lateness
    solution = programme.relax(costs)[0]

    units_in = solution[fleet.into]
    units_out = solution[fleet.out]
    moves = np.zeros((len(stays.soc), len(edges) - 1))
    moves[fleet.stay, fleet.block] = units_in - units_out
    levels = solution[rises] + [peak.level(0) for peak in bill.peaks]
    return Solution(moves, fleet.total(units_in, units_out, len(edges) - 1), levels)


def pooled(arrivals: ExpectedCars, now: int, stop: int, width: float) -> Floats:
    """Rows of `Stays`, in slots from now: one for all the expected cars that come and go at about the same times.

    A stay that passes `stop` ends there, with that share of its need.
    """
    stays = Stays.of(arrivals.rows)
    departure = np.minimum(stays.departure, stop)
    required = stays.soc + (stays.most - stays.soc) * (departure - stays.arrival) / (stays.departure - stays.arrival)
    stays = stays._replace(arrival=stays.arrival - now, departure=departure - now, least=required, most=required)
    times = (stays.arrival // width * stop + stays.departure // width) * 2 + (stays.max_discharge > 0)
    kinds, kind = np.unique(times, return_inverse=True)
    shares = (kind == np.arange(len(kinds))[:, None]) * arrivals.share
    rows = np.array(stays).T
    # Weighting by the charger's rate leaves a pool the time to meet its need.
    weights = shares * stays.max_charge
    means = weights @ rows[:, :_FIRST_SUM] / weights.sum(axis=1, keepdims=True)
    return np.hstack([means.round(9), shares @ rows[:, _FIRST_SUM:]])


def arrivals_variance(arrivals: ExpectedCars, now: int, stop: int) -> Floats:
    """How much the draw of the coming cars differs between the samples, if each charged evenly through its stay."""
    if not len(arrivals.rows):
        return np.zeros(stop - now)
    stays = Stays.of(arrivals.rows)
    slots = np.arange(now, stop)
    present = (stays.arrival[:, None] <= slots) & (slots < stays.departure[:, None])
    draw = (stays.most - stays.soc) * stays.energy_in / (stays.departure - stays.arrival)
    samples = np.arange(round(1 / arrivals.share.min()))
    return (((arrivals.sample == samples[:, None]) * draw) @ present).var(axis=0)


def rounded(parked: Sequence[ParkedCar], wanted: Sequence[float], most: float) -> tuple[list[int], float]:
    """Whole actions next to the wanted ones, and their net flow. None is rounded up past a flow of `most`."""
    actions = []
    fractions = []
    net = 0.0
    target = 0.0
    for place, (car, units) in enumerate(zip(parked, wanted, strict=True)):
        allowed = min(max(units, car.min_action), car.max_action)
        action = math.floor(allowed + PRECISION)
        actions.append(action)
        net += grid_energy(car, action)
        target += abs(allowed) * grid_energy(car, 1 if allowed > 0 else -1)
        if allowed - action > PRECISION:
            # A unit that is discharged, or that must be later, costs wear.
            wears = (car.soc + action >= car.required) - (action < 0)
            fractions.append((wears, action - allowed, place))
    for _, _, place in sorted(fractions):
        step = grid_energy(parked[place], actions[place] + 1) - grid_energy(parked[place], actions[place])
        if net + step <= most + PRECISION and net + step / 2 <= target + PRECISION:
            actions[place] += 1
            net += step
    return actions, net
