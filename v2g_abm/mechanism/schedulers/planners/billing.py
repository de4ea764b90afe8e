"""What the cars add to a day's electricity bill, as variables and rows of a programme. It is 0 if they stand idle.

A slot's net flow is cut into stretches with one price each, which rises from stretch to stretch. Where no car has
losses, the flow is whole, and the unit in which the meter turns round is a stretch of its own. That changes no whole
schedule's cost, and spares the solver a search among fractions.
"""

import math
from itertools import pairwise

import numpy as np

from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.market import Supply, last_unit_price, trade
from v2g_abm.mechanism.schedulers.planners.programme import LinearSum, Programme
from v2g_abm.mechanism.site import NO_LIMITS, DemandCharge, Limits, room
from v2g_abm.world.numbers import TOLERANCE, Floats

# HiGHS lets a row or a whole number be off by 1e-6, which the park would not. This margin covers several of those.
SOLVER_SLACK = 1e-5


class Bill:
    """The prices, the base, the limits and the demand charges of a day."""

    def __init__(self, day: Hindsight, limits: Limits | None, base: Floats, charges: tuple[DemandCharge, ...]) -> None:
        self.is_limited, self.limits, self.base, self.charges = bool(limits), limits or NO_LIMITS, base, charges
        self.is_whole = bool(((day.cars["charge_efficiency"] == 1) & (day.cars["discharge_efficiency"] == 1)).all())
        self.supplies = [
            Supply(math.inf, buy, sell, -math.inf, *room(self.limits, flow), flow)
            for (buy, sell), flow in zip(day.prices[["buy", "sell"]].tolist(), base.tolist(), strict=True)
        ]

    def add_to(self, programme: Programme, flows: dict[int, LinearSum]) -> LinearSum:
        """Prices these flows, by slot, and returns their cost."""
        cost: LinearSum = []
        nets: dict[int, LinearSum] = {}
        for slot, flow in flows.items():
            priced = [(programme.variable(low, high), price) for low, high, price in self._stretches(slot)]
            nets[slot] = [(variable, 1.0) for variable, _ in priced]
            programme.require([*flow, *((variable, -1) for variable, _ in priced)], 0, 0)
            cost += priced
        for charge in self.charges:
            cost += self._add_peak(programme, nets, charge)
        return cost

    def tighten(self, programme: Programme, flows: dict[int, LinearSum], net: Floats) -> bool:
        """Narrows each slot that the solver's tolerance let past the limit. Returns whether there was one."""
        found = False
        for slot, flow in flows.items():
            inward, outward = self.supplies[slot].import_limit, self.supplies[slot].export_limit
            if not -outward - TOLERANCE <= net[slot] <= inward + TOLERANCE:
                found = True
                if net[slot] > 0:
                    programme.require(flow, high=max(0, inward - SOLVER_SLACK))
                else:
                    programme.require(flow, low=min(0, SOLVER_SLACK - outward))
        return found

    def saving(self, net: Floats) -> float:
        """What these net flows take off the bill."""
        meter = self.base + net
        peaks = (one.per_unit * (_peak(meter, one) - _peak(self.base, one)) for one in self.charges)
        return sum(map(trade, net, self.supplies)) - sum(peaks)

    def _stretches(self, slot: int) -> list[tuple[float, float, float]]:
        """The bounds and the price of each stretch, measured from a net flow of 0."""
        supply = self.supplies[slot]
        least, most, turns = -supply.export_limit, supply.import_limit, [-supply.base] * 2
        if self.is_whole:
            least, most = np.ceil(least - TOLERANCE), np.floor(most + TOLERANCE)
            turns = [math.floor(-supply.base), math.ceil(-supply.base)]
        edges = [least, *(min(max(turn, least), most) for turn in turns), most]
        prices = supply.sell, last_unit_price(turns[1], supply), supply.buy
        return [
            (low - min(max(0, low), high), high - min(max(0, low), high), price)
            for low, high, price in zip(edges, edges[1:], prices, strict=False)
            if low < high
        ]

    def _add_peak(self, programme: Programme, nets: dict[int, LinearSum], charge: DemandCharge) -> LinearSum:
        """The cost of raising the meter's peak above the base's, or the gain from lowering it."""
        before, slots = _peak(self.base, charge), range(charge.first, charge.stop)
        unattended = max([0.0, *(self.base[slot] for slot in slots if slot not in nets)])
        rise = programme.variable(unattended - before, math.inf)
        # Each net flow, with what it may be if the peak stays as it was.
        rows = [(nets[slot], before - self.base[slot]) for slot in slots if slot in nets]
        if self.is_whole:
            _round_down(programme, rise, [*rows, ([], before - unattended)])
        else:
            for net, free in rows:
                programme.require([*net, (rise, -1)], high=free)
        return [(rise, charge.per_unit)]


def _round_down(programme: Programme, rise: int, rows: list[tuple[LinearSum, float]]) -> None:
    """Requires net <= floor(free + rise) of each row. Rounding down keeps the relaxation close to the truth.

    As the rise grows by a unit, the rows gain a unit in turn. A whole variable counts the gains of each turn.
    """
    wholes = [math.floor(free + TOLERANCE) for _, free in rows]
    lacks = [round(whole + 1 - free, 9) for whole, (_, free) in zip(wholes, rows, strict=True)]
    turns = sorted(set(lacks))
    gains = {turn: programme.variable(-math.inf, math.inf, whole=True) for turn in turns}
    for (net, _), whole, lack in zip(rows, wholes, lacks, strict=True):
        programme.require([*net, (gains[lack], -1)], high=whole)
    for earlier, later in pairwise(turns):
        programme.require([(gains[earlier], 1), (gains[later], -1)], low=0)
    if len(turns) > 1:
        programme.require([(gains[turns[0]], 1), (gains[turns[-1]], -1)], high=1)
    steps = np.diff([turns[-1] - 1, *turns])
    programme.require([(rise, 1), *zip(gains.values(), -steps, strict=True)], low=turns[-1] - 1)


def _peak(meter: Floats, charge: DemandCharge) -> float:
    return float(meter[charge.first : charge.stop].max(initial=0.0))
