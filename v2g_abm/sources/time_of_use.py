"""A tariff whose price depends on the month, the weekday and the time of day."""

import datetime
from typing import ClassVar, Self

from pydantic import Field

from v2g_abm.base.schema import Number
from v2g_abm.readers.settings import Zone
from v2g_abm.sources.base import Frame, RealPrices
from v2g_abm.sources.rate_sheet import RateSheet, priced
from v2g_abm.sources.windows import Periods
from v2g_abm.world.resolution import Resolution


class RetailTariff(RealPrices):
    """Prices that follow the calendar and the clock. Schedulers know all of them ahead."""

    sell_ratio: Number = Field(0.0, ge=0, le=1, description="The share of the price that the grid pays for energy.")
    first_date: datetime.date | None = Field(
        None,
        ge=datetime.date(1970, 1, 1),
        le=datetime.date(2200, 1, 1),
        description="The date of the first generated day. Left out, it is Monday 1 January.",
    )
    timezone: Zone | None = Field(
        None, description="The zone whose clock changes generated days follow. A log's days follow the log's."
    )

    def resolved(self, frame: Frame) -> Self:
        """This tariff, or a ValueError if a date is given beside a log's."""
        if self.first_date and frame.slots is None:
            raise ValueError("a session log has its own dates; remove first_date, or set cars.first_date")
        return super().resolved(frame)

    @property
    def states(self) -> int:
        """One, as the prices are known."""
        return 1


class TimeOfUse(RetailTariff):
    """A tariff by month, weekday and time of day. Schedulers know all of it ahead."""

    kind: ClassVar[str] = "time_of_use"

    periods: Periods = Field(description="The first that fits applies, and the last must fit everything.")

    def resolved(self, frame: Frame) -> Self:
        """This tariff, or a ValueError if some time has no price."""
        always = [period.fits_everything for period in self.periods]
        if not always[-1]:
            raise ValueError("the last period must fit everything; end the periods with one such as {per_kwh: 0.06}")
        if any(always[:-1]):
            raise ValueError(f"periods[{always.index(True)}] fits everything, so later ones never apply; put it last")
        return super().resolved(frame)

    def rate_sheet(self, resolution: Resolution) -> RateSheet:
        """The periods, with any fees and feed-in price."""
        # The last period must be there, even if the others leave it no time.
        *timed, rest = self.periods
        energy = (*priced(timed, "prices.periods"), (rest, rest.per_kwh))
        return super().rate_sheet(resolution)._replace(energy=energy)
