"""Finished ranges of days, in memory or on disk. A chunk is there whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from v2g_abm import limits
from v2g_abm.errors import InputError
from v2g_abm.experiments.jobs import SAMPLE, Job, Tables
from v2g_abm.simulation.tables import Columns

# The replication, the first day, and the day after the last.
Span = tuple[int, int, int]

UNFINISHED = ".part"


class Chunks:
    def __init__(self) -> None:
        self._held: dict[str, dict[Span, dict[str, pa.Table]]] = {}
        self._rows = 0

    def spans(self, key: str) -> list[Span]:
        return sorted(self._held.get(key, ()))

    def add(self, key: str, span: Span, tables: Tables) -> None:
        chunk = self._held.setdefault(key, {})[span] = {name: as_arrow(columns) for name, columns in tables.items()}
        self._rows += sum(map(len, chunk.values()))
        if self._rows > limits.ROWS_IN_MEMORY:
            raise InputError(f"The tables have over {limits.ROWS_IN_MEMORY:,} rows. Give `out=`, or fewer days.")

    def read(self, key: str, span: Span, table: str) -> pa.Table:
        return self._held[key][span][table]

    def missing(self, job: Job) -> list[tuple[int, range]]:
        """The ranges of days that are still to do, with their replications."""
        done_to, gaps = [0] * job.replications, []
        ends = [(replication, job.days, job.days) for replication in range(job.replications)]
        for replication, first, stop in sorted([*self.spans(job.key), *ends]):
            if days := range(done_to[replication], min(first, job.days)):
                gaps.append((replication, days))
            done_to[replication] = max(stop, done_to[replication])
        return gaps

    def pieces(self, job: Job, table: str) -> Iterator[pa.Table]:
        """A job's rows of one table, in order. Each piece is read when it is reached."""
        for span in self.spans(job.key):
            if span[1] < job.days and (span[:2] == (0, 0) or not table.startswith(SAMPLE)):
                piece = self.read(job.key, span, table)
                yield piece if span[2] <= job.days else piece.filter(pc.field("day") < job.days)

    def table(self, job: Job, table: str) -> pa.Table:
        return pa.concat_tables(self.pieces(job, table))


class DiskChunks(Chunks):
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def spans(self, key: str) -> list[Span]:
        names = (re.fullmatch(r"(\d+)-(\d+)-(\d+)", path.name) for path in (self.folder / key).glob("*"))
        return sorted((int(name[1]), int(name[2]), int(name[3])) for name in names if name)

    def add(self, key: str, span: Span, tables: Tables) -> None:
        final = self._path(key, span)
        unfinished = self.folder / key / f"chunk{UNFINISHED}"
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        for name, columns in tables.items():
            table = as_arrow(columns)
            with (unfinished / f"{name}.arrow").open("wb") as file:
                with pa.ipc.new_file(file, table.schema) as writer:
                    writer.write_table(table)
                file.flush()
                os.fsync(file.fileno())
        unfinished.rename(final)

    def read(self, key: str, span: Span, table: str) -> pa.Table:
        file = self._path(key, span) / f"{table}.arrow"
        try:
            # Mapped, so only the columns in use take memory.
            with pa.memory_map(str(file)) as source:
                return pa.ipc.open_file(source).read_all()
        except (pa.ArrowException, FileNotFoundError):
            raise InputError(
                f"{file} is lost or damaged. Delete {file.parent}, and give the same command again."
            ) from None

    def _path(self, key: str, span: Span) -> Path:
        return self.folder / key / "-".join(map(str, span))


def as_arrow(columns: Columns) -> pa.Table:
    return pa.table(
        {name: pa.array(held, pa.string() if held.dtype == object else None) for name, held in columns.items()}
    )
