"""A source of cars and a source of prices, joined into numbered days."""

import datetime
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.readers.kinds.prices import load_prices
from v2g_abm.readers.kinds.sessions import load_sessions
from v2g_abm.readers.reading import Reading
from v2g_abm.readers.settings import PriceFile, SessionFile
from v2g_abm.sources.base import Arrivals, CarSource, Frame, PriceSource, RealPrices
from v2g_abm.sources.cached_reading import read_cached
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.local_time import CALENDAR_DAYS, dates_between, generated_date, midnight, wall_clock
from v2g_abm.sources.log_sessions import chosen_sessions
from v2g_abm.sources.logged_days import LoggedDays
from v2g_abm.sources.markov import Markov, long_path
from v2g_abm.sources.population import Commuters, Population
from v2g_abm.sources.power import Role
from v2g_abm.sources.price_history import PriceHistory
from v2g_abm.sources.site import Site
from v2g_abm.sources.site_powers import along_timeline
from v2g_abm.sources.time_of_use import RetailTariff
from v2g_abm.sources.timeline import Period
from v2g_abm.sources.urdb import Urdb
from v2g_abm.sources.windows import TariffClock, mean_prices
from v2g_abm.world.cars import TYPE, Car, Cars, Reports, Statement, TrueTypes, honest_reports
from v2g_abm.world.day import Day, LogWindow
from v2g_abm.world.departures import DepartureNoise
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Forecast, price_path
from v2g_abm.world.streams import Dating, Purpose, Streams


class Days:
    """Reads any files once, and holds all that it needs, so it can be sent to a machine that lacks them."""

    def __init__(self, cars: CarSource, prices: PriceSource, frame: Frame, site: Site, days: int | None) -> None:
        self.cars = cars
        self.prices = prices
        self.frame = frame
        self.readings: dict[str, Reading] = {}
        self.logged: LoggedDays | None = None
        self.history: PriceHistory | None = None
        # If the days come from a file, the date of the prices in each one's slot 0.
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
            longest = cars.max_stay_hours if isinstance(cars, Log) else 0
            self.history = PriceHistory.of(prices, frame.resolution, self.timezone, series.table, longest)
            self.readings["Prices"] = series.reading
        if isinstance(cars, Log) and log:
            zone = log.timezone or "UTC"
            chosen = chosen_sessions(cars, log.table, zone)
            self.logged = LoggedDays(cars, frame, chosen, zone, self.history)
            if days and days < len(self.logged.periods):
                # The timeline ends there, or what its last cars put off until the next day would never be billed.
                chosen = chosen.before(self.logged.periods[days].date, zone)
                self.logged = LoggedDays(cars, frame, chosen, zone, self.history)
            self.readings["Days made from the log"] = self.logged.reading
            timeline = self.logged.timeline
            dates = [timeline.dates[timeline.date_at(period.window.start)] for period in self.logged.periods]
            self.price_dates = list(map(self.history.paired, dates)) if self.history else dates
        elif self.history:
            self.price_dates = self._fully_priced_dates(self.history)
        self.profiles = {role: block.read(role, self.timezone) for role, block in site.powers.items()}
        self.readings |= {role.title(): one.reading for role, one in self.profiles.items() if one.reading}
        self._powers = {role: along_timeline(one, self.logged) for role, one in self.profiles.items() if self.logged}

    @property
    def files(self) -> list[Path]:
        """The files that were read."""
        files = [source.file for source in (self.cars, self.prices) if isinstance(source, Log | Series | Urdb)]
        return files + [profile.block.file for profile in self.profiles.values() if profile.block.file]

    def departure_noise(self) -> DepartureNoise:
        """How far from their expectation drivers may leave."""
        if isinstance(self.cars.departure_noise, int):
            return DepartureNoise.up_to(self.cars.departure_noise)
        assert self.logged
        return self.logged.stated_noise()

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
        """When each of so many slots starts, from a day's first own one on, in UTC seconds."""
        if self.logged:
            opening = self.logged.periods[day].slots.start
            return self.logged.timeline.instants(range(opening, opening + slots))
        start = midnight(self.date_of(day), self.timezone or "UTC")
        return start + 60 * self.frame.resolution.slot_minutes * np.arange(slots)

    def slots_until(self, day: int, date: datetime.date) -> int:
        """How many slots, from a day's first own one on, start before a date does."""
        seconds = midnight(date, self.timezone or "UTC") - self.instants(day, 1)[0]
        return math.ceil(seconds / 60 / self.frame.resolution.slot_minutes)

    def own_slots(self, day: int) -> int:
        """The slots in which a day pays for the base. Those after a generated day's date are the next day's too."""
        if self.logged:
            return len(self.logged.periods[day].slots)
        return self.slots_until(day, self.date_of(day) + datetime.timedelta(1))

    def clock(self, instants: Ints) -> TariffClock:
        """Each minute of the slots that start at these instants, as the tariff sees it."""
        minutes = instants[:, None] + 60 * np.arange(self.frame.resolution.slot_minutes)
        walls = wall_clock(minutes.ravel(), self.timezone).reshape(minutes.shape)
        return TariffClock.of(walls, self.prices.holidays if isinstance(self.prices, RealPrices) else None)

    def day(self, streams: Streams) -> Day:
        """The day that these streams of chance belong to."""
        if self.logged:
            return self.window(self.logged.periods[streams.day], streams)
        slots = self.frame.slots or 0
        date = None
        if self.history and self.price_dates:
            date = self.price_dates[streams.day]
            prices, forecast = self.history.day(date, slots)
        elif isinstance(self.prices, RetailTariff):
            prices, forecast = self._retail_prices(self.instants(streams.day, slots))
            date = self.prices.first_date and self.date_of(streams.day)
        else:
            assert isinstance(self.prices, Markov)
            forecast = self.prices.forecast(self.frame.resolution, slots)
            prices = self.prices.draw(forecast, streams.stream(Purpose.PRICES))
        if self.sheet.fees or self.sheet.feed_in:
            prices, forecast = self._with_fees_and_feed_in(self.instants(streams.day, slots), prices, forecast)
        drivers = self.drivers_streams(streams)
        hardware = partial(drivers.stream, Purpose.HARDWARE)
        values = partial(drivers.stream, Purpose.VALUES)
        cars, types, statements = self._arrivals(drivers.stream(Purpose.CARS), hardware, values)
        base = _base(self.powers_of_a_date(streams.day, slots), slots)
        real = self._real_departures(cars, types, streams) if self.cars.departure_noise else None
        return Day(streams, cars, types, prices, forecast, date, statements, base=base, real_departures=real)

    def window(self, period: Period, streams: Streams) -> Day:
        """A day of a log. Its cars, prices and base are the same in every window that holds them."""
        assert self.logged
        logged = self.logged
        timeline = logged.timeline
        slots = period.window
        sessions = period.window_sessions
        instants = timeline.instants(slots)
        if self.history and logged.per_unit is not None:
            prices, forecast = self.history.window(instants, logged.per_unit[slots.start : slots.stop])
        elif isinstance(self.prices, RetailTariff):
            prices, forecast = self._retail_prices(instants)
        else:
            assert isinstance(self.prices, Markov)
            states = long_path(self.prices, self.frame.resolution, streams._replace(day=0), logged.reach)
            forecast = self.prices.forecast(self.frame.resolution, len(slots))
            prices = forecast.prices(states[slots.start : slots.stop])
        if self.sheet.fees or self.sheet.feed_in:
            prices, forecast = self._with_fees_and_feed_in(instants, prices, forecast)
        cars, types, statements = logged.arrivals(sessions, streams, slots.start)
        first_date = timeline.date_at(slots.start)
        midnights = timeline.edges[first_date : timeline.date_at(slots.stop) + 1] - slots.start
        keys = logged.sessions[["date", "place"]][sessions.start : sessions.stop]
        streams = streams._replace(dating=Dating(first_date, tuple(midnights.tolist()), tuple(keys.tolist())))
        own = _counted_from(period.slots, slots.start), _counted_from(period.sessions, sessions.start)
        window = LogWindow(slots.start, sessions.start, *own)
        base = _base({role: units[slots.start : slots.stop] for role, units in self._powers.items()}, len(slots))
        day = Day(streams, cars, types, prices, forecast, period.date, statements, base=base, window=window)
        if self.cars.departure_noise:
            return replace(day, types=_expecting(statements, cars, types), real_departures=types["departure"])
        return day

    def powers(self, day: Day, before: int = 0) -> dict[Role, Floats]:
        """The load and the solar output, where the site has them, in a day's slots and in so many of a log's before."""
        if not day.window:
            return self.powers_of_a_date(day.streams.day, day.slots)
        first = day.window.first_slot
        return {role: units[first - before : first + day.slots] for role, units in self._powers.items()}

    def check_powers(self, days: int) -> None:
        """Refuse now a file of load or solar output that one of so many days would. A log's were checked when read."""
        recorded = [profile.recorded for profile in self.profiles.values() if profile.recorded]
        if self.logged or not recorded:
            return
        own_years = {year for one in recorded for year in range(one.span[0].year, one.span[1].year + 1)}
        unlike: dict[object, int] = {}
        for day in range(min(days, CALENDAR_DAYS)):
            date = self.date_of(day)
            # In other years a date takes the file's by its time of year and its weekday.
            unlike.setdefault(date if date.year in own_years else (date.month, date.day, date.weekday()), day)
        for day in unlike.values():
            self.powers_of_a_date(day, self.frame.slots or 0)

    def draws(self, day: Day, purpose: Purpose) -> Floats:
        """A uniform draw for each car that comes, whether or not it gets a bay."""
        came = len(day.crowd.arrivals if day.crowd else day.cars)
        if self.logged and day.window:
            return self.logged.draws(range(day.window.first_comer, day.window.first_comer + came), day.streams, purpose)
        return self.drivers_streams(day.streams).stream(purpose).random(came)

    def sample_arrivals(self, day: Day, rng: np.random.Generator, slot: int | None = None) -> tuple[Cars, Reports]:
        """The arrival model, which never shows the day itself: a new draw, recent like dates of a log, or no cars."""
        cars = self.cars.blank_cars(0)
        types = TrueTypes(np.empty(0, TYPE))
        if isinstance(self.cars, Population):
            cars, types, _ = self._arrivals(rng, lambda: rng, lambda: rng)
        elif self.logged and day.window:
            window = range(day.window.first_slot, day.window.first_slot + day.slots)
            now = window.start + (day.own_slots.start if slot is None else slot)
            near = window if slot is None else range(max(0, now - self.logged.longest), now + self.logged.longest)
            cars, types = self.logged.sample(window, now, near, rng)
        return cars, honest_reports(types)

    def _real_departures(self, cars: Cars, types: TrueTypes, streams: Streams) -> Ints:
        """Even commuters err anew each day."""
        draws = streams.stream(Purpose.DEPARTURES).random(len(cars))
        real = self.departure_noise().drawn(cars, types["departure"], draws)
        for number, item in enumerate(self.cars.items if isinstance(self.cars, Listed) else ()):
            real[number] = item.real_departure or real[number]
        return real

    def _retail_prices(self, instants: Ints) -> tuple[Records, Forecast]:
        assert isinstance(self.prices, RetailTariff)
        per_kwh = mean_prices(self.sheet.energy, self.clock(instants))
        return self.prices.known(per_kwh * self.frame.resolution.unit_kwh, self.frame.resolution)

    def powers_of_a_date(self, day: int, slots: int) -> dict[Role, Floats]:
        """The load and the solar output in so many slots of a generated day."""
        resolution = self.frame.resolution
        return {
            role: profile.mean_kw(self.date_of(day), slots, resolution.slot_minutes) * resolution.units_per_slot(1)
            for role, profile in self.profiles.items()
        }

    def _with_fees_and_feed_in(self, instants: Ints, prices: Records, forecast: Forecast) -> tuple[Records, Forecast]:
        """Schedulers need `sell <= buy`, so they are told no more. The meter knows the real feed-in price."""
        clock = self.clock(instants)
        unit_kwh = self.frame.resolution.unit_kwh
        fees = mean_prices(self.sheet.fees, clock) * unit_kwh
        prices = price_path(prices["state"], prices["buy"] + fees, prices["sell"])
        forecast = replace(forecast, buy=forecast.buy + fees[:, None])
        if self.sheet.feed_in:
            feed_in = mean_prices(self.sheet.feed_in, clock) * unit_kwh
            prices["sell"] = np.minimum(prices["buy"], feed_in)
            forecast = replace(forecast, sell=np.minimum(forecast.buy, feed_in[:, None]))
        return prices, forecast

    def _arrivals(
        self,
        rng: np.random.Generator,
        hardware: Callable[[], np.random.Generator],
        values: Callable[[], np.random.Generator],
    ) -> Arrivals:
        if isinstance(self.cars, Listed):
            return self.cars.arrivals(self.frame, hardware, values)
        assert isinstance(self.cars, Population)
        arrivals = self.cars.draw(self.frame, rng, values)
        self.cars.vary_hardware(arrivals.cars, hardware)
        return arrivals

    def _fully_priced_dates(self, history: PriceHistory) -> list[datetime.date]:
        slots = self.frame.slots or 0
        dates = dates_between(history.first_usable_date, history.last_date)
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


def _expecting(statements: dict[int, Statement], cars: Cars, types: TrueTypes) -> TrueTypes:
    """The types of drivers who expect to leave when they said, or once they can have their charge if that is later."""
    expecting = TrueTypes(types.copy())
    for number, statement in statements.items():
        if statement.departure is not None:
            car = Car._make(cars.item(number))
            earliest = car.earliest_departure(int(types["required"][number]))
            expecting["departure"][number] = min(max(statement.departure, earliest), car.latest_departure)
    return expecting


def _base(powers: dict[Role, Floats], slots: int) -> Floats:
    """The building's load less the solar output."""
    base = np.zeros(slots)
    for role, units in powers.items():
        base += units if role == "load" else -units
    base.flags.writeable = False
    return base


def _counted_from(numbers: range, first: int) -> range:
    return range(numbers.start - first, numbers.stop - first)
