"""The config's block for a building's load or its solar output, and its mean power in each slot of a day."""

import calendar
import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.base.schema import DataPath, Number
from v2g_abm.readers.kinds.intervals import find_gaps, hours_of
from v2g_abm.readers.kinds.power import PowerSeries, load_power, refuse_gaps
from v2g_abm.readers.reading import Reading, naming_the_file
from v2g_abm.readers.settings import PowerFile, Role
from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.readers.zones import standard_time, zone_of
from v2g_abm.sources.base import Amount, Frame
from v2g_abm.sources.cached_reading import naming_the_block, read_cached
from v2g_abm.sources.local_time import dates_between, instants_of, minutes_from_midnight, seconds, wall_clock
from v2g_abm.world.numbers import Floats, Ints

HOURS = 24
MINUTES = 1440
WEEK = 7
SATURDAY = 5
# A date that a file lacks may take another that is up to this many days away.
NEAR_DAYS = 7
# Two days that take less than this share of what the other five do are a weekend.
QUIET = 0.85
_EPOCH = datetime.date(1970, 1, 1)


class Power(PowerFile):
    """A building's load or its solar output, from a `file` or from a list."""

    file: DataPath | None = Field(None, description="A file of mean power, or of the energy in each interval.")  # type: ignore[assignment]
    kw: Annotated[tuple[Amount, ...], Field(min_length=1, max_length=limits.SLOTS)] | None = Field(
        None, description="In place of a file: the mean power in each of the 24 hours of every date, or in every slot."
    )
    scale: Number = Field(1.0, ge=0, description="Multiplies every value.")
    repeat: bool = Field(False, description="Repeat the file's whole weeks over the times of year that it lacks.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.kw is None):
            cure = '; to swap them with --set, set the whole block, as in "site.load={file: meter.csv}"'
            raise ValueError(f"give either file or kw{cure if self.kw else ''}")
        idle = [key for key in self.model_dump(exclude_defaults=True) if key in PowerFile.model_fields]
        if self.kw and idle:
            raise ValueError(f"{idle[0]} says how to read a file, and there is none; remove it")
        return self

    def resolved(self, frame: Frame) -> Self:
        """This block, or a ValueError if its list does not fit the day."""
        if self.kw:
            _by_the_clock(len(self.kw), frame.slots, frame.resolution.slot_minutes)
        return self

    def read(self, role: Role, timezone: str | None) -> "Profile":
        """Read any file, for days that run from midnight in `timezone`. Generated days without dates have none."""
        if self.file is None:
            return Profile(self, timezone)
        series = read_cached(load_power, PowerFile, self, f"site.{role}", timezone, role)
        lacks_weekdays = role == "load" and series.typical and self.year is None
        year = _year_by_weekends(series.table) if lacks_weekdays else None
        if year:
            profile = self.model_copy(update={"year": year}).read(role, timezone)
            assert profile.reading
            facts = profile.reading.facts | {
                "year": f"the file names none; {year}, as its quiet days are then weekends"
            }
            return replace(profile, block=self, reading=replace(profile.reading, facts=facts))
        if timezone is None and self.timezone is None and series.timezone == "UTC":
            raise InputError(
                f"{self.file}: days run from local midnight, and the file names no place. Set `site.{role}.timezone`, "
                "such as America/Los_Angeles."
            )
        doubts = []
        if series.typical and series.timezone == "UTC" and self.timezone is None:
            doubts.append(f"its times were read as UTC, as the days are. If they are not, set `site.{role}.timezone`.")
        if lacks_weekdays:
            doubts.append("it shows no year and no quiet days, so its weekdays are unknown. Set `site.load.year`.")
        hours = hours_of(series.table).median()
        if hours > 1:
            doubts.append(f"its values are means over {hours:g} hours, which hide the peaks. Use a finer file.")
        if role == "solar" and series.table.kw.sum() < 0:
            doubts.append("its output is negative on the whole, so it counts as a load. Change the signs.")
        warnings = (*series.reading.warnings, *(f"{self.file.name}: {doubt}" for doubt in doubts))
        return Profile(self, timezone, _Recorded.of(self, role, series), replace(series.reading, warnings=warnings))


@dataclass(frozen=True, eq=False)
class Profile:
    """A `Power` block with its file read, so that it can be sent to a machine that lacks the file."""

    block: Power
    timezone: str | None
    recorded: "_Recorded | None" = None
    # What was understood of the file, if there is one.
    reading: Reading | None = None

    @property
    def covers_a_year(self) -> bool:
        """Whether it has values of its own for every time of year."""
        return self.recorded is None or self.recorded.covers_a_year

    def mean_kw(
        self, date: datetime.date, slots: int, slot_minutes: int, dates: int = 1, late_minutes: int = 0
    ) -> Floats:
        """The mean power in each slot, from `late_minutes` after the midnight that starts `date`.

        A file must have the time of year of the first `dates` dates. Slots beyond them may take dates nearby.
        A gap is an error only if these slots reach it.
        """
        listed = np.array(self.block.kw or ())
        if self.block.kw and not _by_the_clock(len(listed), slots, slot_minutes):
            return self.block.scale * listed
        minutes = minutes_from_midnight(date, self.timezone, slots * slot_minutes) + 60 * late_minutes
        if self.recorded:
            self.recorded.require(date, dates)
            kw = self.recorded.at(minutes, self.timezone)
        else:
            kw = listed[wall_clock(minutes, self.timezone) % DAY_SECONDS * len(listed) // DAY_SECONDS]
        by_slot = kw.reshape(slots, slot_minutes)
        # Taken from the first minute, so that a slot with one value has exactly that value.
        return self.block.scale * (by_slot[:, 0] + (by_slot - by_slot[:, :1]).mean(axis=1))


def _by_the_clock(count: int, slots: int | None, slot_minutes: int) -> bool:
    """Whether a list divides every date, or else gives the slots of the day one by one."""
    if count == HOURS or count * slot_minutes == MINUTES:
        return True
    if count != slots:
        fitting = {HOURS, slots or HOURS, HOURS if MINUTES % slot_minutes else MINUTES // slot_minutes}
        raise InputError(
            f"kw has {count} values; give one for each hour or slot: {' or '.join(map(str, sorted(fitting)))}"
        )
    return False


def _year_by_weekends(table: pd.DataFrame) -> int | None:
    """A year in which a typical load's two quiet days of the week are Saturday and Sunday, if it has such days."""
    first = table.start.iloc[0]
    if table.end.iloc[-1] - first < pd.Timedelta(weeks=2):
        return None
    by_weekday = table.kw.groupby(table.start.dt.day_of_week).mean().reindex(range(WEEK)).to_numpy()
    pairs = by_weekday + np.roll(by_weekday, -1)
    quiet = int(pairs.argmin())
    if not 0 <= pairs[quiet] / 2 < QUIET * (by_weekday.sum() - pairs[quiet]) / (WEEK - 2):
        return None
    new_year = (calendar.weekday(first.year, 1, 1) + SATURDAY - quiet) % WEEK
    # The calendar repeats after 28 years.
    years = [year for year in range(first.year, first.year - 28, -1) if calendar.weekday(year, 1, 1) == new_year]
    return next(year for year in years if calendar.isleap(year) == calendar.isleap(first.year))


@dataclass(frozen=True, eq=False)
class _Recorded:
    """A file's intervals, and the rule by which they serve for other years."""

    file: Path
    role: Role
    keeps_weekdays: bool
    repeats: bool
    # UTC seconds, on whole minutes. Interval i runs from edge i to edge i + 1, and its power is NaN if it is a gap.
    edges: Ints
    kw: Floats
    gaps: pd.DataFrame
    timezone: str | None
    # The clock whose time of day is kept on another date. People follow summer time, and the sun does not.
    clock: datetime.tzinfo | str | None

    @classmethod
    def of(cls, block: Power, role: Role, series: PowerSeries) -> "_Recorded":
        assert block.file
        table = series.table
        zone = series.timezone
        starts = seconds(table.start)
        edges = np.union1d(starts, seconds(table.end))
        kw = np.full(len(edges) - 1, np.nan)
        kw[np.searchsorted(edges[:-1], starts).clip(max=len(kw) - 1)] = table.kw
        if (edges % 60).any():
            edges, kw = _on_whole_minutes(edges, kw)
        if len(edges) < 2:
            raise InputError(f"{block.file}: it covers no whole minute. Use a longer file.")
        on_standard_time = zone and (series.typical or role == "solar")
        clock = standard_time(zone_of(zone), table.start[0].year) if zone and on_standard_time else zone
        keeps_weekdays = role == "load" and (not series.typical or block.year is not None)
        return cls(block.file, role, keeps_weekdays, block.repeat, edges, kw, find_gaps(table), zone, clock)

    @cached_property
    def span(self) -> tuple[datetime.date, datetime.date]:
        """The first and the last date of which the file has any part."""
        return self._date_at(self.edges[0]), self._date_at(self.edges[-1] - 1)

    @property
    def covers_a_year(self) -> bool:
        return bool(np.diff(self.edges)[~np.isnan(self.kw)].sum() >= 364 * DAY_SECONDS)

    def require(self, start: datetime.date, dates: int) -> None:
        wanted = dates_between(start, start + datetime.timedelta(dates - 1))
        lacking = [date for date in wanted if not self._has_time_of_year(date)]
        if lacking and not self.repeats:
            raise self._lacks(lacking[0], lacking[-1])

    def at(self, minutes: Ints, timezone: str | None) -> Floats:
        """The power in each of these minutes. They are wall clocks if the days have no `timezone`."""
        instants = minutes if timezone else instants_of(minutes, self.timezone)
        rows = self._rows(instants)
        outside = np.flatnonzero(rows < 0)
        walls = pd.Series(wall_clock(instants[outside], self.clock), outside)
        for day, of_day in walls.groupby(walls // DAY_SECONDS):
            rows[of_day.index] = self._rows_standing_in(_EPOCH + datetime.timedelta(int(day)), of_day.to_numpy())
        kw = self.kw[rows]
        if np.isnan(kw).any():
            self._refuse_gaps(np.unique(rows[np.isnan(kw)]))
        return kw

    def _date_at(self, instant: int) -> datetime.date:
        return _EPOCH + datetime.timedelta(int(wall_clock(np.array([instant]), self.clock)[0] // DAY_SECONDS))

    def _has_time_of_year(self, date: datetime.date) -> bool:
        first, last = self.span
        return any(first <= _in_year(date, year) <= last for year in range(first.year, last.year + 1))

    def _rows(self, instants: Ints) -> Ints:
        """-1 outside the file."""
        return np.where(instants < self.edges[-1], np.searchsorted(self.edges, instants, "right") - 1, -1)

    def _rows_standing_in(self, date: datetime.date, walls: Ints) -> Ints:
        rows = np.full(len(walls), -1)
        for other in self._stand_ins(date):
            unfilled = rows < 0
            rows[unfilled] = self._rows(instants_of(walls[unfilled] + DAY_SECONDS * (other - date).days, self.clock))
            if (rows >= 0).all():
                return rows
        raise self._lacks(date, date)

    def _stand_ins(self, date: datetime.date) -> list[datetime.date]:
        """The file's dates that can serve for `date`, nearest in the time of year first."""
        first, last = self.span
        ranked = [
            (abs(days), abs(year - date.year), _in_year(date, year) + datetime.timedelta(days))
            for year in range(first.year - 1, last.year + 2)
            for days in range(-NEAR_DAYS, NEAR_DAYS + 1)
        ]
        others = [other for *_, other in sorted(ranked) if first <= other <= last]
        others = [other for other in others if not self.keeps_weekdays or other.weekday() == date.weekday()]
        if not self.repeats:
            return others
        repeated = self._repeated(date)
        return [*others, repeated] if self._has_time_of_year(date) else [repeated, *others]

    def _repeated(self, date: datetime.date) -> datetime.date:
        """The date's place in the file's whole weeks, or in its whole dates if it has less than a week."""
        first = self._date_at(self.edges[0] - 1) + datetime.timedelta(1)
        whole = max(1, (self._date_at(self.edges[-1]) - first).days)
        cycle = whole - whole % WEEK or whole
        return first + datetime.timedelta((date - first).days % cycle)

    def _refuse_gaps(self, rows: Ints) -> None:
        """Refuse the gaps that overlap these intervals."""
        ended_before = np.searchsorted(self.edges[rows + 1], seconds(self.gaps.start), "right")
        begun_before_its_end = np.searchsorted(self.edges[rows], seconds(self.gaps.end))
        with naming_the_file(self.file), naming_the_block(PowerFile, f"site.{self.role}"):
            refuse_gaps(self.gaps[ended_before < begun_before_its_end])

    def _lacks(self, begin: datetime.date, end: datetime.date) -> InputError:
        first, last = self.span
        dates = f"{begin:%A} {begin}" + (f" to {end}" if end > begin else "")
        lack = "only a part of" if first <= begin <= last else "nothing for"
        return InputError(
            f"{self.file}: it runs from {first.day} {first:%B} to {last.day} {last:%B}, and has {lack} {dates}. "
            "Use a file that covers the dates, or keep to its dates with `cars.first_date` and `cars.last_date` for a "
            "log, or with `prices.first_date` and `days` for generated cars."
        )


def _on_whole_minutes(edges: Ints, kw: Floats) -> tuple[Ints, Floats]:
    """The same energy between edges on whole minutes. A minute with any part of a gap is a gap."""
    whole = 60 * np.union1d(edges // 60, -(-edges // 60))
    whole = whole[(whole >= edges[0]) & (whole <= edges[-1])]

    def means(values: np.ndarray) -> Floats:
        totals = np.r_[0, np.cumsum(values * np.diff(edges))]
        return np.diff(np.interp(whole, edges, totals)) / np.diff(whole)

    return whole, np.where(means(np.isnan(kw)) > 0, np.nan, means(np.nan_to_num(kw)))


def _in_year(date: datetime.date, year: int) -> datetime.date:
    return date.replace(year=year, day=min(date.day, calendar.monthrange(year, date.month)[1]))
