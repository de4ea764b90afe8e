"""What a payment rule may ask. The what-ifs answer it."""

from typing import Any, Protocol

from v2g_abm.mechanism.offers import Offers
from v2g_abm.mechanism.site import Fees, Limits
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Floats, Ints, Records


class Terms(Protocol):
    """What a rule may know of the mechanism that it is part of."""

    @property
    def limits(self) -> Limits | None:
        """The site's limits, if it has any."""

    @property
    def fees(self) -> Fees:
        """The tariff's fees."""

    @property
    def shortfall_cost(self) -> float:
        """The most that a driver can lose for each unit short."""

    @property
    def value_points(self) -> Floats:
        """The values that a driver can have or report."""


class Answers(Protocol):
    """A what-if, as a payment rule sees it. `what_if/question.py` says what each method means."""

    costs: CostGrid
    cars: Records
    day: int
    offers: Offers

    @property
    def mechanism(self) -> Terms:
        """The terms of the day."""

    def ask(
        self, numbers: Any, departures: Ints, required: Ints, first: Any = 0, stop: Any = None, *, values: Any = None
    ) -> Records:
        """Queries about stays that start on arrival."""

    def outcomes(self, queries: Records, costs: Floats) -> Records:
        """[query, cost]"""

    def others(self, visits: Records) -> Floats:
        """What the day would have brought the market and the other cars, with these visits."""

    def others_without(self, numbers: Ints) -> Floats:
        """The same, without each of these cars."""
