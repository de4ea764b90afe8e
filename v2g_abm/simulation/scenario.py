"""A config made ready to play: its files read, and its terms in units and slots."""

from functools import partial
from typing import Any

import numpy as np

from v2g_abm.behaviours import Behaviour, View
from v2g_abm.behaviours.base import Memory, choose
from v2g_abm.behaviours.simple import AsListed, Stated, Truthful
from v2g_abm.config import Config
from v2g_abm.config.consistency import HONEST, LISTED, check_size
from v2g_abm.errors import InputError
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.parts import Unloaded
from v2g_abm.simulation.bays import sample_with_bays, with_bays
from v2g_abm.sources.days import Days
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.meter import Meter
from v2g_abm.world.cars import Reports, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Ints
from v2g_abm.world.stays import Plugs
from v2g_abm.world.streams import Purpose, Streams

# Each commuter's memory, by car number.
Memories = dict[int, Memory]


class Scenario:
    """The days, the mechanism and the groups of drivers of one config."""

    def __init__(self, config: Config) -> None:
        if any(isinstance(part, Unloaded) for part in config.parts):
            config = config.model_copy()
        self.config, self.source = config, Days(config.cars, config.prices, config.frame, config.site)
        self.meter = Meter(self.source, config.site)
        if self.source.logged:
            check_size(config, self.source.logged.most_cars)
        self.mechanism = Mechanism(
            config.mechanism.scheduler,
            config.mechanism.payment,
            config.costs,
            config.site.limits(config.resolution, *config.cars.efficiency_bounds()),
            config.tariff.fees(config.resolution),
            config.shortfall_cost,
        )
        dates = self.source.price_dates
        self.days: int = config.days or len(dates or ())
        if dates is not None and self.days > len(dates):
            months = " A day is a calendar month here; pick dates with `cars.last_date`." * config.by_month
            raise InputError(
                f"days is {self.days}, but the files give {len(dates)}. Lower it, or leave it out for all.{months}"
            )
        self.groups = [*config.drivers, HONEST]
        self.behaviours: list[Behaviour] = [*(group.behaviour for group in config.drivers.values()), Truthful()]
        self.honest_group = len(config.drivers)
        self.learners = {name: group.behaviour for name, group in config.drivers.items() if group.behaviour.learns}
        plugs = config.cars.plugs() if isinstance(config.cars, Listed) else {}
        self._listed = bool(plugs)
        if self._listed:
            self.groups.append(LISTED)
            self.behaviours.append(AsListed(plugs=plugs))
        self._shares = np.cumsum([group.share for group in config.drivers.values()])
        self._check_statements()

    def day(self, number: int, replication: int = 0) -> Day:
        """The prices of one day, and the cars that get a bay."""
        if number < 0 or (self.source.price_dates is not None and number >= len(self.source.price_dates)):
            last = f"to {len(self.source.price_dates) - 1}" if self.source.price_dates else "upwards"
            raise InputError(f"There is no day {number}. Days are numbered from 0 {last}.")
        day, bays = self.source.day(Streams(self.config.seed, replication, number)), self.config.site.bays
        return with_bays(day, bays) if bays else day

    def context(self, day: Day) -> Context:
        """What anyone may know before the day begins."""
        arrivals = partial(self.source.sample_arrivals, day.streams.day)
        if bays := self.config.site.bays:
            arrivals = partial(sample_with_bays, arrivals, bays)
        mechanism = self.mechanism
        known = day.forecast, mechanism.costs, mechanism.limits, arrivals, day.streams
        tiered = self.meter.rates.energy_tiers
        site: dict[str, Any] = {
            "base": day.base,
            "demand_charges": self.meter.demand_charges(day.streams.day, day.slots, {}),
            "feed_in": self.meter.feed_in(day.streams.day, day.slots) if self.meter.feed_in_above_buy else None,
            "surcharge": partial(self.meter.surcharge, day.streams.day, day.slots) if tiered else None,
            "exact_bill": self.meter.is_planned_exactly,
        }
        return Context(*known, shortfall_cost=mechanism.shortfall_cost, resolution=self.source.frame.resolution, **site)

    def draw_groups(self, day: Day) -> Ints:
        """Each car's place in `groups`."""
        groups = np.zeros(len(day.cars), np.int64)
        if self.config.drivers:
            # Those who are turned away draw too, so that a driver's group does not depend on the bays.
            came = len(day.crowd.arrivals) if day.crowd else len(groups)
            draws = self.source.drivers_streams(day.streams).stream(Purpose.GROUPS).random(came)
            groups = np.searchsorted(self._shares, draws[day.known_as(slice(None))], side="right")
        if self._listed:
            groups[list(day.statements)] = len(self.behaviours) - 1
        return groups

    def behaviour(self, day: Day, group: int, number: int) -> Behaviour:
        """How the driver of a car in this group decides. A list names its cars by their numbers among all who come."""
        behaviour = self.behaviours[group]
        if day.crowd and isinstance(behaviour, AsListed):
            return AsListed(plugs={number: behaviour.plugs[day.known_as(number)]})
        return behaviour

    def view(self, day: Day, context: Context, number: int, memories: Memories) -> View:
        """What a driver can know on arrival."""
        price, memory = day.price(day.cars["arrival"][number]), memories.setdefault(int(day.known_as(number)), {})
        return View(price, self.mechanism, context, day.statements.get(number), memory)

    def decisions(self, day: Day, context: Context, groups: Ints, memories: Memories) -> tuple[Reports, Plugs]:
        """Every driver's report, and the strategies of those who lie with the plug."""
        reports, plugs = honest_reports(day.types), Plugs()
        for number in np.flatnonzero(groups != self.honest_group).tolist():
            view = self.view(day, context, number, memories)
            chosen = choose(self.behaviour(day, groups[number], number), day.car(number), day.true_type(number), view)
            reports[number] = chosen.report
            if chosen.uses_the_plug:
                plugs[number] = chosen
        return reports, plugs

    def _check_statements(self) -> None:
        logged = self.source.logged
        for behaviour in self.behaviours:
            if logged and isinstance(behaviour, Stated):
                for wanted, what in ((behaviour.departure, "departure"), (behaviour.energy, "energy")):
                    if wanted and not logged.has_stated(what):
                        raise InputError(
                            f"{logged.log.file}: the behaviour `stated` needs a stated {what}, and none was "
                            f"found. Name its column with `cars.stated_{what}_column`, or use another behaviour."
                        )
