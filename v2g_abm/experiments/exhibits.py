"""What an audit shows beside its tables: shrunk counterexamples, and one driver's utility over all reports.

Each exhibit is plain data, so a report can be drawn again without simulating.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from v2g_abm.errors import InputError
from v2g_abm.experiments.auditing import schedule, searched_dimensions
from v2g_abm.experiments.cases import Case
from v2g_abm.experiments.exhaustive import Exhaustive
from v2g_abm.experiments.jobs import Job
from v2g_abm.experiments.statistics import column
from v2g_abm.incentives.search import Dimension, Utilities, score_reports
from v2g_abm.incentives.twins import Trial, try_report
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.what_if import what_if
from v2g_abm.simulation.replay import Scheduled, schedule_day
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.cars import Report, TrueType
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE

Exhibit = dict[str, Any]

# Shrinking stops after so many searches, or before it would leave less than this share of the gain.
MOST_SEARCHES, LEAST_GAIN_KEPT = 600, 0.01
# A rule that draws costs gains on average, so its counterexample runs for many days.
DAYS_TO_AVERAGE = 4000


@dataclass(frozen=True)
class ExhibitTask:
    """Works on one row of the audit table. Without a dimension, it only draws that driver's landscape."""

    job: Job
    point: int
    row: dict[str, Any]
    dimension: Dimension | None

    def __call__(self) -> Exhibit:
        scenario, number = self.job.scenario, self.row["car"]
        day, (_, reports, ledger) = self._play()
        searched = (self.dimension,) if self.dimension else searched_dimensions(scenario)
        utilities = score_reports(scenario.mechanism, what_if(ledger), number, day.true_type(number), searched)
        origin = {"point": self.point} | {key: self.row[key] for key in ("replication", "day", "car")}
        if not self.dimension:
            return origin | {"kind": "landscape"} | _landscape(day, number, utilities)
        case = Case.of(scenario, day, reports, number)
        _, gain = utilities.best_lie(self.dimension)
        if gain == 0:
            # Work that rises with cost gives a lie to a driver whose cost is just above the rise.
            rise = np.diff(utilities.scores.work[utilities.menu.truth[0]]).argmax()
            case = case.with_focus(cost=float(utilities.menu.costs[rise + 1]))
        return (
            origin
            | {"kind": "counterexample", "dimension": self.dimension, "found_gain": gain}
            | _shrink(case, self.dimension)
        )

    def _play(self) -> tuple[Day, Scheduled]:
        job, row = self.job, self.row
        if isinstance(job, Exhaustive):
            true_type = TrueType(row["departure"], row["required"], row["cost"])
            day = job.worst_day(row["day"], true_type, self.dimension or searched_dimensions(job.scenario)[-1])
            return day, schedule_day(job.scenario, day)
        memories: Memories = {}
        for number in range(row["day"] if job.divisible else 0, row["day"] + 1):
            day = job.scenario.day(number, row["replication"])
            scheduled = schedule(job.scenario, day, memories)
        return day, scheduled


def exhibit_tasks(job: Job, point: int, audit: pa.Table) -> Iterator[ExhibitTask]:
    def task(place: Any, dimension: Dimension | None) -> ExhibitTask:
        return ExhibitTask(job, point, audit.slice(int(place), 1).to_pylist()[0], dimension)

    if len(audit) == 0:
        return
    gains = {dimension: column(audit, f"hindsight_{dimension}") for dimension in searched_dimensions(job.scenario)}
    largest = np.max(list(gains.values()), axis=0)
    yield task((largest if largest.any() else column(audit, "utility")).argmax(), None)
    for dimension, values in gains.items():
        if values.any():
            yield task(values.argmax(), dimension)
        elif dimension == "cost" and not isinstance(job, Exhaustive) and not column(audit, "monotone_cost").all():
            yield task(column(audit, "monotone_cost").argmin(), dimension)


class Replayed(NamedTuple):
    day: Day
    ledger: Ledger
    utilities: Utilities
    lie: Report
    gain: float


def _replay(case: Case, dimension: Dimension, only: Report | None = None) -> Replayed | None:
    """The case's best lie, among the reports of one departure and charge if `only` is given."""
    try:
        scenario = Scenario(case.config())
    except InputError:
        return None
    day = scenario.day(0)
    ledger = schedule_day(scenario, day).ledger
    utilities = score_reports(
        scenario.mechanism, what_if(ledger), case.focus, day.true_type(case.focus), (dimension,), only
    )
    return Replayed(day, ledger, utilities, *utilities.best_lie(dimension))


def _shrink(case: Case, dimension: Dimension) -> Exhibit:
    first = _replay(case, dimension)
    if not first or first.gain == 0:
        return {"sentence": "This lie depends on the arrival model or on missing prices, so no listed day replays it."}
    searches = MOST_SEARCHES

    def descend(case: Case, steps: Callable[[Case], Iterator[Case]], only: Report | None) -> Case:
        nonlocal searches
        options = steps(case)
        while searches and (option := next(options, None)):
            if found := _replay(option, dimension, only):
                searches -= 1
                if found.gain > max(TOLERANCE, LEAST_GAIN_KEPT * first.gain):
                    case, options = option, steps(option)
        return case

    case = descend(descend(case, Case.with_fewer_cars, first.lie), Case.simpler, None)
    last = _replay(case, dimension)
    assert last is not None
    return _counterexample(case, last)


def _counterexample(case: Case, found: Replayed) -> Exhibit:
    day, number, keys = found.day, case.focus, case.keys(found.lie)
    true_type, averaged = day.true_type(number), found.ledger.mechanism.payment.draws_costs
    truth, lie = (try_report(found.ledger, number, true_type, report) for report in (Report(*true_type), found.lie))
    stay = day.prices[day.car(number).arrival : true_type.departure]
    return {
        "gain": found.gain,
        "sentence": _sentence(case, found, truth, lie, averaged),
        "config": keys | ({"days": DAYS_TO_AVERAGE} if averaged and case.path else {}),
        "averaged": averaged,
        "cars": len(case.cars),
        "buy": stay["buy"].tolist(),
        "sell": stay["sell"].tolist(),
        "truth": _trial(truth),
        "lie": _trial(lie),
        **_landscape(day, number, found.utilities),
    }


def _trial(trial: Trial) -> Exhibit:
    paid_for = trial.payment.compensation / trial.report.cost if trial.report.cost else 0.0
    return trial._asdict() | {
        "report": trial.report._asdict(),
        "payment": trial.payment._asdict(),
        "work_paid_for": paid_for,
    }


def _landscape(day: Day, number: int, utilities: Utilities) -> Exhibit:
    menu = utilities.menu
    utility = np.where(np.isfinite(utilities.utility), utilities.utility.round(12), None)  # type: ignore[call-overload]
    return {
        "vehicle": day.car(number)._asdict(),
        "true_type": menu.true_type._asdict(),
        "best": utilities.menu.best(utilities.utility, np.isfinite(utilities.utility))[0]._asdict(),
        "departures": menu.departures.tolist(),
        "required": menu.required.tolist(),
        "costs": menu.costs.tolist(),
        "utility": utility.tolist(),
        "work_by_cost": utilities.scores.work[menu.truth[0]].tolist(),
    }


def _sentence(case: Case, found: Replayed, truth: Trial, lie: Trial, averaged: bool) -> str:
    phrases = ("departure {1} instead of {0}", "a required charge of {1} instead of {0}", "cost {1:g} instead of {0:g}")
    changes = zip(phrases, truth.report, lie.report, strict=True)
    told = " and ".join(phrase.format(true, said) for phrase, true, said in changes if true != said)
    others = len(case.cars) - 1
    who = "A driver" + (f" who shares the park with {others} other car{'s' * (others > 1)}" if others else "")
    opening = f"{who} gains {found.gain:.4g}"
    if averaged:
        return f"{opening}, on average over the rule's draws, by reporting {told}."
    work = f"{lie.work:.4g} of work" + (
        f" instead of {truth.work:.4g}" if abs(lie.work - truth.work) > TOLERANCE else " either way"
    )
    paid = f"{lie.payment.total:.4g}" + (
        f" instead of {truth.payment.total:.4g}"
        if abs(lie.payment.total - truth.payment.total) > TOLERANCE
        else " either way"
    )
    charge = (
        f", leaves with {lie.charges[-1]} units instead of {truth.charges[-1]}"
        if lie.charges[-1] != truth.charges[-1]
        else ""
    )
    return f"{opening} by reporting {told}: the car does {work}{charge}, and is paid {paid}."
