"""Slots under `booking`: each car that plugs in books a plan, and every car follows its own."""

from typing import NamedTuple

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.bookkeeping import close_slot, open_slot
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.schedulers.booking.choice import choose, table_shape
from v2g_abm.mechanism.schedulers.booking.quotes import Terms, add_move, price_list
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.numbers import Ints, Record, Records


class Diary(NamedTuple):
    """All that has been booked."""

    plans: Records  # [stay, slots since plugging in]
    # Stays that began before this slot belong to a log's earlier days. They left these tallies and these charges.
    opening: int
    carried: Records
    settled: Ints


@kernel
def booked_before(stays: Records, diary: Diary, slot: int, number: int) -> Records:
    """The tallies from a slot on, as the car with this number finds them when it plugs in then."""
    booked = diary.carried.copy()
    for row, stay in enumerate(stays):
        is_earlier = stay.arrival < slot or (stay.arrival == slot and stay.number < number)
        if is_earlier and diary.opening <= stay.arrival < stay.left:
            for later in range(slot, stay.departure):
                add_move(booked[later], stay, diary.plans[row, later - stay.arrival].action)
    return booked


@kernel
def book_plan(stay: Record, books: Books, terms: Terms, booked: Records, plan: Records) -> None:
    """Has a stay choose its plan, which then stands in the tallies. Its end is the stay's promise."""
    moves = price_list(stay, stay.departure, books.slots, books.forecast, terms, booked)
    stay.required = choose(stay, moves, terms.fee, np.empty(table_shape(stay, stay.departure)), plan)
    stay.offered = stay.required
    stay.optional = 0
    stay.firm = 1
    for slot in range(stay.arrival, stay.departure):
        add_move(booked[slot], stay, plan[slot - stay.arrival].action)


@kernel
def play(books: Books, terms: Terms, diary: Diary, limits: Limits | None, first: int, stop: int) -> Ints:
    """Plays these slots, and returns the rows of the stays that booked in them."""
    stays = books.stays
    booked = diary.carried
    rows = np.empty(len(stays), np.int64)
    count = 0
    for slot in range(first, stop):
        # The plans make the promises, so the connection has none to cut.
        parked = open_slot(stays, books.charges, None, books.slots, slot)
        for row in parked:
            stay = stays[row]
            if stay.arrival == slot:
                if not count:
                    booked = booked_before(stays, diary, slot, stay.number)
                book_plan(stay, books, terms, booked, diary.plans[row])
                rows[count] = row
                count += 1
            if stay.arrival < diary.opening:
                stay.action = diary.settled[stay.number, slot + 1] - stay.soc
            else:
                stay.action = diary.plans[row, slot - stay.arrival].action
        close_slot(stays, books.charges, limits, books.slots, slot, parked)
    return rows[:count]
