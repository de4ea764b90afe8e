"""Between instants, held as UTC seconds, and a place's dates and clocks."""

import datetime

import numpy as np
import pandas as pd

from v2g_abm.readers.times.instants import in_zone, localize
from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.readers.zones import zone_of
from v2g_abm.world.numbers import Ints

# Generated days start on Monday 1 January. The calendar repeats after 28 years, so no run is too long for it.
FIRST_GENERATED_DATE = datetime.date(2018, 1, 1)
CALENDAR_DAYS = 10_227
CALENDAR_MONTHS = 336


def seconds(times: pd.Series) -> Ints:
    """Times as seconds since 1970. Wall clocks with no zone count as UTC."""
    naive = times.dt.tz_convert(None) if times.dt.tz else times
    return naive.to_numpy().astype("datetime64[s]").astype(np.int64)


def local_times(instants: Ints, timezone: str) -> pd.DatetimeIndex:
    """Instants as times of a zone."""
    return pd.DatetimeIndex(in_zone(instants.astype("datetime64[s]"), timezone))


def local_date(instant: int, timezone: str) -> datetime.date:
    """The date that a zone's calendar shows at an instant."""
    return local_times(np.array([instant]), timezone)[0].date()


def minutes_of_the_day(instants: Ints, timezone: str) -> Ints:
    """The minutes since midnight by the local clock."""
    return wall_clock(instants, timezone) % DAY_SECONDS // 60


def midnight(date: datetime.date, timezone: str) -> int:
    """The date's first instant, also where a clock change skips or repeats midnight."""
    zone = zone_of(timezone)
    return int(pd.Timestamp(date).tz_localize(zone, ambiguous=True, nonexistent="shift_forward").timestamp())


def dates_between(first: datetime.date, last: datetime.date, step: int = 1) -> list[datetime.date]:
    """Every `step`-th date from the first up to the last."""
    return [first + datetime.timedelta(days) for days in range(0, (last - first).days + 1, step)]


def generated_date(day: int, first: datetime.date | None = None) -> datetime.date:
    """The date of a day that no file dates."""
    return (first or FIRST_GENERATED_DATE) + datetime.timedelta(day % CALENDAR_DAYS)


def minutes_from_midnight(date: datetime.date, timezone: str | None, count: int) -> Ints:
    """The instants at which so many minutes start, from the date's first instant on."""
    return midnight(date, timezone or "UTC") + 60 * np.arange(count)


def wall_clock(instants: Ints, zone: datetime.tzinfo | str | None) -> Ints:
    """What a zone's clock shows at these instants, as seconds since 1970. Without a zone they are that already."""
    if zone is None:
        return instants
    times = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC").tz_convert(_rules(zone))
    return times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def instants_of(walls: Ints, zone: datetime.tzinfo | str | None) -> Ints:
    """The inverse of `wall_clock`. A time that comes twice is its first pass."""
    if zone is None:
        return walls
    found = localize(walls.astype("datetime64[s]"), _rules(zone))
    return found.early.astype("datetime64[s]").astype(np.int64)


def _rules(zone: datetime.tzinfo | str) -> datetime.tzinfo:
    return zone_of(zone) if isinstance(zone, str) else zone
