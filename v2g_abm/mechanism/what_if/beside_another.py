"""A what-if for a car that shares the park with one other, over many stays of the other and many price paths.

Each such combination is a world, and counts as a car. A stay is played once in each world, until its reported
departure. No scheduler can know that a car will leave sooner, so that one replay serves every true departure.
"""

import itertools
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from v2g_abm.base.errors import BrokenContract
from v2g_abm.base.parts import runs_a_plugin
from v2g_abm.mechanism import bookkeeping
from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.market import trades
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.offers import Offers
from v2g_abm.mechanism.payments.none import NoPayment
from v2g_abm.mechanism.plain import KEEP_NO_STATE, MIND_NUMBA, in_python
from v2g_abm.mechanism.records import ASKED, report_asked, reports_made
from v2g_abm.mechanism.what_if.at_quotes import book_days
from v2g_abm.mechanism.what_if.beside_another_loops import Replays, play_days, read_outcomes
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.world.battery import grid_energy, work
from v2g_abm.world.cars import FIELDS, Car, Cars, Report
from v2g_abm.world.numbers import Floats, Ints, Record, Records, distinct
from v2g_abm.world.stays import BOOKING, Booking, booking_records
from v2g_abm.world.utility import utility

# A car's stays in one day. The last is the one in question.
Stays = tuple[Booking, ...]
# Of a user's scheduler, one day in so many is played again plainly.
DAYS_FOR_A_CHECK = 10_000


class Worlds:
    """One of two cars, beside each of some stays of the other, on each path. Worlds go by that stay, then by path."""

    def __init__(
        self, mechanism: Mechanism, context: Context, cars: Cars, number: int, others: Records, paths: Records
    ) -> None:
        self.mechanism = mechanism
        self.context = context
        self.cars = cars
        self.number = number
        self.beside = others
        self.paths = paths
        self.size = len(others) * len(paths)
        self._forks = np.append(0, (paths["state"][1:] != paths["state"][:-1]).argmax(axis=1))
        # The costs here are those at which cars are scheduled, so no rule may draw others.
        self._unpaid = replace(mechanism, payment=NoPayment())
        self._played: dict[Stays, tuple[Ints, Ints]] = {}
        self._ledgers: dict[int, Ledger] = {}
        self.offers = Offers()
        # [world, (optional units, number of the offer)], for the stays that got an offer in any world.
        self.offered: dict[Stays, Ints] = {}

    def played(self, wanted: list[Stays]) -> tuple[Ints, Ints]:
        """For each of these, the charges by world and slot, and the last stay's promise by world."""
        for count in (1, 2):
            if new := [stays for stays in dict.fromkeys(wanted) if len(stays) == count and stays not in self._played]:
                self._played.update(zip(new, zip(*self._play(new), strict=True), strict=True))
        charges, promised = zip(*(self._played[stays] for stays in wanted), strict=True)
        return np.array(charges), np.array(promised)

    def others(self, stays: Stays, leaves: int) -> Floats:
        """By world, had the car made these stays: the whole day's trade, less the other car's cost of its work."""
        end = min(leaves, stays[-1].report.departure)
        energy, _ = _flows(self.cars[self.number], self.played([stays])[0][0], np.array(end))
        theirs, _ = self._play([(*stays[:-1], stays[-1]._replace(left=end))], of_other=True)
        return self._amounts(theirs[0], energy)

    @cached_property
    def others_without(self) -> Floats:
        """The same, had the car never come."""
        if self.mechanism.scheduler.tags.online:
            # It unplugs before its first slot.
            theirs = self._play([(Booking(self.number, 0, self._blank(1), 0),)], of_other=True)[0][0]
        else:
            car = Cars(self.cars[[1 - self.number]])
            stays = self.beside.copy()
            car["number"] = stays["car"] = 0
            days = itertools.product(stays[:, None], self.paths)
            theirs = np.array([self._whole_day(car, stay, prices).charges[0] for stay, prices in days])
        return self._amounts(theirs, np.zeros(1))

    def _blank(self, departure: int) -> Report:
        """A report that only takes up room."""
        return Report.of(self.beside[0])._replace(departure=departure, required=0, cost=0.0)

    def _amounts(self, theirs: Ints, own_energy: Floats) -> Floats:
        stays = self.beside.repeat(len(self.paths))
        slots = np.tile(self.paths, (len(self.beside), 1))
        energy, done = _flows(self.cars[1 - self.number], theirs, stays["left"])
        slots["drawn"] = energy + own_energy
        traded = trades(slots.ravel()).reshape(slots.shape).sum(axis=1)
        short = stays["required"] - theirs[np.arange(len(stays)), stays["left"]] if self.mechanism.values else 0
        return utility(traded, work=done.sum(axis=1), cost=stays["cost"], short=short, value=stays["value"])

    def _play(self, new: list[Stays], of_other: bool = False) -> tuple[Ints, Ints]:
        own: Records = booking_records(itertools.chain(*new)).reshape(len(new), -1)
        count = len(new[0])
        days: Records = np.empty((len(new), len(self.beside), count + 1), BOOKING)
        days[:, :, 1 - self.number] = self.beside
        days[:, :, self.number] = own[:, :1]
        days[:, :, 2:] = own[:, None, 1:]
        days = days.reshape(-1, count + 1)
        row = 1 - self.number if of_other else self.number if count == 1 else 2
        charges: Records = np.empty((len(days), len(self.paths), self.context.slots + 1), np.int16)
        promised: Records = np.empty(charges.shape[:2], np.int16)
        replays = Replays(self.cars, days, row, self.mechanism.costs.points, self.paths, self._forks, charges, promised)
        tags = self.mechanism.scheduler.tags
        ledger = self._ledger(count + 1) if tags.online else None
        offered: Records = np.zeros((*promised.shape, 2), np.int32)
        if ledger and ledger.compiled:
            ledger.compiled.call(play_days, ledger.books, self.mechanism.limits, replays)
        elif ledger and ledger.desk:
            offered[..., 1] = book_days(ledger.desk, ledger.books, replays, self.offers)
        else:
            played = self._play_in_python(ledger, replays) if ledger and tags.memoryless else self._play_anew(replays)
            for day, path, finished in played:
                stay = finished.stays[row]
                charges[day, path] = finished.charges[stay["number"]]
                promised[day, path] = stay["required"]
                if stay["offer"]:
                    offered[day, path] = stay["optional"], self.offers.number(finished.offers[stay["offer"]])
        if not of_other and offered.any():
            self.offered.update(zip(new, offered.reshape(len(new), self.size, 2), strict=True))
        if runs_a_plugin(self.mechanism.scheduler):
            self._check_a_sample(replays)
        return charges.reshape(len(new), self.size, -1), promised.reshape(len(new), self.size)

    def _check_a_sample(self, replays: Replays) -> None:
        """Holds some of these days to the plain replay in Python. What was asked decides which."""
        asked = [replays.days[field].tolist() for field in ("start", "departure", "required", "cost", "value")]
        mark = zlib.crc32(np.array(asked, float).tobytes() + str(self.cars.tolist()).encode())
        rng = np.random.default_rng([self.context.streams.seed, mark])
        size = replays.promised.size
        for place in rng.choice(size, rng.binomial(size, 1 / DAYS_FOR_A_CHECK), replace=False).tolist():
            day, path = divmod(place, len(self.paths))
            bookings = replays.days[day]
            number, start, departure, left = bookings[["car", "start", "departure", "left"]][replays.row].item()
            stay = slice(start, min(departure, left) + 1)
            found = replays.charges[day, path, stay].tolist()
            with in_python():
                plain = self._whole_day(self.cars, bookings, self.paths[path]).charges[number, stay].tolist()
            if found != plain:
                raise self._broken(bookings, path, f"car {number} has the charges {found}, but {plain}")

    def _broken(self, bookings: Records, path: int, difference: str) -> BrokenContract:
        scheduler = self.mechanism.scheduler
        cure = MIND_NUMBA if scheduler.tags.compiled else KEEP_NO_STATE
        stays = [Booking(int(one["car"]), int(one["start"]), Report.of(one), int(one["left"])) for one in bookings]
        lines = [*map(Car._make, self.cars.tolist()), *stays]
        case = "\n".join([*map(str, lines), f"price states {self.paths[path]['state'].tolist()}"])
        return BrokenContract(
            f"The scheduler {scheduler.title} failed in the small world of two cars: {difference} when the day is "
            f"played again in Python. {cure}\n\nA small case:\n\n{case}"
        )

    def _ledger(self, stays: int) -> Ledger:
        """Unplayed books, with room for so many stays of any length."""
        if stays not in self._ledgers:
            longest = [Booking(number, 0, self._blank(self.context.slots)) for number in (0, 1, self.number)[:stays]]
            self._ledgers[stays] = Ledger.played(
                self._unpaid, self.context, self.cars, booking_records(longest), self.paths[0], until=0
            )
        return self._ledgers[stays]

    def _play_in_python(self, ledger: Ledger, replays: Replays) -> Iterator[tuple[int, int, Ledger]]:
        """As `play_days`, for a scheduler that is not compiled. Yields the books of each day on each path."""
        books = ledger.books
        forks = self._forks.tolist()
        # Each path has its own slots, so that none need be copied.
        on_path = [books._replace(slots=prices) for prices in self.paths.copy()]
        for day, bookings in enumerate(replays.days):
            bookkeeping.book(books.stays, 0, self.cars, ledger.rows, bookings, replays.grid, True)
            books.charges[:2] = self.cars["soc"][:, None]
            end = int(bookings["departure"][replays.row])
            for path, fork in enumerate(forks):
                for slot in range(fork, end):
                    ledger.supervisor.play(on_path[path], slot)
                yield day, path, ledger

    def _play_anew(self, replays: Replays) -> Iterator[tuple[int, int, Ledger]]:
        """The same, for a policy that may remember earlier slots, or that sees the whole day."""
        for day, bookings in enumerate(replays.days):
            for path, prices in enumerate(self.paths):
                yield day, path, self._whole_day(self.cars, bookings, prices)

    def _whole_day(self, cars: Cars, bookings: Records, prices: Records) -> Ledger:
        context = self.context
        if not self.mechanism.scheduler.tags.online:
            context = replace(context, hindsight=Hindsight.of(cars, bookings, prices))
        return Ledger.played(self._unpaid, context, cars, bookings, prices)


def _flows(car: Record, charges: Ints, ends: Ints) -> tuple[Floats, Floats]:
    """A car's grid energy and work by world and slot. Its charges count only until these ends."""
    actions = np.diff(charges) * (np.arange(charges.shape[1] - 1) < ends[..., None])
    # An action lies within the battery's size either way, so this has a place for each charge and action.
    own = Car._make(car.item())
    width = 2 * int(car["soc_max"]) + 1
    moves, places = np.unique(charges[:, :-1].astype(int) * width + actions + own.soc_max, return_inverse=True)
    steps = [(move // width, move % width - own.soc_max) for move in moves.tolist()]
    flows = np.array([(grid_energy(own, action), work(own, soc, action)) for soc, action in steps])
    return flows[places, 0].reshape(actions.shape), flows[places, 1].reshape(actions.shape)


class BesideAnother(WhatIf):
    """A query's `car` is the number of a world. In each, the car `leaves` then, and may have had an `earlier` stay."""

    def __init__(self, worlds: Worlds, leaves: int, earlier: Booking | None = None) -> None:
        cars = worlds.cars[worlds.number : worlds.number + 1].repeat(worlds.size)
        super().__init__(worlds.mechanism, cars, np.full(worlds.size, leaves), worlds.context.day)
        self.worlds = worlds
        self.offers = worlds.offers
        self.leaves = leaves
        self.earlier = earlier

    def everywhere(self, departures: Ints, required: Ints, values: Floats | float) -> Records:
        """Queries about these reports in every world: by world, and then by report."""
        worlds = np.arange(self.worlds.size).repeat(len(departures))
        rows = np.tile(np.arange(len(departures)), self.worlds.size)
        told = np.broadcast_to(values, len(departures))
        return self.ask(worlds, departures[rows], required[rows], values=told[rows])

    def others(self, visits: Records) -> Floats:
        """For each car, had it made these visits: the whole day's trade, less the other car's cost of its work."""
        last = visits[np.append(visits["came_back"][1:] == 0, True)]
        told = reports_made(last, self.costs.points[last["scheduled"]])
        firsts, places = distinct([last["arrival"], *(told[name] for name in FIELDS)])
        stays = [self._stays(int(last["arrival"][row]), Report.of(told[row])) for row in firsts]
        return np.array([self.worlds.others(one, self.leaves) for one in stays])[places, last["car"]]

    def others_without(self, numbers: Ints) -> Floats:
        """The same in each of these worlds, had the car never come."""
        return self.worlds.others_without[numbers]

    def _answer(self, queries: Records, costs: Floats, outcomes: Records) -> None:
        firsts, places = distinct([queries[name] for name in ("start", *ASKED)])
        # A cost that no query asks for is never read, so its neighbour stands in for it.
        needed = costs[np.arange(len(costs)).clip(queries["first"].min(), queries["stop"].max() - 1)].tolist()
        wanted = [
            self._stays(int(query["start"]), report_asked(query, cost)) for query in queries[firsts] for cost in needed
        ]
        played = tuple(part.reshape(-1, len(costs), *part.shape[1:]) for part in self.worlds.played(wanted))
        ends = np.minimum(queries["departure"], self.leaves)
        read_outcomes(self.cars, self.worlds.paths, queries, ends, places, played, outcomes)
        if self.worlds.offered:
            none = np.zeros((self.worlds.size, 2), np.int32)
            offered = np.array([self.worlds.offered.get(stays, none) for stays in wanted])
            own = offered.reshape(-1, len(costs), *none.shape)[places, :, queries["car"]]
            outcomes["optional"] = own[..., 0]
            outcomes["offer"] = own[..., 1]

    def _stays(self, start: int, report: Report) -> Stays:
        stay = Booking(self.worlds.number, start, report, report.departure)
        return (self.earlier, stay) if self.earlier and self.earlier.left <= start else (stay,)
