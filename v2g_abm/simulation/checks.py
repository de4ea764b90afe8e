"""Plug-ins are checked, not trusted: before their first use, and on a seeded sample of days.

They meet only the config's own cars, prices and site, since a plug-in may have been written for no others. The checks
draw from a stream of their own, and change no result.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from v2g_abm.base.errors import BrokenContract, InputError
from v2g_abm.base.parts import Part, parts_in, runs_a_plugin
from v2g_abm.behaviours.base import choose
from v2g_abm.config.yaml_text import dump
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments.rent import RentRule
from v2g_abm.mechanism.plain import KEEP_NO_STATE
from v2g_abm.mechanism.schedulers.monotone import Monotone
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.simulation.breaches import (
    Breach,
    Question,
    breaches_of_a_day,
    breaches_of_what_ifs,
    draw_questions,
)
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.small_days import MOST_CARS, SmallDay, as_given
from v2g_abm.simulation.stages import staged
from v2g_abm.sources.listed import listed_keys
from v2g_abm.sources.markov import Markov
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints
from v2g_abm.world.streams import Purpose, Streams

# Long days get fewer trial days, so that these have about so many slots in all.
TRIAL_DAYS = 12
TRIAL_SLOTS = 600
PARAMETER_SETS_TRIED = 4
# One day in so many is checked. A rent in plain Python takes so many replays that more checks go unnoticed.
DAYS_APART = 30
SLOW_DAYS_APART = 3
CARS_ASKED_TWICE = 3
# The first so many days are searched for one with cars.
FIRST_DAYS = 10
# Keeps the checks' draws apart from an audit's, whose keys are cars' numbers.
_OWN_KEY = 2**32

# For each plug-in of a config, by its place in `Scenario.plugins`: a row for each car that was asked.
Answers = dict[int, dict[int, Floats | Ints]]

# What the first use found, for each setting. A failure is kept too, as state that is used up would pass next time.
_first_uses: dict[tuple[Any, ...], tuple[int, Answers] | BrokenContract] = {}


def check_first_uses(scenarios: Iterable[Scenario], every: bool) -> None:
    """`check_first_use` for every scenario, or else for each set of classes with its first few sets of parameters."""
    tried: dict[tuple[Any, ...], set[str]] = {}
    for scenario in scenarios:
        plugins = scenario.plugins
        known = tried.setdefault((*map(type, parts_in(plugins)), scenario.mechanism.cars_are_separate), set())
        parameters = " ".join(map(str, plugins))
        if every or (parameters not in known and len(known) < PARAMETER_SETS_TRIED):
            known.add(parameters)
            check_first_use(scenario)


def check_first_use(scenario: Scenario) -> None:
    """Raises `BrokenContract` if a plug-in fails on the first day, or on small days that are made of its cars."""
    plugins = scenario.plugins
    if not plugins:
        return
    written = [file.stat().st_mtime_ns for part in parts_in(plugins) for file in part.named_files()]
    key = (*map(type, parts_in(plugins)), *written, repr(scenario.config.as_given() | {"days": None}))
    if key not in _first_uses:
        try:
            _first_uses[key] = _try_out(scenario)
        except BrokenContract as error:
            _first_uses[key] = error
    found = _first_uses[key]
    if isinstance(found, BrokenContract):
        raise found
    scenario.first_answers = found


def check_if_sampled(scenario: Scenario, day: Day, ledger: Ledger) -> None:
    """`check_day` for the first day of a run, for its last, and for evenly spaced ones from a seeded start."""
    if not scenario.plugins:
        return
    seed, replication, number = day.streams[:3]
    is_slow = isinstance(ledger.mechanism.payment, RentRule) and not ledger.compiled
    apart = SLOW_DAYS_APART if is_slow else DAYS_APART
    start = _generator(Streams(seed, 0, 0)).integers(apart)
    place = replication * scenario.days + number
    is_last = scenario.first_answers is not None and place == scenario.config.replications * scenario.days - 1
    if place == 0 or is_last or place % apart == start:
        check_day(scenario, day, ledger)


def check_day(scenario: Scenario, day: Day, ledger: Ledger) -> None:
    """Raises `BrokenContract` if a finished day, or one of its what-ifs, is not as the plain replay has it."""
    if not scenario.plugins:
        return
    if ledger.context.opening:
        # Cars of a log's earlier days are held to their course, which is no doing of the plug-in's.
        ledger = SmallDay.of(ledger, day).played()
    _check_scheduler(scenario, day, ledger, draw_questions(ledger, _generator(day.streams), count=1, costs=1))
    _ask_twice(scenario, day, ledger)
    if scenario.first_answers and scenario.first_answers[0] != day.streams.day:
        _compare_with_first_answers(scenario, *scenario.first_answers)


def _generator(streams: Streams) -> np.random.Generator:
    return streams.stream(Purpose.AUDIT, _OWN_KEY)


def _try_out(scenario: Scenario) -> tuple[int, Answers]:
    """Returns the first day that has cars, and what the plug-ins answered on it."""
    scheduler = scenario.mechanism.scheduler
    if isinstance(scheduler, Monotone) and runs_a_plugin(scheduler):
        # Without the ironing, a fault shows with its true cause.
        bare = copy(scenario)
        bare.mechanism = replace(scenario.mechanism, scheduler=scheduler.of)
        bare.plugins = [scheduler.of, *scenario.plugins[1:]]
        _try_out(bare)
    for number in range(min(scenario.days, FIRST_DAYS)):
        day = scenario.day(number)
        if len(day.cars):
            break
    whole = SmallDay.honest(scenario.mechanism, scenario.context(day), day)
    ledger = whole.played()
    rng = _generator(day.streams)
    _check_scheduler(scenario, day, ledger, draw_questions(ledger, rng, count=1, costs=2))
    answers = _ask_twice(scenario, day, ledger)
    trials = TRIAL_DAYS if runs_a_plugin(scheduler) and len(day.cars) else 0
    for trial in staged(range(min(trials, max(2, TRIAL_SLOTS // day.slots))), "playing trial days"):
        small = whole.varied(rng, other_prices=trial % 2 == 1 and isinstance(scenario.config.prices, Markov))
        _check_trial(scenario, small, rng)
    _compare_with_first_answers(scenario, number, answers)
    return number, answers


def _first_breach(ledger: Ledger, questions: list[Question]) -> Breach | None:
    breach = next(breaches_of_a_day(ledger), None)
    # A plug-in may refuse a report that the run never makes. If the run does make it, it stops there.
    with suppress(InputError):
        return breach or next(breaches_of_what_ifs(ledger, questions), None)
    return None


def _check_scheduler(scenario: Scenario, day: Day, ledger: Ledger, questions: list[Question]) -> None:
    scheduler = scenario.mechanism.scheduler
    breach = _first_breach(ledger, questions) if runs_a_plugin(scheduler) else None
    if breach:
        small, _ = _small_case(SmallDay.of(ledger, day), breach)
        raise _broken(scenario, scheduler, f"day {day.streams.day}", breach, small)


def _check_trial(scenario: Scenario, trial: SmallDay, rng: np.random.Generator) -> None:
    try:
        ledger = trial.played()
    except InputError:
        return
    if breach := _first_breach(ledger, draw_questions(ledger, rng, count=2, costs=2)):
        small, breach = _small_case(trial, breach)
        raise _broken(scenario, scenario.mechanism.scheduler, "a trial day", breach, small)


def _small_case(whole: SmallDay, breach: Breach) -> tuple[SmallDay, Breach]:
    """The fewest cars that show a breach, and the breach as they show it."""

    def shown(small: SmallDay, row: int) -> Breach | None:
        report = breach.report
        questions = [Question(row, report, (report.cost,))] if report else []
        with suppress(InputError):
            return _first_breach(small.played(), questions)
        return None

    # State that is used up shows no more.
    if shown(whole, breach.car):
        small, row = whole.shrunk(breach.car, shown)
        found = shown(small, row) or breach._replace(car=row)
        if found.car != row and len(small.cars) < len(whole.cars):
            return _small_case(small, found)
    elif len(whole.cars) > MOST_CARS:
        small = whole.only([breach.car])
        found = breach._replace(car=0)
    else:
        small = whole
        found = breach
    if found.report and found.report.cost <= whole.mechanism.costs.max:
        small = small._replace(reports=small.reports.copy())
        small.reports[found.car] = found.report.as_row()
    return small, found


def _answers(scenario: Scenario, day: Day, ledger: Ledger, backwards: bool = False) -> Answers:
    """Each plug-in's answers about a day: all actions, and a few cars' payments and decisions."""
    groups = scenario.draw_groups(day)
    cars = _generator(day.streams).permutation(len(day.cars))
    context = ledger.context.for_other_cars()
    answers: Answers = {}
    for place, part in enumerate(scenario.plugins):
        own = [group for group, behaviour in enumerate(scenario.behaviours) if behaviour is part]
        asked = (cars[np.isin(groups[cars], own)] if own else cars)[:CARS_ASKED_TWICE].tolist()
        rows = answers.setdefault(place, {})
        if part is scenario.mechanism.scheduler:
            rows |= {number: ledger.charges[number, : ledger.left[number] + 1] for number in range(len(cars))}
            continue
        for number in asked[::-1] if backwards else asked:
            # If the run meets the same error, it stops there.
            with suppress(InputError):
                if own:
                    view = scenario.view(day, context, number, {})
                    told = choose(scenario.behaviours[own[0]], day.car(number), day.true_type(number), view)
                    stated = listed_keys(told.report, scenario.mechanism.values)
                    rows[number] = np.array([*stated.values(), told.plug_in or 0, *(told.replug or (0, 0))])
                else:
                    rows[number] = settle(ledger, np.array([number]))[1].sum(axis=0)
    return answers


def _changes(scenario: Scenario, before: Answers, after: Answers) -> Iterator[tuple[Part, Breach]]:
    for place, part in enumerate(scenario.plugins):
        for number, was in before[place].items():
            now = after[place].get(number, was)
            if abs(was - now).max() > TOLERANCE:
                what = {"scheduler": "charges", "behaviour": "report and plugging"}.get(part.family, "payment")
                old, new = (", ".join(f"{value:g}" for value in row) for row in (was, now))
                problem = f"asked again about this car, its {what} went from ({old}) to ({new}). {KEEP_NO_STATE}"
                yield part, Breach(problem, number)


def _compare(scenario: Scenario, day: Day, ledger: Ledger, before: Answers, after: Answers) -> None:
    for part, breach in _changes(scenario, before, after):
        whole = SmallDay.of(ledger, day)
        small = whole.only([breach.car]) if len(whole.cars) > MOST_CARS else whole
        raise _broken(scenario, part, f"day {day.streams.day}", breach, small)


def _ask_twice(scenario: Scenario, day: Day, ledger: Ledger) -> Answers:
    answers = _answers(scenario, day, ledger)
    if any(part is not scenario.mechanism.scheduler for part in scenario.plugins):
        _compare(scenario, day, ledger, answers, _answers(scenario, day, ledger, backwards=True))
    return answers


def _compare_with_first_answers(scenario: Scenario, number: int, answers: Answers) -> None:
    """State that builds up slowly gives the same twice in a row, but not what it gave at first."""
    day = scenario.day(number)
    ledger = SmallDay.honest(scenario.mechanism, scenario.context(day), day).played()
    _compare(scenario, day, ledger, answers, _answers(scenario, day, ledger))


def _broken(scenario: Scenario, part: Part, when: str, breach: Breach, small: SmallDay) -> BrokenContract:
    keys = small.as_config(scenario.config)
    if part.family == "behaviour":
        keys["drivers"] = {"all": {"share": 1, "behaviour": as_given(part)}}
    case = dump(keys)
    if not isinstance(scenario.config.prices, Markov):
        stay = slice(small.cars["arrival"].min(), small.left.max())
        for side in ("buy", "sell"):
            case += f"# To {side} a unit, from slot {stay.start}: {small.prices[side][stay].round(6).tolist()}\n"
    slot = "" if breach.slot is None else f", slot {breach.slot}"
    return BrokenContract(
        f"The {part.family} {part.title} failed on {when}{slot}, car {breach.car}: {breach.problem}\n\n"
        f"A small case:\n\n{case}"
    )
