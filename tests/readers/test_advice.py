"""Whatever a reader's message gives as an example, or offers as a choice, is copied from it and must work."""

import ast
import io
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

from v2g_abm import InputError, read_power, read_prices, read_sessions, readers
from v2g_abm.config.yaml_text import parse

BERLIN = {"timezone": "Europe/Berlin"}
PRICE, LOG = "time,price (EUR/MWh)", "start,end,kWh"
TWO = ["2023-05-13 00:00Z,0.5", "2023-05-13 01:00Z,0.6"]
STAY = "2023-04-13 08:00,2023-04-13 16:00"
ERCOT = "deliveryDate,deliveryHour,deliveryInterval,settlementPoint,settlementPointType,settlementPointPrice,DSTFlag"
AUTUMN = pd.date_range("2023-10-27", "2023-11-01", freq="h")
POINTS = ("AA_RN,RN,1", "LZ_X,LZ,2", "LZ_X,LZEW,3")


def all_day(date):
    return ["Date,Hour,EUR/MWh", *(f"{date},{hour},{hour}" for hour in range(1, 25))]


def two_series(first, second, times=("2023-05-13 00:00Z", "2023-05-13 01:00Z")):
    rows = (f'{time},"{name}",{at}{len(name)}' for at, time in enumerate(times, 1) for name in (first, second))
    return ["time,area: name,EUR/MWh", *rows]


def two_sheets():
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for sheet in ("May", "2024"):
            pd.DataFrame([[*STAY.split(","), 5]], columns=LOG.split(",")).to_excel(
                writer, sheet_name=sheet, index=False
            )
    return book.getvalue()


PRICES = [
    ([ERCOT, *(f"2025-01-14,24,{part},{point}{part},False" for point in POINTS for part in range(1, 5))], {}),
    (two_series("Smith, J: {north} #1", "b"), {}),
    (two_series("", "Łódź 'A'"), {}),
    (two_series("007", "7.50"), {}),
    (two_series("A", "BB", [f"2023-10-29 0{hour}:00" for hour in (2, 2, 3)]), BERLIN),
    (all_day("2021-11-07"), {"timezone": "America/Toronto"}),
    (all_day("2021-03-14"), {"timezone": "America/Toronto"}),
    (all_day("2021-10-03"), {"timezone": "Australia/Adelaide"}),
    ([PRICE, *(f"2023-05-13 {hour}:00Z,50" for hour in (0, 6, 17))], {}),
    ([PRICE, *(f"2023-05-13 {hour}:00Z,5{hour}" for hour in (0, 1, 2, 5))], {}),
    (["time,price", *TWO], {}),
    ([PRICE, *(row.replace("Z", "") for row in TWO)], {}),
    (["time,DE €/MWh,FR €/MWh", *(f"{row},70" for row in TWO)], {}),
    (["time,a MWh,b MWh,note", "2023-05-13 00:00Z,50,60,x", "2023-05-13 01:00Z,50,70,y"], {}),
    (["x,EUR/MWh", "1683936000,50", "1683939600,60"], {}),
    (["time (UTC),EUR/MWh", "01/02/2024 00:00,50", "01/02/2024 01:00,60"], {}),
    (["time (UTC),EUR/MWh", *(f"24-03-{day} 00:00,50" for day in (11, 12))], {"step_minutes": 1440, "gaps": "hold"}),
    (["time (EST),EUR/kWh", *(row.replace("Z", "") for row in TWO)], {}),
    ([PRICE, *(f"2023-05-{13 + hour // 24} {hour % 24}:00Z,50" for hour in range(1, 25))], {}),
    (["Date,Hour,EUR/MWh", "2023-05-13,1,50", "2023-05-13,2,60"], BERLIN),
    (["Date,Hour,EUR/MWh", "2023-05-13,0,50", "2023-05-13,1,60"], BERLIN | {"stamps": "end"}),
]
LOGS = [
    (two_sheets(), {}),
    ([LOG, "2023-03-26 02:30,2023-03-26 06:00,5"], BERLIN),
    ([LOG, f"{STAY},5", f"{STAY},5"], {}),
    ([LOG, "2019-11-08 22:00,2019-12-08 06:00,5", "2019-12-08 22:00,2019-08-13 06:00,5"], {}),
    ([LOG, "2019-11-08 22:00,2019-12-08 06:00,5"], {}),
    ([LOG, *(f"2019-{day:02}-08 22:00,2019-{day + 1:02}-08 06:00,5" for day in (9, 10, 11))], {}),
    (["start,end,energy", f"{STAY},11500"], {}),
    (["start;end;Wh", "2023-04-13 08:00;2023-04-13 16:00;11.500"], {}),
    (["start,end,AC kWh,DC kWh", f"{STAY},5,11"], {}),
    (["start,end,amount,card", f"{STAY},5,A"], {}),
    (["start,x,kWh", "2023-04-13 08:00,02:00:00,5"], {}),
    (["start,duration,kWh", "2023-04-13 08:00,48,5"], {}),
    (["start,duration,kWh", "2023-04-13 08:00,35:10,5"], {}),
    ([f"{LOG},kWh requested,kWh wanted", f"{STAY},5,6,7"], {}),
]
POWER = [
    (["time,load", *TWO], {}),
    (["time,kW", *(f"{time},{int(time.hour == 12)}" for time in AUTUMN)], BERLIN),
    (["time,kW,kWh", *(f"{row},1" for row in TWO)], {}),
    (["time,kW", "Feb 28 23:00,1", "Mar 1 00:00,2"], {"year": 2024}),
    (["time,kW", "Feb 28 23:00,1", "Feb 29 00:00,2"], {"year": 2023}),
]
CASES = [
    (read, *case)
    for read, cases in {read_prices: PRICES, read_sessions: LOGS, read_power: POWER}.items()
    for case in cases
]
# The forms in which a message gives a value for a key.
GIVES_A_VALUE = (
    r"`(?!prices)\w+: |such as \{|zone of the file's clock, such as|[Ss]et `\w*` to (one of|\w+(, \w+)* or )"
)


def said(read, path, keys):
    """The refusal, or else the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(path, **keys)
        except InputError as error:
            return [str(error)], False
    return [str(warning.message) for warning in caught], True


def cures(message):
    """Each setting that a message spells out, as a config would read it."""
    found = re.findall(r"`(\w+: [^`]+)`", message)
    found += [
        f"{key}: {value}" for key, value in re.findall(r"`(\w+)`[^.`]*such as (\{.*\}(?=\. The)|[\w/]+)", message)
    ]
    choices = (
        r"`(\w+)` to (?:one of |the decimal mark, )?((?:'[^']*'|[\w/]+)(?:(?:, | or )(?:'[^']*'|[\w/]+))*)(?=[.,])"
    )
    for key, values in re.findall(choices, message):
        found += [f"{key}: {value}" for value in re.findall(r"'[^']*'|(?!or\b)\b[\w/]+", values)]
    return [parse(text)[0] for text in found]


@pytest.fixture(scope="module")
def messages(saved):
    """For each case, the message that gives an example."""
    return [next(filter(cures, said(read, saved(lines), keys)[0])) for read, lines, keys in CASES]


@pytest.mark.parametrize("case", range(len(CASES)))
def test_each_example_cures_what_the_message_is_about(saved, messages, case):
    read, lines, keys = CASES[case]
    for cure in cures(messages[case]):
        remaining, is_read = said(read, saved(lines), keys | cure)
        assert is_read and messages[case] not in remaining, (cure, remaining)


def test_every_message_with_an_example_has_a_case(messages):
    for file in Path(readers.__file__).parent.rglob("*.py"):
        tree = ast.parse(file.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
            if is_text and re.search(GIVES_A_VALUE, node.value):
                assert any(node.value in message for message in messages), (file.name, node.value)


@pytest.mark.parametrize(
    ("read", "lines"),
    [
        (read_prices, ["Hour,EUR/MWh", "1,10.5", "2,20.5"]),
        (read_prices, ["time,note", "2023-05-13 00:00Z,high", "2023-05-13 01:00Z,low"]),
        (read_sessions, ["start,end,card", f"{STAY},A"]),
        (read_prices, ["time,Load (MW)", *TWO]),
        (read_sessions, ["start,end,Power (kW),Cost", f"{STAY},5,3"]),
        (read_sessions, ["start,kWh,Cost", "2023-04-13 08:00,5,3"]),
        (read_sessions, ["start,kWh", "2023-04-13 08:00,5"]),
        (read_sessions, ["duration (h),kWh", "8,5"]),
    ],
)
def test_no_key_is_advised_where_no_column_could_serve(saved, read, lines):
    with pytest.raises(InputError, match=r"^[^`]*Add one to the file[^`]*$"):
        read(saved(lines))
