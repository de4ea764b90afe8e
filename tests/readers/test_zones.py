"""Zones come from the tzdata package, whatever the machine's own database says."""

import datetime as dt
import pickle
import zoneinfo
from importlib import resources

import numpy as np
import pandas as pd
import pytest
import tzdata

from v2g_abm import read_power
from v2g_abm.sources.local_time import instants_of, midnight, wall_clock

VANCOUVER = "America/Vancouver"


def seconds(text):
    return int(pd.Timestamp(text).timestamp())


@pytest.fixture
def wrong_machine(tmp_path):
    """A machine that believes Creston, which is UTC-7 all year, to have Berlin's clock."""
    (tmp_path / "America").mkdir()
    (tmp_path / "America" / "Creston").write_bytes((resources.files("tzdata.zoneinfo") / "Europe/Berlin").read_bytes())
    before = zoneinfo.TZPATH
    zoneinfo.reset_tzpath([tmp_path])
    yield "America/Creston"
    zoneinfo.reset_tzpath(before)


def test_the_machines_zones_are_neither_used_nor_changed(wrong_machine, saved):
    noon = np.array([seconds("2024-01-15 12:00Z")])
    users_own = pd.DatetimeIndex(["2024-01-15 12:00Z"])
    assert users_own.tz_convert(wrong_machine).hour[0] == 13

    assert wall_clock(noon, wrong_machine) == noon - 7 * 3600
    assert instants_of(noon, wrong_machine) == noon + 7 * 3600
    assert midnight(dt.date(2024, 1, 15), wrong_machine) == seconds("2024-01-15 07:00Z")
    power = read_power(saved(["time,kW", "2024-01-15 05:00,1", "2024-01-15 06:00,2"]), timezone=wrong_machine)
    for index in (power.index, pickle.loads(pickle.dumps(power)).index):
        assert index[0] == pd.Timestamp("2024-01-15 12:00Z")
        assert index.hour[0] == 5

    assert users_own.tz_convert(wrong_machine).hour[0] == 13


@pytest.mark.skipif(tzdata.IANA_VERSION < "2026b", reason="older databases put Vancouver's clocks back in 2026")
def test_vancouver_keeps_summer_time_in_december_2026(saved):
    power = read_power(saved(["time,kW", "2026-12-15 15:00Z,1", "2026-12-15 16:00Z,2"]), timezone=VANCOUVER)
    assert power.index.hour.tolist() == [8, 9]
    assert wall_clock(np.array([seconds("2026-12-15 15:00Z")]), VANCOUVER) == seconds("2026-12-15 08:00Z")
