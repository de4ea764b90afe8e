"""Time zones: their names and their abbreviations."""

import copyreg
import datetime as dt
import difflib
import re
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any
from zoneinfo import ZoneInfo

from v2g_abm.readers.cells import OFFSET
from v2g_abm.readers.words import plain

# A region's zone, its standard offset in hours, and its abbreviations: in winter, in summer, and for either.
_REGIONS = (
    ("Europe/London", 0, "", "bst", "uk time"),
    ("Europe/Lisbon", 0, "wet", "west", "wet"),
    ("Europe/Brussels", 1, "cet|mez", "cest|mesz", "cet|cest|mez|mesz|central european"),
    ("Europe/Helsinki", 2, "eet", "eest", "eet|eest"),
    ("America/New_York", -5, "est", "edt", "et(?! l? ?heure| fin| temps)|ept|edt|eastern (prevailing )?time"),
    ("America/Chicago", -6, "cst", "cdt", "ct|cpt|cdt|central (prevailing )?time"),
    ("America/Denver", -7, "mst", "mdt", "mt|mpt|mdt|mountain (prevailing )?time"),
    ("America/Los_Angeles", -8, "pst", "pdt", "pt|ppt|pdt|pacific (prevailing )?time"),
    ("Australia/Sydney", 10, "aest", "aedt", "aet|aedt"),
    ("Australia/Adelaide", 9.5, "acst", "acdt", "acdt"),
    ("Australia/Perth", 8, "awst", "", ""),
    ("Pacific/Auckland", 12, "nzst", "nzdt", "nzt|nzdt"),
    ("Asia/Tokyo", 9, "jst|kst", "", ""),
)


class _PackagedZone(ZoneInfo):
    """A zone that was read from the package's file, and is pickled by its name."""


@cache
def zone_of(name: str) -> dt.tzinfo:
    """A zone's rules from the `tzdata` package, whose version a run records.

    Give pandas this, and never the name: by name, it and `ZoneInfo` take the machine's own rules first.
    """
    if name == "UTC":
        return dt.UTC
    with resources.files("tzdata.zoneinfo").joinpath(name).open("rb") as file:
        return _PackagedZone.from_file(file, key=name)


def _by_name(zone: ZoneInfo) -> Any:
    return zone_of, (zone.key,)


# Not by a `__reduce__` of its own: pandas takes such a zone for the machine's, and looks its rules up again.
copyreg.pickle(_PackagedZone, _by_name)


@cache
def _zones_by_lower_name() -> dict[str, str]:
    names = resources.files("tzdata").joinpath("zones").read_text("utf-8").split()
    return {name.lower(): name for name in sorted(names)}


def place_zone(text: str) -> str | None:
    """The zone that a text such as "Europe/Oslo" names."""
    return _zones_by_lower_name().get(text.lower()) if "/" in text else None


def checked_zone(name: str) -> str:
    """The IANA name of a zone that a user gave."""
    known = _zones_by_lower_name()
    lower = name.strip().lower().replace(" ", "_")
    minutes = _written_offset(name.strip())
    if minutes is not None and minutes % 60 == 0:
        lower = f"etc/gmt{-minutes // 60:+}" if minutes else "utc"
    if lower in known:
        return known[lower]
    close = [key for key in known if key.endswith(f"/{lower}")] or difflib.get_close_matches(lower, known, 1)
    hint = f"Did you mean {known[close[0]]}?" if close else "Use a name such as Europe/Amsterdam."
    raise ValueError(f"{name!r} is not a time zone. {hint}")


def standard_time(zone: dt.tzinfo, year: int) -> dt.timezone:
    """A zone's clock without summer time."""
    return dt.timezone(min(dt.datetime(year, month, 15, tzinfo=zone).utcoffset() or dt.timedelta() for month in (1, 7)))


def other_clocks_advice(zone: dt.tzinfo, year: int, may_be_utc: bool = True) -> str:
    """The clocks that a file may keep if it ignores a zone's clock change. Its times can't tell them apart."""
    offset = standard_time(zone, year).utcoffset(None)
    name = f"UTC{offset / dt.timedelta(hours=1):+g}"
    if offset % dt.timedelta(hours=1):
        # Only whole hours have a zone of their own, so a place that keeps this time all year stands in.
        days = [dt.datetime(year, month, 15) for month in (1, 7)]
        places = _zones_by_lower_name().values()
        name = next((place for place in places if all(zone_of(place).utcoffset(day) == offset for day in days)), "")
    cure = f"set `clock_timezone: {name}`" if name else "add the offset to its times"
    advice = ["Ask the file's source which clock it keeps, since a wrong guess moves its times by an hour or more."]
    if may_be_utc and offset:
        advice.append("If it is UTC, set `clock_timezone: UTC`.")
    advice.append(f"If it is winter time all year, {cure}.")
    return " ".join(advice)


def _written_offset(text: str) -> int | None:
    match = re.fullmatch(OFFSET, text, re.IGNORECASE)
    if match is None:
        return None
    return int(f"{match['sign']}1") * (60 * int(match["offset_hours"]) + int(match["offset_minutes"] or 0))


def label_offset(label: str, local: str | None) -> float | None:
    """Minutes east of UTC for "CEST", "Z" or "+02:00". The local zone settles labels with several meanings."""
    label = label.lower()
    if label in ("z", "utc", "gmt", "ut"):
        return 0
    if local:
        for month in (1, 7):
            moment = dt.datetime(2020, month, 15, tzinfo=zone_of(local))
            if (moment.tzname() or "").lower() == label:
                return (moment.utcoffset() or dt.timedelta()) / dt.timedelta(minutes=1)
    for _, hours, winter, summer, _ in _REGIONS:
        if label in winter.split("|") + summer.split("|"):
            return 60 * (hours + (label in summer.split("|")))
    return _written_offset(label)


def label_region(label: str) -> str | None:
    """The region whose clocks "PST" or "PT" refers to."""
    for zone, _, winter, _, either in _REGIONS:
        if re.fullmatch(f"{winter}|{either}", label, re.IGNORECASE):
            return zone
    return place_zone(label)


@dataclass(frozen=True)
class NamedZone:
    """A zone, and how the file or the publisher calls it."""

    zone: dt.tzinfo
    label: str


def zone_named_in(text: str, local: str | None) -> NamedZone | None:
    """The zone in a header such as "MTU (CET)", "UTCStart" or "Date (GMT+1)"."""
    for name in re.findall(r"[A-Za-z]+/[A-Za-z_]+(?:/[A-Za-z_]+)?", text):
        if zone := place_zone(name):
            return NamedZone(zone_of(zone), zone)
    if re.search(r"gmt ?/ ?bst|bst ?/ ?gmt", text, re.IGNORECASE):
        return NamedZone(zone_of("Europe/London"), "GMT/BST")
    # As a first word "Est" is hardly a zone, nor is the "et" of "Date et heure".
    later_words = plain(text).partition(" ")[2]
    for zone, _, _, _, either in _REGIONS:
        if not either:
            continue
        if found := re.search(rf"\b({either})\b", later_words):
            return NamedZone(zone_of(zone), found[0].upper())
    written = re.search(r"(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?", text, re.IGNORECASE)
    if not written and re.search(r"\b(utc|gmt)|(utc|(?<!m)gmt)\b", plain(text)):
        return NamedZone(dt.UTC, "UTC")
    winters = "|".join(winter for _, _, winter, _, _ in _REGIONS if winter)
    found = written or re.search(rf"\b({winters})\b", later_words)
    minutes = label_offset(found[0], local) if found else None
    if found is None or minutes is None or abs(minutes) > 14 * 60:
        return None
    return NamedZone(dt.timezone(dt.timedelta(minutes=minutes)), found[0].upper())
