"""The site's grid connection, and what it charges drivers."""

import math
from typing import NamedTuple

from pydantic import Field

from v2g_abm.schema import Number, Settings, UpToInfinity
from v2g_abm.world.numbers import TOLERANCE
from v2g_abm.world.resolution import Resolution

UNLIMITED_UNITS = 10**9


class Limits(NamedTuple):
    """Grid-side units a slot, and the whole battery-side units that surely fit into them."""

    import_limit: float
    export_limit: float
    safe_charge: int
    safe_discharge: int


class Connection(Settings):
    """The limits of the config's `site`."""

    import_kw: UpToInfinity = Field(math.inf, description="The most that the site may draw, in kW.")
    export_kw: UpToInfinity = Field(math.inf, description="The most that it may feed in, in kW.")

    @property
    def limited(self) -> bool:
        """Whether the flow is bounded either way."""
        return math.isfinite(self.import_kw) or math.isfinite(self.export_kw)

    def limits(self, resolution: Resolution, worst_charging: float, best_discharging: float) -> Limits | None:
        """The limits in units a slot, for cars of these efficiencies."""
        if not self.limited:
            return None
        inward, outward = resolution.units_per_slot(self.import_kw), resolution.units_per_slot(self.export_kw)
        safe = (
            int(min(units + TOLERANCE, UNLIMITED_UNITS))
            for units in (inward * worst_charging, outward / best_discharging)
        )
        return Limits(inward, outward, *safe)


class Fees(NamedTuple):
    """The tariff in the model's units."""

    per_unit: float
    per_slot: float


class Tariff(Settings):
    """The config's `tariff`."""

    per_kwh: Number = Field(0.0, description="The fee for each kWh promised above the charge on arrival.")
    per_hour: Number = Field(0.0, description="The fee for each hour parked.")

    def fees(self, resolution: Resolution) -> Fees:
        """The fees for a unit and for a slot."""
        return Fees(self.per_kwh * resolution.unit_kwh, self.per_hour * resolution.slot_hours)
