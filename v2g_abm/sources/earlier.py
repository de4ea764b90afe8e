"""The four weeks before a day, from which `rolling` makes its forecasts."""

import numpy as np

from v2g_abm.mechanism.context import Earlier
from v2g_abm.sources.days import Days
from v2g_abm.sources.local_time import wall_clock
from v2g_abm.sources.logged_days import ARRIVAL_MODEL_DATES
from v2g_abm.sources.power import Role
from v2g_abm.world.cars import TYPE, Cars, Reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Flags


def earlier(source: Days, day: Day, parks: Flags | None) -> Earlier:
    """In a log they come with the finished sessions, of those to which `parks` gives a bay."""
    typed = {role for role, profile in source.profiles.items() if profile.block.kw}
    logged = source.logged
    if not (logged and day.window):
        return _of_generated_days(source, day, typed)
    timeline = logged.timeline
    first = day.window.first_slot
    since = int(timeline.edges[max(0, timeline.date_at(first) - ARRIVAL_MODEL_DATES)])
    clock = wall_clock(timeline.instants(range(since, first + day.slots)), source.timezone)
    sessions = range(*np.searchsorted(logged.sessions["arrival"], [since, first + day.own_slots.start]))
    cars, types, _ = logged.arrivals(sessions, day.streams, first)
    kept = types["departure"] <= day.own_slots.start
    if parks is not None:
        kept &= parks[sessions.start : sessions.stop]
    powers = source.powers(day, first - since)
    return Earlier(first - since, clock, powers, typed, Cars(cars[kept]), Reports(types[kept]), is_log=True)


def _of_generated_days(source: Days, day: Day, typed: set[Role]) -> Earlier:
    """What the load and the solar output did on their dates. That is needed only if a file gives either."""
    today = day.streams.day
    recent = range(max(0, today - ARRIVAL_MODEL_DATES), today) if source.profiles.keys() - typed else ()
    # The calendar of generated days starts again in the end.
    lengths = {one: source.own_slots(one) for one in recent if source.date_of(one) < source.date_of(today)}
    lengths[today] = day.slots
    instants = np.concatenate([source.instants(one, slots) for one, slots in lengths.items()])
    played = [(source.powers_of_a_date(one, day.slots), np.arange(slots)) for one, slots in lengths.items()]
    # A day that is shorter than its date keeps its last value.
    powers = {
        role: np.concatenate([own[role].take(slots, mode="clip") for own, slots in played]) for role in source.profiles
    }
    clock = wall_clock(instants, source.timezone)
    no_cars = source.cars.blank_cars(0)
    return Earlier(len(clock) - day.slots, clock, powers, typed, no_cars, Reports(np.empty(0, TYPE)), is_log=False)
