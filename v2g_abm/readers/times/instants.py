"""From wall clocks to instants, also around a clock change."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.readers.zones import zone_of

HOUR = np.timedelta64(1, "h")
MINUTE = np.timedelta64(1, "m")
DAY = np.timedelta64(1, "D")
NEVER = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Instants:
    """Times in UTC. In the hour that an autumn night has twice, `early` and `late` differ."""

    early: np.ndarray
    late: np.ndarray
    # In the hour that a spring night skips. Such times are read as if the clock had not been changed yet.
    skipped: np.ndarray

    @property
    def repeated(self) -> np.ndarray:
        """Which times the clock shows twice."""
        return self.late > self.early


def localize(wall: np.ndarray, zone: dt.tzinfo) -> Instants:
    """The instants at which a zone's clock shows these times."""
    # Each offset costs a call to the zone, and clocks change on a quarter of an hour.
    codes, distinct = pd.factorize(wall.astype("datetime64[15m]").view(np.int64))
    quarters = distinct.view("datetime64[15m]").astype("datetime64[s]")

    def offsets(times: np.ndarray, summer: bool) -> np.ndarray:
        local = pd.DatetimeIndex(times).tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        return times - local.tz_convert(None).to_numpy()

    one = offsets(quarters, True)
    other = offsets(quarters, False)
    skipped = np.isnat(one) & ~np.isnat(quarters)
    one[skipped] = other[skipped] = offsets(quarters[skipped] - DAY, True)
    return Instants(wall - np.maximum(one, other)[codes], wall - np.minimum(one, other)[codes], skipped[codes])


def in_zone(instants: np.ndarray, zone: str) -> pd.DatetimeIndex:
    """UTC instants as times of a zone."""
    return pd.DatetimeIndex(instants).tz_localize("UTC").tz_convert(zone_of(zone))
