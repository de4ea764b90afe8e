"""Drivers who know the mechanism and the price model, and lie as well as they can."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.special import stdtrit

from v2g_abm.base import limits
from v2g_abm.base.schema import Number, Whole
from v2g_abm.behaviours.base import Behaviour, View
from v2g_abm.lies.expected import PARK_FUTURES, SOLO_FUTURES, ExpectedUtility
from v2g_abm.world.cars import Car, Report, TrueType
from v2g_abm.world.numbers import TOLERANCE, Floats
from v2g_abm.world.stays import Strategy

# A lie that was chosen on drawn futures is tried on so many times more new ones, and must gain with this confidence.
TRIAL_FACTOR = 5
CONFIDENCE = 0.99


class BestResponse(Behaviour):
    """Makes the report with the best expected utility on arrival, and tells the truth unless a lie beats it."""

    kind: ClassVar[str] = "best_response"

    risk: Number | None = Field(
        None,
        ge=0,
        le=1,
        description="The highest chance of being stranded that the driver accepts: any if the value is finite, "
        "and otherwise none.",
    )
    futures: Whole | None = Field(
        None,
        ge=1,
        le=limits.FUTURES,
        description=f"Futures to average over: {SOLO_FUTURES}, or {PARK_FUTURES} where cars affect each other. None "
        "are drawn where the expectation is exact.",
    )
    plug: bool = Field(False, description="Also consider plugging in late, or again, with a true last report.")

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report | Strategy:
        """The best choice under the price model."""
        expected = ExpectedUtility(view.mechanism, view.context, car, true_type, view.price, exact=True)
        futures = self.futures or expected.default_futures
        risk = self.risk
        if risk is None:
            risk = 1.0 if math.isfinite(true_type.value) else 0.0
        if self.plug:
            best = expected.best_strategy(rng, risk, futures)
        else:
            best = Strategy(expected.best_report(rng, risk, futures))
        # The best of many lies fits the futures on which it was chosen, so only new ones can show its gain.
        if expected.exact or _is_clear(expected.gains(best, rng, min(TRIAL_FACTOR * futures, limits.FUTURES))):
            return best
        return true_type.as_report()


def _is_clear(gains: Floats) -> bool:
    """Student's one-sided test of the mean gain. There is a single future only where the future is known."""
    count = len(gains)
    margin = stdtrit(count - 1, CONFIDENCE) * gains.std(ddof=1) / math.sqrt(count) if count > 1 else 0.0
    return bool(gains.mean() - margin > TOLERANCE)
