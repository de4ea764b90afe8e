"""The config's blocks for a session log and a price series. Checking them reads no file."""

import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from v2g_abm.base import limits
from v2g_abm.base.schema import Number, Whole
from v2g_abm.readers.settings import PriceFile, SessionFile
from v2g_abm.sources.base import PAPER_WEAR, AmountRange, CarSource, EfficiencyRange, Extent, Frame, RealPrices
from v2g_abm.world.numbers import nearest
from v2g_abm.world.resolution import PAPER_UNIT_KWH

LONGEST_DATE_HOURS = 25
LONGEST_MONTH = 31
FITTED_STATES = 4
MOST_REPEATED_DATES = 10_000


class Log(SessionFile, CarSource):
    """Real sessions. The log gives the times and the energy; the rest is assumed."""

    kind: ClassVar[str] = "log"

    discharge_efficiency: EfficiencyRange = Field(
        (0.85, 0.85), description="The share of discharged energy that reaches the grid: a number, or a range."
    )
    battery_kwh: Number = Field(60.0, gt=0, description="The size of every battery.")
    charger_kw: Number = Field(6.0, gt=0, description="The power of every charger, in both directions.")
    arrival_soc: Number = Field(
        0.3, ge=0, le=1, description="The share of the battery that is full on arrival, lowered until the energy fits."
    )
    min_soc: Number = Field(
        0.2,
        ge=0,
        le=1,
        description="No car is discharged below this share of the battery, or below what it came with if that is less.",
    )
    wear_per_kwh: AmountRange = Field(
        (PAPER_WEAR[0] / PAPER_UNIT_KWH, PAPER_WEAR[1] / PAPER_UNIT_KWH),
        description="The work of discharging a kWh: a number, or a range across cars.",
    )
    max_stay_hours: Number = Field(48.0, gt=0, description="Longer stays are cut, and no report may exceed this.")
    join_days: Annotated[Whole, Field(ge=1)] | Literal["month"] | None = Field(
        None,
        description="The dates in one row of `days`: so many, or a calendar `month`. Cars meet across days either way. "
        "Left out, it is 1, or `month` with a load, solar output or bays. Under a demand charge it is always `month`.",
    )
    first_date: datetime.date | None = Field(None, description="Sessions that arrive before this date are left out.")
    last_date: datetime.date | None = Field(None, description="Sessions that arrive after this date are left out.")
    repeat_over: tuple[datetime.date, datetime.date] | None = Field(
        None, description="The first and last date to play. One outside the log gets the sessions of its whole weeks."
    )

    @model_validator(mode="before")
    @classmethod
    def _as_it_was_stored(cls, keys: Any) -> Any:
        """A stored config spells out even its unset keys. One that lacks `min_soc` was run without a floor."""
        unset = ("arrival_column", "departure_column", "duration_column", "duration_unit", "claimed_column")
        if isinstance(keys, dict) and "min_soc" not in keys and keys.keys() >= set(unset):
            return {"min_soc": 0.0, "discharge_efficiency": 1.0} | keys
        return keys

    def resolved(self, frame: Frame) -> Self:
        """This block, or a ValueError if its dates run backwards or its cars don't fit the units and slots."""
        if self.first_date and self.last_date and self.first_date > self.last_date:
            raise ValueError(f"first_date ({self.first_date}) is after last_date ({self.last_date}); swap them")
        if self.repeat_over and not 0 <= (self.repeat_over[1] - self.repeat_over[0]).days < MOST_REPEATED_DATES:
            raise ValueError(f"repeat_over must run forwards, over at most {MOST_REPEATED_DATES:,} dates")
        frame.resolution.charger(self.charger_kw)
        units = self.battery_units(frame)
        if not 1 <= units <= limits.BATTERY_UNITS:
            raise ValueError(
                f"battery_kwh ({self.battery_kwh:g}) makes {units:,.12g} units, not 1 to {limits.BATTERY_UNITS:,}; "
                "change it or unit_kwh"
            )
        slots = self.extent(frame).slots
        if slots > limits.SLOTS:
            raise ValueError(
                f"a day would have {slots:,.12g} slots, over the limit of {limits.SLOTS:,}; "
                "lower join_days or max_stay_hours, or raise slot_minutes"
            )
        return self

    @property
    def by_month(self) -> bool:
        """Whether each day is a calendar month."""
        return self.join_days == "month"

    @property
    def most_dates(self) -> int:
        """How many dates a day can join."""
        return LONGEST_MONTH if self.join_days == "month" else self.join_days or 1

    def battery_units(self, frame: Frame) -> int:
        """The battery's size in whole units."""
        return nearest(self.battery_kwh / frame.resolution.unit_kwh)

    def extent(self, frame: Frame) -> Extent:
        """Only the file can tell the number of cars."""
        slots = frame.resolution.slots(self.most_dates * LONGEST_DATE_HOURS + self.max_stay_hours)
        stay = frame.resolution.slots(self.max_stay_hours)
        return Extent(0, slots, stay, self.battery_units(frame) + 1, stay)


class Series(PriceFile, RealPrices):
    """Real prices, averaged over each slot."""

    kind: ClassVar[str] = "series"

    forecast: Literal["known", "markov"] = Field(
        "known", description="What schedulers know of coming prices: all, or a chain fitted to earlier days."
    )
    pairing: Literal["date", "weekday"] = Field(
        "date", description="With `weekday`, a log of another period gets the prices of the same weekday and time."
    )
    first_date: datetime.date | None = Field(None, description="Prices before this date only train the forecast.")
    train_until: datetime.date | None = Field(
        None, description="Prices from this date on never train the forecast. The file's first week always does."
    )

    @property
    def states(self) -> int:
        """The number of states in the forecast."""
        return FITTED_STATES if self.forecast == "markov" else 1
