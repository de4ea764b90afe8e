"""One day's books, as the page reads them. No other module of the page looks inside the ledger."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2g_abm.lies.beside_another import DriverOfTwo
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.kinds import PLUG_LIES
from v2g_abm.lies.pairs import Agreement, best_agreement
from v2g_abm.lies.plugs import plug_strategies, score_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.lies.twins import Trial, try_report
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.payments.base import whole_visits
from v2g_abm.mechanism.schedulers.booking.desk import Quote
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.simulation.billing import settled_alone
from v2g_abm.simulation.checks import check_day, check_first_use
from v2g_abm.simulation.outcome import Outcome, own_part
from v2g_abm.simulation.replay import schedule_day, take_over
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.stages import stage
from v2g_abm.simulation.tables import OPTIONAL_TABLES, build_tables
from v2g_abm.world.battery import charge_band
from v2g_abm.world.bill import metered
from v2g_abm.world.cars import Report, make_valid, valid_pairs
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Records
from v2g_abm.world.stays import Strategy

CHECKING = "checking the plug-ins"


class Sale(NamedTuple):
    """What `booking` offered a stay and sold it, slot by slot from its start."""

    start: int
    # What a first unit in would cost, with its premium, and what a first unit out would earn. NaN if not for sale.
    buy: Floats
    sell: Floats
    plan: tuple[int, ...]
    earned: float  # by the moves that were made
    premium: float


class Trajectory(NamedTuple):
    """A car's charge at each time from its arrival on."""

    charges: list[int]  # until it really leaves
    # For each stay, the time with the lowest and highest feasible charge, until the reported departure.
    bands: list[list[tuple[int, int, int]]]
    request: int  # the last stay's, as the aggregator takes it
    sales: list[Sale]  # for each stay, under `booking`


class PageBooks:
    """A day that is scheduled to its end but not paid, since paying can take a thousand times as long.

    `cars`, `slots` and `trajectories` have the columns of `run`'s tables. Those that depend on payments mean nothing.
    A car's `number` is its row in `cars`. Where cars are turned away, that is not its name, the column `car`.
    On a day of a log, `cars` and `meter` cover its whole window, and the other two only its own part.
    """

    def __init__(self, scenario: Scenario, day: Day, memories: Memories) -> None:
        with stage(CHECKING):
            check_first_use(scenario)
        with stage("scheduling the day"):
            self._taken = take_over(scenario, day, memories)
            groups, self._reports, ledger, self._plugs = schedule_day(scenario, day, memories)
        with stage(CHECKING):
            check_day(scenario, day, ledger)
        self._day = day
        self._mechanism = scenario.mechanism
        self._ledger = ledger
        self._scenario = scenario
        visits = whole_visits(ledger.visits(np.arange(len(day.cars))))
        unpaid = np.zeros((len(Payment._fields), len(day.cars)))
        outcome = Outcome(day, groups, self._reports, visits, unpaid, ledger.slots, ledger.charges, self._plugs)
        own = slice(day.own_cars.start, day.own_cars.stop)
        self.own = own_part(outcome._replace(visits=visits[own], payments=unpaid[:, own]))
        tables = build_tables(scenario, [self.own], keep=OPTIONAL_TABLES)
        self.cars = build_tables(scenario, [outcome], keep=["cars"])["cars"] if day.window else tables["cars"]
        self.slots = tables["slots"]
        self.trajectories = tables["trajectories"]
        flow = ledger.slots["base"] + (ledger.slots["drawn"] - ledger.slots["supplied"])
        self.meter = metered(flow, scenario.meter.export_limit)
        # With the real price of exports, from the day's first own slot on.
        self.prices = day.prices.copy()
        real = self.prices[day.own_slots.start :]
        real["sell"] = scenario.meter.sell(day.streams.day, real["buy"], real["sell"])

    @property
    def quick(self) -> bool:
        """Whether a car's reports can be scored in compiled code, without the other cars."""
        return bool(self._ledger.compiled) and self._mechanism.cars_are_separate

    def settled(self, slots: int | None) -> tuple[float, float]:
        """Returns what the cars add to the demand charges and to the tiers, in so many own slots or in all."""
        if not self._scenario.config.billed_monthly:
            return 0.0, 0.0
        return settled_alone(self._scenario.meter, self.own._replace(slots=self.own.slots[:slots]), self._taken)

    def truth(self, number: int) -> FlatStrategy:
        """Returns what an honest driver of this car would do."""
        return self._lie(number, Strategy(self._day.true_type(number).as_report()))

    def told(self, number: int) -> FlatStrategy:
        """Returns what the driver really did."""
        return self._lie(number, self.strategy(number))

    def strategy(self, number: int) -> Strategy:
        """Returns the same as the model takes it."""
        return self._plugs.get(number) or Strategy(Report.of(self._reports[number]))

    def charges(self, number: int) -> list[int]:
        """Returns the car's real charge at each time from its arrival to its departure."""
        return self._charges_in(self._ledger, number)

    def trajectory(self, number: int, lie: FlatStrategy) -> Trajectory:
        """Schedules the car under a valid lie, which takes one replay at most."""
        stays = self._strategy(number, lie).stays(self._day.car(number), int(self._day.departures[number]))
        ledger = self._ledger if lie == self.told(number) else self._ledger.twin(stays)
        bands = [
            [(slot, *charge_band(stay, slot)) for slot in range(stay.arrival, stay.departure + 1)]
            for stay in ledger.stays[np.unique(ledger.rows[number])].view(np.recarray)
        ]
        # A second stay's request is fitted to the charge with which it starts.
        last = stays[-1]
        car = self._day.car(number)._replace(arrival=last.start, soc=int(ledger.charges[number, last.start]))
        used = make_valid(last.report, car, self._day.true_type(number), self._mechanism.costs, self._mechanism.values)
        return Trajectory(self._charges_in(ledger, number), bands, used.required, _sales(ledger, number))

    def trial(self, number: int, lie: FlatStrategy) -> Trial:
        """Schedules and pays the car under a valid lie."""
        return try_report(self._ledger, number, self._day.true_type(number), lie.strategy)

    def mean_gain(self, number: int, lie: FlatStrategy) -> float:
        """Returns a valid report's gain on average over the draws of a rule that draws costs."""
        true_type = self._day.true_type(number)
        costs = self._mechanism.costs
        scored = score_reports(self._mechanism, what_if(self._ledger), number, true_type, only=lie.strategy.report)
        row = scored.menu.row_of(lie.strategy.report).argmax()
        return float(scored.utility[row, costs.position(lie.cost)]) - scored.honest_utility

    def report_count(self, number: int) -> int:
        """Counts what `best_report` tries."""
        values = self._mechanism.searched_values
        return (
            len(valid_pairs(self._day.car(number))[0])
            * self._mechanism.costs.size
            * (1 if values is None else len(values))
        )

    def best_report(self, number: int) -> tuple[FlatStrategy, float]:
        """Returns the report that gains most with hindsight, and its gain: the truth and 0 if none pays."""
        scored = score_reports(self._mechanism, what_if(self._ledger), number, self._day.true_type(number))
        report, gain = scored.best_lie()
        return self._lie(number, Strategy(report)), gain

    def plug_lies(self, number: int) -> list[FlatStrategy]:
        """Lists the ways to plug in late or again that an audit tries."""
        car = self._day.car(number)
        true_type = self._day.true_type(number)
        stranding = math.isfinite(true_type.value)
        noise = self._mechanism.departure_noise
        lies = (lie for kind in PLUG_LIES for lie in plug_strategies(car, true_type, kind, stranding, noise)[1:])
        return [self._lie(number, lie) for lie in lies]

    def plug_gains(self, number: int, lies: Sequence[FlatStrategy]) -> list[float]:
        """Scores some of `plug_lies` as an audit does: under a rule that draws costs, on average over the draws."""
        truth = self.truth(number)
        strategies = [self._strategy(number, lie) for lie in (truth, *lies)]
        cost = self._mechanism.costs.position(truth.cost)
        scores = score_plugs(what_if(self._ledger), np.array([number]), strategies, np.array([cost]))
        utility = scores.utility(self._day.true_type(number).value).ravel()
        return (utility[1:] - utility[0]).tolist()

    def best_agreement(self) -> Agreement:
        """Returns the two reports that gain most together on a day of two cars, on average over any draws."""
        day = self._day
        path = as_slots(self._day.prices[None])
        world = self._mechanism, self._scenario.context(day), day.cars
        first, second = (DriverOfTwo(*world, number, path, early=True) for number in (0, 1))
        return best_agreement((first, second), (day.true_type(0), day.true_type(1)))

    def _lie(self, number: int, strategy: Strategy) -> FlatStrategy:
        return FlatStrategy.of(strategy, self._day.true_type(number))

    def _strategy(self, number: int, lie: FlatStrategy) -> Strategy:
        """With the true value, if the lie tells no other."""
        return lie.strategy._replace(report=lie.strategy.report.completed(self._day.true_type(number)))

    def _charges_in(self, ledger: Ledger, number: int) -> list[int]:
        return ledger.charges[number, self.cars["arrival"][number] : self.cars["departure"][number] + 1].tolist()


def _sales(ledger: Ledger, number: int) -> list[Sale]:
    if not ledger.desk:
        return []
    sales = []
    for stay in ledger.stays[np.unique(ledger.rows[number])]:
        quote = ledger.offers[stay["offer"]]
        assert isinstance(quote, Quote) and quote.plan
        start = int(stay["arrival"])
        moves = ledger.desk.price_list(ledger.books, stay, stay["departure"])
        earned = sum(quote.amounts[: stay["left"] - start])
        sales.append(Sale(start, -_money(moves, 1), _money(moves, -1), quote.plan, earned, quote.premium))
    return sales


def _money(moves: Records, action: int) -> Floats:
    """What an action earns in each slot of a price list, or NaN."""
    money = np.where(moves["action"] == action, moves["quote"] + moves["bonus"] - moves["premium"], -np.inf).max(axis=1)
    return np.where(np.isfinite(money), money, np.nan)
