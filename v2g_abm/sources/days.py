"""A source of cars and a source of prices, joined into numbered days."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from v2g_abm.errors import InputError
from v2g_abm.sources.base import Arrivals, CarSource, Frame, PriceSource, RealPrices
from v2g_abm.sources.cached_reading import read_cached
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.local_time import dates_between, generated_date, midnight, wall_clock
from v2g_abm.sources.logged_days import LoggedDays
from v2g_abm.sources.markov import Markov
from v2g_abm.sources.population import Commuters, Population
from v2g_abm.sources.power import Role
from v2g_abm.sources.price_history import PriceHistory
from v2g_abm.sources.readers.prices import load_prices
from v2g_abm.sources.readers.reading import Reading
from v2g_abm.sources.readers.sessions import load_sessions
from v2g_abm.sources.readers.settings import PriceFile, SessionFile
from v2g_abm.sources.site import Site
from v2g_abm.sources.time_of_use import RetailTariff
from v2g_abm.sources.urdb import Urdb
from v2g_abm.sources.windows import Clock, mean_prices
from v2g_abm.world.cars import TYPE, Cars, Reports, TrueTypes, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Forecast, price_path
from v2g_abm.world.streams import Purpose, Streams

SATURDAY = 5
ARRIVAL_MODEL_DAYS = 28


class Days:
    """Reads any files once, and holds all that it needs, so it can be sent to a machine that lacks them."""

    def __init__(self, cars: CarSource, prices: PriceSource, frame: Frame, site: Site) -> None:
        self.cars, self.prices, self.frame = cars, prices, frame
        self.readings: dict[str, Reading] = {}
        self.logged: LoggedDays | None = None
        self.history: PriceHistory | None = None
        # The dates of the prices, if the days come from a file.
        self.price_dates: list[datetime.date] | None = None
        log = read_cached(load_sessions, SessionFile, cars, "cars") if isinstance(cars, Log) else None
        if log:
            self.readings["Session log"] = log.reading
        if (
            isinstance(cars, Log)
            and log
            and not log.timezone
            and (log.table.arrival.dt.tz or isinstance(prices, Series))
        ):
            raise InputError(
                f"{cars.file}: days run from local midnight, and the log names no time zone. "
                "Set `cars.timezone`, such as America/Los_Angeles."
            )
        # The zone whose midnights start the days. Without one, no clock changes.
        self.timezone: str | None = log.timezone if log else None
        self.sheet = prices.rate_sheet(frame.resolution)
        if self.sheet.reading:
            self.readings["Tariff"] = self.sheet.reading
        if isinstance(prices, RetailTariff):
            if self.timezone and prices.timezone not in (None, self.timezone):
                raise InputError(f"The tariff follows the log's clock, in {self.timezone}. Remove `prices.timezone`.")
            self.timezone = self.timezone if log else prices.timezone
        if isinstance(prices, Series):
            series = read_cached(load_prices, PriceFile, prices, "prices", self.timezone)
            self.timezone = self.timezone or prices.timezone or str(series.table.start.dt.tz)
            self.history = PriceHistory.of(prices, frame.resolution, self.timezone, series.table)
            self.readings["Prices"] = series.reading
        if isinstance(cars, Log) and log:
            self.logged = LoggedDays(cars, frame, log.table, log.timezone or "UTC", self.history)
            self.readings["Days made from the log"] = self.logged.reading
            self.price_dates = [period.price_date for period in self.logged.periods]
        elif self.history:
            self.price_dates = self._fully_priced_dates(self.history)
        self.profiles = {role: block.read(role, self.timezone) for role, block in site.powers.items()}
        self.readings |= {role.title(): one.reading for role, one in self.profiles.items() if one.reading}

    @property
    def files(self) -> list[Path]:
        """The files that were read."""
        files = [source.file for source in (self.cars, self.prices) if isinstance(source, Log | Series | Urdb)]
        return files + [profile.block.file for profile in self.profiles.values() if profile.block.file]

    def drivers_streams(self, streams: Streams) -> Streams:
        """The chance that picks cars and their groups. Commuters keep those of their first day."""
        return streams._replace(day=0) if isinstance(self.cars, Commuters) else streams

    def date_of(self, day: int) -> datetime.date:
        """The date on which a day starts. Generated days without dates start on Monday 1 January."""
        if self.logged:
            return self.logged.periods[day].date
        if self.price_dates:
            return self.price_dates[day]
        return generated_date(day, self.prices.first_date if isinstance(self.prices, RetailTariff) else None)

    def dates_of(self, day: int) -> list[datetime.date]:
        """The dates that a day stands for: one, unless a log's are joined."""
        return self.logged.periods[day].dates if self.logged else [self.date_of(day)]

    def instants(self, day: int, slots: int) -> Ints:
        """When each of a day's slots starts, in UTC seconds."""
        start = midnight(self.date_of(day), self.timezone or "UTC")
        return start + 60 * self.frame.resolution.slot_minutes * np.arange(slots)

    def clock(self, instants: Ints) -> Clock:
        """Each minute of the slots that start at these instants, as the tariff sees it."""
        minutes = instants[:, None] + 60 * np.arange(self.frame.resolution.slot_minutes)
        walls = wall_clock(minutes.ravel(), self.timezone).reshape(minutes.shape)
        return Clock.of(walls, self.prices.holidays if isinstance(self.prices, RealPrices) else None)

    def day(self, streams: Streams) -> Day:
        """The day that these streams of chance belong to."""
        period = self.logged.periods[streams.day] if self.logged else None
        slots, date = period.slots if period else self.frame.slots or 0, None
        if self.history and self.price_dates:
            prices, forecast = self.history.day(date := self.price_dates[streams.day], slots)
        elif isinstance(self.prices, RetailTariff):
            resolution = self.frame.resolution
            per_kwh = mean_prices(self.sheet.energy, self.clock(self.instants(streams.day, slots)))
            prices, forecast = self.prices.known(per_kwh * resolution.unit_kwh, resolution)
            date = self.prices.first_date and self.date_of(streams.day)
        else:
            assert isinstance(self.prices, Markov)
            forecast = self.prices.forecast(self.frame.resolution, slots)
            prices = self.prices.draw(forecast, streams.stream(Purpose.PRICES))
        if self.sheet.fees or self.sheet.feed_in:
            prices, forecast = self._with_fees_and_feed_in(streams.day, prices, forecast)
        drivers = self.drivers_streams(streams)
        hardware = partial(drivers.stream, Purpose.HARDWARE)
        cars, types, statements = self._arrivals(streams.day, drivers.stream(Purpose.CARS), hardware)
        base = self.base(streams.day, slots)
        return Day(streams, cars, types, prices, forecast, period.date if period else date, statements, base=base)

    def powers(self, day: int, slots: int) -> dict[Role, Floats]:
        """The building's load and the solar output, where the site has them, in units for each slot of a day."""
        resolution, units = self.frame.resolution, {}
        for role, profile in self.profiles.items():
            kw = profile.mean_kw(self.date_of(day), slots, resolution.slot_minutes, len(self.dates_of(day)))
            units[role] = kw * resolution.units_per_slot(1)
        return units

    def base(self, day: int, slots: int) -> Floats:
        """The building's load less the solar output, in units for each slot of a day."""
        base = np.zeros(slots)
        for role, units in self.powers(day, slots).items():
            base += units if role == "load" else -units
        base.flags.writeable = False
        return base

    def sample_arrivals(self, day: int, rng: np.random.Generator) -> tuple[Cars, Reports]:
        """The arrival model, which never shows the day itself: a new draw, a recent like day of a log, or no cars."""
        cars, types = self.cars.blank_cars(0), TrueTypes(np.empty(0, TYPE))
        if isinstance(self.cars, Population):
            cars, types, _ = self._arrivals(day, rng, lambda: rng)
        elif self.logged and day > 0:
            periods, earlier = self.logged.periods, range(max(0, day - ARRIVAL_MODEL_DAYS), day)
            weekend = periods[day].date.weekday() >= SATURDAY
            alike = [other for other in earlier if (periods[other].date.weekday() >= SATURDAY) == weekend] or earlier
            cars, types, _ = self._arrivals(other := alike[rng.integers(len(alike))], rng, lambda: rng)
            if self.logged.log.by_month:
                cars, types = self.logged.on_weekdays_of(periods[day], periods[other], cars, types)
            cars, types = periods[day].fitted(cars, types)
        return cars, honest_reports(types)

    def _with_fees_and_feed_in(self, day: int, prices: Records, forecast: Forecast) -> tuple[Records, Forecast]:
        """Schedulers need `sell <= buy`, so they are told no more. The meter knows the real feed-in price."""
        clock = self.clock(self.instants(day, len(prices)))
        unit_kwh = self.frame.resolution.unit_kwh
        fees = mean_prices(self.sheet.fees, clock) * unit_kwh
        prices = price_path(prices["state"], prices["buy"] + fees, prices["sell"])
        forecast = replace(forecast, buy=forecast.buy + fees[:, None])
        if self.sheet.feed_in:
            feed_in = mean_prices(self.sheet.feed_in, clock) * unit_kwh
            prices["sell"] = np.minimum(prices["buy"], feed_in)
            forecast = replace(forecast, sell=np.minimum(forecast.buy, feed_in[:, None]))
        return prices, forecast

    def _arrivals(self, day: int, rng: np.random.Generator, hardware: Callable[[], np.random.Generator]) -> Arrivals:
        if self.logged:
            return self.logged.arrivals(self.logged.periods[day], rng, hardware)
        if isinstance(self.cars, Listed):
            return self.cars.arrivals(self.frame, hardware)
        assert isinstance(self.cars, Population)
        arrivals = self.cars.draw(self.frame, rng)
        self.cars.vary_hardware(arrivals.cars, hardware)
        return arrivals

    def _fully_priced_dates(self, history: PriceHistory) -> list[datetime.date]:
        slots, dates = self.frame.slots or 0, dates_between(history.first_usable_date, history.last_date)
        whole = [
            date for date in dates if not np.isnan(history.per_unit(midnight(date, history.timezone), slots)).any()
        ]
        if not whole:
            raise InputError(
                f"{history.series.file}: no date from {history.first_usable_date} on has prices for {slots} slots from "
                "midnight. Use a longer file, fewer `slots`, or `forecast: known`, which needs no days to train on."
            )
        facts = {
            "days": f"{len(whole):,}, from {whole[0]} to {whole[-1]} in {history.timezone}",
            "dates left out for missing prices": f"{len(dates) - len(whole):,}",
        }
        self.readings["Days made from the prices"] = Reading(facts, ())
        return whole
