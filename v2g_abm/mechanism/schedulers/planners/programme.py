"""A mixed-integer linear programme, written down row by row and solved by HiGHS.

minimise  cost . x   subject to  low <= A x <= high,  with bounds on x, and some of x whole
"""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from v2g_abm.world.numbers import Floats

# Pairs of a variable and its coefficient.
LinearSum = list[tuple[int, float]]

SOLVED, OUT_OF_TIME, INFEASIBLE = range(3)


class Programme:
    """Collects variables and rows, and can then be solved for any cost."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, float, bool]] = []
        self._cells: list[tuple[int, int, float]] = []
        self._ranges: list[tuple[float, float]] = []

    def variable(self, low: float, high: float, whole: bool = False) -> int:
        """Adds a variable between these bounds, and returns its number."""
        self._variables.append((low, high, whole))
        return len(self._variables) - 1

    def bounds(self, variable: int) -> tuple[float, float]:
        """The lowest and the highest value that a variable may take."""
        return self._variables[variable][:2]

    def require(self, terms: Iterable[tuple[int, float]], low: float = -math.inf, high: float = math.inf) -> None:
        """Adds the row `low <= sum of terms <= high`."""
        row = len(self._ranges)
        self._cells += [(row, variable, coefficient) for variable, coefficient in terms]
        self._ranges.append((low, high))

    def minimise(self, cost: LinearSum, gap: float, seconds: float) -> Floats:
        """A solution proved to be within the relative `gap` of the best. Anything less is an error."""
        variables, (relaxed, _) = np.array(self._variables, float), self.relax(cost, seconds)
        # Most relaxations are whole already, and cost a fraction of the search.
        rounded = np.where(variables[:, 2], relaxed.round(), relaxed)
        return rounded if np.abs(rounded - relaxed).max() < 1e-9 else self._solve(cost, variables, gap, seconds)[0]

    def relax(self, cost: LinearSum, seconds: float) -> tuple[Floats, float]:
        """The best solution if no variable had to be whole, and its cost."""
        return self._solve(cost, np.array(self._variables, float) * [1, 1, 0], 0.0, seconds)

    def round_off(self, cost: LinearSum, gap: float, seconds: float) -> Floats:
        """Like `minimise`, but first tries the roundings of the relaxation, which is far quicker if one will do."""
        (relaxed, bound), near = self.relax(cost, seconds), np.array(self._variables, float)
        # Whole variables without bounds count something else, and stay free to follow it.
        rounded = (near[:, 2] == 1) & np.isfinite(near[:, 1])
        near[rounded, 0], near[rounded, 1] = np.floor(relaxed[rounded] + 1e-6), np.ceil(relaxed[rounded] - 1e-6)
        with suppress(ValueError):  # no rounding is feasible
            solution, value = self._solve(cost, near, gap / 2, seconds, presolve=True)
            if value - bound <= gap * abs(value):
                return solution
        return self._solve(cost, np.array(self._variables, float), gap, seconds)[0]

    def _solve(
        self, cost: LinearSum, variables: Floats, gap: float, seconds: float, presolve: bool = False
    ) -> tuple[Floats, float]:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_matrix

        low, high, whole = variables.T
        rows, columns, coefficients = zip(*self._cells, strict=True)
        matrix = csc_matrix((coefficients, (rows, columns)), shape=(len(self._ranges), len(low)), dtype=float)
        priced, weights = zip(*cost, strict=True)
        result = milp(
            np.bincount(priced, weights, len(low)),
            integrality=whole,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(matrix, *np.array(self._ranges, float).T),
            # Presolve has been seen to discard feasible schedules. Only a rounding, which is checked, may use it.
            options={"mip_rel_gap": gap, "time_limit": seconds, "presolve": presolve},
        )
        if result.status == OUT_OF_TIME:
            if not whole.any():
                raise TimeoutError(f"HiGHS did not find a bound in {seconds:g} s; raise the scheduler's seconds")
            reached = "" if result.x is None else f" (it reached {result.mip_gap:.2g})"
            raise TimeoutError(
                f"HiGHS did not prove a gap of {gap:g} in {seconds:g} s{reached}; raise the scheduler's gap or seconds"
            )
        if result.status == INFEASIBLE:
            raise ValueError("no schedule keeps these promises")
        if result.status != SOLVED:
            raise RuntimeError(f"HiGHS failed: {result.message}")
        return np.where(whole, result.x.round(), result.x), result.fun
