"""Every valid report of one car, scored on the prices that occurred. Nothing is assumed of the mechanism."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.lies.kinds import FALSE_REPORTS, JOINT
from v2g_abm.lies.twins import afresh
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.mechanism.what_if.visits import imagined_visits
from v2g_abm.world.cars import Car, Report, TrueType, valid_pairs
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints, Records
from v2g_abm.world.utility import utility as utility_of


class Scores(NamedTuple):
    """By query and reported cost. Under a rule that draws costs, each is a mean over the draws."""

    money: Floats  # utility before any shortfall
    shortfall: Floats
    work: Floats  # above the least
    least_work: Floats
    fee: Floats

    def utility(self, true_value: float) -> Floats:
        """The money, less the loss from any shortfall."""
        return utility_of(self.money, short=self.shortfall, value=true_value)

    def rent(self, true_cost: Any) -> Floats:
        """The payment, less the true cost of the work above the least."""
        return self.money + self.fee + true_cost * self.least_work


def score(mechanism: Mechanism, answers: WhatIf, queries: Records, true_type: TrueType) -> Scores:
    """What each query would bring a driver of this type, at every reported cost."""
    bids, scheduled, weights = lottery_of(mechanism)
    visits = imagined_visits(answers, queries, bids[None], scheduled[None]).ravel()
    money = mechanism.surplus(visits, mechanism.payment.pay_all(visits, answers).total, true_type.cost)
    shortfall = np.maximum(true_type.required - visits["final_soc"], 0)

    def by_bid(values: Any) -> Floats:
        table = values.reshape(len(queries), len(bids))
        if not mechanism.payment.draws_costs:
            return table
        return np.add.reduceat(table * weights, np.searchsorted(bids, np.arange(mechanism.costs.size)), axis=1)

    least = visits["least_work"]
    fee = mechanism.fee(visits) if any(mechanism.fees) else np.zeros(len(visits))
    return Scores(*map(by_bid, (money, shortfall, visits["work"] - least, least, fee)))


def draws_of_a_cost(rule: PaymentRule, costs: int) -> int:
    """How many visits are scored for a reported cost, on average. A rule left unloaded counts as drawing none."""
    return costs // 2 + 1 if getattr(rule, "draws_costs", False) else 1


def lottery_of(mechanism: Mechanism) -> tuple[Ints, Ints, Floats]:
    """Each pair of a reported and a scheduled cost that can occur, as grid positions, and its chance."""
    return _draws(mechanism.payment if mechanism.payment.draws_costs else None, mechanism.costs.size)


@lru_cache(maxsize=16)
def _draws(rule: PaymentRule | None, size: int) -> tuple[Ints, Ints, Floats]:
    chances = rule.lottery(size) if rule else np.eye(size)
    bids, scheduled = np.nonzero(chances)
    return bids.copy(), scheduled.copy(), chances[bids, scheduled]


@dataclass(frozen=True, eq=False)
class Menu:
    """Some of a car's valid reports: a row for each departure, charge and value, and a column for each cost."""

    true_type: TrueType
    departures: Ints
    required: Ints
    costs: Floats
    # None if no false value is tried, so that every row states the true one.
    values: Floats | None = None

    @classmethod
    def of(
        cls,
        car: Car,
        true_type: TrueType,
        costs: Floats,
        dimensions: Collection[str] = (JOINT,),
        values: Floats | None = None,
    ) -> "Menu":
        """The car's valid reports that these kinds of lie need, and the truth."""
        whole = cls(true_type, *valid_pairs(car), costs).at_each(values)
        return whole if JOINT in dimensions else whole.only(np.any([whole.rows(one) for one in dimensions], axis=0))

    def at_each(self, values: Floats | None) -> "Menu":
        """All the rows at the first of these values, then at the second, and so on."""
        if values is None:
            return self
        rows = len(self.departures)
        return replace(self.take(np.tile(np.arange(rows), len(values))), values=values.repeat(rows))

    def take(self, rows: Flags | Ints) -> "Menu":
        """Just these rows."""
        values = None if self.values is None else self.values[rows]
        return Menu(self.true_type, self.departures[rows], self.required[rows], self.costs, values)

    def only(self, rows: Flags) -> "Menu":
        """These rows, and the truth's."""
        return self.take(rows | self.true_row)

    @cached_property
    def told_values(self) -> Floats:
        """The value that each row states."""
        return np.full(len(self.departures), self.true_type.value, float) if self.values is None else self.values

    @cached_property
    def true_row(self) -> Flags:
        """Which row has the true departure, charge and value."""
        return self.row_of(self.true_type.as_report())

    def row_of(self, report: Report) -> Flags:
        """Which row holds a report."""
        rows = (self.departures == report.departure) & (self.required == report.required)
        return rows if self.values is None else rows & (self.values == report.completed(self.true_type).value)

    def report(self, row: int, column: int) -> Report:
        """The report in one cell."""
        value = float(self.told_values[row])
        return Report(int(self.departures[row]), int(self.required[row]), float(self.costs[column]), value)

    def rows(self, dimension: str) -> Flags:
        """Which rows hold the lies of one dimension."""
        truth = self.true_type
        kind = FALSE_REPORTS[dimension]
        rows = kind.rows(self.departures - truth.departure, self.required - truth.required)
        return rows if kind.any_value or self.values is None else rows & (self.values == truth.value)

    def cells(self, dimension: str) -> Flags:
        """The lies of one dimension."""
        cells = np.zeros((len(self.departures), len(self.costs)), bool)
        cells[self.rows(dimension), slice(None) if FALSE_REPORTS[dimension].any_cost else self.truth[1]] = True
        cells[self.truth] = False
        return cells

    @cached_property
    def truth(self) -> tuple[int, int]:
        """The row and column of the true report."""
        return int(self.true_row.argmax()), int(np.abs(self.costs - self.true_type.cost).argmin())

    def queries(self, answers: WhatIf, numbers: int | Ints) -> Records:
        """A what-if query for each of these cars and each row."""
        rows = np.tile(np.arange(len(self.departures)), np.size(numbers))
        cars = np.repeat(numbers, len(self.departures))
        return answers.ask(cars, self.departures[rows], self.required[rows], values=self.told_values[rows])

    def best(self, utility: Floats, allowed: Flags) -> tuple[Report, float]:
        """The best allowed report and its gain. Ties go to the smallest lie, and so to the truth."""
        truth = self.true_type
        honest = utility[self.truth]
        highest = np.max(utility, where=allowed, initial=-np.inf)
        if not highest > honest + TOLERANCE:
            return truth.as_report(), 0.0
        rows, columns = np.nonzero(allowed & (utility >= highest - TOLERANCE))
        changes = np.abs([self.departures[rows] - truth.departure, self.required[rows] - truth.required])
        changes = np.vstack([changes, np.abs(columns - self.truth[1])])
        if self.values is not None:
            steps = np.searchsorted(np.unique(self.values), self.values)
            changes = np.vstack([changes, np.abs(steps[rows] - steps[self.truth[0]])])
        place = np.lexsort((changes.sum(axis=0), (changes > 0).sum(axis=0)))[0]
        return self.report(rows[place], columns[place]), float(highest - honest)


class Utilities(NamedTuple):
    """A driver's utility over a menu, with hindsight."""

    menu: Menu
    scores: Scores
    utility: Floats

    @property
    def honest_utility(self) -> float:
        """The utility of the true report."""
        return float(self.utility[self.menu.truth])

    def best_lie(self, dimension: str = JOINT) -> tuple[Report, float]:
        """The best lie of this dimension and its gain, or the truth and 0 if none pays."""
        return self.menu.best(self.utility, self.menu.cells(dimension))


def score_reports(
    mechanism: Mechanism,
    answers: WhatIf,
    number: int,
    true_type: TrueType,
    dimensions: Collection[str] = (JOINT,),
    only: Report | None = None,
) -> Utilities:
    """Scores one car's reports of these dimensions.

    `only` narrows the search to that report's departure, charge and value, beside the true ones.
    """
    car = Car._make(answers.cars[number].item())
    menu = Menu.of(car, true_type, mechanism.costs.points, dimensions, mechanism.searched_values)
    if only:
        menu = menu.only(menu.row_of(only))
    scores = score(mechanism, afresh(answers, number), menu.queries(answers, number), true_type)
    return Utilities(menu, scores, scores.utility(true_type.value))
