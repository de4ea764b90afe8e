"""A config made ready to play: its files read, and its terms in units and slots."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part, Unloaded, runs_a_plugin
from v2g_abm.behaviours import Behaviour, View
from v2g_abm.behaviours.base import choose
from v2g_abm.behaviours.simple import AsListed, Stated, Truthful
from v2g_abm.config import Config
from v2g_abm.config.consistency import HONEST, LISTED, check_size
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.simulation.bays import admitted, sample_with_bays, with_only
from v2g_abm.simulation.rehearsals import Rehearsals
from v2g_abm.simulation.stages import staged
from v2g_abm.sources.days import Days
from v2g_abm.sources.earlier import earlier
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.meter import Meter
from v2g_abm.world.bill import Peaks
from v2g_abm.world.cars import Reports, honest_reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Flags, Floats, Ints
from v2g_abm.world.stays import Plugs, Strategy
from v2g_abm.world.streams import Purpose, Streams

# What goes from day to day: each commuter's memory, by car number, or a log's handover.
Memories = dict[int | str, Any]
MOST_DATES_CAUGHT_UP = 7


class Scenario:
    """The days, the mechanism and the groups of drivers of one config.

    Without `twins`, nobody asks what each liar gained, which takes a replay apiece, and the tables show no gain.
    """

    def __init__(self, config: Config, twins: bool = True) -> None:
        self.twins = twins
        if any(isinstance(part, Unloaded) for part in config.parts):
            config = config.model_copy()
        self.config = config
        self.source = Days(config.cars, config.prices, config.frame, config.site, config.days)
        self.meter = Meter(self.source, config.site)
        if self.source.logged:
            check_size(config, self.source.logged.most_cars)
        self.mechanism = Mechanism(
            config.mechanism.scheduler,
            config.mechanism.payment,
            config.costs,
            config.site.limits(config.resolution, *config.cars.efficiency_bounds()),
            config.tariff.fees(config.resolution),
            config.highest_value,
            config.values,
            self.source.departure_noise(),
        )
        self.rehearsals = Rehearsals(self.source, self.meter, self.mechanism, config.seed, config.site.bays)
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
        parts: list[Part] = [self.mechanism.scheduler, self.mechanism.payment, *self.behaviours]
        self.plugins = list(filter(runs_a_plugin, parts))
        # A day's number, and what the plug-ins answered on it before their first use. Later checks ask again.
        self.first_answers: tuple[int, Any] | None = None
        # For each session of a log, whether it gets a bay.
        self._parks: Flags | None = None
        if self.source.logged and config.site.bays:
            sessions = self.source.logged.sessions
            self._parks = np.zeros(len(sessions), bool)
            self._parks[admitted(sessions["arrival"], sessions["departure"], config.site.bays)] = True

    def day(self, number: int, replication: int = 0) -> Day:
        """The prices of one day, and the cars that get a bay."""
        if number < 0 or (self.source.price_dates is not None and number >= len(self.source.price_dates)):
            last = f"to {len(self.source.price_dates) - 1}" if self.source.price_dates else "upwards"
            raise InputError(f"There is no day {number}. Days are numbered from 0 {last}.")
        return self._with_bays(self.source.day(Streams(self.config.seed, replication, number)))

    def whole(self, replication: int = 0) -> Day:
        """A log's whole timeline as one day, which is what its days must add up to."""
        assert self.source.logged
        streams = Streams(self.config.seed, replication, 0)
        return self._with_bays(self.source.window(self.source.logged.whole(), streams))

    def first_to_bear_on(self, number: int) -> int:
        """The earliest day from which a day inherits, by parked cars, a ratchet or offers. Or else that day."""
        logged = self.source.logged
        if logged and any(any(rate.ratchet) for rate in self.meter.rates.demand):
            return 0
        tags = self.mechanism.scheduler.tags
        # An offer to a car that left early stays in the books, even if the park is empty.
        if logged and tags.offers and tags.online:
            return 0
        while logged and logged.periods[number].inherits:
            number -= 1
        return number

    @cached_property
    def is_sequential(self) -> bool:
        """Whether days must be played in order, as catching up on the earlier ones would take too long."""
        periods = self.source.logged.periods if self.source.logged else []
        behind = (period.date - periods[self.first_to_bear_on(number)].date for number, period in enumerate(periods))
        return bool(self.learners) or any(time.days > MOST_DATES_CAUGHT_UP for time in behind)

    def context(self, day: Day, peaks: Peaks | None = None) -> Context:
        """What anyone may know before the day begins, if the meter has had these peaks."""
        arrivals = partial(self.source.sample_arrivals, day)
        if bays := self.config.site.bays:
            arrivals = partial(sample_with_bays, arrivals, bays)
        mechanism = self.mechanism
        meter = self.meter
        logged = self.source.logged
        end = logged.end - day.window.first_slot if logged and day.window else day.slots
        # The meter counts slots from the day's first own one.
        number = day.streams.day
        opening = day.own_slots.start
        charges = meter.demand_charges(number, min(end, day.slots) - opening, peaks or {})
        feed_in = partial(_from_slot_0, opening, meter.feed_in, number, day.slots - opening)
        surcharge = partial(_from_slot_0, opening, meter.surcharge, number, day.slots - opening)
        return Context(
            day.forecast,
            mechanism.costs,
            mechanism.limits,
            arrivals,
            day.streams,
            shortfall_cost=mechanism.shortfall_cost,
            values=mechanism.values,
            base=day.base,
            resolution=self.source.frame.resolution,
            demand_charges=tuple(one._replace(first=one.first + opening, stop=one.stop + opening) for one in charges),
            feed_in=feed_in() if meter.feed_in_above_buy else None,
            surcharge=surcharge if meter.rates.energy_tiers else None,
            end=end,
            closing=day.own_slots.stop,
            fees=mechanism.fees,
            tuned_premiums=partial(self.rehearsals.premiums, day),
            earlier=partial(earlier, self.source, day, self._parks),
        )

    def draw_groups(self, day: Day) -> Ints:
        """Each car's place in `groups`."""
        groups = np.zeros(len(day.cars), np.int64)
        if self.config.drivers:
            # Those who are turned away draw too, so that a driver's group does not depend on the bays.
            draws = self.source.draws(day, Purpose.GROUPS)
            groups = np.searchsorted(self._shares, draws[day.crowd.admitted] if day.crowd else draws, side="right")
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
        price = day.price(day.cars["arrival"][number])
        memory = {} if day.window else memories.setdefault(int(day.known_as(number)), {})
        return View(
            price,
            self.mechanism,
            context.for_other_cars() if context.opening else context,
            day.statements.get(number),
            memory,
        )

    def decisions(
        self, day: Day, context: Context, groups: Ints, memories: Memories, made: Mapping[int, Strategy]
    ) -> tuple[Reports, Plugs]:
        """Every driver's report, and the strategies of those who lie with the plug. Some are `made` already."""
        reports = honest_reports(day.types)
        plugs = Plugs()
        for number in staged(np.flatnonzero(groups != self.honest_group).tolist(), "waiting for drivers to decide"):
            view = self.view(day, context, number, memories)
            behaviour = self.behaviour(day, groups[number], number)
            chosen = made.get(number) or choose(behaviour, day.car(number), day.true_type(number), view)
            reports[number] = chosen.report.as_row()
            if chosen.uses_the_plug:
                plugs[number] = chosen
        return reports, plugs

    def _with_bays(self, day: Day) -> Day:
        if not self.config.site.bays:
            return day
        if day.window and self._parks is not None:
            return with_only(day, np.flatnonzero(self._parks[day.window.first_comer :][: len(day.cars)]))
        return with_only(day, admitted(day.cars["arrival"], day.departures, self.config.site.bays))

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


def _from_slot_0(opening: int, by_slot: Callable[..., Floats], *arguments: Any) -> Floats:
    """Values from a day's opening on, with the first of them for the slots before it."""
    return np.pad(by_slot(*arguments), (opening, 0), mode="edge")
