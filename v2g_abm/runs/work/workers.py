"""Where tasks run: in this process, in a pool of local ones, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from numbers import Integral
from typing import Any, Protocol, Self, TypeVar

import loky

from v2g_abm.base.errors import InputError, RunStopped
from v2g_abm.base.pace import Reading, readings
from v2g_abm.runs.work.cluster import Cluster
from v2g_abm.runs.work.interrupts import ctrl_c_kept
from v2g_abm.runs.work.parcels import Packer

Work = TypeVar("Work", bound="Performable")

# Starting a pool takes seconds, so small jobs never start one.
SECONDS_BEFORE_POOL = 1.0
POOL_RESTARTS = 2
POLL_SECONDS = 2.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky restarts a worker that grows by 300 MB, and warns of a leak. Compiling the kernels can take that much.
_MAY_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


class Performable(Protocol):
    """A task: anything that can be pickled, and called without arguments."""

    def __call__(self) -> Any:
        """Does the work, and returns something that can be pickled."""


class Workers:
    """Runs tasks on `count` local processes, or on the Dask scheduler at the address `cluster`."""

    def __init__(self, count: int | None = None, cluster: str | None = None) -> None:
        if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
            raise InputError(f"workers is {count!r}. Give a whole number, 1 or more.")
        self.count = int(count or loky.cpu_count())
        self._address = cluster
        self._executor: Executor | None = None
        self._cluster: Cluster | None = None
        self._packer = Packer()
        self._cleanup = ExitStack()
        self._seconds_here = 0.0
        self._restarts = 0
        self._users = 0
        self._pipe: tuple[Connection, Connection] | None = None
        self._heard: dict[int, Reading] = {}

    def __enter__(self) -> Self:
        """May be nested, so that several studies share one pool."""
        if self._address and not self._users:
            self._cluster = Cluster(self._address)
            self._cleanup.callback(self._cluster.close)
            self.count = max(self.count, self._cluster.threads)
            self._executor = self._cluster.executor
        self._users += 1
        return self

    def __exit__(self, *error: object) -> None:
        self._users -= 1
        if not self._users:
            self._cleanup.close()
            self._executor = self._cluster = None
            for end in self._pipe or ():
                end.close()
            self._pipe = None

    def readings(self) -> list[Reading]:
        """The last word of each timed task that runs in this process or its pool. A cluster sends none."""
        while self._pipe and self._pipe[0].poll():
            self._heard |= {reading.label: reading for reading in self._pipe[0].recv()}
        return [*self._heard.values(), *readings()]

    def forget_readings(self) -> None:
        """Drops those of earlier tasks, whose labels may be used again."""
        self.readings()
        self._heard.clear()

    def perform(self, tasks: Iterable[Work], sequels: deque[Work] | None = None) -> Iterator[tuple[Work, Any]]:
        """Each task with its result, in any order. Only a few are under way at once, so memory stays flat.

        While it goes on, the caller may add tasks to `sequels`. Those go first.
        """
        waiting = iter(tasks)
        urgent = deque[Work]() if sequels is None else sequels

        def take() -> Work | None:
            return urgent.popleft() if urgent else next(waiting, None)

        while self._executor is None and (self.count == 1 or self._seconds_here < SECONDS_BEFORE_POOL):
            if (task := take()) is None:
                return
            with ctrl_c_kept():
                began = time.perf_counter()
                result = task()
            self._seconds_here += time.perf_counter() - began
            yield task, result
        running: dict[Future[Any], Work] = {}
        cluster_failures = self._cluster.failures if self._cluster else ()
        while True:
            try:
                while len(running) < 2 * self.count and (task := take()):
                    # It stays in the queue until it is sent, as a broken pool refuses it.
                    urgent.appendleft(task)
                    running[self._submit(task)] = task
                    urgent.popleft()
                if not running:
                    return
                done = wait(running, POLL_SECONDS, FIRST_COMPLETED).done
                if self._cluster:
                    self._cluster.stop_if_empty(bool(done))
                for future in done:
                    result = future.result()
                    yield running.pop(future), result
            except BrokenExecutor:
                urgent.extend(running.values())
                running.clear()
                self._restart()
            except cluster_failures as error:
                raise RunStopped(f"The cluster lost a task ({type(error).__name__}). Check its workers.") from error

    def _submit(self, task: Performable) -> Future[Any]:
        """Only the worker opens the task. Dask would otherwise send a plug-in by its name, not with its code."""
        packed = self._packer.pack(task, elsewhere=bool(self._cluster))
        return self._pool().submit(self._cluster.guarded(packed) if self._cluster else partial(_perform, packed))

    def _pool(self) -> Executor:
        if self._executor is None:
            self._pipe = self._pipe or Pipe(duplex=False)
            parent = (os.getpid(), self._pipe[1])
            environment = _ONE_THREAD | _MAY_GROW
            pool = loky.ProcessPoolExecutor(self.count, initializer=_follow, initargs=parent, env=environment)
            self._cleanup.callback(pool.shutdown, kill_workers=True)
            self._executor = pool
        return self._executor

    def _restart(self) -> None:
        self._restarts += 1
        if self._restarts > POOL_RESTARTS:
            raise RunStopped("Workers keep dying, perhaps for lack of memory. Try again with fewer --workers.")
        self._cleanup.close()
        self._executor = None


def _perform(packed: bytes) -> Any:
    return pickle.loads(packed)()


def _follow(parent: int, pipe: Connection) -> None:
    """Leaves Ctrl-C to the parent, tells it how far a timed task has come, and ends this worker if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            if running := readings():
                with suppress(BrokenPipeError):
                    pipe.send(running)
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
