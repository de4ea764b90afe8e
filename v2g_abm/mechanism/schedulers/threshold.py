"""Algorithm 1 of Gerding, Stein, Ceppi and Robu (2016)."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from v2g_abm.mechanism.kernels.records import THRESHOLD
from v2g_abm.mechanism.schedulers.compiled import CompiledScheduler, Recipe
from v2g_abm.schema import Number
from v2g_abm.world.numbers import TOLERANCE


class Threshold(CompiledScheduler):
    """Algorithm 1: charges when energy is cheap and discharges when it is dear, by the current price alone."""

    kind: ClassVar[str] = "threshold"

    low: Number = Field(description="Charge when the buy price of a unit is at most this.")
    high: Number = Field(description="Discharge when the sell price of a unit, less its wear cost, is at least this.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high + TOLERANCE:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}); lower low, or raise high")
        return self

    def recipe(self) -> Recipe:
        return Recipe(THRESHOLD, low=self.low, high=self.high)
