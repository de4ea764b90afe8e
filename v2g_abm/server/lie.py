"""What a driver does and says, as the page's sliders and its address hold it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from v2g_abm.world.cars import Car, Report
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.stays import Replug, Strategy


class Lie(NamedTuple):
    """A `Strategy` laid flat: each field is one slider and one key of the address. The truth is one of them."""

    departure: int
    required: int
    cost: float
    plug_in: int | None = None
    replug_slot: int | None = None
    replug_required: int | None = None

    @classmethod
    def of(cls, strategy: Strategy) -> "Lie":
        """Lays a strategy flat."""
        slot, required = strategy.replug or (None, None)
        return cls(**strategy.report._asdict(), plug_in=strategy.plug_in, replug_slot=slot, replug_required=required)

    @property
    def strategy(self) -> Strategy:
        """The same as the model takes it."""
        replug = None if self.replug_slot is None else Replug(self.replug_slot, self.replug_required or 0)
        return Strategy(Report.of(self._asdict()), self.plug_in, replug)

    def made_valid(self, car: Car, leaves: int, costs: CostGrid) -> "Lie":
        """Returns the nearest lie that this car's driver can tell, who really leaves at that slot."""
        return Lie.of(self.strategy.made_valid(car, leaves, costs))

    def edited(self, texts: Mapping[str, str]) -> "Lie":
        """Returns a copy with some fields read from text. A ValueError says that one is no field, or no number."""
        fields = {name: float(text) if name == "cost" else int(text) for name, text in texts.items()}
        if not (set(fields) <= set(self._fields) and math.isfinite(fields.get("cost", 0))):
            raise ValueError(f"{texts} is no lie")
        return self._replace(**fields)  # type: ignore[arg-type]
