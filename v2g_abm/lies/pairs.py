"""What two drivers can gain by agreeing on their reports: the sum of their utilities, above that of honesty."""

import itertools
from typing import NamedTuple

import numpy as np

from v2g_abm.lies.beside_another import DriverOfTwo
from v2g_abm.lies.implementability import allocate, positive_cycle
from v2g_abm.world.cars import Report, TrueType, as_records
from v2g_abm.world.numbers import TOLERANCE, Floats
from v2g_abm.world.utility import utility

Drivers = tuple[DriverOfTwo, DriverOfTwo]


class Agreement(NamedTuple):
    """Two reports, and each driver's utility under them and under the truth."""

    reports: tuple[Report, Report]
    utilities: tuple[float, float]
    honest: tuple[float, float]
    # What each would gain by the own report, if the other were honest.
    alone: tuple[float, float]

    @property
    def gain(self) -> float:
        """Of the two together."""
        gain = sum(self.utilities) - sum(self.honest)
        return gain if gain > TOLERANCE else 0.0


def pair_gains(drivers: Drivers) -> Floats:
    """[type of car 0, its cost, type of car 1, its cost, path]: the most that any two reports gain."""
    first, second = drivers
    costs = first.costs
    paths = len(first.paths)
    size = len(first.costs)
    gains = np.empty((len(first.types), size, len(second.types), size, paths))
    for (place, one), (other_place, other) in itertools.product(enumerate(first.types), enumerate(second.types)):
        row, _ = first.menu(one).truth
        other_row, _ = second.menu(other).truth
        free, work = _facing(drivers, 0, one, other.departure)
        other_free, other_work = _facing(drivers, 1, other, one.departure)
        free = free + other_free
        for k, cost in enumerate(costs):
            partly = free - cost * work
            for other_k, other_cost in enumerate(costs):
                total = partly - other_cost * other_work
                honest = total[:, row, k, other_row, other_k]
                gains[place, k, other_place, other_k] = total.reshape(paths, -1).max(axis=1) - honest
    return np.where(gains > TOLERANCE, gains, 0.0)


def best_agreement(drivers: Drivers, types: tuple[TrueType, TrueType]) -> Agreement:
    """On the first path. Ties go to the fewest fields changed, and then to the nearest reports."""
    menus = [driver.menu(true_type) for driver, true_type in zip(drivers, types, strict=True)]
    utilities = []
    for number, true_type in enumerate(types):
        free, work = _facing(drivers, number, true_type, types[1 - number].departure)
        utilities.append(free[0] - true_type.cost * work[0])
    total = utilities[0] + utilities[1]
    truth = (*menus[0].truth, *menus[1].truth)

    def reports(cell: tuple[int, ...]) -> tuple[Report, Report]:
        return menus[0].report(*cell[:2]), menus[1].report(*cell[2:])

    def size(cell: tuple[int, ...]) -> tuple[int, float]:
        changes = [
            abs(told - getattr(true_type, name))
            for report, true_type in zip(reports(cell), types, strict=True)
            for name, told in report.false_parts(true_type).items()
        ]
        return len(changes), sum(changes)

    best = min(map(tuple, np.argwhere(total >= total.max() - TOLERANCE).tolist()), key=size)
    honest, agreed = ((float(utilities[0][cell]), float(utilities[1][cell])) for cell in (truth, best))
    alone = utilities[0][*best[:2], *truth[2:]] - honest[0], utilities[1][*truth[:2], *best[2:]] - honest[1]
    return Agreement(reports(best), agreed, honest, (float(alone[0]), float(alone[1])))


def pair_cycle(drivers: Drivers, departures: tuple[int, int]) -> tuple[list[tuple[Report, Report]], float]:
    """On the first path, pairs of reports that form a positive cycle, and its sum; or none, and 0.

    This is Rochet's test for one agent who owns both cars. No edge leads to a later departure, so a cycle keeps both.
    """
    allocations = [allocate(*driver.kept()) for driver in drivers]
    size = len(drivers[0].costs)
    paths = len(drivers[0].paths)
    types = [as_records(one._replace(cost=cost) for one in driver.types for cost in driver.costs) for driver in drivers]
    for ends in itertools.product(
        *(range(one.car.arrival + 1, last + 1) for one, last in zip(drivers, departures, strict=True))
    ):
        cells = [np.flatnonzero(own["departure"] == end) for own, end in zip(types, ends, strict=True)]
        nodes = np.array(list(itertools.product(*cells)))
        # Where the mechanism ignores values, types of any value share their reports.
        told = nodes % [len(driver.reports.departures) * size for driver in drivers]
        # [x, y]: what the outcome of y is worth to the drivers of x.
        worth = np.zeros((len(nodes), len(nodes)))
        for number, driver in enumerate(drivers):
            cell = (told[:, 1 - number], 0, told[:, number])
            work, final_soc = (part.reshape(driver.honest_others, paths, -1)[cell] for part in allocations[number][:2])
            own = types[number][nodes[:, number], None]
            worth = utility(worth, work=work, cost=own["cost"], short=own["required"] - final_soc, value=own["value"])
        edges = worth - worth.diagonal()[:, None]
        if cycle := positive_cycle(edges):
            pairs = [(Report.of(types[0][one]), Report.of(types[1][other])) for one, other in nodes[cycle]]
            return pairs, float(edges[cycle, np.roll(cycle, -1)].sum())
    return [], 0.0


def _facing(drivers: Drivers, number: int, own: TrueType, other_leaves: int) -> tuple[Floats, Floats]:
    """One driver's utility before the cost of work, and the work, by [path, car 0's report and cost, car 1's]."""
    driver = drivers[number]
    mechanism = driver.mechanism
    scores = driver.scores(own.departure, own.required)
    places = driver.places_of_other(other_leaves)
    parts = [scores.money[places], scores.shortfall[places], (scores.work + scores.least_work)[places]]
    if mechanism.payment.draws_costs:
        parts = [np.einsum("bs,rs...->rb...", mechanism.payment.lottery(len(driver.costs)), part) for part in parts]
    axes = (2, 0, 1, 3, 4) if number else (2, 3, 4, 0, 1)
    free = utility(parts[0], short=parts[1], value=own.value)
    work = parts[2]
    return np.ascontiguousarray(free.transpose(axes)), np.ascontiguousarray(work.transpose(axes))
