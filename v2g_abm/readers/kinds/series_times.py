"""The time of each row of a series: of prices, or of power."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.kinds.periods import Periods, find_counter, read_periods
from v2g_abm.readers.publishers import matching
from v2g_abm.readers.reading import quoted
from v2g_abm.readers.settings import SeriesFile
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.clocks import Clocks, ColumnClock
from v2g_abm.readers.times.date_order import decide_order, long_gaps, needs_unswapping
from v2g_abm.readers.times.instants import DAY, HOUR, MINUTE, NEVER
from v2g_abm.readers.times.stamps import Stamps, read_stamps
from v2g_abm.readers.times.time_columns import (
    Moment,
    best_fits,
    chosen_columns,
    missing_times,
    only_time,
    read_moment,
)
from v2g_abm.readers.times.time_forms import range_sides, rewrite_times
from v2g_abm.readers.units import SECONDS_IN
from v2g_abm.readers.zones import NamedZone

_NO_TIME = np.timedelta64(0, "us")
# Up to this share of the ends, or two of them, may be slips of the publisher's.
_MOST_BAD_ENDS = 0.01


@dataclass(frozen=True)
class SeriesTimes:
    """When each row of a table holds."""

    # In UTC: the start of each row's interval, or its end if `at_end`. NaT for a row without a time.
    instant: np.ndarray
    at_end: bool
    # Only if the file gives it.
    length: np.ndarray | None
    # The rows in the hour that autumn has twice.
    repeated: np.ndarray
    # Without one, the instants are wall clocks.
    timezone: str | None
    columns: tuple[str, ...]


def find_time_columns(table: FileTable, spec: SeriesFile) -> tuple[Moment, Moment]:
    """The columns that give each row's time, and those that give its end if the first are its start."""
    chosen = chosen_columns(table, spec.time_column, "time_column")
    rewrite_times(table, spec.decimal, chosen)
    chosen = tuple(range_sides(name)[0] if table.kind(name) is Kind.RANGE else name for name in chosen)
    stamps, dates, clocks = (
        best_fits(table.of_kind(kind), [""], words.BOOKKEEPING) for kind in (Kind.STAMP, Kind.DATE, Kind.CLOCK)
    )

    def one(names: list[str]) -> Moment:
        fits = best_fits(names, [words.START, rf"^(?!.*({words.END}))", ""])
        return tuple(filter(None, [only_time(table, fits, "the time", "time_column")]))

    time = chosen or one(stamps) or one(dates)
    if not time:
        raise missing_times(table, "no column gives a date and time", "time_column")
    if len(time) == 1 and table.kind(time[0]) is Kind.DATE:
        time += one(clocks) or tuple(filter(None, [find_counter(table, time[0])]))
    if _with_layout(table, spec, time).stamps == "end" or _says_end(time[-1]):
        return time, ()
    ends = best_fits(
        [name for name in (clocks if len(time) == 2 else stamps + clocks) if name not in time], [words.END]
    )
    in_same_zone = [name for name in ends if words.says(name, words.UTC) == words.says(time[-1], words.UTC)]
    if len(in_same_zone) != 1:
        return time, ()
    end = in_same_zone[0]
    return time, (time[0], end) if table.kind(end) is Kind.CLOCK else (end,)


def _says_end(name: str) -> bool:
    return words.says(name, words.INTERVAL_END) and not words.says(name, words.START)


def _with_layout(table: FileTable, spec: SeriesFile, time: Moment) -> SeriesFile:
    """`spec`, with the publisher's word on `stamps` unless the user has another."""
    return spec.with_defaults(stamps=lambda: table.layout.stamps if _is_publishers(table, time) else None)


def _is_publishers(table: FileTable, time: Moment) -> bool:
    """Whether these are the publisher's own times, and not ones that a user added or reworked."""
    layout = table.layout
    in_shape = matching(time[1:], layout.hour) if layout.hour else table.kind(time[0]) is Kind.STAMP
    return bool(in_shape and matching(time[:1], layout.time))


def read_series_times(
    table: FileTable,
    spec: SeriesFile,
    columns: tuple[Moment, Moment],
    values: np.ndarray,
    fallback_zone: str | None,
    *,
    customary: NamedZone | None = None,
    needs_zone: bool = True,
) -> SeriesTimes:
    """Read the `columns` that `find_time_columns` found. The zones are as for `Clocks`."""
    time, end = columns
    spec = _with_layout(table, spec, time)
    layout = table.layout
    if layout.zone and _is_publishers(table, time):
        customary = layout.clock
    zones = Clocks(table, spec, fallback_zone, customary)
    periods = read_periods(table, time[1], spec) if len(time) == 2 and table.kind(time[1]) is Kind.NUMBER else None
    stamps = _period_stamps(table, time[0], periods) if periods else read_moment(table, time)
    end_stamps = read_moment(table, end) if end and not periods else None
    order, unswap = _date_order(table, spec, zones, time, stamps, end_stamps)
    wall = stamps.wall(order, unswap)
    if layout.within_hours and _is_publishers(table, time) and _usual_step(wall) == HOUR:
        wall = wall.astype("datetime64[h]").astype(wall.dtype)
    table.report_unreadable(time[0], stamps.written & np.isnat(wall), "a date and time")
    clock = zones.of(stamps, time, wall, words.END)
    has_zone = _has_zone(table, time[0], clock, wall, needs_zone)
    table.findings.facts |= {"time column": " + ".join(time), "times read as": clock.description}
    timezone = (zones.local or fallback_zone or getattr(clock.zone, "key", "UTC")) if has_zone else None

    flags = matching(table.names, layout.repeat_flag)
    second_pass = table.flags(flags[0]) if flags else periods.second_pass if periods else None
    length = None
    at_end = not periods and not end_stamps and _stamps_are_ends(table, spec, time[-1], stamps, wall)
    shift: np.timedelta64 = _NO_TIME
    if periods:
        by_count = periods.by_counting(table, stamps.dates(order, unswap), clock)
        instant = _instants(table, time[-1], clock, np.where(np.isnat(by_count), wall, NEVER), values, second_pass)
        instant = np.where(np.isnat(by_count), instant, by_count)
        length = np.full(len(wall), periods.step)
    else:
        if at_end:
            # Around a clock change an end is written either as the clock shows it, or as the start plus the step.
            shifts: list[np.timedelta64] = [_NO_TIME, _usual_step(wall)]
            shift = min(shifts, key=lambda shift: _clock_faults(clock, wall - shift, second_pass))
        instant = _instants(table, time[-1], clock, wall - shift, values, second_pass) + shift
    if end_stamps:
        end_wall = end_stamps.wall(order, unswap)
        if end[0] == time[0]:
            end_wall = np.where(end_wall + HOUR < wall, end_wall + DAY, end_wall)
        end_clock = zones.of(end_stamps, end, end_wall, words.START)
        length = _lengths(instant, wall, end_wall, replace(end_clock, zone=end_clock.zone or clock.zone))
        length = _without_slips(table, end[-1], np.where(np.isnan(values), NEVER, instant), length)
        table.findings.facts["end column"] = " + ".join(end)
    table.findings.facts["times mark"] = f"the {'end' if at_end else 'start'} of each interval"
    return SeriesTimes(instant, at_end, length, clock.instants(wall - shift).repeated, timezone, time + end)


def _period_stamps(table: FileTable, date_column: str, periods: Periods) -> Stamps:
    stamps = read_stamps(table, date_column)
    # The offset of a day's midnight doesn't hold for all its hours.
    return replace(
        stamps, seconds=periods.index * (periods.step / np.timedelta64(1, "s")), offset=stamps.offset * np.nan
    )


def _has_zone(table: FileTable, name: str, clock: ColumnClock, wall: np.ndarray, needed: bool) -> bool:
    known = clock.is_known(wall)
    unknown = ~known & ~np.isnat(wall)
    if unknown.any() and (needed or known.any()):
        raise InputError(
            f"{table.cite(name, unknown)} names no time zone. Set `timezone` to the zone of the file's clock, "
            "such as Europe/Berlin."
        )
    return bool(known.any())


def _date_order(
    table: FileTable, spec: SeriesFile, zones: Clocks, time: Moment, stamps: Stamps, end: Stamps | None
) -> tuple[str | None, bool]:
    """The order of day and month, and whether to swap them back."""

    def breaks(order: str) -> int:
        return long_gaps(np.concatenate([column.dates(order) for column in (stamps, end) if column]))

    def clock_faults(order: str) -> int:
        wall = stamps.wall(order)
        return _clock_faults(zones.of(stamps, time, wall, words.END), wall)

    clues = [(breaks, "the other order breaks the series"), (clock_faults, "only this order fits the clock change")]
    # Prices that change on the first of each month are no broken series.
    sparse = spec.holds and len(np.unique(stamps.seconds)) == 1
    if sparse:
        del clues[0]
    order = decide_order(table, [column for column in (stamps, end) if column], spec.date_order, clues)
    return order, needs_unswapping(table, stamps, order, bool(spec.unswap_dates) if sparse else spec.unswap_dates)


def _clock_faults(clock: ColumnClock, wall: np.ndarray, second_pass: np.ndarray | None = None) -> int:
    """Times that the clock skips, and times that come twice though the clock shows them once."""
    found = clock.instants(wall)
    again = pd.Index(wall).duplicated() if second_pass is None else second_pass
    return int(found.skipped.sum() + (again & ~found.repeated & ~np.isnat(wall)).sum())


def _usual_step(wall: np.ndarray) -> np.timedelta64:
    steps = np.diff(np.unique(wall[~np.isnat(wall)]))
    return pd.Series(steps).mode().to_numpy()[0] if steps.size else _NO_TIME


def _stamps_are_ends(table: FileTable, spec: SeriesFile, name: str, stamps: Stamps, wall: np.ndarray) -> bool:
    if spec.stamps:
        return spec.stamps == "end"
    if words.says(name, words.START) or table.kind(name) is Kind.DATE:
        return False
    if _says_end(name) or (stamps.seconds == SECONDS_IN["days"]).any():
        return True
    times = wall[~np.isnat(wall)]
    step = _usual_step(wall)
    first, last = (time - time.astype("datetime64[D]") for time in (times.min(), times.max()))
    if first == step and last == _NO_TIME and _NO_TIME < step <= HOUR:
        raise InputError(
            f"column {quoted(name)} runs from one step after midnight to midnight, so its times may be the ends of "
            "the intervals. Set `stamps` to end or start."
        )
    return False


def _instants(
    table: FileTable,
    name: str,
    clock: ColumnClock,
    wall: np.ndarray,
    values: np.ndarray,
    second_pass: np.ndarray | None,
) -> np.ndarray:
    """In the hour that autumn has twice, the publisher's mark tells the passes apart, or else the order of the rows."""
    found = clock.instants(wall)
    impossible = found.skipped & ~np.isnan(values)
    if impossible.any():
        raise InputError(
            f"{table.cite(name, impossible)} has a value, but the clock change skips that time in {clock.zone}. "
            f"{clock.advice(wall[impossible])} If it is the local clock, remove the row."
        )
    instants = np.where(found.skipped, NEVER, found.early)
    if second_pass is not None and second_pass.any():
        return np.where(second_pass & found.repeated, found.late, instants)
    rows = np.flatnonzero(found.repeated)
    if rows.size:
        steps = np.diff(wall[~np.isnat(wall)])
        forward = (steps > _NO_TIME).sum()
        backward = (steps < _NO_TIME).sum()
        rows = rows[::-1] if backward > forward else rows
        passes = pd.Series(values[rows]).groupby(wall[rows]).transform(_pass_numbers).to_numpy()
        instants[rows] = np.where(passes == 1, found.late[rows], found.early[rows])
        if min(forward, backward) > 0.2 * len(steps):
            table.findings.warn(
                f"its rows are not in time order, so the two passes of {table.cite(name, found.repeated)} at the "
                "clock change may be the wrong way round."
            )
    return instants


def _pass_numbers(values: pd.Series) -> np.ndarray:
    """0 or 1 for each row with one time, even if rows were exported twice."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return codes if len(distinct) == 2 else np.arange(len(values)) % 2


def _lengths(start: np.ndarray, start_wall: np.ndarray, end_wall: np.ndarray, end_clock: ColumnClock) -> np.ndarray:
    """Around a clock change an end has several readings, of which the soonest after the start is meant."""
    ends = end_clock.instants(end_wall)
    by_wall = end_wall - start_wall
    by_wall = np.where((by_wall <= HOUR) & np.isnan(end_clock.offset), by_wall, _NO_TIME)
    readings = np.array([ends.early - start, ends.late - start, by_wall])
    lengths = np.fmin.reduce(np.where(readings > _NO_TIME, readings, np.timedelta64("NaT", "us")))
    # An end may be the last minute or second of its interval: 00:59.
    whole = pd.TimedeltaIndex(lengths).ceil("5min").to_numpy()
    return np.where(whole - lengths <= MINUTE, whole, lengths)


def _without_slips(table: FileTable, name: str, start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Give the length of its neighbours to the odd row that ends before it starts, or after the next row starts."""
    rows = pd.DataFrame({"start": start, "length": length}).dropna(subset="start").sort_values("start", kind="stable")
    room = rows.start.shift(-1) - rows.start
    beside = rows.length.shift().ffill().fillna(rows.length.shift(-1).bfill())
    overruns = (rows.length > room) & (room == beside) & ~rows.start.duplicated()
    most = max(2, _MOST_BAD_ENDS * len(rows))
    # Many rows that overlap are several series, which are refused later.
    slips = rows.length.isna() | (overruns & (overruns.sum() <= most))
    if not slips.any():
        return length
    marked = np.isin(np.arange(len(length)), rows.index[slips])
    # A slip is repeated in each series of a long file, so times are counted and not rows.
    if rows.start[slips].nunique() > most or slips.all():
        raise InputError(f"{table.cite(name, marked)} is not a time after the interval's start. Correct it.")
    table.findings.warn(
        f"{counted(slips.sum(), 'interval')} can't end as written, first {table.cite(name, marked)}. "
        "Each was taken to be as long as the one beside it."
    )
    mended = length.copy()
    mended[rows.index] = rows.length.mask(slips).ffill().bfill().to_numpy()
    return mended
