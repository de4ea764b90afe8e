"""The Mesa model of one day. SimPy processes play its arrivals, prices and departures."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, ClassVar

import mesa
import numpy as np
import simpy

from v2g_abm.base.errors import InputError
from v2g_abm.behaviours.base import as_strategy
from v2g_abm.config import ConfigLike, as_config
from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.simulation.agents import ACT, ARRIVE, DEPART, EV, PRICE, SETTLE, Aggregator, Process
from v2g_abm.simulation.billing import settled_alone
from v2g_abm.simulation.checks import check_first_use, check_if_sampled
from v2g_abm.simulation.collecting import Collector
from v2g_abm.simulation.handover import HANDOVER, hand_over
from v2g_abm.simulation.numbering import number_agents_from
from v2g_abm.simulation.outcome import Outcome, observe, so_far
from v2g_abm.simulation.replay import take_over
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.tables import build_tables
from v2g_abm.world.cars import Cars, honest_reports
from v2g_abm.world.numbers import Floats, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import NEVER, Booking, Plugs, bookings


class CarPark(mesa.Model):
    """Each `step()` plays one slot. The last one also sees off the cars that stayed to the end.

    Any config key may be a keyword, with dots for its blocks. `rng` or `seed` replaces the config's seed.
    `datacollector` records the accounts after each slot; with `collect=True` also every car, and with False nothing.
    A day of a log also holds the cars of other days that its own can meet, and then starts at a `slot` above 0.
    With `site.bays`, `bays` is their SimPy resource. A car that finds none free never becomes an agent.
    """

    ev_class: ClassVar[type[EV]] = EV

    def __init__(
        self,
        config: ConfigLike | Scenario = None,
        day: int = 0,
        *,
        replication: int = 0,
        collect: bool | None = None,
        memories: Memories | None = None,
        rng: int | np.random.Generator | np.random.SeedSequence | None = None,
        **keys: Any,
    ) -> None:
        # Mesa keeps the name `scenario` for itself.
        self.scenario_ = scenario = _scenario(config, rng, keys)
        if scenario is not config:
            check_first_use(scenario)
        self._can_be_replayed = True
        super().__init__(rng=int(scenario.config.seed))
        number_agents_from(self, 1)
        self.day = scenario.day(int(day), int(replication))
        self.slot = self.day.own_slots.start
        self.running: bool = True
        self.price: Price | None = None
        self.evs: dict[int, EV] = {}
        self._memories = {} if memories is None else memories
        self._taken = take_over(scenario, self.day, self._memories)
        self._groups = scenario.draw_groups(self.day)
        self._context = self._taken.context(scenario, self.day)
        self._reports = honest_reports(self.day.types)
        self._plugs = Plugs()
        self._deciders: set[int] = set()  # the cars whose reports may not be their types
        self._drivers = list(zip(self.day.car_list(), self.day.type_list(), self._groups.tolist(), strict=True))
        self._due: dict[int, list[EV]] = defaultdict(list)
        self._foreseen: dict[int, EV] = {}
        context = self._context if scenario.mechanism.scheduler.tags.online else self._with_hindsight()
        self.aggregator = Aggregator(self, scenario.mechanism, context)
        # The engine, which passes a scenario, makes its tables once the day is over.
        collects = not isinstance(config, Scenario) if collect is None else collect
        self.datacollector = Collector(cars=bool(collect)) if collects else None
        self._start_processes()

    def step(self) -> None:
        """Plays one slot."""
        if not self.running:
            return
        self.slot += 1
        self.env.run(until=self.slot)
        if self.datacollector:
            self.datacollector.collect(self)
        if self.slot == self.day.slots:
            self.env.run(until=self.slot + PRICE)
            self.running = False
            if self._can_be_replayed:
                check_if_sampled(self.scenario_, self.day, self.aggregator.ledger)
            played = self._groups, self._reports, self.aggregator.ledger, self._plugs
            if handover := hand_over(self.scenario_, self.day, self._taken, *played):
                self._memories[HANDOVER] = handover
            if isinstance(self.datacollector, Collector):
                self.datacollector.close_accounts(self)

    def set_price(
        self, slot: int, state: int | None = None, buy: float | None = None, sell: float | None = None
    ) -> None:
        """Changes a slot that has not been played: to a state of the price model, or to any prices of a unit."""
        forecast = self.day.forecast
        old = self.day.prices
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
        # A scheduler with hindsight has planned for the old price, and in a replay it would know the new one.
        self._can_be_replayed = self.scenario_.mechanism.scheduler.tags.online

    def finish(self) -> Outcome:
        """Plays what is left of the day."""
        while self.running:
            self.step()
        return observe(self._outcome(), self.aggregator.ledger, self.scenario_.twins)

    def accounts(self) -> dict[str, Any]:
        """A row of the table `days`, over the slots played and the cars that have left. Only their peaks are billed."""
        outcome = so_far(self._outcome(), self.slot)
        days = build_tables(self.scenario_, [outcome], keep=())["days"]
        row = {name: values[0].item() for name, values in days.items()}
        if self.scenario_.config.billed_monthly:
            row["demand_charge"], tiers = settled_alone(self.scenario_.meter, outcome, self._taken)
            row["trade"] -= tiers
            row["welfare"] -= tiers + row["demand_charge"]
            row["aggregator_utility"] -= tiers + row["demand_charge"]
        return row

    def __getstate__(self) -> dict[str, Any]:
        """Running generators can't be copied, so a copy starts its processes anew, from the present slot."""
        next_id = 1 + max(agent.unique_id for agent in (*self.agents, *self._foreseen.values()))
        state = {name: value for name, value in vars(self).items() if name not in ("env", "bays", "_held")}
        return state | {"_next_id": next_id}

    def __setstate__(self, state: dict[str, Any]) -> None:
        number_agents_from(self, state.pop("_next_id"))
        self.__dict__.update(state)
        self._start_processes()

    def _outcome(self) -> Outcome:
        ledger = self.aggregator.ledger
        receipts = self.aggregator.receipts()
        return Outcome(self.day, self._groups, self._reports, *receipts, ledger.slots, ledger.charges, self._plugs)

    def _start_processes(self) -> None:
        self.env = simpy.Environment(self.aggregator.ledger.now)
        bays = self.scenario_.config.site.bays
        self.bays = simpy.Resource(self.env, bays) if bays else None
        # The bay of each parked car, by its number.
        self._held = (
            {ev.car.number: self.bays.request() for due in self._due.values() for ev in due} if self.bays else {}
        )
        for process in (self._departures, self._prices, self._arrivals, self._aggregation):
            self.env.process(process())
        for number in sorted(self._plugs.keys() & self.evs.keys()):
            self.env.process(self.evs[number].handle_plug(self.env))

    def _with_hindsight(self) -> Context:
        """A scheduler with hindsight needs every report at once. The agents still join the model on arrival."""
        for number in range(len(self._drivers)):
            self._foreseen[number] = self._new_ev(number)
            self.deregister_agent(self._foreseen[number])
        stays = bookings(self.day.cars, self._reports, self.day.departures, self._plugs)
        return replace(self._context, hindsight=Hindsight.of(self.day.cars, stays, self.day.prices))

    def _new_ev(self, number: int) -> EV:
        """An agent that has made its report."""
        scenario = self.scenario_
        (car, true_type, group) = self._drivers[number]
        ev = self.ev_class(self, car, true_type, scenario.groups[group], scenario.behaviour(self.day, group, number))
        chosen = self._taken.strategies.get(number)
        is_own_class = self.ev_class is not EV and number >= self.day.own_cars.start
        if is_own_class or (group != scenario.honest_group and not chosen):
            view = scenario.view(self.day, self._context, number, self._memories)
            chosen = as_strategy(ev.make_report(view), type(ev).__name__, car, true_type, view)
        if chosen:
            self._deciders.add(number)
            ev.report, ev.plug_in, ev.replug = chosen
            self._reports[number] = ev.report.as_row()
            if chosen.uses_the_plug:
                self._plugs[number] = chosen
        return ev

    def _until(self, time: float) -> simpy.Timeout:
        return self.env.timeout(time - self.env.now)

    def _prices(self) -> Process:
        for slot in range(int(self.env.now), self.day.slots):
            yield self._until(slot + PRICE)
            self.price = self.day.price(slot)

    def _arrivals(self) -> Process:
        by_slot: dict[int, list[int]] = defaultdict(list)
        for number, slot in enumerate(
            (self.day.crowd.arrivals if self.day.crowd else self.day.cars["arrival"]).tolist()
        ):
            if slot >= self.env.now:
                by_slot[slot].append(number)
        stays = bookings(self.day.cars, self._reports, NEVER)
        for slot, comers in sorted(by_slot.items()):
            yield self._until(slot + ARRIVE)
            if not (numbers := self._take_bays(comers)):
                continue
            for number in numbers:
                ev = self._welcome(number)
                if number in self._deciders:
                    stays[number] = Booking(number, slot, ev.report).as_row()
            at_once = [number for number in numbers if number not in self._plugs] if self._plugs else numbers
            self.aggregator.admit(Cars(_rows(self.day.cars, numbers)), _rows(stays, at_once))

    def _take_bays(self, comers: list[int]) -> list[int]:
        """The day's own numbers of those who find a free bay. Nobody waits for one."""
        if not (self.bays and self.day.crowd):
            return comers
        numbers = []
        for comer in comers:
            # The cars that had taken the bays of an earlier day may not be in this one.
            if self.day.window and comer < self.day.window.comers.start and comer not in self.day.crowd.admitted:
                continue
            if (bay := self.bays.request()).triggered:
                numbers.append(int(np.flatnonzero(self.day.crowd.admitted == comer).item()))
                self._held[numbers[-1]] = bay
            else:
                bay.cancel()
        return numbers

    def _welcome(self, number: int) -> EV:
        if ev := self._foreseen.pop(number, None):
            self.register_agent(ev)
        ev = self.evs[number] = ev or self._new_ev(number)
        if number in self._plugs:
            self.env.process(ev.handle_plug(self.env))
        self._due[ev.departure].append(ev)
        return ev

    def _departures(self) -> Process:
        own = self.day.own_cars
        for slot in range(int(self.env.now), self.day.slots + 1):
            if self.bays:
                yield self._until(slot + DEPART)
                for ev in self._due.get(slot, ()):
                    self.bays.release(self._held.pop(ev.car.number))
            yield self._until(slot + SETTLE)
            due = self._due.pop(slot, [])
            if guests := [ev for ev in due if ev.car.number not in own]:
                self.aggregator.ledger.depart(np.array([ev.car.number for ev in guests]))
                self._hand_out(guests, None)
            if leaving := [ev for ev in due if ev.car.number in own]:
                receipts = self.aggregator.settle(np.array([ev.car.number for ev in leaving]))
                self._hand_out(leaving, None if self.aggregator.pays_after_day else receipts)
        if self.aggregator.pays_after_day:
            numbers = list(own)
            receipts = self.aggregator.settle_day(np.array(numbers, np.int64))
            self._hand_out([self.evs[number] for number in numbers], receipts)

    def _aggregation(self) -> Process:
        for slot in range(int(self.env.now), self.day.slots):
            yield self._until(slot + ACT)
            assert self.price is not None
            self.aggregator.act(self.price)

    def _hand_out(self, evs: list[EV], receipts: tuple[Records, Floats] | None) -> None:
        learners = self.scenario_.learners
        for place, ev in enumerate(evs):
            memory = self._memories[self.day.known_as(ev.car.number)] if ev.group in learners else None
            ev.leave(receipts and (*receipts, place), memory)


def _rows(records: Records, rising: list[int]) -> Records:
    """Cars that arrive together mostly have neighbouring numbers, and a slice is much quicker to take."""
    is_run = rising and rising[-1] - rising[0] < len(rising)
    return records[rising[0] : rising[-1] + 1] if is_run else records.take(rising)


def _scenario(config: ConfigLike | Scenario, rng: Any, keys: dict[str, Any]) -> Scenario:
    keys = {key: value.item() if isinstance(value, np.generic) else value for key, value in keys.items()}
    seed = keys.pop("seed", None)
    if rng is not None and seed is not None:
        raise InputError("Both rng and seed are given, and they mean the same. Leave one out.")
    if rng is not None:
        seed = int(rng if isinstance(rng, int | np.integer) else np.random.default_rng(rng).integers(2**63))
    keys |= {} if seed is None else {"seed": seed}
    if isinstance(config, Scenario):
        return Scenario(config.config.updated(keys)) if keys else config
    return Scenario(as_config(config).updated(keys) if keys else as_config(config))
