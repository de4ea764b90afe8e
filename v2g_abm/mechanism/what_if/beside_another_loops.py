"""The compiled loops of the what-if for two cars."""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import kernel, leaf
from v2g_abm.mechanism.bookkeeping import book, play, tally
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.numbers import Floats, Ints, Records


class Replays(NamedTuple):
    """Days of two cars, each to be played on every price path, with the place for one stay's results."""

    cars: Records
    days: Records  # [day, stay]: the bookings
    row: int  # which of a day's stays is watched
    grid: Floats
    paths: Records  # [path, slot]
    forks: Ints  # the first slot in which each path differs from the one before
    charges: Ints  # [day, path, slot]
    promised: Ints  # [day, path]


@kernel
def play_days(books: Books, door: Any, limits: Limits | None, replays: Replays) -> None:
    """Plays each day until the watched stay ends. A path takes over the slots that it shares with the one before."""
    stays = books.stays
    slots = books.slots
    charges = books.charges
    rows = np.zeros((2, 2), np.int64)
    paths = replays.paths
    forks = replays.forks
    kept = replays.charges
    promised = replays.promised
    for day in range(len(replays.days)):
        book(stays, 0, replays.cars, rows, replays.days[day], replays.grid, door.kernels.discharges)
        for car in replays.cars:
            charges[car.number] = car.soc
        stay = stays[replays.row]
        for path in range(len(paths)):
            if forks[path] < stay.departure:
                for slot in range(forks[path], stay.departure):
                    slots[slot] = paths[path, slot]
                play(books, door, limits, forks[path], stay.departure)
            for slot in range(charges.shape[1]):
                kept[day, path, slot] = charges[stay.number, slot]
            promised[day, path] = stay.required


@leaf
def read_outcomes(
    cars: Records, paths: Records, queries: Records, ends: Ints, places: Ints, played: Any, outcomes: Records
) -> None:
    """Fills in each query's outcomes from the charges and promises in `played`, which go by [place, cost, world]."""
    charges, promised = played
    for row, query in enumerate(queries):
        car = cars[query.car]
        path = paths[query.car % len(paths)]
        place = places[row]
        for k in range(query.first, query.stop):
            tally(car, charges[place, k, query.car], path, query.start, ends[row], outcomes[row, k])
            outcomes[row, k].promised = promised[place, k, query.car]
