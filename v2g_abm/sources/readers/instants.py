"""From wall clocks to instants, also around a clock change."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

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

    def to_utc(times: np.ndarray, summer: bool) -> np.ndarray:
        local = pd.DatetimeIndex(times).tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        return local.tz_convert(None).to_numpy(copy=True)

    one, other = to_utc(wall, True), to_utc(wall, False)
    skipped = np.isnat(one) & ~np.isnat(wall)
    one[skipped] = other[skipped] = to_utc(wall[skipped] - DAY, True) + DAY
    return Instants(np.minimum(one, other), np.maximum(one, other), skipped)


def in_zone(instants: np.ndarray, zone: str) -> pd.DatetimeIndex:
    """UTC instants as times of a zone."""
    return pd.DatetimeIndex(instants).tz_localize("UTC").tz_convert(zone)
