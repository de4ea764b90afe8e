"""Price files in the layouts of many markets, each written from a known series across both clock changes."""

import json

import numpy as np
import pandas as pd
import pytest

from v2g_abm.base.errors import InputError

BERLIN = "Europe/Berlin"
HEADER = "time,price (EUR/MWh)"
PER_MWH = {"unit": "MWh"}


def utc(time):
    return time.tz_convert("UTC")


def count(start, end):
    """The number of an interval in its day, from 1."""
    return (start - start.normalize()) // (end - start) + 1


def comma(number):
    return str(number).replace(".", ",")


# The header, a row from its start, end and price per MWh, the step in minutes, and the keys that the file needs.
LAYOUTS = {
    "wall clocks": (HEADER, lambda s, e, p: f"{s:%F %R},{p}", 5, {}),
    "ranges": ("MTU (CET),Price [EUR/MWh]", lambda s, e, p: f"{s:%d.%m.%Y %R} - {e:%d.%m.%Y %R},{p}", 15, {}),
    "ranges of hours": (
        "Prices in EUR/MWh\n;Hours;SYS;SE1",
        lambda s, e, p: f"{s:%d-%m-%Y};{s:%H}\xa0-\xa0{(s.hour + 1) % 24:02};1,5;{comma(p)}",
        60,
        {"column": "SE1"},
    ),
    "date, from and to": (
        "Datum;von;bis;Preis in ct/kWh",
        lambda s, e, p: f"{s:%d.%m.%Y;%R};{e:%R};{comma(p / 10)}",
        60,
        {},
    ),
    "interval ends": ("Interval ending,LMP ($/MWHr)", lambda s, e, p: f"{e:%m/%d/%Y %I:%M %p},{p}", 15, {}),
    "hour ending": ("Date,HourEnding,Price", lambda s, e, p: f"{s:%m/%d/%Y},{s.hour + 1:02}:00,{p}", 60, PER_MWH),
    "marked hour": ("Date,Hour Ending,LMP", lambda s, e, p: f"{s:%F},{s.hour + 1:02}{'X' * s.fold},{p}", 60, PER_MWH),
    "hour after the date": (
        "Date (HE),Price ($)",
        lambda s, e, p: f"{s:%F} {s.hour + 1:02}{'*' * s.fold},{p}",
        60,
        PER_MWH,
    ),
    "hour and quarter": (
        "Date,Hour,Interval,SPP",
        lambda s, e, p: f"{s:%F},{s.hour + 1},{s.minute // 15 + 1},{p}",
        15,
        PER_MWH,
    ),
    "settlement periods": ("Date,Period,DollarsPerMegawattHour", lambda s, e, p: f"{s:%F},{count(s, e)},{p}", 30, {}),
    "date in parts": ("MARGINAL;", lambda s, e, p: f"{s:%Y;%m;%d};{count(s, e)};0.5;{p};", 60, PER_MWH | {"column": 6}),
    "compact date and time": ("date,time,price eur/mwh", lambda s, e, p: f"{s:%Y%m%d,%H%M},{p}", 30, {}),
    "UTC beside local": ("HourUTC;HourDK;EUR/MWh", lambda s, e, p: f"{utc(s):%F %R};{s:%F %R};{comma(p)}", 60, {}),
    "long file": ("time,node,LMP", lambda s, e, p: f"{s},A,1.5\n{s},B,{p}", 60, PER_MWH | {"where": {"node": "B"}}),
    "JSON lines": (
        "",
        lambda s, e, p: json.dumps({"start": s.value // 10**6, "marketprice": p, "unit": "Eur/MWh"}),
        60,
        {},
    ),
    "HTML": (
        "<table><tr><td colspan=2>Prices<tr><th>Time<th>EUR/MWh",
        lambda s, e, p: f"<tr><td>{s:%F&nbsp;%R}<td>{p}",
        60,
        {},
    ),
    "Australia": (
        "SETTLEMENTDATE,TOTALDEMAND,RRP",
        lambda s, e, p: f"{e.tz_convert('Etc/GMT-10'):%Y/%m/%d %T},5000.5,{p}",
        30,
        PER_MWH,
    ),
}


def three_days(first, minutes):
    last = pd.Timestamp(first) + pd.Timedelta(days=3)
    times = pd.date_range(first, last, freq=f"{minutes}min", tz=BERLIN, unit="us")
    return pd.DataFrame({"start": times[:-1], "end": times[1:], "per_mwh": np.arange(len(times) - 1) - 9.5})


def assert_same(series, truth):
    assert series.table.start.tolist() == truth.start.tolist()
    assert series.table.end.tolist() == truth.end.tolist()
    assert series.table.price_per_kwh.tolist() == pytest.approx((truth.per_mwh / 1000).tolist())


@pytest.mark.parametrize("first", ["2023-03-25", "2023-10-28"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(prices, layout, first):
    header, row, minutes, keys = LAYOUTS[layout]
    truth = three_days(first, minutes)
    assert_same(prices([header, *(row(*one) for one in truth.itertuples(index=False))], timezone=BERLIN, **keys), truth)


@pytest.mark.parametrize(
    ("first", "minutes", "label"),
    [
        ("2023-03-25", 60, lambda s: f"Hour {s.hour + 1}"),
        ("2023-10-28", 15, lambda s: f"Hour {s.hour + 1}{'AB'[s.fold] * (s.hour == 2)} Q{s.minute // 15 + 1}"),
        ("2023-05-13", 30, lambda s: f"{s:%R}"),
        ("2023-05-13", 60, lambda s: f"{(s.hour + 1) % 24:02}:00"),
    ],
)
def test_a_row_for_each_day(prices, first, minutes, label):
    truth = three_days(first, minutes)
    cells = truth.assign(day=truth.start.dt.date, label=[label(start) for start in truth.start])
    order = cells.sort_values("start", key=lambda start: start.dt.hour, kind="stable").label.unique()
    wide = cells.pivot_table(index="day", columns="label", values="per_mwh")[order].assign(Baseload=1.5)
    assert_same(prices([wide.to_csv(sep=";", decimal=",")], timezone=BERLIN, unit="MWh"), truth)


def test_the_step_may_change(prices):
    times = [
        *pd.date_range("2025-09-30 16:00", periods=8, freq="h"),
        *pd.date_range("2025-10-01", periods=8, freq="15min"),
    ]
    table = prices([HEADER, *(f"{time},50" for time in times)], timezone=BERLIN).table
    assert (table.end - table.start).dt.total_seconds().tolist() == [3600] * 8 + [900] * 8


def test_a_gap_is_reported_and_left_open(prices):
    lines = [HEADER, *(f"2023-05-13 {hour}:00Z,50" for hour in (0, 1, 2, 5, 6))]
    assert prices(lines, warns="1 gap, 2 hours").table.end.dt.hour.tolist() == [1, 2, 3, 6, 7]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time;p/kWh", "12,5"),
        ("time;Pris (øre/kWh)", "12.5"),
        ("time;price (EUR/100 kWh)", "12.5"),
        ("Prices in ct/kWh\ntime;price (kWh)", "12.5"),
        ("time;price per kWh", "€ 0,125"),
        ("time;price;unit", "125;EUR/MWh"),
    ],
)
def test_units(prices, header, cell):
    series = prices([header, f"2023-05-13 00:00Z;{cell}", f"2023-05-13 01:00Z;{cell}"])
    assert series.table.price_per_kwh.tolist() == [0.125, 0.125]


def test_small_prices_without_a_header_are_no_fractions_of_a_day(prices):
    series = prices(["2023-05-13 00:00Z,0.25", "2023-05-13 01:00Z,0.5"], unit="kWh")
    assert series.table.price_per_kwh.tolist() == [0.25, 0.5]


def test_pairs_in_json_beside_a_dated_remark(prices):
    document = {"meta": {"created": 1700000000000}, "series": [[1683936000000, 50.5], [1683939600000, 60.5]]}
    assert prices([json.dumps(document)], unit="MWh").table.price_per_kwh.tolist() == [0.0505, 0.0605]


def test_spikes_and_negative_prices_are_kept(prices):
    lines = ["Zeit;€/MWh", "2023-05-13 00:00Z;1.022,27", "2023-05-13 01:00Z;−500", "2023-05-13 02:00Z;1.500"]
    assert prices(lines).table.price_per_kwh.tolist() == pytest.approx([1.02227, -0.5, 1.5])


def test_the_files_own_zone_comes_before_the_logs(prices):
    rows = ["2023-05-13 00:00,50", "2023-05-13 01:00,50"]
    for header, start in ((HEADER, "2023-05-13 00:00+02:00"), ("time (UTC),EUR/MWh", "2023-05-13 00:00Z")):
        assert prices([header, *rows], default_timezone=BERLIN).table.start[0] == pd.Timestamp(start)


TWO_HOURS = ["2023-05-13 00:00Z,50", "2023-05-13 01:00Z,60"]


@pytest.mark.parametrize(
    ("lines", "cure"),
    [
        (["time,price", *TWO_HOURS], {"unit": "MWh"}),
        ([HEADER, *(row.replace("Z", "") for row in TWO_HOURS)], {"timezone": BERLIN}),
        (["time,DE €/MWh,FR €/MWh", *(f"{row},70" for row in TWO_HOURS)], {"column": "FR"}),
        (
            [f"{HEADER},zone", *(f"{row}{digit},Z{digit}" for row in TWO_HOURS for digit in "12")],
            {"where": {"zone": "Z1"}},
        ),
        (["time (UTC),EUR/MWh", "01/02/2024 00:00,50", "01/02/2024 01:00,60"], {"date_order": "day_first"}),
        (
            [HEADER, *(f"{time},50" for time in pd.date_range("2023-05-13 01:00Z", periods=24, freq="h"))],
            {"stamps": "end"},
        ),
        (["time (CET),EUR/MWh", *(f"2023-03-26 0{hour}:00,50" for hour in range(4))], {"clock_timezone": "UTC+1"}),
        ([HEADER, TWO_HOURS[0]], {"step_minutes": 60}),
    ],
)
def test_a_refusal_names_the_key_that_cures_it(prices, lines, cure):
    with pytest.raises(InputError, match=f"`{next(iter(cure))}[`:]"):
        prices(lines)
    prices(lines, **cure)


def test_a_doubtful_unit_warns_and_a_contradicted_one_is_refused(prices):
    prices(["time,price", *TWO_HOURS], unit="kWh", warns="really per kWh")
    with pytest.raises(InputError, match="priced per MWh"):
        prices([HEADER, *TWO_HOURS], unit="kWh")


def test_two_prices_for_one_time_are_refused(prices):
    assert len(prices([HEADER, *TWO_HOURS, TWO_HOURS[0]]).table) == 2
    with pytest.raises(InputError, match="lines 2 and 4 give different prices"):
        prices([HEADER, *TWO_HOURS, "2023-05-13 00:00Z,51"])
