"""Files of load and solar output."""

import numpy as np
import pandas as pd
import pytest

from v2g_abm import DataWarning, InputError, read_power

DENVER = "America/Denver"
# Standard time, over the night on which Denver's clocks go forward.
STARTS = pd.date_range("2017-03-11", periods=72, freq="h")
KW = 10 + np.arange(72) % 17 / 2
TYPICAL = {
    "EnergyPlus": (
        "Date/Time,Fans:Electricity [J](Hourly),Electricity:Facility [J](Hourly)",
        lambda time, kw: f" {time:%m/%d}  {time.hour + 1:02}:00:00,5,{kw * 3.6e6}",
    ),
    "month names": ("Time stamp,Array DC power | (kW)", lambda time, kw: f'"{time:%b %d, %I:%M %p}",{kw}'),
    "PVWatts": (
        "Month,Day,Hour,Beam Irradiance (W/m^2),DC Array Output (W),AC System Output (W)",
        lambda time, kw: f"{time.month},{time.day},{time.hour},7,1,{kw * 1000}",
    ),
    "hours from 1": ("Month,Day,Hour,Sun (Wh/m2),MW", lambda time, kw: f"3,{time.day},{time.hour + 1},7,{kw / 1000}"),
    "day first": ("Zeit;Last [kWh]", lambda time, kw: f"{time:%d.%m. %H:%M};{kw}".replace(".5", ",5")),
    "date and time apart": ("Date,Time,load_kw", lambda time, kw: f"{time:%d-%b,%H:%M},{kw}"),
}


@pytest.mark.parametrize("layout", TYPICAL)
def test_a_typical_year_runs_on_standard_time(saved, layout):
    header, row = TYPICAL[layout]
    path = saved([header, *map(row, STARTS, KW)])
    power = read_power(path, timezone=DENVER, year=2017)
    assert power.index.tolist() == STARTS.tz_localize("Etc/GMT+7").tolist()
    assert power.tolist() == pytest.approx(KW)
    assert read_power(path).index.tolist() == (STARTS + pd.DateOffset(years=1)).tolist()


@pytest.mark.parametrize(
    ("header", "keys", "kw"),
    [
        ("Load (kW)", {}, 2),
        ("Load (kWh)", {}, 8),
        ("Load (kW h)", {}, 8),
        ("Load (kW-hr)", {}, 8),
        ("MW hours", {}, 8000),
        ("Load (kW) hour ending", {"column": 2}, 2),
        ("Load (kWh/h)", {}, 2),
        ("Load [MWh/h]", {}, 2000),
        ("Watt hours", {}, 0.008),
        ("kilowatts", {}, 2),
        ("power_W", {}, 0.002),
        ("Load", {"unit": "kWh"}, 8),
        ("Load", {"unit": "kW", "column": 2}, 2),
    ],
)
def test_energy_is_divided_by_its_interval_and_power_is_not(saved, header, keys, kw):
    path = saved([f"time,{header}", "2024-05-01 00:00Z,2", "2024-05-01 00:15Z,2"])
    assert read_power(path, **keys).tolist() == pytest.approx([kw, kw])


def test_a_meter_follows_the_local_clock(saved):
    times = pd.date_range("2023-11-05", periods=5, freq="h", tz=DENVER)
    path = saved(["time,kW", *(f"{time:%F %R},{kw}" for kw, time in enumerate(times))])
    assert read_power(path, timezone=DENVER).to_dict() == dict(zip(times, range(5), strict=True))


def test_a_leap_day_is_kept(saved):
    assert read_power(saved(["time,kW", "Feb 28 23:00,1", "Feb 29 00:00,2"])).index[1] == pd.Timestamp("2024-02-29")


def test_a_last_row_without_a_value_warns(saved):
    with pytest.warns(DataWarning, match="line 4"):
        assert len(read_power(saved(["time,kW", *HOURS[:2], "2024-05-01 02:00,"]))) == 2


HOURS = [f"2024-05-01 {hour:02}:00,{hour}" for hour in range(24)]


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        (["time,kW", *HOURS[:9], *HOURS[12:]], {}, "1 gap.*from 2024-05-01 09:00 to 2024-05-01 12:00"),
        (["time,kW", *HOURS[:9], "2024-05-01 09:00,n/a", *HOURS[10:]], {}, "from 2024-05-01 09:00 to 2024-05-01 10:00"),
        (["time,kWh", *HOURS], {}, "running total"),
        (["time,kW", *HOURS], {"unit": "kWh"}, "is in kW"),
        (["time,kW", *HOURS], {"year": 2017}, "have their own"),
        (["time,kW", *HOURS], {"gaps": "hold"}, "not an option"),
        (["time,Sun (W/m2)", *HOURS], {}, "irradiance"),
    ],
)
def test_refusals(saved, lines, keys, message):
    with pytest.raises(InputError, match=message):
        read_power(saved(lines), **keys)
