"""The tables that jobs give day by day, put together from their chunks."""

from collections.abc import Iterator, Sequence

import pandas as pd
import pyarrow as pa

from v2g_abm.config import Point
from v2g_abm.runs.store.chunks import Chunks
from v2g_abm.runs.work.jobs import SAMPLE, Job
from v2g_abm.simulation.billing import MONTH_PARTS, Billing

POINTS_WITH_A_SAMPLE_DAY = 100


class DayTables:
    """The rows of some points, each of which has the job of its number. Nothing is read until it is asked for."""

    def __init__(self, points: Sequence[Point], jobs: Sequence[Job], chunks: Chunks) -> None:
        self._points = points
        self._jobs = jobs
        self._chunks = chunks
        self._billings: dict[Job, Billing] = {}

    def of(self, point: Point, name: str) -> pa.Table:
        """One point's rows of a table, without its labels."""
        return pa.concat_tables(self._rows(self._jobs[point.number], name))

    def schema(self, name: str) -> pa.Schema:
        """Every column of any point, in the widest point's order. Only points with real days have a `date`."""
        schemas = sorted((next(self._rows(job, name)).schema for job in self._jobs), key=len, reverse=True)
        labels = [pa.field(key, pa.scalar(value).type) for key, value in self._points[0].labels.items()]
        return pa.schema([*labels, *pa.unify_schemas(schemas, promote_options="permissive")])

    def pieces(self, name: str) -> Iterator[pa.Table]:
        """All points' rows of a table, with their labels, piece by piece."""
        schema = self.schema(name)
        for point in self._points[: POINTS_WITH_A_SAMPLE_DAY if name.startswith(SAMPLE) else None]:
            for piece in self._rows(self._jobs[point.number], name):
                held = set(piece.column_names)
                columns = [
                    piece[field.name]
                    if field.name in held
                    else pa.repeat(pa.scalar(point.labels.get(field.name), field.type), len(piece))
                    for field in schema
                ]
                yield pa.table(columns, schema=schema)

    def frame(self, name: str) -> pd.DataFrame:
        """A whole table."""
        return pa.concat_tables(self.pieces(name)).to_pandas()

    def _rows(self, job: Job, name: str) -> Iterator[pa.Table]:
        """What needs whole months is added here, to all of a job's days."""
        if not (job.is_billed and name in ("days", "months")):
            return self._chunks.pieces(job, name)
        if job not in self._billings:
            self._billings[job] = Billing.of(self._chunks.table(job, MONTH_PARTS), job.scenario.meter.rates)
        billing = self._billings[job]
        if name == "months":
            return iter([billing.months])
        return billing.charged(self._chunks.pieces(job, name), job.scenario.config.billed_monthly)
