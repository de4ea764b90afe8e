"""When a price or a charge holds: by the month, the weekday and the time of day, with holidays as Sundays."""

import datetime
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Protocol, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator, model_validator

from v2g_abm.base.schema import Number, Settings, Whole
from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.world.bill import MONTHS
from v2g_abm.world.numbers import Flags, Floats, Ints

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
SATURDAY = WEEK.index("sat")
SUNDAY = WEEK.index("sun")
MOST_PERIODS = 500
_GROUPS_OF_DAYS = {"all": WEEK, "weekdays": WEEK[:5], "weekends": WEEK[5:]}
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF_EPOCH = 3
_DATES = TypeAdapter(tuple[datetime.date, ...])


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


@cache
def _public_holidays(place: str, year: int) -> tuple[datetime.date, ...]:
    import holidays  # slow to import, and few configs need it

    country, _, region = place.upper().partition("-")
    return tuple(holidays.country_holidays(country, subdiv=region or None, years=year))


def _place_or_dates(given: Any, _: Any) -> Any:
    """A fault is told of the form that was given, not of both."""
    if not isinstance(given, str):
        return _DATES.validate_python(given)
    try:
        _public_holidays(given, 2020)
    except NotImplementedError:
        raise ValueError(
            "no holidays are known for that place; give an ISO 3166 code such as NL or US-CA, or a list of dates"
        ) from None
    return given


Hour = Annotated[Number, Field(ge=0, le=24), BeforeValidator(_as_hour)]
Holidays = Annotated[str | tuple[datetime.date, ...], WrapValidator(_place_or_dates)]


class TariffClock(NamedTuple):
    """Moments as a tariff sees them. The arrays have one shape, mostly [slot, minute]."""

    month: Ints  # from 0 for January
    weekday: Ints  # from 0 for Monday
    second: Ints  # of the day

    @classmethod
    def of(cls, walls: Ints, holidays: str | tuple[datetime.date, ...] | None = None) -> "TariffClock":
        """From the local clock, in seconds since 1970."""
        days, second = np.divmod(walls, DAY_SECONDS)
        first = days.min()
        numbers = np.arange(first, days.max() + 1)
        dates = numbers.astype("datetime64[D]")
        months = dates.astype("datetime64[M]").astype(np.int64)
        if isinstance(holidays, str):
            years = np.unique(months // MONTHS + 1970).tolist()
            holidays = tuple(date for year in years for date in _public_holidays(holidays, year))
        is_holiday = np.isin(dates, np.array(holidays or (), "datetime64[D]"))
        weekdays = np.where(is_holiday, SUNDAY, (numbers + _WEEKDAY_OF_EPOCH) % 7)
        return cls(months[days - first] % MONTHS, weekdays[days - first], second)

    @classmethod
    def of_every_minute(cls) -> "TariffClock":
        """Each minute of each weekday of each month, as a slot of its own."""
        grids = np.meshgrid(np.arange(MONTHS), np.arange(len(WEEK)), np.arange(0, DAY_SECONDS, 60))
        return cls(*(grid.reshape(-1, 1) for grid in grids))


class Times(Protocol):
    """Some of the moments of a year."""

    def fits(self, clock: TariffClock) -> Flags:
        """Which of these moments are among them."""


class TimeWindow(Settings):
    """The times that fit all the keys given."""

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
        """Whether no time lies outside the window."""
        all_days = len(set(self.days or WEEK)) == len(WEEK)
        all_months = len(set(self.months or range(MONTHS))) == MONTHS
        return all_days and all_months and self.hours in (None, (0, 24))

    def fits(self, clock: TariffClock) -> Flags:
        """Which of these moments lie in the window."""
        fits = np.ones(clock.second.shape, bool)
        if self.days:
            fits &= np.array([day in self.days for day in WEEK])[clock.weekday]
        if self.months:
            fits &= np.array([month + 1 in self.months for month in range(MONTHS)])[clock.month]
        if self.hours:
            start, end = (round(3600 * hour) for hour in self.hours)
            fits &= (clock.second - start) % DAY_SECONDS < ((end - start) % DAY_SECONDS or DAY_SECONDS)
        return fits


class TariffPeriod(TimeWindow):
    """A price, and when it holds."""

    per_kwh: Number = Field(description="The price of a kWh.")


Periods = Annotated[tuple[TariffPeriod, ...], Field(min_length=1, max_length=MOST_PERIODS)]


def mean_prices(periods: Sequence[tuple[Times, float]], clock: TariffClock) -> Floats:
    """Each slot's mean price over its minutes. The first period that fits applies, and where none does it is 0."""
    means = np.zeros(len(clock.second))
    unpriced = np.ones(clock.second.shape, bool)
    for times, price in periods:
        applies = unpriced & times.fits(clock)
        means += price * applies.mean(axis=1)
        unpriced &= ~applies
    return means


@lru_cache(maxsize=32)
def first_unused(periods: tuple[TimeWindow, ...]) -> int | None:
    """The place of the first period that earlier ones leave no minute to."""
    clock = TariffClock.of_every_minute()
    free = np.ones(clock.second.shape, bool)
    for place, period in enumerate(periods):
        applies = free & period.fits(clock)
        if not applies.any():
            return place
        free &= ~applies
    return None
