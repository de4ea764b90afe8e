"""Runs a scheduler written in Python, and turns its mistakes into errors that say where they happened."""

import math
import traceback
from collections.abc import Sequence
from numbers import Real
from typing import Any

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler
from v2g_abm.parts import explain, fault
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.prices import Price


def park_car(car: Car, report: Report, slot: int, soc: int) -> ParkedCar:
    after = report.departure - slot - 1
    least = max(-car.max_discharge, car.soc_min - soc, report.required - car.max_charge * after - soc)
    most = min(car.max_charge, car.soc_max - soc, report.required + car.max_discharge * after - soc)
    return ParkedCar._make((*car, *report, soc, least, most))


def start(scheduler: Scheduler, context: Context) -> Policy:
    try:
        return scheduler.start(context)
    except Exception as error:
        raise fault(scheduler, f"start() raised {explain(error)}", context.day) from error


def checked_promise(scheduler: Scheduler, policy: Any, context: Context, number: int) -> int:
    """A request may be lowered only where a shortfall has a finite cost, or an honest driver would be stranded."""
    assert context.hindsight is not None
    car, most = context.hindsight.cars[number], int(context.hindsight.reports["required"][number])
    least, place = (
        most if math.isinf(context.shortfall_cost) else int(car["soc"]),
        (context.day, car["arrival"], number),
    )
    try:
        promised = policy.promise(number)
    except Exception as error:
        raise fault(scheduler, f"promise() raised {explain(error)}", *place) from error
    if promised not in range(least, most + 1):
        problem = (
            f"it promised {promised!r}; return a whole number from {least} to the {most} requested "
            "(a request can be lowered only with a finite shortfall_cost)"
        )
        raise fault(scheduler, problem, *place)
    return int(promised)


def checked_actions(
    scheduler: Scheduler, policy: Policy, day: int, slot: int, price: Price, parked: Sequence[ParkedCar]
) -> list[int]:
    try:
        actions = list(policy.act(slot, price, list(parked)))
    except Exception as error:
        raise fault(scheduler, f"it raised {explain(error)}", day, slot, _culprit(error, parked)) from error
    if len(actions) != len(parked):
        problem = f"it gave {len(actions)} actions for {len(parked)} parked cars; return one for each, in order"
        raise fault(scheduler, problem, day, slot)
    for car, action in zip(parked, actions, strict=True):
        is_number = type(action) is int or isinstance(action, Real)
        if not (is_number and car.min_action <= action <= car.max_action and action == int(action)):
            problem = (
                f"the action {action!r} is infeasible with charge {car.soc}, {car.required} required and departure "
                f"{car.departure}; return a whole number from {car.min_action} (min_action) "
                f"to {car.max_action} (max_action)"
            )
            raise fault(scheduler, problem, day, slot, car.number)
    return [int(action) for action in actions]


def _culprit(error: Exception, parked: Sequence[ParkedCar]) -> int | str:
    """The car that the failing code had in hand, or else all the parked ones."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        held = [value.number for value in frame.f_locals.values() if isinstance(value, ParkedCar)]
        if held:
            return held[0]
    return ", ".join(str(car.number) for car in parked[:10]) + (" and others" if len(parked) > 10 else "")
