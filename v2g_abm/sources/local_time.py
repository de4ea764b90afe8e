"""Between instants, held as UTC seconds, and a place's dates and clocks."""

import datetime

import numpy as np
import pandas as pd

from v2g_abm.sources.readers.instants import in_zone
from v2g_abm.world.numbers import Ints


def seconds(times: pd.Series) -> Ints:
    """Wall clocks with no zone count as UTC."""
    naive = times.dt.tz_convert(None) if times.dt.tz else times
    return naive.to_numpy().astype("datetime64[s]").astype(np.int64)


def local_times(instants: Ints, timezone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(in_zone(instants.astype("datetime64[s]"), timezone))


def local_date(instant: int, timezone: str) -> datetime.date:
    return local_times(np.array([instant]), timezone)[0].date()


def minutes_of_the_day(instants: Ints, timezone: str) -> Ints:
    times = local_times(instants, timezone)
    return (60 * times.hour + times.minute).to_numpy().astype(np.int64)


def midnight(date: datetime.date, timezone: str) -> int:
    """The date's first instant, also where a clock change skips or repeats midnight."""
    zone = local_times(np.zeros(1, np.int64), timezone).tz
    return int(pd.Timestamp(date).tz_localize(zone, ambiguous=True, nonexistent="shift_forward").timestamp())


def dates_between(first: datetime.date, last: datetime.date, step: int = 1) -> list[datetime.date]:
    return [first + datetime.timedelta(days) for days in range(0, (last - first).days + 1, step)]
