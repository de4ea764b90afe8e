"""The door through which every compiled scheduler, built in or a user's, enters the books: a few functions.

The books and the what-ifs call them by address, so each side is compiled once, and knows nothing of the other.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba import types
from numba.experimental import structref

from v2g_abm.base.compiler import kernel
from v2g_abm.base.parts import Part, fault
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import SLOT, STAY, Books, ParkedCar
from v2g_abm.world.cars import CAR, FIELDS, Car
from v2g_abm.world.numbers import Address, Floats, Ints, Record, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import BOOKING, NEVER

NO_PARAMETERS = np.empty(0)


class Functions(NamedTuple):
    """What a compiled scheduler does, and what it can prove about itself. Shortcuts depend on this alone."""

    # (address of the parameters, slot, price, stay, values) -> the stay's action
    action: Any = None
    # (stay, costs, forecast, values): fills the stay's table, with a cost for each column, once its promise is known
    plan: Any = None
    # (books, slot, parked): sets the actions of all parked stays together, after `action`
    act: Any = None
    # (slot, price, stay, values, action) -> whether `act` would surely do as it did when it gave this car `action`
    clears: Any = None
    discharges: bool = True
    # (cars) -> whether, with such cars and in any state, the action moves only towards 0 as the car's cost rises. Two
    # costs that give the same action then speak for all between them, and an idle car stays idle at any higher cost.
    monotone: Callable[[Records], bool] | None = None
    # (stays) -> how many numbers `act` keeps in the parameters from slot to slot. They may be set to 0 at any time, and
    # the books may be played again from an earlier slot.
    memory: Callable[[Records], int] | None = None
    # (books, cars, ends) -> functions and parameters that give each of these cars, by itself, the actions that it would
    # get among the others until its end, under any report. A site limit voids this.
    alone: Callable[[Books, Records, Ints], tuple["Functions", Floats]] | None = None


def always(cars: Records) -> bool:
    """For `monotone`: it holds for any cars."""
    return True


class ActionError(Exception):
    """Compiled code has failed. The arguments are the slot, the car, its action, and the least and most allowed."""


class CompiledPolicy(NamedTuple):
    """A compiled scheduler on one day. The ledger runs its functions, and `act` serves plug-ins that build on it."""

    scheduler: Part
    functions: Functions
    parameters: Floats
    context: Context
    in_python: bool = False  # whether the scheduler's own `act` does the same, as plain Python

    def call(self, function: Callable[..., Any], books: Books, *arguments: Any) -> None:
        """Runs a kernel that takes the books and the scheduler's functions."""
        try:
            function(books, _link(self.functions), *arguments)
        except ActionError as error:
            slot, number, action, least, most = error.args
            problem = f"the action {action:g} is infeasible; return a whole number from {least} to {most}"
            if np.isnan(action):
                problem = (
                    "it raised an error, or did not give a number for each car; remove `compiled = True` to see more"
                )
            raise fault(self.scheduler, problem, self.context.day, slot, number if number >= 0 else None) from None

    def decide(self, books: Books, slot: int, parked: Ints) -> None:
        """Sets the `action` of these stays."""
        self.call(_decide, books, slot, parked)

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""
        if self.in_python:
            return cast(Any, self.scheduler).act(slot, price, parked)
        if self.functions.memory:
            raise ValueError("a scheduler that looks back over the day can't be asked about one slot; wrap another")
        full = [car for car in parked if car.soc > car.required + car.optional]
        if full and not self.functions.discharges:
            car = full[0]
            raise ValueError(f"a scheduler that never discharges can't bring the charge {car.soc} to {car.required}")
        forecast = self.context.forecast.packed
        books = books_of(as_arriving(parked, slot), forecast, self.parameters, self.functions.discharges)
        books.slots[slot] = (*price, 0, 0, 0, 0, 0)
        books.slots["base"] = self.context.base
        self.decide(books, slot, np.arange(len(parked)))
        return books.stays["action"].tolist()


def as_arriving(parked: Sequence[ParkedCar], slot: int) -> list[tuple[Any, ...]]:
    """The cars as if they had only now plugged in. A table is for one final charge, so no optional unit is planned."""
    return [car._replace(arrival=slot, arrival_soc=car.soc, required=_nearest_end(car)) for car in parked]


def _nearest_end(car: ParkedCar) -> int:
    return min(max(car.soc, car.required), car.required + car.optional)


def books_of(parked: Sequence[tuple[Any, ...]], forecast: Floats, parameters: Floats, discharges: bool = True) -> Books:
    """New books with a stay for each car, numbered anew. Each is given as the fields of a `Car` and a `Report`."""
    count = len(parked)
    public = len(Car._fields)
    slots, states, _ = forecast.shape
    cars = np.array([car[:public] for car in parked], CAR)
    stays = np.zeros(count, STAY)
    cars["number"] = range(count)
    told = slice(public, public + len(FIELDS))
    booked = np.array([(row, cars["arrival"][row], *car[told], NEVER) for row, car in enumerate(parked)], BOOKING)
    rows = bookkeeping.book(stays, 0, cars, np.full((count, 2), -1), booked, NO_PARAMETERS, discharges)
    charges = cars["soc"][:, None].repeat(slots + 1, axis=1)
    return Books(stays, charges, np.zeros(slots, SLOT), forecast, np.empty((rows, states, 1)), parameters)


class Kernels(NamedTuple):
    """`Functions` as kernels see them."""

    action: Any
    plan: Any
    act: Any
    clears: Any
    plans: bool
    joint: bool
    discharges: bool


@structref.register
class _DoorType(types.StructRef):
    """Holds `Kernels` on numba's side, since handing functions over costs more than playing a slot."""


structref.define_boxing(_DoorType, structref.StructRefProxy)

_stay = numba.from_dtype(STAY)
_price = numba.from_dtype(SLOT)
_int = types.int64
_books = types.NamedTuple(
    (_stay[::1], _int[:, ::1], _price[::1], *(types.Array(types.float64, n, "C") for n in (3, 3, 1))), Books
)
_forecast, _values, _costs = _books.types[3:]
SIGNATURES = {
    "action": _int(types.voidptr, _int, _price, _stay, _values),
    "plan": types.none(_stay, _costs, _forecast, _values),
    "act": types.none(_books, _int, _int[::1]),
    "clears": types.boolean(_int, _price, _stay, _values, _int),
}
_kernels = types.NamedTuple((*map(types.FunctionType, SIGNATURES.values()), *[types.boolean] * 3), Kernels)
_door = _DoorType([("kernels", _kernels)])


@kernel
def _no_action(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
    return 0


@kernel
def _no_plan(stay: Record, costs: Floats, forecast: Floats, values: Floats) -> None:
    pass


@kernel
def _no_act(books: Books, slot: int, parked: Ints) -> None:
    pass


@kernel
def _never_sure(slot: int, price: Record, stay: Record, values: Floats, action: int) -> bool:
    return False


@kernel
def _decide(books: Books, door: Any, slot: int, parked: Ints) -> None:
    bookkeeping.decide(books, door.kernels, slot, parked)


@kernel
def _hold(kernels: Kernels) -> Any:
    door: Any = structref.new(_door)  # type: ignore[call-arg]
    door.kernels = kernels
    return door


@cache
def _link(functions: Functions) -> Any:
    blanks = (_no_action, _no_plan, _no_act, _never_sure)
    given: list[Any] = [own or blank for own, blank in zip(functions, blanks, strict=False)]
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        for function, signature in zip(given, SIGNATURES.values(), strict=True):
            function.compile(signature)
        hold = _hold.compile((_kernels,))  # type: ignore[attr-defined]
        return hold(Kernels._make((*given, bool(functions.plan), bool(functions.act), functions.discharges)))
