"""The smallest import limit under which every car gets its charge, for chargers that know nothing of later slots.

A run under a limit can't tell: there the park looks ahead, and steps in just in time.
"""

import math
from collections import defaultdict
from collections.abc import Callable

from v2g_abm.appraisal.year import timelines
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.battery import grid_energy
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE


def smallest_connections(scenario: Scenario) -> dict[str, float]:
    """In whole kW: `plain_kw` if cars share the room evenly, and `managed_kw` if the most hurried ones come first."""
    per_kw = scenario.config.resolution.units_per_slot(1)
    logged = scenario.source.logged
    days = list(timelines(scenario))
    peak = max(day.base[: logged.end if logged else None].max(initial=0) for day in days)
    lowest = math.ceil(peak / per_kw - TOLERANCE)
    plain = _least(lambda kw: all(_serves_all(day, kw * per_kw, by_hurry=False) for day in days), lowest)
    if scenario.config.drivers:
        # No control can go by departures that may be false.
        return {"plain_kw": plain, "managed_kw": plain}
    managed = _least(lambda kw: all(_serves_all(day, kw * per_kw, by_hurry=True) for day in days), lowest)
    return {"plain_kw": plain, "managed_kw": min(plain, managed)}


def _serves_all(day: Day, limit: float, by_hurry: bool) -> bool:
    """Each slot's room goes, a unit at a time, to the car with the least time to spare, or else to each in turn."""
    cars = day.car_list()
    departures = day.departures.tolist()
    owed = (day.types["required"] - day.cars["soc"]).clip(0).tolist()
    draws = [grid_energy(car, 1) for car in cars]
    arriving = defaultdict(list)
    for number, car in enumerate(cars):
        arriving[car.arrival].append(number)
    last_turns = [0] * len(cars)
    turn = 0
    waiting: list[int] = []
    for slot, base in enumerate(day.base.tolist()):
        wishes = []
        for number in waiting + arriving[slot]:
            rate = cars[number].max_charge
            for unit in range(min(rate, owed[number])):
                latest_start = departures[number] - (owed[number] - unit) / rate
                wishes.append((latest_start if by_hurry else unit, last_turns[number], number))
        room = limit - base
        for _, _, number in sorted(wishes):
            if draws[number] <= room + TOLERANCE:
                room -= draws[number]
                owed[number] -= 1
                turn += 1
                last_turns[number] = turn
        waiting = [number for number in waiting + arriving[slot] if owed[number]]
        if any(departures[number] <= slot + 1 for number in waiting):
            return False
    return True


def _least(is_enough: Callable[[int], bool], lowest: int) -> int:
    """By doubling and bisection, a limit that is enough while 1 kW less is not, or else `lowest`."""
    too_small = lowest - 1
    enough = lowest
    while not is_enough(enough):
        too_small = enough
        enough = 2 * enough + 1
    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_small = middle
    return enough
