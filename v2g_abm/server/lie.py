"""What a driver does and says, as the page's sliders and its address hold it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.world.cars import FIELDS, Car, Report, TrueType
from v2g_abm.world.stays import Replug, Strategy


class FlatStrategy(NamedTuple):
    """A `Strategy` laid flat: each field is one slider and one key of the address. The truth is one of them."""

    departure: int
    required: int
    cost: float
    plug_in: int | None = None
    replug_slot: int | None = None
    replug_required: int | None = None
    value: float | None = None  # if it is not the true one

    @classmethod
    def of(cls, strategy: Strategy, true_type: TrueType) -> "FlatStrategy":
        """Lays flat the strategy of a driver of this type."""
        slot, required = strategy.replug or (None, None)
        told = strategy.report.as_dict()
        if told["value"] == true_type.value:
            del told["value"]
        return cls(**told, plug_in=strategy.plug_in, replug_slot=slot, replug_required=required)

    @property
    def strategy(self) -> Strategy:
        """The same as the model takes it."""
        replug = None if self.replug_slot is None else Replug(self.replug_slot, self.replug_required or 0)
        return Strategy(Report(*(getattr(self, name) for name in FIELDS)), self.plug_in, replug)

    def made_valid(self, car: Car, true_type: TrueType, mechanism: Mechanism) -> "FlatStrategy":
        """Returns the nearest lie that this car's driver can tell."""
        valid = self.strategy.made_valid(car, true_type, mechanism.costs, mechanism.values, mechanism.departure_noise)
        return FlatStrategy.of(valid, true_type)

    def edited(self, texts: Mapping[str, str]) -> "FlatStrategy":
        """Returns a copy with some fields read from text. A ValueError says that one is no field, or no number."""
        fields = {name: FIELDS.get(name, int)(text) for name, text in texts.items()}
        if not (
            set(fields) <= set(self._fields)
            and all(math.isfinite(one) for one in fields.values() if isinstance(one, float))
        ):
            raise ValueError(f"{texts} is no lie")
        return self._replace(**fields)
