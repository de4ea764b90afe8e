"""What a whole day brings the market and the other cars, with other stays of one car or without it:

    others(day) = trade - sum over the other cars of reported cost * work

With private values, each unit by which another car leaves below its request also costs its reported value.

The park is played again from the car's arrival to the end of the day, or until it is back where the real day was.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.bookkeeping import open_stay, play
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.market import table_size, trades
from v2g_abm.mechanism.payments.base import by_car
from v2g_abm.mechanism.records import STAY, VISIT, Books, reports_made
from v2g_abm.mechanism.site import Limits
from v2g_abm.mechanism.what_if.question import show_life
from v2g_abm.world.battery import work
from v2g_abm.world.cars import FIELDS
from v2g_abm.world.numbers import Floats, Ints, Record, Records, join
from v2g_abm.world.stays import booked, bookings_in
from v2g_abm.world.utility import shortfall_loss

DAYS_AT_ONCE = 256


class _Days(NamedTuple):
    """Days to replay. In each, the car in `numbers` makes the visits from `firsts` up to `stops`, which may be none."""

    numbers: Ints
    visits: Records
    firsts: Ints
    stops: Ints

    def only(self, rows: Any) -> "_Days":
        return _Days(self.numbers[rows], self.visits, self.firsts[rows], self.stops[rows])


class Others:
    """Answers for a ledger that holds all of a day's stays and prices. It plays what is left of that day."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        ledger.advance(ledger.context.slots)
        self._visits = ledger.visits(np.flatnonzero(ledger.left))
        self._real = _others_of_each(ledger, self._visits)
        self._own_trade = np.bincount(self._visits["car"], self._visits["own_trade"])
        self._without = np.full(len(ledger.cars), np.nan)
        # Without a spread, a car's flow changes the price of no other's.
        self._apart = ledger.mechanism.cars_are_separate and not (ledger.slots["buy"] > ledger.slots["sell"]).any()

    def with_visits(self, visits: Records) -> Floats:
        """For each car's visits, real or imagined."""
        firsts = np.flatnonzero(visits["came_back"] == 0)
        days = _Days(visits["car"][firsts], visits, firsts, np.append(firsts[1:], len(visits)))
        amounts = self._real[days.numbers]
        if self._apart:
            return amounts - self._own_trade[days.numbers] + by_car(visits, visits["own_trade"])
        rows = self.ledger.rows[days.numbers]
        told = self._bookings(self.ledger.stays[rows[:, 0]], days.numbers, "bid")
        imagined = (rows[:, 0] != rows[:, 1]) | (days.stops > firsts + 1)
        imagined |= told[["start", *FIELDS]] != self._bookings(visits[firsts], days.numbers, "bid")[["start", *FIELDS]]
        amounts[imagined] = self._replay(days.only(imagined))
        return amounts

    def without(self, numbers: Ints) -> Floats:
        """For each of these cars, on the day that it never came."""
        if self._apart:
            return self._real[numbers] - self._own_trade[numbers]
        new = np.unique(numbers[np.isnan(self._without[numbers])])
        self._without[new] = self._replay(_Days(new, np.empty(0, VISIT), 0 * new, 0 * new))
        return self._without[numbers]

    def _bookings(self, stays: Records, numbers: Ints, position: str) -> Records:
        """The bookings of some stays or visits, at the cost of their `bid` or at that which was `scheduled`."""
        return booked(numbers, stays["arrival"], reports_made(stays, self.ledger.grid[stays[position]]), stays["left"])

    def _replay(self, days: _Days) -> Floats:
        ledger = self.ledger
        amounts = self._real[days.numbers]
        if not ledger.compiled or ledger.context.hindsight:
            return np.array([self._replay_plainly(days, row) for row in range(len(amounts))])
        memory = ledger.compiled.functions.memory
        limits = ledger.mechanism.limits
        twin = self._twin_books()
        days = days._replace(visits=self._bookings(days.visits, days.visits["car"], "scheduled"))
        for first in range(0, len(amounts), DAYS_AT_ONCE):
            show_life()
            rows = slice(first, first + DAYS_AT_ONCE)
            real = _Real(
                ledger.books, ledger.cars, ledger.left, ledger.grid, memory is None, bool(ledger.mechanism.values)
            )
            ledger.compiled.call(_add_changes, twin, limits, real, days.only(rows), amounts[rows])
        return amounts

    def _twin_books(self) -> Books:
        """A copy of the books, with room for two more stays of any length."""
        ledger = self.ledger
        books = self.ledger.books
        assert ledger.compiled
        cars = ledger.cars
        functions = ledger.compiled.functions
        rows = table_size(cars.view(np.recarray), cars["latest_departure"] - cars["arrival"]).max()
        spare = np.zeros(2, STAY)
        parameters = books.parameters
        spare["table"] = len(books.values), len(books.values) + rows
        values = np.concatenate([books.values, np.empty((2 * rows if functions.plan else 0, *books.values.shape[1:]))])
        if functions.memory:
            longest = ledger.stays.copy()
            longest["arrival"] = cars["arrival"][longest["number"]]
            longest["departure"] = longest["left"] = ledger.left[longest["number"]]
            parameters = np.zeros(functions.memory(longest))
        stays = join([books.stays, spare], STAY)
        return Books(stays, books.charges.copy(), books.slots.copy(), books.forecast, values, parameters)

    def _replay_plainly(self, days: _Days, row: int) -> float:
        show_life()
        ledger = self.ledger
        number = int(days.numbers[row])
        visits = days.visits[days.firsts[row] : days.stops[row]]
        stays = bookings_in(self._bookings(visits, visits["car"], "bid"))
        twin = ledger.twin(stays, until=ledger.now) if stays else ledger.without(number)
        return float(_others_of_each(twin, twin.visits(np.unique(twin.stays["number"])))[number])


def _others_of_each(ledger: Ledger, visits: Records) -> Floats:
    """By car number, on a finished day with these visits."""
    losses = ledger.grid[visits["bid"]] * visits["work"]
    if ledger.mechanism.values:
        losses += shortfall_loss(visits["requested"] - visits["final_soc"], visits["value"])
    costs = np.bincount(visits["car"], losses, len(ledger.cars))
    return trades(ledger.slots).sum() - costs.sum() + costs


class _Real(NamedTuple):
    """The day that was played."""

    books: Books
    cars: Records
    left: Ints
    grid: Floats
    forgets: bool  # whether the same charges and promises always lead on in the same way
    counts_values: bool


@kernel
def _add_changes(twin: Books, door: Any, limits: Limits | None, real: _Real, days: _Days, amounts: Floats) -> None:
    """Adds to each amount what its day brings more than the real one. The visits are given as bookings."""
    books = real.books
    for day, number in enumerate(days.numbers):
        car = real.cars[number]
        bookings = days.visits[days.firsts[day] : days.stops[day]]
        _branch(books, twin, car, bookings, door.kernels.discharges)
        for slot in range(car.arrival, len(books.slots)):
            play(twin, door, limits, slot, slot + 1)
            amounts[day] += trades(twin.slots[slot : slot + 1])[0] - trades(books.slots[slot : slot + 1])[0]
            rejoined = real.forgets and slot + 1 >= real.left[number]
            for row, stay in enumerate(books.stays):
                if stay.number != number and stay.arrival <= slot < stay.left:
                    soc = twin.charges[stay.number, slot]
                    after = twin.charges[stay.number, slot + 1]
                    real_soc = books.charges[stay.number, slot]
                    real_after = books.charges[stay.number, slot + 1]
                    more_work = work(stay, soc, after - soc) - work(stay, real_soc, real_after - real_soc)
                    amounts[day] -= real.grid[stay.bid] * more_work
                    if real.counts_values and slot + 1 == stay.left:
                        more_short = max(0, stay.requested - after) - max(0, stay.requested - real_after)
                        amounts[day] -= stay.value * more_short
                    other = twin.stays[row]
                    rejoined &= after == real_after and other.required == stay.required
                    rejoined &= other.arrival_soc == stay.arrival_soc
            if rejoined:
                break
        twin.charges[number, car.arrival] = car.soc
        for slot in range(car.arrival, real.left[number]):
            twin.charges[number, slot + 1] = books.charges[number, slot + 1]


@kernel
def _branch(books: Books, twin: Books, car: Record, bookings: Records, discharges: bool) -> None:
    """Gives the twin the real day as it stood on a car's arrival, with these stays in place of that car's."""
    for row, stay in enumerate(books.stays):
        other = twin.stays[row]
        other.left = 0 if stay.number == car.number else stay.left
        other.required = stay.required
        other.arrival_soc = stay.arrival_soc
        twin.charges[stay.number, car.arrival] = books.charges[stay.number, car.arrival]
    twin.stays[-2].left = twin.stays[-1].left = 0
    for turn, booking in enumerate(bookings):
        stay = twin.stays[turn - 2]
        open_stay(stay, car, booking, discharges)
        stay.left = booking.left
        stay.cost = booking.cost
    if len(bookings):
        twin.charges[car.number, bookings[0].start] = car.soc
