"""What an audit shows beside its tables: a counterexample for each search, and one driver's utility surface."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.auditing.counterexamples.one_driver import Example, counterexample, utility_surface
from v2g_abm.auditing.counterexamples.two_drivers import pair_counterexample
from v2g_abm.auditing.worlds.one_car import Exhaustive
from v2g_abm.auditing.worlds.sampled import schedule, searched_dimensions, searched_plug_lies
from v2g_abm.auditing.worlds.two_cars import TwoCars
from v2g_abm.lies.search import AnySearch, Kind, score_reports
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.runs.work.jobs import Job
from v2g_abm.simulation.replay import Scheduled, schedule_day
from v2g_abm.simulation.scenario import Memories
from v2g_abm.stats.intervals import column
from v2g_abm.world.cars import TrueType
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE, Floats

ONE_FIELD = ("cost", "earlier", "later", "charge")


@dataclass(frozen=True)
class ExampleTask:
    """Makes an example of one row of the audit table: a search's counterexample, or else the utility surface."""

    job: Job
    point: int
    row: dict[str, Any]
    search: AnySearch | None

    def __call__(self) -> Example:
        """Plays the row's day again, and returns the example."""
        scenario = self.job.scenario
        (day, scheduled) = self._play()
        number = day.number_of(self.row["car"])
        origin = {"point": self.point} | {key: self.row[key] for key in ("replication", "day", "car")}

        def scored(*dimensions: Any) -> Any:
            answers = what_if(scheduled.ledger)
            return score_reports(scenario.mechanism, answers, number, day.true_type(number), dimensions)

        if not self.search:
            surface = utility_surface(day.car(number), scored(*searched_dimensions(scenario)))
            return origin | {"kind": "utility_surface"} | surface
        case = Case.of(scenario, day, scheduled, number)
        gain = self.row.get(f"hindsight_{self.search}", 0.0)
        if self.search == "pair":
            return (
                origin
                | {"kind": "counterexample", "dimension": "pair", "found_gain": gain}
                | pair_counterexample(case, day)
            )
        if self.search == "cost" and gain == 0:
            # Work that rises with cost gives a lie to a driver whose cost is just above the rise.
            menu, scores, _ = scored("cost")
            case = case.with_focus(cost=float(menu.costs[np.diff(scores.work[menu.truth[0]]).argmax() + 1]))
        found = {"kind": "counterexample", "dimension": self.search, "found_gain": gain}
        return origin | found | counterexample(case, self.search)

    def _play(self) -> tuple[Day, Scheduled]:
        job = self.job
        row = self.row
        if isinstance(job, TwoCars):
            day = job.day_of(row, self.search)
            return day, schedule_day(job.scenario, day)
        if isinstance(job, Exhaustive):
            assert self.search != "pair"
            day = job.worst_day(row["day"], TrueType(row["departure"], row["required"], row["cost"]), self.search)
            return day, schedule_day(job.scenario, day)
        memories: Memories = {}
        for number in range(0 if job.scenario.learners else row["day"], row["day"] + 1):
            day = job.scenario.day(number, row["replication"])
            scheduled = schedule(job.scenario, day, memories)
        return day, scheduled


def example_tasks(job: Job, point: int, audit: pa.Table) -> Iterator[ExampleTask]:
    """The tasks of one point: the driver who gains most by a report, and the worst case of each search."""

    def task(place: Any, search: AnySearch | None) -> ExampleTask:
        return ExampleTask(job, point, audit.slice(int(place), 1).to_pylist()[0], search)

    if len(audit) == 0:
        return
    gains: dict[Kind, Floats] = {kind: column(audit, f"hindsight_{kind}") for kind in searched_dimensions(job.scenario)}
    if gains:
        largest = np.max(list(gains.values()), axis=0)
        yield task((largest if largest.any() else column(audit, "utility")).argmax(), None)
    if "joint" in gains:
        # Where one field does as well, that field's counterexample already shows the lie.
        one_field = np.max([values for kind, values in gains.items() if kind in ONE_FIELD], axis=0)
        gains["joint"] = gains["joint"] * (gains["joint"] > one_field + TOLERANCE)
    gains |= {kind: column(audit, f"hindsight_{kind}") for kind in searched_plug_lies(job.scenario)}
    for kind, values in gains.items():
        if values.any():
            yield task(values.argmax(), kind)
        elif kind == "cost" and not isinstance(job, Exhaustive) and not column(audit, "monotone_cost").all():
            yield task(column(audit, "monotone_cost").argmin(), kind)
    if (together := np.nan_to_num(column(audit, "hindsight_pair"))).any():
        yield task(together.argmax(), "pair")
    if (broken := column(audit, "implementable") == 0).any():
        yield task(np.where(broken, column(audit, "stay"), np.inf).argmin(), "implementable")
