"""Where a day's time goes, and which setting makes it slow. Only estimates of time rest on this."""

import numpy as np

from v2g_abm.behaviours.best_response import BestResponse
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments.envelope import Envelope
from v2g_abm.mechanism.payments.guarded import Guarded
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import most_charge
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats

# Keeps a slot without cars from counting as no step at all.
LEAST_EFFORT = 0.01
QUICKER_SCHEDULERS = {
    "rolling": "peak_shaving plans nothing, and is quicker",
    "optimum": "Fewer cars, or a `gap` such as 0.01, make it quicker",
}


def car_efforts(mechanism: Mechanism, day: Day) -> Floats:
    """The slots that are replayed to pay each car, up to a factor."""
    leaves = day.types["departure"]
    stays = (leaves - day.cars["arrival"]).astype(float)
    if not isinstance(mechanism.payment, Envelope):
        return stays
    # It replays each earlier departure with each higher charge, and `guarded` does so from each later start.
    charges = 1 + (most_charge(day.cars, leaves) - day.types["required"]).clip(0)
    return stays ** (3 if isinstance(mechanism.payment, Guarded) else 2) * charges


def slot_efforts(scenario: Scenario, day: Day) -> Floats:
    """For each slot, the work of the dearest thing that happens: paying who leaves, choosing reports, or scheduling."""
    arrivals = day.cars["arrival"]
    last_slots = day.types["departure"].clip(max=day.slots) - 1
    own = slice(day.own_cars.start, day.own_cars.stop)
    if replays_slowly(scenario.mechanism):
        efforts = np.bincount(last_slots[own], car_efforts(scenario.mechanism, day)[own], day.slots)
    elif _best_responders(scenario):
        efforts = np.bincount(arrivals[own], (1.0 + last_slots - arrivals)[own] ** 2, day.slots)
    else:
        leaving = np.bincount(last_slots, minlength=day.slots)
        efforts = (np.bincount(arrivals, minlength=day.slots) - leaving).cumsum() + leaving
    return efforts.astype(float) + LEAST_EFFORT


def causes(scenario: Scenario) -> dict[str, str]:
    """For each setting that makes a day slow, a sentence or two with a quicker one. The dearest comes first."""
    config = scenario.config
    mechanism = scenario.mechanism
    scheduler = mechanism.scheduler
    found = {}
    if replays_slowly(mechanism):
        opening = "Under a site limit, the" if mechanism.limits else "The"
        rule = mechanism.payment.title
        found["payment"] = f"{opening} payment rule {rule} replays the day for each driver. pay_as_bid does not."
    if groups := _best_responders(scenario):
        found["drivers"] = f'The drivers "{groups[0]}" weigh every report. `shift` is quicker than `best_response`.'
    if scheduler.tags.solves:
        quicker = QUICKER_SCHEDULERS.get(scheduler.title, "`independent` is quicker")
        found["scheduler"] = f"The scheduler {scheduler.title} plans for the whole park. {quicker}."
    elif not (scheduler.built_in() or scheduler.tags.compiled):
        found["scheduler"] = f"The scheduler {scheduler.title} runs in plain Python. `compiled = True` is quicker."
    if config.slot_minutes < 60:
        found["slot_minutes"] = f"`slot_minutes` is {config.slot_minutes:g}. 60, with a larger `unit_kwh`, is quicker."
    return found


def replays_slowly(mechanism: Mechanism) -> bool:
    """Whether paying a car takes replays of other cars too, or replays in plain Python."""
    is_compiled = mechanism.scheduler.built_in() or mechanism.scheduler.tags.compiled
    return mechanism.payment.replays and not (mechanism.cars_are_separate and is_compiled)


def _best_responders(scenario: Scenario) -> list[str]:
    return [name for name, group in scenario.config.drivers.items() if isinstance(group.behaviour, BestResponse)]
