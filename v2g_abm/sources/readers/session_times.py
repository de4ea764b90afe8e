"""When each car of a log came, left, and said that it would leave."""

from dataclasses import dataclass

import numpy as np

from v2g_abm.errors import InputError
from v2g_abm.sources.readers import words
from v2g_abm.sources.readers.clocks import Clocks
from v2g_abm.sources.readers.date_order import MONTH_LIKE, decide_order, long_gaps, warn_of_swap
from v2g_abm.sources.readers.instants import DAY
from v2g_abm.sources.readers.numbers import read_seconds
from v2g_abm.sources.readers.reading import counted
from v2g_abm.sources.readers.session_columns import Moment, SessionColumns
from v2g_abm.sources.readers.settings import SessionFile
from v2g_abm.sources.readers.stamps import Stamps, as_timedelta
from v2g_abm.sources.readers.table import Table
from v2g_abm.sources.readers.time_columns import read_moment

# So many dates, each a month from the next, are no accident of a small sample.
_TELLING_GAPS = 3


@dataclass(frozen=True)
class SessionTimes:
    """In UTC if `exact`, and otherwise wall clocks."""

    arrival: np.ndarray
    departure: np.ndarray
    stated_departure: np.ndarray | None
    exact: bool
    timezone: str | None


def read_session_times(table: Table, spec: SessionFile, columns: SessionColumns) -> SessionTimes:
    moments = filter(None, (columns.arrival, columns.departure, columns.stated_departure))
    stamps = {moment: read_moment(table, moment) for moment in moments}
    order = _date_order(table, spec, stamps[columns.arrival], stamps.get(columns.departure), list(stamps.values()))
    walls = {moment: _wall(table, stamps[moment], order, spec.unswap_dates) for moment in stamps}
    for moment in (columns.departure, columns.stated_departure):
        if moment and moment[0] == columns.arrival[0]:
            walls[moment] = np.where(walls[moment] < walls[columns.arrival], walls[moment] + DAY, walls[moment])
            table.findings.warn(
                f"column {moment[1]!r} has no date, so each time was taken to lie within 24 hours of the arrival."
            )

    zones = Clocks(table, spec)
    clocks = {
        moment: zones.of(stamps[moment], moment, walls[moment], words.END if moment == columns.arrival else words.START)
        for moment in stamps
    }
    exact = any(clocks[moment].is_known(walls[moment]).any() for moment in stamps)
    table.findings.facts["times read as"] = "; ".join(dict.fromkeys(clock.description for clock in clocks.values()))

    def instants(moment: Moment, after: np.ndarray | None = None) -> np.ndarray:
        wall, name = walls[moment], moment[-1]
        if exact and (unknown := ~clocks[moment].is_known(wall) & ~np.isnat(wall)).any():
            raise InputError(f"{table.cite(name, unknown)} names no zone, though other times do. Set `timezone`.")
        found = clocks[moment].instants(wall)
        if found.skipped.any():
            table.findings.warn(
                f"{table.cite(name, found.skipped)} is in the hour that the clock change skips "
                f"({counted(found.skipped.sum(), 'such time')}), and was read as winter time. "
                "If the file's clock has no summer time, set `clock_timezone`."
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
    stated = end(columns.stated_departure, columns.stated_duration, None)
    return SessionTimes(arrival, departure, stated, exact, zones.local)


def _wall(table: Table, stamps: Stamps, order: str | None, unswap: bool) -> np.ndarray:
    wall = stamps.wall(order, unswap)
    table.report_unreadable(stamps.column, stamps.written & np.isnat(wall), "a date and time")
    if ((stamps.year >= 0) & (stamps.year < 100)).any():
        table.findings.facts["years"] = "written without a century: 24 was read as 2024"
    return wall


def _date_order(
    table: Table, spec: SessionFile, arrival: Stamps, departure: Stamps | None, every: list[Stamps]
) -> str | None:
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
    if spec.unswap_dates:
        table.findings.facts["dates"] = "day and month swapped back wherever the day is 12 or less"
        return order
    stays = odd_stays(order), odd_stays(order, unswap=True)
    gaps = long_gaps(arrival.dates(order)), long_gaps(arrival.dates(order, unswap=True))
    if stays[0] > 2 * stays[1]:
        warn_of_swap(table, arrival, order, f"that makes {counted(stays[0], 'stay')} run over a month, or backwards")
    elif gaps[0] >= 2 * gaps[1] + 2 and stays[1] <= stays[0]:
        warn_of_swap(table, arrival, order, "that scatters consecutive days over the months")
    return order
