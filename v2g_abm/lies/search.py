"""Every valid report of one car, scored on the prices that occurred. Nothing is assumed of the mechanism."""

from collections.abc import Collection
from dataclasses import dataclass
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


class Scores(NamedTuple):
    """By query and reported cost. Under a rule that draws costs, each is a mean over the draws."""

    money: Floats  # utility before any shortfall
    shortfall: Floats
    work: Floats  # above the least
    least_work: Floats
    fee: Floats

    def utility(self, mechanism: Mechanism) -> Floats:
        """The money, less the cost of any shortfall."""
        return self.money - mechanism.shortfall_loss(self.shortfall)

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
    """Some of a car's valid reports: a row for each (departure, required), and a column for each cost."""

    true_type: TrueType
    departures: Ints
    required: Ints
    costs: Floats

    @classmethod
    def of(cls, car: Car, true_type: TrueType, costs: Floats, dimensions: Collection[str] = (JOINT,)) -> "Menu":
        """The car's valid reports that these kinds of lie need, and the truth."""
        whole = cls(true_type, *valid_pairs(car), costs)
        return whole if JOINT in dimensions else whole.only(np.any([whole.rows(one) for one in dimensions], axis=0))

    def only(self, rows: Flags) -> "Menu":
        """These rows, and the truth's."""
        rows = rows | self.true_row
        return Menu(self.true_type, self.departures[rows], self.required[rows], self.costs)

    @cached_property
    def true_row(self) -> Flags:
        """Which row has the true departure and charge."""
        return (self.departures == self.true_type.departure) & (self.required == self.true_type.required)

    def rows(self, dimension: str) -> Flags:
        """Which rows hold the lies of one dimension."""
        truth = self.true_type
        return FALSE_REPORTS[dimension].rows(self.departures - truth.departure, self.required - truth.required)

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

    def queries(self, answers: WhatIf, number: int) -> Records:
        """A what-if query for each row, about the car with this number."""
        return answers.ask(number, self.departures, self.required)

    def best(self, utility: Floats, allowed: Flags) -> tuple[Report, float]:
        """The best allowed report and its gain. Ties go to the smallest lie, and so to the truth."""
        truth = self.true_type
        honest = utility[self.truth]
        highest = np.max(utility, where=allowed, initial=-np.inf)
        if not highest > honest + TOLERANCE:
            return Report(*truth), 0.0
        rows, columns = np.nonzero(allowed & (utility >= highest - TOLERANCE))
        changes = np.abs([self.departures[rows] - truth.departure, self.required[rows] - truth.required])
        changes = np.vstack([changes, np.abs(columns - self.truth[1])])
        place = np.lexsort((changes.sum(axis=0), (changes > 0).sum(axis=0)))[0]
        row = rows[place]
        column = columns[place]
        report = Report(int(self.departures[row]), int(self.required[row]), float(self.costs[column]))
        return report, float(highest - honest)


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

    `only` narrows the search to that report's departure and charge, beside the true ones.
    """
    menu = Menu.of(Car._make(answers.cars[number].item()), true_type, mechanism.costs.points, dimensions)
    if only:
        menu = menu.only((menu.departures == only.departure) & (menu.required == only.required))
    scores = score(mechanism, afresh(answers, number), menu.queries(answers, number), true_type)
    return Utilities(menu, scores, scores.utility(mechanism))
