"""Whether any payment rule can make the truth a car's best report, and the least that it must pay (Rochet, 1987).

Each valid report x stands for the driver whose truth it is, and has an edge to each report y that ends no later:

    edge(x, y) = worth of y's outcome to x - worth of x's own outcome to x
    worth of (work, final charge) to x = -cost(x) * work - value(x) * max(0, required(x) - final charge)

Truthful payments are those with p(x) >= p(y) + edge(x, y). They exist exactly if no cycle has a positive sum.
"""

from typing import NamedTuple

import numpy as np

from v2g_abm.lies.search import Menu
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.mechanism.what_if.visits import imagined_visits
from v2g_abm.world.cars import Car, Report, TrueType
from v2g_abm.world.costs import ValueGrid
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records
from v2g_abm.world.utility import shortfall_loss, utility

EDGES_AT_ONCE = 1_000_000


class Allocation(NamedTuple):
    """What the scheduler does with a car, by a menu's row and cost. No payment rule enters it."""

    work: Floats
    final_soc: Ints
    least_work: Floats


class Step(NamedTuple):
    """A report on a cycle, its outcome, and what its driver would gain from the next report's outcome."""

    report: Report
    work: float
    final_soc: int
    gain: float


class Implementation(NamedTuple):
    """The least truthful payments of a menu, or the reason why there are none."""

    # By row and cost, above the cost of the extra work. NaN from the first departure that has a positive cycle.
    least_rents: Floats
    # A shortest positive cycle of that departure. Empty if there is none.
    cycle: list[Step]


def kept_reports(car: Car, true_type: TrueType, costs: Floats, values: Floats | None = None) -> Menu:
    """Every valid report that ends by the true departure."""
    whole = Menu.of(car, true_type, costs, values=values)
    return whole.only(whole.departures <= true_type.departure)


def allocate(answers: WhatIf, queries: Records) -> Allocation:
    """The outcome of each query at every cost of the grid, which no rule's draw changes."""
    positions = np.arange(answers.costs.size)[None]
    visits = imagined_visits(answers, queries, positions, positions)
    return Allocation(visits["work"], visits["final_soc"], visits["least_work"])


def check_car(answers: WhatIf, number: int, true_type: TrueType) -> tuple[float, list[Step]]:
    """One car's least rent and no cycle, or NaN and a positive cycle."""
    mechanism = answers.mechanism
    car = Car._make(answers.cars[number].item())
    menu = kept_reports(car, true_type, answers.costs.points, mechanism.searched_values)
    least_rents, cycle = implement(
        menu, allocate(answers, menu.queries(answers, number)), mechanism.values or mechanism.shortfall_cost
    )
    return float(least_rents[menu.truth]), cycle


def implement(menu: Menu, allocation: Allocation, values: ValueGrid | float) -> Implementation:
    """`values` are the private ones, or else the value that all drivers share.

    If the menu tries no false value, each of its reports stands for a driver with any value.
    """
    order = np.argsort(menu.departures, kind="stable")
    rents, cycle = _implement_in_order(menu.take(order), Allocation._make(part[order] for part in allocation), values)
    return Implementation(rents[np.argsort(order)], cycle)


def _implement_in_order(menu: Menu, allocation: Allocation, values: ValueGrid | float) -> Implementation:
    """Longest paths by Bellman and Ford, a departure at a time, since no edge leads to a later one."""
    graph = _Graph(menu, allocation, values.points if isinstance(values, ValueGrid) else values)
    wear = menu.costs * (allocation.work - allocation.least_work)
    floors = _as_well_as_unplugged(menu, allocation, values) if isinstance(values, ValueGrid) else wear
    payments = np.maximum.reduceat(floors.ravel(), graph.firsts)
    stops = np.searchsorted(graph.departures, np.unique(graph.departures), side="right").tolist()
    cycle = []
    for first, stop in zip([0, *stops], stops, strict=False):
        nodes = slice(first, stop)
        edges = graph.edges(nodes, nodes)
        least = _longest_paths(edges, graph.needed(nodes, payments))
        if least is None:
            payments[first:] = np.nan
            cycle = graph.steps([first + node for node in _shortest_positive_cycle(edges)])
            break
        payments[first:stop] = least
    rents = payments.repeat(graph.sizes).reshape(floors.shape) - wear
    return Implementation(np.where(np.abs(rents) <= TOLERANCE, 0.0, rents), cycle)


def _as_well_as_unplugged(menu: Menu, allocation: Allocation, values: ValueGrid) -> Floats:
    """The payment at which no honest driver loses by plugging in. It is below 0 if the charge is worth paying for."""
    soc = menu.required.min()
    gained = np.minimum(allocation.final_soc, menu.required[:, None]) - soc
    value = np.where(gained > 0, values.min, values.max) if menu.values is None else menu.values[:, None]
    return menu.costs * allocation.work - value * gained


def positive_cycle(edges: Floats) -> list[int]:
    """The nodes of a shortest positive cycle of any graph, or none."""
    return _shortest_positive_cycle(edges) if _longest_paths(edges, np.zeros(len(edges))) is None else []


class _Graph:
    """A node is a run of costs that have one outcome, since its reports must all be paid alike."""

    def __init__(self, menu: Menu, allocation: Allocation, values: Floats | float) -> None:
        work, final_soc, _ = allocation
        begins = np.ones(work.shape, bool)
        begins[:, 1:] = (work[:, 1:] != work[:, :-1]) | (final_soc[:, 1:] != final_soc[:, :-1])
        self.firsts = np.flatnonzero(begins)
        self.sizes = np.diff(self.firsts, append=work.size)
        rows, columns = np.divmod(self.firsts, len(menu.costs))
        self.departures = menu.departures[rows]
        self.required = menu.required[rows]
        self.lowest_cost = menu.costs[columns]
        self.highest_cost = menu.costs[columns + self.sizes - 1]
        self.work = work[rows, columns]
        self.final_soc = final_soc[rows, columns]
        # [end, node]: the lowest and the highest value of a node's drivers, or the only one.
        ends = np.unique([np.min(values), np.max(values)])
        self.values = ends[:, None].repeat(len(rows), axis=1) if menu.values is None else menu.values[None, rows]
        self.own_loss = shortfall_loss(self.required - self.final_soc, self.values)

    def edges(self, sources: slice, targets: slice) -> Floats:
        """From some nodes to others. An edge is linear in cost and in value, so their ends have the heaviest."""
        return self._edges_by_value(sources, targets).max(axis=0)

    def _edges_by_value(self, sources: slice, targets: slice) -> Floats:
        nodes = (sources, None)
        saved = self.work[nodes] - self.work[targets]
        cost = np.where(saved > 0, self.highest_cost[nodes], self.lowest_cost[nodes])
        short = self.required[nodes] - self.final_soc[targets]
        return utility(cost * saved + self.own_loss[:, *nodes], short=short, value=self.values[:, *nodes])

    def needed(self, sources: slice, payments: Floats) -> Floats:
        """What these nodes must be paid to envy none up to the last of them. A large car's edges come in batches."""
        most = payments[sources]
        at_once = 1 + EDGES_AT_ONCE // len(most)
        for first in range(0, sources.stop, at_once):
            targets = slice(first, min(first + at_once, sources.stop))
            most = np.maximum(most, (self.edges(sources, targets) + payments[targets]).max(axis=1))
        return most

    def steps(self, cycle: list[int]) -> list[Step]:
        """The reports that give a cycle of nodes its weights."""
        steps = []
        for node, following in zip(cycle, [*cycle[1:], cycle[0]], strict=True):
            cost = (self.highest_cost if self.work[node] > self.work[following] else self.lowest_cost)[node]
            gains = self._edges_by_value(slice(node, node + 1), slice(following, following + 1)).ravel()
            gain = gains.max()
            value = self.values[gains.argmax(), node]
            report = Report(int(self.departures[node]), int(self.required[node]), float(cost), float(value))
            steps.append(Step(report, float(self.work[node]), int(self.final_soc[node]), float(gain)))
        return steps


def _longest_paths(edges: Floats, payments: Floats) -> Floats | None:
    """The least payments, from these up, that leave no edge a gain. None if a cycle is positive."""
    if (edges + edges.T > TOLERANCE).any():
        return None
    for _ in range(len(edges) + 1):
        needed = (edges + payments).max(axis=1)
        rising = needed > payments + TOLERANCE
        if not rising.any():
            return payments
        payments = np.where(rising, needed, payments)
    return None


def _shortest_positive_cycle(edges: Floats) -> list[int]:
    """Of the positive cycles with the fewest nodes, the heaviest."""
    # walks[k][x, y] is the weight of the heaviest walk of k + 1 edges from x to y.
    walks = [edges]
    closed = (edges + edges.T).max(axis=1)
    while closed.max() <= TOLERANCE and len(walks) < len(edges):
        walks.append(np.array([(row[:, None] + edges).max(axis=0) for row in walks[-1]]))
        closed = (walks[-1] + edges.T).max(axis=1)
    start = int(closed.argmax())
    backwards = [start]
    for walk in reversed(walks):
        backwards.append(int((walk[start] + edges[:, backwards[-1]]).argmax()))
    return [start, *reversed(backwards[1:])]
