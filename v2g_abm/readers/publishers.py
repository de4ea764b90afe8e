"""What is known of publishers' layouts, and that their files leave unsaid.

A pattern must match a whole column name, as lower-case words with or without spaces, less any unit. Whatever the file
or the user says comes before this table.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from v2g_abm.readers.words import plain
from v2g_abm.readers.zones import NamedZone, zone_of


@dataclass(frozen=True)
class Layout:
    """One publisher's files. They are recognised by having all the columns that are named here."""

    publisher: str = ""
    time: str = ""
    value: str = ""
    # The column that numbers the hours, if `time` holds only dates.
    hour: str = ""
    other: str = ""
    holds: Literal["prices", "sessions", "load", "solar"] = "prices"
    # Of the `value` column.
    unit: str = ""
    # These two hold for the times in `time` and `hour`. Hours that count from 1 are ends.
    zone: str | None = None
    stamps: Literal["start", "end"] | None = None
    # How autumn's repeated hour is marked: by a column that is true in its second pass, or as hour 25.
    repeat_flag: str = ""
    repeats_as_25: int | None = None
    # Whether a time such as 09:10 is that of a measurement, which stands for the hour in which it lies.
    within_hours: bool = False

    @property
    def clock(self) -> NamedZone | None:
        """The zone of the publisher's own times, if it is known."""
        return NamedZone(zone_of(self.zone), f"{self.zone}, as {self.publisher} publishes them") if self.zone else None


_UNIT_AT_THE_END = r"( ([$€]|usd|aud|cad|eur|per|[km]wh))+$"
UNKNOWN = Layout()
LAYOUTS = (
    Layout("AEMO", "settlementdate", "(.* )?rrp( .*)?", unit="AUD/MWh", zone="Australia/Brisbane", stamps="end"),
    Layout(
        "AEMO's dashboard",
        "settlementdate",
        "spotprice.*",
        other="scheduleddemand.*",
        unit="AUD/MWh",
        zone="Australia/Brisbane",
        stamps="end",
    ),
    Layout(
        "CAISO",
        "oprdt",
        "mw|value|prc|lmp",
        hour="oprhr",
        other="lmp(type)?",
        unit="USD/MWh",
        zone="America/Los_Angeles",
        stamps="end",
        repeats_as_25=2,
    ),
    Layout(
        "ERCOT",
        "deliverydate",
        "settlementpointprice",
        hour="deliveryhour|hourending",
        unit="USD/MWh",
        zone="America/Chicago",
        stamps="end",
        repeat_flag="dstflag|repeatedhourflag",
    ),
    Layout("IESO", "date", "hoep.*", hour="hour", unit="CAD/MWh", zone="Etc/GMT+5", stamps="end"),
    Layout("Nord Pool", "deliverystart", "entryperarea.+", unit="MWh"),
    Layout("NYISO", "timestamp", "lbmp.*", other="ptid", unit="USD/MWh", zone="America/New_York"),
    Layout("PJM", "datetimebeginning(utc|ept)", "totallmp(da|rt)", unit="USD/MWh"),
    Layout("EnergyPlus", "datetime", "electricityfacility.*(hourly|timestep)", holds="load", stamps="end"),
    Layout("NEM12", "start", "netimport", other="nmi", holds="load", zone="Australia/Brisbane"),
    Layout("PVWatts", "month", "acsystemoutput.*", hour="hour", holds="solar"),
    Layout("PVGIS", "time", "p", other="hsun", holds="solar", unit="W", zone="UTC", within_hours=True),
    Layout("Renewables.ninja", "time", "electricity", other="localtime", holds="solar", unit="kW", zone="UTC"),
    Layout(
        "OCPI",
        "startdatetime",
        "totalenergy|kwh",
        other="auth(method|id)|cdrtoken.*|chargingperiods.*",
        holds="sessions",
        unit="kWh",
        zone="UTC",
    ),
)


def matching(names: Iterable[str], pattern: str) -> list[str]:
    """The column names that fit a pattern of the table."""
    bare = {name: re.sub(_UNIT_AT_THE_END, "", plain(name)) for name in names if pattern}
    return [
        name
        for name, words in bare.items()
        if re.fullmatch(pattern, words.replace(" ", "")) or re.fullmatch(pattern, words)
    ]


def layout_of(names: list[str], series: bool) -> Layout:
    """The layout of a series, or else of a log, that has these columns. `UNKNOWN` if there is none."""
    for layout in LAYOUTS:
        patterns = filter(None, (layout.time, layout.value, layout.hour, layout.other))
        if series == (layout.holds != "sessions") and all(matching(names, pattern) for pattern in patterns):
            return layout
    return UNKNOWN
