"""The site's grid connection, and what it charges drivers."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from v2g_abm.base.compiler import inline
from v2g_abm.base.schema import Number, Settings, UpToInfinity
from v2g_abm.world.numbers import TOLERANCE, Flags, Ints
from v2g_abm.world.resolution import Resolution

UNLIMITED_UNITS = 10**9
IN, OUT = range(2)


class Limits(NamedTuple):
    """The meter's limits in units a slot, and the efficiencies at which a battery's unit takes up most of them."""

    import_limit: float
    export_limit: float
    worst_charging: float
    best_discharging: float


NO_LIMITS = Limits(math.inf, math.inf, 1.0, 1.0)


@inline
def room(limits: Limits, base: float) -> tuple[float, float]:
    """What the cars together may draw and feed in, beside this base."""
    return max(0.0, limits.import_limit - base), max(0.0, limits.export_limit + base)


@inline
def whole_room(limits: Limits, base: float) -> tuple[int, int]:
    """The whole units, into batteries and out of them, that surely fit into the room."""
    inward, outward = room(limits, base)
    inward = inward * limits.worst_charging + TOLERANCE
    outward = outward / limits.best_discharging + TOLERANCE
    return int(min(inward, UNLIMITED_UNITS)), int(min(outward, UNLIMITED_UNITS))


class DemandCharge(NamedTuple):
    """What each unit of the meter's highest import above `paid` costs, over slots of a day that lie in one month."""

    first: int
    stop: int
    per_unit: float
    # In units a slot: the month's peak so far, the floor of a ratchet, or where a tier starts.
    paid: float = 0.0
    # Which slots from `first` to `stop` count, if not all.
    window: Flags | None = None
    # The share of this month's peak that later months may be billed for.
    ratchet: float = 0.0
    # Its place among the tariff's demand charges, which its tiers share, and its month, counted from January 1970.
    place: int = 0
    month: int = 0

    @property
    def slots(self) -> Ints:
        """The slots that count."""
        slots = np.arange(self.first, self.stop)
        return slots if self.window is None else slots[self.window]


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
        inward = resolution.units_per_slot(self.import_kw)
        outward = resolution.units_per_slot(self.export_kw)
        return Limits(inward, outward, float(worst_charging), float(best_discharging))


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
