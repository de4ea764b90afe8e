"""Small logs whose right reading is plain to see."""

import json

import pandas as pd
import pytest

from v2g_abm.base.errors import InputError

BERLIN = "Europe/Berlin"
HEADER = "start,end,kWh"
ROW = "2023-04-13 08:00,2023-04-13 16:00,11.5"
TIMES = ROW.removesuffix(",11.5")


def hours(log):
    return ((log.table.departure - log.table.arrival) / pd.Timedelta(hours=1)).tolist()


ONE_SESSION = {
    "French": ["Date et heure de début;Date et heure de fin;Énergie (Wh)", "13/04/2023 08:00;13/04/2023 16:00;11 500"],
    "German": ["Gestartet;Beendet;Verbrauch;Kosten", "13.04.23 08:00;13.04.23 16:00;11,5 kWh;3,75 €"],
    "Spanish": ["Fecha inicio;Hora inicio;Fecha fin;Hora fin;Energía", "13/04/2023;8:00;13/04/2023;16:00;11,5"],
    "12-hour clock": ["Start\tEnd\tkWh", "Apr 13, 2023 8:00 AM\tApr 13, 2023 4:00 PM\t11.5"],
    "no header": [ROW],
    "title, units and total": ["Report", "", "start,end,energy", ",,MWh", f"{TIMES},0.0115", "Total,,0.0115"],
    "stay as a duration": ["Start,Duration,kiloWattHours", "2023-04-13 08:00,08:00:00,11.5"],
    "stay in minutes": ["Start,Charging time (min),Connected time (min),kWh", "2023-04-13 08:00,90,480,11.5"],
    "charging ends sooner": [
        "Plug in,Charge end,Plug out,kWh",
        "2023-04-13 08:00,2023-04-13 10:00,2023-04-13 16:00,11.5",
    ],
    "parked after charging": ["Start,Charge end,Parking time (h),kWh", "2023-04-13 08:00,2023-04-13 10:00,8,11.5"],
    "meter readings": ["start,stop,meter start (Wh),meter stop (Wh)", f"{TIMES},100000,111500"],
    "UTC in the header": ["UTCStart,UTCStop,kWh", "2023-04-13 06:00,2023-04-13 14:00,11.5"],
    "zone columns": ["Start,Start Time Zone,End,End Time Zone,kWh", "4/12/2023 23:00,PDT,4/13/2023 14:00,UTC,11.5"],
    "epoch": [json.dumps({"data": [{"start": 1681365600, "end": 1681394400, "kwh": 11.5}]})],
    "spreadsheet days": [HEADER, "45029.33333333,45029.66666667,11.5"],
    "date in parts": ["Year,Month,Day,Start time,Duration (h),kWh", "2023,4,13,08:00,8,11.5"],
}


@pytest.mark.parametrize("layout", ONE_SESSION)
def test_layouts(sessions, layout):
    log = sessions(ONE_SESSION[layout], timezone=BERLIN)
    assert log.table.arrival.tolist() == [pd.Timestamp("2023-04-13 08:00+02:00")]
    assert (hours(log), log.table.energy_kwh.tolist()) == ([8], [11.5])


def test_stays_are_elapsed_time_across_clock_changes(sessions):
    nights = ["2023-03-25 22:00,2023-03-26 06:00,5", "2023-10-28 22:00,2023-10-29 06:00,5"]
    assert hours(sessions([HEADER, *nights, "2023-10-29 02:45,2023-10-29 02:15,5"], timezone=BERLIN)) == [7, 9, 0.5]


def test_an_overnight_stay_shows_the_date_order(sessions):
    assert hours(sessions([HEADER, "06/09/2018 22:00,07/09/2018 06:00,5"])) == [8]
    assert hours(sessions([HEADER, "09/06/2018 22:00,09/07/2018 06:00,5"])) == [8]


def test_swapped_days_and_months_are_swapped_back_where_the_file_proves_it(sessions):
    nights = [f"2019-{day:02}-08 22:00,2019-{day + 1:02}-08 06:00,5" for day in (9, 10, 11)]
    assert hours(sessions([HEADER, *nights], warns="was read as 2019-08-09")) == [8, 8, 8]
    assert min(hours(sessions([HEADER, *nights], unswap_dates=False))) > 600
    # One long stay proves nothing.
    assert hours(sessions([HEADER, nights[0]], warns="was read as written")) == [30 * 24 - 16]


def test_every_dropped_row_is_counted(sessions):
    bad = [",2023-04-13 16:00,1", "2023-04-13 08:00,NA,1", "2023-04-13 08:00,2023-04-13 08:00,1"]
    log = sessions([HEADER, ROW, *bad, f"{TIMES},", f"{TIMES},0", f"{TIMES},-1", ROW], warns="7 of 8 rows")
    assert [count for fact, count in log.reading.facts.items() if fact.startswith("dropped")] == ["1"] * 7
    assert len(sessions([HEADER, ROW, ROW], keep_duplicates=True).table) == 2


def test_where_picks_sites(sessions):
    lines = [f"{HEADER},Site", *(f"{TIMES},{site},000{site}" for site in (1, 2, 3))]
    assert sessions(lines, where={"site": [1, "0003"]}).table.energy_kwh.tolist() == [1, 3]


def test_a_drivers_first_statement_is_read(sessions):
    inputs = [{"kWhRequested": kwh, "requestedDeparture": f"2023-04-13T{kwh}:00:00Z"} for kwh in (12, 15)]
    item = {"connectionTime": "2023-04-13T06:00:00Z", "disconnectTime": "2023-04-13T14:00:00Z", "timezone": BERLIN}
    items = [item | {"kWhDelivered": 5, "userInputs": inputs}, item | {"kWhDelivered": 6, "userInputs": None}]
    log = sessions([json.dumps({"_items": items})])
    assert log.timezone == BERLIN
    assert log.table.iloc[0, 3:].tolist() == [pd.Timestamp("2023-04-13 14:00+02:00"), 12]
    assert log.table.iloc[1, 3:].isna().all()


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ([HEADER, f"{TIMES},11500"], "really in kWh"),
        ([HEADER, ROW, f"{TIMES},#VALUE!", f"{TIMES},2"], "'#VALUE!' in line 3"),
        ([HEADER, ROW, "2023-04-13 09:00,2023-04-14,5"], "counted as midnight"),
        ([HEADER, "2023-03-26 02:30,2023-03-26 06:00,5"], "the clock change skips"),
        ([HEADER, *(f"2023-04-13 01:{minute:02},2023-04-13 12:00,5" for minute in range(30))], "AM and PM"),
        (["Start,End,Parking time (h),kWh", f"{TIMES},12,5"], "`duration_column`"),
        (["Start,Charging time,kWh", "2023-04-13 08:00,01:00:00,5"], "cars stayed longer"),
        ([f"{HEADER},export", f"{ROW},May", f"{ROW},June"], "counted twice"),
        ([f"{HEADER},UTC offset", f"{ROW},-5"], "was not used"),
        ([HEADER, "2019-11-08 22:00,2019-12-08 06:00,5", "2019-12-08 22:00,2019-08-13 06:00,5", ROW], "unswap_dates"),
    ],
)
def test_doubtful_logs_warn(sessions, lines, warning):
    sessions(lines, warns=warning, timezone=BERLIN)


@pytest.mark.parametrize(
    ("lines", "message", "cure"),
    [
        ([HEADER, "01/02/2024 08:00,01/02/2024 16:00,5"], "day or the month", {"date_order": "day_first"}),
        (["start,end,energy", f"{TIMES},11500"], "names no unit", {"energy_unit": "Wh"}),
        (["start;end;Wh", "2023-04-13 08:00;2023-04-13 16:00;11.500"], "thousands", {"decimal": ","}),
        (["start,end,AC kWh,DC kWh", f"{ROW},11"], "'AC kWh', 'DC kWh'", {"energy_column": "dc kwh"}),
        (["start,end,amount", ROW], "gives the energy", {"energy_column": 3}),
        (["start,duration,kWh", "2023-04-13 08:00,480,5"], "without a unit", {"duration_unit": "minutes"}),
        (["start,duration,kWh", "2023-04-13 08:00,35:10,5"], "minutes and seconds", {"duration_unit": "minutes"}),
        (["Start (UTC),End,kWh", ROW], "names a zone", {"clock_timezone": "UTC"}),
        (["Inicio (PT),Fim (PT),kWh", ROW], "American zone", {"clock_timezone": "Europe/Lisbon"}),
    ],
)
def test_a_refusal_names_the_key_that_cures_it(sessions, lines, message, cure):
    with pytest.raises(InputError, match=f"{message}.*`{next(iter(cure))}`|`{next(iter(cure))}`.*{message}"):
        sessions(lines, timezone=BERLIN)
    assert len(sessions(lines, timezone=BERLIN, **cure).table) == 1


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, "13/04/2023 08:00,04/14/2023 16:00,5"], "mixes day-first"),
        ([f"{HEADER},cost", f"{ROW},3", f"{ROW},4", "start,end,cost,kWh", f"{TIMES},3,9"], "line 4 is a second header"),
        ([HEADER, f"{TIMES},11,5", f"{TIMES},12,5"], "more fields than the header"),
        ([HEADER, f"{TIMES},5 kWh", f"{TIMES},5000 Wh"], "mixes the units"),
        ([HEADER, f"{TIMES},0"], "no usable session"),
        ([HEADER, "2023-04-13,2023-04-14,5"], "a time of day"),
    ],
)
def test_broken_logs_are_refused(sessions, lines, message):
    with pytest.raises(InputError, match=message):
        sessions(lines)
