"""`booking` on one day: it keeps the plans, and writes each one out as a quote."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.offers import Offer, Offers
from v2g_abm.mechanism.premiums import Premiums
from v2g_abm.mechanism.records import Books, ParkedCar
from v2g_abm.mechanism.schedulers.booking import playing
from v2g_abm.mechanism.schedulers.booking.quotes import BOOKED, MOVE, Terms, add_move, price_list
from v2g_abm.mechanism.site import NO_LIMITS
from v2g_abm.world.numbers import Ints, Record, Records
from v2g_abm.world.prices import Price


@dataclass(frozen=True)
class Quote(Offer):
    """A plan with its bill. `price` is the whole bill of a driver who stays to the plan's end."""

    # What the driver earns by each move of the plan, if it is made. A move in earns less than 0.
    amounts: tuple[float, ...] = ()
    # What the driver pays for having booked, whether or not the moves are made.
    premium: float = 0.0
    # The tallies of a log's later days need these.
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0

    def earned(self, slots: int) -> float:
        """What the driver gets on unplugging after so many slots."""
        return sum(self.amounts[:slots]) - self.premium


def quotes_of(plans: Records, slots: Ints, promised: Ints, cars: Records) -> Iterator[Quote]:
    """The quote for each row of `plans`, of which so many slots count."""
    booked = np.arange(plans.shape[1]) < slots[:, None]
    moves = plans[booked]
    actions = moves["action"].tolist()
    amounts = (moves["quote"] + moves["bonus"]).tolist()
    premiums = moves["premium"].tolist()
    columns = (slots.cumsum(), slots, promised, cars["charge_efficiency"], cars["discharge_efficiency"])
    for stop, length, end, inward, outward in zip(*(column.tolist() for column in columns), strict=True):
        own = slice(stop - length, stop)
        earned = tuple(amounts[own])
        premium = sum(premiums[own])
        yield Quote(end, tuple(actions[own]), premium - sum(earned), True, earned, premium, inward, outward)


def number_quotes(plans: Records, slots: Ints, promised: Ints, car: Record, offers: Offers) -> Ints:
    """The number of the quote for each of one car's many plans. Few of them differ."""
    keys = [(plans[row, :length].tobytes(), end) for row, (length, end) in enumerate(zip(slots, promised, strict=True))]
    rows = list({key: row for row, key in enumerate(keys)}.values())
    quotes = quotes_of(plans[rows], slots[rows], promised[rows], np.repeat(car, len(rows)))
    numbers = {keys[row]: offers.number(quote) for row, quote in zip(rows, quotes, strict=True)}
    return np.array([numbers[key] for key in keys], np.int64)


class Desk:
    """The policy of `booking`. No car reacts to anything after it has booked, so it plays many slots at once."""

    def __init__(self, context: Context, premiums: Premiums) -> None:
        self.limits = context.limits
        self.terms = Terms(context.limits or NO_LIMITS, premiums, float(context.fees.per_unit))
        self.diary = playing.Diary(np.zeros((0, 0), MOVE), context.opening, _carried(context), context.settled)

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """It can't serve as a part of another policy."""
        raise ValueError("booking plans whole stays, so it can't be asked about one slot; wrap another scheduler")

    def make_room(self, stays: Records) -> None:
        """Makes sure that there is a place for the plan of each of these stays."""
        plans = self.diary.plans
        rows, slots = plans.shape
        longest = int((stays["departure"] - stays["arrival"]).max(initial=0))
        if len(stays) > rows or longest > slots:
            grown = np.zeros((max(len(stays), rows), max(longest, slots)), MOVE)
            grown[:rows, :slots] = plans
            self.diary = self.diary._replace(plans=grown)

    def play(self, books: Books, offers: Offers, first: int, stop: int) -> None:
        """Plays these slots, and enters a quote for each stay that begins in them."""
        rows = playing.play(books, self.terms, self.diary, self.limits, first, stop)
        if len(rows):
            stays = books.stays.take(rows)
            plans = self.diary.plans.take(rows, axis=0)
            quotes = quotes_of(plans, stays["departure"] - stays["arrival"], stays["required"], stays)
            books.stays["offer"][rows] = list(map(offers.number, quotes))

    def price_list(self, books: Books, stay: Record, stop: int) -> Records:
        """What a stay finds on offer until `stop`. The books must have been played past its start."""
        booked = playing.booked_before(books.stays, self.diary, stay["arrival"], stay["number"])
        return price_list(stay, stop, books.slots, books.forecast, self.terms, booked)


def _carried(context: Context) -> Records:
    """The tallies that a log's earlier days have left."""
    booked = np.zeros(context.slots, BOOKED)
    for earlier in context.past.offers:
        if earlier.start < context.opening:
            for slot, action in enumerate(earlier.offer.plan or (), earlier.start):
                if context.opening <= slot < context.slots:
                    add_move(booked[slot], earlier.offer, action)
    return booked
