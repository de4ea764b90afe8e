"""The model's rules once more, slowly and in plain Python. Nothing here comes from the package.

A world is a config of listed cars and a fixed price path, as `worlds.world` makes them. Site limits are left out.
"""

import itertools
import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

EQUAL, UNIT_KWH = 1e-9, 3


class Car(NamedTuple):
    arrival: int
    soc: int
    soc_min: int
    soc_max: int
    max_charge: int
    max_discharge: int
    wear: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    charging_wear: float = 0.0
    depth_wear: float = 0.0
    rate_wear: float = 0.0

    def grid(self, action):
        return action / self.charge_efficiency if action > 0 else action * self.discharge_efficiency

    def work(self, soc, action):
        if action == 0:
            return 0.0
        share, top_rate = (self.charging_wear, self.max_charge) if action > 0 else (1.0, self.max_discharge)
        depth = 1 - (soc + action / 2) / self.soc_max
        return self.wear * share * abs(action) * (1 + self.depth_wear * depth + self.rate_wear * abs(action) / top_rate)

    def allowed(self, plan, slot, soc, discharging=True):
        """The actions after which the planned charge can still be met exactly."""
        down, left = self.max_discharge * discharging, plan.departure - slot - 1
        return [
            action
            for action in range(-down, self.max_charge + 1)
            if self.soc_min <= soc + action <= self.soc_max
            and -down * left <= plan.required - soc - action <= self.max_charge * left
        ]

    def total_work(self, actions):
        return sum(map(self.work, itertools.accumulate(actions, initial=self.soc), actions))

    def least_work(self, departure, required):
        return _least_work(self, Plan(departure, required, 0), self.arrival, self.soc)


@lru_cache(maxsize=10_000)
def _least_work(car, plan, slot, soc):
    if slot == plan.departure:
        return 0.0
    return min(car.work(soc, a) + _least_work(car, plan, slot + 1, soc + a) for a in car.allowed(plan, slot, soc))


class Plan(NamedTuple):
    departure: int
    required: int
    cost: float
    value: float = math.inf


def market(net, buy, sell):
    return -net * (buy if net > 0 else sell)


@cache
def most_deliverable(needs, room):
    """The maximum flow from slots with this room to cars, each given as (units, rate, slots left)."""
    cars, sink = len(needs), len(needs) + len(room) + 1
    capacity = np.zeros((sink + 1, sink + 1), np.int32)
    for node, (units, rate, slots) in enumerate(needs, 1):
        capacity[0, node], capacity[node, cars + 1 : cars + 1 + slots] = units, rate
    capacity[cars + 1 : sink, sink] = room
    return maximum_flow(csr_matrix(capacity), 0, sink).flow_value


def near_best(options, score):
    scores = {option: score(option) for option in options}
    best = max(scores.values())
    return [option for option in options if scores[option] >= best - EQUAL]


def part(block):
    return block if isinstance(block, dict) else {"kind": getattr(block, "__name__", block)}


class Oracle:
    def __init__(self, keys):
        self.keys, prices, cars = keys, keys["prices"], keys["cars"]
        self.path, self.slots = prices["path"], len(prices["path"])
        self.buy = [price + prices["import_fee_per_kwh"] * UNIT_KWH for price in prices["buy"]]
        self.sell = [price - (1 - prices["sell_ratio"]) * abs(price) for price in prices["buy"]]
        load, solar = (keys.get("site", {}).get(name, {"kw": [0] * self.slots})["kw"] for name in ("load", "solar"))
        self.base = [(used - made) / UNIT_KWH for used, made in zip(load, solar, strict=True)]
        self.scheduler, self.payment = part(keys["mechanism"]["scheduler"]), part(keys["mechanism"]["payment"])
        self.step, lowest = keys["costs"]["step"], keys["costs"]["min"]
        self.grid = [lowest + self.step * k for k in range(round((keys["costs"]["max"] - lowest) / self.step) + 1)]
        ageing = {f"{name}_wear": value for name, value in cars.get("ageing", {}).items()}
        self.cars = [Car(**{k: v for k, v in item.items() if k in Car._fields}, **ageing) for item in cars["items"]]
        values = keys.get("values")
        shared = [keys.get("shortfall_cost", math.inf)]
        self.values = range(values["min"], values["max"] + 1, values["step"]) if values else shared
        self.types = [
            Plan(item["departure"], item["required"], item["cost"], item.get("value", self.values[0]))
            for item in cars["items"]
        ]
        self.reports = tuple(
            self.valid(car, truth._replace(**item.get("report", {})))
            for car, truth, item in zip(self.cars, self.types, cars["items"], strict=True)
        )
        self.leaves = tuple(truth.departure for truth in self.types)
        for name in ("value", "outlook", "play", "top_up", "rent"):
            setattr(self, name, cache(getattr(self, name)))

    def valid(self, car, plan):
        departure = min(max(plan.departure, car.arrival + 1), self.slots)
        required = min(max(plan.required, car.soc), car.soc_max, car.soc + car.max_charge * (departure - car.arrival))
        cost = near_best(self.grid, lambda cost: -abs(cost - plan.cost))[-1]
        if len(self.values) == 1:
            return Plan(departure, required, cost, self.values[0])
        return Plan(departure, required, cost, near_best(self.values, lambda value: -abs(value - plan.value))[-1])

    def pairs(self, number):
        car = self.cars[number]
        return [
            (departure, required)
            for departure in range(car.arrival + 1, self.slots + 1)
            for required in range(car.soc, min(car.soc_max, car.soc + car.max_charge * (departure - car.arrival)) + 1)
        ]

    def moves(self, state):
        """(next state, its chance), for those that can occur."""
        stay = self.keys["prices"]["persistence"]
        others = [other for other in (state - 1, state + 1) if 0 <= other < len(self.buy)] or [state]
        return [move for move in [(state, stay), *((o, (1 - stay) / len(others)) for o in others)] if move[1] > 0]

    def futures(self):
        """An oracle for each path that can follow the first car's arrival, with the chance of that path."""
        paths = [(self.path[: self.cars[0].arrival + 1], 1.0)]
        while len(paths[0][0]) < self.slots:
            paths = [([*path, state], chance * p) for path, chance in paths for state, p in self.moves(path[-1])]
        return [(Oracle(self.keys | {"prices": self.keys["prices"] | {"path": path}}), p) for path, p in paths]

    def trade(self, net, state):
        return market(net, self.buy[state], self.sell[state])

    def saving(self, net, slot):
        """What the cars' net flow takes off a slot's bill."""
        return self.trade(self.base[slot] + net, self.path[slot]) - self.trade(self.base[slot], self.path[slot])

    # Schedulers

    def options(self, car, plan, slot, soc):
        return car.allowed(plan, slot, soc, self.scheduler["kind"] != "no_v2g") if slot < plan.departure else [0]

    def outlook(self, car, plan, slot, soc, state, action):
        """The expected value of what follows an action, less the cost of its work."""
        if slot >= plan.departure:
            return 0.0
        ahead = sum(p * self.value(car, plan, slot + 1, soc + action, to) for to, p in self.moves(state))
        return ahead - plan.cost * car.work(soc, action)

    def worth(self, car, plan, slot, soc, state, action):
        return self.trade(car.grid(action), state) + self.outlook(car, plan, slot, soc, state, action)

    def value(self, car, plan, slot, soc, state):
        if slot == plan.departure:
            return 0.0
        return max(self.worth(car, plan, slot, soc, state, a) for a in self.options(car, plan, slot, soc))

    def alone(self, car, plan, slot, soc, state):
        kind, options = self.scheduler["kind"], self.options(car, plan, slot, soc)
        if slot >= plan.departure:
            return 0
        if kind in ("immediate", "edf", "least_laxity"):
            return min(car.max_charge, plan.required - soc)
        if kind in ("Keen", "CompiledKeen"):
            return min(options) if self.buy[state] > plan.value / 4 + plan.cost * car.wear else max(options)
        if kind != "threshold":
            best = near_best(options, lambda action: self.worth(car, plan, slot, soc, state, action))
            return min(best, key=lambda action: (abs(action), -action))
        if self.buy[state] <= self.scheduler["low"] + EQUAL and soc < plan.required:
            return min(car.max_charge, plan.required - soc)
        if min(options) > 0:
            return min(options)
        earned, high = self.sell[state] * car.discharge_efficiency, self.scheduler["high"] - EQUAL
        return min([0, *(a for a in options if a < 0 and earned - plan.cost * car.work(soc, a) / -a >= high)])

    def joint_worth(self, parked, slot, actions):
        """What `coordinated` maximises. `parked` holds (car, plan, charge)."""
        state, each = self.path[slot], list(zip(parked, actions, strict=True))
        net = sum(car.grid(action) for (car, _, _), action in each)
        return self.saving(net, slot) + sum(self.outlook(c, p, slot, soc, state, a) for (c, p, soc), a in each)

    def together(self, parked, slot):
        own = [self.alone(car, plan, slot, soc, self.path[slot]) for car, plan, soc in parked]
        if self.scheduler["kind"] != "coordinated":
            return own

        def preference(actions):
            changes = [abs(action - usual) for action, usual in zip(actions, own, strict=True)]
            return -sum(changes), changes

        joint = list(itertools.product(*(self.options(car, plan, slot, soc) for car, plan, soc in parked)))
        return max(near_best(joint, lambda actions: self.joint_worth(parked, slot, actions)), key=preference)

    def play(self, plans, leaves):
        """Each car's actions, from its arrival until it leaves."""
        actions = [[] for _ in self.cars]
        for slot in range(self.slots):
            here = [n for n, car in enumerate(self.cars) if car.arrival <= slot < leaves[n]]
            parked = [(self.cars[n], plans[n], self.cars[n].soc + sum(actions[n])) for n in here]
            for number, action in zip(here, self.together(parked, slot), strict=True):
                actions[number].append(action)
        return actions

    def actions(self, number, plan, leaves):
        if self.scheduler["kind"] == "coordinated":
            return self.play(replaced(self.reports, number, plan), replaced(self.leaves, number, leaves))[number]
        car, actions = self.cars[number], []
        for slot in range(car.arrival, leaves):
            actions.append(self.alone(car, plan, slot, car.soc + sum(actions), self.path[slot]))
        return actions

    # Payments

    def extra_work(self, number, plan):
        """W - W0."""
        car = self.cars[number]
        return car.total_work(self.actions(number, plan, plan.departure)) - car.least_work(*plan[:2])

    def rent(self, number, plan):
        cap, cost, total = self.payment.get("cost_cap") or self.grid[-1], plan.cost + self.step, 0.0
        while cost <= cap + EQUAL:
            work = self.extra_work(number, plan._replace(cost=cost))
            if math.isinf(cap) and cost > self.grid[-1] + EQUAL and work == 0:
                break
            total, cost = total + self.step * work, cost + self.step
        return total

    def top_up(self, number, pair, value=math.inf):
        def rent(of, cost):
            return self.rent(number, Plan(*of, cost, value))

        stiffer = [other for other in self.pairs(number) if other != pair and other[0] <= pair[0]]
        needs = [
            rent(other, cost) + self.top_up(number, other, value) - rent(pair, cost)
            for other in stiffer
            if other[1] >= pair[1]
            for cost in self.grid
        ]
        return max([0.0, *needs])

    def pay(self, number, plan):
        kind, car, left = self.payment["kind"], self.cars[number], self.leaves[number]
        actions = self.actions(number, plan, left)
        seen = plan._replace(departure=left, required=max(car.soc + sum(actions), car.soc))
        stayed = left >= plan.departure
        work = car.total_work(actions) - car.least_work(*(plan if stayed else seen)[:2])
        if kind == "none":
            return 0.0
        if kind == "pay_as_bid":
            return plan.cost * work
        if kind == "pass_through":
            return sum(self.trade(car.grid(a), self.path[slot]) for slot, a in enumerate(actions, car.arrival))
        if kind == "paper":
            return plan.cost * self.extra_work(number, seen) + self.rent(number, seen)
        if not stayed:
            return self.grid[0] * work
        top_up = self.top_up(number, plan[:2], plan.value) if kind == "envelope" else 0
        return plan.cost * work + self.rent(number, plan) + top_up

    # Accounts

    def shortfall(self, number, plan):
        charge = self.cars[number].soc + sum(self.actions(number, plan, self.leaves[number]))
        return max(0, self.types[number].required - charge)

    def wear_cost(self, number, plan):
        return self.types[number].cost * self.cars[number].total_work(self.actions(number, plan, self.leaves[number]))

    def utility(self, number, plan):
        short = self.shortfall(number, plan)
        loss = short * self.types[number].value if short else 0.0
        return self.pay(number, plan) - self.wear_cost(number, plan) - loss

    def gain(self, number):
        return self.utility(number, self.reports[number]) - self.utility(number, self.types[number])

    def accounts(self):
        """The day's trade, aggregator utility and welfare."""
        nets = [0.0] * self.slots
        for car, actions in zip(self.cars, self.play(self.reports, self.leaves), strict=True):
            for slot, action in enumerate(actions, car.arrival):
                nets[slot] += car.grid(action)
        trade, told = sum(map(self.saving, nets, range(self.slots))), list(enumerate(self.reports))
        dearest = max(0, *self.buy)
        drivers = zip(self.cars, self.types, strict=True)
        values = [truth.value if truth.value < math.inf else dearest * car.grid(1) for car, truth in drivers]
        short = sum(self.shortfall(number, plan) * values[number] for number, plan in told)
        paid, worn = sum(self.pay(*each) for each in told), sum(self.wear_cost(*each) for each in told)
        return trade, trade - paid, trade - worn - short


def replaced(items, position, item):
    return (*items[:position], item, *items[position + 1 :])
