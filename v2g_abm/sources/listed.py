"""Cars written out one by one."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from v2g_abm import limits
from v2g_abm.schema import Number, Settings, Whole
from v2g_abm.sources.base import PAPER_WEAR, Amount, Arrivals, CarSource, Efficiency, Extent, Frame
from v2g_abm.sources.population import PAPER_CHARGER_KW, Charge
from v2g_abm.world.cars import TYPE, Car, TrueTypes
from v2g_abm.world.day import Statement
from v2g_abm.world.numbers import TOLERANCE

_SEEN = ("arrival", "soc", "soc_min", "soc_max", "max_charge", "max_discharge", "wear")


class ListedReport(Settings):
    departure: Whole | None = Field(None, description="The reported departure, if it is not the true one.")
    required: Whole | None = Field(None, description="The reported required charge.")
    cost: Number | None = Field(None, description="The reported cost.")


class ListedCar(Settings):
    arrival: Whole = Field(ge=0, description="The first slot in which the car is parked.")
    departure: Whole = Field(description="The first slot in which it is gone.")
    soc: Charge = Field(description="The charge on arrival.")
    soc_max: Charge = Field(description="The battery's size.")
    required: Charge = Field(description="The charge that the driver needs on leaving.")
    cost: Number = Field(description="What a unit of work costs the driver. It must lie on the cost grid.")
    wear: Amount | None = Field(None, description="The work of discharging a unit: 0.02 for 3 kWh.")
    soc_min: Charge = Field(0, description="The lowest charge that the battery may have.")
    max_charge: Annotated[Charge, Field(ge=1)] | None = Field(None, description="Units in, a slot: 3 kW's worth.")
    max_discharge: Charge | None = Field(None, description="Units out, a slot: 3 kW's worth.")
    charge_efficiency: Efficiency | None = Field(None, description="In place of `cars.charge_efficiency`.")
    discharge_efficiency: Efficiency | None = Field(None, description="In place of `cars.discharge_efficiency`.")
    report: ListedReport | None = Field(None, description="A fixed report, made valid. Fields left out are true.")

    def resolved(self, frame: Frame) -> Self:
        resolution, costs = frame.resolution, frame.costs
        car = self.with_defaults(
            wear=lambda: resolution.from_paper_unit(sum(PAPER_WEAR) / 2),
            max_charge=lambda: resolution.charger(PAPER_CHARGER_KW),
            max_discharge=lambda: resolution.charger(PAPER_CHARGER_KW),
        )
        if not self.arrival < self.departure <= (frame.slots or 0):
            raise ValueError(
                f"departure ({self.departure}) must be after arrival ({self.arrival}) and at most slots ({frame.slots})"
            )
        if not self.soc_min <= self.soc <= self.soc_max:
            raise ValueError(f"soc ({self.soc}) must be from soc_min ({self.soc_min}) to soc_max ({self.soc_max})")
        seen = {field: getattr(car, field) for field in _SEEN}
        most = Car(number=0, latest_departure=self.departure, **seen).most_charge(self.departure)
        if not self.soc <= self.required <= most:
            raise ValueError(
                f"required ({self.required}) must be from soc ({self.soc}) to what the stay allows ({most})"
            )
        if abs(costs.snap(self.cost) - self.cost) > TOLERANCE:
            raise ValueError(f"cost ({self.cost:g}) is not on the cost grid; the nearest is {costs.snap(self.cost):g}")
        return car


class Listed(CarSource):
    """The same listed cars every day. A car's number is its place in the list."""

    kind: ClassVar[str] = "list"

    items: tuple[ListedCar, ...] = Field(max_length=limits.CARS_PER_DAY, description="The cars.")

    def resolved(self, frame: Frame) -> Self:
        items = []
        for number, item in enumerate(self.items):
            try:
                items.append(item.resolved(frame))
            except ValueError as error:
                raise ValueError(f"items[{number}]: {error}") from None
        return self.model_copy(update={"items": tuple(items)})

    def extent(self, frame: Frame) -> Extent:
        slots = frame.slots or 0
        return Extent(len(self.items), slots, slots, max((item.soc_max + 1 for item in self.items), default=0), slots)

    def efficiency_bounds(self) -> tuple[float, float]:
        worst, best = super().efficiency_bounds()
        return (
            min([worst, *(item.charge_efficiency or worst for item in self.items)]),
            max([best, *(item.discharge_efficiency or best for item in self.items)]),
        )

    def arrivals(self, frame: Frame, hardware_rng: Callable[[], np.random.Generator]) -> Arrivals:
        cars, items = self.blank_cars(len(self.items)), self.items
        for field in _SEEN:
            cars[field] = [getattr(item, field) for item in items]
        cars["latest_departure"] = frame.slots
        self.vary_hardware(cars, hardware_rng)
        for field in ("charge_efficiency", "discharge_efficiency"):
            cars[field] = [getattr(item, field) or usual for item, usual in zip(items, cars[field], strict=True)]
        types = np.array([(item.departure, item.required, frame.costs.snap(item.cost)) for item in items], TYPE)
        told = {number: Statement(**item.report.model_dump()) for number, item in enumerate(items) if item.report}
        return Arrivals(cars, TrueTypes(types), told)
