"""The car park's books, by stay: admit, act, depart. The Aggregator agent and every replay keep one of these."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.offers import Offers
from v2g_abm.mechanism.past import NO_PAST, hold_to_course, restore
from v2g_abm.mechanism.plain import takes_shortcuts
from v2g_abm.mechanism.records import SLOT, STAY, VISIT, Books, reports_made
from v2g_abm.mechanism.schedulers import supervision
from v2g_abm.mechanism.schedulers.booking.desk import Desk
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy, Functions
from v2g_abm.world.cars import CAR, Cars, Reports
from v2g_abm.world.numbers import Ints, Records, join
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import BOOKING, Booking, booked, booking_records
from v2g_abm.world.streams import Purpose


class Ledger:
    """`stays` go in the order of booking. `cars`, `left`, `charges` and `rows` (first and latest stay) go by number.

    The car numbered `undrawn` is scheduled at its reported cost, even under a rule that draws costs.
    A day of a log starts from `context.past`. Its cars keep to the course that their own day has reported, but in a
    `twin` they answer to the change, as they would have if the log had not been cut.
    """

    def __init__(self, mechanism: Mechanism, context: Context, room: int = 128, undrawn: int | None = None) -> None:
        self.mechanism = mechanism
        self.context = context
        self._undrawn = undrawn
        self.grid = mechanism.costs.points
        self.now = 0
        self._stays = 0
        self.policy = supervision.start(mechanism.scheduler, self._with_drawn_costs(context))
        self.offers = Offers()
        self.supervisor = supervision.Supervisor(mechanism.scheduler, self.policy, context, self.offers)
        # Offers are made in Python, so the slots are then played there too.
        self.compiled = self.policy if isinstance(self.policy, CompiledPolicy) and not self.makes_offers else None
        self.desk = self.policy if isinstance(self.policy, Desk) else None
        self.cars = np.zeros(room, CAR)
        self.left = np.zeros(room, np.int64)
        self.rows = np.empty((room, 2), np.int64)
        charges = np.zeros((room, context.slots + 1), np.int64)
        values = np.empty((0, context.forecast.states, 1))
        slots = np.zeros(context.slots, SLOT)
        parameters = self.compiled.parameters if self.compiled else np.empty(0)
        slots["base"] = context.base
        self.is_twin = False
        self._trunk: Ledger | None = None
        self.books = Books(np.zeros(room, STAY), charges, slots, context.forecast.packed, values, parameters)

    @classmethod
    def played(
        cls,
        mechanism: Mechanism,
        context: Context,
        cars: Cars,
        stays: Records,
        prices: Records,
        until: int | None = None,
        undrawn: int | None = None,
        *,
        is_twin: bool = False,
    ) -> "Ledger":
        """The books after a whole day of these bookings, or its first slots. Each slot sees only who is there."""
        ledger = cls(mechanism, context, max(len(stays), cars["number"][-1] + 1) if len(cars) else 0, undrawn)
        ledger.is_twin = is_twin
        ledger.arrive(cars)
        ledger.plug_in(stays)
        ledger.left[stays["car"]] = stays["left"]
        for field in Price._fields:
            ledger.slots[field] = prices[field]
        ledger.advance(context.slots if until is None else until)
        return ledger

    @property
    def makes_offers(self) -> bool:
        """Whether the scheduler has a say in what cars are promised."""
        return self.supervisor.admission is not None or isinstance(self.policy, Desk)

    @property
    def stays(self) -> Records:
        """The stays booked so far."""
        return self.books.stays[: self._stays]

    @property
    def slots(self) -> Records:
        """Each slot's prices and flows."""
        return self.books.slots

    @property
    def charges(self) -> Ints:
        """[car, slot]: the charge before that slot's action."""
        return self.books.charges

    def arrive(self, cars: Cars) -> None:
        """Enters cars that have parked, given in order of number."""
        if len(cars) and (needed := cars["number"].item(-1) + 1) > len(self.cars):
            self.cars = _grown(self.cars, needed)
            self.left = _grown(self.left, needed)
            self.rows = _grown(self.rows, needed)
            self.books = self.books._replace(charges=_grown(self.charges, needed))
        bookkeeping.park(self.cars, self.left, self.rows, self.charges, cars)

    def plug_in(self, bookings: Records) -> None:
        """Enters stays of cars that have arrived. A car has at most two, and its first comes first."""
        first = self._stays
        functions = self.compiled.functions if self.compiled else Functions()
        self._stays += len(bookings)
        if self._stays > len(self.books.stays):
            self.books = self.books._replace(stays=_grown(self.books.stays, self._stays))
        stays = self.books.stays
        used = bookkeeping.book(stays, first, self.cars, self.rows, bookings, self.grid, functions.discharges)
        if functions.plan and used > len(self.books.values):
            self.books = self.books._replace(values=_grown(self.books.values, used, np.empty))
        if functions.memory and (needed := functions.memory(self.stays)) > len(self.books.parameters):
            self.books = self.books._replace(parameters=np.zeros(needed))
        if self.desk:
            self.desk.make_room(stays)
        if self.mechanism.payment.draws_costs:
            for stay in stays[first : self._stays]:
                if stay["number"] != self._undrawn:
                    stay["scheduled"] = self.scheduled_position(int(stay["number"]), int(stay["bid"]))
                    stay["cost"] = self.grid[stay["scheduled"]]

    def act(self, price: Price) -> None:
        """Decides and applies the current slot's actions."""
        self.books.slots[self.now] = (*price, 0.0, 0.0, 0.0, 0.0, self.context.base.item(self.now))
        self.advance(self.now + 1)

    def unplug(self, numbers: Ints) -> None:
        """Ends the present stays of these cars."""
        self.books.stays["left"][self.rows[:, 1][numbers]] = self.now

    def depart(self, numbers: Ints) -> None:
        """Notes that these cars have unplugged and left."""
        self.unplug(numbers)
        self.left[numbers] = self.now

    def advance(self, until: int) -> None:
        """Plays the slots before `until`, whose prices are known."""
        past = self.context.past
        if self.now < past.opening:
            self._restore(min(until, past.opening))
        if self.context.hindsight or not self.is_twin:
            while self.now < min(until, past.cleared):
                self._play(self.now + 1)
                hold_to_course(self.books, self.mechanism.limits, past, self.now - 1)
        self._play(until)

    def _restore(self, until: int) -> None:
        """Enters slots that an earlier day has played. A scheduler with a memory sees them too, to build it again."""
        remembers = self.compiled and self.compiled.functions.memory
        while self.now < until:
            slots = range(self.now, self.now + 1 if remembers else until)
            if remembers:
                self._play(slots.stop)
            restore(self.books, self.stays, self.offers, self.context.past, slots)
            self.now = slots.stop

    def _play(self, until: int) -> None:
        if self.compiled:
            self.compiled.call(bookkeeping.play, self.books, self.mechanism.limits, self.now, until)
        elif self.desk:
            self.desk.play(self.books, self.offers, self.now, until)
        else:
            for slot in range(self.now, until):
                self.supervisor.play(self.books, slot)
        self.now = until

    def net(self, slot: int) -> float:
        """The cars' net flow from the grid."""
        return float(self.slots["drawn"][slot] - self.slots["supplied"][slot])

    def visits(self, numbers: Ints) -> Records:
        """The finished stays of cars that have left."""
        visits = np.empty(2 * len(numbers), VISIT)
        return visits[: bookkeeping.close_visits(self.books, self.cars, self.rows, numbers, visits)]

    def scheduled_position(self, number: int, bid: int) -> int:
        """Where on the grid a car is scheduled if it bids there. All its stays and twins share one draw."""
        rule = self.mechanism.payment
        streams = self.context.streams
        return rule.draw_cost(bid, len(self.grid), streams.of_car(Purpose.PAYMENT, number)) if rule.draws_costs else bid

    def twin(
        self, stays: list[Booking], *, drawn: bool = False, until: int | None = None, alone: bool = False
    ) -> "Ledger":
        """The day played again, by default until a car leaves, with these stays of it and all else as it was seen.

        With `drawn`, they are a what-if's: they follow any stay that ended before them, and their cost is not a bid
        but the cost at which the car is scheduled. With `alone`, no other car plugs in.
        """
        number = stays[0].car
        seen = self.stays
        context = self.context
        kept = seen[(seen["number"] != number) | (drawn & (seen["left"] <= stays[0].start))]
        if alone:
            kept = kept[kept["number"] == number]
        bookings = self._bookings(kept)
        if drawn:
            bookings["cost"] = np.where(kept["number"] == number, kept["cost"], bookings["cost"])
        if context.hindsight:
            context = replace(
                context, hindsight=context.hindsight.with_stays(stays, follows=bool((kept["number"] == number).any()))
            )
        bookings = join([bookings, booking_records(stays)], BOOKING)
        cars = Cars(self.cars[self.left > 0])
        until = min(self.now, self.left[number] if until is None else until)
        undrawn = number if drawn else None
        twin = Ledger.played(self.mechanism, context, cars, bookings, self.slots, 0, undrawn, is_twin=True)
        if self._twins_share_a_trunk and not alone:
            self._branch(twin, min(until, int(self.cars["arrival"][number])))
        twin.advance(until)
        return twin

    @property
    def _twins_share_a_trunk(self) -> bool:
        """Under an online planner all twins are alike until their car comes, and those slots are slow to play."""
        scheduler = self.mechanism.scheduler
        plans_online = scheduler.tags.solves and scheduler.tags.online and scheduler.built_in()
        return plans_online and self.now == self.context.slots and takes_shortcuts.get()

    def _branch(self, twin: "Ledger", slot: int) -> None:
        """Brings a new twin to this slot, as a copy of one replay that goes on while cars are asked about in order."""
        trunk = self._trunk
        # The work may be stopped in the middle of a slot.
        self._trunk = None
        if trunk is None or trunk.now > slot:
            cars = Cars(self.cars[self.left > 0])
            bookings = self._bookings(self.stays)
            trunk = Ledger.played(self.mechanism, self.context, cars, bookings, self.slots, 0, is_twin=True)
        trunk.advance(slot)
        twin.policy = deepcopy(trunk.policy, {id(self.context): self.context})
        twin.supervisor = supervision.Supervisor(self.mechanism.scheduler, twin.policy, self.context, twin.offers)
        made = trunk.stays[["number", "arrival", "required"]].tolist()
        past = NO_PAST._replace(charges=trunk.charges, promises={(car, start): units for car, start, units in made})
        restore(twin.books, twin.stays, twin.offers, past, range(slot))
        twin.slots[:slot] = trunk.slots[:slot]
        twin.now = slot
        self._trunk = trunk

    def without(self, number: int) -> "Ledger":
        """The whole day played again, with none of this car's stays."""
        context = self.context
        if context.hindsight:
            cars, reports, prices = context.hindsight
            rest = cars["number"] != number
            context = replace(context, hindsight=Hindsight(Cars(cars[rest]), Reports(reports[rest]), prices))
        bookings = self._bookings(self.stays[self.stays["number"] != number])
        cars = Cars(self.cars[self.left > 0])
        return Ledger.played(self.mechanism, context, cars, bookings, self.slots, is_twin=len(bookings) < self._stays)

    def _bookings(self, stays: Records) -> Records:
        return booked(stays["number"], stays["arrival"], reports_made(stays, self.grid[stays["bid"]]), stays["left"])

    def _with_drawn_costs(self, context: Context) -> Context:
        """A scheduler with hindsight must plan for the costs at which cars are scheduled, not for their bids."""
        if not (context.hindsight and self.mechanism.payment.draws_costs):
            return context
        reports = Reports(context.hindsight.reports.copy())
        numbers = context.hindsight.cars["number"].tolist()
        for row, bid in enumerate(np.searchsorted(self.grid, reports["cost"]).tolist()):
            if numbers[row] != self._undrawn:
                reports["cost"][row] = self.grid[self.scheduled_position(numbers[row], bid)]
        return replace(context, hindsight=context.hindsight._replace(reports=reports))


def _grown(rows: Records, needed: int, blank: Any = np.zeros) -> Records:
    grown = blank((needed + 2 * len(rows), *rows.shape[1:]), rows.dtype)
    grown[: len(rows)] = rows
    return grown
