"""A bound that no schedule can pass: the least cost if all were known ahead, and actions could be fractions.

A long timeline is solved in pieces of whole months. A car that is parked across a cut belongs to both pieces, and each
pays a fixed price for the units that it leaves to the other. For a real schedule those payments add up to the car's
need at that price, which is taken off again. So the sum is a bound whatever the price: a Lagrangian relaxation.
"""

from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.schedulers.planners.billing import Bill, Peak, peaks_of
from v2g_abm.mechanism.schedulers.planners.fleet import Fleet, Stays, stay_row
from v2g_abm.mechanism.schedulers.planners.programme import Programme
from v2g_abm.mechanism.site import NO_LIMITS, DemandCharge
from v2g_abm.world.cars import Car
from v2g_abm.world.numbers import Floats

# A piece ends with the first month that brings it to so many slots of parked cars. The solver's time grows faster.
PIECE = 30_000


def least_added(context: Context, day: Hindsight, months: Sequence[int] = (), lookbacks: Sequence[int] = ()) -> float:
    """No schedule that meets every request adds less to the bill and the wear.

    `months` are the slots at which months start. With `lookbacks`, the months for which each of the tariff's demand
    charges has its ratchet, the result includes all that ratchets cost, also without cars.
    """
    # Ageing by depth and rate only adds to the wear.
    cars = (Car._make(car)._replace(depth_wear=0, rate_wear=0) for car in day.cars.tolist())
    reports = day.reports[["departure", "required", "cost"]].tolist()
    stays = Stays.of([stay_row(car, *report) for car, report in zip(cars, reports, strict=True)])
    sell = day.prices["sell"] if context.feed_in is None else context.feed_in
    bill = Bill(day.prices["buy"], sell, context.base, context.limits or NO_LIMITS, [])
    spent = np.concatenate([[0], np.nancumsum(bill.buy)])
    lengths = stays.departure - stays.arrival
    prices = (spent[stays.departure.astype(int)] - spent[stays.arrival.astype(int)]) / lengths * stays.energy_in
    needs = prices * (stays.most - stays.soc)

    cuts = [0]
    for start in months:
        if lengths[(cuts[-1] <= stays.arrival) & (stays.arrival < start)].sum() >= PIECE:
            cuts.append(start)
    total = float(needs.sum())
    for first, stop in pairwise([*cuts, context.slots]):
        there = (stays.arrival < stop) & (first < stays.departure)
        charges = [charge for charge in context.demand_charges if first <= charge.first < stop]
        own = Stays(*(column[there] for column in stays))
        total += _solve_piece(own, prices[there], bill, charges, range(first, stop), lookbacks) - needs[there].sum()
    return total


def _solve_piece(
    stays: Stays, prices: Floats, bill: Bill, charges: list[DemandCharge], slots: range, lookbacks: Sequence[int]
) -> float:
    """The least cost of these slots, where each car's moves outside them are at its fixed price."""
    if not len(prices):
        return 0.0
    programme = Programme()
    # All that lies before the piece is one block, and so is all that lies after it.
    edges = np.unique([0, *slots, slots.stop, len(bill.base)])
    fleet = Fleet(programme, stays, edges)
    outside = (edges[fleet.block] < slots.start) | (edges[fleet.block] >= slots.stop)
    fleet.cells.energy_in[outside] = 0
    fleet.cells.energy_out[outside] = 0
    billed = peaks_of(charges, bill.base)
    # A ratchet goes by the real peak, and not by the one that was billed.
    real = [peak._replace(per_unit=0.0, paid=0.0) for peak in billed] if lookbacks else []
    rises = bill._replace(peaks=billed + real).add_to(programme, fleet, edges)
    if lookbacks:
        _add_ratchets(programme, charges, list(zip(billed + real, rises, strict=True)), lookbacks)
    costs = programme.costs
    costs[fleet.into[outside]] = prices[fleet.stay[outside]]
    costs[fleet.out[outside]] = -prices[fleet.stay[outside]]
    return programme.relax(costs)[1]


def _add_ratchets(
    programme: Programme, charges: list[DemandCharge], rises: list[tuple[Peak, int]], lookbacks: Sequence[int]
) -> None:
    """`rises` has each charge's billed peak, and then each one's real peak, with the variable of its rise."""
    for (early, earlier), (late, later) in permutations(enumerate(charges), 2):
        if (
            earlier.ratchet
            and earlier.place == later.place
            and 0 < later.month - earlier.month <= lookbacks[later.place]
        ):
            real, real_rise = rises[len(charges) + early]
            billed, billed_rise = rises[late]
            terms = [(billed_rise, 1.0), (real_rise, -earlier.ratchet)]
            programme.require(terms, low=earlier.ratchet * real.level(0) - billed.level(0))
