"""When `guarded` and `quoted` are proved truthful. Audits test these lists, and the README and the docs print them.

To add a condition, add it to CONDITIONS or BOOKING_CONDITIONS and run `python analysis/tables.py guarantee`.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from v2g_abm.base.parts import runs_a_plugin
from v2g_abm.mechanism.schedulers import Booking, Scheduler
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.base import Ageing
from v2g_abm.world.day import Day

TRUTHFUL_RULE = "guarded"
# The kinds under which work never rises with cost.
MONOTONE = sorted(kind for kind, scheduler in Scheduler.kinds.items() if scheduler.tags.monotone)

# What the proof takes for granted, and no config can show.
ASSUMPTIONS = ("the driver acts alone", "the park recognises a car that comes back")
# And of a plug-in inside `monotone`. Its checks are only a sample.
PLUGIN_ASSUMPTION = "the ironed scheduler decides for each car on its own, with no state"


class Condition(NamedTuple):
    """Something that the proof needs of a setting."""

    # Follows "if".
    needs: str
    # Follows "The proof does not cover".
    breach: str
    holds: Callable[[Scenario], bool]


def _days(scenario: Scenario) -> Iterator[Day]:
    for replication in range(scenario.config.replications):
        for number in range(scenario.days):
            yield scenario.day(number, replication)


def _has_losses(day: Day) -> bool:
    return bool((day.cars["charge_efficiency"] < 1).any() or (day.cars["discharge_efficiency"] < 1).any())


def _losses_meet_negative_prices(day: Day) -> bool:
    """Wasting energy then earns money. A price that is only forecast moves the plans too."""
    return _has_losses(day) and bool(min(day.prices["buy"].min(), day.forecast.buy.min()) < 0)


def _is_ironed(scenario: Scenario) -> bool:
    """Then a car's discharging never rises with its cost, whatever the prices and the losses."""
    return scenario.mechanism.scheduler.tags.irons


def _scheduler(scenario: Scenario) -> str:
    return scenario.mechanism.scheduler.reference()


DRIVERS_ARE_SURE = Condition(
    "drivers know when they will leave",
    "drivers who are unsure when they will leave",
    lambda scenario: not scenario.mechanism.drivers_are_unsure,
)
CONDITIONS = (
    Condition(
        "stranding is infinitely costly",
        "a finite shortfall_cost or private values",
        lambda scenario: math.isinf(scenario.config.highest_value),
    ),
    DRIVERS_ARE_SURE,
    Condition(
        "there is no site limit",
        "a site limit",
        lambda scenario: not scenario.config.site.limited,
    ),
    Condition(
        "the fee by the kWh is not negative",
        "a negative fee by the kWh",
        lambda scenario: scenario.config.tariff.per_kwh >= 0,
    ),
    Condition(
        f"the scheduler is {', '.join(f'`{kind}`' for kind in MONOTONE if not Scheduler.kinds[kind].tags.irons)}, or "
        "`monotone` around one that decides for each car on its own, with no state",
        "that scheduler",
        lambda scenario: scenario.mechanism.scheduler.tags.monotone,
    ),
    Condition(
        "`cars.ageing` is not used",
        "ageing",
        lambda scenario: scenario.config.cars.ageing == Ageing(),
    ),
    Condition(
        "no buy price can be negative where cars have losses, except under `monotone`",
        "losses at negative prices",
        lambda scenario: _is_ironed(scenario) or not any(map(_losses_meet_negative_prices, _days(scenario))),
    ),
    Condition(
        "cars have no losses under `price_taking`",
        "losses under price_taking",
        lambda scenario: _scheduler(scenario) != "price_taking" or not any(map(_has_losses, _days(scenario))),
    ),
    Condition(
        "no feed-in price is above the buy price, except under `monotone`",
        "a feed-in price above the buy price",
        lambda scenario: _is_ironed(scenario) or not scenario.meter.feed_in_above_buy,
    ),
)


BOOKING_ASSUMPTIONS = (
    *ASSUMPTIONS,
    "the park sees when a car parks",
    "the driver does not aim to move the premiums of later dates",
)
BOOKING_CONDITIONS = (
    DRIVERS_ARE_SURE,
    Condition(
        "the scheduler is `booking`",
        "that scheduler",
        lambda scenario: isinstance(scenario.mechanism.scheduler, Booking),
    ),
)


def _is_quoted(scenario: Scenario) -> bool:
    return scenario.mechanism.payment.reference() == "quoted"


def assumptions(scenario: Scenario) -> tuple[str, ...]:
    """What the proof takes for granted in this setting."""
    if _is_quoted(scenario):
        return BOOKING_ASSUMPTIONS
    wraps_a_plugin = _is_ironed(scenario) and runs_a_plugin(scenario.mechanism.scheduler)
    return (*ASSUMPTIONS, PLUGIN_ASSUMPTION) if wraps_a_plugin else ASSUMPTIONS


def breaches(scenario: Scenario) -> list[str]:
    """What the proof does not cover, if this setting is paid by `quoted`, or else by `guarded`."""
    conditions = BOOKING_CONDITIONS if _is_quoted(scenario) else CONDITIONS
    return [condition.breach for condition in conditions if not condition.holds(scenario)]
