"""The table `audit`: a row for each sampled driver, or for each type of a small world."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from v2g_abm.auditing.checks import (
    CHECKS,
    OF_THE_TRUTH,
    REGRET,
    REGRETS,
    WITH_HINDSIGHT,
    Finding,
    Found,
    columns_of,
    report_columns,
)
from v2g_abm.lies.kinds import false_reports_in
from v2g_abm.simulation.tables import Columns, car_columns
from v2g_abm.world.cars import FIELDS, Report, TrueType
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Records

_BEST_REPORT = [Finding(f"best_{field}", dtype=dtype) for field, dtype in FIELDS.items()]
_GAINS = [check.columns[0] for check in WITH_HINDSIGHT.values()]
_COUNTS = [column for check in WITH_HINDSIGHT.values() for column in check.columns[1:]]
_OTHERS = columns_of(check for check in CHECKS.values() if check.name not in WITH_HINDSIGHT)
# The columns beyond the car's fields.
_OF_THE_DRIVER = (Finding("weight"), Finding("lied", dtype=bool))
FINDINGS = {one.name: one for one in (*_OF_THE_DRIVER, *OF_THE_TRUTH, *_GAINS, *_BEST_REPORT, *_OTHERS, *_COUNTS)}

_JOINS: dict[str | None, np.ufunc] = {"largest": np.maximum, "least": np.minimum, "mean": np.add, "sum": np.add}


def audit_table(
    days: Columns, cars: Records, types: Records, findings: list[Found], departures: Ints | None = None
) -> Columns:
    """The table, from each car's day, fields, type and findings. `departures` are those of unsure drivers."""
    stay = types["departure"] - cars["arrival"]
    slack = stay + (cars["soc"] - types["required"]) // cars["max_charge"]
    found: Columns = {}
    for name, column in FINDINGS.items():
        not_made = np.nan if column.dtype is float else 0
        found[name] = np.array([row.get(name, not_made) for row in findings], column.dtype)
    found[REGRET.now][~found["lied"]] = 0
    found |= {check.column: check.of(found) for check in REGRETS}
    own = car_columns(cars, types, types["departure"] if departures is None else departures)
    return days | {"car": cars["number"]} | own | {"stay": stay, "slack": slack} | found


def harm(found: Found, searches: Collection[str]) -> Floats:
    """How badly the mechanism fails the worst of these checks: a lie's gain, or 1 for a broken promise."""
    checks = [CHECKS[name] for name in searches]
    sizes = [found[one.column] if one.name in WITH_HINDSIGHT else one.fails(found[one.column]) for one in checks]
    return np.max(sizes, axis=0)


class Totals:
    """Some types' findings over all their circumstances in a small world, which come a batch at a time."""

    def __init__(self, types: list[TrueType], searches: Collection[str]) -> None:
        self.types = types
        self._kinds = false_reports_in(searches)
        self._circumstances = 0
        self._columns = dict[str, Any]()
        self._best = [true_type.as_report() for true_type in types]
        self._highest = np.zeros(len(types))

    def add(self, found: Found, best_report: Callable[[tuple[str, ...], int, int], tuple[Report, float]]) -> None:
        """Takes in columns by [type, circumstance]. `best_report` takes the kinds, a circumstance and a type."""
        self._circumstances += found["utility"].shape[1]
        for name, values in found.items():
            join = _JOINS[FINDINGS[name].over_all]
            joined = join.reduce(values, axis=1)
            self._columns[name] = join(self._columns[name], joined) if name in self._columns else joined
        if not self._kinds:
            return
        gains = harm(found, self._kinds)
        for row in np.flatnonzero(gains.max(axis=1) > self._highest + TOLERANCE).tolist():
            self._best[row], self._highest[row] = best_report(self._kinds, int(gains[row].argmax()), row)

    def rows(self) -> list[Found]:
        """A row of findings for each type."""
        columns = {
            name: values / self._circumstances if FINDINGS[name].over_all == "mean" else values
            for name, values in self._columns.items()
        }
        return [
            {name: values[row] for name, values in columns.items()} | report_columns("best", report) | {"weight": 1.0}
            for row, report in enumerate(self._best)
        ]
