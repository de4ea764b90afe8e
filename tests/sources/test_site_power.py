"""The block for a site's load or solar output, on the slots of a day."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

from v2g_abm import Config, InputError, run
from v2g_abm.commands.simulate import RunCommand
from v2g_abm.sources.local_time import generated_date
from v2g_abm.sources.power import Power

ZONE = "America/Los_Angeles"
HOURS = list(range(24))


def written(folder, times, form):
    """A file whose every value spells its own month, day and hour: 100314 for 14:00 on 3 October."""
    path = folder / "power.csv"
    path.write_text("time,kW\n" + "".join(f"{time:{form}},{int(f'{time:%m%d%H}')}\n" for time in times))
    return path


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    times = pd.date_range("2017-10-01", "2017-11-30 23:00", freq="h")
    return written(tmp_path_factory.mktemp("autumn"), times, "%b %d %H:%M")


@pytest.mark.parametrize(("step", "doubted"), [("D", True), ("h", False)])
def test_a_file_too_coarse_to_show_a_peak_is_doubted(tmp_path, step, doubted):
    file = written(tmp_path, pd.date_range("2019-10-01", periods=20, freq=step), "%F %R")
    assert ("hide the peaks" in " ".join(Power(file=file).read("load", ZONE).reading.warnings)) == doubted


def test_a_list_of_hours_is_averaged_repeated_and_scaled():
    profile = Power(kw=HOURS, scale=2).read("load", None)
    assert profile.mean_kw(generated_date(0), 4, 30).tolist() == [0, 0, 2, 2]
    assert profile.mean_kw(generated_date(0), 2, 90).tolist() == pytest.approx([2 / 3, 10 / 3])
    assert profile.mean_kw(generated_date(0), 26, 60).tolist() == [2 * hour for hour in [*HOURS, 0, 1]]


def test_a_list_follows_the_clock_over_its_changes():
    profile = Power(kw=HOURS).read("load", ZONE)
    assert profile.mean_kw(date(2019, 3, 10), 4, 60).tolist() == [0, 1, 3, 4]
    assert profile.mean_kw(date(2019, 11, 3), 4, 60).tolist() == [0, 1, 1, 2]


def test_a_list_may_give_every_slot():
    assert Power(kw=[5, 0, 7]).read("solar", None).mean_kw(generated_date(9), 3, 60).tolist() == [5, 0, 7]
    assert Power(kw=range(48)).read("solar", ZONE).mean_kw(date(2019, 5, 1), 50, 30)[-3:].tolist() == [47, 0, 1]
    with pytest.raises(ValueError, match=r"kw has 3 values.*24 or 48"):
        Power(kw=[5, 0, 7]).resolved(Config(slot_minutes=30, unit_kwh=1.5).frame)


@pytest.mark.parametrize("keys", [{}, {"kw": HOURS, "file": "a.csv"}, {"kw": HOURS, "year": 2017}])
def test_a_block_has_a_file_or_a_list(keys):
    with pytest.raises(ValueError, match="file"):
        Power(**keys)


def test_generated_days_start_on_monday_1_january_and_never_run_out():
    assert f"{generated_date(0):%a %d %b}" == "Mon 01 Jan"
    assert all(generated_date(day).weekday() == day % 7 for day in (365, 10_226, 10_227, 10**9))


def test_a_load_keeps_its_weekdays_and_solar_its_dates(autumn):
    load, solar = (Power(file=autumn, year=2017).read(role, ZONE) for role in ("load", "solar"))
    # Tuesday 15 October 2019 is matched by Tuesday the 17th in 2017. Noon in summer is 11:00 in standard time.
    assert load.mean_kw(date(2019, 10, 15), 24, 60)[12] == 101711
    assert solar.mean_kw(date(2019, 10, 15), 24, 60)[12] == 101511
    assert solar.mean_kw(date(2019, 11, 3), 25, 60).tolist() == [110223, *range(110300, 110324)]
    assert pickle.loads(pickle.dumps(load)).mean_kw(date(2017, 11, 15), 96, 15)[48:52].tolist() == [111512] * 4


def test_every_date_of_two_joined_months_has_its_weekday_and_a_near_date(autumn):
    days = Power(file=autumn, year=2017).read("load", None).mean_kw(date(2019, 10, 1), 63 * 24, 60, dates=61)
    for wanted, values in zip(pd.date_range("2019-10-01", periods=63), days.reshape(63, 24), strict=True):
        taken = pd.Timestamp(f"2017{values[0] // 100:04.0f}")
        assert (taken.weekday(), (values % 100).tolist()) == (wanted.weekday(), HOURS)
        assert abs((taken - wanted.replace(year=2017)).days) <= 5


def test_only_the_edges_of_a_day_may_lie_outside_the_file(autumn):
    solar = Power(file=autumn).read("solar", ZONE)
    assert solar.mean_kw(date(2019, 10, 1), 2, 60).tolist() == [100123, 100100]
    assert solar.mean_kw(date(2019, 11, 30), 48, 60)[36] == 113012
    with pytest.raises(InputError, match=r"1 October to 30 November.*2019-12-01 to 2019-12-03"):
        solar.mean_kw(date(2019, 11, 27), 24 * 9, 60, dates=7)
    with pytest.raises(InputError, match="2019-12-08"):
        solar.mean_kw(date(2019, 11, 30), 24 * 9, 60)


def test_a_load_without_a_year_keeps_its_dates_and_says_so(autumn):
    load = Power(file=autumn).read("load", None)
    assert load.mean_kw(date(2019, 10, 15), 1, 60).tolist() == [101500]
    assert "`site.load.year`" in load.reading.warnings[0]
    assert Power(file=autumn).read("solar", None).reading.warnings == ()


def test_a_measured_load_keeps_the_local_clock_and_measured_solar_the_suns(tmp_path):
    path = written(tmp_path, pd.date_range("2023-03-01", "2023-03-20", freq="h", tz=ZONE), "%F %R")
    load, solar = (Power(file=path).read(role, ZONE) for role in ("load", "solar"))
    assert load.mean_kw(date(2023, 3, 12), 3, 60).tolist() == [31200, 31201, 31203]
    # On Monday 9 March 2020 summer time had begun. In 2023 it had not by the 6th or the 9th.
    assert load.mean_kw(date(2020, 3, 9), 24, 60)[12] == 30612
    assert solar.mean_kw(date(2020, 3, 9), 24, 60)[12] == 30911
    # Days without a zone take the file's clock as it stands.
    assert Power(file=path, timezone=ZONE).read("load", None).mean_kw(date(2023, 3, 15), 1, 60).tolist() == [31500]


def test_a_leap_day_takes_the_day_before(tmp_path):
    path = written(tmp_path, pd.date_range("2017-02-27", "2017-03-02", freq="h"), "%b %d %H:%M")
    assert Power(file=path).read("solar", None).mean_kw(date(2020, 2, 29), 25, 60)[[0, 24]].tolist() == [22800, 30100]


def test_short_intervals_keep_their_energy(tmp_path):
    kw = np.random.default_rng(0).integers(0, 99, 180)
    times = pd.date_range("2023-03-01", periods=180, freq="40s")
    pd.DataFrame({"time": times, "kW": kw}).to_csv(tmp_path / "power.csv", index=False)
    means = Power(file=tmp_path / "power.csv").read("load", None).mean_kw(date(2023, 3, 1), 2, 60)
    assert means == pytest.approx(kw.reshape(2, 90).mean(axis=1))


def test_errors_name_the_keys_of_the_block(tmp_path):
    (tmp_path / "power.csv").write_text("time,output\n2023-03-01 00:00,1\n2023-03-01 01:00,2\n")
    with pytest.raises(InputError, match=r"`site\.solar\.unit`"):
        Power(file=tmp_path / "power.csv").read("solar", None)


def test_a_file_in_utc_needs_a_place_where_the_days_have_none(tmp_path):
    path = written(tmp_path, pd.date_range("2023-03-01", periods=48, freq="h"), "%F %RZ")
    with pytest.raises(InputError, match=r"`site\.load\.timezone`"):
        Power(file=path).read("load", None)
    assert Power(file=path, timezone=ZONE).read("load", None).mean_kw(date(2023, 3, 1), 1, 60).tolist() == [30108]


def test_a_typical_year_warns_where_the_days_only_know_utc(autumn):
    assert "`site.solar.timezone`" in Power(file=autumn).read("solar", "UTC").reading.warnings[0]


def metered(folder, dates, sessions=None, missing=None, **keys):
    """A load of 40 kW from 5 June 2023, under a log with a car on each of these dates of June, or under drawn cars."""
    times = pd.date_range("2023-06-05", periods=24 * dates, freq="h").drop(missing or [])
    pd.DataFrame({"time": times, "kW": 40}).to_csv(folder / "load.csv", index=False)
    prices = {"kind": "time_of_use", "periods": [{"per_kwh": 0.2}]}
    if sessions:
        rows = [f"2023-06-{day:02} 08:00,2023-06-{day:02} 17:00,12" for day in sessions]
        (folder / "log.csv").write_text("\n".join(["arrival,departure,kWh", *rows]))
        keys["cars"] = {"kind": "log", "file": folder / "log.csv", "timezone": ZONE}
    else:
        prices["first_date"] = "2023-06-05"
    site = {"demand_charge_per_kw": 10, "load": {"file": folder / "load.csv"}}
    return Config(mechanism={"scheduler": "immediate", "payment": "pay_as_bid"}, prices=prices, site=site, **keys)


@pytest.mark.parametrize(("dates", "sessions", "missing"), [(5, [5, 9], None), (21, [5], ["2023-06-06 03:00"])])
def test_a_load_need_only_cover_the_time_played(tmp_path, dates, sessions, missing):
    results = run(metered(tmp_path, dates, sessions, missing), workers=1)
    assert results.months.dates.tolist() == [sessions[-1] - 4]


@pytest.mark.parametrize("keys", [{"sessions": [5, 10]}, {"days": 6}])
def test_a_gap_or_a_date_that_would_stop_a_run_is_refused_before_it(tmp_path, keys):
    RunCommand(metered(tmp_path, 14, missing=["2023-06-12 03:00"], **keys), "")
    with pytest.raises(InputError, match=r"gap.*2023-06-08 03:00"):
        RunCommand(metered(tmp_path, 14, missing=["2023-06-08 03:00"], **keys), "")
    with pytest.raises(InputError, match="nothing for Saturday 2023-06-10"):
        RunCommand(metered(tmp_path, 5, **keys), "")
