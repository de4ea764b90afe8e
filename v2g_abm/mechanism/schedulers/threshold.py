"""Algorithm 1 of Gerding, Stein, Ceppi and Robu (2016): two thresholds on the current price.

    charge     if  buy <= low  and  soc < required
    discharge  if  sell - cost * work / units >= high,  as far as the required charge stays in reach

Unlike the paper's, it also charges at a high price when the required charge forces it to.
"""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from v2g_abm.base.schema import Number
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.mechanism.schedulers.compiled import always
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.battery import work
from v2g_abm.world.numbers import TOLERANCE
from v2g_abm.world.prices import Price


class Threshold(Scheduler):
    """Algorithm 1: charges when energy is cheap and discharges when it is dear, by the current price alone."""

    kind: ClassVar[str] = "threshold"
    tags: ClassVar[Tags] = Tags(
        ignores_others=True, memoryless=True, monotone=True, keeps_tables=False, reads_values=False
    )

    low: Number = Field(description="Charge when the buy price of a unit is at most this.")
    high: Number = Field(description="Discharge when the sell price of a unit, less its wear cost, is at least this.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high + TOLERANCE:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}); lower low, or raise high")
        return self

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        """The units to add to one car in this slot."""
        if price.buy <= self.low + TOLERANCE and car.soc < car.required:
            return min(car.max_charge, car.required - car.soc)
        for action in range(car.min_action, 0):
            margin = price.sell * car.discharge_efficiency - car.cost * work(car, car.soc, action) / -action
            if margin >= self.high - TOLERANCE:
                return action
        return min(max(0, car.min_action), car.max_action)

    def _compile(self, context: Context) -> Policy:
        return self._translate(context, monotone=always)
