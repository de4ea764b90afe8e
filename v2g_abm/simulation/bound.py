"""The hindsight bound of a whole run, in the money of its bill."""

import math

import numpy as np

from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.schedulers.planners.billing import peaks_of
from v2g_abm.mechanism.schedulers.planners.bound import least_added
from v2g_abm.mechanism.schedulers.planners.programme import InfeasibleError
from v2g_abm.simulation.billing import bill_readings
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import honest_reports
from v2g_abm.world.day import Day


def least_cost(scenario: Scenario, replication: int = 0) -> float:
    """The least that `demand_charge - trade + wear_cost` can add up to over the days, if every driver is served.

    It is NaN where there is no such bound: if a limit can't serve all, if the programme can't hold the whole tariff,
    if days that are played apart share a month's peak, or if drivers may leave before they expect to.
    """
    meter = scenario.meter
    logged = scenario.source.logged
    if scenario.mechanism.drivers_are_unsure or not meter.is_planned_exactly or (meter.rates.demand and not logged):
        return math.nan
    try:
        if logged:
            return _of_a_timeline(scenario, scenario.whole(replication))
        days = (scenario.day(number, replication) for number in range(scenario.days))
        return sum(least_added(scenario.context(day), _hindsight(day)) for day in days)
    except InfeasibleError:
        return math.nan


def _of_a_timeline(scenario: Scenario, day: Day) -> float:
    meter = scenario.meter
    context = scenario.context(day)
    instants = meter.instants(0, min(context.end, day.slots))
    months = meter.months_at(instants)[0].tolist()
    if not any(charge.ratchet for charge in context.demand_charges):
        return least_added(context, _hindsight(day), months)
    with_ratchets = least_added(context, _hindsight(day), months, [rate.lookback for rate in meter.rates.demand])
    free = np.zeros(len(instants))
    without_cars = bill_readings(meter, instants, day.base[: len(instants)], free, free)["bill_demand_charge"]
    return with_ratchets - (without_cars.to_numpy().sum() - _before_ratchets(context))


def _before_ratchets(context: Context) -> float:
    """The demand charges on the base alone, if no month bore on another."""
    return sum(peak.per_unit * (peak.level(0) - peak.paid) for peak in peaks_of(context.demand_charges, context.base))


def _hindsight(day: Day) -> Hindsight:
    return Hindsight(day.cars, honest_reports(day.types), day.prices)
