"""What-ifs on a day that was played. `PlainReplay` defines the answer, and the others reach it faster."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from v2g_abm.base.compiler import kernel, leaf
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.payments.base import by_car, whole_visits
from v2g_abm.mechanism.plain import takes_shortcuts
from v2g_abm.mechanism.records import OUTCOME, STAY, Books, report_asked
from v2g_abm.mechanism.what_if import at_quotes
from v2g_abm.mechanism.what_if.in_step import play_in_step
from v2g_abm.mechanism.what_if.others import Others
from v2g_abm.mechanism.what_if.question import WhatIf, show_life
from v2g_abm.mechanism.what_if.shortcuts import Batch, branch, bring_others, replay_alone, replay_in_park
from v2g_abm.mechanism.what_if.trail import new_trail
from v2g_abm.world.cars import Car
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Record, Records, join, rows_alike
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import Booking

REMEMBERED_ANSWERS = 500_000
# With more stays than this, each replay is shown only those that are near it in time.
MANY_STAYS = 300
LEAST_STEP_BISECTED = 1000 * TOLERANCE


def what_if(ledger: Ledger, *, trusting: bool = False) -> WhatIf:
    """The quickest what-if. Only a `trusting` one relies on a scheduler's word that it is monotone in cost."""
    if not takes_shortcuts.get():
        return PlainReplay(ledger)
    if ledger.compiled:
        functions = ledger.compiled.functions
        if functions.alone and ledger.mechanism.limits is None:
            return CompiledAlone(ledger, trusting)
        return PlainReplay(ledger) if functions.memory else Compiled(ledger, trusting)
    if ledger.desk:
        return AtQuotes(ledger)
    tags = ledger.mechanism.scheduler.tags
    if ledger.mechanism.cars_are_separate:
        return InStep(ledger) if tags.takes_arrays or tags.irons else PythonAlone(ledger)
    if tags.ignores_others and tags.online and ledger.mechanism.limits is None:
        return ReplayAlone(ledger)
    return PythonInPark(ledger) if tags.memoryless and tags.online else PlainReplay(ledger)


def settle(ledger: Ledger, numbers: Ints, *, pays: bool = True) -> tuple[Records, Floats]:
    """One visit for each of these cars that have left, over all its stays, and the payments by part and car."""
    visits = ledger.visits(numbers)
    rule = ledger.mechanism.payment
    payments = np.zeros((len(Payment._fields), len(visits)))
    if pays and len(numbers):
        for part, amounts in zip(payments, rule.pay_all(visits, what_if(ledger, trusting=True)), strict=True):
            part[:] = amounts
    return (visits, payments) if len(visits) == len(numbers) else (whole_visits(visits), by_car(visits, payments))


class LedgerWhatIf(WhatIf):
    """A what-if on the day in a ledger."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger.mechanism, ledger.cars, ledger.left, ledger.context.day)
        self.ledger = ledger
        self.offers = ledger.offers

    def others(self, visits: Records) -> Floats:
        """For each car, had it made these visits: the whole day's trade, less the other cars' reported costs."""
        return self._others.with_visits(visits)

    def others_without(self, numbers: Ints) -> Floats:
        """The same for each of these cars, had it never come."""
        return self._others.without(numbers)

    @cached_property
    def _others(self) -> Others:
        return Others(self.ledger)


class Compiled(LedgerWhatIf):
    """For a compiled scheduler. It replays the car alone if no other car affects it."""

    def __init__(self, ledger: Ledger, trusting: bool) -> None:
        super().__init__(ledger)
        assert ledger.compiled
        self.policy = ledger.compiled
        monotone = ledger.compiled.functions.monotone
        self.bisects = bool(trusting and monotone and monotone(ledger.cars))
        self.bisects = self.bisects and _costs_stand_apart(ledger.cars, self.costs.step)

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        order = np.arange(len(queries))
        stationary = self.ledger.context.forecast.is_stationary
        limited = self.mechanism.limits is not None
        if (self.policy.functions.plan or limited) and _repeats_a_car(queries):
            # Longest first, so that the stays after it can use its tables. Under a limit, stays go by their start.
            group = queries["start"] if limited else queries["departure"] * (not stationary)
            keys = queries["start"] - queries["departure"], group
            order = np.lexsort((*keys, queries["required"], queries["value"], queries["soc"], queries["car"]))
        # Solving all costs together takes about as long as solving a third of them one by one.
        together = self.alone and not self.bisects and (queries["stop"] - queries["first"]).mean() > len(costs) / 3
        columns = len(costs) if together else 1
        self._replay(Batch(self.cars, self.left, queries, order, costs, outcomes, self.bisects, columns, stationary))

    def _replay(self, batch: Batch) -> None:
        if self.alone:
            self.policy.call(replay_alone, self.ledger.books, batch)
            return
        limits = self.mechanism.limits
        keeps = not self.policy.functions.act and _repeats_a_car(batch.queries)
        for books, part in self._by_time(batch):
            trail = new_trail(books, batch.queries, keeps) if limits else None
            self.policy.call(replay_in_park, books, limits, trail, part)

    def _by_time(self, batch: Batch) -> Iterator[tuple[Books, Batch]]:
        """The batch in parts, each with books that hold only the stays which its cars can meet."""
        books = self.ledger.books
        stays = self.ledger.stays
        if len(stays) <= MANY_STAYS:
            yield books, batch
            return
        queries = batch.queries[batch.order]
        starts = self.cars["arrival"][queries["car"]]
        ends = np.minimum(queries["departure"], self.left[queries["car"]])
        periods = starts // np.max(ends - starts, initial=1)
        for period in np.unique(periods):
            own = periods == period
            near = (stays["left"] >= starts[own].min()) & (stays["arrival"] <= ends[own].max())
            yield books._replace(stays=stays[near]), batch._replace(order=batch.order[own])


class CompiledAlone(Compiled):
    """For a scheduler that treats cars together, but can tell what a car meets there whatever it reports."""

    def __init__(self, ledger: Ledger, trusting: bool) -> None:
        super().__init__(ledger, trusting)
        self.alone = True
        self._known = np.zeros(len(self.cars), bool)

    def _replay(self, batch: Batch) -> None:
        books = self.ledger.books
        numbers = batch.queries["car"]
        alone = self.policy.functions.alone
        assert alone
        if not self._known[numbers].all():
            self._known[:] = False
            self._known[numbers] = True
            ends = self.left[self._known].clip(max=self.ledger.now)
            self._functions, self._parameters = alone(books, self.cars[self._known], ends)
        own = self.policy._replace(functions=self._functions)
        own.call(replay_alone, books._replace(parameters=self._parameters), batch)


class AtQuotes(LedgerWhatIf):
    """For `booking`. Only a later start needs a replay, since others book in between."""

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        assert self.ledger.desk
        fee = self.ledger.desk.terms.fee
        for rows in rows_alike([queries["car"], queries["start"]]):
            found = outcomes[rows]
            moves = self._price_list(queries[rows[0]], queries["departure"][rows].max())
            at_quotes.answer(self, queries[rows], costs, moves, fee, self.ledger.slots[None], found)
            outcomes[rows] = found

    def _price_list(self, query: Record, stop: int) -> Records:
        number, start = query[["car", "start"]].item()
        ledger = self.ledger
        if start > self.cars["arrival"][number]:
            show_life()
            ledger = ledger.twin([Booking(number, start, report_asked(query))], drawn=True, until=start + 1)
        assert ledger.desk
        return ledger.desk.price_list(ledger.books, at_quotes.stay_asked(self.cars[number], query), stop)


class InStep(LedgerWhatIf):
    """Plays all the stays that are new to it together, each alone."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._answers: dict[tuple[bytes, tuple[Any, ...]], bytes] = {}

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        if len(self._answers) * len(costs) > REMEMBERED_ANSWERS:
            self._answers.clear()
        rows = np.flatnonzero(queries["first"] < queries["stop"])
        keys = list(zip(repeat(costs.tobytes()), queries[rows].tolist()))
        new = {key: row for key, row in zip(keys, rows.tolist(), strict=True) if key not in self._answers}
        if new:
            found = np.zeros((len(new), len(costs)), OUTCOME)
            play_in_step(self.ledger, queries.take(list(new.values())), costs, found)
            self._answers |= {key: answer.tobytes() for key, answer in zip(new, found, strict=True)}
        answers = b"".join(self._answers[key] for key in keys)
        outcomes[rows] = np.frombuffer(answers, OUTCOME).reshape(len(rows), len(costs))


class _OneAtATime(LedgerWhatIf):
    """Slow enough that answers are worth remembering."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._answers: dict[tuple[Any, ...], Records] = {}
        self._prices = [Price._make(slot[:3]) for slot in ledger.slots.tolist()]

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        if len(self._answers) * len(costs) > REMEMBERED_ANSWERS:
            self._answers.clear()
        for row, (number, start, *stay, first, stop) in enumerate(queries.tolist()):
            asked = costs[first:stop].tolist()
            end = min(int(queries["departure"][row]), int(self.left[number]))
            if (key := (number, start, *stay, *asked)) not in self._answers:
                found = np.zeros(len(asked), OUTCOME)
                if asked:
                    charges = self._play(queries[row], asked, end, found)
                    _tally_each(self.cars[number], np.array(charges), self.ledger.slots[start:end], found)
                self._answers[key] = found
            outcomes[row, first:stop] = self._answers[key]

    @abstractmethod
    def _play(self, query: Record, costs: list[float], end: int, found: Records) -> list[Any]:
        """For each cost, the car's charges from the query's start to `end`. Its promises are noted in `found`."""


class PlainReplay(_OneAtATime):
    """Plays the whole day again."""

    without_others = False

    def _play(self, query: Record, costs: list[float], end: int, found: Records) -> list[Any]:
        number, start = query[["car", "start"]].item()
        charges = []
        for cost, outcome in zip(costs, found, strict=True):
            show_life()
            twin = self.ledger.twin(
                [Booking(number, start, report_asked(query, cost))], drawn=True, until=end, alone=self.without_others
            )
            stay = twin.stays[-1]
            charges.append(twin.charges[number, start : end + 1].copy())
            _note_promise(outcome, stay, self.offers.number(twin.offers[stay["offer"]]))
        return charges


class ReplayAlone(PlainReplay):
    """Plays the day again without the other cars, for a scheduler that ignores them but remembers or makes offers."""

    without_others = True


class PythonInPark(_OneAtATime):
    """Plays the park again from the car's arrival. Each cost follows the run before it while the actions agree."""

    def _play(self, query: Record, costs: list[float], end: int, found: Records) -> list[Any]:
        books = self.ledger.books
        supervisor = self.ledger.supervisor
        number, start, *_ = query.item()
        charges = []
        stays = join([books.stays, np.zeros(1, STAY)], STAY)
        shown = list[Any]()
        twin = books._replace(stays=stays, charges=books.charges.copy(), slots=books.slots.copy())
        first = branch(books, twin, self.cars[number], query, end, True)
        bring_others(books, twin, query, first, end)
        for slot in range(first, start):
            supervisor.play(twin, slot)
        for cost, outcome in zip(costs, found, strict=True):
            show_life()
            stays["cost"][-1] = cost
            # Another cost may get another offer, and so change the day from the start.
            same = 0 if self.ledger.makes_offers else self._slots_alike(shown, start, number, cost)
            shown[same:] = [supervisor.play(twin, slot) for slot in range(start + same, end)]
            charges.append(twin.charges[number, start : end + 1].copy())
            _note_promise(outcome, stays[-1], stays["offer"][-1])
        return charges

    def _slots_alike(self, shown: list[Any], start: int, number: int, cost: float) -> int:
        """For how many slots the scheduler would act as it did in the run before, if one car had this cost."""
        for slot, (cars, actions) in enumerate(shown, start):
            changed = [car._replace(cost=cost) if car.number == number else car for car in cars]
            if self.ledger.supervisor.act(slot, self._prices[slot], changed, actions) != actions:
                return slot - start
        return len(shown)


class PythonAlone(_OneAtATime):
    """Plays the car alone."""

    def _play(self, query: Record, costs: list[float], end: int, found: Records) -> list[Any]:
        number, start, soc = query[["car", "start", "soc"]].item()
        report = report_asked(query)
        car = Car._make(self.cars[number].item())._replace(arrival=start, soc=soc)
        found["promised"] = report.required
        return self.ledger.supervisor.play_alone(car, report, costs, self._prices[start:end])


def _note_promise(outcome: Record, stay: Record, offer: int) -> None:
    outcome["promised"] = stay["required"]
    outcome["optional"] = stay["optional"]
    outcome["offer"] = offer


def _repeats_a_car(queries: Records) -> bool:
    return len(set(queries["car"].tolist())) < len(queries)


@leaf
def _costs_stand_apart(cars: Records, step: float) -> bool:
    """Where a step in cost is lost in the tolerance for ties, an action need not move in one direction."""
    apart = True
    for car in cars:
        apart &= not 0 < car.wear * step < LEAST_STEP_BISECTED
    return apart


@kernel
def _tally_each(car: Record, charges: Ints, slots: Records, outcomes: Records) -> None:
    for place, outcome in enumerate(outcomes):
        bookkeeping.tally(car, charges[place], slots, 0, len(slots), outcome)
