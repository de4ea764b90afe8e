"""Which zone a file's times are in, and so which instants they are."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words, zones
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.settings import TableFile
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.instants import DAY, HOUR, NEVER, Instants, in_zone, localize
from v2g_abm.readers.times.stamps import Stamps, as_timedelta, read_stamps
from v2g_abm.readers.times.time_columns import local_twin
from v2g_abm.readers.zones import NamedZone, zone_of

_MOSTLY = 0.9


@dataclass(frozen=True)
class ColumnClock:
    """How one column's times become instants."""

    # Minutes east of UTC, for the rows that say so themselves.
    offset: np.ndarray
    # For the other rows.
    zone: dt.tzinfo | None
    description: str
    from_header: bool = False

    def is_known(self, wall: np.ndarray) -> np.ndarray:
        """Which rows have a time, and an offset or a zone for it."""
        return (~np.isnan(self.offset) | (self.zone is not None)) & ~np.isnat(wall)

    def advice(self, skipped: np.ndarray) -> str:
        """What to do about times that this clock skips."""
        return zones.other_clocks_advice(self.zone or dt.UTC, skipped[0].item().year, may_be_utc=not self.from_header)

    def instants(self, wall: np.ndarray) -> Instants:
        """Without any zone, wall clocks are returned as they are."""
        fixed = ~np.isnan(self.offset)
        local = localize(np.where(fixed, NEVER, wall), self.zone or dt.UTC)
        exact = wall - as_timedelta(self.offset * 60)
        return Instants(np.where(fixed, exact, local.early), np.where(fixed, exact, local.late), local.skipped)


class Clocks:
    """What the user and the file say about zones."""

    def __init__(
        self, table: FileTable, spec: TableFile, fallback: str | None = None, customary: NamedZone | None = None
    ) -> None:
        """`customary` is the zone that such files have without saying so. `fallback` is the last resort."""
        self._table = table
        self._spec = spec
        self._fallback = fallback
        self._customary = customary
        self._zone_columns = [name for name in table.names if words.says(name, words.ZONE) and table.sample(name)]
        self._in_file = self._places_in_file()
        if len(self._in_file) == 1 and spec.timezone not in (None, *self._in_file):
            table.findings.warn(f"`timezone` is {spec.timezone}, but the file names {self._in_file[0]}.")
        if len(self._in_file) > 1:
            raise InputError(f"its rows are in the zones {listed(self._in_file)}. Pick one site with `where`.")
        self.local: str | None = spec.timezone or next(iter(self._in_file), None)

    def _places_in_file(self) -> list[str]:
        texts = [cell for name in self._zone_columns for cell in self._table.text(name).unique().tolist()]
        texts = texts or [text for note in self._table.notes for text in re.findall(r"[\w/]+", note)]
        return sorted({zone for zone in map(zones.place_zone, texts) if zone and not zone.startswith("Etc/")})

    def of(self, stamps: Stamps, columns: tuple[str, ...], wall: np.ndarray, other_end: str = "$^") -> ColumnClock:
        """`other_end` matches the names of zone columns that belong to another column of times."""
        offset, region = self._label_offsets(stamps.label, stamps.column, wall)
        offset = np.where(np.isnan(stamps.offset), offset, stamps.offset)
        if not (np.isnan(offset) & ~np.isnat(wall)).any():
            return ColumnClock(offset, None, "the offsets in the file")
        if twin := self._twin_that_shows_utc(stamps, wall):
            return ColumnClock(offset, dt.UTC, f"UTC, as column {quoted(twin)} shows", from_header=True)
        if self._spec.clock_timezone:
            return ColumnClock(offset, zone_of(self._spec.clock_timezone), f"{self._spec.clock_timezone}, as given")
        if named := zones.zone_named_in(" ".join(columns), self.local):
            self._refuse_false_friend(named, columns[-1])
            self._warn_if_summer_time_is_likely(named, wall)
            return ColumnClock(offset, named.zone, f"{named.label}, as the header says", from_header=True)
        if self._customary:
            return ColumnClock(offset, self._customary.zone, self._customary.label)
        source = ""
        for name in self._zone_columns:
            if self._table.kind(name) is Kind.NUMBER:
                self._table.findings.warn(
                    f"column {quoted(name)} was not used. If the times are not local, set `clock_timezone`."
                )
            elif not words.says(name, other_end):
                by_row, region = self._label_offsets(pd.Categorical(self._table.text(name)), name, wall)
                offset = np.where(np.isnan(offset), by_row, offset)
                source = f"the zones in column {quoted(name)}"
                break
        if not (np.isnan(offset) & ~np.isnat(wall)).any():
            return ColumnClock(offset, None, source)
        named = None if region else self._zone_in_notes()
        if named and not (named.label == "UTC" and words.says(columns[-1], words.LOCAL)):
            self._warn_if_summer_time_is_likely(named, wall)
            return ColumnClock(offset, named.zone, f"{named.label}, as the text above the table says")
        if (offset == 0).any() and not np.nan_to_num(offset).any() and not region:
            self._refuse_half_in_utc(stamps.column, np.isnan(offset) & ~np.isnat(wall))
        for zone, why in (
            (region or next(iter(self._in_file), None), "as the file says"),
            (self.local, "as given"),
            (self._fallback, "assumed from the session log, since the file names no zone"),
        ):
            if zone:
                return ColumnClock(offset, zone_of(zone), f"{zone}, {why}")
        return ColumnClock(offset, None, "wall clocks in an unknown zone")

    def _twin_that_shows_utc(self, stamps: Stamps, wall: np.ndarray) -> str | None:
        """A column that gives the same times by the local clock, if they differ as those of UTC do."""
        twin = local_twin(self._table, stamps.column)
        if twin is None or self._customary or zones.zone_named_in(stamps.column, self.local):
            return None
        local = read_stamps(self._table, twin)
        both = ~np.isnat(wall) & ~np.isnan(local.seconds)
        ahead = as_timedelta(local.seconds - stamps.seconds)[both]
        if not ahead.any():
            return None
        place = self.local or self._fallback
        if place:
            offsets = in_zone(wall[both], place).tz_localize(None).to_numpy() - wall[both]
            agree = (ahead - offsets) % DAY == np.timedelta64(0)
            if agree.mean() > _MOSTLY:
                if self._spec.clock_timezone not in (None, "UTC"):
                    raise InputError(
                        f"column {quoted(stamps.column)} is in UTC, as column {quoted(twin)} shows. "
                        "Remove `clock_timezone`."
                    )
                return twin
        if self._spec.clock_timezone:
            return None
        raise InputError(
            f"column {quoted(stamps.column)} is not on the local clock, since column {quoted(twin)} has other times. "
            "Set `timezone` to the zone of the second, or `clock_timezone` to that of the first."
        )

    def _refuse_half_in_utc(self, column: str, unmarked: np.ndarray) -> None:
        if (self.local or self._fallback) not in (None, "UTC"):
            raise InputError(
                f"{self._table.cite(column, unmarked)} names no zone, though other times are in UTC. "
                "Set `clock_timezone` to the zone of those that name none."
            )

    def _refuse_false_friend(self, named: NamedZone, column: str) -> None:
        """Outside America, "PT" may be Portugal, and "est" an estimate."""
        place = self.local or self._fallback
        if named.label in ("ET", "CT", "MT", "PT", "EST") and place and not re.match("America|US|Canada|UTC", place):
            raise InputError(
                f"{named.label} in column {quoted(column)} may name an American zone, though the site is in {place}. "
                "Set `clock_timezone` to the zone of the file's times."
            )

    def _zone_in_notes(self) -> NamedZone | None:
        """A note with a time in it, such as that of the export, says nothing about the table's zone."""
        about_times = rf"{words.ZONE}|\b(times|timestamps?|hours|zeiten|tijden)\b|\bin (utc|gmt|cet)\b"
        for note in self._table.notes:
            telling = words.says(note, about_times) and not re.search(r"(?<![-+\d])\d\d?:\d\d", note)
            if not telling:
                continue
            if named := zones.zone_named_in(note, self.local):
                return named
        return None

    def _label_offsets(self, labels: pd.Categorical, column: str, wall: np.ndarray) -> tuple[np.ndarray, str | None]:
        """The offset that each row's abbreviation stands for, and the region if rows name one in its place."""
        offsets = []
        regions = set()
        for label in labels.categories:
            minutes = zones.label_offset(label, self.local) if label else None
            if label and minutes is None:
                region = zones.label_region(label)
                if region is None and not self._spec.clock_timezone:
                    raise InputError(
                        f"{self._table.cite(column, labels == label)} names a zone that is unknown or has several "
                        "meanings. Set `clock_timezone` to the zone of the file's times."
                    )
                regions.add(region)
            offsets.append(np.nan if minutes is None else minutes)
        if len(regions) > 1:
            raise InputError(f"column {quoted(column)} has times in several zones. Pick one site with `where`.")
        named = [
            (label, minutes) for label, minutes in zip(labels.categories, offsets, strict=True) if minutes == minutes
        ]
        by_row = np.array(offsets, float)[labels.codes]
        if len(named) == 1 and named[0][1] and zones.label_region(named[0][0]):
            # One abbreviation all year round may be loose talk for the local clock.
            if self._spec.clock_timezone:
                return np.full(len(labels), np.nan), None
            fixed = NamedZone(dt.timezone(dt.timedelta(minutes=named[0][1])), named[0][0])
            self._warn_if_summer_time_is_likely(fixed, wall[~np.isnan(by_row)])
        return by_row, next(iter(regions), None)

    def _warn_if_summer_time_is_likely(self, named: NamedZone, wall: np.ndarray) -> None:
        """Publishers write "EST" or "GMT+1" both for a fixed offset and for a clock that changes."""
        fixed = named.zone.utcoffset(None)
        region = zones.label_region(named.label) or self.local or self._fallback
        if fixed is None or named.label == "UTC" or region is None:
            return
        noons = np.unique(wall[~np.isnat(wall)].astype("datetime64[D]")).astype("datetime64[us]") + 12 * HOUR
        ahead = noons - localize(noons, zone_of(region)).early - np.timedelta64(fixed)
        if (np.abs(ahead) == HOUR).any():
            self._table.findings.warn(
                f"times were read as {named.label} all year, as the file says, though {region} is an hour off that on "
                f"some of its days. If they follow the local clock, set `clock_timezone: {region}`."
            )
