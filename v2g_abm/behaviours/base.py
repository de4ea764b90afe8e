"""What a behaviour is, and what a driver can know on arrival."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part, explain, fault
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.world.cars import Car, Report, Statement, TrueType
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import Replug, Strategy
from v2g_abm.world.streams import Purpose

Memory = dict[str, Any]


class View(NamedTuple):
    """What a driver can know on arrival."""

    price: Price  # on arrival
    mechanism: Mechanism
    context: Context  # the models of prices and arrivals
    statement: Statement | None  # what a log says that this driver stated
    memory: Memory  # kept from day to day, for a behaviour that learns


class Behaviour(Part):
    """Turns a true type into a report. Define `report`, and for commuters who learn, `learn` too."""

    family: ClassVar[str] = "behaviour"
    default_kind: ClassVar[str] = "truthful"

    # False spares the making of a generator for each car.
    is_random: ClassVar[bool] = True

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report | Strategy:
        """Any departure, charge and cost, and a value if it is to be false. The result is made valid afterwards."""
        raise NotImplementedError("define report()")

    def learn(self, memory: Memory, report: Report, utility: float) -> None:
        """Called on departure, with the driver's own utility."""

    @property
    def learns(self) -> bool:
        """Whether the behaviour defines `learn`."""
        return type(self).learn is not Behaviour.learn


def choose(behaviour: Behaviour, car: Car, true_type: TrueType, view: View) -> Strategy:
    """A behaviour's valid decision, or an error that says where it failed."""
    needs_rng = behaviour.is_random or not behaviour.built_in()
    rng: Any = view.context.streams.of_car(Purpose.BEHAVIOUR, car.number) if needs_rng else None
    try:
        return _made_valid(behaviour.report(car, true_type, view, rng), car, true_type, view)
    except Exception as error:
        if behaviour.built_in():
            raise
        problem = str(error) if isinstance(error, _IllFormed) else f"it raised {explain(error)}"
        raise fault(behaviour, problem, view.context.day, car.arrival, car.number) from error


def as_strategy(given: Any, author: str, car: Car, true_type: TrueType, view: View) -> Strategy:
    """What an agent's `make_report` returned, made valid."""
    try:
        return _made_valid(given, car, true_type, view)
    except _IllFormed as error:
        raise InputError(f"{author}.make_report failed on day {view.context.day}, car {car.number}: {error}") from None


class _IllFormed(ValueError):
    pass


def _made_valid(given: Any, car: Car, true_type: TrueType, view: View) -> Strategy:
    try:
        told, plug_in, replug = given if isinstance(given, Strategy) else (given, None, None)
        strategy = Strategy(
            told.as_report() if isinstance(told, Report | TrueType) else Report(*told),
            plug_in,
            replug and Replug(*replug),
        )
        whole = (strategy.report.departure, strategy.report.required, plug_in or 0, *(replug or ()))
        amounts = (strategy.report.cost, strategy.report.completed(true_type).value)
        fits = not any(map(math.isnan, amounts)) and all(math.isinf(one) or one == int(one) for one in whole)
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise _IllFormed(f"it returned {given}; give a Report of a whole departure, a whole required charge and a cost")
    mechanism = view.mechanism
    return strategy.made_valid(car, true_type, mechanism.costs, mechanism.values, mechanism.departure_noise)


def teach(behaviour: Behaviour, memory: Memory, report: Report, utility: float, place: tuple[int, int, int]) -> None:
    """Has a behaviour learn from a day. `place` is the day, the slot and the car."""
    try:
        behaviour.learn(memory, report, utility)
    except Exception as error:
        raise fault(behaviour, f"learn() raised {explain(error)}", *place) from error
