"""Every check of an audit, for both of two cars on some price paths."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from v2g_abm.auditing.worlds.sampled import PROMISES
from v2g_abm.lies.beside_another import Driver
from v2g_abm.lies.implementability import Allocation, allocate, implement
from v2g_abm.lies.pairs import pair_gains
from v2g_abm.lies.search import DIMENSIONS, Scores, work_is_monotone
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.mechanism import Mechanism
from v2g_abm.world.cars import Cars, Report, TrueType
from v2g_abm.world.numbers import TOLERANCE, Floats, Records

# Columns of the table `audit`, each by [true departure and charge, true cost, the other driver's type, path].
Found = dict[str, Any]


class Meeting:
    """Two cars on some paths. `searches` are the kinds of lie and the checks to make."""

    def __init__(
        self, mechanism: Mechanism, context: Context, cars: Cars, paths: Records, searches: Collection[str]
    ) -> None:
        self.mechanism = mechanism
        self.searches = searches
        first, second = (Driver(mechanism, context, cars, number, paths, "pair" in searches) for number in range(2))
        self.drivers = (first, second)
        self._kinds = [kind for kind in DIMENSIONS if kind in searches]

    def found(self, number: int) -> Found:
        """What the checks find for one of the drivers. A column `searched_...` counts the lies tried."""
        driver = self.drivers[number]
        rows = defaultdict[str, list[Floats]](list)
        shape = (driver.honest_others, len(driver.paths), len(driver.costs))
        replugged = dict[int, Floats]()
        for leaves, required in driver.types:
            if "replug" in self.searches and leaves not in replugged:
                replugged[leaves] = driver.replugged(leaves)
            with_plug = {"delay": driver.delayed(leaves, required)} if "delay" in self.searches else {}
            with_plug |= {"replug": replugged[leaves][required - driver.car.soc]} if replugged else {}
            for name, values in self._of_one_type(driver, leaves, required, with_plug):
                rows[name].append(np.broadcast_to(values, shape))
        found = {name: np.moveaxis(np.array(values), 3, 1) for name, values in rows.items()}
        if "implementable" in self.searches:
            rents = self._least_rents(driver)
            found |= {"implementable": ~np.isnan(rents), "least_rent": rents}
        if "pair" in self.searches:
            gains = self._pair_gains.transpose(2, 3, 0, 1, 4) if number else self._pair_gains
            found["hindsight_pair"] = gains.reshape(found["utility"].shape)
            found["searched_pair"] = np.full(found["utility"].shape, gains[..., 0].size - 1)
        return found

    def best_report(self, number: int, true_type: TrueType, other: int, path: int) -> tuple[Report, float]:
        """The best report of the kinds searched, and its gain, beside one type of the other driver on one path."""
        driver = self.drivers[number]
        menu = driver.menu(true_type)
        scores = Scores(*(part[other, path] for part in driver.scores(*true_type[:2])))
        utility = scores.utility(self.mechanism) - true_type.cost * (scores.work + scores.least_work)
        return menu.best(utility, np.any([menu.cells(kind) for kind in self._kinds], axis=0))

    @cached_property
    def _pair_gains(self) -> Floats:
        return pair_gains(self.drivers)

    def _of_one_type(
        self, driver: Driver, leaves: int, required: int, with_plug: dict[str, Floats]
    ) -> Iterator[tuple[str, Any]]:
        """Columns by [other, path, true cost]."""
        menu = driver.menu(TrueType(leaves, required, 0.0))
        costs = driver.costs
        scores = Scores(*(part[: driver.honest_others] for part in driver.scores(leaves, required)))
        free = scores.utility(self.mechanism)
        work = scores.work + scores.least_work
        at_true_cost = free - costs * work
        truth = Scores(*(part[:, :, menu.truth[0]] for part in scores))
        honest = at_true_cost[:, :, menu.truth[0]]
        yield "utility", honest
        yield "rent", truth.rent(0.0) - costs * truth.work
        yield "never_loses", honest >= -costs * truth.least_work - truth.fee - TOLERANCE

        def gain(options: Floats) -> Floats:
            gains = options.max(axis=2, initial=-np.inf) - honest
            return np.where(gains > TOLERANCE, gains, 0.0)

        for kind in self._kinds:
            rows = menu.rows(kind)
            if kind in ("cost", "joint"):
                told, done = (part[:, :, rows].reshape(*honest.shape[:2], -1, 1) for part in (free, work))
                yield f"hindsight_{kind}", gain(told - costs * done)
            else:
                yield f"hindsight_{kind}", gain(at_true_cost[:, :, rows])
            yield f"searched_{kind}", menu.cells(kind).sum()
        for lie, options in with_plug.items():
            yield f"hindsight_{lie}", gain(options)
            yield f"searched_{lie}", options.shape[2]
        yield from (
            (name, work_is_monotone(menu, scores.work, line)) for name, line in PROMISES.items() if line in self._kinds
        )

    def _least_rents(self, driver: Driver) -> Floats:
        """Those of one departure don't depend on later ones, so the graph of all reports serves every type."""
        size = len(driver.costs)
        car = driver.car
        menu = driver.menu(TrueType(car.latest_departure, car.soc, 0.0))
        parts = (part.reshape(-1, len(driver.departures), size) for part in allocate(*driver.kept()))
        rents = []
        known = dict[bytes, Floats]()
        for allocation in map(Allocation._make, zip(*parts, strict=True)):
            # Many worlds give the same outcomes.
            if (key := b"".join(part.tobytes() for part in allocation)) not in known:
                known[key] = implement(menu, allocation, self.mechanism.shortfall_cost).least_rents
            rents.append(known[key])
        return np.array(rents).reshape(driver.honest_others, len(driver.paths), -1, size).transpose(2, 3, 0, 1)
