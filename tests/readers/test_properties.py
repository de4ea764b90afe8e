"""However a file is saved, it gives the values that were written, or a refusal. Never other values, nor a crash."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from v2g_abm.base.errors import InputError
from v2g_abm.readers.kinds.prices import load_prices
from v2g_abm.readers.kinds.sessions import load_sessions
from v2g_abm.readers.settings import PriceFile, SessionFile

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)
UNORDERED = {"%d/%m/%Y %H:%M": "day_first", "%m/%d/%Y %I:%M %p": "month_first", "%d.%m.%Y %H:%M:%S": "day_first"}
FORMATS = st.sampled_from([*UNORDERED, "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %H:%M"])
ZONES = st.sampled_from(["Europe/Berlin", "Europe/London", "America/Los_Angeles", "Australia/Sydney"])
# The eves of those zones' clock changes, and two ordinary days.
DAYS = st.sampled_from(
    ["2023-03-25", "2023-10-28", "2023-03-11", "2023-11-04", "2023-04-01", "2023-12-31", "2024-02-01"]
)
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)
STYLES = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "lineterminator": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)


@st.composite
def savers(draw):
    """A way to turn a header and rows into bytes."""
    style, decimal = draw(STYLES), draw(st.sampled_from(".,"))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    title = draw(st.sampled_from([[], [["Export für Café Noord"], []]]))
    margin = draw(st.sampled_from([[], [""]]))
    case = draw(st.sampled_from([str, str.upper, str.lower]))

    def save(header, rows):
        text = io.StringIO()
        cells = [
            [f"{cell:.2f}".replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows
        ]
        csv.writer(text, **style).writerows([*title, *(margin + row for row in [list(map(case, header)), *cells]), []])
        return text.getvalue().encode(encoding)

    return save


def asking_if_need_be(read, content, form, **keys):
    try:
        return read(content, **keys)
    except InputError as error:
        assert "`date_order`" in str(error)
        return read(content, date_order=UNORDERED[form], **keys)


@seeded
@given(save=savers(), form=FORMATS, zone=ZONES, day=DAYS, count=st.integers(1, 25), rng=SEEDS)
def test_a_saved_log_reads_back(sessions, save, form, zone, day, count, rng):
    # Cars come in the evening and leave in the morning, away from the hour that a wall clock leaves open.
    minutes = rng.choice(3 * 360, count, replace=False)
    wall = pd.Timestamp(f"{day} 17:00") + pd.to_timedelta(minutes // 360 * 1440 + minutes % 360, "min")
    arrival, departure = (times.tz_localize(zone) for times in (wall, wall + pd.Timedelta(hours=12)))
    kwh = (rng.integers(100, 6000, count) / 100).tolist()
    rows = zip(["Süd; 1, a"] * count, arrival.strftime(form), departure.strftime(form), kwh, strict=True)
    log = asking_if_need_be(sessions, save(["Station", "Start", "End", "Energy (kWh)"], rows), form, timezone=zone)
    assert list(log.table.itertuples(index=False, name=None)) == sorted(zip(arrival, departure, kwh, strict=True))


@seeded
@given(
    save=savers(),
    form=FORMATS,
    zone=ZONES,
    day=DAYS,
    minutes=st.sampled_from([5, 15, 30, 60]),
    hours=st.integers(4, 60),
    direction=st.sampled_from([1, -1]),
    rng=SEEDS,
)
def test_saved_prices_read_back(prices, save, form, zone, day, minutes, hours, direction, rng):
    start = pd.date_range(f"{day} 12:00", periods=(hours + 16) * 60 // minutes, freq=f"{minutes}min", tz=zone)
    per_mwh = rng.integers(-5000, 150_000, len(start)) / 100
    rows = list(zip(start.strftime(form), per_mwh.tolist(), strict=True))[::direction]
    table = asking_if_need_be(prices, save(["Time", "Price (€/MWh)"], rows), form, timezone=zone).table
    assert table.start.tolist() == start.tolist()
    assert (table.end - table.start == pd.Timedelta(minutes=minutes)).all()
    assert table.price_per_kwh.tolist() == pytest.approx(per_mwh / 1000)


DEBRIS = ["", "-", '"', "0", "1e999", "9" * 20, "٣", "1,5", "24:00", "00-01", "Total", "2024-02-30 10:00", "2023-04-13"]


@seeded
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2), st.sampled_from(DEBRIS)), min_size=1, max_size=5))
def test_damage_never_crashes(saved, damage):
    rows = [
        ["start", "end", "kWh"],
        *([f"2023-10-29 0{hour}:00", f"2023-10-29 0{hour + 1}:00", "1.5"] for hour in range(3)),
    ]
    for row, column, debris in damage:
        rows[row][column] = debris
    keys = {"file": saved(map(",".join, rows)), "timezone": "Europe/Berlin"}
    with suppress(InputError):
        log = load_sessions(SessionFile(**keys)).table
        assert ((log.departure > log.arrival) & (log.energy_kwh > 0)).all()
    with suppress(InputError):
        series = load_prices(PriceFile(**keys)).table
        assert ((series.end > series.start) & np.isfinite(series.price_per_kwh)).all()
