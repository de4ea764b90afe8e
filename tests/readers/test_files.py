"""File formats, limits, and the functions that users call."""

import gzip
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.readers import limits
from v2g_abm.readers.public import read_prices, read_sessions

EXAMPLES = Path(__file__).resolve().parents[2] / "configs" / "data"
LOG = pd.DataFrame(
    {
        "start": pd.to_datetime(["2023-04-13 08:00", "2023-04-14 01:00"]).as_unit("us"),
        "end": pd.to_datetime(["2023-04-13 16:00", "2023-04-14 07:30"]).as_unit("us"),
        "Wh": [4449.0, 999.125],
    }
)
CSV = LOG.to_csv(index=False).encode()


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("log.csv", CSV)


def workbook(**sheets):
    def write(buffer):
        with pd.ExcelWriter(buffer, engine="openpyxl") as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name, startrow=2, startcol=1, index=False)

    return written(write)


FORMATS = {
    "gzip": lambda: gzip.compress(CSV),
    "zip": lambda: written(zipped),
    "xlsx with a cover": lambda: workbook(About=pd.DataFrame({"Report": ["Made up"]}), Log=LOG),
    "HTML": lambda: LOG.to_html(index=False).encode(),
    **{name: lambda name=name: f"Café €\n{CSV.decode()}".encode(name) for name in ("cp1252", "utf-16", "utf-32")},
    "UTF-16 without a mark": lambda: CSV.decode().encode("utf-16-le"),
    "Parquet": lambda: written(LOG.to_parquet),
    "lines in one cell": lambda: b"".join(b'"%s"\r\n' % line for line in CSV.splitlines()),
    **{
        f"JSON by {orient}": lambda orient=orient: LOG.to_json(orient=orient, date_format="iso").encode()
        for orient in ("records", "columns", "split", "table")
    },
}


@pytest.mark.parametrize("form", FORMATS)
def test_formats(sessions, form):
    table = sessions(FORMATS[form]()).table
    assert table.to_numpy().tolist() == LOG.assign(Wh=LOG.Wh / 1000).to_numpy().tolist()


def test_a_web_pages_cells_stay_as_written(sessions):
    page = [
        '<?xml version="1.0" encoding="utf-8"?><html><table><tr><td colspan=4>Sessions',
        "<tr><th>Site<th>Start<th>End<th>Energy<br>(kWh)",
        "<tr><td rowspan=2>007<td>2023-04-13 08:00<td>2023-04-13 16:00<td>1,500",
        "<tr><td>2023-04-14 08:00<td>2023-04-14 16:00<td>11,5",
    ]
    log = sessions(page, where={"Site": "007"})
    assert log.table.energy_kwh.tolist() == [1.5, 11.5]
    assert log.reading.facts["where Site"] == "'007'"


def test_several_sheets_need_a_choice(sessions):
    book = workbook(North=LOG, South=LOG.assign(Wh=5000))
    with pytest.raises(InputError, match=r"`sheet`.*'North', 'South'"):
        sessions(book)
    assert sessions(book, sheet="south").table.energy_kwh.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"start,end,kWh\n", "no rows"),
        (b"%PDF-1.7", "not a table"),
        (b"<!DOCTYPE html><p>Please log in</p>", "web page"),
        (b'[{"start": "2023-04-13', "not valid JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (gzip.compress(CSV, mtime=0)[:-9], "can't be unpacked"),
        (b"PAR1 cut short", "Parquet"),
        (b"1,2\n" * (limits.MAX_ROWS + 1), "rows, and the limit"),
        (b"1," * limits.MAX_COLUMNS + b"1\n", "columns, and the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_or_too_large_is_refused(sessions, content, message):
    with pytest.raises(InputError, match=f"file: .*{message}"):
        sessions(content)


def test_a_file_over_the_size_limit_is_not_opened(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="500 MB"):
        read_sessions(tmp_path / "huge.csv")


def test_the_size_limit_holds_after_unpacking(sessions):
    with pytest.raises(InputError, match="500 MB"):
        sessions(gzip.compress(bytes(limits.MEGABYTE)) * 501)


def test_a_stray_cell_far_away_is_refused(sessions):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL1000000"] = "x"
    with pytest.raises(InputError, match="cells, and the limit"):
        sessions(written(book.save))


def test_the_examples_cover_one_period():
    log = read_sessions(EXAMPLES / "made_up_sessions.csv", "Europe/Amsterdam")
    series = read_prices(EXAMPLES / "made_up_prices.csv")
    assert list(log) == ["arrival", "departure", "energy_kwh", "stated_departure", "stated_energy_kwh"]
    assert series.index[0] + pd.Timedelta(days=8) < log.arrival.min() < log.departure.max() < series.index[-1]
    assert series.attrs["gaps"] == "0"


def test_doubts_become_python_warnings(saved):
    with pytest.warns(DataWarning, match="copy of an earlier row"):
        read_sessions(saved(CSV + CSV))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timezone": "Amsterdam"}, "Did you mean Europe/Amsterdam"),
        ({"unit": "euro"}, "not a unit of price"),
        ({"colum": "x"}, "not an option"),
        ({}, "no such file"),
    ],
)
def test_bad_arguments(keys, message):
    with pytest.raises(InputError, match=message):
        read_prices("absent.csv", **keys)


def test_the_settings_load_without_pandas():
    code = "import sys, v2g_abm.readers.settings; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
