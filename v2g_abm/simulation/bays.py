"""Who gets a bay. Bays go by true arrival and then by number, and are held until the true departure.

No report changes who gets one, so a day's cars are known before it is played. `CarPark` hands out the same bays as a
SimPy resource.
"""

import heapq
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from v2g_abm.world.cars import Cars, Reports, TrueTypes
from v2g_abm.world.day import Crowd, Day
from v2g_abm.world.numbers import Ints


def admitted(arrivals: Ints, departures: Ints, bays: int) -> Ints:
    """The numbers of the cars that find a free bay, in order. A bay left in a slot can be taken in that slot."""
    held_until = list[int]()
    numbers = list[int]()
    times = list(zip(arrivals.tolist(), departures.tolist(), strict=True))
    for number in np.argsort(arrivals, kind="stable").tolist():
        arrival, departure = times[number]
        while held_until and held_until[0] <= arrival:
            heapq.heappop(held_until)
        if len(held_until) < bays:
            heapq.heappush(held_until, departure)
            numbers.append(number)
    return np.array(sorted(numbers), np.int64)


def with_only(day: Day, numbers: Ints) -> Day:
    """The day of these cars, which get a bay, numbered afresh. Its `crowd` remembers all who came."""
    statements = {new: day.statements[old] for new, old in enumerate(numbers.tolist()) if old in day.statements}
    refused = np.setdiff1d(np.array(day.own_cars, np.int64), numbers)
    away = Cars(day.cars[refused])
    needs = day.types["required"][refused] - away["soc"]
    dating = day.streams.dating
    if dating:
        dating = dating._replace(cars=tuple(dating.cars[number] for number in numbers))
    return replace(
        day,
        streams=day.streams._replace(dating=dating),
        cars=_renumbered(day.cars, numbers),
        types=TrueTypes(day.types[numbers]),
        real_departures=day.departures[numbers],
        statements=statements,
        crowd=Crowd(day.cars["arrival"], numbers, away, needs, day.types["value"][refused]),
    )


def sample_with_bays(
    sample: Callable[..., tuple[Cars, Reports]], bays: int, rng: np.random.Generator, slot: int | None = None
) -> tuple[Cars, Reports]:
    """A draw from the arrival model, whose reports are honest, without the cars that would be turned away."""
    cars, reports = sample(rng, slot)
    numbers = admitted(cars["arrival"], reports["departure"], bays)
    return _renumbered(cars, numbers), Reports(reports[numbers])


def _renumbered(cars: Cars, numbers: Ints) -> Cars:
    kept = Cars(cars[numbers])
    kept["number"] = np.arange(len(kept))
    return kept
