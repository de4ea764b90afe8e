"""What-ifs on a day that was played. `PlainReplay` defines the answer, and the others reach it faster."""

from abc import abstractmethod

import numpy as np

from v2g_abm.mechanism.kernels.physics import tally
from v2g_abm.mechanism.kernels.records import OUTCOME
from v2g_abm.mechanism.kernels.replays import replay_alone, replay_in_park
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.questions import WhatIf
from v2g_abm.mechanism.schedulers.supervision import checked_actions, park_car
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Price

REMEMBERED_ANSWERS = 500_000


def what_if(ledger: Ledger) -> WhatIf:
    if ledger.compiled:
        return CompiledAlone(ledger) if ledger.mechanism.cars_are_separate else CompiledInPark(ledger)
    return PythonAlone(ledger) if ledger.mechanism.cars_are_separate else PlainReplay(ledger)


def settle(ledger: Ledger, numbers: Ints) -> tuple[Records, Floats]:
    """The visits of cars that have left, and their payments by part and car."""
    visits, payments = ledger.visits(numbers), np.empty((len(Payment._fields), len(numbers)))
    if len(numbers):
        payments[0], payments[1], payments[2], payments[3] = ledger.mechanism.payment.pay_all(visits, what_if(ledger))
    return visits, payments


class ParkWhatIf(WhatIf):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger.cars, ledger.book["left"], ledger.mechanism.costs, ledger.context.day)
        self.ledger = ledger


class CompiledAlone(ParkWhatIf):
    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        ledger = self.ledger
        day = (ledger.rules, ledger.cars, ledger.book, ledger.forecast, ledger.slots)
        for rows in ledger.batches(queries):
            replay_alone(*day, queries[rows], costs, outcomes[rows])


class CompiledInPark(ParkWhatIf):
    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        ledger = self.ledger
        day = (ledger.rules, ledger.cars, ledger.book, ledger.values, ledger.forecast, ledger.slots, ledger.charges)
        for rows in ledger.batches(queries):
            replay_in_park(*day, queries[rows], costs, outcomes[rows])


class OneAtATime(ParkWhatIf):
    """Slow enough that answers are worth remembering."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._answers: dict[tuple[int, int, int, float], tuple[float, ...]] = {}

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        if len(self._answers) > REMEMBERED_ANSWERS:
            self._answers.clear()
        for row, (number, departure, required, first, stop) in enumerate(queries.tolist()):
            end = min(departure, int(self.left[number]))
            for position, cost in enumerate(costs[first:stop].tolist(), first):
                key = (number, departure, required, cost)
                if key not in self._answers:
                    charges, promised = self._play(number, Report(departure, required, cost), end)
                    outcome = np.empty(1, OUTCOME)
                    tally(self.cars[number], charges, self.ledger.slots, end, outcome[0])
                    self._answers[key] = (*outcome[0].item()[:3], promised)
                outcomes[row, position] = self._answers[key]

    @abstractmethod
    def _play(self, number: int, report: Report, end: int) -> tuple[Ints, int]:
        """The car's charge before each slot up to `end`, and its promise."""


class PlainReplay(OneAtATime):
    def _play(self, number: int, report: Report, end: int) -> tuple[Ints, int]:
        twin = self.ledger.twin(number, report, drawn=True)
        return twin.charges[number], int(twin.book["required"][number])


class PythonAlone(OneAtATime):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._prices = [Price._make(slot[:3]) for slot in ledger.slots.tolist()]

    def _play(self, number: int, report: Report, end: int) -> tuple[Ints, int]:
        ledger, car = self.ledger, Car._make(self.cars[number].item())
        charges = [car.soc] * (car.arrival + 1)
        for slot in range(car.arrival, end):
            parked = [park_car(car, report, slot, charges[-1])]
            (action,) = checked_actions(
                ledger.mechanism.scheduler, ledger.policy, self.day, slot, self._prices[slot], parked
            )
            charges.append(charges[-1] + action)
        return np.array(charges), report.required
