"""What earlier days of a log have settled, and how a day's books take that over."""

import math
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.offers import EarlierOffer, Offers, enter
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.numbers import Ints, Records


class Past(NamedTuple):
    """The cars of earlier days, which have a day's lowest numbers, from their arrival until they leave."""

    opening: int  # the day's first own slot
    cleared: int  # the slot by which they have all left
    charges: Ints  # [car, slot]
    promises: dict[tuple[int, int], int]  # by car and start of the stay
    optional: dict[tuple[int, int], int]  # likewise, for the stays that got an offer
    offers: tuple[EarlierOffer, ...]
    # `charges`, and then those of any later cars whose moves the earlier ones may have relied on, until `cleared`.
    courses: Ints


NO_PAST = Past(0, 0, np.zeros((0, 0), np.int64), {}, {}, (), np.zeros((0, 0), np.int64))


def restore(books: Books, stays: Records, offers: Offers, past: Past, slots: range) -> None:
    """Gives the books the charges, the promises and the offers of these slots, which lie before the opening."""
    cars = slice(min(len(past.charges), len(books.charges)))
    after = slice(slots.start + 1, slots.stop + 1)
    books.charges[cars, after] = past.charges[cars, after]
    made = {(earlier.car, earlier.start): earlier.offer for earlier in past.offers}
    for row in np.flatnonzero((slots.start <= stays["arrival"]) & (stays["arrival"] < slots.stop)):
        number, start = stays[["number", "arrival"]][row].item()
        stays["arrival_soc"][row] = past.charges[number, start]
        stays["required"][row] = past.promises[number, start]
        if (number, start) in made:
            enter(stays[row], made[number, start], offers)
            stays["optional"][row] = past.optional[number, start]


def hold_to_course(books: Books, limits: Limits | None, past: Past, slot: int) -> None:
    """Applies the slot just played again, if a car has left the course that an earlier day has set it.

    That takes a scheduler which goes by more than the present: by its memory, by hindsight or by a slot's number.
    """
    stays = books.stays
    rows = np.flatnonzero((stays["number"] < len(past.courses)) & (stays["arrival"] <= slot) & (slot < stays["left"]))
    numbers = stays["number"][rows]
    targets = past.courses[numbers, slot + 1]
    if (books.charges[numbers, slot + 1] == targets).all():
        return
    parked = bookkeeping.open_slot(stays, books.charges, limits, books.slots, slot)
    stays["action"][rows] = (targets - stays["soc"][rows]).clip(stays["min_action"][rows], stays["max_action"][rows])
    stays["priority"][rows] = -math.inf
    bookkeeping.close_slot(stays, books.charges, limits, books.slots, slot, parked)
