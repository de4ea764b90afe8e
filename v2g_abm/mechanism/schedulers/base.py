"""What a scheduler is."""

from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, Self, cast

import numpy as np
from numpy.typing import NDArray

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.plain import compiles
from v2g_abm.mechanism.records import ParkedCar, as_columns
from v2g_abm.mechanism.schedulers.compiled import NO_PARAMETERS, CompiledPolicy, Functions
from v2g_abm.mechanism.schedulers.tags import Tags, tags_of_plugin
from v2g_abm.mechanism.schedulers.translation import translate
from v2g_abm.world.prices import Price


class Policy(Protocol):
    """A scheduler on one day. It may also have `admit`."""

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""


class PriceOfDay(Price):
    """The price that a scheduler in Python is shown. It brings the day's context to any built-in one that is called."""

    context: Context

    @classmethod
    def of(cls, price: Price, context: Context) -> Self:
        """A price, on that day."""
        shown = tuple.__new__(cls, price)
        shown.context = context
        return shown

    def _replace(self, **changes: Any) -> Self:
        return self.of(super()._replace(**changes), self.context)


class Scheduler(Part):
    """Decides every parked car's action. Define one of four methods:

    - `action(slot, price, car)`, if a car's action depends on nothing else
    - `actions(slot, price, cars)`, for the same on arrays: each field of `cars` has a row for each car or what-if
    - `act(slot, price, parked)`, to decide for all parked cars together
    - `start(context)`, to return an object with `act`, if you need the forecast, the site limit or random numbers

    To choose what a car is promised, also define `admit(slot, price, car, park)`, and return an `Offer`.
    """

    family: ClassVar[str] = "scheduler"
    default_kind: ClassVar[str] = "independent"

    tags: ClassVar[Tags] = Tags()
    # A plug-in's short forms. They are read into `tags` when its class is made.
    one_by_one: ClassVar[bool]
    online: ClassVar[bool]
    compiled: ClassVar[bool]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if cls.built_in():
            return
        cls.tags = tags_of_plugin(cls)
        if cls.tags.methods and "start" not in cls.tags.methods and cls.start is not Scheduler.start:
            raise InputError(
                f"{cls.__name__}: {cls.start.__qualname__} would never ask its `act` or `action`. Define `start`, and "
                "return a policy of your own"
            )
        if cls.tags.compiled and cls.tags.offers:
            raise InputError(f"{cls.__name__}: a scheduler that makes offers runs in Python. Remove `compiled = True`")
        if cls.tags.compiled and cls.tags.takes_arrays:
            raise InputError(f"{cls.__name__}: `actions` is given arrays, and runs as it is. Remove `compiled = True`")

    def start(self, context: Context) -> Policy:
        """The policy for one day."""
        if self.tags.methods <= {"start"}:
            return self._compile(context)
        if self.tags.compiled and compiles.get():
            return self._translate(context)
        return self

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""
        if self.tags.takes_arrays and parked:
            return actions_of(self, slot, price, as_columns(parked)).tolist()
        return [self.action(slot, price, car) for car in parked]

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        """The units to add to one car in this slot. Where offers have plans, these leave no choice."""
        if hasattr(self, "actions"):
            return int(actions_of(self, slot, price, as_columns([car]))[0])
        if self.tags.offers and car.min_action == car.max_action:
            return car.min_action
        raise NotImplementedError("define action(), actions(), act() or start(), or give every offer a plan")

    def exact(self) -> Self:
        """The same scheduler without any allowance for error, for a payment rule that compares two replays."""
        return self

    def _compile(self, context: Context) -> Policy:
        """A built-in scheduler's own policy."""
        return self

    def _translate(self, context: Context, **declared: Any) -> CompiledPolicy:
        functions, parameters = translate(self, self.tags)
        return CompiledPolicy(self, functions._replace(**declared), parameters, context, in_python=True)


def actions_of(scheduler: Scheduler, slot: int, price: Price, cars: ParkedCar) -> NDArray[Any]:
    """What a scheduler's `actions` answers, as an array with a number for each row."""
    actions = np.asarray(cast(Any, scheduler).actions(slot, price, cars))
    if actions.shape != np.shape(cars.soc) or actions.dtype.kind not in "biuf":
        raise ValueError(
            f"`actions` gave {actions.dtype} in the shape {actions.shape}; return a number for each row, in the shape "
            f"{np.shape(cars.soc)}"
        )
    return actions


class Planner(Scheduler):
    """A built-in scheduler that needs the day's context. Plug-ins can call its `act` and `action` all the same."""

    _functions: ClassVar[Functions]

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""
        if "action" in self.tags.methods or self.tags.takes_arrays:
            return super().act(slot, price, parked)
        return self._policy_at(price).act(slot, price, parked)

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        """The units that it would add to this car, if that were the only one."""
        return self._policy_at(price).act(slot, price, [car])[0]

    def _policy_at(self, price: Price) -> Policy:
        if not isinstance(price, PriceOfDay):
            raise InputError(
                f"{self.title} needs the day's price model. Pass it the `price` that your scheduler was given, or "
                "`price._replace(...)`, or use start(context)."
            )
        return self._compile(price.context)

    def _compile(self, context: Context) -> Policy:
        return CompiledPolicy(self, self._functions, NO_PARAMETERS, context)
