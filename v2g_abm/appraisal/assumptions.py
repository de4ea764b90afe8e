"""The assumptions that could change the answer, each as a change to the site's config."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from v2g_abm.base.errors import InputError
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.files import Log

LOST_EACH_WAY = 0.1
PLAIN = "plain"
SMART = "smart"
V2G = "v2g"
WAYS = (PLAIN, SMART, V2G)
# V2G for drivers who may lie. It stands beside the others, and enters no decision.
TRUTHFUL = "truthful"


class Assumption(NamedTuple):
    """What might be otherwise, in words that follow "if". It is played only for the ways that it can change."""

    words: str
    changes: dict[str, Any]
    ways: tuple[str, ...]


def assumptions(scenario: Scenario) -> Iterator[Assumption]:
    """Those that fit this site."""
    config = scenario.config
    for assumption in (*_on_cars(scenario), *_on_the_site(scenario)):
        try:
            changed = config.updated(assumption.changes)
        except InputError:
            # Listed cars, for one, have costs of their own that another grid would not hold.
            continue
        if changed != config:
            yield assumption


def _on_cars(scenario: Scenario) -> Iterator[Assumption]:
    cars = scenario.config.cars
    worn = WAYS if cars.ageing.charging else (V2G,)
    for words, factor in (("twice", 2), ("half", 0.5)):
        costs = {name: factor * value for name, value in scenario.config.costs.model_dump().items()}
        yield Assumption(f"battery wear costs drivers {words} as much", {"costs": costs}, worn)
    unable = {"cars.no_discharge_share": (1 + cars.no_discharge_share) / 2}
    yield Assumption("only half as many cars can discharge", unable, (V2G,))
    kept = 1 - LOST_EACH_WAY
    lossy = f"a further {LOST_EACH_WAY:.0%} of the energy is lost each way"
    if isinstance(cars, Log):
        # A log's energy was metered at the charger, so only a round trip can lose more.
        round_trip = {"cars.discharge_efficiency": [kept**2 * end for end in cars.discharge_efficiency]}
        yield Assumption(lossy, round_trip, (V2G,))
        yield Assumption("every car must leave with a full battery", {"cars.arrival_soc": 1}, worn)
    else:
        both = {
            "cars.charge_efficiency": [kept * end for end in cars.charge_efficiency],
            "cars.discharge_efficiency": [kept * end for end in cars.discharge_efficiency],
        }
        yield Assumption(lossy, both, WAYS)


def _on_the_site(scenario: Scenario) -> Iterator[Assumption]:
    config = scenario.config
    # A higher charge matters only where it could turn a decision.
    factors = {"halved": 0.5, "doubled": 2} if config.investment else {"halved": 0.5}
    if scenario.meter.rates.demand:
        for words, factor in factors.items():
            scale = {"site.demand_charge_scale": factor * config.site.demand_charge_scale}
            yield Assumption(f"the demand charge is {words}", scale, WAYS)
    logged = scenario.source.logged
    if logged and logged.has_stated("departure") and not config.drivers:
        stated = {"drivers": {"as stated": {"share": 1, "behaviour": "stated"}}}
        yield Assumption("the control trusts the departure times that drivers stated", stated, WAYS)
