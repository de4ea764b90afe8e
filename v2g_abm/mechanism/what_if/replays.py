"""What-ifs on a day that was played. `PlainReplay` defines the answer, and the others reach it faster."""

from abc import abstractmethod
from typing import Any

import numpy as np

from v2g_abm.compiler import kernel
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.payments.base import by_car, whole_visits
from v2g_abm.mechanism.records import OUTCOME, ParkedCar
from v2g_abm.mechanism.schedulers.supervision import Supervisor, parked_car
from v2g_abm.mechanism.what_if.question import WhatIf, show_life
from v2g_abm.mechanism.what_if.shortcuts import Batch, branch, replay_alone, replay_in_park
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.numbers import Floats, Ints, Record, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import Booking

REMEMBERED_ANSWERS = 500_000
# So few queries are answered sooner than they are sorted.
FEW_QUERIES = 32


def what_if(ledger: Ledger, *, trusting: bool = False) -> WhatIf:
    """The quickest what-if. Only a `trusting` one relies on a scheduler's word that it is monotone in cost."""
    if ledger.compiled:
        return Compiled(ledger, trusting)
    if ledger.mechanism.cars_are_separate:
        return PythonAlone(ledger)
    # An object from `start` might remember earlier slots, so it plays the whole day again.
    resumes = ledger.policy is ledger.mechanism.scheduler and ledger.mechanism.scheduler.online
    return PythonInPark(ledger) if resumes else PlainReplay(ledger)


def settle(ledger: Ledger, numbers: Ints) -> tuple[Records, Floats]:
    """One visit for each of these cars that have left, over all its stays, and the payments by part and car."""
    visits, rule = ledger.visits(numbers), ledger.mechanism.payment
    payments = np.empty((len(Payment._fields), len(visits)))
    if len(numbers):
        payments[0], payments[1], payments[2], payments[3] = rule.pay_all(visits, what_if(ledger, trusting=True))
    return whole_visits(visits), by_car(visits, payments)


class LedgerWhatIf(WhatIf):
    """A what-if on the day in a ledger."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger.mechanism, ledger.cars, ledger.left, ledger.context.day)
        self.ledger = ledger


class Compiled(LedgerWhatIf):
    """For a compiled scheduler. It replays the car alone if no other car affects it."""

    def __init__(self, ledger: Ledger, trusting: bool) -> None:
        super().__init__(ledger)
        assert ledger.compiled
        self.policy, monotone = ledger.compiled, ledger.compiled.functions.monotone
        self.bisects = bool(trusting and monotone and monotone(ledger.cars))

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        ledger, stationary = self.ledger, self.ledger.context.forecast.is_stationary
        order = np.arange(len(queries))
        if self.policy.functions.plan and len(queries) > FEW_QUERIES:
            # Longest first, so that the stays after it can use its tables.
            keys = queries["start"] - queries["departure"], queries["departure"] * (not stationary)
            order = np.lexsort((*keys, queries["required"], queries["soc"], queries["car"]))
        batch = Batch(self.cars, self.left, queries, order, costs, outcomes, self.bisects, stationary)
        if self.mechanism.cars_are_separate:
            self.policy.call(replay_alone, ledger.books, batch)
        else:
            self.policy.call(replay_in_park, ledger.books, self.mechanism.limits, batch)


class _OneAtATime(LedgerWhatIf):
    """Slow enough that answers are worth remembering."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._answers: dict[tuple[int, ...], dict[float, Record]] = {}

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        if len(self._answers) * len(costs) > REMEMBERED_ANSWERS:
            self._answers.clear()
        for row, (*key, first, stop) in enumerate(queries.tolist()):
            known, asked = self._answers.setdefault(tuple(key), {}), costs[first:stop].tolist()
            if new := [cost for cost in asked if cost not in known]:
                end, found = min(key[3], int(self.left[key[0]])), np.empty(len(new), OUTCOME)
                charges, found["promised"] = self._play(queries[row], new, end)
                _tally_each(self.cars[key[0]], charges, self.ledger.slots, key[1], end, found)
                known.update(zip(new, found.tolist(), strict=True))
            outcomes[row, first:stop] = [known[cost] for cost in asked]

    @abstractmethod
    def _play(self, query: Record, costs: list[float], end: int) -> tuple[Ints, int | list[int]]:
        """For each cost, the car's charge before each slot up to `end`, and its promise."""


class PlainReplay(_OneAtATime):
    """Plays the whole day again."""

    def _play(self, query: Record, costs: list[float], end: int) -> tuple[Ints, list[int]]:
        (number, start, _, departure, required, *_), charges, promises = query.item(), [], []
        for cost in costs:
            show_life()
            stay = Booking(number, start, departure, required, cost, self.left[number])
            twin = self.ledger.twin([stay], drawn=True, until=end)
            charges.append(twin.charges[number])
            promises.append(twin.stays["required"][-1])
        return np.array(charges), promises


class PythonInPark(_OneAtATime):
    """Plays the park again from the car's arrival."""

    def _play(self, query: Record, costs: list[float], end: int) -> tuple[Ints, int]:
        books, charges = self.ledger.books, []
        stays = np.zeros(len(books.stays) + 1, books.stays.dtype)
        twin = books._replace(stays=stays, charges=books.charges.copy(), slots=books.slots.copy())
        stays[:-1] = books.stays
        first = branch(books, twin, self.cars[query["car"]], query, end, True)
        for stays["cost"][-1] in costs:
            show_life()
            self.ledger.play_in_python(twin, first, end)
            charges.append(twin.charges[query["car"]].copy())
        return np.array(charges), stays["required"][-1]


class PythonAlone(_OneAtATime):
    """Plays the car alone."""

    def _play(self, query: Record, costs: list[float], end: int) -> tuple[Ints, int]:
        ledger, (number, start, first_soc, departure, required, *_) = self.ledger, query.item()
        car = Car._make(self.cars[number].item())._replace(arrival=start, soc=first_soc)
        prices: list[Any] = [
            (slot, Price._make(row[:3]), {}) for slot, row in enumerate(ledger.slots[start:end].tolist(), start)
        ]
        charges = []
        with Supervisor(self.mechanism.scheduler, ledger.policy, ledger.context) as supervisor:
            for cost in costs:
                soc, reported = first_soc, (*car, departure, required, cost)
                charges.append(path := [soc] * (start + 1))
                for slot, price, states in prices:
                    if soc not in states:
                        states[soc] = parked_car(car, Report(departure, required, cost), slot, soc)[-3:]
                    soc += supervisor.action(slot, price, tuple.__new__(ParkedCar, reported + states[soc]))
                    path.append(soc)
        return np.array(charges), required


@kernel
def _tally_each(car: Record, charges: Ints, slots: Records, start: int, end: int, outcomes: Records) -> None:
    for place, outcome in enumerate(outcomes):
        bookkeeping.tally(car, charges[place], slots, start, end, outcome)
