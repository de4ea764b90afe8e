"""Days of a few of a config's own cars: to try a plug-in on, and to show where it fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from v2g_abm.base.parts import Part
from v2g_abm.config import Config
from v2g_abm.config.editing import Keys
from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.records import reports_made
from v2g_abm.sources.listed import ListedCar, listed_keys
from v2g_abm.sources.markov import Markov
from v2g_abm.world.cars import Car, Cars, Report, Reports, honest_reports, valid_pairs
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Ints, Records
from v2g_abm.world.stays import bookings

MOST_CARS = 5
_KEPT = {"seed", "slot_minutes", "unit_kwh", "costs", "shortfall_cost", "values", "site", "tariff"}


class SmallDay(NamedTuple):
    """Cars that plug in once, on arrival. They are numbered by their rows when the day is played."""

    mechanism: Mechanism
    context: Context
    cars: Records
    reports: Records
    left: Ints
    prices: Records

    @classmethod
    def honest(cls, mechanism: Mechanism, context: Context, day: Day) -> Self:
        """A whole day with honest drivers."""
        return cls(mechanism, context, day.cars, honest_reports(day.types), day.departures, day.prices)

    @classmethod
    def of(cls, ledger: Ledger, day: Day) -> Self:
        """A played day, with each car's last report."""
        whole = cls.honest(ledger.mechanism, ledger.context, day)
        stays = ledger.stays[ledger.rows[: len(day.cars), 1]]
        return whole._replace(reports=reports_made(stays, ledger.grid[stays["bid"]]))

    def played(self) -> Ledger:
        """The books at the day's end."""
        cars = Cars(self.cars.copy())
        cars["number"] = np.arange(len(cars))
        stays = bookings(cars, Reports(self.reports), self.left)
        hindsight = None if self.mechanism.scheduler.tags.online else Hindsight.of(cars, stays, self.prices)
        context = replace(self.context.for_other_cars(), hindsight=hindsight)
        return Ledger.played(self.mechanism, context, cars, stays, self.prices)

    def only(self, rows: Any) -> Self:
        """With these cars, of which some may come twice."""
        return self._replace(cars=self.cars[rows], reports=self.reports[rows], left=self.left[rows])

    def varied(self, rng: np.random.Generator, other_prices: bool) -> Self:
        """A few cars that meet, with any costs and values and some false reports, and if wanted on other prices."""
        slot = rng.choice(self.cars["arrival"])
        there = np.flatnonzero((self.cars["arrival"] <= slot) & (slot < self.left))
        few = self.only(np.sort(rng.choice(there, rng.integers(2, MOST_CARS + 1))))
        few.reports["cost"] = rng.choice(self.mechanism.costs.points, len(few.cars))
        if self.mechanism.values:
            few.reports["value"] = rng.choice(self.mechanism.value_points, len(few.cars))
        for row in np.flatnonzero(rng.random(len(few.cars)) < 0.5):
            departures, required = valid_pairs(Car._make(few.cars[row].item()))
            pair = rng.integers(len(departures))
            few.reports["departure"][row] = departures[pair]
            few.reports["required"][row] = required[pair]
        if not other_prices:
            return few
        forecast = self.context.forecast
        return few._replace(prices=forecast.prices(forecast.sample(rng, 0, int(rng.integers(forecast.states)))))

    def shrunk(self, focus: int, shows: Callable[[Self, int], Any]) -> tuple[Self, int]:
        """With as few cars as still show something about the car in focus; and that car's row."""
        others = [row for row in range(len(self.cars)) if row != focus]

        def with_others(kept: list[int]) -> tuple[Self, int]:
            rows = sorted([focus, *kept])
            return self.only(rows), rows.index(focus)

        size = len(others)
        while size:
            first = 0
            while first < len(others):
                fewer = others[:first] + others[first + size :]
                if shows(*with_others(fewer)):
                    others = fewer
                else:
                    first += size
            size //= 2
        return with_others(others)

    def as_config(self, config: Config) -> Keys:
        """The keys of a day of these cars. Prices are written out only if they come from a Markov chain."""
        keys: Keys = {"days": 1, "slots": len(self.prices)}
        keys |= config.model_dump(mode="json", include=_KEPT, exclude_defaults=True)
        keys["mechanism"] = {"scheduler": as_given(self.mechanism.scheduler)}
        keys["mechanism"]["payment"] = as_given(self.mechanism.payment)
        keys["prices"] = as_given(config.prices)
        if isinstance(config.prices, Markov):
            keys["prices"]["path"] = self.prices["state"].tolist()
        ageing = config.cars.model_dump(mode="json", include={"ageing"}, exclude_defaults=True)
        return keys | {"cars": {"kind": "list", **ageing, "items": list(map(self._item, range(len(self.cars))))}}

    def _item(self, row: int) -> Keys:
        car = Car._make(self.cars[row].item())
        report = Report.of(self.reports[row])
        left = int(self.left[row])
        required = min(report.required, car.most_charge(left))
        fields = car._asdict() | listed_keys(report._replace(departure=left, required=required), self.mechanism.values)
        item = {name: fields[name] for name in ListedCar.model_fields if name in fields}
        item = {name: value for name, value in item.items() if value != 1 or "efficiency" not in name}
        if (report.departure, report.required) != (left, required):
            item["report"] = {"departure": report.departure, "required": report.required}
        return item


def as_given(part: Part) -> Keys:
    """The keys of a part that were set. A default may since have been used to keep state."""
    return {"kind": part.reference()} | part.model_dump(mode="json", by_alias=True, exclude_unset=True)
