"""Compiles a scheduler's own `action` or `act` method, with a record of its parameters as `self`."""

import dis
import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from v2g_abm.base.compiler import inline, kernel
from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part
from v2g_abm.mechanism.records import Books, as_parked
from v2g_abm.mechanism.schedulers.compiled import SIGNATURES, ActionError, Functions
from v2g_abm.mechanism.schedulers.sorting import stable_sorted
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.numbers import Address, Floats, Ints, Record
from v2g_abm.world.prices import Price


def translate(scheduler: Part, tags: Tags) -> tuple[Functions, Floats]:
    """The compiled method, and the bytes of the parameters. Other values of them need no new code."""
    known = {name: value for base in scheduler.own_classes()[::-1] for name, value in vars(base).items()}
    plain = (bool, int, float, str, tuple, list)
    given = {name: value for name, value in (known | dict(scheduler)).items() if name[0] != "_"}
    arrays = {
        name: np.array(value, object if _is_ragged(value) else None)
        for name, value in given.items()
        if isinstance(value, plain)
    }
    arrays = {name: array for name, array in arrays.items() if array.dtype.kind in "biufU" and array.nbytes}
    layout = np.dtype([("_", float), *((name, array.dtype, array.shape) for name, array in arrays.items())], align=True)
    name = "act" if "act" in tags.methods else "action"
    method = getattr(type(scheduler), name)
    functions = _compile(method, name, layout, tags.one_by_one) if name in tags.methods else _built_in(method, layout)
    return functions, np.array([(0, *arrays.values())], layout).view(np.float64)


def _is_ragged(value: Any) -> bool:
    return isinstance(value, tuple | list) and len({np.shape(np.array(item, object)) for item in value}) > 1


@cache
def _built_in(action: Any, layout: np.dtype[Any]) -> Functions:
    """A built-in scheduler's `action`, whose machine code is kept on disk."""
    function: Any = _for_each_car(inline(action), layout)
    # Machine code is found by name, so each function that is made here needs its own.
    function.__qualname__ = f"{action.__qualname__}_{hashlib.sha256(str(layout).encode()).hexdigest()[:8]}"
    return Functions(action=kernel(function))


@cache
def _compile(method: Any, name: str, layout: np.dtype[Any], one_by_one: bool) -> Functions:
    entrance = _for_each_car if name == "action" else _for_all_cars
    compiled = _jit(method, {})
    function: Any = numba.njit(entrance(compiled, layout), boundscheck=True)
    try:
        function.compile(SIGNATURES[name])
    except Exception as error:
        raise InputError(_explain(method, error)) from None
    if name == "act" and one_by_one:
        # What-ifs then ask about one car at a time.
        alone = numba.njit(lambda own, slot, price, car: compiled(own, slot, price, [car])[0], boundscheck=True)
        return Functions(action=numba.njit(_for_each_car(alone, layout)), act=function)
    return Functions(**{name: function})


def _for_each_car(method: Any, layout: np.dtype[Any]) -> Callable[..., int]:
    def action(parameters: Address, slot: int, price: Record, stay: Record, values: Floats) -> int:
        own = numba.carray(parameters, 1, layout)[0]
        try:
            chosen = float(method(own, slot, Price(price.state, price.buy, price.sell), as_parked(stay)))
        except Exception:
            chosen = np.nan
        return _checked(chosen, slot, stay)

    return action


def _for_all_cars(method: Any, layout: np.dtype[Any]) -> Callable[..., None]:
    def act(books: Books, slot: int, parked: Ints) -> None:
        own = books.parameters.view(layout)[0]
        price = books.slots[slot]
        cars = [as_parked(books.stays[row]) for row in parked]
        if np.isnan(price.buy):
            return
        try:
            chosen = method(own, slot, Price(price.state, price.buy, price.sell), cars)
            failed = len(chosen) != len(parked)
        except Exception:
            failed = True
        if failed:
            raise ActionError(slot, -1, np.nan, 0, 0)
        for place, row in enumerate(parked):
            books.stays[row].action = _checked(float(chosen[place]), slot, books.stays[row])

    return act


@kernel
def _checked(action: float, slot: int, stay: Record) -> int:
    if not (stay.min_action <= action <= stay.max_action and action == int(action)):
        raise ActionError(slot, stay.number, action, stay.min_action, stay.max_action)
    return int(action)


def _jit(function: Any, done: dict[Any, Any]) -> Any:
    """Compiles a copy of a function, in which the functions of its file, and schedulers' methods, are compiled too."""
    if function not in done:
        names = {"sorted": stable_sorted} | function.__globals__
        copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)
        done[function] = numba.njit(copy, boundscheck=True)
        for name, value in function.__globals__.items():
            if isinstance(value, FunctionType) and value.__module__ == function.__module__:
                names[name] = _jit(value, done)
            elif isinstance(value, type) and issubclass(value, Part) and name in function.__code__.co_names:
                names[name] = ModuleType(name)
                methods = {used: getattr(value, used, None) for used in function.__code__.co_names}
                vars(names[name]).update(
                    {used: _jit(one, done) for used, one in methods.items() if isinstance(one, FunctionType)}
                )
    return done[function]


def _explain(method: Any, error: Exception) -> str:
    """numba's many lines, cut to the user's line and the reason."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    code = method.__code__
    found = re.search(rf'{re.escape(Path(code.co_filename).name)}(?:", line | \()(\d+)', text)
    reasons = (row.strip() for row in text.splitlines() if row.strip() and not row.startswith("Failed in nopython"))
    line = found[1] if found else code.co_firstlineno
    reason = next(reasons, type(error).__name__)[:160]
    if isinstance(error, KeyError):
        name = error.args[0]
        line = next(
            (step.positions.lineno for step in dis.Bytecode(code) if step.argval == name and step.positions), line
        )
        reason = f"`self.{name}` is no number, text or full tuple; call a method as Class.{name}(self, ...)"
    return (
        f"numba can't compile {method.__qualname__} ({code.co_filename}, line "
        f"{line}): {reason.rstrip('.')}. Keep to numbers, lists, loops and numpy "
        "(see docs/extending.md), or remove `compiled = True` to run it as plain Python."
    )
