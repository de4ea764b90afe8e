"""What a driver does and says, as the page's sliders and its address hold it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from v2g_abm.world.cars import Car, Report, make_valid
from v2g_abm.world.costs import CostGrid


class Lie(NamedTuple):
    """Each field is one slider and one key of the address. The truth is the lie that changes nothing."""

    departure: int
    required: int
    cost: float

    @property
    def report(self) -> Report:
        """What the driver reports on plugging in."""
        return Report(self.departure, self.required, self.cost)

    def made_valid(self, car: Car, costs: CostGrid) -> "Lie":
        """Returns the nearest lie that this car can tell."""
        return Lie(*make_valid(self.report, car, costs))

    def edited(self, texts: Mapping[str, str]) -> "Lie":
        """Returns a copy with some fields read from text. A ValueError says that one is no field, or no number."""
        fields = {name: float(text) if name == "cost" else int(text) for name, text in texts.items()}
        if not (set(fields) <= set(self._fields) and math.isfinite(fields.get("cost", 0))):
            raise ValueError(f"{texts} is no lie")
        return self._replace(**fields)  # type: ignore[arg-type]
