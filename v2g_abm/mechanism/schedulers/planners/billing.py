"""What the cars add to the electricity bill, as variables and rows of a programme. It is 0 if they stand idle.

A block's net flow is cut into stretches with one price each: where solar output is curtailed, where the meter exports,
and where it imports. Where no car has losses, the flow is whole, and a unit in which the price changes is a stretch of
its own. That changes no whole schedule's cost, and spares the solver a search among fractions.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.schedulers.planners.fleet import Fleet
from v2g_abm.mechanism.schedulers.planners.programme import Programme
from v2g_abm.mechanism.site import DemandCharge, Limits
from v2g_abm.world.bill import metered, slot_costs
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints


class Peak(NamedTuple):
    """A price for each unit by which the highest import in some slots passes what is `paid` for already."""

    window: Flags
    per_unit: float
    paid: float
    # What the meter is taken to show beside the cars, in each slot.
    base: Floats

    def level(self, net: Floats | float) -> float:
        """What is billed if the cars have this net flow."""
        return float((self.base + net)[self.window].max(initial=self.paid))


def peaks_of(charges: Iterable[DemandCharge], base: Floats) -> list[Peak]:
    """These demand charges, beside this base."""
    slots = np.arange(len(base))
    return [Peak(np.isin(slots, charge.slots), charge.per_unit, charge.paid, base) for charge in charges]


class Flows(NamedTuple):
    """The variables whose sum is the cars' net flow in a block, and the block of each."""

    variables: Ints
    blocks: Ints


class Bill(NamedTuple):
    """The prices and the base of each slot, the limits, and the demand charges."""

    buy: Floats
    sell: Floats
    base: Floats
    limits: Limits
    peaks: list[Peak]
    # Whether blocks are slots, in which cars move whole units.
    whole_moves: bool = False
    # The fine for each unit beyond a limit. A plan on forecasts needs a finite one, or there might be no plan.
    overrun: float = math.inf

    @property
    def room(self) -> tuple[Floats, Floats]:
        """What the cars together may draw and feed in, in each slot."""
        return (self.limits.import_limit - self.base).clip(0), (self.limits.export_limit + self.base).clip(0)

    def saving(self, net: Floats) -> float:
        """What these net flows take off the bill."""
        without, with_cars = (
            slot_costs(metered(self.base + flow, self.limits.export_limit), self.buy, self.sell) for flow in (0, net)
        )
        peaks = (peak.per_unit * (peak.level(net) - peak.level(0)) for peak in self.peaks)
        return float((without - with_cars).sum() - sum(peaks))

    def add_to(self, programme: Programme, fleet: Fleet, edges: Ints) -> list[int]:
        """Prices the fleet's moves. Returns for each peak the variable of its rise above that without cars."""
        flows = self._add_energy(programme, fleet, edges)
        rows = programme.rows(0, np.zeros(len(edges) - 1))
        programme.put(rows[flows.blocks], flows.variables, -1)
        programme.put(rows[fleet.block], fleet.into, fleet.cells.energy_in)
        programme.put(rows[fleet.block], fleet.out, fleet.cells.energy_out)
        return [self._add_peak(programme, fleet, flows, edges, peak) for peak in self.peaks]

    def _add_energy(self, programme: Programme, fleet: Fleet, edges: Ints) -> Flows:
        lengths = np.diff(edges)
        buy, sell, base, inward, outward = np.add.reduceat([self.buy, self.sell, self.base, *self.room], edges[:-1], 1)
        buy /= lengths
        sell /= lengths
        idle = np.zeros(len(fleet.block))
        lowest = fleet.total(idle, fleet.most_out, len(lengths))
        highest = fleet.total(fleet.most_in, idle, len(lengths))
        least = np.maximum(lowest, -outward)
        most = np.minimum(highest, inward)
        # The net flows at which curtailment ends, and at which the meter turns round.
        uncurtailed = -self.limits.export_limit * lengths - base
        turns = [uncurtailed, -base]
        if self.whole_moves and (fleet.cells.energy_in == -fleet.cells.energy_out).all():  # so no car has losses
            least = np.ceil(least - TOLERANCE)
            most = np.floor(most + TOLERANCE)
            turns = [*np.floor(turns), *np.ceil(turns)]
        marks = np.sort(np.clip([least, *turns, most], least, most), axis=0).T
        blocks, places = np.nonzero(marks[:, :-1] < marks[:, 1:])
        low = marks[blocks, places]
        high = marks[blocks, places + 1]
        bought, not_curtailed = (((high - turn[blocks]) / (high - low)).clip(0, 1) for turn in (-base, uncurtailed))
        prices = bought * buy[blocks] + (not_curtailed - bought) * sell[blocks]
        # Each stretch is measured from its end that is nearest to a net flow of 0.
        origin = np.clip(0, low, high)
        stretches = programme.variables(low - origin, high - origin, prices)
        falls = (np.diff(blocks) == 0) & (np.diff(prices) < -TOLERANCE)
        for block in np.unique(blocks[1:][falls]):
            _fill_in_order(programme, stretches[blocks == block].tolist())
        if math.isinf(self.overrun):
            return Flows(stretches, blocks)
        over = np.flatnonzero(most < highest)
        under = np.flatnonzero(lowest < least)
        above = programme.variables(0, (highest - most)[over], buy[over].clip(0) + self.overrun)
        below = programme.variables((lowest - least)[under], np.zeros(len(under)), -self.overrun)
        return Flows(np.concatenate([stretches, above, below]), np.concatenate([blocks, over, under]))

    def _add_peak(self, programme: Programme, fleet: Fleet, flows: Flows, edges: Ints, peak: Peak) -> int:
        """The cost of raising the peak above the base's, or the gain from lowering it. No block straddles a window."""
        lengths = np.diff(edges)
        before = peak.level(0)
        # What a block's mean net flow may be if the peak stays as it was.
        free = before - np.add.reduceat(peak.base, edges[:-1]) / lengths
        counts = peak.window[edges[:-1]]
        attended = counts & (np.bincount(flows.blocks, minlength=len(lengths)) > 0)
        most_relief = free[counts & ~attended].min(initial=before - peak.paid)
        rise = programme.variable(-most_relief, math.inf, peak.per_unit)
        place = attended.cumsum() - 1
        rows = programme.rows(-math.inf, (free * lengths)[attended])
        programme.put(rows, rise, -lengths[attended])
        own = attended[flows.blocks]
        programme.put(rows[place[flows.blocks[own]]], flows.variables[own], 1)
        own = attended[fleet.block]
        for rate in _exchange_rates(fleet) if self.whole_moves else []:
            rows = _round_down(programme, rise, np.append(free[attended], most_relief), rate)[place[fleet.block[own]]]
            programme.put(rows, fleet.into[own], 1)
            programme.put(rows, fleet.out[own], -1)
        return rise


def _exchange_rates(fleet: Fleet) -> list[float]:
    """The ends of the range of r for which the net flow is at least r times the units in less the units out."""
    return sorted({fleet.cells.energy_in.min(), -fleet.cells.energy_out.min()})


def _fill_in_order(programme: Programme, stretches: list[int]) -> None:
    """Where a later stretch is cheaper, the solver would take it first. So each may start only if the last is full."""
    for earlier, later in pairwise(stretches):
        is_full = programme.variable(0, 1, whole=True)
        low, high = programme.bounds(earlier)
        programme.require([(earlier, 1), (is_full, low - high)], low=low)
        low, high = programme.bounds(later)
        programme.require([(later, 1), (is_full, low - high)], high=low)


def _round_down(programme: Programme, rise: int, free: Floats, rate: float) -> Ints:
    """Rows that hold a whole number to floor((free + rise) / rate), which keeps the relaxation close to the truth.

    As the rise grows by `rate`, the rows gain a unit in turn. A whole variable counts the gains of each turn.
    """
    free = free / rate
    wholes = np.floor(free + TOLERANCE)
    turns, own_turn = np.unique((wholes + 1 - free).round(9), return_inverse=True)
    gains = programme.variables(-math.inf, np.full(len(turns), math.inf), whole=True)
    rows = programme.rows(-math.inf, wholes)
    programme.put(rows, gains[own_turn], -1)
    for earlier, later in pairwise(gains):
        programme.require([(earlier, 1), (later, -1)], low=0)
    if len(turns) > 1:
        programme.require([(gains[0], 1), (gains[-1], -1)], high=1)
    steps = np.diff(turns, prepend=turns[-1] - 1)
    programme.require([(rise, 1 / rate), *zip(gains, -steps, strict=True)], low=turns[-1] - 1)
    return rows
