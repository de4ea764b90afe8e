"""Made-up files as meters, inverters and solar calculators export them. Each has one right reading."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from v2g_abm import DataWarning, InputError, read_power, read_prices, read_sessions
from v2g_abm.sources.power import Power

AMSTERDAM = "Europe/Amsterdam"
NEW_YORK = "America/New_York"
JUNE_5 = date(2023, 6, 5)


@pytest.fixture
def site(tmp_path):
    """Reads lines of text as a site's load or solar output."""

    def read(role, lines, zone=AMSTERDAM, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join(lines))
        return Power(file=path, **keys).read(role, zone)

    return read


def hours(first="2023-06-05", days=4, zone=None):
    return pd.date_range(first, periods=24 * days, freq="h", tz=zone)


def day(profile, date=JUNE_5):
    return profile.mean_kw(date, 24, 60).tolist()


def only(kw, *at):
    return [kw if hour in at else 0 for hour in range(24)]


def daylight(time, kw, otherwise=0):
    return kw if 6 <= time.hour < 20 else otherwise


def utc_beside_local(first):
    times = hours(first, 9, "UTC")
    rows = [f"{time:%F %R},{time.tz_convert(AMSTERDAM):%F %R},{40 if time.hour == 11 else 0}" for time in times]
    return ["time,local_time,output", *rows]


@pytest.mark.parametrize("time_column", [None, "time", "local_time"])
@pytest.mark.parametrize("first", [date(2023, 3, 24), date(2023, 6, 1)])
def test_a_local_column_shows_that_the_other_is_in_utc(site, first, time_column):
    solar = site("solar", utc_beside_local(first), unit="kW", time_column=time_column)
    assert day(solar, first + pd.Timedelta(days=4)) == only(40, 13)


def test_a_clock_that_the_local_column_contradicts_is_refused(site):
    with pytest.raises(InputError, match="is in UTC"):
        site("solar", utc_beside_local("2023-03-24"), unit="kW", clock_timezone="UTC+1")
    with pytest.raises(InputError, match="not on the local clock"):
        site("solar", utc_beside_local("2023-03-24"), NEW_YORK, unit="kW")


def test_a_skipped_hour_with_a_value_does_not_say_which_clock_it_is(site):
    with pytest.raises(InputError, match=r"Ask the file's source.*If it is UTC.*winter time.*local clock"):
        site("load", ["time,kW", *(f"{time:%F %R},1" for time in hours("2023-03-25"))])


def test_a_local_clock_may_list_the_repeated_hour_once(site):
    rows = [f"{time:%F,%H:00,%H:59},{60 if time.hour == 8 else 10},kWh" for time in hours("2023-10-30", 11)]
    load = site("load", ["DATE,START TIME,END TIME,USAGE,UNITS", *rows], NEW_YORK)
    for one in (date(2023, 10, 31), date(2023, 11, 7)):
        assert day(load, one) == [10] * 8 + [60] + [10] * 15
    assert load.mean_kw(date(2023, 11, 5), 25, 60).tolist() == [10] * 9 + [60] + [10] * 15
    assert "`" not in " ".join(load.reading.warnings)


@pytest.mark.parametrize("role", ["load", "solar"])
def test_a_daily_pattern_shows_a_clock_without_summer_time(site, role):
    times = hours("2023-10-22", 14, "UTC")
    # People keep to the local clock, and the sun to UTC.
    followed = times.tz_convert(AMSTERDAM) if role == "load" else times
    rows = [f"{time:%F %R},{50 if 9 <= own.hour < 15 else 0}" for time, own in zip(times, followed, strict=True)]
    with pytest.raises(InputError, match="daily pattern"):
        site(role, ["time,kW", *rows])
    rows = [f"{time:%F %R},{row.split(',')[1]}" for time, row in zip(times.tz_convert(AMSTERDAM), rows, strict=True)]
    assert sum(day(site(role, ["time,kW", *dict.fromkeys(rows)]), date(2023, 10, 24))) == 300


@pytest.mark.parametrize("mark", ["", "Z"])
def test_ocpi_times_are_in_utc(saved, mark):
    cdr = {
        "start_date_time": f"2024-06-03T06:00:00{mark}",
        "end_date_time": "2024-06-03T14:00:00",
        "auth_method": "WHITELIST",
        "total_energy": 0.9,
    }
    log = read_sessions(saved([json.dumps({"data": [cdr]})]), AMSTERDAM)
    assert [f"{time:%R}" for time in log.iloc[0, :2]] == ["08:00", "16:00"]


def test_times_without_z_among_others_with_it_are_not_taken_as_local(saved):
    path = saved(["start,end,kWh", "2024-06-03T06:00Z,2024-06-03T14:00Z,5", "2024-06-04T06:00,2024-06-04T14:00,5"])
    with pytest.raises(InputError, match="`clock_timezone`"):
        read_sessions(path, AMSTERDAM)
    assert read_sessions(path, AMSTERDAM, clock_timezone="UTC").arrival.dt.hour.tolist() == [8, 8]


PVGIS = [
    {
        "time": f"{time:%Y%m%d:%H}10",
        "P": 20000.0 if 10 <= time.hour < 13 else 0.0,
        "G(i)": 7.0,
        "H_sun": 1.0,
        "T2m": 9.5,
    }
    for time in hours()
]


def pvgis_csv(rows):
    return [
        "Latitude (decimal degrees):\t50.000",
        "Nominal power of the PV system (c-Si) (kWp):\t25.0",
        "",
        pd.DataFrame(rows).to_csv(index=False),
        "P: PV system power (W)",
        "G(i): Global irradiance on the inclined plane (plane of the array) (W/m2)",
        "",
        "PVGIS (c) European Union, 2001-2024",
    ]


@pytest.mark.parametrize(
    "lines",
    [
        pvgis_csv(PVGIS),
        [json.dumps({"inputs": {"location": {"latitude": 50.0}}, "outputs": {"hourly": PVGIS}, "meta": {"P": "W"}})],
    ],
    ids=["CSV", "JSON"],
)
def test_pvgis_is_in_utc_and_watts(site, lines):
    solar = site("solar", lines)
    assert day(solar) == only(20, 12, 13, 14)
    assert solar.reading.warnings == ()


def test_renewables_ninja_is_in_utc_and_kilowatts(site):
    lines = ["time,local_time,electricity", *utc_beside_local("2023-06-01")[1:]]
    assert day(site("solar", lines)) == only(40, 13)


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        (pvgis_csv([{name: row[name] for name in row if name != "P"} for row in PVGIS]), {}),
        (pvgis_csv(PVGIS), {"column": "G(i)", "unit": "W"}),
        (["time,GHI,DNI,Temperature", *(f"{time},1,2,3" for time in hours())], {}),
        (["time,Sun (W/m²)", *(f"{time},1" for time in hours())], {}),
        (["Values in W/m2", "time,Roof", *(f"{time},1" for time in hours())], {}),
    ],
)
def test_irradiance_is_named_as_what_it_is(site, lines, keys):
    with pytest.raises(InputError, match=r"^[^`]*holds irradiance[^`]*$"):
        site("solar", lines, **keys)


@pytest.mark.parametrize(("header", "cell"), [("Demand (kVA)", "1"), ("Value,Unit", "1,kVArh"), ("Current (A)", "1")])
def test_no_unit_is_asked_for_another_quantity(site, header, cell):
    with pytest.raises(InputError, match=r"^[^`]*$"):
        site("load", [f"time,{header}", *(f"{time},{cell}" for time in hours())])


def test_an_offset_may_follow_the_zones_name(site):
    values = [{"date": f"{time:%F %T} CEST+0200", "value": 20000 if time.hour == 12 else 0} for time in hours()]
    assert day(site("solar", [json.dumps({"energy": {"unit": "Wh", "values": values}})])) == only(20, 12)


def test_times_in_an_unknown_form_are_named_as_the_trouble(site):
    with pytest.raises(InputError, match=r"form that is known: column 'time' has '2023-06-05 @ 00'"):
        site("load", ["time,kW", *(f"{time:%F @ %H},1" for time in hours())])


@pytest.mark.parametrize("has_rows", [True, False])
def test_an_inverter_may_leave_its_nights_empty(site, saved, has_rows):
    rows = [f"{time:%F %R},{daylight(time, 5000, '')}" for time in hours()]
    lines = ["time,Power (W)", *(row for row in rows if has_rows or not row.endswith(","))]
    solar = site("solar", lines)
    assert solar.mean_kw(JUNE_5, 96, 60, 4).tolist() == only(5, *range(6, 20)) * 4
    assert solar.reading.warnings == ()
    with pytest.warns(DataWarning, match="taken for solar"):
        assert read_power(saved(lines)).sum() == 280
    with pytest.raises(InputError, match="gap"):
        day(site("load", lines), date(2023, 6, 6))


def test_an_inverter_that_fails_by_day_leaves_a_gap_on_that_date_alone(site):
    times = hours()
    times = times[(times < "2023-06-06 15:00") | (times >= "2023-06-07")]
    solar = site("solar", ["time,kW", *(f"{time},{daylight(time, 5, '')}" for time in times)])
    assert sum(day(solar)) == sum(day(solar, date(2023, 6, 7))) == 70
    with pytest.raises(InputError, match=r"from 2023-06-06 15:00\+0200 to 2023-06-06 20:00"):
        day(solar, date(2023, 6, 6))


def test_an_inverter_may_sleep_longer_on_a_dull_day(site):
    sunny = {6: 1, 19: 1} | dict.fromkeys(range(7, 19), 20)
    dull = dict.fromkeys(range(8, 18), 1)
    rows = [f"{time},{(dull if time.day == 6 else sunny).get(time.hour, '')}" for time in hours()]
    assert day(site("solar", ["time,kW", *rows]), date(2023, 6, 6)) == only(1, *dull)


@pytest.mark.parametrize(("name", "value"), [("Inv.TotFactor", 0.98), ("Trend", 0.5), ("Tot. yield", 45082)])
def test_a_number_is_not_taken_for_the_end_of_an_interval(site, name, value):
    rows = [f"{time},{daylight(time, value, 'NaN')},{daylight(time, 5000)}" for time in hours()]
    assert sum(day(site("solar", [f"time,{name},Power (W)", *rows]))) == 70


def test_registers_that_take_turns_are_added_up(site):
    lines = ["time,day,night", *(f"{time},{'30,' if 7 <= time.hour < 23 else ',10'}" for time in hours())]
    assert sum(day(site("load", lines, column=["day", "night"], unit="kWh"))) == 560
    with pytest.raises(InputError, match="give a list"):
        site("load", lines, unit="kWh")
    with pytest.raises(InputError, match="give a list"):
        site("load", ["time,Day rate (kWh),Night (kWh)", *lines[1:]])
    with pytest.raises(InputError, match="twice"):
        site("load", lines, column=["day", 2], unit="kWh")


def test_one_of_two_meters_that_fails_leaves_a_gap(site):
    rows = [f"{time},30,{'' if time == pd.Timestamp('2023-06-06 12:00') else 10}" for time in hours()]
    load = site("load", ["time,A (kW),B (kW)", *rows], column=["A", "B"])
    assert day(load) == [40] * 24
    with pytest.raises(InputError, match="from 2023-06-06 12:00"):
        day(load, date(2023, 6, 6))
    with pytest.raises(InputError, match="can't be added up"):
        site("load", ["time,A (kW),B (kWh)", *rows], column=["A", "B"])


@pytest.mark.parametrize("empty", [0, -1])
def test_an_empty_first_or_last_value_takes_its_neighbours(site, empty):
    rows = [f"{time},40" for time in hours(days=5)]
    rows[empty] = rows[empty].removesuffix("40")
    load = site("load", ["time,kW", *rows])
    assert load.mean_kw(JUNE_5, 120, 60, 5).tolist() == [40] * 120
    assert "neighbour" in load.reading.warnings[-1]


@pytest.mark.parametrize("step", ["h", "40s"])
def test_a_gap_matters_only_where_it_is_played(site, step):
    times = pd.date_range("2023-06-05", "2023-06-08", freq=step)
    times = times[(times < "2023-06-06 03:00") | (times >= "2023-06-06 05:00")]
    load = site("load", ["time,kW", *(f"{time},40" for time in times)])
    assert load.mean_kw(JUNE_5, 27, 60) == pytest.approx([40] * 27)
    assert day(load, date(2023, 6, 7)) == pytest.approx([40] * 24)
    with pytest.raises(InputError, match=r"1 gap.*from 2023-06-06 03:00"):
        load.mean_kw(JUNE_5, 28, 60)


def nem12(**channels):
    lines = ["100,NEM12,202306100000,FROM,TO"]
    for channel, (unit, value) in channels.items():
        lines.append(f"200,0000000000,E1B1,{channel},{channel},,1,{unit},30,")
        for when, quality in (("20230605", "A"), ("20230606", "N"), ("20230607", "V")):
            lines.append(f"300,{when},{f'{value},' * 16}{f'{2 * value},' * 32}{quality},,,20230610000000,")
        lines += ["400,1,2,N,,", "400,3,48,A,,"]
    return [*lines, "900"]


def test_nem12_gives_the_net_import_in_market_time(site):
    lines = nem12(E1=("KWH", 5), E2=("WH", 1125), B1=("kWh", 2), Q1=("KVARH", 9))
    load = site("load", lines, "Australia/Brisbane")
    assert day(load) == [8.25] * 8 + [16.5] * 16
    assert site("load", lines[1:], "Australia/Adelaide", column="E1").mean_kw(JUNE_5, 2, 30, 1, 420).tolist() == [
        10,
        20,
    ]
    with pytest.raises(InputError, match=r"from 2023-06-06 00:00\+1000 to 2023-06-07 01:00"):
        day(load, date(2023, 6, 6))
    with pytest.raises(InputError, match="several columns"):
        site("solar", lines)
    with pytest.raises(InputError, match="NEM12 file, and line 3"):
        site("load", [line.replace(",30,", ",60,") for line in lines])


def test_a_urdb_tariff_is_named_as_what_it_is(saved):
    tariff = {"energyweekdayschedule": [[0] * 24] * 12, "energyratestructure": [[{"rate": 0.1}]]}
    for document in (tariff, {"items": [tariff]}):
        with pytest.raises(InputError, match=r"Utility Rate Database.*kind: urdb"):
            read_prices(saved([json.dumps(document)]))


@pytest.mark.parametrize(
    ("header", "cells", "kw"),
    [
        ("time,value", "2 kW", 2),
        ("time,value,Unit", "2,kWh", 8),
        ("time,value,Measure", "2,kW", 2),
        ("time;Wert;;Status", "2;kWh;W", 8),
        ("time,Active,Unit,Reactive,Unit", "2,kW,1,kVAr", 2),
        ("time,Load (kW),Energy,Energy unit", "2,0.5,kWh", 2),
        ("Consumption in kWh\ntime,value", "2", 8),
        ("Meter 7\nUnit:,kW\n\ntime,value", "2", 2),
        ("Load profile [W] 2024-05-01\nConnection: 80 kW\ntime,value", "2", 0.002),
    ],
)
def test_a_unit_may_stand_in_a_column_or_in_the_title(saved, header, cells, kw):
    mark = ";" if ";" in header else ","
    assert read_power(saved([header, *(f"2024-05-01 00:{m}Z{mark}{cells}" for m in ("00", "15"))])).tolist() == [kw, kw]


@pytest.mark.parametrize("title", ["System size (kW): 4", "Used 900 kWh", "Tariff: EUR/kWh"])
def test_a_figure_in_the_title_gives_no_unit(saved, title):
    with pytest.raises(InputError, match="names no unit"):
        read_power(saved([title, "time,value", "2024-05-01 00:00Z,2", "2024-05-01 00:15Z,2"]))


def test_prices_and_sessions_take_a_unit_from_any_column(saved):
    prices = read_prices(saved(["time,price,x", "2024-05-01 00:00Z,50,EUR/MWh", "2024-05-01 01:00Z,60,EUR/MWh"]))
    assert prices.tolist() == [0.05, 0.06]
    assert read_sessions(saved(["start,end,energy,x", "2024-05-01 08:00,2024-05-01 16:00,9000,Wh"])).energy_kwh[0] == 9


def test_a_running_total_is_refused_though_it_once_falls(site):
    totals = 50_000 + 10 * np.arange(96)
    totals[40] = 0
    with pytest.raises(InputError, match="running total"):
        site("load", ["time,kWh", *(f"{time},{total}" for time, total in zip(hours(), totals, strict=True))])


@pytest.mark.parametrize("year", [2017, 2018, 2021])
def test_a_typical_loads_quiet_days_are_its_weekends(site, year):
    rows = [f"{time:%b %d %R},{20 if time.weekday() >= 5 else 90}" for time in hours(f"{year}-01-01", 28)]
    load = site("load", ["time,kW", *rows])
    assert load.mean_kw(date(2023, 1, 9), 7, 1440, 7).tolist() == [90] * 5 + [20] * 2
    assert load.reading.warnings == ()


def test_a_short_file_may_be_repeated_by_its_whole_weeks(site):
    lines = ["time,kW", *(f"{time},{time.day}" for time in hours(days=16))]
    load = site("load", lines, repeat=True)
    assert load.mean_kw(date(2023, 6, 19), 4, 1440, 4).tolist() == [19, 20, 7, 8]
    assert day(load, date(2023, 12, 4)) == [5] * 24
    assert not load.covers_a_year
    assert Power(kw=[1] * 24).read("load", None).covers_a_year
