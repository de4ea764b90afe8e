"""What a meter leaves out though nothing is lost: an inverter's nights, autumn's repeated hour, and a first value.

Each function takes and returns intervals in order, with `start`, `end` and `kw`.
"""

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers.kinds.intervals import TIME, autumn_gaps, keeps_summer_time
from v2g_abm.readers.reading import Findings
from v2g_abm.readers.zones import other_clocks_advice, standard_time

# Panels give less than this share of their peak around dawn and dusk.
TWILIGHT = 0.1
_DULL_HOURS = 2
_HOUR = pd.Timedelta(hours=1)
_DAY = pd.Timedelta(days=1)
# The sun keeps its hours for about this many dates, and people their habits.
_NEAR_DATES = 15
# A correlation that shows two daily patterns to be the same.
_ALIKE = 0.8


def looks_solar(rows: pd.DataFrame) -> bool:
    """Whether power comes by day alone."""
    bright = rows.start[rows.kw > TWILIGHT * rows.kw.max()]
    return bool(len(bright) and bright.dt.hour.between(5, 20).all())


def with_nights(findings: Findings, rows: pd.DataFrame) -> pd.DataFrame:
    """Solar output with 0 wherever it has no value, at a time of day that is dark on all the dates nearby."""
    step = max((rows.end - rows.start).mode()[0], pd.Timedelta(minutes=1))
    lit = rows[rows.kw > 0]
    if step > _HOUR or lit.empty:
        return rows
    # Steps in line with the file's own, from the first midnight to the last.
    first = rows.start[0] - (rows.start[0] - _midnight(lit.start.iloc[0])) // step * step
    starts = pd.Series(pd.date_range(first, _midnight(lit.start.iloc[-1], 1), freq=step, inclusive="left"))
    daylight = _daylight(lit)
    dates, times = _by_the_sun(starts)
    near = daylight.iloc[daylight.index.get_indexer(dates, method="nearest")]
    following = rows.end.searchsorted(starts, "right")
    empty = following == rows.start.searchsorted(starts + step, "left")
    # On a dull day an inverter sleeps longer. Its output then fades out and in, whereas a fault cuts it off.
    is_faint = np.pad(rows.kw.to_numpy() < TWILIGHT * rows.kw.max(), 1, constant_values=True)
    longer = np.where(is_faint[following] & is_faint[following + 1], _DULL_HOURS, 0).astype("timedelta64[h]")
    dark = (times + step <= near.dawn.to_numpy() + longer) | (times >= near.dusk.to_numpy() - longer)
    nights = starts[dark & empty]
    if nights.empty:
        return rows
    findings.facts["nights"] = f"{counted(len(nights), 'interval')} without a value in the dark, taken as 0"
    return _joined(rows, pd.DataFrame({"start": nights, "end": nights + step, "kw": 0.0}))


def _daylight(lit: pd.DataFrame) -> pd.DataFrame:
    """For each date with output, the earliest `dawn` and the latest `dusk` of the dates nearby."""
    dates, times = _by_the_sun(lit.start)
    peaks = lit.kw.groupby(dates).max().rolling(_NEAR_DATES, center=True, min_periods=1).max()
    bright = lit.kw.to_numpy() >= TWILIGHT * peaks[dates].to_numpy()
    spans = pd.DataFrame({"dawn": times, "dusk": times + (lit.end - lit.start)})[bright] / _HOUR
    by_date = spans.groupby(dates[bright]).agg({"dawn": "min", "dusk": "max"})
    near = by_date.rolling(_NEAR_DATES, center=True, min_periods=1).agg({"dawn": "min", "dusk": "max"})
    # However few the dates, the hours around noon are never night.
    return pd.DataFrame({"dawn": near.dawn.clip(upper=11) * _HOUR, "dusk": near.dusk.clip(lower=14) * _HOUR})


def _by_the_sun(times: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The dates and the times of day, on a clock without summer time."""
    if times.dt.tz:
        times = times.dt.tz_convert(standard_time(times.dt.tz, times.iloc[0].year)).dt.tz_localize(None)
    dates = times.dt.normalize()
    return dates, times - dates


def _midnight(time: pd.Timestamp, days_later: int = 0) -> pd.Timestamp:
    wall = time.tz_localize(None).normalize() + days_later * _DAY
    return wall.tz_localize(time.tz, ambiguous=True, nonexistent="shift_forward")


def with_repeated_hours(findings: Findings, rows: pd.DataFrame, solar: bool, clock_is_given: bool) -> pd.DataFrame:
    """Rows read by the local clock, with the first pass of autumn's repeated hour standing in for a missing second."""
    for start in autumn_gaps(rows).start:
        is_local = clock_is_given or keeps_summer_time(rows)
        if not is_local and _shows_a_fixed_clock(rows, start, solar):
            raise InputError(
                f"it lacks the hour that the clock repeats on {start:%Y-%m-%d}, and its daily pattern suggests a clock "
                f"without summer time. {other_clocks_advice(start.tz, start.year)} If it is the local clock after all, "
                f"set `clock_timezone: {start.tz}`."
            )
        first_pass = rows[(rows.start >= start - _HOUR) & (rows.end <= start)]
        rows = _joined(rows, first_pass.assign(start=first_pass.start + _HOUR, end=first_pass.end + _HOUR))
        findings.warn(
            f"the hour that the clock repeats on {start:%Y-%m-%d} is listed once. The times were read by the local "
            "clock, and that hour's power was taken for both passes."
        )
    return rows


def _shows_a_fixed_clock(rows: pd.DataFrame, change: pd.Timestamp, solar: bool) -> bool:
    """After summer time, the sun is an hour earlier by the local clock, and people an hour later by a fixed one."""
    near = rows[(rows.start - change).abs() < _NEAR_DATES * _DAY]
    by_hour = near.kw.groupby([near.start.dt.hour, near.start > change]).mean().unstack()
    if by_hour.shape != (24, 2) or by_hour.isna().any(axis=None):
        return False
    before, after = (by_hour - by_hour.mean()).to_numpy().T
    lag = -1 if solar else 0
    fit_if_local = np.roll(before, lag) @ after
    fit_if_fixed = np.roll(before, lag + 1) @ after
    return bool(fit_if_fixed > max(fit_if_local, _ALIKE * np.linalg.norm(before) * np.linalg.norm(after)))


def with_whole_dates(findings: Findings, rows: pd.DataFrame) -> pd.DataFrame:
    """A meter's first value is often empty, for want of a reading before it. It takes the next; so too a last."""
    for row, direction in ((rows.head(1), -1), (rows.tail(1), 1)):
        shift = direction * (row.end - row.start)
        beside = row.assign(start=row.start + shift, end=row.end + shift)
        edge = (beside.start if direction < 0 else beside.end).iloc[0]
        if edge == _midnight(edge) and abs(shift.iloc[0]) <= _HOUR:
            findings.warn(
                f"the interval from {beside.start.iloc[0]:{TIME}} has no value, and took that of its neighbour."
            )
            rows = _joined(rows, beside)
    return rows


def _joined(rows: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([rows, more]).sort_values("start", ignore_index=True)
