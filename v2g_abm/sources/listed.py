"""Cars written out one by one."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from v2g_abm.base import limits
from v2g_abm.base.schema import Number, Settings, Whole
from v2g_abm.sources.base import NO_VALUES, PAPER_WEAR, Amount, Arrivals, CarSource, Efficiency, Extent, Frame
from v2g_abm.sources.population import PAPER_CHARGER_KW, Charge
from v2g_abm.world.cars import FIELDS, TYPE, Car, Report, Statement, TrueType, TrueTypes
from v2g_abm.world.costs import ValueGrid
from v2g_abm.world.numbers import TOLERANCE
from v2g_abm.world.stays import Replug

_SEEN = ("arrival", "soc", "soc_min", "soc_max", "max_charge", "max_discharge", "wear")


class ListedReport(Settings):
    """The false parts of a listed car's report."""

    departure: Whole | None = Field(None, description="The reported departure, if it is not the true one.")
    required: Whole | None = Field(None, description="The reported required charge.")
    cost: Number | None = Field(None, description="The reported cost.")
    value: Number | None = Field(None, description="The reported value. It needs `values`.")


class ListedReplug(Settings):
    """The first of a listed car's two stays."""

    slot: Whole = Field(description="The departure reported at first. The driver then unplugs, and plugs in again.")
    required: Charge | None = Field(None, description="The charge asked for by then, made valid: by default `soc`.")


class ListedCar(Settings):
    """One car, its driver's type, and anything false that the driver does."""

    arrival: Whole = Field(ge=0, description="The first slot in which the car is parked.")
    departure: Whole = Field(description="The first slot in which it is gone, as its driver expects.")
    real_departure: Whole | None = Field(None, description="When it does leave. Under `departure_noise` it is drawn.")
    soc: Charge = Field(description="The charge on arrival.")
    soc_max: Charge = Field(description="The battery's size.")
    required: Charge = Field(description="The charge that the driver needs on leaving.")
    cost: Number = Field(description="What a unit of work costs the driver. It must lie on the cost grid.")
    value: Number | None = Field(None, description="The loss for each unit short: one of `values`, by default drawn.")
    wear: Amount | None = Field(None, description="The work of discharging a unit: 0.02 for 3 kWh.")
    soc_min: Charge = Field(0, description="The lowest charge that the battery may have.")
    max_charge: Annotated[Charge, Field(ge=1)] | None = Field(None, description="Units in, a slot: 3 kW's worth.")
    max_discharge: Charge | None = Field(None, description="Units out, a slot: 3 kW's worth.")
    charge_efficiency: Efficiency | None = Field(None, description="In place of `cars.charge_efficiency`.")
    discharge_efficiency: Efficiency | None = Field(None, description="In place of `cars.discharge_efficiency`.")
    report: ListedReport | None = Field(None, description="A fixed report, made valid. Fields left out are true.")
    plug_in: Whole | None = Field(None, description="The slot in which the driver plugs in, if not on arrival.")
    replug: ListedReplug | None = Field(None, description="A first stay. `report` is then that of the second.")

    def resolved(self, frame: Frame) -> Self:
        """With its defaults filled in, unless it is not valid."""
        resolution = frame.resolution
        costs = frame.costs
        car = self.with_defaults(
            wear=lambda: resolution.from_paper_unit(sum(PAPER_WEAR) / 2),
            max_charge=lambda: resolution.charger(PAPER_CHARGER_KW),
            max_discharge=lambda: resolution.charger(PAPER_CHARGER_KW),
        )
        if not self.arrival < self.departure <= (frame.slots or 0):
            raise ValueError(
                f"departure ({self.departure}) must be after arrival ({self.arrival}) and at most slots ({frame.slots})"
            )
        if self.real_departure is not None and not self.arrival < self.real_departure <= (frame.slots or 0):
            raise ValueError(f"real_departure ({self.real_departure}) must be after arrival, and at most slots")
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
        self._check_values(frame.values)
        self._check_plugging()
        return car

    def _check_values(self, values: ValueGrid | None) -> None:
        if not values:
            if self.value is not None or (self.report and self.report.value is not None):
                raise ValueError(f"value is given, but {NO_VALUES}")
        elif self.value is not None and abs(values.snap(self.value) - self.value) > TOLERANCE:
            raise ValueError(f"value ({self.value:g}) is not one of values; the nearest is {values.snap(self.value):g}")

    def _check_plugging(self) -> None:
        start = self.arrival if self.plug_in is None else self.plug_in
        if not self.arrival <= start < self.departure:
            raise ValueError(
                f"plug_in ({start}) must be from arrival ({self.arrival}) and before departure ({self.departure})"
            )
        if self.replug and not start < self.replug.slot < self.departure:
            raise ValueError(
                f"replug.slot ({self.replug.slot}) must be after the car plugs in ({start}) and before departure "
                f"({self.departure})"
            )


def listed_keys(told: TrueType | Report, values: ValueGrid | None) -> dict[str, Any]:
    """A type or a report as a listed car takes it: with its value only where that is private."""
    return {name: given for name, given in told.as_dict().items() if values or name != "value"}


class Listed(CarSource):
    """The same listed cars every day. A car's number is its place in the list."""

    kind: ClassVar[str] = "list"

    items: tuple[ListedCar, ...] = Field(max_length=limits.CARS_PER_DAY, description="The cars.")

    def resolved(self, frame: Frame) -> Self:
        """With each car's defaults filled in."""
        items = []
        for number, item in enumerate(self.items):
            try:
                items.append(item.resolved(frame))
                slots_off = abs((item.real_departure or item.departure) - item.departure)
                if isinstance(self.departure_noise, int) and slots_off > self.departure_noise:
                    raise ValueError(
                        f"real_departure is not departure; set cars.departure_noise to {slots_off} or more"
                    )
            except ValueError as error:
                raise ValueError(f"items[{number}]: {error}") from None
        return self.model_copy(update={"items": tuple(items)})

    def extent(self, frame: Frame) -> Extent:
        """How large a day can be."""
        slots = frame.slots or 0
        return Extent(len(self.items), slots, slots, max((item.soc_max + 1 for item in self.items), default=0), slots)

    def efficiency_bounds(self) -> tuple[float, float]:
        """The worst efficiency of charging, and the best of discharging."""
        worst, best = super().efficiency_bounds()
        return (
            min([worst, *(item.charge_efficiency or worst for item in self.items)]),
            max([best, *(item.discharge_efficiency or best for item in self.items)]),
        )

    def plugs(self) -> dict[int, tuple[int | None, Replug | None]]:
        """The `plug_in` and `replug` of each car that has either of them, or a report."""
        return {
            number: (item.plug_in, Replug(item.replug.slot, item.replug.required or 0) if item.replug else None)
            for number, item in enumerate(self.items)
            if item.report or item.replug or item.plug_in is not None
        }

    def arrivals(
        self,
        frame: Frame,
        hardware_rng: Callable[[], np.random.Generator],
        values_rng: Callable[[], np.random.Generator],
    ) -> Arrivals:
        """The listed cars, with a statement from each driver whose doings are listed."""
        cars = self.blank_cars(len(self.items))
        items = self.items
        for field in _SEEN:
            cars[field] = [getattr(item, field) for item in items]
        cars["latest_departure"] = frame.slots
        self.vary_hardware(cars, hardware_rng)
        for field in ("charge_efficiency", "discharge_efficiency"):
            cars[field] = [getattr(item, field) or usual for item, usual in zip(items, cars[field], strict=True)]
        types = np.array([tuple(getattr(item, name) for name in FIELDS) for item in items], TYPE)
        types["cost"] = frame.costs.points[frame.costs.position(types["cost"])]
        is_given = ~np.isnan(types["value"])
        given = types["value"][is_given]
        types["value"] = frame.draw_values(lambda: values_rng().random(len(items)))
        if frame.values:
            types["value"][is_given] = frame.values.points[frame.values.position(given)]
        told = {number: Statement(**dict(items[number].report or {})) for number in self.plugs()}
        return Arrivals(cars, TrueTypes(types), told)
