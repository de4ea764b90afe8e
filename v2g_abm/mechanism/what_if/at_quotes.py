"""What-ifs under `booking`. A car's prices are set before it reports, so a report is one choice from a list."""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.mechanism.bookkeeping import book, open_stay, tally
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.offers import Offers
from v2g_abm.mechanism.records import ASKED, NO_OFFER, STAY, Books
from v2g_abm.mechanism.schedulers.booking import playing
from v2g_abm.mechanism.schedulers.booking.choice import choose, table_shape
from v2g_abm.mechanism.schedulers.booking.desk import Desk, number_quotes
from v2g_abm.mechanism.schedulers.booking.quotes import MOVE, Terms, price_list
from v2g_abm.mechanism.what_if.beside_another_loops import Replays
from v2g_abm.mechanism.what_if.futures import LoneCar
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.world.cars import CAR, Car
from v2g_abm.world.numbers import Floats, Ints, Record, Records, distinct, rows_alike

MOVES_AT_ONCE = 1_000_000


class _Plans(NamedTuple):
    """What some reports would book. Neighbouring costs mostly share a plan."""

    moves: Records  # [plan, slots since plugging in]
    slots: Ints
    promised: Ints
    chosen: Ints  # [report, cost], or -1 where none is asked for


def stay_asked(car: Record, query: Record) -> Record:
    """A stay of the car that starts as this query's does."""
    stays = np.zeros(1, STAY)
    _open(stays[0], car, query)
    return stays[0]


def answer(
    answers: WhatIf, queries: Records, costs: Floats, moves: Records, fee: float, paths: Records, outcomes: Records
) -> None:
    """Fills in the outcomes of queries that meet one price list. `paths` has the slots of one day, or of each car."""
    car = answers.cars[queries["car"][0]]
    firsts, places = distinct([queries[name] for name in ("soc", *ASKED, "first", "stop")])
    at_once = max(1, MOVES_AT_ONCE // (len(costs) * len(moves)))
    # In a kernel, a record does not keep its array alive, so this working space is made here.
    stay = stay_asked(car, queries[0])
    for first in range(0, len(firsts), at_once):
        plans = _choose_each(stay, car, queries[firsts[first : first + at_once]], costs, moves, fee)
        _read_outcomes(car, answers.left, paths, queries, places - first, plans, outcomes)
        numbers = number_quotes(plans.moves, plans.slots, plans.promised, car, answers.offers)
        rows = (first <= places) & (places < first + at_once)
        outcomes["offer"][rows] = np.append(numbers, NO_OFFER)[plans.chosen[places[rows] - first]]


class QuotedFutures(LoneCar):
    """For a car that has the park to itself. A query's `car` is the number of a path. All agree when the car parks."""

    def __init__(self, mechanism: Mechanism, context: Context, car: Car, leaves: int, paths: Records) -> None:
        super().__init__(mechanism, np.array([car], CAR).repeat(len(paths)), np.full(len(paths), leaves), context.day)
        self.alone = True
        desk = mechanism.scheduler.start(context)
        assert isinstance(desk, Desk)
        self._desk = desk
        self._forecast = context.forecast.packed
        self._paths = paths

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        terms = self._desk.terms
        for rows in rows_alike([queries["start"]]):
            stay = stay_asked(self.cars[0], queries[rows[0]])
            stop = stay["latest_departure"]
            moves = price_list(stay, stop, self._paths[0], self._forecast, terms, self._desk.diary.carried)
            found = outcomes[rows]
            answer(self, queries[rows], costs, moves, terms.fee, self._paths, found)
            outcomes[rows] = found


def book_days(desk: Desk, books: Books, replays: Replays, offers: Offers) -> Ints:
    """As `play_days`. Returns the number of the watched stay's quote, by day and path."""
    plans = _book_days(books, desk.terms, desk.diary, desk.limits, replays)
    car = replays.cars[replays.days["car"][0, replays.row]]
    return number_quotes(plans.moves, plans.slots, plans.promised, car, offers)[plans.chosen]


@kernel
def _open(stay: Record, car: Record, query: Record) -> None:
    open_stay(stay, car, query, True)
    stay.arrival_soc = query.soc


@kernel
def _no_plans(rows: int, columns: int, slots: int) -> _Plans:
    most = rows * columns
    chosen = np.full((rows, columns), -1)
    return _Plans(np.empty((most, slots), MOVE), np.empty(most, np.int64), np.empty(most, np.int64), chosen)


@kernel
def _keep_if_new(plans: _Plans, count: int, stay: Record, promised: int) -> int:
    """The plan after the first `count` joins them, unless it is the same as the last. Returns their new number."""
    slots = stay.departure - stay.arrival
    same = count > 0 and plans.slots[count - 1] == slots and plans.promised[count - 1] == promised
    for since in range(slots if same else 0):
        new = plans.moves[count, since]
        old = plans.moves[count - 1, since]
        same &= (new.action, new.quote, new.bonus, new.premium) == (old.action, old.quote, old.bonus, old.premium)
    plans.slots[count] = slots
    plans.promised[count] = promised
    return count if same else count + 1


@kernel
def _choose_each(stay: Record, car: Record, queries: Records, costs: Floats, moves: Records, fee: float) -> _Plans:
    plans = _no_plans(len(queries), len(costs), len(moves))
    table = np.empty(table_shape(stay, stay.arrival + len(moves)))
    count: Any = np.int64(0)
    for row, query in enumerate(queries):
        _open(stay, car, query)
        for k in range(query.first, query.stop):
            stay.cost = costs[k]
            count = _keep_if_new(plans, count, stay, choose(stay, moves, fee, table, plans.moves[count]))
            plans.chosen[row, k] = count - 1
    return _Plans(plans.moves[:count], plans.slots[:count], plans.promised[:count], plans.chosen)


@kernel
def _read_outcomes(
    car: Record, left: Ints, paths: Records, queries: Records, places: Ints, plans: _Plans, outcomes: Records
) -> None:
    """Fills in the outcomes of the queries whose places are among those of the plans."""
    charges = np.empty(paths.shape[1] + 1, np.int64)
    for row, query in enumerate(queries):
        if 0 <= places[row] < len(plans.chosen):
            end = min(query.departure, left[query.car])
            charges[query.start] = query.soc
            for k in range(query.first, query.stop):
                plan = plans.chosen[places[row], k]
                for slot in range(query.start, end):
                    charges[slot + 1] = charges[slot] + plans.moves[plan, slot - query.start].action
                tally(car, charges, paths[query.car % len(paths)], query.start, end, outcomes[row, k])
                outcomes[row, k].promised = plans.promised[plan]


@kernel
def _book_days(books: Books, terms: Terms, diary: playing.Diary, limits: Any, replays: Replays) -> _Plans:
    plans = _no_plans(len(replays.days), len(replays.paths), len(books.slots))
    rows = np.zeros((2, 2), np.int64)
    count: Any = np.int64(0)
    for day in range(len(replays.days)):
        book(books.stays, 0, replays.cars, rows, replays.days[day], replays.grid, True)
        for car in replays.cars:
            books.charges[car.number] = car.soc
        stay = books.stays[replays.row]
        for path, fork in enumerate(replays.forks):
            # No later price changes a plan.
            if fork <= stay.arrival:
                for slot in range(stay.departure):
                    books.slots[slot] = replays.paths[path, slot]
                playing.play(books, terms, diary, limits, fork, stay.departure)
                for since in range(stay.departure - stay.arrival):
                    plans.moves[count, since] = diary.plans[replays.row, since]
                count = _keep_if_new(plans, count, stay, stay.required)
            plans.chosen[day, path] = count - 1
            replays.promised[day, path] = stay.required
            for slot in range(books.charges.shape[1]):
                replays.charges[day, path, slot] = books.charges[stay.number, slot]
    return _Plans(plans.moves[:count], plans.slots[:count], plans.promised[:count], plans.chosen)
