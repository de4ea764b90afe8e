"""Made-up files in the layouts of publishers: their clock changes, their JSON, and what they leave unsaid."""

import json

import pandas as pd
import pytest

from v2g_abm.base.errors import InputError

BERLIN = "Europe/Berlin"


def utc_starts(series):
    return [f"{start:%d %H:%M}" for start in series.table.start.dt.tz_convert("UTC")]


def per_mwh(series):
    return (series.table.price_per_kwh * 1000).round(9).tolist()


def smard(bad_end):
    starts = ["30.03.2024 22:00", "30.03.2024 23:00", *(f"31.03.2024 0{hour}:00" for hour in (0, 1, 3, 4, 5))]
    ends = [*starts[1:4], bad_end, *starts[5:]]
    return ["Datum von;Datum bis;Land [€/MWh]", *(f"{starts[at]};{end};{at + 1}0,00" for at, end in enumerate(ends))]


@pytest.mark.parametrize("end", ["30.03.2024 02:00", "01.04.2024 03:00", "31.03.2024 01:00", "-"])
def test_one_bad_end_takes_the_length_of_its_neighbour(prices, end):
    table = prices(smard(end), timezone=BERLIN, warns="line 5").table
    assert (len(table), table.price_per_kwh.mean()) == (6, pytest.approx(0.035))
    assert (table.end - table.start == pd.Timedelta(hours=1)).all()


def test_many_bad_ends_are_refused(prices):
    rows = [f"2024-05-13 0{hour}:00Z,2024-05-1{3 if hour < 2 else 2} 0{hour + 1}:00Z,5" for hour in range(6)]
    with pytest.raises(InputError, match=r"line 4.*not a time after"):
        prices(["start,end,EUR/MWh", *rows])


def test_ieso_keeps_winter_time_all_year(prices):
    rows = [f"2021-11-0{6 + hour // 24},{hour % 24 + 1},{hour - 11}" for hour in range(21, 29)]
    table = prices(["Date,Hour,HOEP", *rows], timezone="America/Toronto").table
    assert table.start.tolist() == pd.date_range("2021-11-06 21:00-05:00", periods=8, freq="h").tolist()
    assert table.price_per_kwh[0] == 0.01


def test_times_that_a_user_reworked_are_not_the_publishers(prices):
    rows = [f"2021-07-06 0{hour}:00,{hour + 1},10" for hour in range(3)]
    assert utc_starts(prices(["Date,Hour,HOEP", *rows], timezone="America/Toronto"))[0] == "06 04:00"


@pytest.mark.parametrize("header", ["Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW)", "SETTLEMENTDATE,RRP,X"])
def test_aemo_stamps_ends_in_market_time(prices, header):
    lines = [header, "20/01/2025 10:05,40.5,6100.2", "20/01/2025 10:10,41.5,6100.2"]
    series = prices(lines, timezone="Australia/Sydney")
    assert (utc_starts(series), per_mwh(series)) == (["20 00:00", "20 00:05"], [40.5, 41.5])
    assert utc_starts(prices(lines, clock_timezone="UTC", stamps="start"))[0] == "20 10:05"


@pytest.mark.parametrize(
    ("header", "rows", "first_hour"),
    [
        ("OPR_DT,OPR_HR,LMP_TYPE,MW", ["25,LMP,30", "3,LMP,40", "1,LMP,10", "2,LMP,20"], 7),
        ("deliveryDate,deliveryHour,DSTFlag,settlementPointPrice", ["2,True,30", "2,False,20", "3,N,40", "1,N,10"], 5),
        (
            "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point Price",
            ["01:00,N,10", "02:00,Y,30", "02:00,N,20", "03:00,N,40"],
            5,
        ),
    ],
)
def test_a_marked_repeated_hour_needs_no_order_zone_or_unit(prices, header, rows, first_hour):
    series = prices([header, *(f"2024-11-03,{row}" for row in rows)])
    assert utc_starts(series) == [f"03 {first_hour + hour:02}:00" for hour in range(4)]
    assert per_mwh(series) == [10, 20, 30, 40]


def test_a_day_of_25_hours_is_counted_even_if_one_is_missing(prices):
    rows = [f"2023-10-29,{hour},{hour}" for hour in range(1, 26) if hour != 9]
    assert utc_starts(prices(["Date,Hour,EUR/MWh", *rows], timezone=BERLIN, warns="1 gap"))[-1] == "29 22:00"


def test_a_unit_in_the_file_or_given_comes_before_the_publishers(prices):
    rows = ["2025-01-20 10:05,4", "2025-01-20 10:10,4"]
    assert per_mwh(prices(["SETTLEMENTDATE,RRP (c/kWh)", *rows])) == [40, 40]
    assert per_mwh(prices(["SETTLEMENTDATE,RRP", *rows], unit="ct/kWh")) == [40, 40]


def hours(first=0, count=6, **fields):
    return [
        {"deliveryStart": f"2024-03-14T{hour:02}:00:00Z", "deliveryEnd": f"2024-03-14T{hour + 1:02}:00:00Z"}
        | {name: make(10.0 * hour + 10) for name, make in fields.items()}
        for hour in range(first, first + count)
    ]


AREA = {"deliveryArea": "SE4", "unit": "EUR/MWh", "updatedAt": "2024-03-13T12:00:00Z", "prices": hours(price=float)}
BLOCK = hours(count=1, blockName=str, averagePricePerArea=lambda price: {"SE3": {"average": price}})
PRICE_DOCUMENTS = {
    "a list of areas": ([AREA], {}),
    "one of two areas": ([AREA | {"deliveryArea": "FI", "prices": hours(price=round)}, AREA], {"deliveryArea": "SE4"}),
    "an area with its own span and mean": ([AREA | hours(count=1, averagePrice=float)[0]], {}),
    "blocks beside entries": ({"blocks": BLOCK, "entries": hours(entryPerArea=lambda price: {"SE3": price})}, {}),
    "volumes beside prices": ({"unit": "EUR/MWh", "volumes": hours(volume=float), "data": hours(price=float)}, {}),
    "two days": ({"unit": "EUR/MWh", "today": hours(0, 3, price=float), "tomorrow": hours(3, 3, price=float)}, {}),
}


@pytest.mark.parametrize("form", PRICE_DOCUMENTS)
def test_prices_in_json_with_outer_fields_or_several_lists(prices, form):
    document, where = PRICE_DOCUMENTS[form]
    series = prices([json.dumps(document)], where=where)
    assert (per_mwh(series), utc_starts(series)[0]) == ([10, 20, 30, 40, 50, 60], "14 00:00")


SPAN = {"start_date_time": "2024-03-14T08:00:00Z", "end_date_time": "2024-03-14T16:00:00Z"}
CDR = SPAN | {
    "total_energy": 20.0,
    "tariffs": [{"id": "1", "currency": "EUR", "last_updated": "2024-01-01T00:00:00Z"}],
    "charging_periods": [
        {"start_date_time": f"2024-03-14T{hour}:00:00Z", "dimensions": [{"type": "TIME", "volume": 4}]}
        for hour in ("08", "12")
    ],
}
SESSION_DOCUMENTS = {
    "one record": CDR,
    "a list of one": [CDR],
    "a response with one": {"data": CDR, "status_code": 1000, "timestamp": "2024-04-01T00:00:00Z"},
    "a response with a list": {"data": [CDR], "status_code": 1000, "timestamp": "2024-04-01T00:00:00Z"},
    "a report with totals": SPAN | {"total_energy": 99.0, "sessions": [CDR]},
    "a station with its own date": [{"station": "A", "created": "2023-01-01T00:00:00Z", "sessions": [CDR]}],
    "beside a longer list": {"events": [{"time": "2024-03-14T08:00:00Z"}] * 3, "sessions": [CDR]},
    "with samples": SPAN | {"kwh": 20.0, "samples": [{"time": "2024-03-14T09:00:00Z", "kwh_delivered": 3.0}] * 2},
}


@pytest.mark.parametrize("form", SESSION_DOCUMENTS)
def test_the_lists_in_a_session_are_only_its_details(sessions, form):
    table = sessions([json.dumps(SESSION_DOCUMENTS[form])]).table
    assert table.to_numpy().tolist() == [[*map(pd.Timestamp, SPAN.values()), 20]]


@pytest.mark.parametrize(
    ("energy", "rate"), [("Energie (kWh)", "CO₂/kWh"), ("Energy/kWh", "km/kWh"), ("k Wh", "Consumption (kWh/100 km)")]
)
def test_an_amount_for_each_kwh_is_not_the_energy(sessions, energy, rate):
    rows = [
        f"2025-03-1{day} 08:00;2025-03-1{day} 16:00;{kwh};0,25;120,5" for day, kwh in enumerate(("10,5", "20,5", 5))
    ]
    assert sessions([f"Startzeit;Endzeit;{energy};Preis/kWh;{rate}", *rows]).table.energy_kwh.tolist() == [
        10.5,
        20.5,
        5,
    ]


@pytest.mark.parametrize(
    "lines",
    [
        ["Market;Issued :13/03/2024 - 13:00;;14/03/2024;Precio (EUR/MWh);", "", ";1;2;3;4;", "ES;10,0;20,0;30,0;40,0;"],
        ["Prices for 2024-03-14", "Hour,EUR/MWh", "1,10.5", "2,20.5"],
    ],
)
def test_a_date_in_the_title_is_named_as_the_trouble(prices, lines):
    with pytest.raises(InputError, match="only in the title") as refusal:
        prices(lines, timezone="Europe/Madrid")
    assert "time_column" not in str(refusal.value)


def test_a_session_without_its_energy_does_not_take_that_of_a_part(sessions):
    with pytest.raises(InputError, match="gives the energy"):
        sessions([json.dumps(CDR | {"total_energy": None})])


def test_a_layout_is_known_with_units_in_its_header_and_hours_as_exponents(prices):
    series = prices(["deliveryDate,deliveryHour,settlementPointPrice ($)", "2025-01-14,2.4E+01,11"])
    assert (utc_starts(series), per_mwh(series)) == (["15 05:00"], [11])


def spans(series):
    return [f"{start:%m-%d %H:%M} {end:%m-%d %H:%M} {price:g}" for start, end, price in series.table.to_numpy()]


def test_a_tariff_of_change_points_is_held_to_the_end_of_its_last_date(prices):
    rows = ["2025-06-02T00:00Z,0.12", "2025-06-02T06:00Z,0.27", "2025-06-02T17:00Z,0.41", "2025-06-02T20:00Z,0.12"]
    assert spans(prices(["time,price EUR/kWh", *rows], gaps="hold")) == [
        "06-02 00:00 06-02 06:00 0.12",
        "06-02 06:00 06-02 17:00 0.27",
        "06-02 17:00 06-02 20:00 0.41",
        "06-02 20:00 06-03 00:00 0.12",
    ]


@pytest.mark.parametrize("columns", [["start"], ["end"], ["start", "end"]])
@pytest.mark.parametrize("blank", [False, True])
def test_prices_left_out_or_blank_are_held(prices, columns, blank):
    times = pd.date_range("2025-11-03", periods=25, freq="15min", tz="UTC")
    table = pd.DataFrame({"start": times[:-1], "end": times[1:], "EUR/MWh": [60.5 + step for step in range(24)]})
    table.loc[[11, 12], "EUR/MWh"] = None
    text = (table if blank else table.dropna())[[*columns, "EUR/MWh"]].to_csv(index=False)
    held = spans(prices([text], gaps="hold"))
    assert (held[10], held[-1]) == ("11-03 02:30 11-03 03:15 0.0705", "11-03 05:45 11-03 06:00 0.0835")


def test_monthly_prices_are_not_taken_for_swapped_days(prices):
    lines = ["from,EUR/kWh", *(f"01/0{month}/2025,0.{month}" for month in range(1, 6))]
    with pytest.raises(InputError, match="`date_order`"):
        prices(lines, gaps="hold", timezone=BERLIN)
    held = spans(prices(lines, gaps="hold", timezone=BERLIN, date_order="day_first"))
    assert held[2] == "03-01 00:00 04-01 00:00 0.3"


def test_two_held_prices_for_one_time_are_refused(prices):
    with pytest.raises(InputError, match="different prices"):
        prices(["time,EUR/kWh", "2025-06-02T00:00Z,0.12", "2025-06-02T00:00Z,0.2", "2025-06-02T07:00Z,1"], gaps="hold")
