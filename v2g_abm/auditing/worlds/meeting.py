"""The scores of two cars that meet on some price paths."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from v2g_abm.auditing.checks import Found, examine
from v2g_abm.lies.beside_another import DriverOfTwo
from v2g_abm.lies.choices import BestLie, Choices
from v2g_abm.lies.implementability import Allocation, allocate, implement
from v2g_abm.lies.kinds import PAIR, PLUG_LIES
from v2g_abm.lies.pairs import pair_gains
from v2g_abm.lies.search import Scores
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.world.cars import Cars, Report
from v2g_abm.world.numbers import Floats, Records


class Meeting:
    """Two cars on some paths. `searches` are the kinds of lie and the checks to make."""

    def __init__(
        self, mechanism: Mechanism, context: Context, cars: Cars, paths: Records, searches: Collection[str]
    ) -> None:
        self.mechanism = mechanism
        self.searches = searches
        first, second = (DriverOfTwo(mechanism, context, cars, number, paths, PAIR in searches) for number in range(2))
        self.drivers = (first, second)
        self._least_rents = dict[int, Floats]()

    def found(self, number: int) -> Found:
        """What the checks find for one driver, by [own type but for its cost, true cost, the other's type, path]."""
        driver = self.drivers[number]
        rows = len(driver.types)
        shape = (rows, driver.honest_others, len(driver.paths), len(driver.costs))
        found: Found = {}
        for row in range(rows):
            for name, values in examine(_BesideAnother(self, number, row), self.searches).items():
                if name not in found:
                    found[name] = np.empty(shape, np.result_type(values))
                found[name][row] = values
        return {name: np.moveaxis(values, 3, 1) for name, values in found.items()}

    def best_report(self, number: int, kinds: Collection[str], circumstance: int, place: int) -> tuple[Report, float]:
        """As `Choices.best_report`, for the type in this place among the driver's."""
        row, cost = divmod(place, self.mechanism.costs.size)
        return _BesideAnother(self, number, row).best_report(kinds, circumstance, cost)

    @cached_property
    def pair_gains(self) -> Floats:
        """As `pair_gains` gives them."""
        return pair_gains(self.drivers)

    def pair_gains_of(self, number: int) -> Floats:
        """The same, with this driver's type and cost first."""
        return self.pair_gains.transpose(2, 3, 0, 1, 4) if number else self.pair_gains

    def least_rents(self, number: int) -> Floats:
        """One driver's, by [the other's type, path, row of the true report, true cost]."""
        if number not in self._least_rents:
            self._least_rents[number] = _least_rents(self.drivers[number])
        return self._least_rents[number]


class _BesideAnother(Choices):
    """One driver's choices, by [the other driver's type, path]. The other is honest, unless the two agree."""

    def __init__(self, meeting: Meeting, number: int, row: int) -> None:
        self._meeting = meeting
        self._number = number
        self._row = row
        self._driver = meeting.drivers[number]
        true_type = self._driver.types[row]
        scores = self._driver.scores(true_type.departure, true_type.required)
        beside_honest = Scores(*(part[: self._driver.honest_others] for part in scores))
        super().__init__(
            meeting.mechanism, self._driver.car, self._driver.menu(true_type), beside_honest, every_cost=True
        )

    def best_plug_lie(self, kind: str) -> BestLie:
        lies = PLUG_LIES[kind].lies(self._driver.car, self.menu.true_type, True)
        utility = self._driver.with_plug(self.menu.true_type, lies)
        return BestLie(utility.max(axis=2, initial=-np.inf), self.honest, len(lies))

    def least_rents(self) -> Floats:
        return self._meeting.least_rents(self._number)[:, :, self.menu.truth[0]]

    def pair_gains(self) -> tuple[Floats, int]:
        own = self._meeting.pair_gains_of(self._number)[self._row]
        # Where the mechanism ignores values, the other's count only here.
        by_value = np.moveaxis(own, 0, -1).reshape(-1, *self.honest.shape)
        first, second = self._meeting.drivers
        return by_value.max(axis=0), first.honest_others * second.honest_others - 1


def _least_rents(driver: DriverOfTwo) -> Floats:
    """Those of one departure don't depend on later ones, so the graph of all reports serves every type."""
    size = len(driver.costs)
    values = driver.mechanism.values or driver.mechanism.shortfall_cost
    menu = driver.reports
    parts = (part.reshape(-1, len(menu.departures), size) for part in allocate(*driver.kept()))
    rents = []
    known = dict[bytes, Floats]()
    for allocation in map(Allocation._make, zip(*parts, strict=True)):
        # Many circumstances give the same outcomes.
        key = b"".join(part.tobytes() for part in allocation)
        if key not in known:
            known[key] = implement(menu, allocation, values).least_rents
        rents.append(known[key])
    return np.array(rents).reshape(driver.honest_others, len(driver.paths), -1, size)
