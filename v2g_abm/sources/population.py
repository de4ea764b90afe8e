"""The paper's population: Poisson arrivals that peak in the morning, with uniform stays, batteries and costs."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from v2g_abm.base import limits
from v2g_abm.base.schema import Number, Whole
from v2g_abm.sources.base import (
    AS_PAIR,
    IN_ORDER,
    PAPER_WEAR,
    Amount,
    AmountRange,
    Arrivals,
    CarSource,
    Extent,
    Frame,
    within,
)
from v2g_abm.world.cars import TYPE, TrueTypes, most_charge
from v2g_abm.world.numbers import Floats, Ints, nearest
from v2g_abm.world.resolution import PAPER_UNIT_KWH

HOURLY_PROFILE = (1, 1, 1, 1, 1, 2, 5, 12, 20, 14, 8, 5, 5, 5, 4, 3, 3, 2, 2, 1, 1, 1, 1, 1)
PAPER_STAY_HOURS = 16
PAPER_BATTERY_UNITS = (1, 8)
PAPER_CHARGER_KW = 3.0

Charge = Annotated[Whole, Field(ge=0, le=limits.BATTERY_UNITS)]


class Population(CarSource):
    """Cars drawn at random, as in the paper's experiments."""

    max_stay: Whole | None = Field(None, ge=1, le=limits.SLOTS, description="The longest stay: 16 hours' worth.")
    profile: tuple[Amount, ...] | None = Field(
        None, description="The weight of each slot's arrivals, or of each of 24 hours. By default they peak at 8:00."
    )
    battery: Annotated[tuple[Charge, Charge], AS_PAIR, IN_ORDER] | None = Field(
        None, description="Two draws from this range give `soc` (the smaller) and `soc_max`: 3 to 24 kWh's worth."
    )
    wear: AmountRange | None = Field(
        None, description="The work of discharging a unit: a number, or a range. 0.01 to 0.03 for 3 kWh."
    )
    soc_min: Charge = Field(0, description="The lowest charge that a battery may have.")
    max_charge: Annotated[Charge, Field(ge=1)] | None = Field(None, description="Units in, a slot: 3 kW's worth.")
    max_discharge: Charge | None = Field(None, description="Units out, a slot: 3 kW's worth.")

    def resolved(self, frame: Frame) -> Self:
        """A copy with the defaults worked out for these units and slots."""
        resolution = frame.resolution
        slots = frame.slots or 0
        filled = self.with_defaults(
            max_stay=lambda: resolution.slots(PAPER_STAY_HOURS),
            battery=lambda: tuple(
                max(1, nearest(n * PAPER_UNIT_KWH / resolution.unit_kwh)) for n in PAPER_BATTERY_UNITS
            ),
            wear=lambda: tuple(map(resolution.from_paper_unit, PAPER_WEAR)),
            max_charge=lambda: resolution.charger(PAPER_CHARGER_KW),
            max_discharge=lambda: resolution.charger(PAPER_CHARGER_KW),
        )
        profile = self.profile
        if profile is None or len(profile) == len(HOURLY_PROFILE) != slots:
            profile = _by_slot(profile or HOURLY_PROFILE, slots, resolution.slot_hours)
        if len(profile) != slots:
            raise ValueError(f"profile has {len(profile)} weights for {slots} slots; give one for each, or 24 by hour")
        if sum(profile) == 0:
            raise ValueError("profile has no weight in any of the day's slots; raise one above 0")
        lowest, highest = filled.battery or (0, 0)
        if self.soc_min > lowest:
            raise ValueError(f"soc_min ({self.soc_min}) is above the lowest charge in battery ({lowest}); lower it")
        if highest > limits.BATTERY_UNITS:
            raise ValueError(f"batteries would hold over {limits.BATTERY_UNITS:,} units; raise unit_kwh")
        return filled.model_copy(update={"profile": profile})

    def extent(self, frame: Frame) -> Extent:
        """How large a day can get."""
        assert self.battery and self.max_stay and frame.slots
        slots = frame.slots
        return Extent(self.expected_cars, slots, min(self.max_stay, slots), self.battery[1] + 1, slots)

    @property
    def expected_cars(self) -> float:
        """The mean number of cars in a day."""
        raise NotImplementedError

    def count_arrivals(self, shares: Floats, rng: np.random.Generator) -> Ints:
        """How many cars arrive in each slot."""
        raise NotImplementedError

    def draw(self, frame: Frame, rng: np.random.Generator, values_rng: Callable[[], np.random.Generator]) -> Arrivals:
        """One day's cars and their true types."""
        assert self.profile and self.battery and self.wear and self.max_stay and frame.slots
        arrival = np.arange(frame.slots).repeat(self.count_arrivals(_shares(self.profile), rng))
        stay, one, other, need, wear, cost = rng.random((6, len(arrival)))
        one, other = (_whole(draws, *self.battery) for draws in (one, other))
        cars = self.blank_cars(len(arrival))
        types = np.empty(len(arrival), TYPE)
        cars["arrival"] = arrival
        cars["latest_departure"] = frame.slots
        cars["wear"] = within(self.wear, wear)
        cars["soc"] = np.minimum(one, other)
        cars["soc_min"] = self.soc_min
        cars["soc_max"] = np.maximum(one, other)
        cars["max_charge"] = self.max_charge
        cars["max_discharge"] = self.max_discharge
        types["departure"] = np.minimum(arrival + _whole(stay, 1, self.max_stay), frame.slots)
        types["required"] = _whole(need, cars["soc"], most_charge(cars, types["departure"]))
        types["cost"] = frame.costs.points[_whole(cost, 0, frame.costs.size - 1)]
        types["value"] = frame.draw_values(lambda: values_rng().random(len(cars)))
        return Arrivals(cars, TrueTypes(types), {})


class Poisson(Population):
    """New cars every day, as in the paper."""

    kind: ClassVar[str] = "poisson"

    per_day: Number = Field(100.0, ge=0, le=limits.CARS_PER_DAY, description="The expected number of arrivals a day.")

    @property
    def expected_cars(self) -> float:
        """The mean number of cars in a day."""
        return self.per_day

    def count_arrivals(self, shares: Floats, rng: np.random.Generator) -> Ints:
        """How many cars arrive in each slot."""
        return rng.poisson(self.per_day * shares)


class Commuters(Population):
    """The same cars and types every day, drawn once for each replication from the paper's population."""

    kind: ClassVar[str] = "commuters"

    count: Whole = Field(100, ge=0, le=limits.CARS_PER_DAY, description="The number of commuters.")

    @property
    def expected_cars(self) -> float:
        """The mean number of cars in a day."""
        return self.count

    def count_arrivals(self, shares: Floats, rng: np.random.Generator) -> Ints:
        """How many cars arrive in each slot."""
        return rng.multinomial(self.count, shares)


def _whole(draws: Floats, lowest: Any, highest: Any) -> Any:
    return lowest + (draws * (highest - lowest + 1)).astype(np.int64)


@lru_cache(maxsize=64)
def _shares(profile: tuple[float, ...]) -> Floats:
    return np.array(profile) / sum(profile)


def _by_slot(hourly: tuple[float, ...], slots: int, slot_hours: float) -> tuple[float, ...]:
    days, hours = np.divmod(np.arange(slots + 1) * slot_hours, 24)
    so_far = days * sum(hourly) + np.interp(hours, np.arange(25), np.cumsum([0, *hourly]))
    return tuple(np.diff(so_far).round(10).tolist())
