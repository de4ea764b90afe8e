"""The config's `site`: the grid connection, and all else that stands behind the meter."""

from typing import Self

from pydantic import Field

from v2g_abm.base.schema import Number, Whole
from v2g_abm.mechanism.site import Connection
from v2g_abm.sources.base import Frame
from v2g_abm.sources.power import Power, Role
from v2g_abm.sources.rate_sheet import RateSheet
from v2g_abm.sources.windows import TimeWindow
from v2g_abm.world.bill import MONTHS, DemandRate, Tiers

ROLES: tuple[Role, ...] = ("load", "solar")
MOST_DEMAND_CHARGES = 50


class DemandPeriod(TimeWindow):
    """A charge on each calendar month's highest import in a slot, among the times of a window."""

    per_kw: Number = Field(ge=0, description="The charge for each kW.")
    ratchet: Number = Field(
        0.0, ge=0, le=1, description="At least this share of the highest such peak of the 11 months before is billed."
    )

    @property
    def rate(self) -> DemandRate:
        """Outside its months nothing is due, whatever the ratchet."""
        prices = [self.per_kw if not self.months or month + 1 in self.months else 0.0 for month in range(MONTHS)]
        return DemandRate(tuple(Tiers((price,)) for price in prices), (self.ratchet,) * MONTHS)


class Site(Connection):
    """The grid connection, a building and solar panels on the same meter, the demand charge, and the bays."""

    load: Power | None = Field(None, description="A building's load on the same meter.")
    solar: Power | None = Field(None, description="Solar output on the same meter.")
    demand_charge_per_kw: Number = Field(
        0.0, ge=0, description="The charge for each kW of a calendar month's highest import in a slot."
    )
    demand_charges: tuple[DemandPeriod, ...] = Field(
        (), max_length=MOST_DEMAND_CHARGES, description="More demand charges, each with its own times. They add up."
    )
    demand_charge_scale: Number = Field(
        1.0, ge=0, description="Multiplies every demand charge, also those of a tariff file."
    )
    bays: Whole | None = Field(None, ge=1, description="How many cars can park at once. Others are turned away.")

    @property
    def powers(self) -> dict[Role, Power]:
        """Those of `load` and `solar` that are given."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role)}

    @property
    def demand_periods(self) -> list[DemandPeriod]:
        """All the demand charges that this block gives."""
        periods = (DemandPeriod(per_kw=self.demand_charge_per_kw), *self.demand_charges)
        return [period for period in periods if period.per_kw]

    def with_demand_charges(self, sheet: RateSheet) -> RateSheet:
        """A tariff with this block's demand charges added, and all of them scaled."""
        periods = self.demand_periods
        rates = (*sheet.rates.demand, *(period.rate for period in periods))
        times = (*sheet.demand_times, *(None if period.fits_everything else period for period in periods))
        scaled = tuple(rate.times(self.demand_charge_scale) for rate in rates)
        return sheet._replace(rates=sheet.rates._replace(demand=scaled), demand_times=times)

    @property
    def ties_dates(self) -> bool:
        """Whether two overlapping days would each use the same solar output, room or bays, or share a peak."""
        return bool(self.powers or self.bays or self.demand_periods)

    def resolved(self, frame: Frame) -> Self:
        """This block, or a ValueError if a list of powers does not fit the day."""
        for role, block in self.powers.items():
            try:
                block.resolved(frame)
            except ValueError as error:
                raise ValueError(f"{role}.{error}") from None
        return self
