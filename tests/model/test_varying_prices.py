"""As on real days: levels and moves of the chain vary by slot, and the real price is not its state's level."""

from dataclasses import replace
from functools import cache

import numpy as np
from oracle import Oracle, market, near_best
from worlds import for_worlds, scenario, tabled

from v2g_abm.simulation.replay import replay_day
from v2g_abm.world.prices import Forecast, price_path


def varying_day(ready):
    day, rng = ready.day(0), np.random.default_rng(ready.config.seed)
    states = int(rng.integers(1, 4))
    buy, real = rng.uniform(-0.5, 3, (day.slots, states)), rng.uniform(-0.5, 3, day.slots)
    forecast = Forecast(buy, buy - 0.2, rng.dirichlet([0.5] * states, (day.slots, states)))
    return replace(day, forecast=forecast, prices=price_path(rng.integers(states, size=day.slots), real, real - 0.2))


def best_actions(car, plan, day):
    forecast = day.forecast

    def worth(slot, soc, action, state, buy, sell):
        ahead = sum(p * value(slot + 1, soc + action, to) for to, p in enumerate(forecast.moves[slot, state]))
        return market(car.grid(action), buy, sell) - plan.cost * car.work(soc, action) + ahead

    @cache
    def value(slot, soc, state):
        if slot == plan.departure:
            return 0.0
        price = (state, forecast.buy[slot, state], forecast.sell[slot, state])
        return max(worth(slot, soc, action, *price) for action in car.allowed(plan, slot, soc))

    def best(slot, soc):
        options = near_best(car.allowed(plan, slot, soc), lambda action: worth(slot, soc, action, *day.price(slot)))
        return min(options, key=lambda action: (abs(action), -action))

    actions = []
    for slot in range(car.arrival, plan.departure):
        actions.append(best(slot, car.soc + sum(actions)))
    return actions


@for_worlds(40, "independent", "none", slots=8, lies=0, losses=0.3, ageing=0.3)
def test_independent_acts_on_the_real_price_and_plans_with_each_slots_chain(keys):
    ready, oracle = scenario(keys), Oracle(keys)
    day = varying_day(ready)
    expected = [best_actions(car, plan, day) for car, plan in zip(oracle.cars, oracle.types, strict=True)]
    assert tabled(ready, replay_day(ready, day)).actions == expected
