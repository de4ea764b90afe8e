"""Forecasts of the base, of arrivals and of prices, from what has been seen so far.

A coming date is expected to go like the latest whole dates of its kind, working day or weekend.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.schedulers.planners.fleet import Stays, stay_row
from v2g_abm.world.cars import Car, Cars, Reports
from v2g_abm.world.numbers import Floats
from v2g_abm.world.prices import Forecast, Price

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7
# 1 January 1970 was a Thursday.
FIRST_WEEKDAY = 3
SATURDAY = 5

# A forecast is the mean of up to so many like dates, of the last three weeks, or of so many draws of generated cars.
LIKE_DATES = 5
MEMORY = 3 * WEEK
# If the load or the solar output is now off its usual course, half of that share is expected after so many hours.
HALF_LIFE = 24.0
# Values below this share of the usual peak, as at dawn, say little about the hours to come.
FAINT = 0.05
# A few like dates can agree by chance, so a single slot is taken to vary by at least this share of its value.
LEAST_SCATTER = 0.1


class Expected(NamedTuple):
    """What is expected of some slots, which are counted from the first of them."""

    base: Floats
    # The standard deviation of the base among the like dates, less what the present slot tells of it.
    spread: Floats
    # The same for a single later slot, of which the present one may tell nothing.
    scatter: Floats


class ExpectedCars(NamedTuple):
    """The cars of `samples` equally likely futures, as rows of `Stays`, and the future that each belongs to."""

    rows: Floats
    sample: Floats
    share: Floats


class Outlook:
    """Reads recorded load and solar output only up to the slot that it is asked about."""

    def __init__(self, context: Context) -> None:
        earlier = context.earlier()
        self._back = earlier.slots
        self._powers = earlier.powers
        self._typed = earlier.typed
        self._per_hour = 1 / context.resolution.slot_hours
        # The hour of the wall clock in which each of the day's slots starts.
        self.hours = earlier.clock[earlier.slots :] // HOUR
        dates, firsts = np.unique(earlier.clock // DAY, return_index=True)
        self._starts = np.append(firsts, len(earlier.clock)) - earlier.slots
        self._is_weekend = (dates + FIRST_WEEKDAY) % WEEK >= SATURDAY
        self._seen = _rows(earlier.cars, earlier.reports)
        self._drawn: list[Floats] = []
        if not earlier.is_log:
            rng = context.rng(0)
            self._drawn = [_rows(*context.sample_arrivals(rng)) for _ in range(LIKE_DATES)]
        self._today = -1
        self._usual: dict[tuple[str, int], tuple[Floats, Floats]] = {}
        self._like_cars: dict[int, ExpectedCars] = {}

    @property
    def knows_the_base(self) -> bool:
        """Whether any load and solar output are given as schedules."""
        return self._typed.issuperset(self._powers)

    def date(self, slot: int) -> int:
        """How many whole dates of history lie before this slot."""
        return int(np.searchsorted(self._starts, slot, "right")) - 1

    def midnight(self, date: int) -> int:
        """The slot at which a date starts, or else the day's end."""
        return int(self._starts[min(date, len(self._starts) - 1)])

    def note(self, rows: Sequence[tuple[float, ...]]) -> None:
        """Remembers cars that are seen for the first time."""
        self._seen = np.concatenate([self._seen, rows])

    def base(self, now: int, stop: int) -> Expected:
        """The load less the solar output from this slot, which is measured, until `stop`."""
        self._turn_to(now)
        first = now - self.midnight(self._today)
        base = np.zeros(stop - now)
        variance = np.zeros(stop - now)
        slot_variance = np.zeros(stop - now)
        hours = self.hours[now:stop] - self.hours[now]
        lasting = 0.5 ** (hours / HALF_LIFE)
        for role, sign, values in self._roles():
            if role in self._typed:
                base += sign * values[self._back + now : self._back + stop]
                continue
            measured = values[self._back + now]
            if self._today == 0:
                base += sign * measured
                slot_variance += (LEAST_SCATTER * measured) ** 2
                continue
            courses = np.hstack([self._usual_course(role, date) for date in self._dates(now, stop)])
            usual, varies = courses[:, first : first + stop - now]
            size = np.abs(usual) + (FAINT * np.abs(self._usual_course(role, self._today)[0]).max() or 1.0)
            base += sign * (usual + (measured - usual[0]) * lasting * size / size[0])
            variance += varies * (1 - lasting**2)
            slot_variance += np.maximum(varies, (LEAST_SCATTER * usual) ** 2)
        slot_variance[0] = 0
        return Expected(base, np.sqrt(variance), np.sqrt(slot_variance))

    def arrivals(self, now: int, stop: int) -> ExpectedCars:
        """The cars that may plug in after this slot and before `stop`."""
        self._turn_to(now)
        if any(map(len, self._drawn)):
            every = _as_expected(self._drawn)
        else:
            every = ExpectedCars(*map(np.concatenate, zip(*map(self._usual_cars, self._dates(now, stop)), strict=True)))
        coming = (now < every.rows[:, 0]) & (every.rows[:, 0] < stop)
        return ExpectedCars(*(column[coming] for column in every))

    def last_week_again(self, now: int, stop: int) -> tuple[Floats, ExpectedCars]:
        """The base and the cars from now until `stop`, if each date went just as its weekday last did."""
        today = self.date(now)
        first = now - self.midnight(today)
        models = {date: date - WEEK if date >= WEEK else self._like(today, date)[0] for date in self._dates(now, stop)}
        base = np.zeros(stop - now)
        for role, sign, values in self._roles():
            if role in self._typed:
                base += sign * values[self._back + now : self._back + stop]
            else:
                course = np.concatenate([self._course(role, *pair) for pair in models.items()])
                base += sign * course[first : first + stop - now]
        rows = np.concatenate([self._cars(*pair) for pair in models.items()])
        return base, _as_expected([rows[(now <= rows[:, 0]) & (rows[:, 0] < stop)]])

    def imports_a_date(self, now: int) -> float:
        """About what the site imports on a date: the mean of the last week, or else what is expected of today."""
        today = self.date(now)
        first = self.midnight(max(0, today - WEEK))
        if today == 0:
            base = self.base(now, self.midnight(1)).base
        else:
            slots = slice(self._back + first, self._back + self.midnight(today))
            base = sum((sign * values[slots] for _, sign, values in self._roles()), np.zeros(1))
        if any(map(len, self._drawn)):
            cars = _energy(np.concatenate(self._drawn)) / len(self._drawn)
        else:
            arrivals = self._seen[:, 0]
            recent = self._seen[(first <= arrivals) & (arrivals < self.midnight(max(1, today)))]
            cars = _energy(recent) / min(max(1, today), WEEK)
        per_date = 24 * self._per_hour
        return float(max(base.clip(0).mean() * per_date, base.mean() * per_date + cars))

    def _roles(self) -> Iterator[tuple[str, int, Floats]]:
        return ((role, -1 if role == "solar" else 1, values) for role, values in self._powers.items())

    def _turn_to(self, now: int) -> None:
        if self.date(now) != self._today:
            self._today = self.date(now)
            self._usual.clear()
            self._like_cars.clear()

    def _dates(self, first: int, stop: int) -> range:
        return range(self.date(first), self.date(stop - 1) + 1)

    def _like(self, today: int, date: int, any_kind: bool = False) -> list[int]:
        """The dates before today that stand for this one, latest first."""
        known = range(today - 1, max(0, today - MEMORY) - 1, -1)
        alike = [other for other in known if any_kind or self._is_weekend[other] == self._is_weekend[date]]
        return (alike or list(known))[:LIKE_DATES]

    def _course(self, role: str, date: int, model: int) -> Floats:
        """An earlier date's values, laid over a later one. People follow summer time, and the sun does not."""
        by_the_sun = round((date - model) * 24 * self._per_hour)
        lag = by_the_sun if role == "solar" else self.midnight(date) - self.midnight(model)
        slots = np.arange(self.midnight(date), self.midnight(date + 1)) - lag
        return self._powers[role][self._back + slots.clip(self.midnight(model), self.midnight(model + 1) - 1)]

    def _cars(self, date: int, model: int) -> Floats:
        """An earlier date's cars, moved to a later one."""
        arrivals = self._seen[:, 0]
        rows = self._seen[(self.midnight(model) <= arrivals) & (arrivals < self.midnight(model + 1))]
        rows[:, :2] += self.midnight(date) - self.midnight(model)
        return rows

    def _usual_course(self, role: str, date: int) -> tuple[Floats, Floats]:
        """The mean and the variance over the like dates."""
        if (role, date) not in self._usual:
            models = self._like(self._today, date, any_kind=role == "solar")
            courses = np.array([self._course(role, date, model) for model in models])
            self._usual[role, date] = courses.mean(axis=0), courses.var(axis=0)
        return self._usual[role, date]

    def _usual_cars(self, date: int) -> ExpectedCars:
        if date not in self._like_cars:
            samples = [self._cars(date, model) for model in self._like(self._today, date)]
            self._like_cars[date] = _as_expected(samples or [self._seen[:0]])
        return self._like_cars[date]


def expected_prices(forecast: Forecast, now: int, stop: int, price: Price) -> tuple[Floats, Floats]:
    """The buy and the sell price of each slot, given the present one. A slot without a price counts as the dearest."""
    chances = np.zeros((stop - now, forecast.states))
    chances[:, price.state] = 1
    if forecast.states > 1:
        for ahead, moves in enumerate(forecast.moves[now : stop - 1]):
            chances[ahead + 1] = chances[ahead] @ moves
    buy = (chances * forecast.buy[now:stop]).sum(axis=1)
    sell = (chances * forecast.sell[now:stop]).sum(axis=1)
    buy[0] = price.buy
    sell[0] = price.sell
    gaps = np.isnan(buy)
    return np.where(gaps, buy[~gaps].max(), buy), np.where(gaps, sell[~gaps].min(), sell)


def _rows(cars: Cars, reports: Reports) -> Floats:
    told = reports[["departure", "required", "cost"]].tolist()
    rows = [stay_row(Car._make(car), *report) for car, report in zip(cars.tolist(), told, strict=True)]
    return np.array(Stays.of(rows)).T


def _energy(rows: Floats) -> float:
    """What these cars need from the grid."""
    stays = Stays.of(rows)
    return float(((stays.most - stays.soc) * stays.energy_in).sum())


def _as_expected(samples: list[Floats]) -> ExpectedCars:
    sample = np.repeat(np.arange(len(samples), dtype=float), list(map(len, samples)))
    return ExpectedCars(np.concatenate(samples), sample, np.full(len(sample), 1 / len(samples)))
