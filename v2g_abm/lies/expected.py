"""What a driver can expect of each lie, from the own type, the slot and the price on arrival."""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from v2g_abm.lies.kinds import JOINT, PLUG_LIES
from v2g_abm.lies.plugs import PlugScores, PlugUtilities, plug_strategies, score_plugs
from v2g_abm.lies.search import Menu, Scores, draws_of_a_cost, score
from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.records import SLOT
from v2g_abm.mechanism.what_if.expectation import Expectation
from v2g_abm.mechanism.what_if.futures import ActionTables, ManyFutures
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.world.battery import feasible, reachable
from v2g_abm.world.cars import CAR, Car, Cars, Report, Reports, TrueType, as_records
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints, Records
from v2g_abm.world.prices import Price
from v2g_abm.world.stays import Strategy, bookings

# A future of the whole park costs far more than one of a single car.
SOLO_FUTURES = 40
PARK_FUTURES = 8
REPORTS_AT_ONCE = 200_000
# A lie is scored on so many times the futures on which it was chosen.
SCORING_FUTURES_FACTOR = 5


class ExpectedUtility:
    """Futures are drawn from the price model. Where other cars matter, they are drawn too.

    Their drivers are honest, unless `others` gives each one's valid report.
    An unsure driver meets each future once for each departure that may come.

    With `exact`, all futures are weighed instead, if no other car matters and the payment allows it.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        context: Context,
        car: Car,
        true_type: TrueType,
        price: Price,
        *,
        exact: bool = False,
        others: Callable[[Car, TrueType, np.random.Generator], Report] | None = None,
    ) -> None:
        self._others = others
        self.mechanism = mechanism
        self.context = context
        self.car = car
        self.true_type = true_type
        self.price = price
        self._departures = mechanism.departure_noise.departures(car, true_type.departure)
        apart = dict.fromkeys(self._departures if mechanism.cars_are_separate else ())
        self._tables = {leaves: ActionTables(mechanism, context, car, leaves, price) for leaves in apart}
        self.tables = self._tables.get(self._departures[-1])
        self.forecast = self.tables.forecast if self.tables else context.forecast.knowing(car.arrival, price)
        rule = mechanism.payment
        spread = (self.forecast.buy > self.forecast.sell).any()
        # A rule that pays after the day sees the other cars. Without a spread they cancel out of a linear one.
        self._solo = self.tables if not rule.pays_after_day or (rule.pays_in_proportion and not spread) else None
        self.default_futures = SOLO_FUTURES if self._solo else PARK_FUTURES
        # If charging wears, an early leaver's least work is not linear in the final charge.
        is_linear = rule.pays_in_proportion and not car.charging_wear
        # Under `monotone`, the charge and the price state don't tell what happens next.
        self.exact = bool(exact and self._solo and is_linear and not self._solo.irons)

    def best_report(self, rng: np.random.Generator, risk: float, futures: int | None = None) -> Report:
        """The report with the best mean utility among those that strand the driver with a chance of at most `risk`."""
        return self._best_report(rng, risk, futures)[0]

    def best_plug_lie(
        self, kind: str, rng: np.random.Generator, risk: float, futures: int | None = None
    ) -> tuple[Strategy, float]:
        """As `best_report`, among the lies of one kind with the plug. Also returns the gain on these futures."""
        stranding = risk >= 1 and math.isfinite(self.true_type.value)
        strategies = plug_strategies(self.car, self.true_type, kind, stranding, self.mechanism.departure_noise)
        if len(strategies) == 1:
            return strategies[0], 0.0
        scores = self._plug_scores(strategies, rng, futures or self.default_futures)
        # As with reports, a cut that a site limit may make counts only if some risk is accepted.
        allowed = (risk == 0) | ((scores.shortfall > 0).mean(axis=1) <= risk + TOLERANCE)
        allowed[0] = True
        utility = np.where(allowed, self._accepted_utility(scores).mean(axis=1), -np.inf)
        return PlugUtilities(strategies, utility).best_lie()

    def best_strategy(self, rng: np.random.Generator, risk: float, futures: int | None = None) -> Strategy:
        """The best lie of any kind, all on the same futures. A tie goes to the kind that is declared first."""
        plug_lies = [self.best_plug_lie(kind, deepcopy(rng), risk, futures) for kind in PLUG_LIES]
        report, highest = self._best_report(rng, risk, futures)
        best = Strategy(report)
        for strategy, gain in plug_lies:
            if gain > highest + TOLERANCE:
                best = strategy
                highest = gain
        return best

    def expected_plug_gain(self, strategy: Strategy, rng: np.random.Generator, futures: int) -> float:
        """The mean gain of one lie with the plug over the truth, on new futures."""
        return _mean(self.gains(strategy, rng, futures)) if strategy.uses_the_plug else 0.0

    def expected_gain(self, report: Report, rng: np.random.Generator, futures: int) -> float:
        """The mean gain of one report over the truth, on new futures."""
        return _mean(self.gains(Strategy(report), rng, futures))

    def gains(self, strategy: Strategy, rng: np.random.Generator, futures: int) -> Floats:
        """A strategy's gain over the truth in each of some new futures. A gain that is certain stands once."""
        report = strategy.report.completed(self.true_type)
        if strategy.uses_the_plug:
            truth, lie = self._accepted_utility(
                self._plug_scores([Strategy(report), strategy._replace(report=report)], rng, futures)
            )
            return self._over_departures(lie - truth)
        if report == self.true_type:
            return np.zeros(1)
        menu = self._beside_the_truth(report)
        true_cost = menu.truth[1]
        told_cost = self.mechanism.costs.position(report.cost)
        utility = np.concatenate([self._accepted_utility(scores) for scores in self._scores(menu, rng, futures)])
        return self._over_departures(utility[:, 1, told_cost] - utility[:, 0, true_cost])

    def is_safe(self, report: Report) -> bool:
        """Whether no future can leave a driver who makes this report below the required charge."""
        return bool(self._safe(self._beside_the_truth(report))[1, self.mechanism.costs.position(report.cost)])

    @property
    def others_matter(self) -> bool:
        """Whether the futures hold other cars."""
        return not self._solo

    def _beside_the_truth(self, report: Report) -> Menu:
        both = as_records([self.true_type, report])
        return Menu(self.true_type, both["departure"], both["required"], self.mechanism.costs.points, both["value"])

    def _over_departures(self, gains: Floats) -> Floats:
        """One mean for each future."""
        return gains.reshape(len(self._departures), -1).mean(axis=0)

    def _best_report(self, rng: np.random.Generator, risk: float, futures: int | None) -> tuple[Report, float]:
        menu = Menu.of(self.car, self.true_type, self.mechanism.costs.points, values=self.mechanism.searched_values)
        allowed = self._safe(menu) if risk == 0 else menu.cells(JOINT)
        rows = allowed.any(axis=1) | menu.true_row
        menu = menu.only(rows)
        allowed = allowed[rows]
        utility = np.zeros(allowed.shape)
        stranded = np.zeros(allowed.shape)
        count = 0
        for scores in self._scores(menu, rng, futures or self.default_futures):
            utility += self._accepted_utility(scores).sum(axis=0)
            stranded += (scores.shortfall > 0).sum(axis=0)
            count += len(scores.money)
        if 0 < risk < 1:
            chances = self._exact_chances_of_stranding(menu) if self.exact else stranded / count
            allowed &= chances <= risk + TOLERANCE
        return menu.best(utility / count, allowed)

    def _exact_chances_of_stranding(self, menu: Menu) -> Floats:
        worlds = (Expectation(self._tables[leaves]) for leaves in self._departures)
        chances = np.mean([one.chances_below(menu.queries(one, 0), self.true_type.required) for one in worlds], axis=0)
        return chances @ self.mechanism.payment.lottery(len(menu.costs)).T

    def _accepted_utility(self, scores: Scores | PlugScores) -> Floats:
        """An infinite loss can't be weighed, so it is ruled out, or accepted, by `risk` instead."""
        return scores.utility(self.true_type.value) if math.isfinite(self.true_type.value) else scores.money

    def _safe(self, menu: Menu) -> Flags:
        """The reports under which no future, and no drawn cost, leaves the driver below the required charge."""
        return np.logical_and.reduce([self._safe_until(leaves, menu) for leaves in set(self._departures)])

    def _safe_until(self, leaves: int, menu: Menu) -> Flags:
        car = self.car
        needed = self.true_type.required
        # Whatever the scheduler does, it must keep the report in reach and can only discharge so fast.
        in_reach = feasible(car, menu.required, np.maximum(menu.departures - leaves, 0))[0]
        floor = np.maximum(in_reach, reachable(car, car.soc, leaves - car.arrival)[0])
        safe = np.repeat((floor >= needed)[:, None], len(menu.costs), axis=1)
        if self.tables and not self.tables.irons:
            for row in np.flatnonzero((floor < needed) & (menu.departures > leaves)).tolist():
                safe[row] = self._tables[leaves].lowest_charges(menu.report(row, 0)) >= needed
        # A scheduler may promise less to a driver who states a lower value.
        safe[menu.told_values < self.true_type.value] = False
        if self.mechanism.payment.draws_costs:
            return ~(~safe @ (self.mechanism.payment.lottery(len(menu.costs)) > 0).T)
        return safe

    def _scores(self, menu: Menu, rng: np.random.Generator, futures: int) -> Iterator[Scores]:
        """Batches of scores by future, row and cost."""
        rows = len(menu.departures)
        costs = len(menu.costs)
        draws = draws_of_a_cost(self.mechanism.payment, costs)
        for answers, numbers in self._worlds(rng, futures, max(1, REPORTS_AT_ONCE // (rows * costs * draws))):
            count = len(numbers)
            queries = menu.queries(answers, numbers)
            scores = score(self.mechanism, answers, queries, self.true_type)
            if isinstance(answers, Expectation) and math.isfinite(self.true_type.value):
                short = answers.shortfalls(queries, self.true_type.required)
                scores = scores._replace(shortfall=short @ self.mechanism.payment.lottery(costs).T)
            yield Scores(*(part.reshape(count, rows, costs) for part in scores))

    def _plug_scores(self, strategies: list[Strategy], rng: np.random.Generator, futures: int) -> PlugScores:
        """Scores by strategy and future."""
        costs = self.mechanism.costs
        at_once = max(1, REPORTS_AT_ONCE // (len(strategies) * costs.size))
        cost = costs.position(self.true_type.cost)
        batches = [score_plugs(*world, strategies, np.array([cost])) for world in self._worlds(rng, futures, at_once)]
        return PlugScores(*(np.concatenate(parts, axis=1)[..., 0] for parts in zip(*batches, strict=True)))

    def _worlds(self, rng: np.random.Generator, futures: int, at_once: int) -> Iterator[tuple[WhatIf, Ints]]:
        """The same futures for each departure in turn."""
        for leaves in self._departures[:-1]:
            yield from self._worlds_until(leaves, deepcopy(rng), futures, at_once)
        yield from self._worlds_until(self._departures[-1], rng, futures, at_once)

    def _worlds_until(
        self, leaves: int, rng: np.random.Generator, futures: int, at_once: int
    ) -> Iterator[tuple[WhatIf, Ints]]:
        if not self._solo:
            yield from (self._park_future(leaves, rng) for _ in range(futures))
            return
        if self.exact:
            yield Expectation(self._tables[leaves]), np.arange(1)
            return
        states = self.forecast.sample_ahead(rng, self.car.arrival, self.price.state, futures)
        states = states[:1] if self.forecast.states == 1 else states
        for first in range(0, len(states), at_once):
            paths = as_slots(self.forecast.prices(states[first : first + at_once]))
            yield ManyFutures(self._tables[leaves], paths), np.arange(len(paths))

    def _park_future(self, leaves: int, rng: np.random.Generator) -> tuple[WhatIf, Ints]:
        prices = self.forecast.prices(self.forecast.sample(rng, self.car.arrival, self.price.state))
        others, told = self.context.sample_arrivals(rng, self.car.arrival)
        first, last = np.searchsorted(others["arrival"], [self.car.arrival, self.car.arrival + 1])
        number = int(rng.integers(first, last + 1))
        cars = Cars(np.insert(others, number, np.array(self.car, CAR)))
        cars["number"] = np.arange(len(cars))
        reports = Reports(np.insert(told, number, as_records([self.true_type])))
        context = self.context
        departures = reports["departure"].copy()
        if self.mechanism.drivers_are_unsure:
            departures = self.mechanism.departure_noise.drawn(cars, departures, rng.random(len(cars)))
            departures[number] = leaves
        if self._others:
            for other in np.delete(cars["number"], number).tolist():
                reports[other] = self._others(Car._make(cars.item(other)), TrueType.of(reports[other]), rng).as_row()
        stays = bookings(cars, reports, departures)
        if not self.mechanism.scheduler.tags.online:
            context = replace(context, hindsight=Hindsight(cars, reports, prices))
        ledger = Ledger.played(self.mechanism, context, cars, stays, prices, leaves)
        return what_if(ledger, trusting=True), np.array([number])


def _mean(gains: Floats) -> float:
    gain = float(gains.mean())
    return gain if abs(gain) > TOLERANCE else 0.0


def as_slots(prices: Records) -> Records:
    """Prices as the records of slots."""
    slots = np.zeros(prices.shape, SLOT)
    for field in Price._fields:
        slots[field] = prices[field]
    return slots
