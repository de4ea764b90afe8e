"""Every choice of a car that shares the park with one other, on many price paths. Nothing is assumed of the mechanism.

Scores here are those of a driver whom work costs nothing, and each true cost and value is taken off afterwards. They
go by the other car's stay, the path, the car's own report and its reported cost.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from v2g_abm.lies.search import Menu, Scores, score
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.mechanism.payments.base import by_car, whole_visits
from v2g_abm.mechanism.records import VISIT
from v2g_abm.mechanism.what_if.beside_another import BesideAnother, Worlds
from v2g_abm.mechanism.what_if.visits import imagined_visits
from v2g_abm.world.cars import Car, Cars, Report, TrueType, valid_pairs
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.stays import Booking, Strategy, booking_records
from v2g_abm.world.utility import utility as utility_of


def types_of(car: Car, values: Floats) -> list[TrueType]:
    """A car's types but for the cost: by value, then by departure, then by charge."""
    pairs = np.transpose(valid_pairs(car)).tolist()
    return [TrueType(departure, required, 0.0, value) for value in values.tolist() for departure, required in pairs]


def _whole_menu(mechanism: Mechanism, car: Car) -> Menu:
    """Where the mechanism ignores values, the highest stands in for all."""
    anyone = TrueType(car.latest_departure, car.soc, 0.0, mechanism.shortfall_cost)
    return Menu.of(car, anyone, mechanism.costs.points, values=mechanism.searched_values)


class DriverOfTwo:
    """The driver of one of two cars. The other car keeps any valid report, and with `early` also leaves before it."""

    def __init__(
        self, mechanism: Mechanism, context: Context, cars: Cars, number: int, paths: Records, early: bool = False
    ) -> None:
        self.mechanism = mechanism
        self.costs = mechanism.costs.points
        self.paths = paths
        self.car, self._other = (Car._make(cars[one].item()) for one in (number, 1 - number))
        self.reports = _whole_menu(mechanism, self.car)
        self.types = types_of(self.car, mechanism.value_points)
        self._others_reports = _whole_menu(mechanism, self._other)
        self._worlds = Worlds(mechanism, context, cars, number, self._others_stays(early), paths)
        # The other's honest stays stand first, in the order of its types.
        self.honest_others = len(self._others_reports.departures) * len(self.costs)
        honest = self._worlds.beside[: self.honest_others]
        self._beside_honest = Worlds(mechanism, context, cars, number, honest, paths) if early else self._worlds
        self._scores: dict[int, list[Scores]] = {}
        self._late: dict[tuple[Any, ...], Scores] = {}
        self._twice: dict[tuple[int, float], Floats] = {}
        self._pairs = [(departure, required) for departure, required in np.transpose(valid_pairs(self.car)).tolist()]

    def menu(self, true_type: TrueType) -> Menu:
        """Every valid report, for a driver of this type."""
        return replace(self.reports, true_type=true_type)

    def scores(self, leaves: int, required: int) -> Scores:
        """Of every report made on arrival."""
        if leaves not in self._scores:
            answers = BesideAnother(self._worlds, leaves)
            levels = range(self.car.soc, self.car.most_charge(leaves) + 1)
            self._scores[leaves] = self._score(answers, self._every_report(answers), levels)
        return self._scores[leaves][required - self.car.soc]

    def places_of_other(self, leaves: int) -> Ints:
        """[report, cost]: which of the other's stays each of its reports makes, if it leaves then."""
        others = self._worlds.beside
        places = np.flatnonzero(others["left"] == np.minimum(others["departure"], leaves))
        order = np.lexsort([others[name][places] for name in ("cost", "required", "departure", "value")])
        return places[order].reshape(-1, len(self.costs))

    def kept(self) -> tuple[BesideAnother, Records]:
        """A what-if in which every report is kept, and a query for each beside each honest type of the other."""
        answers = BesideAnother(self._worlds, self.car.latest_departure)
        queries = self._every_report(answers)
        return answers, queries[: self.honest_others * len(self.paths) * len(self.reports.departures)]

    def with_plug(self, true_type: TrueType, lies: Sequence[Strategy]) -> Floats:
        """[honest other, path, lie, true cost]: the utility of each of these lies with the plug."""
        leaves = true_type.departure
        value = self.mechanism.shortfall_cost if self.reports.values is None else true_type.value
        utility = np.empty((self.honest_others, len(self.paths), len(lies), len(self.costs)))
        starts = {place: lie.plug_in for place, lie in enumerate(lies) if lie.plug_in and not lie.replug}
        firsts = {
            place: self._pairs.index(lie.replug) for place, lie in enumerate(lies) if lie.replug and not lie.plug_in
        }
        assert len(starts) + len(firsts) == len(lies), "a lie plugs in either late or twice"
        if starts:
            key = (leaves, true_type.required, value, tuple(starts.values()))
            if key not in self._late:
                self._late[key] = self._delayed(*key)
            scores = self._late[key]
            work = scores.work + scores.least_work
            utility[:, :, list(starts)] = utility_of(scores.utility(true_type.value), work=work, cost=self.costs)
        if firsts:
            if (leaves, value) not in self._twice:
                self._twice[leaves, value] = self._replugged(leaves, value)
            money, short = self._twice[leaves, value][:, true_type.required - self.car.soc][
                ..., list(firsts.values()), :
            ]
            utility[:, :, list(firsts)] = utility_of(money, short=short, value=true_type.value)
        return utility

    def _every_report(self, answers: BesideAnother) -> Records:
        return answers.everywhere(self.reports.departures, self.reports.required, self.reports.told_values)

    def _delayed(self, leaves: int, required: int, value: float, starts: tuple[int, ...]) -> Scores:
        """[honest other, path, start, cost]: the scores of plugging in late."""
        answers = BesideAnother(self._beside_honest, leaves)
        queries = answers.everywhere(np.full(len(starts), leaves), np.full(len(starts), required), value)
        queries["start"] = np.resize(starts, len(queries))
        (scores,) = self._score(answers, queries, range(required, required + 1))
        return scores

    def _replugged(self, leaves: int, value: float) -> Floats:
        """The money and the shortfall of plugging in again, by [required - charge, honest other, path, stay, cost]."""
        levels = np.arange(self.car.soc, self.car.most_charge(leaves) + 1)
        size = len(self.costs)
        firsts = [first for first in self._pairs if first[0] < leaves]
        means = np.zeros((2, self._beside_honest.size, len(levels), len(firsts), size))
        # Both stays share one draw of a cost.
        for (bid, scheduled), chance in np.ndenumerate(self._lottery):
            for place, (slot, asked) in enumerate(firsts if chance else ()):
                report = Report(slot, asked, float(self.costs[scheduled]), value)
                first = Booking(self.car.number, self.car.arrival, report, slot)
                answers = BesideAnother(self._beside_honest, leaves, first)
                means[..., place, bid] += chance * self._two_stays(answers, levels, bid, scheduled)
        return np.moveaxis(means.reshape(2, self.honest_others, len(self.paths), *means.shape[2:]), 3, 1)

    @cached_property
    def _lottery(self) -> Floats:
        return self.mechanism.payment.lottery(len(self.costs))

    def _two_stays(self, answers: BesideAnother, levels: Ints, bid: int, scheduled: int) -> Floats:
        """By [world, required], the money and the shortfall of the earlier stay and then one that asks for that."""
        first = answers.earlier
        leaves = answers.leaves
        assert first

        def visits_of(queries: Records) -> Records:
            queries["first"] = scheduled
            queries["stop"] = scheduled + 1
            return imagined_visits(answers, queries, np.array([[bid]]), np.array([[scheduled]])).ravel()

        before = visits_of(
            answers.everywhere(
                np.array([first.report.departure]), np.array([first.report.required]), first.report.value
            )
        )
        before["left"] = first.left
        before["parked"] = first.left - first.start
        queries = answers.everywhere(np.full(len(levels), leaves), levels, first.report.value)
        queries["start"] = first.left
        queries["soc"] = before["final_soc"].repeat(len(levels))
        visits = np.empty(2 * len(queries), VISIT)
        visits[::2] = before.repeat(len(levels))
        visits[1::2] = visits_of(queries)
        visits["came_back"][1::2] = 1
        visits["parked"][1::2] = leaves - first.left
        paid = by_car(visits, self.mechanism.payment.pay_all(visits, answers).total)
        whole = whole_visits(visits)
        money = self.mechanism.surplus(whole, paid, self.costs[bid])
        short = (queries["required"] - whole["final_soc"]).clip(0)
        return np.reshape([money, short], (2, -1, len(levels)))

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
        menu = self._others_reports
        stays = list(enumerate(menu.departures.tolist()))
        if early:
            stays += [(row, left) for row, departure in stays for left in range(other.arrival + 1, departure)]
        return booking_records(
            Booking(other.number, other.arrival, menu.report(row, column), left)
            for row, left in stays
            for column in range(len(self.costs))
        )
