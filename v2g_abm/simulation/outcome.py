"""A finished day, as an observer who knows the true types sees it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.lies.twins import twin_utilities
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.world.cars import FIELDS, Cars, Reports, TrueTypes, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Forecast
from v2g_abm.world.stays import NEVER, Plugs


class Outcome(NamedTuple):
    """What happened, with a row for each car."""

    day: Day
    groups: Ints
    reports: Reports
    visits: Records
    payments: Floats  # [part, car]
    slots: Records
    charges: Ints  # [car, slot]
    plugs: Plugs
    twin_utility: Floats | None = None  # of the liars, had each alone been honest
    until: int = NEVER  # on an unfinished day, the slot that is to be played next

    @property
    def liars(self) -> Ints:
        """The rows of the drivers who misreported, or who lied with the plug."""
        told = self.reports
        true = self.day.types
        lied = np.logical_or.reduce([told[name] != true[name] for name in FIELDS])
        return (lied | np.isin(self.day.cars["number"], list(self.plugs)) if self.plugs else lied).nonzero()[0]


def observe(outcome: Outcome, ledger: Ledger, twins: bool) -> Outcome:
    """The day's own part, with the liars' twins if they are wanted."""
    own = own_part(outcome)
    liars = own.liars + outcome.day.own_cars.start
    if not (twins and len(liars)):
        return own
    types = TrueTypes(outcome.day.types.take(liars))
    return own._replace(twin_utility=twin_utilities(ledger, liars, honest_reports(types), types))


def own_part(outcome: Outcome) -> Outcome:
    """A day of a log with only its own cars and slots, each counted from 0. The visits must be of own cars alone.

    A car's charges, and the day's prices, go on until the last of those cars has left.
    """
    day = outcome.day
    if not day.window:
        return outcome
    first = day.own_cars.start
    own = slice(first, day.own_cars.stop)
    opening = day.own_slots.start
    end = day.departures[own].max(initial=day.own_slots.stop)
    played = slice(opening, end)

    def moved(records: Records, *times: str) -> Any:
        records = records.copy()
        for name in times:
            records[name] -= opening
        return records

    cars = moved(day.cars[own], "arrival", "latest_departure")
    cars["number"] -= first
    visits = moved(outcome.visits, "arrival", "departure", "left")
    visits["car"] -= first
    crowd = day.crowd and day.crowd._replace(
        arrivals=day.crowd.arrivals[day.window.comers.start : day.window.comers.stop] - opening,
        admitted=day.known_as(own),
        away=moved(day.crowd.away, "arrival", "latest_departure"),
    )
    forecast = Forecast(day.forecast.buy[played], day.forecast.sell[played], day.forecast.moves[played])
    types = moved(day.types[own], "departure")
    streams = day.streams._replace(dating=None)
    part = Day(streams, cars, types, day.prices[played], forecast, day.date, base=day.base[played], crowd=crowd)
    return Outcome(
        replace(part, real_departures=day.departures[own] - opening),
        outcome.groups[own],
        moved(outcome.reports[own], "departure"),
        visits,
        outcome.payments,
        outcome.slots[opening : day.own_slots.stop],
        outcome.charges[own, opening : end + 1].copy(),
        {car - first: one.shifted(-opening) for car, one in outcome.plugs.items() if car in day.own_cars},
    )


def so_far(outcome: Outcome, slots: int) -> Outcome:
    """An unfinished day, cut to its own slots before this one and its own cars that have left."""
    slots -= outcome.day.own_slots.start
    outcome = own_part(outcome)
    day = outcome.day
    left = outcome.visits["car"]
    day = replace(
        day, cars=Cars(day.cars[left]), types=TrueTypes(day.types[left]), real_departures=day.departures[left]
    )
    reports = Reports(outcome.reports[left])
    groups = outcome.groups[left]
    return outcome._replace(day=day, groups=groups, reports=reports, slots=outcome.slots[:slots], until=slots)
