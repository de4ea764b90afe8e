"""The config's block for a building's load or its solar output, and its mean power in each slot of a day."""

import calendar
import datetime
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from v2g_abm import limits
from v2g_abm.errors import InputError
from v2g_abm.schema import DataPath, Number
from v2g_abm.sources.base import Amount, Frame
from v2g_abm.sources.cached_reading import read_cached
from v2g_abm.sources.local_time import dates_between, instants_of, minutes_from_midnight, seconds, wall_clock
from v2g_abm.sources.readers.intervals import hours_of
from v2g_abm.sources.readers.power import PowerSeries, load_power
from v2g_abm.sources.readers.reading import Reading
from v2g_abm.sources.readers.settings import PowerFile
from v2g_abm.sources.readers.units import DAY_SECONDS
from v2g_abm.sources.readers.zones import standard_time, zone_of
from v2g_abm.world.numbers import Floats, Ints

Role = Literal["load", "solar"]
HOURS, MINUTES = 24, 1440
# A date that a file lacks may take another that is up to this many days away.
NEAR_DAYS = 7
_EPOCH = datetime.date(1970, 1, 1)


class Power(PowerFile):
    """A building's load or its solar output, from a `file` or from a list."""

    file: DataPath | None = Field(None, description="A file of mean power, or of the energy in each interval.")  # type: ignore[assignment]
    kw: Annotated[tuple[Amount, ...], Field(min_length=1, max_length=limits.SLOTS)] | None = Field(
        None, description="In place of a file: the mean power in each of the 24 hours of every date, or in every slot."
    )
    scale: Number = Field(1.0, ge=0, description="Multiplies every value.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.kw is None):
            cure = '; to swap them with --set, set the whole block, as in "site.load={file: meter.csv}"'
            raise ValueError("give either file or kw" + cure * bool(self.kw))
        if self.kw and (
            idle := [key for key in self.model_dump(exclude_defaults=True) if key in PowerFile.model_fields]
        ):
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
        series = read_cached(load_power, PowerFile, self, f"site.{role}", timezone)
        if timezone is None and self.timezone is None and series.timezone == "UTC":
            raise InputError(
                f"{self.file}: days run from local midnight, and the file names no place. Set `site.{role}.timezone`, "
                "such as America/Los_Angeles."
            )
        doubts = []
        if series.typical and series.timezone == "UTC" and self.timezone is None:
            doubts.append(f"its times were read as UTC, as the days are. If they are not, set `site.{role}.timezone`.")
        if role == "load" and series.typical and self.year is None:
            doubts.append("it names no year, so its weekends may fall on working days. Set `site.load.year`.")
        if (hours := hours_of(series.table).median()) > 1:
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

    def mean_kw(self, date: datetime.date, slots: int, slot_minutes: int, dates: int = 1) -> Floats:
        """The mean power in each slot from the midnight that starts `date`.

        A file must have the time of year of the first `dates` dates. Slots beyond them may take dates nearby.
        """
        listed = np.array(self.block.kw or ())
        if self.block.kw and not _by_the_clock(len(listed), slots, slot_minutes):
            return self.block.scale * listed
        minutes = minutes_from_midnight(date, self.timezone, slots * slot_minutes)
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


@dataclass(frozen=True, eq=False)
class _Recorded:
    """A file's intervals, and the rule by which they serve for other years."""

    name: str
    keeps_weekdays: bool
    # UTC seconds, on whole minutes. Interval i runs from edge i to edge i + 1.
    edges: Ints
    kw: Floats
    timezone: str | None
    # The clock whose time of day is kept on another date. People follow summer time, and the sun does not.
    clock: datetime.tzinfo | str | None

    @classmethod
    def of(cls, block: Power, role: Role, series: PowerSeries) -> "_Recorded":
        table, zone = series.table, series.timezone
        edges, kw = np.append(seconds(table.start), seconds(table.end[-1:])), table.kw.to_numpy()
        if (edges % 60).any():
            energy, minutes = np.r_[0, np.cumsum(kw * np.diff(edges))], np.unique(np.r_[edges // 60, -(-edges // 60)])
            whole = (60 * minutes)[(60 * minutes >= edges[0]) & (60 * minutes <= edges[-1])]
            edges, kw = whole, np.diff(np.interp(whole, edges, energy)) / np.diff(whole)
        if len(edges) < 2:
            raise InputError(f"{block.file}: it covers no whole minute. Use a longer file.")
        on_standard_time = zone and (series.typical or role == "solar")
        clock = standard_time(zone_of(zone), table.start[0].year) if zone and on_standard_time else zone
        keeps_weekdays = role == "load" and (not series.typical or block.year is not None)
        return cls(str(block.file), keeps_weekdays, edges, kw, zone, clock)

    @property
    def span(self) -> tuple[datetime.date, datetime.date]:
        first, last = (wall_clock(np.array([self.edges[0], self.edges[-1] - 1]), self.clock) // DAY_SECONDS).tolist()
        return _EPOCH + datetime.timedelta(first), _EPOCH + datetime.timedelta(last)

    def require(self, start: datetime.date, dates: int) -> None:
        first, last = self.span
        wanted = dates_between(start, start + datetime.timedelta(dates - 1))
        years = range(first.year, last.year + 1)
        if lacking := [date for date in wanted if not any(first <= _in_year(date, year) <= last for year in years)]:
            raise self._lacks(lacking[0], lacking[-1])

    def at(self, minutes: Ints, timezone: str | None) -> Floats:
        """The power in each of these minutes. They are wall clocks if the days have no `timezone`."""
        instants = minutes if timezone else instants_of(minutes, self.timezone)
        walls = wall_clock(instants, self.clock)
        rows = self._rows(instants)
        for day in np.unique(walls[rows < 0] // DAY_SECONDS).tolist():
            date, unfilled = (
                _EPOCH + datetime.timedelta(day),
                np.flatnonzero((walls // DAY_SECONDS == day) & (rows < 0)),
            )
            for other in self._stand_ins(date):
                rows[unfilled] = self._rows(
                    instants_of(walls[unfilled] + DAY_SECONDS * (other - date).days, self.clock)
                )
                if not len(unfilled := unfilled[rows[unfilled] < 0]):
                    break
            else:
                raise self._lacks(date, date)
        return self.kw[rows]

    def _rows(self, instants: Ints) -> Ints:
        """-1 outside the file."""
        return np.where(instants < self.edges[-1], np.searchsorted(self.edges, instants, "right") - 1, -1)

    def _stand_ins(self, date: datetime.date) -> list[datetime.date]:
        """The file's dates that can serve for `date`, nearest in the time of year first."""
        first, last = self.span
        ranked = [
            (abs(days), abs(year - date.year), _in_year(date, year) + datetime.timedelta(days))
            for year in range(first.year - 1, last.year + 2)
            for days in range(-NEAR_DAYS, NEAR_DAYS + 1)
        ]
        others = [other for *_, other in sorted(ranked) if first <= other <= last]
        return [other for other in others if not self.keeps_weekdays or other.weekday() == date.weekday()]

    def _lacks(self, begin: datetime.date, end: datetime.date) -> InputError:
        first, last = self.span
        dates = f"{begin:%A} {begin}" + (f" to {end}" if end > begin else "")
        return InputError(
            f"{self.name}: it runs from {first.day} {first:%B} to {last.day} {last:%B}, and has nothing for {dates}. "
            "Use a file that covers the dates, or keep to its dates with `cars.first_date` and `cars.last_date` for a "
            "log, or with `prices.first_date` and `days` for generated cars."
        )


def _in_year(date: datetime.date, year: int) -> datetime.date:
    return date.replace(year=year, day=min(date.day, calendar.monthrange(year, date.month)[1]))
