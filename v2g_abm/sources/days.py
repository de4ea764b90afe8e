"""A source of cars and a source of prices, joined into numbered days."""

import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from v2g_abm.errors import InputError
from v2g_abm.sources.base import Arrivals, CarSource, Frame, PriceSource
from v2g_abm.sources.cached_reading import read_cached
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.local_time import dates_between, generated_date, midnight, minutes_from_midnight, wall_clock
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
from v2g_abm.sources.time_of_use import TimeOfUse
from v2g_abm.world.cars import TYPE, Cars, Reports, TrueTypes, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats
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
        if isinstance(prices, TimeOfUse):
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
        files = [source.file for source in (self.cars, self.prices) if isinstance(source, Log | Series)]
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
        return generated_date(day, self.prices.first_date if isinstance(self.prices, TimeOfUse) else None)

    def dates_of(self, day: int) -> list[datetime.date]:
        """The dates that a day stands for: one, unless a log's are joined."""
        return self.logged.periods[day].dates if self.logged else [self.date_of(day)]

    def day(self, streams: Streams) -> Day:
        """The day that these streams of chance belong to."""
        period = self.logged.periods[streams.day] if self.logged else None
        slots, date = period.slots if period else self.frame.slots or 0, None
        if self.history and self.price_dates:
            prices, forecast = self.history.day(date := self.price_dates[streams.day], slots)
        elif isinstance(self.prices, TimeOfUse):
            resolution = self.frame.resolution
            minutes = minutes_from_midnight(self.date_of(streams.day), self.timezone, slots * resolution.slot_minutes)
            per_kwh = self.prices.per_kwh(wall_clock(minutes, self.timezone).reshape(slots, -1))
            prices, forecast = self.prices.known(per_kwh * resolution.unit_kwh, resolution)
            date = self.prices.first_date and self.date_of(streams.day)
        else:
            assert isinstance(self.prices, Markov)
            forecast = self.prices.forecast(self.frame.resolution, slots)
            prices = self.prices.draw(forecast, streams.stream(Purpose.PRICES))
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
