"""What two drivers can gain by agreeing on their reports: the sum of their utilities, above that of honesty."""

import itertools
from typing import NamedTuple

import numpy as np

from v2g_abm.lies.beside_another import Driver
from v2g_abm.lies.implementability import allocate, positive_cycle
from v2g_abm.world.cars import Report, TrueType
from v2g_abm.world.numbers import TOLERANCE, Floats

Drivers = tuple[Driver, Driver]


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
    gains = np.empty((len(first.departures), size, len(second.departures), size, paths))
    for (row, one), (other_row, other) in itertools.product(enumerate(first.types), enumerate(second.types)):
        (free, work) = _facing(drivers, 0, one, other[0])
        (other_free, other_work) = _facing(drivers, 1, other, one[0])
        free = free + other_free
        for k, cost in enumerate(costs):
            partly = free - cost * work
            for other_k, other_cost in enumerate(costs):
                total = partly - other_cost * other_work
                honest = total[:, row, k, other_row, other_k]
                gains[row, k, other_row, other_k] = total.reshape(paths, -1).max(axis=1) - honest
    return np.where(gains > TOLERANCE, gains, 0.0)


def best_agreement(drivers: Drivers, types: tuple[TrueType, TrueType]) -> Agreement:
    """On the first path. Ties go to the fewest fields changed, and then to the nearest reports."""
    menus = [driver.menu(true_type) for driver, true_type in zip(drivers, types, strict=True)]
    utilities = []
    for number, true_type in enumerate(types):
        free, work = _facing(drivers, number, true_type[:2], types[1 - number].departure)
        utilities.append(free[0] - true_type.cost * work[0])
    total = utilities[0] + utilities[1]
    truth = (*menus[0].truth, *menus[1].truth)

    def reports(cell: tuple[int, ...]) -> tuple[Report, Report]:
        return _report(drivers[0], *cell[:2]), _report(drivers[1], *cell[2:])

    def size(cell: tuple[int, ...]) -> tuple[int, float]:
        changes = np.abs(np.subtract(reports(cell), types))
        return int((changes > TOLERANCE).sum()), changes.sum()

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
    mechanism = drivers[0].mechanism
    for ends in itertools.product(
        *(range(one.car.arrival + 1, last + 1) for one, last in zip(drivers, departures, strict=True))
    ):
        cells = [np.flatnonzero(one.departures.repeat(size) == end) for one, end in zip(drivers, ends, strict=True)]
        nodes = np.array(list(itertools.product(*cells)))
        # [x, y]: what the outcome of y is worth to the drivers of x.
        values = np.zeros((len(nodes), len(nodes)))
        for driver, allocation, own, other in zip(drivers, allocations, nodes.T, nodes.T[::-1], strict=True):
            work, final_soc = (part.reshape(driver.honest_others, paths, -1)[other, 0, own] for part in allocation[:2])
            values -= driver.costs[own % size, None] * work
            values -= mechanism.shortfall_loss(driver.required[own // size, None] - final_soc)
        edges = values - values.diagonal()[:, None]
        if cycle := positive_cycle(edges):
            pairs = [tuple(map(_report, drivers, *np.divmod(nodes[node], size))) for node in cycle]
            return [(one, other) for one, other in pairs], float(edges[cycle, np.roll(cycle, -1)].sum())
    return [], 0.0


def _report(driver: Driver, row: int, k: int) -> Report:
    return Report(int(driver.departures[row]), int(driver.required[row]), float(driver.costs[k]))


def _facing(drivers: Drivers, number: int, own: tuple[int, int], other_leaves: int) -> tuple[Floats, Floats]:
    """One driver's utility before the cost of work, and the work, by [path, car 0's report and cost, car 1's]."""
    driver = drivers[number]
    mechanism = driver.mechanism
    scores = driver.scores(*own)
    places = driver.places_of_other(other_leaves)
    parts = [scores.money[places], scores.shortfall[places], (scores.work + scores.least_work)[places]]
    if mechanism.payment.draws_costs:
        parts = [np.einsum("bs,rs...->rb...", mechanism.payment.lottery(len(driver.costs)), part) for part in parts]
    axes = (2, 0, 1, 3, 4) if number else (2, 3, 4, 0, 1)
    free = parts[0] - mechanism.shortfall_loss(parts[1])
    work = parts[2]
    return np.ascontiguousarray(free.transpose(axes)), np.ascontiguousarray(work.transpose(axes))
