"""The keys that all sources of cars, and all sources of prices, have in common."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from v2g_abm.errors import InputError
from v2g_abm.parts import Part
from v2g_abm.schema import LARGEST_NUMBER, Divisor, Number, Settings
from v2g_abm.world.cars import CAR, Cars, TrueTypes
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.day import Statement
from v2g_abm.world.numbers import Floats
from v2g_abm.world.prices import buy_and_sell
from v2g_abm.world.resolution import Resolution

PAPER_WEAR = (0.01, 0.03)


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("expected one number, or a range of two: [lowest, highest]")
    return value if isinstance(value, list | tuple) else (value, value)


def _in_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError("the range runs backwards; put the lowest first")
    return pair


AS_PAIR, IN_ORDER = BeforeValidator(_as_pair), AfterValidator(_in_order)
Efficiency = Annotated[Divisor, Field(gt=0, le=1)]
Amount = Annotated[Number, Field(ge=0)]
EfficiencyRange = Annotated[tuple[Efficiency, Efficiency], AS_PAIR, IN_ORDER]
AmountRange = Annotated[tuple[Amount, Amount], AS_PAIR, IN_ORDER]


class Frame(NamedTuple):
    """What a source needs to know of the rest of the config. With a session log, `slots` is None."""

    resolution: Resolution
    costs: CostGrid
    slots: int | None


class Arrivals(NamedTuple):
    cars: Cars
    types: TrueTypes
    statements: dict[int, Statement]


class Extent(NamedTuple):
    """How large a day can be."""

    cars: float
    slots: int
    stay: int
    levels: int  # of charge
    departures: int  # that one car can report


class Ageing(Settings):
    charging: Amount = Field(0.0, description="The wear of charging a unit, as a share of the wear of discharging it.")
    depth: Amount = Field(0.0, description="Wear grows by this share from a full battery to an empty one.")
    rate: Amount = Field(0.0, description="Wear grows by this share from a trickle to the full rate.")


class Source(Part):
    def resolved(self, frame: Frame) -> Self:
        """This source with its physical defaults in the frame's units, or a ValueError if it does not fit the frame."""
        return self


class CarSource(Source):
    family: ClassVar[str] = "source of cars"
    default_kind: ClassVar[str] = "poisson"

    charge_efficiency: EfficiencyRange = Field(
        (1.0, 1.0), description="The share of grid energy that reaches the battery: a number, or a range across cars."
    )
    discharge_efficiency: EfficiencyRange = Field(
        (1.0, 1.0), description="The share of discharged energy that reaches the grid: a number, or a range."
    )
    no_discharge_share: Number = Field(0.0, ge=0, le=1, description="The share of cars that can't discharge.")
    ageing: Ageing = Field(Ageing(), description="Wear beyond a fixed amount for each unit discharged.")

    def extent(self, frame: Frame) -> Extent:
        raise NotImplementedError

    def efficiency_bounds(self) -> tuple[float, float]:
        """The worst charging and the best discharging of any car."""
        return self.charge_efficiency[0], self.discharge_efficiency[1]

    def blank_cars(self, count: int) -> Cars:
        hardware = (self.charge_efficiency[0], self.discharge_efficiency[0])
        wear = (self.ageing.charging, self.ageing.depth, self.ageing.rate)
        cars = np.array([(0,) * 9 + hardware + wear], CAR).repeat(count)
        cars["number"] = np.arange(count)
        return Cars(cars)

    def vary_hardware(self, cars: Cars, make_rng: Callable[[], np.random.Generator]) -> None:
        ranges = {"charge_efficiency": self.charge_efficiency, "discharge_efficiency": self.discharge_efficiency}
        if self.no_discharge_share or any(low < high for low, high in ranges.values()):
            *draws, unable = make_rng().random((len(cars), 3)).T
            for (field, bounds), draw in zip(ranges.items(), draws, strict=True):
                cars[field] = within(bounds, draw)
            cars["max_discharge"][unable < self.no_discharge_share] = 0


class PriceSource(Source):
    family: ClassVar[str] = "source of prices"
    default_kind: ClassVar[str] = "markov"

    sell_ratio: Number = Field(0.75, ge=0, le=1, description="The share of the price that the grid pays for energy.")
    import_fee_per_kwh: Number = Field(0.0, ge=0, description="A fee added to the buy price alone.")

    @property
    def states(self) -> int:
        """The number of states in the forecast."""
        raise NotImplementedError

    def buy_and_sell(self, per_unit: Floats, resolution: Resolution) -> tuple[Floats, Floats]:
        """The prices at which the site buys and sells a unit."""
        if (np.abs(per_unit) > LARGEST_NUMBER).any():
            raise InputError(
                f"prices: a unit would cost over {LARGEST_NUMBER:g}, too much to compute with; "
                "correct the prices, or lower unit_kwh"
            )
        return buy_and_sell(per_unit, self.sell_ratio, self.import_fee_per_kwh * resolution.unit_kwh)


def within(bounds: tuple[float, float], draws: Floats) -> Floats:
    """Uniform draws on [0, 1), moved onto a range."""
    return bounds[0] + (bounds[1] - bounds[0]) * draws
