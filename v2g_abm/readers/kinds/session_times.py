"""When each car of a log came, left, and said that it would leave."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.kinds.session_columns import SessionColumns
from v2g_abm.readers.publishers import matching
from v2g_abm.readers.reading import Findings, quoted
from v2g_abm.readers.settings import SessionFile
from v2g_abm.readers.table.numbers import read_seconds
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.clocks import Clocks, ColumnClock
from v2g_abm.readers.times.date_order import MONTH_LIKE, decide_order, long_gaps, needs_unswapping
from v2g_abm.readers.times.instants import DAY, MINUTE
from v2g_abm.readers.times.stamps import Stamps, as_timedelta
from v2g_abm.readers.times.time_columns import Moment, best_fits, read_moment
from v2g_abm.readers.units import SECONDS_IN

# So many dates, each a month from the next, are no accident of a small sample.
_TELLING_GAPS = 3
_TELLING_TIMES = 60
_TELLING_SHARE = 0.25
_SAME_STAY = 15 * MINUTE


@dataclass(frozen=True)
class SessionTimes:
    """In UTC if `exact`, and otherwise wall clocks."""

    arrival: np.ndarray
    departure: np.ndarray
    stated_departure: np.ndarray | None
    exact: bool
    timezone: str | None


def read_session_times(table: FileTable, spec: SessionFile, columns: SessionColumns) -> SessionTimes:
    """Read each session's arrival, departure and stated departure."""
    moments = filter(None, (columns.arrival, columns.departure, columns.stated_departure))
    stamps = {moment: read_moment(table, moment) for moment in moments}
    order, unswap = _date_order(
        table, spec, stamps[columns.arrival], stamps.get(columns.departure), list(stamps.values())
    )
    walls = {moment: _wall(table, stamps[moment], order, unswap) for moment in stamps}
    for moment in (columns.departure, columns.stated_departure):
        if len(moment) == 2 and moment[0] == columns.arrival[0]:
            walls[moment] = np.where(walls[moment] < walls[columns.arrival], walls[moment] + DAY, walls[moment])
            table.findings.warn(
                f"column {quoted(moment[1])} has no date, so each time was taken to lie within 24 hours of the arrival."
            )

    _warn_of_a_twelve_hour_clock(table, list(stamps.values()))

    is_publishers = matching(columns.arrival, table.layout.time)
    zones = Clocks(table, spec, customary=table.layout.clock if is_publishers else None)
    clocks = {
        moment: zones.of(stamps[moment], moment, walls[moment], words.END if moment == columns.arrival else words.START)
        for moment in stamps
    }
    _refuse_half_named_zones(clocks, walls)
    exact = any(clocks[moment].is_known(walls[moment]).any() for moment in stamps)
    table.findings.facts["times read as"] = "; ".join(dict.fromkeys(clock.description for clock in clocks.values()))

    def instants(moment: Moment, after: np.ndarray | None = None) -> np.ndarray:
        wall = walls[moment]
        name = moment[-1]
        unknown = ~clocks[moment].is_known(wall) & ~np.isnat(wall)
        if exact and unknown.any():
            raise InputError(
                f"{table.cite(name, unknown)} names no zone, though other times do. "
                "Set `clock_timezone` to the zone of those that name none."
            )
        found = clocks[moment].instants(wall)
        if found.skipped.any():
            advice = clocks[moment].advice(wall[found.skipped])
            table.findings.warn(
                f"{table.cite(name, found.skipped)} is in the hour that the clock change skips "
                f"({counted(found.skipped.sum(), 'such time')}), and was read as winter time. {advice}"
            )
        if found.repeated.any():
            table.findings.facts[f"in the repeated autumn hour, in {name}"] = (
                f"{found.repeated.sum():,}, read as the first pass unless that would be before the arrival"
            )
        return found.early if after is None else np.where(found.early > after, found.early, found.late)

    arrival = instants(columns.arrival)

    def end(moment: Moment, duration: str | None, unit: str | None) -> np.ndarray | None:
        if duration:
            return arrival + as_timedelta(np.round(read_seconds(table, duration, unit, spec.decimal)))
        return instants(moment, arrival) if moment else None

    departure = end(columns.departure, columns.duration, spec.duration_unit)
    assert departure is not None
    if columns.departure:
        departure = arrival + _whole_stays(table, spec, columns, departure - arrival)
    stated = end(columns.stated_departure, columns.stated_duration, None)
    return SessionTimes(arrival, departure, stated, exact, zones.local)


def _refuse_half_named_zones(clocks: dict[Moment, ColumnClock], walls: dict[Moment, np.ndarray]) -> None:
    """In "Start (UTC), End", the end may be in UTC too, or on the local clock."""
    for named, other in permutations(clocks, 2):
        clock = clocks[other]
        wall = walls[other]
        in_doubt = clock.zone and not clock.from_header and not words.says(other[-1], words.LOCAL)
        if clocks[named].from_header and in_doubt:
            readings = (one.instants(wall).early for one in (clock, replace(clock, zone=clocks[named].zone)))
            if not np.array_equal(next(readings), next(readings), equal_nan=True):
                raise InputError(
                    f"column {quoted(named[-1])} names a zone, and column {quoted(other[-1])} doesn't. Set "
                    "`clock_timezone` if both are in one zone. Otherwise add the zone, or the word local, to its name."
                )


def _wall(table: FileTable, stamps: Stamps, order: str | None, unswap: bool) -> np.ndarray:
    wall = stamps.wall(order, unswap)
    table.report_unreadable(stamps.column, stamps.written & np.isnat(wall), "a date and time")
    bare = stamps.date_only & ~np.isnat(wall)
    if bare.any():
        table.findings.warn(
            f"{counted(bare.sum(), 'date')} without a time of day, first {table.cite(stamps.column, bare)}, "
            "counted as midnight."
        )
    if ((stamps.year >= 0) & (stamps.year < 100)).any():
        table.findings.facts["years"] = "written without a century: 24 was read as 2024"
    return wall


def _date_order(
    table: FileTable, spec: SessionFile, arrival: Stamps, departure: Stamps | None, every: list[Stamps]
) -> tuple[str | None, bool]:
    """The order of day and month, and whether to swap them back."""

    def odd_stays(order: str | None, unswap: bool = False) -> int:
        if departure is None:
            return 0
        return int((np.abs(departure.dates(order, unswap) - arrival.dates(order, unswap)) > MONTH_LIKE).sum())

    def scattered(order: str) -> int:
        gaps = long_gaps(arrival.dates(order))
        return gaps if gaps >= _TELLING_GAPS else 0

    clues = [
        (odd_stays, "the other order makes overnight stays last a month"),
        (scattered, "the other order leaves one day in each month"),
    ]
    order = decide_order(table, every, spec.date_order, clues)
    odd = odd_stays(order), odd_stays(order, unswap=True)
    return order, needs_unswapping(table, arrival, order, spec.unswap_dates, odd)


def _warn_of_a_twelve_hour_clock(table: FileTable, columns: list[Stamps]) -> None:
    hours = np.concatenate([stamps.seconds[~np.isnan(stamps.seconds)] for stamps in columns]) // SECONDS_IN["hours"]
    if len(hours) >= _TELLING_TIMES and hours.min() >= 1 and hours.max() <= 12:
        table.findings.warn("every time lies between 01:00 and 12:59. Has a 12-hour clock lost its AM and PM?")


def _whole_stays(table: FileTable, spec: SessionFile, columns: SessionColumns, stay: np.ndarray) -> np.ndarray:
    """A column that says how long cars were parked shows if the departure is really the end of charging."""
    end = columns.departure[-1]
    for name in best_fits(table.of_kind(Kind.NUMBER, Kind.CLOCK, Kind.DURATION), words.STAY[:1], words.NOT_STAY):
        if name in (*columns.arrival, *columns.departure):
            continue
        # The check is a courtesy, so a column that can't be read must not stop the file or add warnings.
        aside = replace(table, findings=Findings(table.findings.file))
        try:
            parked = as_timedelta(np.round(read_seconds(aside, name, spec.duration_unit, spec.decimal)))
        except InputError:
            continue
        longer = parked > stay + _SAME_STAY
        if longer.mean() <= _TELLING_SHARE:
            continue
        if spec.departure_column is None and words.says(end, words.CHARGING):
            table.findings.facts["stays"] = (
                f"from column {quoted(name)}, as column {quoted(end)} only ends the charging"
            )
            return np.where(np.isnat(parked), stay, parked)
        table.findings.warn(
            f"{longer.mean():.0%} of the stays end sooner by column {quoted(end)} than by column {quoted(name)}. "
            "If the second is the whole stay, name it as `duration_column`."
        )
    return stay
