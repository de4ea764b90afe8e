"""Compares a played day, and some of its what-ifs, with the plain replay in Python."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.offers import offers_in
from v2g_abm.mechanism.payments.rent import RentRule
from v2g_abm.mechanism.plain import KEEP_NO_STATE, MIND_NUMBA, in_python
from v2g_abm.mechanism.records import QUERY, reports_made
from v2g_abm.mechanism.what_if.replays import InStep, PlainReplay, ReplayAlone, what_if
from v2g_abm.world.cars import Car, Cars, Report, valid_pairs
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Records
from v2g_abm.world.stays import booked

NOBODY = -1
MOST_COSTS_ABOVE_GRID = 20

NOT_ONE_BY_ONE = "Set `one_by_one = False`, and keep no state outside a policy that `start` makes."
EACH_ROW_ALONE = "Decide each row of `actions` on its own, with no state and no random numbers, or else define `act`."
NOT_TO_BE_IRONED = "The scheduler inside `monotone` must decide for each car on its own, and keep no state."


class Breach(NamedTuple):
    """How a plug-in broke its contract. `report` is that of a what-if which showed it."""

    problem: str
    car: int
    slot: int | None = None
    report: Report | None = None


class Question(NamedTuple):
    """A what-if to try at every cost, and the costs at which to replay it plainly."""

    car: int
    report: Report
    costs: tuple[float, ...]


def draw_questions(ledger: Ledger, rng: np.random.Generator, count: int, costs: int) -> list[Question]:
    """Valid reports of random cars."""
    numbers = np.flatnonzero(ledger.left)
    all_costs = _costs_asked(ledger)
    questions = []
    for number in rng.choice(numbers, count).tolist() if len(numbers) else ():
        departures, required = valid_pairs(Car._make(ledger.cars[number].item()))
        pair = rng.integers(len(departures))
        chosen = np.sort(rng.permutation(all_costs)[:costs])
        value = float(rng.choice(ledger.mechanism.value_points))
        report = Report(int(departures[pair]), int(required[pair]), 0.0, value)
        questions.append(Question(number, report, tuple(chosen.tolist())))
    return questions


def breaches_of_a_day(ledger: Ledger) -> Iterator[Breach]:
    """Where the scheduler acts otherwise when a finished day is played again: in Python, or car by car."""
    with in_python():
        plain = ledger.without(NOBODY)
    if change := first_change(ledger, plain):
        number, slot, was, now = change
        if first_change(ledger, ledger.without(NOBODY)) or not ledger.compiled:
            problem = f"when the day is played again, its action changes from {was} to {now}. {KEEP_NO_STATE}"
        else:
            problem = f"compiled, its action is {was}, but in Python it is {now}. {MIND_NUMBA}"
        yield Breach(problem, number, slot)
    yield from _changed_offers(ledger, plain)
    if ledger.mechanism.cars_are_separate:
        yield from _breaches_alone(ledger)


def breaches_of_what_ifs(ledger: Ledger, questions: Sequence[Question]) -> Iterator[Breach]:
    """Where the quickest what-if differs from the plain replay."""
    quickest = what_if(ledger, trusting=True)
    if type(quickest) is PlainReplay or ledger.context.hindsight:
        return
    costs = _costs_asked(ledger)
    for number, report, drawn in questions:
        query = quickest.ask(
            number, np.array([report.departure]), np.array([report.required]), 0, len(costs), values=report.value
        )
        quick = quickest.outcomes(query, costs)[0]
        suspects = []
        if ledger.compiled and ledger.compiled.in_python:
            # Python's own shortcut can afford every cost, and so tells where to look.
            with in_python():
                slow = what_if(ledger.without(NOBODY)).outcomes(query, costs)[0]
            suspects = costs[_differ(quick, slow)][:1].tolist()
        query["stop"] = 1
        for cost in (*suspects, *drawn):
            found = quick[costs == cost]
            with in_python():
                plain = PlainReplay(ledger).outcomes(query, np.array([cost]))[0]
            if _differ(found, plain).any():
                as_run = PlainReplay(ledger).outcomes(query, np.array([cost]))[0]
                told = report._replace(cost=cost)
                yield Breach(_what_if_in_words(ledger, told, found, plain, as_run), number, report=told)


def first_change(one: Ledger, other: Ledger) -> tuple[int, int, int, int] | None:
    """The car and the slot of the first action that two plays of a day don't share, and that action in each."""
    numbers = np.flatnonzero(other.left)
    first, second = (np.diff(books.charges[numbers]) for books in (one, other))
    parked = np.arange(first.shape[1]) < other.left[numbers, None]
    for slot, row in np.argwhere(((first != second) & parked).T)[:1].tolist():
        return int(numbers[row]), slot, int(first[row, slot]), int(second[row, slot])
    return None


def _changed_offers(ledger: Ledger, again: Ledger) -> Iterator[Breach]:
    """An offer's price can change without any action showing it."""
    offers = {(made.car, made.start): made.offer for made in offers_in(again.stays, again.offers)}
    for start, number, _, offer in offers_in(ledger.stays, ledger.offers):
        other = offers.get((number, start))
        if other != offer:
            problem = f"when the day is played again, its offer changes from {offer} to {other}. {KEEP_NO_STATE}"
            yield Breach(problem, number, start)


def _breaches_alone(ledger: Ledger) -> Iterator[Breach]:
    """A what-if replays the car alone. Asked for the report that was made, it must give what happened."""
    visits = ledger.visits(np.flatnonzero(ledger.left))
    visits = visits[visits["left"] == ledger.left[visits["car"]]]
    fields = [visits[name] for name in ("car", "arrival", "soc", "departure", "promised", "value", "scheduled")]
    queries = np.rec.fromarrays([*fields, visits["scheduled"] + 1], QUERY).view(QUERY, np.ndarray)
    answers = what_if(ledger)
    # Played in step, the cars would meet again.
    batches = np.array_split(queries, max(1, len(queries))) if isinstance(answers, InStep) else [queries]
    found = np.concatenate([answers.outcomes(batch, ledger.grid) for batch in batches])
    outcomes = found[np.arange(len(visits)), visits["scheduled"]]
    for row in np.flatnonzero(_differ(outcomes, visits))[:1].tolist():
        number = int(visits["car"][row])
        if change := first_change(ledger, _played_alone(ledger, number)):
            _, slot, was, now = change
            problem = f"it is one_by_one, but without the other cars, its action changes from {was} to {now}."
            yield Breach(f"{problem} {_how_to_keep_apart(ledger)}", number, slot)
        else:
            problem = "it is one_by_one, but its actions depend on what it was asked before."
            yield Breach(f"{problem} {_how_to_keep_apart(ledger)}", number)


def _how_to_keep_apart(ledger: Ledger) -> str:
    tags = ledger.mechanism.scheduler.tags
    if tags.irons:
        return NOT_TO_BE_IRONED
    return EACH_ROW_ALONE if tags.takes_arrays else NOT_ONE_BY_ONE


def _played_alone(ledger: Ledger, number: int) -> Ledger:
    stays = ledger.stays[ledger.stays["number"] == number]
    own = booked(stays["number"], stays["arrival"], reports_made(stays, stays["cost"]), stays["left"])
    car = Cars(ledger.cars[[number]])
    return Ledger.played(ledger.mechanism, ledger.context, car, own, ledger.slots, undrawn=number)


def _costs_asked(ledger: Ledger) -> Floats:
    """The grid, and the first costs above it over which a rent is summed."""
    rule = ledger.mechanism.payment
    grid = ledger.mechanism.costs
    above = min(rule.points_above(grid), MOST_COSTS_ABOVE_GRID) if isinstance(rule, RentRule) else 0
    return np.append(grid.points, grid.span(grid.size, grid.size + int(above)))


def _differ(one: Records, other: Records) -> Flags:
    fields = ("work", "own_trade", "final_soc", "promised", "offer")
    return np.any([abs(one[name] - other[name]) > TOLERANCE for name in fields], axis=0)


def _what_if_in_words(ledger: Ledger, report: Report, found: Records, plain: Records, as_run: Records) -> str:
    asked = f"if the car reports the departure {report.departure}, the charge {report.required} and the cost"
    asked += f" {report.cost:g}"
    if ledger.mechanism.values:
        asked += f", with the value {report.value:g}"
    quick, slow = (f"the work {one['work'][0]:g} and the trade {one['own_trade'][0]:g}" for one in (found, plain))
    if found["offer"][0] != plain["offer"][0]:
        quick, slow = (f"the offer {ledger.offers[one['offer'][0]]}" for one in (found, plain))
    if ledger.compiled and not _differ(found, as_run).any():
        return f"{asked}, it gives {quick} when compiled, but in Python it is {slow}. {MIND_NUMBA}"
    if ledger.mechanism.cars_are_separate:
        return (
            f"it is one_by_one, but {asked}, it gives {quick} alone, and {slow} when the whole day is played again. "
            f"So its actions depend on what it was asked before, or on other cars. {_how_to_keep_apart(ledger)}"
        )
    if isinstance(what_if(ledger), ReplayAlone):
        return f"it declares `ignores_others`, but {asked}, it gives {quick} alone, and {slow} among the other cars."
    return f"{asked}, it gives {quick}, but {slow} when the whole day is played again. {KEEP_NO_STATE}"
