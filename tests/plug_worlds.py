"""Small worlds in which drivers also lie with the plug."""

import random

from worlds import PAYMENTS, changed

from v2g_abm import Scheduler

LIE_KEYS = ("report", "plug_in", "replug")
RULES = (*PAYMENTS, "resampled", "guarded", "guarded", "guarded")


class Eager(Scheduler):
    def action(self, slot, price, car):
        return car.min_action if price.sell > car.cost / 2 else car.max_action


class CompiledEager(Eager):
    compiled = True


class TakingTurns(Scheduler):
    def act(self, slot, price, parked):
        return [car.min_action if (place + slot) % 2 else car.max_action for place, car in enumerate(parked)]


PLUG_INS = (Eager, CompiledEager, TakingTurns, "optimum", "lookahead")


def any_plug_lie(rng, item):
    """A late start, a second stay, both or neither."""
    start = rng.choice([item["arrival"], rng.randrange(item["arrival"], item["departure"])])
    lie = {"plug_in": start} if start > item["arrival"] else {}
    if start + 1 < item["departure"] and rng.random() < 0.6:
        lie["replug"] = {"slot": rng.randrange(start + 1, item["departure"]), "required": rng.randint(0, 6)}
    return lie


def with_plug_lies(keys):
    """The same world, with lies with the plug and fees of either sign."""
    rng = random.Random(keys["seed"])
    tariff = {"per_kwh": rng.choice([0, 0.1, -0.1]), "per_hour": rng.choice([0, 0.1, -0.1])}
    items = [item | any_plug_lie(rng, item) for item in keys["cars"]["items"]]
    return changed(keys, "cars", items=items) | {"tariff": tariff}


def doing(keys, number, **lie):
    """The same world, in which one driver tells this lie and no other."""
    items = list(keys["cars"]["items"])
    items[number] = {name: value for name, value in items[number].items() if name not in LIE_KEYS} | lie
    return changed(keys, "cars", items=items)
