"""The keys that say how a file is to be read."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from v2g_abm.base.schema import DataPath, Settings, Whole
from v2g_abm.readers.units import checked_price_unit
from v2g_abm.readers.zones import checked_zone

Zone = Annotated[str, AfterValidator(checked_zone)]
DateOrder = Literal["day_first", "month_first", "year_first"]
Role = Literal["load", "solar"]
Wanted = str | bool | int | float
# A column's name, or its position from 1.
Column = str | int
# One column, or a date column and a time column.
TimeColumns = Column | tuple[Column, Column]


class TableFile(Settings):
    """What all files of data have in common."""

    file: DataPath = Field(description="A CSV, TSV, spreadsheet, Parquet or JSON file, plain or compressed.")
    timezone: Zone | None = Field(
        None, description="The local time zone, such as Europe/Amsterdam. Times that name no zone are read in it."
    )
    clock_timezone: Zone | None = Field(
        None, description="The zone of times without an offset, if it is not the local one: UTC or UTC+10, say."
    )
    date_order: DateOrder | None = Field(
        None, description="How to read 01/02/2024: day_first or month_first (year_first for 24/02/01)."
    )
    unswap_dates: bool | None = Field(
        None,
        description="Swap day and month back wherever the day is 12 or less, to undo a spreadsheet's damage. "
        "Left out, that is done where the file proves it.",
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if the file leaves it open.")
    sheet: str | int | None = Field(None, description="The sheet of a workbook, by name or by position from 1.")
    where: dict[str, Wanted | tuple[Wanted, ...]] | None = Field(
        None, description="Keeps the rows with this value, or one of these values, in each named column."
    )


class SessionFile(TableFile):
    """A log of charging sessions."""

    arrival_column: TimeColumns | None = Field(None, description="When the car came: a column, or [date, time].")
    departure_column: TimeColumns | None = Field(None, description="When the car left: a column, or [date, time].")
    duration_column: Column | None = Field(None, description="The length of the stay, in place of a departure.")
    duration_unit: Literal["seconds", "minutes", "hours", "days"] | None = Field(
        None, description="The unit of a duration that is a plain number, if the file names none."
    )
    energy_column: Column | None = Field(None, description="The energy that the car took.")
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = Field(
        None, description="The unit of the energy, if the file names none."
    )
    stated_departure_column: TimeColumns | None = Field(None, description="The departure that the driver stated.")
    stated_energy_column: Column | None = Field(None, description="The energy that the driver asked for.")
    claimed_column: Column | None = Field(None, description="A column that is false where the driver stated nothing.")
    keep_duplicates: bool = Field(False, description="Count rows that are equal in every column as separate cars.")


class SeriesFile(TableFile):
    """What files with one value for each interval of time have in common."""

    # What messages call a value.
    noun: ClassVar[str] = "value"

    time_column: TimeColumns | None = Field(
        None, description="The time of each value: a column, or [date, time], or [date, number of the hour or period]."
    )
    stamps: Literal["start", "end"] | None = Field(
        None, description="Whether the time column gives the start or the end of each interval."
    )
    step_minutes: Whole | None = Field(
        None, gt=0, le=1440, description="How long each value lasts, if the file does not show it."
    )

    @property
    def holds(self) -> bool:
        """Whether each value lasts until the next one."""
        return False


class PriceFile(SeriesFile):
    """A series of electricity prices."""

    noun: ClassVar[str] = "price"

    column: Column | None = Field(None, description="The column of prices.")
    unit: Annotated[str, AfterValidator(checked_price_unit)] | None = Field(
        None, description="What a price is for, if the file names no unit: kWh, MWh, or ct/kWh for cents or pence."
    )
    gaps: Literal["leave", "hold"] = Field(
        "leave", description="With `hold`, each price lasts until the next one. Otherwise a gap has no price."
    )

    @property
    def holds(self) -> bool:
        """Whether each price lasts until the next one."""
        return self.gaps == "hold"


class PowerFile(SeriesFile):
    """A series of mean power, or of the energy in each interval."""

    column: Column | Annotated[tuple[Column, ...], Field(min_length=1)] | None = Field(
        None, description="The column of values, or a list of columns that are added up."
    )
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "J"] | None = Field(
        None, description="The unit, if the file names none: W, kW or MW for power; Wh, kWh, MWh or J for energy."
    )
    year: Whole | None = Field(
        None, ge=1990, lt=2100, description="The year whose weekdays a file without years follows."
    )
