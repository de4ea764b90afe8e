"""What a scheduler is, and what it sees."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from v2g_abm.mechanism.context import Context
from v2g_abm.parts import Part
from v2g_abm.world.prices import Price


class ParkedCar(NamedTuple):
    """A car that awaits an action. `departure`, `required` and `cost` come from its report."""

    number: int
    arrival: int
    latest_departure: int
    arrival_soc: int
    soc_min: int
    soc_max: int
    max_charge: int
    max_discharge: int
    wear: float
    charge_efficiency: float
    discharge_efficiency: float
    charging_wear: float
    depth_wear: float
    rate_wear: float
    departure: int
    required: int
    cost: float
    soc: int
    # The actions that respect the battery and the charger, and keep `required` in reach.
    min_action: int
    max_action: int


class Policy(Protocol):
    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""


class Scheduler(Part):
    """Decides every parked car's action. Define one of three methods:

    - `action(slot, price, car)`, if a car's action depends on nothing else
    - `act(slot, price, parked)`, to decide for all parked cars together
    - `start(context)`, to return an object with `act`, if you need the forecast, the site limit or random numbers
    """

    family: ClassVar[str] = "scheduler"
    default_kind: ClassVar[str] = "independent"

    # True promises that a car's action depends on that car, the slot and the current price alone.
    one_by_one: ClassVar[bool] = False
    # False gives `start` the whole day in `context.hindsight`. Its policy may then lower a request, with a method
    # `promise(number) -> required`.
    online: ClassVar[bool] = True

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if "one_by_one" not in vars(cls) and not cls.built_in() and {"action", "act", "start"} & set(vars(cls)):
            # An `act` or `start` sees several cars, also when it is inherited, unless its class promises otherwise.
            deciders = [vars(base) for base in cls.__mro__ if base is not Scheduler]
            cls.one_by_one = all(own.get("one_by_one") for own in deciders if "act" in own or "start" in own)

    def start(self, context: Context) -> Policy:
        return self

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        return [self.action(slot, price, car) for car in parked]

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        raise NotImplementedError("define action(), act() or start()")
