"""Finds the premiums under which some rehearsed days have the most welfare.

The floors take their shape from the limit's shadow prices: what each hour must cost for the mean demand to fit into it.
Their height and the other rates are then searched, one at a time.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.premiums import Premiums, rates_of
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.schedulers.booking.playing import book_plan
from v2g_abm.mechanism.schedulers.booking.quotes import BOOKED, MOVE, Terms
from v2g_abm.mechanism.schedulers.independent import BUY
from v2g_abm.mechanism.site import UNLIMITED_UNITS, Limits
from v2g_abm.world.battery import work
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records

ROUNDS = 3
SHADOW_STEPS = 25
HEIGHTS = (0, 0.25, 0.5, 0.7, 0.85, 1, 1.2)
# As shares of the drivers' mean value.
PREMIUMS = (0, 0.003, 0.01, 0.03, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1)
NOTICE_HOURS = (0, 0.5, 1, 2, 4, 8)
TILTS = (0, 0.5, 1)
# As shares of the peak without premiums, and of the demand charge over that peak.
PEAKS = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
STEEPNESSES = (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)


class Rehearsal(NamedTuple):
    """A day that is not played for real. Its stays are honest, in order of arrival, and have not booked."""

    books: Books
    # Which floor holds in each slot.
    hours: Ints


class Site(NamedTuple):
    """What all rehearsals share."""

    limits: Limits
    fee: float
    slot_hours: float
    hours: int  # how many floors there are
    peak_price: float  # what each unit of their highest import costs


class Tuned(NamedTuple):
    """One edition of premiums."""

    rates: Records
    # By hour.
    floors: Floats
    usual: Floats


class _Knobs(NamedTuple):
    height: float = 0.0
    premium: float = 0.0
    notice: float = 0.0
    tilt: float = 0.0
    steepness: float = 0.0
    peak: float = 0.0


def untuned(site: Site) -> Tuned:
    """No premium at all."""
    return Tuned(rates_of(), np.zeros(site.hours), np.zeros(site.hours))


def tune(site: Site, rehearsals: Sequence[Rehearsal]) -> Tuned:
    """The best premiums found. Without a limit on imports or a demand charge, there are none."""
    values = np.concatenate([np.empty(0), *(one.books.stays["value"] for one in rehearsals)])
    if not len(values):
        return untuned(site)
    shadow = np.zeros(site.hours)
    usual = _mean_prices(site, rehearsals)
    start = _Knobs()
    choices: dict[str, Floats] = {}
    if site.limits.import_limit < np.inf:
        shadow = _shadow_prices(site, rehearsals, values.mean())
        start = start._replace(height=0.7)
        choices["premium"] = np.multiply(PREMIUMS, values.mean())
        choices["height"] = np.array(HEIGHTS)
        choices["tilt"] = np.array(TILTS)
        choices["notice"] = np.divide(NOTICE_HOURS, site.slot_hours)
    if site.peak_price:
        peak = max(_rehearse(site, untuned(site), rehearsals)[1], TOLERANCE)
        start = start._replace(peak=peak / 2)
        choices["steepness"] = np.multiply(STEEPNESSES, site.peak_price / peak)
        choices["peak"] = np.multiply(PEAKS, peak)

    def edition(knobs: _Knobs) -> Tuned:
        return Tuned(rates_of(**knobs._asdict()), knobs.height * shadow, usual)

    @cache
    def loss(knobs: _Knobs) -> float:
        cost, peak = _rehearse(site, edition(knobs), rehearsals)
        return cost + site.peak_price * peak

    return edition(_descend(loss, start, choices))


def _descend(loss: Callable[[_Knobs], float], knobs: _Knobs, choices: dict[str, Floats]) -> _Knobs:
    """Sets each knob in turn to its best choice. A tie goes to the lowest."""
    for _ in range(ROUNDS):
        for name, values in choices.items():
            tried = [knobs._replace(**{name: value}) for value in values.tolist()]
            losses = np.array(list(map(loss, tried)))
            knobs = tried[int(np.argmax(losses <= losses.min() + TOLERANCE))]
    return knobs


def _mean_prices(site: Site, rehearsals: Sequence[Rehearsal]) -> Floats:
    """The buy price that each hour had on average, or that its forecast has."""
    hours = np.concatenate([one.hours for one in rehearsals])
    prices = np.concatenate([one.books.forecast[:, :, BUY].mean(axis=1) for one in rehearsals])
    priced = ~np.isnan(prices)
    counts = np.bincount(hours[priced], minlength=site.hours)
    return np.bincount(hours[priced], prices[priced], site.hours) / counts.clip(1)


def _shadow_prices(site: Site, rehearsals: Sequence[Rehearsal], mean_value: float) -> Floats:
    """Walras's tatonnement, with every slot open to all. A step grows while it helps, and halves when it overshoots."""
    limits = site.limits
    unbounded = site._replace(limits=limits._replace(import_limit=float(UNLIMITED_UNITS)))
    floors = np.zeros(site.hours)
    steps = np.full(site.hours, mean_value / 20)
    signs = np.zeros(site.hours)
    for _ in range(SHADOW_STEPS):
        excess = np.zeros(site.hours)
        for rehearsal in rehearsals:
            booked, _ = _book(unbounded, untuned(site)._replace(floors=floors), rehearsal)
            room = (limits.import_limit - rehearsal.books.slots["base"]).clip(0)
            excess += np.bincount(rehearsal.hours, booked["drawn"] - room, site.hours)
        turns = signs * np.sign(excess)
        signs = np.where((excess < 0) & (floors == 0), 0, np.sign(excess))
        steps *= np.select([turns < 0, (turns > 0) & (signs != 0)], [0.5, 1.2], 1)
        floors = (floors + signs * steps).clip(0)
    return floors


def _rehearse(site: Site, tuned: Tuned, rehearsals: Sequence[Rehearsal]) -> tuple[float, float]:
    """What energy, wear and shortfalls cost on these days, and their highest import."""
    total = 0.0
    peak = 0.0
    for rehearsal in rehearsals:
        booked, cost = _book(site, tuned, rehearsal)
        total += cost
        peak = max(peak, (rehearsal.books.slots["base"] + booked["drawn"] - booked["supplied"]).max())
    return total, peak


def _book(site: Site, tuned: Tuned, rehearsal: Rehearsal) -> tuple[Records, float]:
    premiums = Premiums.fixed(tuned.rates, tuned.floors[rehearsal.hours], tuned.usual[rehearsal.hours])
    return _book_all(rehearsal.books, Terms(site.limits, premiums, site.fee))


@kernel
def _book_all(books: Books, terms: Terms) -> tuple[Records, float]:
    """The tallies, and the welfare that is lost. Energy counts at its quote, which keeps the prices' luck out."""
    booked = np.zeros(len(books.slots), BOOKED)
    plan = np.empty(len(books.slots), MOVE)
    cost = 0.0
    for stay in books.stays:
        book_plan(stay, books, terms, booked, plan)
        soc = stay.arrival_soc
        for move in plan[: stay.departure - stay.arrival]:
            cost += stay.cost * work(stay, soc, move.action) - move.quote
            soc += move.action
        if soc < stay.requested:
            cost += stay.value * (stay.requested - soc)
    return booked, cost
