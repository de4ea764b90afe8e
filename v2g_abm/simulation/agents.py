"""The Mesa agents: a car with its driver, and the aggregator."""

from collections.abc import Generator
from functools import cached_property
from typing import Literal, Protocol

import mesa
import numpy as np
import simpy

from v2g_abm.behaviours.base import Behaviour, Memory, View, choose, teach
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.records import VISIT
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import Car, Cars, Report, TrueType, as_records
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records, join
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import NEVER, Replug, Strategy, booking_records

Process = Generator[simpy.Event, None, None]

# The phases of a slot, as times within it. Binary fractions add up exactly.
DEPART, SETTLE, PRICE, ARRIVE, PLUG, ACT = (phase / 8 for phase in range(6))


class Aggregator(mesa.Agent):
    """Runs the mechanism. It is told of cars, reports, prices and departures as they come, and of nothing else."""

    def __init__(self, model: mesa.Model, mechanism: Mechanism, context: Context) -> None:
        super().__init__(model)
        self.ledger = Ledger(mechanism, context)
        self.pays_after_day = mechanism.payment.pays_after_day
        self._settled: list[tuple[Records, Floats]] = []

    def admit(self, cars: Cars, stays: Records) -> None:
        """Enters the cars that have parked, and the stays of those that plug in at once."""
        self.ledger.arrive(cars)
        self.ledger.plug_in(stays)

    def act(self, price: Price) -> None:
        """Sets every plugged-in car's action for this slot."""
        self.ledger.act(price)

    def settle(self, numbers: Ints) -> tuple[Records, Floats]:
        """Pays the cars that have just left. Returns a visit for each, and the payments by part and car.

        Under a rule that pays after the day, those are 0 for now.
        """
        self.ledger.depart(numbers)
        self._settled.append(settle(self.ledger, numbers, pays=not self.pays_after_day))
        return self._settled[-1]

    def settle_day(self, numbers: Ints) -> tuple[Records, Floats]:
        """Pays all the day's cars, after its last slot."""
        self._settled = [settle(self.ledger, numbers)]
        return self._settled[0]

    def receipts(self) -> tuple[Records, Floats]:
        """All visits and payments so far, in order of car number."""
        visits = join([visits for visits, _ in self._settled], VISIT)
        payments = np.hstack([np.empty((len(Payment._fields), 0)), *(paid for _, paid in self._settled)])
        order = np.argsort(visits["car"])
        return visits.take(order), payments[:, order]


class Park(Protocol):
    """What a car needs of the model that it is in."""

    scenario_: Scenario
    day: Day
    aggregator: Aggregator


class EV(mesa.Agent):
    """A car and its driver, from arrival on. `payment` and `utility` are None until it is paid."""

    model: Park

    # What the driver does with the plug, if not simply plugging in on arrival and unplugging on leaving.
    plug_in: int | None = None
    replug: Replug | None = None
    _gone = False
    _receipt: tuple[Records, Floats, int] | None = None

    def __init__(self, model: Park, car: Car, true_type: TrueType, group: str, behaviour: Behaviour) -> None:
        super().__init__(model)
        self.car = car
        self.true_type = true_type
        # When the car really leaves. An unsure driver doesn't know it, so no decision may use it.
        self.departure = int(model.day.departures[car.number])
        self.group = group
        self.behaviour = behaviour

    @cached_property
    def report(self) -> Report:
        """What the driver says: the truth, unless another report is set."""
        return self.true_type.as_report()

    def make_report(self, view: View) -> Report | Strategy:
        """The driver's decision on arrival, which is made valid afterwards. By default, that of `behaviour`."""
        return choose(self.behaviour, self.car, self.true_type, view)

    @property
    def strategy(self) -> Strategy:
        """The report, with what the driver does with the plug."""
        return Strategy(self.report, self.plug_in, self.replug)

    @property
    def lies(self) -> bool:
        """Whether the driver does anything but plug in once, on arrival, and tell the truth."""
        return self.strategy != Strategy(self.true_type.as_report())

    @property
    def parked(self) -> bool:
        """Whether the car is still there."""
        return not self._gone

    @property
    def charges(self) -> list[int]:
        """The charge on arrival, and after each slot so far."""
        ledger = self.model.aggregator.ledger
        end = min(ledger.now, self.departure)
        return ledger.charges[self.car.number, self.car.arrival : end + 1].tolist()

    @property
    def soc(self) -> int:
        """The present charge."""
        return self.charges[-1]

    @property
    def action(self) -> int:
        """What the car did in the latest slot."""
        charges = self.charges
        return charges[-1] - charges[-2] if self.parked else 0

    @property
    def state(self) -> Literal["charging", "discharging", "idle", "gone"]:
        """The latest action, in a word."""
        if not self.parked:
            return "gone"
        return "charging" if self.action > 0 else "discharging" if self.action < 0 else "idle"

    @property
    def payment(self) -> Payment | None:
        """What the aggregator paid, in its parts."""
        return Payment(*self._receipt[1][:, self._receipt[2]].tolist()) if self._receipt else None

    @property
    def utility(self) -> float | None:
        """The payment, less fees and the true costs of work and of any shortfall."""
        if not self._receipt:
            return None
        visits, payments, place = self._receipt
        paid = payments[:, place].sum()
        types = as_records([self.true_type])
        return float(self.model.scenario_.mechanism.utility(visits[place : place + 1], paid, types)[0])

    def handle_plug(self, env: simpy.Environment) -> Process:
        """The SimPy process of a driver who plugs in late, or unplugs and plugs in again."""
        ledger = self.model.aggregator.ledger
        for turn, stay in enumerate(self.strategy.stays(self.car, NEVER)):
            if stay.start + PLUG > env.now:
                yield env.timeout(stay.start + PLUG - env.now)
                if turn:
                    ledger.unplug(np.array([stay.car]))
                ledger.plug_in(booking_records([stay._replace(left=NEVER)]))

    def leave(self, receipt: tuple[Records, Floats, int] | None, memory: Memory | None) -> None:
        """Takes the receipt: visits, payments, and this car's place in them. With a memory, learns from the day.

        Under a rule that pays after the day, it is called without a receipt on leaving, and with one at the day's end.
        """
        self._gone = True
        self._receipt = receipt
        if receipt and memory is not None:
            where = (self.model.day.streams.day, self.departure, self.car.number)
            teach(self.behaviour, memory, self.report, self.utility or 0.0, where)
