"""Some 300 small, varied, seeded configs for compare_release.py. Paths are relative to the repository."""

import itertools
import math
import random
from collections.abc import Iterator
from typing import Any

Keys = dict[str, Any]
# A command, a family of cases, and a config.
Case = tuple[str, str, Keys]

PLUGINS = "analysis/release_plugins.py:"
ONLINE = ("independent", "coordinated", "threshold", "no_v2g", "immediate", "edf", "least_laxity")
TRADERS = ONLINE[:3]
RENT_RULES = ("paper", "window", "envelope")
NO_REPLAYS = ("none", "pay_as_bid", "pass_through", "resampled")
OWN_SCHEDULERS = ("ByAction", "Erratic", "ByAct", "ActOneByOne", "ByStart", "StartOneByOne", "Offline")
SUBCLASSES = ("MyIndependent", "MyCoordinated", "MyThreshold")
# Round numbers make ties common.
PRICE_LISTS = ([0.03, 0.15, 1.2, 3.0], [0.5, 1.0, 2.0], [-1.0, 0.0, 1.0, 2.0], [1.0, 1.0, 2.0], [-2.0, -0.5], [0.2, 2])
LIES = (
    "random",
    "truthful",
    {"kind": "shift", "departure": -2, "keep_charge": True},
    {"kind": "shift", "departure": -1},
    {"kind": "shift", "departure": 2},
    {"kind": "shift", "required": 1, "cost_factor": 1.5},
    {"kind": "shift", "required": -1, "cost_factor": 0.5},
    PLUGINS + "Nervous",
)


def cases() -> dict[str, Keys]:
    """Maps each case's name, which begins with its command, to its config."""
    families = (_built_in, _plugged_in, _strategic, _real, _fine, _paper_sized, _audits)
    found = [case for family in families for case in family(random.Random(family.__name__))]
    return {
        f"{command} {family} {_label(keys, 'scheduler')} {_label(keys, 'payment')} #{number}": keys
        for number, (command, family, keys) in enumerate(found)
    }


def _label(keys: Keys, part: str) -> str:
    value = keys["mechanism"][part]
    return (value if isinstance(value, str) else value["kind"]).removeprefix(PLUGINS)


def _either_engine(rng: random.Random, family: str, keys: Keys) -> Case:
    if rng.random() < 0.5:
        return "run", family, keys
    return "sweep", family, keys | {"engine": "replay", "sweep": {"keep": ["cars", "slots", "trajectories"]}}


def _mechanism(rng: random.Random, scheduler: str, payment: str, ages: bool = False) -> Keys:
    if scheduler == "threshold":
        low = rng.choice([0.15, 0.5, 1.0])
        scheduler = {"kind": "threshold", "low": low, "high": low + rng.choice([0, 0, 0.25])}
    if scheduler == "lookahead":
        scheduler = {"kind": "lookahead", "futures": 6}
    if payment in RENT_RULES and rng.random() < 0.3:
        plain = isinstance(scheduler, str) and scheduler.startswith(PLUGINS)
        payment = {"kind": payment, "cost_cap": rng.choice([5.0, 5.7, 7.0 if ages or plain else math.inf])}
    if payment == "resampled":
        payment = {"kind": "resampled", "mu": rng.choice([0.1, 0.5])}
    return {"scheduler": scheduler, "payment": payment}


def _listed_car(rng: random.Random, slots: int, lies: bool) -> Keys:
    arrival = min(rng.randrange(slots), rng.randrange(slots))
    departure = max(rng.randint(arrival + 1, slots), rng.randint(arrival + 1, slots))
    soc_min, rate = rng.choice([0, 0, 1]), rng.choice([1, 1, 2, 3])
    soc_max = soc_min + rng.randint(0, 5)
    soc = rng.randint(soc_min, soc_max)
    car = {"arrival": arrival, "departure": departure, "soc": soc, "soc_min": soc_min, "soc_max": soc_max}
    car |= {"required": rng.randint(soc, min(soc_max, soc + rate * (departure - arrival))), "max_charge": rate}
    car |= {"cost": rng.choice([1.0, 1.0, 1.5, 2.0, 3.0]), "wear": rng.choice([0.0, 0.02, 0.125, 0.25, 0.25, 0.5])}
    car["max_discharge"] = rng.choice([0, 1, 1, 1, 2])
    if lies and rng.random() < 0.4:
        told = {"departure": rng.randint(arrival, slots + 1), "required": rng.randint(0, soc_max + 1)}
        told["cost"] = rng.randint(0, 14) / 4
        car["report"] = {name: told[name] for name in rng.sample(sorted(told), rng.randint(1, 3))}
    return car


def _world(
    rng: random.Random,
    scheduler: str,
    payment: str,
    *,
    count: int = 10,
    days: int = 6,
    lies: bool = True,
    kind: str | None = None,
) -> Keys:
    """A short day on which each feature of a car park is present by chance."""
    slots, buy = rng.randint(6, 10), rng.choice(PRICE_LISTS[:1] + PRICE_LISTS)
    prices = {"buy": buy, "persistence": rng.choice([0, 0.25, 0.5, 0.5, 0.5, 0.9])}
    prices["sell_ratio"] = rng.choice([0, 0.25, 0.5, 0.75, 0.75, 1, 1])
    keys = {"seed": rng.randrange(1000), "days": days, "slots": slots, "prices": prices}
    keys |= {"costs": {"min": rng.choice([0.5, 1]), "max": 3, "step": 0.5}}
    cars = {"kind": kind or rng.choice(["list", "list", "poisson", "poisson", "commuters"])}
    if cars["kind"] == "list":
        cars["items"] = [_listed_car(rng, slots, lies) for _ in range(count)]
    else:
        cars["per_day" if cars["kind"] == "poisson" else "count"] = count
        cars |= {"max_stay": slots, "profile": list(range(slots, 0, -1)), "battery": [1, 6]}
        cars |= {"wear": rng.choice([0, 0.25, 0.25, [0.01, 0.03], [0.1, 0.6], [0.1, 0.6]])}
        cars |= {"max_charge": rng.choice([1, 1, 2]), "max_discharge": rng.choice([1, 1, 2])}
    features = (
        (0.3, cars, {"charge_efficiency": rng.choice([0.5, [0.8, 1]]), "discharge_efficiency": rng.choice([0.8, 1])}),
        (0.25, cars, {"ageing": {name: rng.choice([0, 0.5, 1]) for name in ("charging", "depth", "rate")}}),
        (0.1, cars, {"no_discharge_share": 0.3}),
        (0.15, prices, {"import_fee_per_kwh": 0.1}),
        (0.1, prices, {"path": [rng.randrange(len(buy)) for _ in range(slots)]}),
        (0.2, keys, {"tariff": {"per_kwh": 0.1, "per_hour": rng.choice([0, 0.05])}}),
        (0.4, keys, {"shortfall_cost": rng.choice([0.05, 0.5, 5])}),
        (0.35, keys, _limit(rng)),
        (0.6 * lies, keys, {"drivers": _liars(rng)}),
    )
    for chance, block, feature in features:
        if rng.random() < chance:
            block |= feature
    return keys | {"cars": cars, "mechanism": _mechanism(rng, scheduler, payment, "ageing" in cars)}


def _limit(rng: random.Random) -> Keys:
    site = {"import_kw": rng.choice([3, 4.5, 6, 9]), "export_kw": rng.choice([0, 3, 6, math.inf])}
    return {"site": site, "shortfall_cost": rng.choice([0.5, 5])}


def _liars(rng: random.Random) -> Keys:
    return {f"group {n}": {"share": 0.25, "behaviour": lie} for n, lie in enumerate(rng.sample(LIES, 2))}


def _built_in(rng: random.Random) -> Iterator[Case]:
    pairs = [*itertools.product(ONLINE, NO_REPLAYS + RENT_RULES), *itertools.product(TRADERS, RENT_RULES * 9)]
    for pair in [*pairs, *itertools.product(["lookahead"], NO_REPLAYS * 2)]:
        yield _either_engine(rng, "small", _world(rng, *pair))
    yield _either_engine(rng, "small", _world(rng, "lookahead", "window", count=3, days=1))
    for payment in ("none", "pay_as_bid", "pass_through") * 2:
        yield _either_engine(rng, "small", _world(rng, "optimum", payment, count=4, days=2, lies=False))


def _plugged_in(rng: random.Random) -> Iterator[Case]:
    own_rules = [PLUGINS + name for name in ("PostedPrice", "AsksWhatIf", "MyEnvelope")]
    for name in OWN_SCHEDULERS + SUBCLASSES:
        for payment in (*RENT_RULES, rng.choice(NO_REPLAYS), rng.choice(own_rules)):
            yield _either_engine(rng, "plug-in", _world(rng, PLUGINS + name, payment, count=6, days=3))
    for pair in itertools.product(TRADERS, own_rules):
        yield _either_engine(rng, "plug-in", _world(rng, *pair))


def _strategic(rng: random.Random) -> Iterator[Case]:
    payments = (*RENT_RULES, "pay_as_bid", "resampled")
    for scheduler, payment in zip((*TRADERS, PLUGINS + "ByAction") * 3, payments * 2, strict=False):
        behaviour = {"kind": "best_response", "futures": 4, "risk": rng.choice([0, 0.3])}
        keys = _world(rng, scheduler, payment, count=5, days=2)
        yield _either_engine(rng, "best-response", keys | {"drivers": {"sly": {"share": 0.5, "behaviour": behaviour}}})
        behaviour = rng.choice(["learning", {"kind": "learning", "exploration": 0.5}, PLUGINS + "Remembers"])
        keys = _world(rng, scheduler, payment, count=5, days=8, kind="commuters") | {"replications": 2}
        yield ("run", "learning", keys | {"drivers": {"keen": {"share": 0.8, "behaviour": behaviour}}})


def _real(rng: random.Random) -> Iterator[Case]:
    schedulers = (*TRADERS, "no_v2g", "lookahead", PLUGINS + "StartOneByOne")
    for scheduler, forecast, is_log in itertools.product(schedulers, ("known", "markov"), (True, False)):
        prices = {"kind": "series", "file": "configs/data/made_up_prices.csv", "forecast": forecast}
        keys = {"days": 2, "prices": prices | {"sell_ratio": rng.choice([0.5, 1])}, "cars": {"per_day": 6}}
        keys |= {"drivers": _liars(rng), "costs": {"step": 1}} | (_limit(rng) if rng.random() < 0.25 else {})
        if is_log:
            keys["cars"] = {"kind": "log", "file": "configs/data/made_up_sessions.csv", "battery_kwh": 30}
            keys["drivers"]["stated"] = {"share": 0.3, "behaviour": {"kind": "stated", "energy": rng.random() < 0.5}}
        is_quick = scheduler in TRADERS and not (is_log and ("site" in keys or scheduler == "coordinated"))
        keys["mechanism"] = _mechanism(rng, scheduler, rng.choice(RENT_RULES if is_quick else NO_REPLAYS))
        if scheduler == "threshold":
            keys["mechanism"]["scheduler"] |= {"low": 0.2, "high": 0.2}
        yield _either_engine(rng, f"{'log' if is_log else 'series'}-{forecast}", keys)


def _fine(rng: random.Random) -> Iterator[Case]:
    for scheduler, payment, (minutes, kwh) in itertools.product(TRADERS, RENT_RULES, ((15, 0.75), (30, 0.5))):
        cars = {"per_day": 12, "max_stay": 12 if scheduler == "coordinated" else 24, "wear": [0.005, 0.1]}
        keys = {"seed": rng.randrange(1000), "days": 1, "slot_minutes": minutes, "unit_kwh": kwh, "cars": cars}
        keys |= {"drivers": _liars(rng), "costs": {"step": 0.5}, "mechanism": _mechanism(rng, scheduler, payment)}
        if scheduler == "threshold":
            keys["mechanism"]["scheduler"] |= {"low": 0.05 * kwh, "high": 0.05 * kwh}
        yield _either_engine(rng, "fine", keys)


def _paper_sized(rng: random.Random) -> Iterator[Case]:
    schedulers = ("independent", {"kind": "threshold", "low": 0.15, "high": 0.15}, "coordinated")
    for scheduler, payment, wear in itertools.product(schedulers, ("paper", "envelope"), ([0.01, 0.03], [0.1, 0.5])):
        keys = {"seed": rng.randrange(1000), "days": 3 if scheduler == "coordinated" else 10, "cars": {"wear": wear}}
        keys |= {"mechanism": {"scheduler": scheduler, "payment": payment}}
        yield _either_engine(rng, "paper-sized", keys | ({"drivers": _liars(rng)} if wear[0] > 0.01 else {}))


def _audits(rng: random.Random) -> Iterator[Case]:
    pairs = [*itertools.product(TRADERS, (*RENT_RULES, "resampled")), ("edf", "pass_through"), ("no_v2g", "none")]
    pairs += [(PLUGINS + "ByAction", "envelope"), (PLUGINS + "ByAct", "pay_as_bid")]
    for pair in [*pairs, ("independent", PLUGINS + "AsksWhatIf")]:
        keys = _world(rng, *pair, count=4, days=2, lies=False)
        yield "audit", "sampled", keys | {"audit": {"cars_per_day": 2, "arrival_cars": 2, "futures": 2}}
    for pair in (("independent", "paper"), ("threshold", "envelope"), (PLUGINS + "ActOneByOne", "window")):
        keys = {"costs": {"max": 3, "step": 1}, "cars": {"wear": 0.25}, "prices": {"buy": [0.2, 2]}}
        keys |= {"audit": {"small_world": {"slots": 3, "battery": 2}}, "mechanism": _mechanism(rng, *pair)}
        yield "exhaustive", "world", keys
