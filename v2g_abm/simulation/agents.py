"""The Mesa agents: a car with its driver, and the aggregator."""

from typing import TYPE_CHECKING, Literal

import mesa
import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.kernels.records import VISIT
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.what_if import settle
from v2g_abm.world.cars import Car, Cars, Report, Reports, TrueType
from v2g_abm.world.numbers import Floats, Ints, Records, join
from v2g_abm.world.prices import Price

if TYPE_CHECKING:
    from v2g_abm.simulation.car_park import CarPark


class Aggregator(mesa.Agent):
    """Runs the mechanism. It is told of cars, reports, prices and departures as they come, and of nothing else."""

    def __init__(self, model: mesa.Model, mechanism: Mechanism, context: Context) -> None:
        super().__init__(model)
        self.ledger = Ledger(mechanism, context)
        self._settled: list[tuple[Records, Floats]] = []

    def admit(self, cars: Cars, reports: Reports) -> None:
        self.ledger.admit(cars, reports)

    def act(self, price: Price) -> None:
        self.ledger.act(price)

    def settle(self, numbers: Ints) -> tuple[Records, Floats]:
        """Pays the cars that have just left. Returns their visits, and the payments by part and car."""
        self.ledger.depart(numbers)
        self._settled.append(settle(self.ledger, numbers))
        return self._settled[-1]

    def receipts(self) -> tuple[Records, Floats]:
        """All visits and payments so far, in order of car number."""
        visits = join([visits for visits, _ in self._settled], VISIT)
        payments = np.hstack([np.empty((len(Payment._fields), 0)), *(paid for _, paid in self._settled)])
        order = np.argsort(visits["car"])
        return visits.take(order), payments[:, order]


class EV(mesa.Agent):
    """A car and its driver, from arrival on. `payment` and `utility` are None until it has left."""

    model: "CarPark"

    def __init__(self, model: "CarPark", car: Car, true_type: TrueType, group: int) -> None:
        super().__init__(model)
        self.car, self.true_type, self._group = car, true_type, group
        self.report = Report._make(true_type)
        self._receipt: tuple[Records, Floats, int] | None = None

    @property
    def group(self) -> str:
        return self.model.scenario_.groups[self._group]

    @property
    def lies(self) -> bool:
        return self.report != self.true_type

    @property
    def parked(self) -> bool:
        return self._receipt is None

    @property
    def charges(self) -> list[int]:
        """The charge on arrival, and after each slot so far."""
        ledger = self.model.aggregator.ledger
        return ledger.charges[
            self.car.number, self.car.arrival : min(ledger.now, self.true_type.departure) + 1
        ].tolist()

    @property
    def soc(self) -> int:
        return self.charges[-1]

    @property
    def action(self) -> int:
        """What the car did in the latest slot."""
        charges = self.charges
        return charges[-1] - charges[-2] if self.parked else 0

    @property
    def state(self) -> Literal["charging", "discharging", "idle", "gone"]:
        if not self.parked:
            return "gone"
        return "charging" if self.action > 0 else "discharging" if self.action < 0 else "idle"

    @property
    def payment(self) -> Payment | None:
        return Payment(*self._receipt[1][:, self._receipt[2]].tolist()) if self._receipt else None

    @property
    def utility(self) -> float | None:
        if not self._receipt:
            return None
        visits, payments, place = self._receipt
        paid, (_, required, cost) = payments[:, place].sum(), self.true_type
        return float(self.model.scenario_.mechanism.utility(visits[place : place + 1], paid, required, cost)[0])

    def leave(self, visits: Records, payments: Floats, place: int) -> None:
        self._receipt = (visits, payments, place)
