"""A tariff whose price depends on the month, the weekday and the time of day."""

import datetime
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from v2g_abm.schema import Number, Settings, Whole
from v2g_abm.sources.base import Frame, RealPrices
from v2g_abm.sources.readers.settings import Zone
from v2g_abm.sources.readers.units import DAY_SECONDS
from v2g_abm.world.numbers import Flags, Floats, Ints

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
_GROUPS_OF_DAYS = {"all": WEEK, "weekdays": WEEK[:5], "weekends": WEEK[5:]}
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF_EPOCH = 3


def _as_weekdays(value: Any) -> Any:
    names = _GROUPS_OF_DAYS | {name: (name[:3],) for name in (*WEEK, *_FULL_NAMES)}
    given = value if isinstance(value, list | tuple) else [value]
    if unknown := [name for name in given if str(name).lower() not in names]:
        raise ValueError(f"{unknown[0]!r} is no day; use weekdays, weekends, all, or a list such as [mon, tue]")
    return [day for name in given for day in names[name.lower()]]


def _as_hour(value: Any) -> Any:
    """07:30 is 7.5."""
    hours, colon, minutes = str(value).partition(":")
    is_clock = colon and hours.isdecimal() and minutes.isdecimal() and int(minutes) < 60
    return int(hours) + int(minutes) / 60 if is_clock else value


Hour = Annotated[Number, Field(ge=0, le=24), BeforeValidator(_as_hour)]


class TariffPeriod(Settings):
    """A price, and when it holds."""

    per_kwh: Number = Field(description="The price of a kWh.")
    days: Annotated[tuple[Weekday, ...], Field(min_length=1), BeforeValidator(_as_weekdays)] | None = Field(
        None, description="`weekdays`, `weekends`, or a list such as `[mon, tue]`. Left out, every day."
    )
    months: Annotated[tuple[Annotated[Whole, Field(ge=1, le=12)], ...], Field(min_length=1)] | None = Field(
        None, description="A list of months, from 1 for January. Left out, all year."
    )
    hours: tuple[Hour, Hour] | None = Field(
        None, description="From and until, by the local clock: `[12, 18]`, `[7.5, 9]`, or `[22, 6]` over midnight."
    )

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.hours and self.hours[1] - self.hours[0] in (0, -24):
            raise ValueError("hours start and end at the same time; leave them out for the whole day")
        return self

    @property
    def fits_everything(self) -> bool:
        """Whether no time lies outside the period."""
        days, months = set(self.days or WEEK), set(self.months or range(1, 13))
        return len(days) == 7 and len(months) == 12 and self.hours in (None, (0, 24))

    def fits(self, walls: Ints) -> Flags:
        """Which of these wall clocks, in seconds since 1970, lie in the period."""
        dates, fits = walls // DAY_SECONDS, np.ones(walls.shape, bool)
        if self.days:
            fits &= np.array([day in self.days for day in WEEK])[(dates + _WEEKDAY_OF_EPOCH) % 7]
        if self.months:
            fits &= np.isin(dates.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1, self.months)
        if self.hours:
            start, end = (round(3600 * hour) for hour in self.hours)
            fits &= (walls - start) % DAY_SECONDS < ((end - start) % DAY_SECONDS or DAY_SECONDS)
        return fits


class TimeOfUse(RealPrices):
    """A tariff by month, weekday and time of day. Schedulers know all of it ahead."""

    kind: ClassVar[str] = "time_of_use"

    periods: tuple[TariffPeriod, ...] = Field(
        min_length=1, max_length=500, description="The first that fits applies, and the last must fit everything."
    )
    first_date: datetime.date | None = Field(
        None,
        ge=datetime.date(1970, 1, 1),
        le=datetime.date(2200, 1, 1),
        description="The date of the first generated day. Left out, it is Monday 1 January.",
    )
    timezone: Zone | None = Field(
        None, description="The zone whose clock changes generated days follow. A log's days follow the log's."
    )

    def resolved(self, frame: Frame) -> Self:
        """This tariff, or a ValueError if some time has no price, or a date is given beside a log's."""
        always = [period.fits_everything for period in self.periods]
        if not always[-1]:
            raise ValueError("the last period must fit everything; end the periods with one such as {per_kwh: 0.06}")
        if any(always[:-1]):
            raise ValueError(f"periods[{always.index(True)}] fits everything, so later ones never apply; put it last")
        if self.first_date and frame.slots is None:
            raise ValueError("a session log has its own dates; remove first_date, or set cars.first_date")
        return super().resolved(frame)

    @property
    def states(self) -> int:
        """One, as the prices are known."""
        return 1

    def per_kwh(self, walls: Ints) -> Floats:
        """Each slot's mean price. `walls` is [slot, minute]: the local clock, in seconds since 1970."""
        means, unpriced = np.zeros(len(walls)), np.ones(walls.shape, bool)
        for period in self.periods:
            applies = unpriced & period.fits(walls)
            means += period.per_kwh * applies.mean(axis=1)
            unpriced &= ~applies
        return means
