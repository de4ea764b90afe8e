"""Every choice of a car that shares the park with one other, on many price paths. Nothing is assumed of the mechanism.

Scores here are those of a driver whom work costs nothing, and each true cost is taken off afterwards. They go by the
other car's stay, the path, the car's own report and its reported cost.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from v2g_abm.lies.search import Menu, Scores, score
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments.base import by_car, whole_visits
from v2g_abm.mechanism.records import VISIT, reports_made
from v2g_abm.mechanism.what_if.beside_another import BesideAnother, Worlds
from v2g_abm.mechanism.what_if.visits import imagined_visits
from v2g_abm.world.cars import Car, Cars, Report, TrueType, valid_pairs
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.stays import Booking, Strategy, booking_records


class Driver:
    """The driver of one of two cars. The other car keeps any valid report, and with `early` also leaves before it."""

    def __init__(
        self, mechanism: Mechanism, context: Context, cars: Cars, number: int, paths: Records, early: bool = False
    ) -> None:
        self.mechanism = mechanism
        self.costs = mechanism.costs.points
        self.paths = paths
        self.car, self._other = (Car._make(cars[one].item()) for one in (number, 1 - number))
        self.departures, self.required = valid_pairs(self.car)
        self._worlds = Worlds(mechanism, context, cars, number, self._others_stays(early), paths)
        # The other's honest stays stand first, in the order of its types.
        self.honest_others = len(valid_pairs(self._other)[0]) * len(self.costs)
        honest = self._worlds.beside[: self.honest_others]
        self._beside_honest = Worlds(mechanism, context, cars, number, honest, paths) if early else self._worlds
        self._scores: dict[int, list[Scores]] = {}
        self._twice: dict[int, Floats] = {}
        self._rows = {pair: row for row, pair in enumerate(self.types)}

    @property
    def types(self) -> Iterator[tuple[int, int]]:
        """Every true departure and required charge."""
        return zip(self.departures.tolist(), self.required.tolist(), strict=True)

    def menu(self, true_type: TrueType) -> Menu:
        """Every valid report, for a driver of this type."""
        return Menu(true_type, self.departures, self.required, self.costs)

    def scores(self, leaves: int, required: int) -> Scores:
        """Of every report made on arrival."""
        if leaves not in self._scores:
            answers = BesideAnother(self._worlds, leaves)
            levels = range(self.car.soc, self.car.most_charge(leaves) + 1)
            self._scores[leaves] = self._score(answers, answers.everywhere(self.departures, self.required), levels)
        return self._scores[leaves][required - self.car.soc]

    def places_of_other(self, leaves: int) -> Ints:
        """[report, cost]: which of the other's stays each of its reports makes, if it leaves then."""
        others = self._worlds.beside
        places = np.flatnonzero(others["left"] == np.minimum(others["departure"], leaves))
        return places.reshape(-1, len(self.costs))

    def kept(self) -> tuple[BesideAnother, Records]:
        """A what-if in which every report is kept, and a query for each beside each honest type of the other."""
        answers = BesideAnother(self._worlds, self.car.latest_departure)
        queries = answers.everywhere(self.departures, self.required)
        return answers, queries[: self.honest_others * len(self.paths) * len(self.departures)]

    def with_plug(self, true_type: TrueType, lies: Sequence[Strategy]) -> Floats:
        """[honest other, path, lie, true cost]: the utility of each of these lies with the plug."""
        leaves = true_type.departure
        utility = np.empty((self.honest_others, len(self.paths), len(lies), len(self.costs)))
        starts = {place: lie.plug_in for place, lie in enumerate(lies) if lie.plug_in and not lie.replug}
        firsts = {place: self._rows[lie.replug] for place, lie in enumerate(lies) if lie.replug and not lie.plug_in}
        assert len(starts) + len(firsts) == len(lies), "a lie plugs in either late or twice"
        if starts:
            utility[:, :, list(starts)] = self._delayed(leaves, true_type.required, list(starts.values()))
        if firsts:
            if leaves not in self._twice:
                self._twice[leaves] = self._replugged(leaves)
            every = self._twice[leaves][true_type.required - self.car.soc]
            utility[:, :, list(firsts)] = every[:, :, list(firsts.values())]
        return utility

    def _delayed(self, leaves: int, required: int, starts: list[int]) -> Floats:
        """[honest other, path, start, true cost]: the utility of plugging in late."""
        answers = BesideAnother(self._beside_honest, leaves)
        queries = answers.everywhere(np.full(len(starts), leaves), np.full(len(starts), required))
        queries["start"] = np.resize(starts, len(queries))
        (scores,) = self._score(answers, queries, range(required, required + 1))
        return scores.utility(self.mechanism) - self.costs * (scores.work + scores.least_work)

    def _replugged(self, leaves: int) -> Floats:
        """[required - charge, honest other, path, first stay, true cost]: the utility of plugging in again."""
        levels = np.arange(self.car.soc, self.car.most_charge(leaves) + 1)
        size = len(self.costs)
        firsts = [first for first in self.types if first[0] < leaves]
        utility = np.zeros((self._beside_honest.size, len(levels), len(firsts), size))
        # Both stays share one draw of a cost.
        for (bid, scheduled), chance in np.ndenumerate(self._lottery):
            for place, (slot, asked) in enumerate(firsts if chance else ()):
                report = Report(slot, asked, float(self.costs[scheduled]))
                first = Booking(self.car.number, self.car.arrival, report, slot)
                answers = BesideAnother(self._beside_honest, leaves, first)
                utility[:, :, place, bid] += chance * self._two_stays(answers, levels, bid, scheduled)
        return np.moveaxis(utility.reshape(self.honest_others, len(self.paths), *utility.shape[1:]), 2, 0)

    @cached_property
    def _lottery(self) -> Floats:
        return self.mechanism.payment.lottery(len(self.costs))

    def _two_stays(self, answers: BesideAnother, levels: Ints, bid: int, scheduled: int) -> Floats:
        """[world, required]: the utility of the what-if's earlier stay, and then one that asks for what is required."""
        first = answers.earlier
        leaves = answers.leaves
        assert first

        def visits_of(queries: Records) -> Records:
            queries["first"] = scheduled
            queries["stop"] = scheduled + 1
            return imagined_visits(answers, queries, np.array([[bid]]), np.array([[scheduled]])).ravel()

        before = visits_of(answers.everywhere(np.array([first.report.departure]), np.array([first.report.required])))
        before["left"] = first.left
        before["parked"] = first.left - first.start
        queries = answers.everywhere(np.full(len(levels), leaves), levels)
        queries["start"] = first.left
        queries["soc"] = before["final_soc"].repeat(len(levels))
        visits = np.empty(2 * len(queries), VISIT)
        visits[::2] = before.repeat(len(levels))
        visits[1::2] = visits_of(queries)
        visits["came_back"][1::2] = 1
        visits["parked"][1::2] = leaves - first.left
        paid = by_car(visits, self.mechanism.payment.pay_all(visits, answers).total)
        types = reports_made(visits[1::2], self.costs[bid])
        utility = self.mechanism.utility(whole_visits(visits), paid, types)
        return utility.reshape(-1, len(levels))

    def _score(self, answers: BesideAnother, queries: Records, levels: range) -> list[Scores]:
        """For each of these required charges."""
        shape = (len(answers.worlds.beside), len(self.paths), -1, len(self.costs))

        def scored(required: int) -> Scores:
            scores = score(self.mechanism, answers, queries, TrueType(answers.leaves, required, 0.0))
            return Scores(*(part.reshape(shape) for part in scores))

        if self.mechanism.payment.draws_costs:
            return list(map(scored, levels))
        most = scored(levels[-1])
        return [most._replace(shortfall=(most.shortfall - (levels[-1] - level)).clip(0)) for level in levels]

    def _others_stays(self, early: bool) -> Records:
        """Leaving after the reported time changes nothing for this car."""
        other = self._other
        reports: list[Any] = list(zip(*(part.tolist() for part in valid_pairs(other)), strict=True))
        stays = [(*report, report[0]) for report in reports]
        if early:
            stays += [(*report, left) for report in reports for left in range(other.arrival + 1, report[0])]
        return booking_records(
            Booking(other.number, other.arrival, Report(departure, required, cost), left)
            for departure, required, left in stays
            for cost in self.costs.tolist()
        )
