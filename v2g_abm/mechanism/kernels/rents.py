"""Sums over the cost grid, and over less flexible reports, from which payments are made."""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel
from v2g_abm.mechanism.kernels.physics import least_work
from v2g_abm.mechanism.kernels.records import QUERY
from v2g_abm.world.numbers import Floats, Ints, Records


@kernel
def distinct_queries(visits: Records, as_seen: bool, stop: int) -> tuple[Records, Ints]:
    """One query for each distinct car, departure and charge, from its lowest bid; and each visit's query.

    The departure and charge are those that were seen on leaving, or else those that were promised.
    """
    queries, rows = np.empty(len(visits), QUERY), np.empty(len(visits), np.int64)
    seen = {-1: -1}
    last, row, count = -1, 0, 0
    for place, visit in enumerate(visits):
        departure = visit.left if as_seen else visit.departure
        required = max(visit.final_soc, visit.soc) if as_seen else visit.promised
        key = (visit.car << 40) + (departure << 20) + required
        if key != last:
            last, row = key, seen.setdefault(key, count)
        query = queries[row]
        if row == count:
            query.car, query.departure, query.required = visit.car, departure, required
            query.first, query.stop = visit.bid, stop
            count += 1
        query.first, rows[place] = min(query.first, visit.bid), row
    return queries[:count], rows


@kernel
def extra_work_and_rent(cars: Records, queries: Records, outcomes: Records, step: float) -> tuple[Floats, Floats]:
    """W - W0 at each cost, and `step` times its sum over the higher costs."""
    extra, rent = np.zeros(outcomes.shape), np.zeros(outcomes.shape)
    for row, query in enumerate(queries):
        if query.first < query.stop:
            least, above = least_work(cars[query.car], query.departure, outcomes[row, query.first].promised), 0.0
            for k in range(query.stop - 1, query.first - 1, -1):
                extra[row, k], rent[row, k] = outcomes[row, k].work - least, step * above
                above += extra[row, k]
    return extra, rent


@kernel
def less_flexible(cars: Records, visits: Records, costs: int) -> tuple[Records, Ints]:
    """For each car, every valid pair that is no more flexible than some visit of it; and each visit's own pair.

    A car's pairs are ordered by departure, and then by falling charge, so that each follows those that it must cover.
    """
    latest, lowest = np.zeros(len(cars), np.int64), np.full(len(cars), 2**40)
    for visit in visits:
        latest[visit.car] = max(latest[visit.car], visit.departure)
        lowest[visit.car] = min(lowest[visit.car], visit.promised)
    room = 0
    for number in np.flatnonzero(latest):
        room += (latest[number] - cars[number].arrival) * (cars[number].soc_max - lowest[number] + 1)
    queries, count = np.empty(room, QUERY), 0
    # For each car and departure, the row that a required charge of 0 would have.
    origins = np.empty((len(cars), latest.max() + 1), np.int64)
    for number in np.flatnonzero(latest):
        car = cars[number]
        for departure in range(car.arrival + 1, latest[number] + 1):
            highest = min(car.soc_max, car.soc + car.max_charge * (departure - car.arrival))
            origins[number, departure] = count + highest
            for required in range(highest, lowest[number] - 1, -1):
                query = queries[count]
                query.car, query.departure, query.required, query.first, query.stop = (
                    number,
                    departure,
                    required,
                    0,
                    costs,
                )
                count += 1
    rows = np.empty(len(visits), np.int64)
    for place, visit in enumerate(visits):
        rows[place] = origins[visit.car, visit.departure] - visit.promised
    return queries[:count], rows


@kernel
def top_ups(queries: Records, rent: Floats) -> Floats:
    """The least top-ups for the pairs of `less_flexible`. Covering its two neighbours covers every pair below one."""
    amounts = np.zeros(len(queries))
    latest_row = np.full(queries["required"].max() + 1, -1)
    for row, query in enumerate(queries):
        for other in (row - 1, latest_row[query.required]):
            if other >= 0 and queries[other].car == query.car and queries[other].required >= query.required:
                for k in range(rent.shape[1]):
                    amounts[row] = max(amounts[row], rent[other, k] + amounts[other] - rent[row, k])
        latest_row[query.required] = row
    return amounts
