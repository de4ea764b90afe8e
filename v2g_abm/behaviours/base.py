"""What a behaviour is, and what a driver can know on arrival."""

import math
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.parts import Part, explain, fault
from v2g_abm.world.cars import Car, Report, TrueType, make_valid
from v2g_abm.world.day import Statement
from v2g_abm.world.prices import Price
from v2g_abm.world.streams import Purpose

Memory = dict[str, Any]


class View(NamedTuple):
    price: Price  # on arrival
    mechanism: Mechanism
    context: Context  # the models of prices and arrivals
    statement: Statement | None  # what a log says that this driver stated
    memory: Memory  # kept from day to day, for a behaviour that learns

    @property
    def terms(self) -> Mechanism:
        """Another name for `mechanism`."""
        return self.mechanism


class Behaviour(Part):
    """Turns a true type into a report. Define `report`, and for commuters who learn, `learn` too."""

    family: ClassVar[str] = "behaviour"
    default_kind: ClassVar[str] = "truthful"

    # False spares the making of a generator for each car.
    is_random: ClassVar[bool] = True

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """Any departure, charge and cost. The result is made valid afterwards."""
        raise NotImplementedError("define report()")

    def learn(self, memory: Memory, report: Report, utility: float) -> None:
        """Called on departure, with the driver's own utility."""

    @property
    def learns(self) -> bool:
        return type(self).learn is not Behaviour.learn


def make_report(behaviour: Behaviour, car: Car, true_type: TrueType, view: View) -> Report:
    """A behaviour's valid report, or an error that says where it failed."""
    day = view.context.day
    needs_rng = behaviour.is_random or not behaviour.built_in()
    rng: Any = view.context.streams.stream(Purpose.BEHAVIOUR, car.number) if needs_rng else None
    try:
        report = Report(*behaviour.report(car, true_type, view, rng))
    except Exception as error:
        if behaviour.built_in():
            raise
        raise fault(behaviour, f"it raised {explain(error)}", day, car.arrival, car.number) from error
    if not behaviour.built_in() and not _is_well_formed(report):
        problem = f"it returned {report}; give a whole departure, a whole required charge and a cost"
        raise fault(behaviour, problem, day, car.arrival, car.number)
    return make_valid(report, car, view.mechanism.costs)


def _is_well_formed(report: Report) -> bool:
    numbers = all(isinstance(value, Real) and not math.isnan(value) for value in report)
    return numbers and all(math.isinf(value) or value == int(value) for value in report[:2])


def teach(behaviour: Behaviour, memory: Memory, report: Report, utility: float, place: tuple[int, int, int]) -> None:
    """`place` is the day, the slot and the car."""
    try:
        behaviour.learn(memory, report, utility)
    except Exception as error:
        raise fault(behaviour, f"learn() raised {explain(error)}", *place) from error
