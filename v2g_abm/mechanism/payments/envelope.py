"""`window`, plus the least top-up that makes flexibility never cost a driver any rent:

    top_up(e, r) = max(0, rent(e', r', x) + top_up(e', r') - rent(e, r, x))

over the grid's costs x, and the valid pairs with e' <= e and r' >= r. Covering a pair's nearest such neighbours
covers them all.
"""

from typing import ClassVar

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.payments.window import Window
from v2g_abm.mechanism.records import QUERY
from v2g_abm.world.battery import reachable
from v2g_abm.world.numbers import Floats, Ints, Records

OUTCOMES_AT_ONCE = 20_000  # few enough to stay in the processor's cache
NO_ROW = -1


class Envelope(Window):
    """`window`, topped up until no less flexible report earns more."""

    kind: ClassVar[str] = "envelope"
    _covers_later_starts: ClassVar[bool] = False

    def _rent_and_top_up(self, visits: Records, what_if: Answers) -> tuple[Floats, Floats]:
        rents = np.empty(len(visits))
        top_ups = np.empty(len(visits))
        first = 0
        costs = what_if.costs.size
        while first < len(visits):
            enough = OUTCOMES_AT_ONCE // costs + 1
            queries, neighbours, rows = less_flexible(what_if.cars, visits[first:], self._covers_later_starts, enough)
            queries["first"] = 0
            queries["stop"] = costs
            done = slice(first, first + len(rows))
            _, rent = self.extra_work_and_rent(queries, what_if)
            rents[done] = rent[rows, visits["bid"][done]]
            top_ups[done] = least_top_ups(rent, neighbours)[rows]
            first += len(rows)
        return rents, top_ups


@kernel
def less_flexible(cars: Records, visits: Records, later_starts: bool, enough: int) -> tuple[Records, Ints, Ints]:
    """Every valid stay that is no more flexible than some visit, until there are `enough` for one batch.

    Returns them as queries; each one's neighbours, which stand before it; and the query of each visit that was reached.
    """
    queries = np.empty(0, QUERY)
    neighbours = np.empty((0, 3), np.int64)
    rows = np.empty(len(visits), np.int64)
    count = 0
    first = 0
    while first < len(visits) and count < enough:
        # Neighbouring visits of one car, with one charge on plugging in and one value, share their stays.
        number = visits[first].car
        soc = visits[first].soc
        value = visits[first].value
        earliest = visits[first].arrival
        stop = first
        car = cars[number]
        latest = 0
        lowest = visits[first].promised
        for visit in visits[first:]:
            if (
                visit.car != number
                or visit.soc != soc
                or visit.value != value
                or visit.arrival < earliest
                or (visit.arrival > earliest and not later_starts)
            ):
                break
            latest = max(latest, visit.departure)
            lowest = min(lowest, visit.promised)
            stop = stop + 1
        starts = latest - earliest if later_starts else 1
        levels = reachable(car, soc, latest - earliest)[1] - lowest + 1
        # By start, departure and charge, each counted from the earliest or lowest, with a border of NO_ROW.
        places = np.full((starts + 1, latest - earliest + 1, levels + 1), NO_ROW)
        if count + places.size > len(queries):
            queries, neighbours = _with_room(queries, neighbours, count, 2 * (count + places.size))
        for start in range(starts - 1, -1, -1):
            for end in range(start + 1, latest - earliest + 1):
                for level in range(reachable(car, soc, end - start)[1] - lowest, -1, -1):
                    query = queries[count]
                    places[start, end, level] = count
                    query.car = number
                    query.start = earliest + start
                    query.soc = soc
                    query.value = value
                    query.departure = earliest + end
                    query.required = lowest + level
                    neighbours[count, 0] = places[start + 1, end, level]
                    neighbours[count, 1] = places[start, end - 1, level]
                    neighbours[count, 2] = places[start, end, level + 1]
                    count += 1
        for place in range(first, stop):
            visit = visits[place]
            rows[place] = places[visit.arrival - earliest, visit.departure - earliest, visit.promised - lowest]
        first = stop
    return queries[:count], neighbours[:count], rows[:first]


@kernel
def _with_room(queries: Records, neighbours: Ints, count: int, room: int) -> tuple[Records, Ints]:
    more_queries = np.empty(room, QUERY)
    more_neighbours = np.empty((room, 3), np.int64)
    for row in range(count):
        more_queries[row] = queries[row]
        for side in range(3):
            more_neighbours[row, side] = neighbours[row, side]
    return more_queries, more_neighbours


@kernel
def least_top_ups(rent: Floats, neighbours: Ints) -> Floats:
    """The top-up of each stay of `less_flexible`, from its rent at each cost."""
    top_ups = np.zeros(len(rent))
    for row in range(len(rent)):
        for other in neighbours[row]:
            if other != NO_ROW:
                top_up = top_ups[row]
                for k in range(rent.shape[1]):
                    top_up = max(top_up, rent[other, k] + top_ups[other] - rent[row, k])
                top_ups[row] = top_up
    return top_ups
