"""What a day of a log hands the next: the cars that are still parked, the reports made, and the meter's peaks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.offers import EarlierOffer, offers_in
from v2g_abm.mechanism.past import Past
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.bill import Peaks
from v2g_abm.world.cars import Report, Reports
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import Ints
from v2g_abm.world.stays import Plugs, Strategy

# Its key among the memories, which go from each day to the next.
HANDOVER = "handover"


class Handover(NamedTuple):
    """Plain data, with the slots and the car numbers of the day that takes it."""

    replication: int
    day: int
    # For each car of an earlier day, its charges from its arrival to its departure.
    courses: list[list[int]]
    # Likewise for the cars that came after those. Under a limit, their moves may have made room for the earlier ones.
    neighbours: list[list[int]]
    promises: dict[tuple[int, int], int]
    # What each driver chose who has arrived in an earlier window, unless of the group `honest`. Nobody decides twice.
    strategies: dict[int, Strategy]
    # The meter's, and what they would have been without cars.
    peaks: Peaks
    base_peaks: Peaks
    # The offers to those cars, and to any that have left before their time, with the optional units of each stay.
    offers: tuple[tuple[EarlierOffer, int], ...] = ()

    @classmethod
    def nothing(cls, day: Day) -> "Handover":
        """For a day that no earlier one bears on."""
        return cls(day.streams.replication, day.streams.day, [], [], {}, {}, {}, {})

    def context(self, scenario: Scenario, day: Day) -> Context:
        """What the day's scheduler starts from."""
        context = scenario.context(day, self.peaks)
        if not (day.own_slots.start or self.offers):
            return context
        courses = np.empty((len(self.courses) + len(self.neighbours), day.slots + 1), np.int64)
        for number, course in enumerate(self.courses + self.neighbours):
            courses[number] = np.take(course, np.arange(day.slots + 1) - day.cars["arrival"][number], mode="clip")
        charges = courses[: len(self.courses)]
        cleared = int(day.departures[: len(charges)].max(initial=0))
        optional = {(earlier.car, earlier.start): units for earlier, units in self.offers}
        offers = tuple(earlier for earlier, _ in self.offers)
        past = Past(day.own_slots.start, cleared, charges, self.promises, optional, offers, courses)
        return replace(context, past=past)


def hand_over(
    scenario: Scenario, day: Day, taken: Handover, groups: Ints, reports: Reports, ledger: Ledger, plugs: Plugs
) -> Handover | None:
    """What the next day needs of one that has been played to its end. None if there is no such day of a log."""
    logged = scenario.source.logged
    number = day.streams.day
    if not (logged and day.window) or day.window.first_slot + day.own_slots.stop >= logged.end:
        return None
    following = logged.periods[number + 1]
    first = day.number_of(following.window_sessions.start - day.window.first_comer - day.window.comers.start)
    shift = day.window.first_slot - following.window.start
    carried = range(first, day.own_cars.stop)
    courses = _courses(ledger, day, carried)
    # A plan with hindsight takes the earlier cars' moves as given, and so leaves them their room.
    may_rely = bool(carried and scenario.mechanism.limits and scenario.mechanism.scheduler.tags.online)
    neighbours = _courses(ledger, day, range(carried.stop, len(day.cars))) if may_rely else []
    stays = ledger.stays[["number", "arrival", "required"]].tolist()
    promises = {(car - first, start + shift): promised for car, start, promised in stays if car in carried}
    strategies = {
        car - first: (plugs.get(car) or Strategy(Report.of(reports[car]))).shifted(shift)
        for car in range(first, len(day.cars))
        if groups[car] != scenario.honest_group
    }
    slots = ledger.slots[day.own_slots.start : day.own_slots.stop]
    peaks = scenario.meter.peaks_after(number, slots["base"] + slots["drawn"] - slots["supplied"], taken.peaks)
    base_peaks = scenario.meter.peaks_after(number, slots["base"], taken.base_peaks)
    offers = _open_offers(ledger, day, carried, shift)
    replication = day.streams.replication
    return Handover(replication, number + 1, courses, neighbours, promises, strategies, peaks, base_peaks, offers)


def _courses(ledger: Ledger, day: Day, cars: range) -> list[list[int]]:
    return [ledger.charges[car, day.cars["arrival"][car] : day.departures[car] + 1].tolist() for car in cars]


def _open_offers(ledger: Ledger, day: Day, carried: range, shift: int) -> tuple[tuple[EarlierOffer, int], ...]:
    """The offers that bear on the next day, in its slots and numbers. A car that is not carried gets a negative one."""
    stays = ledger.stays[["number", "arrival", "optional"]].tolist()
    optional = {(car, start): units for car, start, units in stays}
    gone = [earlier for earlier in ledger.context.past.offers if earlier.car < 0]
    kept = []
    for start, car, departure, offer in (*gone, *offers_in(ledger.stays, ledger.offers)):
        if car in carried or (car < carried.start and departure > day.own_slots.stop):
            shifted = EarlierOffer(start + shift, car - carried.start, departure + shift, offer)
            kept.append((shifted, optional.get((car, start), 0)))
    return tuple(kept)
