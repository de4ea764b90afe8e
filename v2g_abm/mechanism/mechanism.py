"""The rules that hold on every day of a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from v2g_abm.mechanism.payments.base import PaymentRule
from v2g_abm.mechanism.plain import takes_shortcuts
from v2g_abm.mechanism.schedulers.base import Scheduler
from v2g_abm.mechanism.site import Fees, Limits
from v2g_abm.mechanism.values import reads_values
from v2g_abm.world.costs import CostGrid, ValueGrid
from v2g_abm.world.departures import SURE, DepartureNoise
from v2g_abm.world.numbers import Floats, Records
from v2g_abm.world.utility import utility


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The scheduler and the payment rule, with the site's limits and fees in units and slots."""

    scheduler: Scheduler
    payment: PaymentRule
    costs: CostGrid
    limits: Limits | None
    fees: Fees
    shortfall_cost: float  # the highest value that a driver can have
    values: ValueGrid | None = None
    departure_noise: DepartureNoise = SURE

    def __post_init__(self) -> None:
        # A payment that compares two solves would pay out whatever either of them missed.
        if self.payment.replays:
            object.__setattr__(self, "scheduler", self.scheduler.exact())

    @property
    def cars_are_separate(self) -> bool:
        """Whether what happens to a car is the same whichever other cars are there."""
        return self.scheduler.tags.keeps_cars_apart and self.limits is None and takes_shortcuts.get()

    @property
    def drivers_are_unsure(self) -> bool:
        """Whether a car may leave at another time than its driver expects."""
        return self.departure_noise != SURE

    @property
    def value_points(self) -> Floats:
        """The values that a driver can have or report."""
        return self.values.points if self.values else np.array([self.shortfall_cost])

    @property
    def searched_values(self) -> Floats | None:
        """The values that a search for lies must try. None if no false value can change anything."""
        return self.value_points if reads_values(self.scheduler, self.payment, self.values) else None

    def fee(self, visits: Records) -> Floats:
        """What the tariff charges for each visit."""
        return self.fees.per_unit * visits["billed"] + self.fees.per_slot * visits["parked"]

    def surplus(self, visits: Records, paid: Floats, true_cost: Any) -> Floats:
        """A driver's utility before any shortfall."""
        fee = self.fee(visits) if any(self.fees) else 0.0
        return utility(paid, fee=fee, work=visits["work"], cost=true_cost)

    def utility(self, visits: Records, paid: Floats, types: Records) -> Floats:
        """For one visit of each of these drivers."""
        short = types["required"] - visits["final_soc"]
        return utility(self.surplus(visits, paid, types["cost"]), short=short, value=types["value"])
