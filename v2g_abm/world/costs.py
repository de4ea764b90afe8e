"""The grids of costs and of values that a driver can have or report."""

from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from v2g_abm.base import limits
from v2g_abm.base.schema import Number, Settings
from v2g_abm.world.numbers import TOLERANCE, Floats, nearest


class CostGrid(Settings):
    """Evenly spaced costs, from `min` to `max`."""

    noun: ClassVar[str] = "costs"

    min: Number = Field(1.0, ge=0, description="The lowest cost, in money per unit of work.")
    max: Number = Field(5.0, ge=0, description="The highest cost.")
    step: Number = Field(0.1, gt=0, description="The distance between neighbouring costs.")

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        steps = (self.max - self.min) / self.step
        if steps < 0:
            raise ValueError(f"max ({self.max:g}) is below min ({self.min:g}); raise max")
        if steps >= limits.COST_POINTS:
            raise ValueError(f"a step of {self.step:g} gives over {limits.COST_POINTS:,} {self.noun}; raise step")
        if abs(steps - round(steps)) * self.step > TOLERANCE:
            raise ValueError(f"steps of {self.step:g} from {self.min:g} miss max ({self.max:g}); change step or max")
        return self

    @cached_property
    def size(self) -> int:
        """The number of costs."""
        return round((self.max - self.min) / self.step) + 1

    @property
    def points(self) -> Floats:
        """The costs, from the lowest up."""
        return self.span(0, self.size)

    def span(self, first: int, stop: int) -> Floats:
        """Points by position. Past the top, the grid continues in equal steps."""
        return _span(self.min, self.step, first, stop)

    def position(self, cost: Any) -> Any:
        """The position of the nearest point, halves up, for a cost or an array of them."""
        if isinstance(cost, np.ndarray):
            return nearest((cost.clip(self.min, self.max) - self.min) / self.step)
        return nearest((min(max(cost, self.min), self.max) - self.min) / self.step)

    def snap(self, cost: float) -> float:
        """The grid's nearest cost."""
        return float(self.points[self.position(cost)])


class ValueGrid(CostGrid):
    """Evenly spaced values. A driver's value is the loss for each unit below the required charge."""

    noun: ClassVar[str] = "values"

    min: Number = Field(1.0, ge=0, description="The lowest value, in money per unit of energy.")
    max: Number = Field(9.0, ge=0, description="The highest value.")
    step: Number = Field(1.0, gt=0, description="The distance between neighbouring values.")


@lru_cache(maxsize=256)
def _span(lowest: float, step: float, first: int, stop: int) -> Floats:
    return np.round(lowest + step * np.arange(first, stop, dtype=np.float64), 12)
