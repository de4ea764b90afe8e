"""Offers: a scheduler's answer to a car that plugs in, and what it sees when it makes one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from v2g_abm.mechanism.records import NO_OFFER, Books, ParkedCar, parked_cars
from v2g_abm.world.numbers import Ints, Record, Records
from v2g_abm.world.prices import Price


@dataclass(frozen=True)
class Offer:
    """What the park promises a car. A subclass may add frozen fields for its payment rule."""

    # The least charge at the reported departure. The scheduler may go on to the request, if that is higher.
    promised: int
    # An action for each slot of the reported stay. It binds the scheduler, and must end at the promise.
    plan: tuple[int, ...] | None = None
    # The park does not charge it. That is for the payment rule.
    price: float = 0.0
    # True has the car leave with exactly the promise, as a plan does.
    firm: bool = False

    def __post_init__(self) -> None:
        if self.plan is not None:
            object.__setattr__(self, "plan", tuple(self.plan))


class Offers:
    """Numbers the offers of a day and of its what-ifs, since records hold only numbers. Equal offers share one."""

    def __init__(self) -> None:
        self._offers: list[Offer | None] = [None]
        self._numbers: dict[Offer | None, int] = {None: NO_OFFER}

    def __getitem__(self, number: int) -> Offer | None:
        return self._offers[number]

    def number(self, offer: Offer | None) -> int:
        """The offer's number. It is entered if it is new."""
        if offer not in self._numbers:
            self._numbers[offer] = len(self._offers)
            self._offers.append(offer)
        return self._numbers[offer]


class EarlierOffer(NamedTuple):
    """An offer, with the car that got it, the slot in which that car plugged in, and its reported departure."""

    start: int
    car: int
    departure: int
    offer: Offer


def offers_in(stays: Records, offers: Offers) -> list[EarlierOffer]:
    """The offers that these stays got, in the order in which they were made."""
    # A stay that a what-if has replaced ends before it starts.
    rows = np.flatnonzero((stays["offer"] != NO_OFFER) & (stays["arrival"] < stays["left"]))
    made = sorted(stays[["arrival", "number", "departure", "offer"]][rows].tolist())
    return [EarlierOffer(start, car, departure, cast(Offer, offers[entry])) for start, car, departure, entry in made]


def enter(stay: Record, offer: Offer, offers: Offers) -> None:
    """Notes an offer in its stay's record."""
    stay["offer"] = offers.number(offer)
    stay["offered"] = offer.promised
    stay["firm"] = offer.firm or offer.plan is not None


class Park:
    """The park as a car finds it on plugging in. The cars of one slot are admitted in order of number."""

    def __init__(self, books: Books, offers: Offers, parked: Ints, stay: Record, gone: Sequence[EarlierOffer]) -> None:
        self._gone = gone
        self._stays = books.stays
        self._offers = offers
        self._parked = parked
        self._slot = int(stay["arrival"])
        self._number = int(stay["number"])
        # The promise that first come, first served would make.
        self.deliverable = int(stay["required"])
        # When the car parked, which may be before it plugged in, and the price then.
        self.parked_at = int(stay["parked_at"])
        self.parked_price = Price._make(books.slots[self.parked_at].item()[: len(Price._fields)])

    @cached_property
    def others(self) -> list[ParkedCar]:
        """The cars that were admitted before this one, and await an action."""
        cars = parked_cars(self._stays, self._parked)
        return [car for car in cars if (car.arrival, car.number) < (self._slot, self._number)]

    @cached_property
    def offers(self) -> list[EarlierOffer]:
        """The earlier offers whose reported stays are not over, in order. Their cars may have left early."""
        made = sorted([*self._gone, *offers_in(self._stays, self._offers)])
        return [one for one in made if one.departure > self._slot and (one.start, one.car) < (self._slot, self._number)]
