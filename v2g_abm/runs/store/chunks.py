"""Finished ranges of days, in memory or on disk. A chunk is there whole or not at all."""

import json
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.runs.store.table_files import UNFINISHED
from v2g_abm.runs.work.jobs import SAMPLE, Job, Tables
from v2g_abm.runs.work.memories import is_plain_data
from v2g_abm.simulation.tables import Columns

# The replication, the first day, and the day after the last.
Span = tuple[int, int, int]

_CHECKSUMS = "checksums.json"
_MEMORIES = "memories.pickle"


class Chunks:
    """Chunks in memory. Jobs with one `key` share theirs."""

    def __init__(self, key: Callable[[Job], str]) -> None:
        self.key = key
        self._held: dict[str, dict[Span, dict[str, pa.Table]]] = {}
        self._rows = 0

    def spans(self, job: Job) -> list[Span]:
        """The job's finished ranges in order, also those beyond its last day."""
        return sorted(self._held.get(self.key(job), ()))

    def add(self, job: Job, span: Span, tables: Tables, memories: bytes | None) -> None:
        """Keeps a range's tables. On disk it also keeps the learners' memories after its last day."""
        chunk = {name: _as_arrow(columns) for name, columns in tables.items()}
        self._held.setdefault(self.key(job), {})[span] = chunk
        self._rows += sum(map(len, chunk.values()))
        if self._rows > limits.ROWS_IN_MEMORY:
            raise InputError(f"The tables have over {limits.ROWS_IN_MEMORY:,} rows. Give `out=`, or fewer days.")

    def read(self, job: Job, span: Span, table: str) -> pa.Table:
        """One table of one chunk."""
        return self._held[self.key(job)][span][table]

    def memories(self, job: Job, replication: int, day: int) -> bytes | None:
        """The learners' memories before this day, if an earlier command stored them."""
        return None

    def discard_damaged(self, job: Job) -> int:
        """Removes the job's chunks that are not as they were written, and counts them."""
        return 0

    def missing(self, job: Job) -> list[tuple[int, range]]:
        """The ranges of days that are still to do, with their replications."""
        done_to = [0] * job.replications
        gaps = []
        ends = [(replication, job.days, job.days) for replication in range(job.replications)]
        for replication, first, stop in sorted([*self.spans(job), *ends]):
            if days := range(done_to[replication], min(first, job.days)):
                gaps.append((replication, days))
            done_to[replication] = max(stop, done_to[replication])
        return gaps

    def pieces(self, job: Job, table: str) -> Iterator[pa.Table]:
        """A job's rows of one table, in order. Each piece is read when it is reached."""
        for span in self.spans(job):
            if span[1] < job.days and (span[:2] == (0, 0) or not table.startswith(SAMPLE)):
                piece = self.read(job, span, table)
                yield piece if span[2] <= job.days else piece.filter(pc.field("day") < job.days)

    def table(self, job: Job, table: str) -> pa.Table:
        """All of a job's rows of one table."""
        return pa.concat_tables(self.pieces(job, table))


class DiskChunks(Chunks):
    """Chunks as folders of Arrow files, each with the checksums of its files."""

    def __init__(self, folder: Path, key: Callable[[Job], str]) -> None:
        self.folder = folder.absolute()
        self.key = key

    def spans(self, job: Job) -> list[Span]:
        """The ranges that have a folder."""
        names = (re.fullmatch(r"(\d+)-(\d+)-(\d+)", path.name) for path in (self.folder / self.key(job)).glob("*"))
        return sorted((int(name[1]), int(name[2]), int(name[3])) for name in names if name)

    def add(self, job: Job, span: Span, tables: Tables, memories: bytes | None) -> None:
        """Writes the chunk under another name, and renames it once it is whole."""
        final = self._path(job, span)
        unfinished = final.with_name(f"chunk{UNFINISHED}")
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        files = {f"{name}.arrow": _as_file(_as_arrow(columns)) for name, columns in tables.items()}
        files |= {_MEMORIES: memories} if memories else {}
        files[_CHECKSUMS] = json.dumps({name: zlib.crc32(data) for name, data in files.items()}).encode()
        # Waiting for the disk would take longer than a small chunk's days. The checksums show what a power cut spoils.
        for name, data in files.items():
            (unfinished / name).write_bytes(data)
        unfinished.rename(final)

    def read(self, job: Job, span: Span, table: str) -> pa.Table:
        """Maps the file, so that only the columns in use take memory."""
        file = self._path(job, span) / f"{table}.arrow"
        try:
            with pa.memory_map(str(file)) as source:
                return pa.ipc.open_file(source).read_all()
        except (pa.ArrowException, FileNotFoundError):
            raise InputError(
                f"{file} is lost or damaged. Delete {file.parent}, and give the same command again."
            ) from None

    def memories(self, job: Job, replication: int, day: int) -> bytes | None:
        """Those of the chunk that ends before this day, if they are plain data."""
        for file in (self.folder / self.key(job)).glob(f"{replication}-*-{day}/{_MEMORIES}"):
            if is_plain_data(packed := file.read_bytes()):
                return packed
        return None

    def discard_damaged(self, job: Job) -> int:
        """Checks only the chunks that the job's days reach."""
        paths = [self._path(job, span) for span in self.spans(job) if span[1] < job.days]
        damaged = [path for path in paths if not _is_whole(path)]
        for path in damaged:
            shutil.rmtree(path)
        return len(damaged)

    def _path(self, job: Job, span: Span) -> Path:
        return self.folder / self.key(job) / "-".join(map(str, span))


def _is_whole(chunk: Path) -> bool:
    try:
        checksums = json.loads((chunk / _CHECKSUMS).read_bytes())
        return all(zlib.crc32((chunk / name).read_bytes()) == checksum for name, checksum in checksums.items())
    except (FileNotFoundError, ValueError):
        return False


def _as_arrow(columns: Columns) -> pa.Table:
    return pa.table(
        {name: pa.array(held, pa.string() if held.dtype == object else None) for name, held in columns.items()}
    )


def _as_file(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()
