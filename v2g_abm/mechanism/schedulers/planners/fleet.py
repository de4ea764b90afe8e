"""Cars as variables and rows of a programme. Time is cut into blocks, which are single slots for an exact plan.

A cell is the part of a stay that lies in one block. In each, some units go `into` the battery and some come `out`.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.mechanism.schedulers.planners.programme import Programme
from v2g_abm.world.battery import feasible, grid_energy, reachable, work
from v2g_abm.world.numbers import Floats, Ints


class Stays(NamedTuple):
    """A column for each field. The entries may be fractions, as those of a pool of expected cars are."""

    arrival: Floats
    departure: Floats
    # What a unit in draws from the grid, what a unit out does (below 0), and the cost of the wear of each.
    energy_in: Floats
    energy_out: Floats
    wear_in: Floats
    wear_out: Floats
    # The fields from here on add up over cars.
    soc: Floats
    soc_min: Floats
    soc_max: Floats
    max_charge: Floats
    max_discharge: Floats
    # The charge at departure lies between these.
    least: Floats
    most: Floats

    @classmethod
    def of(cls, rows: Any) -> "Stays":
        """The columns of these rows, such as `stay_row` gives."""
        return cls(*np.array(rows, float).reshape(-1, len(cls._fields)).T)


def stay_row(car: Any, departure: int, required: int, cost: float) -> tuple[float, ...]:
    """The fields of `Stays` for one car. Wear by depth or rate is that of a first unit from the present charge."""
    energy = grid_energy(car, 1), grid_energy(car, -1)
    work_in = work(car, min(car.soc, car.soc_max - 1), 1) if car.soc_max else 0.0
    work_out = work(car, max(car.soc, 1), -1) if car.soc_max and car.max_discharge else 0.0
    battery = car.soc, car.soc_min, car.soc_max, car.max_charge, car.max_discharge
    return car.arrival, departure, *energy, cost * work_in, cost * work_out, *battery, required, required


class Fleet:
    """Adds stays to a programme. If it is `exact`, moves are whole and every charge has a variable."""

    def __init__(self, programme: Programme, stays: Stays, edges: Ints, exact: bool = False) -> None:
        first = np.searchsorted(edges, stays.arrival, "right") - 1
        counts = np.searchsorted(edges, stays.departure) - first
        # Each stay's first cell, and then the number of cells.
        self.offsets = np.concatenate([[0], counts.cumsum()])
        # Each cell's stay and block, and the fields of that stay.
        self.stay = np.repeat(np.arange(len(counts)), counts)
        self.block = np.arange(len(self.stay)) + (first - self.offsets[:-1])[self.stay]
        self.cells = cells = Stays(*np.array(stays)[:, self.stay])

        ends = np.minimum(edges[self.block + 1], cells.departure)
        lengths = ends - np.maximum(edges[self.block], cells.arrival)
        self.most_in = cells.max_charge * lengths
        self.most_out = cells.max_discharge * lengths
        self.into = programme.variables(0, self.most_in, cells.wear_in, exact)
        self.out = programme.variables(0, self.most_out, cells.wear_out, exact)

        behind = reachable(cells, cells.soc, ends - cells.arrival)
        lowest = np.maximum(behind[0], feasible(cells, cells.least, cells.departure - ends)[0])
        highest = np.minimum(behind[1], feasible(cells, cells.most, cells.departure - ends)[1])
        # Elsewhere the charger's rates keep the charge within the battery, and a row would only slow the solver.
        may_overrun = ((lowest == cells.soc_min) | (highest == cells.soc_max)) & (cells.max_discharge > 0)
        watched = may_overrun | (ends == cells.departure) | exact
        # The charge after each watched cell.
        self.charges = programme.variables(np.minimum(lowest, highest)[watched], highest[watched])
        opens = np.diff(self.stay[watched], prepend=-1) > 0
        before = cells.soc[watched] * opens
        rows = programme.rows(before, before)
        programme.put(rows, self.charges, 1)
        programme.put(rows[~opens], self.charges[~opens] - 1, -1)
        own_rows = rows[watched.cumsum() - watched]
        programme.put(own_rows, self.into, -1)
        programme.put(own_rows, self.out, 1)

    def total(self, units_in: Floats, units_out: Floats, blocks: int) -> Floats:
        """What these moves, one for each cell, draw from the grid in each block."""
        energy = units_in * self.cells.energy_in + units_out * self.cells.energy_out
        return np.bincount(self.block, energy, blocks).astype(float)
