"""Conversion between physical quantities and the model's units and slots."""

from typing import NamedTuple

from v2g_abm.base import limits
from v2g_abm.world.numbers import TOLERANCE, nearest

PAPER_UNIT_KWH = 3.0
CHARGER_ROUNDING = 0.1


class Resolution(NamedTuple):
    """The size of a unit of energy, and the length of a slot."""

    unit_kwh: float
    slot_minutes: int

    @property
    def slot_hours(self) -> float:
        """A slot's length in hours."""
        return self.slot_minutes / 60

    def slots(self, hours: float) -> int:
        """The nearest number of slots, and at least one."""
        return max(1, nearest(hours / self.slot_hours))

    def units_per_slot(self, kw: float) -> float:
        """The energy that this power moves in a slot, not rounded."""
        return kw * self.slot_hours / self.unit_kwh

    def from_paper_unit(self, amount: float) -> float:
        """A price or wear for the paper's 3 kWh, as one for this unit."""
        return round(amount * self.unit_kwh / PAPER_UNIT_KWH, 15)

    def charger(self, kw: float) -> int:
        """A charger's rate in whole units a slot."""
        exact = self.units_per_slot(kw)
        if exact > limits.CHARGER_UNITS:
            raise ValueError(
                f"a {kw:g} kW charger moves over {limits.CHARGER_UNITS:,} units of {self.unit_kwh:g} kWh in a slot; "
                "raise unit_kwh, or lower a log's charger_kw"
            )
        rate = nearest(exact)
        if abs(rate - exact) > CHARGER_ROUNDING * exact + TOLERANCE:
            fitting = kw * self.slot_hours / max(1, rate)
            raise ValueError(
                f"a {kw:g} kW charger moves {exact:.3g} units of {self.unit_kwh:g} kWh in {self.slot_minutes} minutes, "
                f"and rounding that to {rate} would change it by over {CHARGER_ROUNDING:.0%}; set unit_kwh: {fitting:g}"
            )
        return rate
