"""Every lie that one car's driver can tell with the plug, scored on the prices that occurred."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from v2g_abm.lies.kinds import PLUG_LIES
from v2g_abm.lies.search import lottery_of
from v2g_abm.lies.twins import afresh
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.records import QUERY
from v2g_abm.mechanism.what_if.question import WhatIf, show_life
from v2g_abm.mechanism.what_if.replays import LedgerWhatIf, PlainReplay, what_if
from v2g_abm.mechanism.what_if.visits import imagined_visits
from v2g_abm.world.cars import Car, TrueType
from v2g_abm.world.departures import SURE, DepartureNoise
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records
from v2g_abm.world.stays import Strategy
from v2g_abm.world.utility import utility as utility_of


class PlugScores(NamedTuple):
    """By strategy, car and true cost, which is also the one reported. Each is a mean over a rule's draws."""

    money: Floats  # utility before any shortfall
    shortfall: Floats

    def utility(self, true_value: float) -> Floats:
        """The money, less the loss from any shortfall."""
        return utility_of(self.money, short=self.shortfall, value=true_value)


class PlugUtilities(NamedTuple):
    """The truth and then a driver's lies of one kind, with the utility of each."""

    strategies: list[Strategy]
    utility: Floats

    def best_lie(self) -> tuple[Strategy, float]:
        """The first of the best lies and its gain, or the truth and 0 if none pays."""
        place = int(np.argmax(self.utility >= self.utility.max() - TOLERANCE))
        return self.strategies[place], float(self.utility[place] - self.utility[0]) if place else 0.0


def plug_strategies(
    car: Car, true_type: TrueType, kind: str, stranding: bool, noise: DepartureNoise = SURE
) -> list[Strategy]:
    """The truth, and then each lie of a kind. Without `stranding`, only those that keep the true charge in reach."""
    earliest = noise.earliest(car, true_type.departure)
    lies = PLUG_LIES[kind].lies(car, true_type, stranding)
    in_time = (lie for lie in lies if (lie.replug.slot if lie.replug else lie.plug_in or 0) < earliest)
    return [Strategy(true_type.as_report()), *in_time]


def search_plugs(answers: WhatIf, number: int, true_type: TrueType, kind: str) -> PlugUtilities:
    """Scores one car's lies of a kind, but for those that are sure to bring an infinite loss."""
    car = Car._make(answers.cars[number].item())
    mechanism = answers.mechanism
    strategies = plug_strategies(car, true_type, kind, math.isfinite(true_type.value), mechanism.departure_noise)
    scores = score_plugs(answers, np.array([number]), strategies, np.array([mechanism.costs.position(true_type.cost)]))
    return PlugUtilities(strategies, scores.utility(true_type.value).ravel())


def score_plugs(answers: WhatIf, numbers: Ints, strategies: Sequence[Strategy], costs: Ints) -> PlugScores:
    """Scores some of `plug_strategies`, for the true costs at these grid positions.

    `numbers` is one car, or where cars are separate, its copies on many price paths.
    """
    mechanism = answers.mechanism
    needed = strategies[0].report.required
    bids, scheduled, chances = lottery_of(mechanism)
    draws = np.isin(bids, costs)
    bids = bids[draws]
    scheduled = scheduled[draws]
    chances = chances[draws]
    money, final_soc = np.empty((2, len(strategies), len(numbers), len(bids)))
    twice = np.array([strategy.replug is not None for strategy in strategies])
    for rows, play in ((~twice, _imagine), (twice, _imagine if answers.alone else _replay)):
        if some := [strategies[row] for row in np.flatnonzero(rows).tolist()]:
            money[rows], final_soc[rows] = play(answers, numbers, some, bids, scheduled)
    firsts = np.searchsorted(bids, costs)
    parts = money, (needed - final_soc).clip(0)
    return PlugScores(*(np.add.reduceat(part * chances, firsts, axis=2) for part in parts))


def _imagine(
    answers: WhatIf, numbers: Ints, strategies: list[Strategy], bids: Ints, scheduled: Ints
) -> tuple[Floats, Ints]:
    """The money and the final charge by strategy, car and draw. Without offers, a first stay gets its request."""
    car = Car._make(answers.cars[numbers[0]].item())
    answers = afresh(answers, int(numbers[0]))
    truth = strategies[0].report
    leaves = truth.departure
    needed = truth.required

    def visits(stays: list[tuple[int, int, int, int]]) -> Records:
        queries = np.empty((len(stays), len(numbers)), QUERY)
        for field, values in zip(("start", "soc", "departure", "required"), np.array(stays).T, strict=True):
            queries[field] = values[:, None]
        queries["car"] = numbers
        queries["value"] = truth.value
        queries["first"] = scheduled.min()
        queries["stop"] = scheduled.max() + 1
        return imagined_visits(answers, queries.ravel(), bids[None], scheduled[None]).reshape(*queries.shape, -1)

    def rest(slot: int, soc: int) -> tuple[int, int, int, int]:
        return slot, soc, leaves, min(max(needed, soc), soc + car.max_charge * (leaves - slot))

    if replugs := [strategy.replug for strategy in strategies if strategy.replug]:
        first = visits([(car.arrival, car.soc, *replug) for replug in replugs])
        if answers.mechanism.scheduler.tags.offers:
            second = np.empty_like(first)
            for soc in np.unique(first["final_soc"]).tolist():
                reached = first["final_soc"] == soc
                second[reached] = visits([rest(replug.slot, soc) for replug in replugs])[reached]
        else:
            second = visits([rest(*replug) for replug in replugs])
        first["left"] = first["departure"]
        first["parked"] = first["departure"] - car.arrival
        second["came_back"] = 1
        second["parked"] = second["left"] - second["arrival"]
        stays = [first, second]
    else:
        stays = [visits([(strategy.plug_in or car.arrival, car.soc, leaves, needed) for strategy in strategies])]
    unpaid = sum(answers.mechanism.surplus(stay, np.zeros(stay.shape), answers.costs.points[bids]) for stay in stays)
    return _paid(answers, stays) + unpaid, stays[-1]["final_soc"]


def _paid(answers: WhatIf, stays: list[Records]) -> Floats:
    """The payment for one or two stays, each by strategy, car and draw."""
    rule = answers.mechanism.payment

    def pay(visits: Records) -> Floats:
        return rule.pay_all(visits.ravel(), answers).total.reshape(visits.shape)

    if len(stays) > 1 and not rule.pays_each_stay:
        return pay(np.stack(stays, axis=-1, dtype=stays[0].dtype)).sum(axis=-1)
    # This rule pays each stay on its own, so stays that share their replays can stand together.
    return pay(stays[0].swapaxes(0, 1)).swapaxes(0, 1) + sum(map(pay, stays[1:]))


def _replay(
    answers: WhatIf, numbers: Ints, strategies: list[Strategy], bids: Ints, scheduled: Ints
) -> tuple[Floats, Ints]:
    """As `_imagine`, by playing the park again: among other cars, the first stay changes what the second meets."""
    assert isinstance(answers, LedgerWhatIf)
    mechanism = answers.mechanism
    shape = (len(strategies), 1, len(bids))
    money = np.empty(shape)
    final_soc = np.empty(shape, np.int64)
    for row, strategy in enumerate(strategies):
        for draw, twin in enumerate(_twins(answers, int(numbers.item()), strategy, scheduled)):
            show_life()
            visits = twin.visits(numbers)
            visits["bid"] = bids[draw]
            paid = mechanism.payment.pay_all(visits, what_if(twin)).total
            money[row, 0, draw] = mechanism.surplus(visits, paid, twin.grid[bids[draw]]).sum()
            final_soc[row, 0, draw] = visits["final_soc"][-1]
    return money, final_soc


def _twins(answers: LedgerWhatIf, number: int, strategy: Strategy, scheduled: Ints) -> Iterator[Ledger]:
    """The day under a strategy, with the car scheduled at each of these costs in turn."""
    ledger = answers.ledger
    twin = None
    leaves = int(answers.left[number])
    stays = strategy.stays(Car._make(answers.cars[number].item()), leaves)
    resumes = answers.mechanism.scheduler.tags.online and not isinstance(answers, PlainReplay)
    for position in scheduled.tolist():
        cost = float(ledger.grid[position])
        if twin and resumes:
            # Nothing before the car's arrival changes, and the other cars keep their plans and draws.
            own = twin.stays[-len(stays) :]
            own["cost"] = cost
            own["bid"] = position
            own["scheduled"] = position
            own["planned_to"] = -1
            twin.now = stays[0].start
            twin.advance(leaves)
        else:
            at_cost = [stay._replace(report=stay.report._replace(cost=cost)) for stay in stays]
            twin = ledger.twin(at_cost, drawn=True)
        yield twin
