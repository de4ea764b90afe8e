"""The whole config, with its physical defaults resolved."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationError

from v2g_abm.base import limits
from v2g_abm.base.parts import Part
from v2g_abm.base.schema import Divisor, Settings, UpToInfinity, Whole
from v2g_abm.config.blocks import (
    AS_CONFIG,
    AuditSettings,
    Group,
    MechanismSettings,
    ReportSettings,
    SweepSettings,
    default_part,
    one_of,
)
from v2g_abm.config.consistency import check_consistency
from v2g_abm.config.editing import Keys, anchored, expanded, overridden
from v2g_abm.config.investment import Investment
from v2g_abm.config.messages import KeyFault, first_fault
from v2g_abm.mechanism.site import Tariff
from v2g_abm.sources.base import CarSource, Frame, PriceSource
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.site import Site
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.resolution import PAPER_UNIT_KWH, Resolution

DEFAULT_DAYS = 100
DEFAULT_HOURS = 24


class Config(Settings):
    """One study. `Config()` is the paper's setting."""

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
    sweep: SweepSettings | None = Field(None, description="The points that `sweep` and `audit` run.")
    # Left out of `as_keys`, which names a point's stored days.
    report: ReportSettings = Field(ReportSettings(), exclude=True, description="What the report shows.")

    # The keys as they were written. Edits start from these, so that defaults follow a new resolution.
    _given: Keys = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        given = anchored(expanded(keys), Path.cwd())
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise first_fault(error, Config, given) from None
        self._given = given
        self._resolve()
        check_consistency(self)

    def __eq__(self, other: object) -> bool:
        """The order of `drivers` counts, as it decides who is in which group."""
        if not isinstance(other, Config) or list(self.drivers) != list(other.drivers):
            return False
        return (self.as_keys(), self.report) == (other.as_keys(), other.report)

    def updated(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with some dotted keys set, by the rule of `--set`."""
        return Config(**overridden(self._given, changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some top-level keys replaced. Unlike pydantic's, it is checked again."""
        return type(self)(**{**self._given, **(update or {})})

    def as_given(self) -> Keys:
        """The keys as they were written, without defaults. Don't change them."""
        return self._given

    def as_keys(self) -> Keys:
        """Every key, as plain data."""
        return self.model_dump(mode="json")

    @property
    def resolution(self) -> Resolution:
        """The unit of energy and the length of a slot."""
        return Resolution(self.unit_kwh, self.slot_minutes)

    @property
    def frame(self) -> Frame:
        """What the sources of cars and prices need to know of the rest."""
        return Frame(self.resolution, self.costs, self.slots)

    @property
    def parts(self) -> list[Part]:
        """Every block that has a `kind`."""
        behaviours = [group.behaviour for group in self.drivers.values()]
        return [self.cars, self.prices, self.mechanism.scheduler, self.mechanism.payment, *behaviours]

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

    def _resolve(self) -> None:
        values = self.__dict__
        if isinstance(self.cars, Log):
            if self.slots is not None:
                raise KeyFault(("slots",), "a session log's days take their length from cars.max_stay_hours; remove it")
            # A yardstick must see all of a month's peak at once.
            joined = "month" if self.billed_monthly else self.cars.join_days or ("month" if self.site.ties_dates else 1)
            values["cars"] = self.cars.model_copy(update={"join_days": joined})
        elif self.slots is None:
            path = self.prices.path if isinstance(self.prices, Markov) else None
            values["slots"] = len(path) if path else self.resolution.slots(DEFAULT_HOURS)
        if self.days is None and not isinstance(self.cars, Log) and not isinstance(self.prices, Series):
            values["days"] = DEFAULT_DAYS
        for key in ("cars", "prices", "site"):
            with _blaming(key):
                values[key] = values[key].resolved(self.frame)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise KeyFault((key,), str(error)) from None
