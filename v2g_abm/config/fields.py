"""A config's keys, and what follows from them directly."""

import math
from typing import Annotated, Literal

from pydantic import Field

from v2g_abm.base import limits
from v2g_abm.base.parts import AS_CONFIG, Part, one_of, parts_in
from v2g_abm.base.schema import Divisor, Settings, UpToInfinity, Whole
from v2g_abm.config.blocks import (
    AuditSettings,
    Group,
    MechanismSettings,
    ReportSettings,
    SweepSettings,
    default_part,
)
from v2g_abm.config.equilibrium import EquilibriumSettings
from v2g_abm.config.investment import Investment
from v2g_abm.lies.kinds import IMPLEMENTABLE, searches_of
from v2g_abm.mechanism.site import Tariff
from v2g_abm.sources.base import CarSource, Frame, PriceSource
from v2g_abm.sources.files import Log
from v2g_abm.sources.site import Site
from v2g_abm.world.costs import CostGrid, ValueGrid
from v2g_abm.world.resolution import PAPER_UNIT_KWH, Resolution

DEFAULT_DAYS = 100
DEFAULT_HOURS = 24


class ConfigFields(Settings):
    """The keys of a `Config`. Its checks read these, and `Config` adds how it is made, checked and edited."""

    seed: Whole = Field(0, ge=0, lt=2**63, description="The seed of all chance.")
    days: Whole | None = Field(
        None, ge=1, le=limits.DAYS, description=f"The number of days: {DEFAULT_DAYS}, or all that the files have."
    )
    replications: Whole = Field(
        1,
        ge=1,
        le=limits.REPLICATIONS,
        description="How often all days are run, each time with new chance and new commuters.",
    )
    slots: Whole | None = Field(
        None, ge=1, le=limits.SLOTS, description="Slots in a day: 24 hours' worth, or the length of `prices.path`."
    )
    slot_minutes: Whole = Field(60, ge=1, le=1440, description="The length of a slot.")
    unit_kwh: Divisor = Field(PAPER_UNIT_KWH, gt=0, description="The size of a unit of energy.")
    costs: CostGrid = Field(CostGrid(), description="The costs that a driver can have or report.")
    shortfall_cost: UpToInfinity = Field(
        math.inf, description="A driver's loss for each unit below the required charge."
    )
    values: ValueGrid | None = Field(
        None,
        description="In place of `shortfall_cost`: each driver has one of these as a private loss, and reports it.",
    )
    engine: Literal["agents", "replay"] = Field(
        "agents", description="For sweeps. `replay` gives the same numbers without agents, faster."
    )
    cars: Annotated[CarSource, one_of(CarSource), AS_CONFIG] = default_part("Where cars come from.")
    prices: Annotated[PriceSource, one_of(PriceSource), AS_CONFIG] = default_part("Where prices come from.")
    mechanism: MechanismSettings = Field(
        default_factory=MechanismSettings, description="The scheduler and the payment rule."
    )
    site: Site = Field(Site(), description="The grid connection, and what else is behind the meter.")
    tariff: Tariff = Field(Tariff(), description="What drivers are charged.")
    investment: Investment | None = Field(None, description="What two-way charging costs. Only `appraise` uses it.")
    drivers: dict[str, Group] = Field({}, description="Named groups of drivers. The rest are the group `honest`.")
    focus_car: Whole | None = Field(None, ge=0, description="The car on which the page opens.")
    audit: AuditSettings = Field(AuditSettings(), description="How `audit` searches.")
    equilibrium: EquilibriumSettings | None = Field(None, description="How `equilibrium` searches.")
    sweep: SweepSettings | None = Field(None, description="The points that `sweep`, `audit` and `equilibrium` run.")
    # Left out of `as_keys`, which names a point's stored days.
    report: ReportSettings = Field(ReportSettings(), exclude=True, description="What the report shows.")

    @property
    def resolution(self) -> Resolution:
        """The unit of energy and the length of a slot."""
        return Resolution(self.unit_kwh, self.slot_minutes)

    @property
    def highest_value(self) -> float:
        """The most that a driver can lose for each unit below the required charge."""
        return self.values.max if self.values else self.shortfall_cost

    @property
    def searches(self) -> tuple[str, ...]:
        """What an audit searches. The test of cycles is for drivers who know when they leave."""
        searches = searches_of(self.audit.dimensions, private_values=bool(self.values))
        return tuple(search for search in searches if not (search == IMPLEMENTABLE and self.cars.departure_noise))

    @property
    def frame(self) -> Frame:
        """What the sources of cars and prices need to know of the rest."""
        return Frame(self.resolution, self.costs, self.slots, self.highest_value, self.values)

    @property
    def parts(self) -> list[Part]:
        """Every block that has a `kind`."""
        behaviours = [group.behaviour for group in self.drivers.values()]
        return [self.cars, self.prices, *parts_in(self.mechanism), *behaviours]

    @property
    def has_learners(self) -> bool:
        """Whether any drivers learn, so that a day depends on those before it."""
        return any(getattr(group.behaviour, "learns", False) for group in self.drivers.values())

    @property
    def by_month(self) -> bool:
        """Whether a log is played a calendar month at a time."""
        return isinstance(self.cars, Log) and self.cars.by_month

    @property
    def billed_monthly(self) -> bool:
        """Whether part of the bill may be settled by the month, which ties a month's days together."""
        return bool(self.site.demand_periods) or self.prices.settles_months
