"""A mixed-integer linear programme, written down in rows or in whole arrays, and solved by HiGHS.

minimise  cost . x   subject to  low <= A x <= high,  with bounds on x, and some of x whole
"""

import math
from array import array
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from v2g_abm.world.numbers import Flags, Floats, Ints

# Pairs of a variable and its coefficient.
LinearSum = list[tuple[int, float]]


class InfeasibleError(ValueError):
    """No solution meets all rows."""


class _Variables(NamedTuple):
    low: Floats
    high: Floats
    whole: Flags


class Programme:
    """Collects variables with their costs, and rows. It can then be solved for those costs, or for others."""

    def __init__(self) -> None:
        self._variables = array("d")  # low, high, whole and cost of each
        self._ranges = array("d")  # low and high of each row
        self._cells = array("d")  # row, variable and coefficient of each

    @property
    def costs(self) -> Floats:
        """The cost of each variable."""
        return np.array(self._variables[3::4])

    def variable(self, low: float, high: float, cost: float = 0.0, whole: bool = False) -> int:
        """Adds a variable between these bounds, and returns its number."""
        self._variables.extend((low, high, whole, cost))
        return len(self._variables) // 4 - 1

    def variables(self, low: ArrayLike, high: Floats, cost: ArrayLike = 0.0, whole: bool = False) -> Ints:
        """Adds a variable for each upper bound, and returns their numbers."""
        return _append(self._variables, len(high), low, high, whole, cost)

    def bounds(self, variable: int) -> tuple[float, float]:
        """The lowest and the highest value that a variable may take."""
        return self._variables[4 * variable], self._variables[4 * variable + 1]

    def require(self, terms: Iterable[tuple[int, float]], low: float = -math.inf, high: float = math.inf) -> None:
        """Adds the row `low <= sum of terms <= high`."""
        row = len(self._ranges) // 2
        self._ranges.extend((low, high))
        for variable, coefficient in terms:
            self._cells.extend((row, variable, coefficient))

    def rows(self, low: ArrayLike, high: Floats) -> Ints:
        """Adds an empty row for each upper bound, and returns their numbers."""
        return _append(self._ranges, len(high), low, high)

    def put(self, rows: Ints, variables: ArrayLike, coefficients: ArrayLike) -> None:
        """Adds a term to each of these rows. A variable may stand in a row only once."""
        _append(self._cells, len(rows), rows, variables, coefficients)

    def relax(self, cost: Floats, seconds: float = math.inf) -> tuple[Floats, float]:
        """The best solution if no variable had to be whole, and its cost."""
        low, high, whole = self._declared()
        return self._solve(cost, _Variables(low, high, np.zeros_like(whole)), 0.0, seconds)

    def minimise(self, cost: Floats, gap: float, seconds: float) -> Floats:
        """A solution proved to be within the relative `gap` of the best. Anything less is an error."""
        variables = self._declared()
        relaxed, _ = self.relax(cost, seconds)
        # Most relaxations are whole already, and cost a fraction of the search.
        rounded = np.where(variables.whole, relaxed.round(), relaxed)
        return rounded if np.abs(rounded - relaxed).max() < 1e-9 else self._solve(cost, variables, gap, seconds)[0]

    def round_off(self, cost: Floats, gap: float, seconds: float) -> Floats:
        """Like `minimise`, but first tries the roundings of the relaxation, which is far quicker if one will do."""
        relaxed, bound = self.relax(cost, seconds)
        near = self._declared()
        # Whole variables without bounds count something else, and stay free to follow it.
        rounded = near.whole & np.isfinite(near.high)
        near.low[rounded] = np.floor(relaxed[rounded] + 1e-6)
        near.high[rounded] = np.ceil(relaxed[rounded] - 1e-6)
        with suppress(InfeasibleError):  # no rounding is feasible
            solution, value = self._solve(cost, near, gap / 2, seconds, presolve=True)
            if value - bound <= gap * abs(value):
                return solution
        return self._solve(cost, self._declared(), gap, seconds)[0]

    def _declared(self) -> _Variables:
        low, high, whole, _ = np.array(self._variables).reshape(-1, 4).T.copy()
        return _Variables(low, high, whole == 1)

    def _solve(
        self, cost: Floats, variables: _Variables, gap: float, seconds: float, presolve: bool = False
    ) -> tuple[Floats, float]:
        ranges = np.array(self._ranges).reshape(-1, 2)
        cells = np.array(self._cells).reshape(-1, 3)
        # Presolve has been seen to discard feasible schedules. Only a rounding, which is checked, may use it.
        options = {"mip_rel_gap": float(gap), "time_limit": float(seconds), "presolve": "on" if presolve else "off"}
        # Variables that were added since the cost was written down are free of charge.
        cost = np.concatenate([cost, np.zeros(len(variables.low) - len(cost))])
        solution = run_highs(cost, variables, ranges, cells, options)
        return np.where(variables.whole, solution.round(), solution), float(cost @ solution)


def run_highs(cost: Floats, variables: _Variables, ranges: Floats, cells: Floats, options: dict[str, Any]) -> Floats:
    """The solution that a fresh solver finds, so that it depends on no earlier solve."""
    from highspy import Highs, HighsModelStatus, MatrixFormat, ObjSense

    solver = Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    rows, columns, coefficients = cells[np.argsort(cells[:, 1], kind="stable")].T.copy()
    starts = np.searchsorted(columns, np.arange(len(cost)))
    sizes = len(cost), len(ranges), len(cells)
    bounds = variables.low, variables.high, ranges[:, 0].copy(), ranges[:, 1].copy()
    matrix = starts.astype(np.int32), rows.astype(np.int32), coefficients
    form = int(MatrixFormat.kColwise), int(ObjSense.kMinimize), 0.0
    solver.passModel(*sizes, *form, cost, *bounds, *matrix, variables.whole.astype(np.int32))
    solver.run()
    status = solver.getModelStatus()
    if status == HighsModelStatus.kUnknown and not variables.whole.any() and "solver" not in options:
        # Now and then the simplex method stalls a step short of the best. The interior point method does not.
        return run_highs(cost, variables, ranges, cells, options | {"solver": "ipm"})
    if status == HighsModelStatus.kTimeLimit:
        seconds = options["time_limit"]
        if not variables.whole.any():
            raise TimeoutError(f"HiGHS did not find a bound in {seconds:g} s; raise the scheduler's seconds")
        gap = solver.getInfo().mip_gap
        reached = f" (it reached {gap:.2g})" if math.isfinite(gap) else ""
        raise TimeoutError(
            f"HiGHS did not prove a gap of {options['mip_rel_gap']:g} in {seconds:g} s{reached}; "
            "raise the scheduler's seconds, or its gap under a payment rule that replays nothing"
        )
    if status == HighsModelStatus.kInfeasible:
        raise InfeasibleError("no schedule keeps these promises")
    if status != HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS failed: {solver.modelStatusToString(status)}")
    return np.array(solver.getSolution().col_value)


def _append(table: "array[float]", count: int, *columns: ArrayLike) -> Ints:
    """Adds so many entries to a table of these columns, and returns their numbers."""
    entries = np.empty((count, len(columns)))
    for place, column in enumerate(columns):
        entries[:, place] = column
    first = len(table) // len(columns)
    table.frombytes(entries.tobytes())
    return np.arange(first, first + count)
