"""What a world hands to an audit's checks: the scores of all that one driver could have done."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.lies.kinds import FALSE_REPORTS
from v2g_abm.lies.search import Menu, Scores
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.numbers import Floats


class BestLie(NamedTuple):
    """The utility of the best of some lies and of the truth, by [..., true cost], and how many lies there were."""

    utility: Floats
    honest: Floats
    tried: int

    @classmethod
    def among(cls, utilities: Floats) -> "BestLie":
        """From the utilities of the truth and then of each lie, along the first axis."""
        return cls(utilities.max(axis=0), utilities[0], len(utilities) - 1)


class Prospect(NamedTuple):
    """What a driver can expect on arrival. Lies are chosen on some futures, and scored on others."""

    expected: ExpectedUtility
    choosing: Callable[[], np.random.Generator]
    scoring: Callable[[], np.random.Generator]
    futures: int


class Choices(ABC):
    """The choices of a driver with one true departure, charge and value, at one true cost or at each.

    Leading axes, written `...`, hold the circumstances: none for a sampled car, price paths for a car alone, and the
    other driver's types and the paths for one of two cars.
    """

    def __init__(self, mechanism: Mechanism, car: Car, menu: Menu, scores: Scores, *, every_cost: bool) -> None:
        """`scores` go by [..., row, reported cost], and are those of a driver of the menu's true type."""
        self.mechanism = mechanism
        self.car = car
        self.menu = menu
        self.scores = scores
        # When the car really leaves.
        self.leaves = menu.true_type.departure
        row, column = menu.truth
        self.true_costs = menu.costs if every_cost else np.array([menu.true_type.cost])
        # Where the true costs stand among the reported ones.
        self.true_columns = slice(None) if every_cost else slice(column, column + 1)
        self.truth = Scores(*(part[..., row, self.true_columns] for part in scores))
        self._unscored_costs = self.true_costs - menu.true_type.cost
        self._utility = scores.utility(menu.true_type.value)
        self._work = scores.work + scores.least_work
        self.honest = self._with_true_cost[..., row, :]

    @property
    def rent(self) -> Floats:
        """The honest driver's payment, less the true cost of the work above the least."""
        return self.truth.rent(self.menu.true_type.cost) - self._unscored_costs * self.truth.work

    def best_false_report(self, kind: str) -> BestLie:
        """Of the false reports of one kind."""
        rows = self.menu.rows(kind)
        if FALSE_REPORTS[kind].any_cost:
            shape = (*self._utility.shape[:-2], 1, -1)
            utility = self._utility[..., rows, :].reshape(shape)
            work = self._work[..., rows, :].reshape(shape)
            best = (utility - self._unscored_costs[:, None] * work).max(axis=-1, initial=-np.inf)
        else:
            best = self._with_true_cost[..., rows, :].max(axis=-2, initial=-np.inf)
        return BestLie(best, self.honest, int(self.menu.cells(kind).sum()))

    def best_report(self, kinds: Collection[str], circumstance: int = 0, cost: int = 0) -> tuple[Report, float]:
        """The best report of these kinds and its gain, in one circumstance and at one of the true costs."""
        place = np.unravel_index(circumstance, self._utility.shape[:-2])
        menu = replace(self.menu, true_type=self.menu.true_type._replace(cost=float(self.true_costs[cost])))
        utility = self._utility[place] - self._unscored_costs[cost] * self._work[place]
        return menu.best(utility, np.any([menu.cells(kind) for kind in kinds], axis=0))

    @abstractmethod
    def best_plug_lie(self, kind: str) -> BestLie:
        """Of the lies of one kind with the plug."""

    @abstractmethod
    def least_rents(self) -> Floats:
        """[..., true cost]: the rent of the cheapest truthful rule, or NaN where no rule is truthful."""

    def pair_gains(self) -> tuple[Floats, int] | None:
        """What this driver and the other gain by the best of so many agreements. Only two cars have any."""
        return None

    @property
    def prospect(self) -> Prospect | None:
        """What the driver can expect on arrival. Only some sampled cars have one."""
        return None

    @cached_property
    def _with_true_cost(self) -> Floats:
        """[..., row, true cost]: the utility of each row, if the cost is told truly."""
        columns = self.true_columns
        return self._utility[..., columns] - self._unscored_costs * self._work[..., columns]
