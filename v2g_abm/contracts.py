"""What every scheduler must do, as a test that users can run on their own. It needs no test framework."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.errors import BrokenContract, InputError
from v2g_abm.config import Config
from v2g_abm.config.yaml_text import dump
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.offers import EarlierOffer, offers_in
from v2g_abm.mechanism.schedulers import Scheduler
from v2g_abm.simulation.breaches import breaches_of_a_day, breaches_of_what_ifs, draw_questions
from v2g_abm.simulation.car_park import CarPark
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, Columns, build_tables
from v2g_abm.world.numbers import TOLERANCE, Ints

Keys = dict[str, Any]

PRICE_LISTS = ([0.03, 0.15, 1.2, 3.0], [0.03, 0.15, 1.2, 3.0], [-1.0, 0.0, 0.5, 2.0], [0.1, 2.0], [1.0])


def check_scheduler(scheduler: Scheduler | type[Scheduler] | str | Keys, *, worlds: int = 60, seed: int = 0) -> None:
    """Plays a scheduler in small, varied worlds, and raises AssertionError at the first rule that it breaks.

    The scheduler is an object, a class, a kind's name, `file.py:Class`, or a mapping with a `kind`. The error's message
    ends with the config of the world. The rules:

    - Actions respect the battery, the charger and the site limit, and the accounts balance.
    - A driver who stays until the reported departure has the promised charge, which only a site limit or an offer
      may cut. After an offer, the car may have more, up to its request.
    - The same day always gives the same actions and offers, with agents or without.
    - If it is `compiled`, it acts as it would in Python.
    - If it is `online`, later prices and arrivals change no earlier action or offer.
    - If it is `one_by_one`, a car's action depends on no other car, and on nothing that was asked before.
    - Its other `tags` hold, as far as what-ifs rely on them.
    """
    if worlds < 1:
        raise InputError(f"worlds is {worlds}, so nothing would be checked. Use 1 or more.")
    built = Config(mechanism={"scheduler": scheduler}).mechanism.scheduler
    for number in range(worlds):
        rng = np.random.default_rng([seed, number])
        keys = _world(rng) | {"mechanism": {"scheduler": built, "payment": "pay_as_bid"}}
        if built.tags.offers and "values" not in keys:
            # An offer may leave a driver short.
            keys["shortfall_cost"] = 5
        try:
            day = _Played.of(keys)
            problem = next((problem for check in _CHECKS for problem in check(day, rng)), None)
        except BrokenContract as error:
            raise AssertionError(str(error)) from error
        except InputError as error:
            raise AssertionError(_message(built, keys, str(error))) from error
        if problem:
            raise AssertionError(_message(built, keys, problem))


def _message(scheduler: Scheduler, keys: Keys, problem: str) -> str:
    config = dump(keys | {"mechanism": keys["mechanism"] | {"scheduler": scheduler.as_config()}})
    return f"The scheduler {scheduler} breaks its contract. {problem}\n\nIt does so with this config:\n\n{config}"


def _pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _world(rng: np.random.Generator) -> Keys:
    slots = _pick(rng, 1, 3, 4, 5, 6, 8)
    buy = _pick(rng, *PRICE_LISTS)
    cars: Keys = {"kind": "list", "items": [_car(rng, slots) for _ in range(_pick(rng, 0, 1, 2, 3, 4, 5, 6))]}
    keys: Keys = {"seed": int(rng.integers(1000)), "days": 1}
    if rng.random() < 0.2:
        # Only these cars come with an arrival model.
        cars = {"kind": "poisson", "per_day": 5, "battery": [1, 4], "max_stay": slots}
    if rng.random() < 0.3:
        cars |= {"charge_efficiency": [0.8, 1.0], "discharge_efficiency": 0.9}
    if rng.random() < 0.2:
        cars["ageing"] = {name: _pick(rng, 0, 0.5) for name in ("charging", "depth", "rate")}
    if rng.random() < 0.3:
        keys |= {"site": {"import_kw": _pick(rng, 3, 4.5, 6, 9), "export_kw": _pick(rng, 0, 3, 6)}, "shortfall_cost": 5}
    if rng.random() < 0.3:
        keys |= {"values": {"min": 1, "max": 9, "step": 4}, "shortfall_cost": math.inf}
    prices = {"buy": buy, "path": rng.integers(len(buy), size=slots).tolist()}
    prices |= {"persistence": _pick(rng, 0, 0.5, 0.5, 1), "sell_ratio": _pick(rng, 0.25, 0.75, 1)}
    return keys | {"costs": {"min": 1, "max": 3, "step": 1}, "prices": prices, "cars": cars}


def _car(rng: np.random.Generator, slots: int) -> Keys:
    def between(lowest: int, highest: int) -> int:
        return int(rng.integers(lowest, highest + 1))

    arrival = between(0, slots // 2)
    soc_min = _pick(rng, 0, 0, 1)
    rate = _pick(rng, 1, 1, 2)
    departure = between(arrival + 1, slots)
    soc_max = soc_min + between(1, 4)
    soc = between(soc_min, soc_max)
    car: Keys = {"arrival": arrival, "departure": departure, "soc": soc, "soc_min": soc_min, "soc_max": soc_max}
    car |= {"required": between(soc, min(soc_max, soc + rate * (departure - arrival))), "cost": between(1, 3)}
    car |= {"wear": _pick(rng, 0, 0.02, 0.3), "max_charge": rate, "max_discharge": _pick(rng, 0, 1, 1, 2)}
    if rng.random() < 0.25:
        car["report"] = {"departure": between(arrival + 1, slots), "required": between(soc, soc_max)}
    return car


class _Played(NamedTuple):
    """A world's first day, through the agents."""

    keys: Keys
    model: CarPark
    tables: dict[str, Columns]

    @classmethod
    def of(cls, keys: Keys) -> "_Played":
        model = CarPark(Scenario(Config(**keys)))
        return cls(keys, model, build_tables(model.scenario_, [model.finish()], OPTIONAL_TABLES))

    @property
    def ledger(self) -> Ledger:
        return self.model.aggregator.ledger

    def offers_before(self, slot: int) -> list[EarlierOffer]:
        return [made for made in offers_in(self.ledger.stays, self.ledger.offers) if made.start < slot]

    def differences(self, charges: Ints, until: int) -> Iterator[str]:
        """Where another run, given by its `charges[car, slot]`, acts otherwise before the slot `until`."""
        steps = self.tables["trajectories"]
        for slot, car, action in zip(steps["slot"], steps["car"], steps["action"], strict=True):
            if slot < until:
                other = charges[car, slot + 1] - charges[car, slot]
                if other != action:
                    yield f"the action of car {car} in slot {slot} changes from {action} to {other}"


def _respects_the_hardware(day: _Played, rng: np.random.Generator) -> Iterator[str]:
    steps = day.tables["trajectories"]
    site = day.model.scenario_.config.site
    for slot, number, soc, action in zip(*(steps[name] for name in ("slot", "car", "soc", "action")), strict=True):
        car = day.model.day.car(number)
        if not (-car.max_discharge <= action <= car.max_charge and car.soc_min <= soc + action <= car.soc_max):
            yield f"In slot {slot}, the action {action} on the charge {soc} is more than car {number} can take."
    for column, limit in (("peak_kw", site.import_kw), ("peak_export_kw", site.export_kw)):
        if (peak := day.tables["days"][column][0]) > limit + 1000 * TOLERANCE:
            yield f"The day's {column} is {peak:g}, over the site's limit of {limit:g}."


def _keeps_its_promises(day: _Played, rng: np.random.Generator) -> Iterator[str]:
    cars = day.tables["cars"]
    for number, ev in day.model.evs.items():
        promised = cars["promised"][number]
        requested = ev.report.required
        offer = day.ledger.offers[day.ledger.stays["offer"][day.ledger.rows[number, 1]]]
        due = offer.promised if offer else requested
        if promised != due and not day.ledger.mechanism.limits:
            yield f"With no site limit, car {number} was due the charge {due} and was promised {promised}."
        most = max(due, requested) if offer and not offer.firm and offer.plan is None else promised
        if ev.departure >= ev.report.departure and not promised <= ev.soc <= most:
            yield f"Car {number} was promised the charge {promised}, and left with {ev.soc}."


def _balances_the_accounts(day: _Played, rng: np.random.Generator) -> Iterator[str]:
    days = day.tables["days"]
    utility = day.tables["cars"]["utility"]
    welfare = days["welfare"][0]
    parts = days["aggregator_utility"][0] + utility.sum()
    if not np.isinf(utility).any() and not abs(welfare - parts) <= TOLERANCE:
        yield f"Welfare is {welfare:g}, but the utilities of the aggregator and the drivers add up to {parts:g}."


def _is_as_the_plain_replay(day: _Played, rng: np.random.Generator) -> Iterator[str]:
    questions = draw_questions(day.ledger, rng, count=len(day.model.evs), costs=day.ledger.mechanism.costs.size)
    for breach in chain(breaches_of_a_day(day.ledger), breaches_of_what_ifs(day.ledger, questions)):
        slot = "" if breach.slot is None else f" in slot {breach.slot}"
        yield f"For car {breach.car}{slot}: {breach.problem}"


def _is_online(day: _Played, rng: np.random.Generator) -> Iterator[str]:
    prices = day.keys["prices"]
    cars = day.keys["cars"]
    slots = day.model.day.slots
    if not day.ledger.mechanism.scheduler.tags.online or slots == 1:
        return
    slot = int(rng.integers(1, slots))
    path = prices["path"][:slot] + [len(prices["buy"]) - 1 - state for state in prices["path"][slot:]]
    changes = {f"the price path {path}": {"prices": prices | {"path": path}}}
    if "items" in cars:
        late = {"arrival": slot, "departure": slot + 1, "soc": 0, "soc_max": 2, "required": 2, "cost": 1}
        late["max_charge"] = 2
        changes[f"one more car, {late}"] = {"cars": cars | {"items": [*cars["items"], late]}}
    for what, change in changes.items():
        other = _Played.of(day.keys | change)
        claim = f"It claims to be online, but with {what}, which shows only from slot {slot} on"
        for difference in day.differences(other.ledger.charges, until=slot):
            yield f"{claim}, {difference}."
        if other.offers_before(slot) != day.offers_before(slot):
            yield f"{claim}, an earlier offer changes."


_CHECKS: tuple[Callable[[_Played, np.random.Generator], Iterator[str]], ...] = (
    _respects_the_hardware,
    _keeps_its_promises,
    _balances_the_accounts,
    _is_as_the_plain_replay,
    _is_online,
)
