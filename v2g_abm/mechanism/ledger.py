"""The car park's books: admit, act, depart. The Aggregator agent and every replay keep one of these."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.kernels import bookkeeping
from v2g_abm.mechanism.kernels.records import ENTRY, NEVER, SLOT, VISIT
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.schedulers import supervision
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy, Recipe, kernel_rules
from v2g_abm.world.cars import CAR, REPORT, Car, Cars, Report, Reports
from v2g_abm.world.numbers import Ints, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.streams import Purpose


class Ledger:
    """All arrays are indexed by car number. A car counts from its arrival until it is seen to leave."""

    def __init__(self, mechanism: Mechanism, context: Context, room: int = 128, undrawn: int | None = None) -> None:
        """The car numbered `undrawn` is scheduled at its reported cost, even under a rule that draws costs."""
        self.mechanism, self.context, self._undrawn = mechanism, context, undrawn
        self.forecast, self.grid = context.forecast.packed, mechanism.costs.points
        self.policy = supervision.start(mechanism.scheduler, self._with_drawn_costs(context))
        self.compiled = isinstance(self.policy, CompiledPolicy)
        recipe = self.policy.recipe if isinstance(self.policy, CompiledPolicy) else Recipe()
        self.rules = kernel_rules(recipe, mechanism.limits)
        self.slots = np.zeros(context.slots, SLOT)
        self.cars, self.book = np.zeros(room, CAR), np.zeros(room, ENTRY)
        self.book["start"] = NEVER
        self.charges = np.zeros((room, context.slots + 1), np.int64)
        self.values, self._values_used = np.empty(0), 0
        self.now = 0

    @classmethod
    def played(
        cls,
        mechanism: Mechanism,
        context: Context,
        cars: Cars,
        reports: Reports,
        departures: Ints,
        prices: Records,
        until: int | None = None,
        undrawn: int | None = None,
    ) -> "Ledger":
        """A park after a whole day, or its first slots. Each slot still sees only the cars that are there."""
        ledger = cls(mechanism, context, room=int(cars["number"][-1]) + 1 if len(cars) else 0, undrawn=undrawn)
        ledger.admit(cars, reports)
        ledger.book["left"][cars["number"]] = departures
        for field in Price._fields:
            ledger.slots[field] = prices[field]
        ledger._advance(context.slots if until is None else until)
        return ledger

    def admit(self, cars: Cars, reports: Reports) -> None:
        """Enter cars, given in order of number."""
        if len(cars) == 0:
            return
        if (needed := cars["number"][-1] + 1) > len(self.book):
            self._make_room(2 * needed)
        states = self.forecast.shape[1]
        self._values_used = bookkeeping.enrol(
            self.rules, self.cars, self.book, cars, reports, self.grid, states, self._values_used
        )
        if self._values_used > len(self.values):
            grown = np.empty(self._values_used + (2 * len(self.values) if len(self.values) else 0))
            grown[: len(self.values)] = self.values
            self.values = grown
        if self.mechanism.payment.draws_costs:
            for number in cars["number"].tolist():
                self._draw_cost(number)
        if not self.mechanism.scheduler.online and hasattr(self.policy, "promise"):
            for number in cars["number"].tolist():
                promised = supervision.checked_promise(self.mechanism.scheduler, self.policy, self.context, number)
                self.book["requested"][number] = self.book["required"][number] = promised

    def act(self, price: Price) -> None:
        """Decide and apply the current slot's actions."""
        self.slots[self.now] = (*price, 0, 0, 0, 0, 0)
        self._advance(self.now + 1)

    def depart(self, numbers: Ints) -> None:
        self.book["left"][numbers] = self.now

    def net(self, slot: int) -> float:
        return float(self.slots["drawn"][slot] - self.slots["supplied"][slot])

    def visits(self, numbers: Ints) -> Records:
        """The finished stays of cars that have left."""
        visits = np.empty(len(numbers), VISIT)
        bookkeeping.close_visits(self.cars, self.book, self.slots, self.charges, numbers, visits)
        return visits

    def scheduled_position(self, number: int, bid: int) -> int:
        """Where on the grid a car is scheduled if it bids there. All its twins share one draw."""
        if not self.mechanism.payment.draws_costs:
            return bid
        return self.mechanism.payment.draw_cost(
            bid, len(self.grid), self.context.streams.stream(Purpose.PAYMENT, number)
        )

    def batches(self, queries: Records) -> Iterator[slice]:
        """How queries go to a kernel that replays. It holds Python's lock, so the page sends few at once."""
        yield slice(None)

    def twin(self, number: int, report: Report, *, drawn: bool = False) -> "Ledger":
        """The day played again, until this car leaves, with another report from it and all else as it was seen.

        With `drawn`, the report's cost is not a bid but the cost at which the car is scheduled.
        """
        known = np.flatnonzero(self.book["start"] < NEVER)
        entries = self.book[known]
        reports = np.empty(len(known), REPORT)
        reports["departure"], reports["required"] = entries["departure"], entries["requested"]
        reports["cost"] = self.grid[entries["bid"]]
        reports[np.searchsorted(known, number)] = report
        context = self.context
        if context.hindsight:
            foreseen = Reports(context.hindsight.reports.copy())
            foreseen[number] = report
            context = replace(context, hindsight=context.hindsight._replace(reports=foreseen))
        cars, until = Cars(self.cars[known]), min(self.now, self.book["left"][number])
        undrawn = number if drawn else None
        return Ledger.played(
            self.mechanism, context, cars, Reports(reports), entries["left"], self.slots, until, undrawn
        )

    def _with_drawn_costs(self, context: Context) -> Context:
        """A scheduler with hindsight must plan for the costs at which cars are scheduled, not for their bids."""
        if not (context.hindsight and self.mechanism.payment.draws_costs):
            return context
        reports = Reports(context.hindsight.reports.copy())
        for number, bid in enumerate(np.searchsorted(self.grid, reports["cost"]).tolist()):
            if number != self._undrawn:
                reports["cost"][number] = self.grid[self.scheduled_position(number, bid)]
        return replace(context, hindsight=context.hindsight._replace(reports=reports))

    def _draw_cost(self, number: int) -> None:
        if number != self._undrawn:
            entry = self.book[number]
            entry["scheduled"] = self.scheduled_position(number, int(entry["bid"]))
            entry["cost"] = self.grid[entry["scheduled"]]

    def _make_room(self, room: int) -> None:
        added = room - len(self.book)
        self.cars = np.concatenate([self.cars, np.zeros(added, CAR)], dtype=CAR)
        self.book = np.concatenate([self.book, np.zeros(added, ENTRY)], dtype=ENTRY)
        self.book["start"][-added:] = NEVER
        self.charges = np.pad(self.charges, ((0, added), (0, 0)))

    def _advance(self, until: int) -> None:
        if self.compiled:
            bookkeeping.play(
                self.rules, self.cars, self.book, self.values, self.forecast, self.slots, self.charges, self.now, until
            )
        else:
            for slot in range(self.now, until):
                parked = bookkeeping.open_slot(self.rules, self.cars, self.book, slot, self.charges)
                self._ask_policy(slot, parked)
                bookkeeping.close_slot(self.rules, self.cars, self.book, self.slots, slot, parked, self.charges)
        self.now = until

    def _ask_policy(self, slot: int, parked: Ints) -> None:
        self.book["wish"][parked] = 0
        active = parked[self.book["departure"][parked] > slot]
        reports = zip(*(self.book[field][active].tolist() for field in Report._fields), strict=True)
        rows = zip(self.cars.take(active).tolist(), reports, self.charges[active, slot].tolist(), strict=True)
        cars = [supervision.park_car(Car._make(car), Report._make(report), slot, soc) for car, report, soc in rows]
        price = Price._make(self.slots[slot].item()[:3])
        if not np.isnan(price.buy):
            scheduler, day = self.mechanism.scheduler, self.context.day
            self.book["wish"][active] = supervision.checked_actions(scheduler, self.policy, day, slot, price, cars)
