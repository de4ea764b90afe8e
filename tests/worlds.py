"""Small worlds for the tests of the model, written as config keys, and short ways to play them."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from v2g_abm.config import Config
from v2g_abm.simulation.car_park import CarPark
from v2g_abm.simulation.replay import replay_day, schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, build_tables

SOLO = ("immediate", "no_v2g", "threshold", "independent")
SCHEDULERS = (*SOLO, "coordinated", "edf", "least_laxity")
TRADERS = ("threshold", "independent", "coordinated")
RENT_RULES = ("paper", "window", "envelope")
PAYMENTS = ("none", "pay_as_bid", "pass_through", *RENT_RULES)

# Round numbers make ties common.
PRICE_LISTS = (
    [0.03, 0.15, 1.2, 3.0],
    [0.5, 1.0, 2.0],
    [-1.0, 0.0, 1.0, 2.0],
    [1.0, 1.0, 2.0],
    [0.2, 2.0],
    [-2.0, -0.5],
)
WEARS = (0.0, 0.02, 0.125, 0.25, 0.25, 0.5)


def world(
    rng,
    scheduler=SCHEDULERS,
    payment=PAYMENTS,
    *,
    cars=4,
    slots=6,
    lies=0.5,
    losses=0.0,
    ageing=0.0,
    limit=0.0,
    cap=0.0,
):
    """Config keys. `cars` and `slots` are the most; the other numbers are the chances of each feature."""
    length, count = rng.randint(max(1, slots - 3), slots), rng.randint(max(1, cars - 2), cars)
    lossy, ages, limited, capped = (rng.random() < chance for chance in (losses, ageing, limit, cap))
    prices = _prices(rng, length)
    scheduler, payment = (rng.choice(kind) if isinstance(kind, tuple) else kind for kind in (scheduler, payment))
    if scheduler == "threshold":
        low = rng.choice(prices["buy"][:2])
        scheduler = {"kind": "threshold", "low": low, "high": low + rng.choice([0, 0, 0.25])}
    if capped and payment in RENT_RULES:
        payment = {"kind": payment, "cost_cap": rng.choice([3.0, 3.7, 6.0, 4.0 if ages else math.inf])}
    if payment == "resampled":
        payment = {"kind": "resampled", "mu": 0.5}
    keys = {
        "seed": rng.randrange(1000),
        "costs": {"min": rng.choice([0.5, 1.0]), "max": 3.0, "step": 0.5},
        "shortfall_cost": rng.choice([0.5, 5.0] if limited else [0.5, math.inf, math.inf]),
        "prices": prices,
        "cars": {"kind": "list", "items": [_car(rng, length, lies, lossy) for _ in range(count)]},
        "mechanism": {"scheduler": scheduler, "payment": payment},
    }
    if ages:
        keys["cars"]["ageing"] = {name: rng.choice([0.0, 0.5, 1.0]) for name in ("charging", "depth", "rate")}
    if limited:
        keys["site"] = {"import_kw": rng.choice([0, 3, 3, 4.5, 6, 9]), "export_kw": rng.choice([0, 3, 3, 6, math.inf])}
        keys["site"]["import_kw"] = math.inf if rng.random() < 0.1 else keys["site"]["import_kw"]
        keys["site"]["export_kw"] = 3 if math.isinf(keys["site"]["import_kw"]) else keys["site"]["export_kw"]
    return keys


def _prices(rng, slots):
    buy = rng.choice([*PRICE_LISTS, [round(rng.uniform(-0.5, 3), 2) for _ in range(3)]])
    return {
        "buy": buy,
        "path": [rng.randrange(len(buy)) for _ in range(slots)],
        "persistence": rng.choice([0.0, 0.25, 0.5, 0.5, 0.5, 1.0]),
        "sell_ratio": rng.choice([0.0, 0.25, 0.5, 0.75, 0.75, 1.0]),
        "import_fee_per_kwh": rng.choice([0.0, 0.0, 0.0, 0.1]),
    }


def _car(rng, slots, lies, lossy):
    arrival = min(rng.randrange(slots), rng.randrange(slots), rng.randrange(slots))
    departure = max(rng.randint(arrival + 1, slots), rng.randint(arrival + 1, slots))
    soc_min, max_charge = rng.choice([0, 0, 1, 2]), rng.choice([1, 1, 2, 3])
    soc_max = soc_min + rng.choice([0, 1, 2, 2, 3, 3, 4, 4])
    soc = rng.randint(soc_min, soc_max)
    item = {
        "arrival": arrival,
        "departure": departure,
        "soc": soc,
        "soc_min": soc_min,
        "soc_max": soc_max,
        "required": rng.randint(soc, min(soc_max, soc + max_charge * (departure - arrival))),
        "cost": rng.choice([1.0, 1.0, 1.5, 2.0, 2.5, 3.0]),
        "wear": rng.choice([*WEARS, round(rng.uniform(0.02, 0.6), 3)]),
        "max_charge": max_charge,
        "max_discharge": rng.choice([0, 1, 1, 1, 2, 2]),
    }
    if lossy and rng.random() < 0.7:
        item |= {name: rng.choice([0.5, 0.8, 0.95, 1.0]) for name in ("charge_efficiency", "discharge_efficiency")}
    if rng.random() < lies:
        told = {"departure": rng.randint(arrival, slots + 1), "required": rng.randint(0, soc_max + 1)}
        told["cost"] = rng.randint(0, 14) / 4
        item["report"] = {name: told[name] for name in rng.sample(sorted(told), rng.randint(1, 3))}
    return item


@st.composite
def worlds(draw, *kinds, **features):
    return world(draw(st.randoms(use_true_random=True)), *kinds, **features)


def for_worlds(examples, *kinds, **features):
    """Runs a test on so many worlds, passed as `keys`. A thorough profile multiplies their number."""
    sized = settings(max_examples=examples * settings.default.max_examples // 100, phases=[Phase.generate])
    return lambda test: sized(given(keys=worlds(*kinds, **features))(test))


def car(arrival, departure, soc, soc_max, required, cost=2.0, **more):
    return dict(arrival=arrival, departure=departure, soc=soc, soc_max=soc_max, required=required, cost=cost, **more)


def listed(path, items, scheduler="independent", payment="none", **keys):
    """These cars on this path of the paper's prices."""
    mechanism = {"scheduler": scheduler, "payment": payment}
    return {"prices": {"path": path}, "cars": {"kind": "list", "items": items}, "mechanism": mechanism, **keys}


def changed(keys, block, **changes):
    return keys | {block: keys.get(block, {}) | changes}


def with_base(keys, base):
    """The same world with this flow of the building less the solar output, in units for each slot."""
    load, solar = ({"kw": [3 * max(0, sign * units) for units in base]} for sign in (1, -1))
    return changed(keys, "site", load=load, solar=solar)


def behind_a_meter(keys):
    """The same world with a base that varies, in whole units and in fractions."""
    rng = random.Random(keys["seed"])
    return with_base(keys, [rng.choice([-3, -1.5, -1, -0.25, 0, 0, 0.5, 1, 1, 2.75]) for _ in keys["prices"]["path"]])


def with_values(keys):
    """The same world with private values, of which the liars misstate some."""
    rng = random.Random(keys["seed"])
    items = [item | {"value": rng.choice([0, 2, 4, 6])} for item in keys["cars"]["items"]]
    for item in items:
        if "report" in item and rng.random() < 0.7:
            item["report"] = item["report"] | {"value": rng.randint(-1, 8)}
    return changed(keys, "cars", items=items) | {"values": {"min": 0, "max": 6, "step": 2}, "shortfall_cost": math.inf}


def reporting(keys, number, report):
    """The same world with another report from one car."""
    items = list(keys["cars"]["items"])
    items[number] = items[number] | {"report": dict(zip(("departure", "required", "cost"), report[:3], strict=True))}
    return changed(keys, "cars", items=items)


def scenario(keys):
    return Scenario(Config(**keys))


def played(keys, day=0, engine="agents"):
    """A day's tables, as in `played(keys).cars.utility`, and each car's `actions`."""
    ready = scenario(keys)
    return tabled(ready, CarPark(ready, day).finish() if engine == "agents" else replay_day(ready, ready.day(day)))


def tabled(ready, *outcomes):
    tables = build_tables(ready, outcomes, OPTIONAL_TABLES)
    steps = tables["trajectories"]
    actions = [steps["action"][steps["car"] == number].tolist() for number in range(len(outcomes[0].groups))]
    return SimpleNamespace(**{name: SimpleNamespace(**table) for name, table in tables.items()}, actions=actions)


def finished_park(keys, day=0):
    """The aggregator's books after a day, and that day."""
    ready = scenario(keys)
    whole = ready.day(day)
    return schedule_day(ready, whole).ledger, whole


def close(expected):
    return pytest.approx(expected, rel=0, abs=1e-9)


def assert_same_columns(one, other):
    assert list(one) == list(other)
    for name in one:
        if one[name].dtype.kind == "f":
            np.testing.assert_allclose(one[name], other[name], rtol=0, atol=1e-9, err_msg=name)
        else:
            np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def assert_same_tables(one, other):
    for table in ("days", "groups", *OPTIONAL_TABLES):
        assert_same_columns(vars(getattr(one, table)), vars(getattr(other, table)))
