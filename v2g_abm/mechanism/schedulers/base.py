"""What a scheduler is."""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, ClassVar, Protocol
from weakref import WeakSet

from pydantic import ConfigDict

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.plain import compiles
from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.schedulers.compiled import NO_PARAMETERS, CompiledPolicy, Functions
from v2g_abm.mechanism.schedulers.translation import is_ours, translate
from v2g_abm.world.prices import Price

# The day on which a plug-in is being asked, for the built-in schedulers that it calls.
today: ContextVar[Context] = ContextVar("today")
# The classes whose `one_by_one` is not their author's word.
_inferred = WeakSet[type]()


class Policy(Protocol):
    """A scheduler on one day."""

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""


class Scheduler(Part):
    """Decides every parked car's action. Define one of three methods:

    - `action(slot, price, car)`, if a car's action depends on nothing else
    - `act(slot, price, parked)`, to decide for all parked cars together
    - `start(context)`, to return an object with `act`, if you need the forecast, the site limit or random numbers

    With `compiled = True`, numba runs your `action` or `act`.
    """

    # This admits `compiled = True` without taking the name from a user who has such a parameter.
    model_config = ConfigDict(ignored_types=(bool,))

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
        if cls.built_in():
            return
        if cls.start is not Scheduler.start and is_ours(cls.start) and not (is_ours(cls.act) and is_ours(cls.action)):
            raise InputError(
                f"{cls.__name__}: {cls.start.__qualname__} would never ask its `act` or `action`. Define `start`, and "
                "return a policy of your own"
            )
        if "one_by_one" not in vars(cls):
            cls.one_by_one = _treats_cars_one_by_one(cls)
            _inferred.add(cls)

    def start(self, context: Context) -> Policy:
        """The policy for one day."""
        if is_ours(self.action) and is_ours(self.act):
            return self._compile(context)
        is_compiled = getattr(type(self), "compiled", False) is True and compiles.get()
        return self._translate(context) if is_compiled else self

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""
        return [self.action(slot, price, car) for car in parked]

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        """The units to add to one car in this slot."""
        raise NotImplementedError("define action(), act() or start()")

    def _compile(self, context: Context) -> Policy:
        """A built-in scheduler's own policy."""
        return self

    def _translate(self, context: Context, **declared: Any) -> CompiledPolicy:
        joint = type(self).act not in (Scheduler.act, Planner.act)
        functions, parameters = translate(self, "act" if joint else "action")
        return CompiledPolicy(self, functions._replace(**declared), parameters, context, in_python=True)


class Planner(Scheduler):
    """A built-in scheduler that needs the day's context. Plug-ins can call its `act` and `action` all the same."""

    one_by_one: ClassVar[bool] = True
    _functions: ClassVar[Functions]

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The units to add to each parked car in this slot; negative to take them out."""
        if type(self).action is not Planner.action:
            return super().act(slot, price, parked)
        return self._of_today().act(slot, price, parked)

    def action(self, slot: int, price: Price, car: ParkedCar) -> int:
        """The units that it would add to this car, if that were the only one."""
        return self._of_today().act(slot, price, [car])[0]

    def _of_today(self) -> Policy:
        if context := today.get(None):
            return self._compile(context)
        raise InputError(f"{self.title} needs the day's price model. Call it from a scheduler, or use start(context).")

    def _compile(self, context: Context) -> Policy:
        return CompiledPolicy(self, self._functions, NO_PARAMETERS, context)


def _treats_cars_one_by_one(kind: type[Scheduler]) -> bool:
    """An `action` does. So does an `act` or `start` whose class says so, while nothing that it may call is replaced."""
    has_own_action = not is_ours(kind.action)
    replaced: set[str] = set()
    for base in kind.__mro__:
        if base in (Scheduler, Planner):
            return has_own_action or (base is Planner)
        is_built_in = issubclass(base, Scheduler) and base.built_in()
        # A built-in's word is about its own `action`.
        has_a_word = "one_by_one" in vars(base) and base not in _inferred and not (is_built_in and has_own_action)
        if has_a_word:
            sees_all_cars = not (is_ours(kind.act) and is_ours(kind.start))
            is_altered = any(hasattr(base, name) for name in replaced - {"action"})
            return vars(base)["one_by_one"] and not (sees_all_cars and is_altered)
        if {"act", "start"} & vars(base).keys() or ("_compile" in vars(base) and not is_built_in):
            return False
        replaced |= {name for name, value in vars(base).items() if hasattr(value, "__get__") and name[:2] != "__"}
    return False
