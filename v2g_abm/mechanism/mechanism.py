"""The rules that hold on every day of a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from v2g_abm.mechanism.payments.base import PaymentRule
from v2g_abm.mechanism.plain import takes_shortcuts
from v2g_abm.mechanism.schedulers.base import Scheduler
from v2g_abm.mechanism.site import Fees, Limits
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Floats, Records


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The scheduler and the payment rule, with the site's limits and fees in units and slots."""

    scheduler: Scheduler
    payment: PaymentRule
    costs: CostGrid
    limits: Limits | None
    fees: Fees
    shortfall_cost: float

    def __post_init__(self) -> None:
        # A payment that compares two solves would pay out whatever either of them missed.
        if self.payment.replays:
            object.__setattr__(self, "scheduler", self.scheduler.exact())

    @property
    def cars_are_separate(self) -> bool:
        """Whether what happens to a car is the same whichever other cars are there."""
        return self.scheduler.tags.one_by_one and self.limits is None and takes_shortcuts.get()

    def fee(self, visits: Records) -> Floats:
        """What the tariff charges for each visit."""
        return self.fees.per_unit * visits["billed"] + self.fees.per_slot * visits["parked"]

    def surplus(self, visits: Records, paid: Floats, true_cost: Any) -> Floats:
        """A driver's utility before any shortfall."""
        surplus = paid - true_cost * visits["work"]
        return surplus - self.fee(visits) if any(self.fees) else surplus

    def shortfall_loss(self, short: Any) -> Floats:
        """What leaving so many units short costs a driver."""
        return np.multiply(short, self.shortfall_cost, where=short > 0, out=np.zeros(short.shape))

    def utility(self, visits: Records, paid: Floats, true_required: Any, true_cost: Any) -> Floats:
        """Equation 1, for one visit of each driver."""
        return self.surplus(visits, paid, true_cost) - self.shortfall_loss(true_required - visits["final_soc"])
