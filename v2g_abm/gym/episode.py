"""A day's books, played a slot at a time with actions from outside, and its welfare by the reports."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.gym.spaces import Observations, as_units, observe
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.records import parked_cars, parked_columns
from v2g_abm.mechanism.schedulers.immediate import Immediate
from v2g_abm.simulation.billing import settled_alone
from v2g_abm.simulation.handover import Handover
from v2g_abm.simulation.outcome import Outcome, own_part
from v2g_abm.simulation.replay import take_over
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.simulation.unserved import cost_of_missing, unserved
from v2g_abm.world.battery import work
from v2g_abm.world.cars import Cars, Reports, TrueTypes
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.stays import NEVER, Plugs, bookings


class Told(NamedTuple):
    """A day whose drivers have decided, as they do in a run."""

    day: Day
    taken: Handover
    context: Context
    groups: Ints
    reports: Reports
    plugs: Plugs
    stays: Records

    @classmethod
    def of(cls, scenario: Scenario, day: Day, memories: Memories) -> "Told":
        """In a log, the config's own scheduler plays the days before."""
        taken = take_over(scenario, day, memories)
        context = taken.context(scenario, day)
        groups = scenario.draw_groups(day)
        reports, plugs = scenario.decisions(day, context, groups, memories, taken.strategies)
        return cls(day, taken, context, groups, reports, plugs, bookings(day.cars, reports, day.departures, plugs))


class Episode:
    """Some slots of a ledger. `look` opens the present one, and `move` closes it."""

    def __init__(self, ledger: Ledger, day: Day, stop: int) -> None:
        self.ledger = ledger
        self.day = day
        self.stop = stop

    @classmethod
    def of_a_park(cls, scenario: Scenario, told: Told) -> "Episode":
        """The day's own slots."""
        day = told.day
        # A ledger needs a scheduler. This one is never asked.
        mechanism = replace(scenario.mechanism, scheduler=Immediate())
        ledger = Ledger.played(mechanism, told.context, day.cars, told.stays, day.prices, day.own_slots.start)
        return cls(ledger, day, day.own_slots.stop)

    @classmethod
    def of_a_car(cls, scenario: Scenario, told: Told, number: int) -> "Episode":
        """From when one car plugs in until it awaits no more actions, with no other car and no limit."""
        day = told.day
        stays = told.stays.compress(told.stays["car"] == number)
        mechanism = replace(scenario.mechanism, scheduler=Immediate(), limits=None)
        context = replace(told.context.for_other_cars(), limits=None)
        cars = Cars(day.cars[number : number + 1])
        ledger = Ledger.played(mechanism, context, cars, stays, day.prices, int(stays["start"][0]))
        return cls(ledger, day, int(min(stays["departure"][-1], stays["left"][-1])))

    @property
    def is_over(self) -> bool:
        """Whether its last slot has been played."""
        return self.ledger.now >= self.stop

    def look(self) -> tuple[Ints, Observations]:
        """Admits the cars that plug in. Returns the numbers of those that await an action, and what is seen of each."""
        ledger = self.ledger
        books = ledger.books
        self._parked = bookkeeping.open_slot(
            books.stays, books.charges, ledger.mechanism.limits, books.slots, ledger.now
        )
        self._cars = parked_columns(books.stays, self._parked)
        return np.asarray(self._cars.number), observe(
            ledger.context, ledger.now, self.day.price(ledger.now), self._cars
        )

    def move(self, shares: Floats) -> float:
        """Plays the slot, within the site's limits. Returns what it costs the drivers, by the reports."""
        ledger = self.ledger
        books = ledger.books
        slot = ledger.now
        is_gap = math.isnan(self.day.price(slot).buy)
        books.stays["action"][self._parked] = 0 if is_gap else as_units(shares, self._cars)
        bookkeeping.close_slot(books.stays, books.charges, ledger.mechanism.limits, books.slots, slot, self._parked)
        ledger.now += 1
        actions = books.charges[self._cars.number, slot + 1] - self._cars.soc
        moved = self._parked[actions != 0]
        costs = ledger.grid[books.stays["bid"][moved]].tolist()
        moves = zip(parked_cars(books.stays, moved), actions[actions != 0].tolist(), costs, strict=True)
        wear = sum(cost * work(car, car.soc, action) for car, action, cost in moves)
        return wear + self._cost_of_leaving_short()

    def _cost_of_leaving_short(self) -> float:
        """Of the cars that have just left. Without it, stranding a driver who leaves early would earn."""
        books = self.ledger.books
        now = self.ledger.now
        rows = self._parked[books.stays["left"][self._parked] == now]
        if not len(rows):
            return 0.0
        gone = books.stays.take(rows)
        missing = (gone["required"] - books.charges[gone["number"], now]).clip(0)
        return cost_of_missing(self.day, missing, gone["value"], gone["charge_efficiency"])


def closing_costs(scenario: Scenario, told: Told, ledger: Ledger) -> float:
    """What no slot accounts for: requests that were cut or turned away, and what a month's bill adds for this day."""
    if not (scenario.config.site.limited or told.day.crowd or scenario.config.billed_monthly):
        return 0.0
    numbers = np.array(told.day.own_cars, np.int64)
    stays = ledger.stays[ledger.rows[numbers, 1]]
    unpaid: Any = None
    visits = ledger.visits(numbers)
    outcome = Outcome(told.day, told.groups, told.reports, visits, unpaid, ledger.slots, ledger.charges, told.plugs)
    own = own_part(outcome)
    as_reported = replace(own.day, types=TrueTypes(own.reports))
    cut = unserved(as_reported, (stays["requested"] - stays["required"]).clip(0), NEVER).cost
    return cut + (sum(settled_alone(scenario.meter, own, told.taken)) if scenario.config.billed_monthly else 0.0)
