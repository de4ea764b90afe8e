"""The keys that all sources of cars, and all sources of prices, have in common."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, WrapValidator

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part
from v2g_abm.base.schema import LARGEST_NUMBER, Divisor, Number, Settings, Whole
from v2g_abm.sources.rate_sheet import RateSheet, priced
from v2g_abm.sources.windows import Holidays, Periods, TariffPeriod, TimeWindow
from v2g_abm.world.cars import CAR, Cars, Statement, TrueTypes
from v2g_abm.world.costs import CostGrid, ValueGrid
from v2g_abm.world.numbers import Floats, Records
from v2g_abm.world.prices import Forecast, buy_and_sell
from v2g_abm.world.resolution import Resolution

PAPER_WEAR = (0.01, 0.03)
NO_VALUES = "drivers have no private values here; set values, such as {min: 1, max: 9, step: 2}"


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("expected one number, or a range of two: [lowest, highest]")
    return value if isinstance(value, list | tuple) else (value, value)


def _in_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError("the range runs backwards; put the lowest first")
    return pair


AS_PAIR = BeforeValidator(_as_pair)
IN_ORDER = AfterValidator(_in_order)
Efficiency = Annotated[Divisor, Field(gt=0, le=1)]
Amount = Annotated[Number, Field(ge=0)]
EfficiencyRange = Annotated[tuple[Efficiency, Efficiency], AS_PAIR, IN_ORDER]
AmountRange = Annotated[tuple[Amount, Amount], AS_PAIR, IN_ORDER]


_AMOUNT: TypeAdapter[float] = TypeAdapter(Amount, config=ConfigDict(allow_inf_nan=False))
_PERIODS: TypeAdapter[tuple[TariffPeriod, ...]] = TypeAdapter(Periods)


def _fee(value: Any, _: Any) -> Any:
    """A fault is told of the form that was given, not of both."""
    if not isinstance(value, list | tuple):
        return _AMOUNT.validate_python(value)
    periods = _PERIODS.validate_python(value)
    if any(period.per_kwh < 0 for period in periods):
        raise ValueError("a fee can't be below 0")
    return periods


class Frame(NamedTuple):
    """What a source needs to know of the rest of the config. With a session log, `slots` is None."""

    resolution: Resolution
    costs: CostGrid
    slots: int | None
    highest_value: float
    values: ValueGrid | None

    def draw_values(self, draw: Callable[[], Floats]) -> Floats | float:
        """Drivers' values, from a uniform draw for each. Those are made only if the values differ."""
        if not self.values or self.values.size == 1:
            return self.highest_value
        return self.values.points[(draw() * self.values.size).astype(np.int64)]


class Arrivals(NamedTuple):
    """One day's cars, their true types, and anything that a list or a log says they stated."""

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
    """How wear depends on charging, on the depth of discharge and on the rate."""

    charging: Amount = Field(0.0, description="The wear of charging a unit, as a share of the wear of discharging it.")
    depth: Amount = Field(0.0, description="Wear grows by this share from a full battery to an empty one.")
    rate: Amount = Field(0.0, description="Wear grows by this share from a trickle to the full rate.")


class Source(Part):
    """Where a day's cars or prices come from."""

    def resolved(self, frame: Frame) -> Self:
        """This source with its physical defaults in the frame's units, or a ValueError if it does not fit the frame."""
        return self


class CarSource(Source):
    """Where cars come from."""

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
    departure_noise: Annotated[Whole, Field(ge=0, le=limits.SLOTS)] | Literal["stated"] = Field(
        0,
        description="Drivers leave up to so many slots before or after they expect to. In a log, `stated` has them "
        "expect the departure that they stated.",
    )

    def extent(self, frame: Frame) -> Extent:
        """How large a day can get."""
        raise NotImplementedError

    def efficiency_bounds(self) -> tuple[float, float]:
        """The worst charging and the best discharging of any car."""
        return self.charge_efficiency[0], self.discharge_efficiency[1]

    def blank_cars(self, count: int) -> Cars:
        """So many numbered cars, with this source's ageing and nothing else set."""
        hardware = (self.charge_efficiency[0], self.discharge_efficiency[0])
        wear = (self.ageing.charging, self.ageing.depth, self.ageing.rate)
        cars = np.array([(0,) * 9 + hardware + wear], CAR).repeat(count)
        cars["number"] = np.arange(count)
        return Cars(cars)

    def vary_hardware(self, cars: Cars, make_rng: Callable[[], np.random.Generator]) -> None:
        """Gives each car its efficiencies, by chance."""
        self.set_hardware(cars, lambda: make_rng().random((len(cars), 3)))

    def set_hardware(self, cars: Cars, draw: Callable[[], Floats]) -> None:
        """The same from three uniform draws for each car, which are made only if the cars differ."""
        ranges = {"charge_efficiency": self.charge_efficiency, "discharge_efficiency": self.discharge_efficiency}
        if self.no_discharge_share or any(low < high for low, high in ranges.values()):
            *draws, unable = draw().T
            for (field, bounds), uniform in zip(ranges.items(), draws, strict=True):
                cars[field] = within(bounds, uniform)
            cars["max_discharge"][unable < self.no_discharge_share] = 0


class PriceSource(Source):
    """Where prices come from."""

    family: ClassVar[str] = "source of prices"
    default_kind: ClassVar[str] = "markov"
    # Whether it may bring demand charges or tiers.
    settles_months: ClassVar[bool] = False

    sell_ratio: Number = Field(0.75, ge=0, le=1, description="The share of the price that the grid pays for energy.")
    import_fee_per_kwh: Number = Field(0.0, ge=0, description="A fee added to the buy price alone.")

    @property
    def states(self) -> int:
        """The number of states in the forecast."""
        raise NotImplementedError

    @property
    def flat_fee(self) -> float:
        """The fee for a kWh, unless it goes by the hour."""
        return self.import_fee_per_kwh if isinstance(self.import_fee_per_kwh, float) else 0.0

    def rate_sheet(self, resolution: Resolution) -> RateSheet:
        """What the utility charges and pays, beyond the prices of a chain or a series."""
        return RateSheet()

    def buy_and_sell(self, per_unit: Floats, resolution: Resolution) -> tuple[Floats, Floats]:
        """The prices at which the site buys and sells a unit."""
        if (np.abs(per_unit) > LARGEST_NUMBER).any():
            raise InputError(
                f"prices: a unit would cost over {LARGEST_NUMBER:g}, too much to compute with; "
                "correct the prices, or lower unit_kwh"
            )
        return buy_and_sell(per_unit, self.sell_ratio, self.flat_fee * resolution.unit_kwh)


class RealPrices(PriceSource):
    """Prices in money for a kWh, beside which exports may have a price of their own."""

    import_fee_per_kwh: Annotated[float | Periods, WrapValidator(_fee)] = Field(  # type: ignore[assignment]
        0.0,
        description="A fee added to the buy price alone: a number, or periods. The first that fits applies.",
    )
    export_per_kwh: Number | None = Field(
        None, ge=0, description="In place of `sell_ratio`: what the grid pays, also if it is above the buy price."
    )
    holidays: Holidays | None = Field(
        None, description="Dates that count as Sundays: a list, or the public holidays of a place such as NL or US-CA."
    )

    def resolved(self, frame: Frame) -> Self:
        """This source, or a ValueError if it prices exports twice."""
        # A stored config names every key, so a default ratio may stand beside the price.
        defaults = {kind.model_fields["sell_ratio"].default for kind in (PriceSource, type(self))}
        if self.export_per_kwh is not None and self.sell_ratio not in defaults:
            raise ValueError("export_per_kwh stands in place of sell_ratio; remove one of them")
        return self

    def rate_sheet(self, resolution: Resolution) -> RateSheet:
        """The fees by the hour, and the feed-in price."""
        fees = self.import_fee_per_kwh
        return RateSheet(
            fees=priced(fees, "prices.import_fee_per_kwh") if isinstance(fees, tuple) else (),
            feed_in=() if self.export_per_kwh is None else ((TimeWindow(), self.export_per_kwh),),
        )

    def known(self, per_unit: Floats, resolution: Resolution) -> tuple[Records, Forecast]:
        """A day with these prices, and the forecast that knows them all."""
        slots = len(per_unit)
        forecast = Forecast(*self.buy_and_sell(per_unit[:, None], resolution), np.ones((slots, 1, 1)))
        return forecast.prices(np.zeros(slots, np.int64)), forecast


def within(bounds: tuple[float, float], draws: Floats) -> Floats:
    """Uniform draws on [0, 1), moved onto a range."""
    return bounds[0] + (bounds[1] - bounds[0]) * draws
