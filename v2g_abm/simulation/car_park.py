"""The Mesa model of one day. SimPy processes play its arrivals, prices and departures."""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import mesa
import numpy as np
import simpy

from v2g_abm.behaviours.base import teach
from v2g_abm.config import ConfigLike, as_config
from v2g_abm.errors import InputError
from v2g_abm.simulation.agents import EV, Aggregator
from v2g_abm.simulation.outcome import Outcome, observe
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.cars import Cars, Reports, honest_reports
from v2g_abm.world.prices import Price

Process = Generator[simpy.Event, None, None]

# The phases of a slot, as times within it. Binary fractions add up exactly.
DEPART, SETTLE, PRICE, ARRIVE, ACT = (phase / 8 for phase in range(5))


class _AgentCounters(WeakKeyDictionary[mesa.Model, Iterator[int]]):
    def __getitem__(self, model: mesa.Model) -> Iterator[int]:
        return self.get(model) or self.setdefault(model, itertools.count(1))


# Mesa 3.3 would keep every model alive through its counters of agents, also one whose day is never finished.
if hasattr(mesa.Agent, "_ids"):
    mesa.Agent._ids = _AgentCounters(mesa.Agent._ids)


class CarPark(mesa.Model):
    """Each `step()` plays one slot. The last one also sees off the cars that stayed to the end.

    With `collect=True`, `datacollector` records the park and every car after each slot.
    """

    def __init__(
        self,
        config: ConfigLike | Scenario = None,
        day: int = 0,
        *,
        replication: int = 0,
        collect: bool = False,
        memories: Memories | None = None,
    ) -> None:
        # Mesa keeps the name `scenario` for itself.
        self.scenario_ = scenario = config if isinstance(config, Scenario) else Scenario(as_config(config))
        super().__init__(rng=int(scenario.config.seed))
        self.day, self.slot = scenario.day(day, replication), 0
        self.running: bool = True
        self.price: Price | None = None
        self.evs: dict[int, EV] = {}
        self._memories = {} if memories is None else memories
        self._groups, self._context = scenario.draw_groups(self.day), scenario.context(self.day)
        self._reports, self._leaving = honest_reports(self.day.types), list[EV]()
        self._due: dict[int, list[EV]] = {}
        context = self._context
        if not scenario.mechanism.scheduler.online:
            self._reports = scenario.all_reports(self.day, context, self._groups, self._memories)
            context = scenario.with_hindsight(context, self.day, self._reports)
        self.aggregator = Aggregator(self, scenario.mechanism, context)
        self.datacollector = _data_collector() if collect else None
        self.env = simpy.Environment()
        for process in (self._prices, self._arrivals, self._aggregation):
            self.env.process(process())

    def step(self) -> None:
        if not self.running:
            return
        self.slot += 1
        self.env.run(until=self.slot)
        if self.datacollector:
            self.datacollector.collect(self)
        if self.slot == self.day.slots:
            self.env.run()
            self.running = False

    def set_price(
        self, slot: int, state: int | None = None, buy: float | None = None, sell: float | None = None
    ) -> None:
        """Changes a slot that has not been played: to a state of the price model, or to any prices of a unit."""
        forecast, old = self.day.forecast, self.day.prices
        if not self.slot <= slot < self.day.slots:
            raise InputError(f"Slot {slot} is not still to come. Choose one from {self.slot} to {self.day.slots - 1}.")
        if state is not None and not 0 <= state < forecast.states:
            raise InputError(f"There is no price state {state}. Choose one from 0 to {forecast.states - 1}.")
        price = (
            self.day.price(slot)
            if state is None
            else Price(state, forecast.buy[slot, state], forecast.sell[slot, state])
        )
        price = Price(price.state, price.buy if buy is None else buy, price.sell if sell is None else sell)
        if not -math.inf < price.sell <= price.buy < math.inf:
            raise InputError(
                f"The sell price ({price.sell:g}) must be at most the buy price ({price.buy:g}). Set both."
            )
        old[slot] = price

    def finish(self) -> Outcome:
        """Plays what is left of the day."""
        while self.running:
            self.step()
        return observe(self.day, self._groups, self._reports, self.aggregator.ledger, *self.aggregator.receipts())

    def _until(self, time: float) -> simpy.Timeout:
        return self.env.timeout(time - self.env.now)

    def _prices(self) -> Process:
        for slot in range(self.day.slots):
            yield self._until(slot + PRICE)
            self.price = self.day.price(slot)

    def _arrivals(self) -> Process:
        cars, types, groups = self.day.car_list(), self.day.type_list(), self._groups.tolist()
        by_slot: dict[int, list[int]] = {}
        for car in cars:
            by_slot.setdefault(car.arrival, []).append(car.number)
        for slot, numbers in sorted(by_slot.items()):
            yield self._until(slot + ARRIVE)
            for number in numbers:
                ev = self.evs[number] = EV(self, cars[number], types[number], groups[number])
                if groups[number] != self.scenario_.honest_group:
                    ev.report = self.scenario_.report(self.day, self._context, number, groups[number], self._memories)
                    self._reports[number] = ev.report
                if (departure := ev.true_type.departure) not in self._due:
                    self._due[departure] = []
                    self.env.process(self._departures(departure))
                self._due[departure].append(ev)
            rows = np.array(numbers)
            self.aggregator.admit(Cars(self.day.cars.take(rows)), Reports(self._reports.take(rows)))

    def _departures(self, slot: int) -> Process:
        yield self._until(slot + DEPART)
        self._leaving = self._due.pop(slot)

    def _aggregation(self) -> Process:
        for slot in range(self.day.slots):
            yield self._until(slot + ACT)
            assert self.price is not None
            self.aggregator.act(self.price)
            yield self._until(slot + 1 + SETTLE)
            if self._leaving:
                self._see_off(self._leaving)
                self._leaving = []

    def _see_off(self, leaving: list[EV]) -> None:
        receipt = self.aggregator.settle(np.array([ev.car.number for ev in leaving]))
        learners = self.scenario_.learners
        for place, ev in enumerate(leaving):
            ev.leave(*receipt, place)
            if learners and (behaviour := learners.get(ev.group)):
                where = (self.day.streams.day, ev.true_type.departure, ev.car.number)
                teach(behaviour, self._memories[ev.car.number], ev.report, ev.utility or 0.0, where)


def _data_collector() -> mesa.DataCollector:
    park: dict[str, Any] = {
        "slot": lambda model: model.slot - 1,
        "buy": lambda model: model.price.buy,
        "sell": lambda model: model.price.sell,
        "net": lambda model: model.aggregator.ledger.net(model.slot - 1),
        "parked": lambda model: sum(ev.parked for ev in model.evs.values()),
    }
    cars = {"car": lambda ev: ev.car.number, "group": "group", "state": "state", "soc": "soc", "action": "action"}
    return mesa.DataCollector(model_reporters=park, agenttype_reporters={EV: cars})
