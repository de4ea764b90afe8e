"""What an audit shows beside its tables: a counterexample for each search, and one driver's utility surface."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from v2g_abm.auditing.checks import CHECKS, WITH_HINDSIGHT
from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.auditing.counterexamples.one_driver import Example, counterexample, utility_surface
from v2g_abm.auditing.counterexamples.two_drivers import pair_counterexample
from v2g_abm.auditing.worlds.one_car import Exhaustive
from v2g_abm.auditing.worlds.sampled import schedule
from v2g_abm.lies.kinds import IMPLEMENTABLE, JOINT, KINDS, ONE_FIELD, PAIR, false_reports_in
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.runs.work.jobs import Job
from v2g_abm.simulation.replay import Scheduled, schedule_day
from v2g_abm.simulation.scenario import Memories
from v2g_abm.stats.intervals import column
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE


@dataclass(frozen=True)
class ExampleTask:
    """Makes an example of one row of the audit table: a search's counterexample, or else the utility surface."""

    job: Job
    point: int
    row: dict[str, Any]
    search: str | None

    def __call__(self) -> Example:
        """Plays the row's day again, and returns the example."""
        scenario = self.job.scenario
        day, scheduled = self._play()
        number = day.number_of(self.row["car"])
        origin = {"point": self.point} | {key: self.row[key] for key in ("replication", "day", "car")}

        def scored(*dimensions: Any) -> Any:
            answers = what_if(scheduled.ledger)
            return score_reports(scenario.mechanism, answers, number, day.true_type(number), dimensions)

        if not self.search:
            kinds = false_reports_in(scenario.config.searches)
            surface = utility_surface(day.car(number), scored(*kinds), scenario.config.values)
            return origin | {"kind": "utility_surface"} | surface
        case = Case.of(scenario, day, scheduled, number)
        gain = self.row[CHECKS[self.search].column] if self.search in WITH_HINDSIGHT else 0.0
        found = {"kind": "counterexample", "dimension": self.search, "found_gain": gain}
        if self.search == PAIR:
            return origin | found | pair_counterexample(case, day)
        if self.search == "cost" and gain == 0:
            # Work that rises with cost gives a lie to a driver whose cost is just above the rise.
            menu, scores, _ = scored("cost")
            case = case.with_focus(cost=float(menu.costs[np.diff(scores.work[menu.truth[0]]).argmax() + 1]))
        return origin | found | counterexample(case, self.search)

    def _play(self) -> tuple[Day, Scheduled]:
        job = self.job
        row = self.row
        if isinstance(job, Exhaustive):
            day = job.worst_day(row, self.search)
            return day, schedule_day(job.scenario, day)
        memories: Memories = {}
        for number in range(0 if job.scenario.learners else row["day"], row["day"] + 1):
            day = job.scenario.day(number, row["replication"])
            scheduled = schedule(job.scenario, day, memories)
        return day, scheduled


def example_tasks(job: Job, point: int, audit: pa.Table) -> Iterator[ExampleTask]:
    """The tasks of one point: the driver who gains most by a report, and the worst case of each search."""

    def task(place: Any, search: str | None) -> ExampleTask:
        return ExampleTask(job, point, audit.slice(int(place), 1).to_pylist()[0], search)

    if len(audit) == 0:
        return
    searches = job.scenario.config.searches
    gains = {kind: column(audit, CHECKS[kind].column) for kind in KINDS if kind in searches}
    by_report = [gains[kind] for kind in false_reports_in(searches)]
    if by_report:
        largest = np.max(by_report, axis=0)
        yield task((largest if largest.any() else column(audit, "utility")).argmax(), None)
    if JOINT in gains:
        # Where one field does as well, that field's counterexample already shows the lie.
        one_field = np.max([gains[kind] for kind in ONE_FIELD if kind in gains], axis=0)
        gains[JOINT] = gains[JOINT] * (gains[JOINT] > one_field + TOLERANCE)
    rises = column(audit, "monotone_cost") == 0
    for kind, values in gains.items():
        if values.any():
            yield task(values.argmax(), kind)
        elif kind == "cost" and not isinstance(job, Exhaustive) and rises.any():
            yield task(rises.argmax(), kind)
    together = np.nan_to_num(column(audit, CHECKS[PAIR].column))
    if together.any():
        yield task(together.argmax(), PAIR)
    broken = CHECKS[IMPLEMENTABLE].fails(column(audit, IMPLEMENTABLE))
    if broken.any():
        yield task(np.where(broken, column(audit, "stay"), np.inf).argmin(), IMPLEMENTABLE)
