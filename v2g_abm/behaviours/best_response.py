"""Drivers who know the mechanism and the price model, and lie as well as they can."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from v2g_abm import limits
from v2g_abm.behaviours.base import Behaviour, View
from v2g_abm.incentives.expected import PARK_FUTURES, SOLO_FUTURES, ExpectedUtility
from v2g_abm.schema import Number, Whole
from v2g_abm.world.cars import Car, Report, TrueType
from v2g_abm.world.stays import Strategy


class BestResponse(Behaviour):
    """Makes the report with the best expected utility on arrival, and tells the truth unless a lie beats it."""

    kind: ClassVar[str] = "best_response"

    risk: Number = Field(0.0, ge=0, le=1, description="The chance of being stranded that the driver accepts.")
    futures: Whole | None = Field(
        None,
        ge=1,
        le=limits.FUTURES,
        description=f"Futures to average over: {SOLO_FUTURES}, or {PARK_FUTURES} where cars affect each other.",
    )
    plug: bool = Field(False, description="Also consider plugging in late, or again, with a true last report.")

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report | Strategy:
        """The best choice on futures drawn from the price model."""
        expected = ExpectedUtility(view.mechanism, view.context, car, true_type, view.price)
        return (expected.best_strategy if self.plug else expected.best_report)(rng, self.risk, self.futures)
