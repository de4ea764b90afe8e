"""Where tasks run: in this process, in a pool of local ones, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from importlib.metadata import version
from typing import Any, Protocol, Self, TypeVar

import cloudpickle
import loky

from v2g_abm.errors import InputError, RunStopped

Work = TypeVar("Work", bound="Performable")

# Starting a pool takes seconds, so small jobs never start one.
SECONDS_BEFORE_POOL = 1.0
POOL_RESTARTS = 2
CLUSTER_WAIT_SECONDS = 30
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Performable(Protocol):
    def __call__(self) -> Any: ...


class Workers:
    def __init__(self, count: int | None = None, cluster: str | None = None) -> None:
        if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
            raise InputError(f"workers is {count!r}. Give a whole number, 1 or more.")
        self.count, self._cluster = count or loky.cpu_count(), cluster
        self._executor: Executor | None = None
        self._cluster_failures: tuple[type[BaseException], ...] = ()
        self._cleanup, self._seconds_here, self._restarts, self._users = ExitStack(), 0.0, 0, 0

    def __enter__(self) -> Self:
        """May be nested, so that several studies share one pool."""
        if self._cluster and not self._users:
            self._executor = self._connect(self._cluster)
        self._users += 1
        return self

    def __exit__(self, *error: object) -> None:
        self._users -= 1
        if not self._users:
            self._cleanup.close()
            self._executor = None

    def perform(self, tasks: Iterable[Work]) -> Iterator[tuple[Work, Any]]:
        """Each task with its result, in any order. Only a few are under way at once, so memory stays flat."""
        waiting = iter(tasks)
        while self._executor is None and (self.count == 1 or self._seconds_here < SECONDS_BEFORE_POOL):
            if (task := next(waiting, None)) is None:
                return
            began, result = time.perf_counter(), task()
            self._seconds_here += time.perf_counter() - began
            yield task, result
        running: dict[Future[Any], Work] = {}
        unfinished: deque[Work] = deque()
        while True:
            try:
                while len(running) < 2 * self.count and (task := unfinished[0] if unfinished else next(waiting, None)):
                    unfinished.extend(() if unfinished else (task,))
                    running[self._pool().submit(_sealed(task))] = task
                    unfinished.popleft()
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
            except BrokenExecutor:
                unfinished.extend(running.values())
                running.clear()
                self._restart()
            except self._cluster_failures as error:
                raise RunStopped(f"The cluster lost a task ({type(error).__name__}). Check its workers.") from error

    def _pool(self) -> Executor:
        if self._executor is None:
            pool = loky.ProcessPoolExecutor(self.count, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
            self._cleanup.callback(pool.shutdown, kill_workers=True)
            self._executor = pool
        return self._executor

    def _restart(self) -> None:
        self._restarts += 1
        if self._restarts > POOL_RESTARTS:
            raise RunStopped("Workers keep dying, perhaps for lack of memory. Try again with fewer --workers.")
        self._cleanup.close()
        self._executor = None

    def _connect(self, address: str) -> Executor:
        try:
            import distributed
        except ImportError:
            raise InputError('--cluster needs Dask. Install the extra: pip install "v2g-abm[cluster]".') from None
        try:
            client = distributed.Client(address, timeout=CLUSTER_WAIT_SECONDS / 3, set_as_default=False)
            self._cleanup.enter_context(client)
            client.wait_for_workers(1, timeout=CLUSTER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            self._cleanup.close()
            raise InputError(
                f"--cluster {address}: {error}. Start `dask scheduler` and a `dask worker`, and give the scheduler's "
                "address, such as tcp://127.0.0.1:8786."
            ) from None
        ours = {name: version(name) for name in ("v2g-abm", "numpy")}
        for worker, theirs in client.run(lambda: {name: version(name) for name in ours}, on_error="return").items():
            if theirs != ours:
                self._cleanup.close()
                raise InputError(
                    f"The worker {worker} has {theirs}, and this machine {ours}. Install the same on both."
                )
        self._cluster_failures = (distributed.KilledWorker, CancelledError)
        self.count = max(self.count, sum(client.nthreads().values()))
        return client.get_executor(pure=False)


def _sealed(task: Performable) -> Performable:
    """Only the worker opens the task. Dask would otherwise send a plug-in by its name, not with its code."""
    packed = cloudpickle.dumps(task)
    return lambda: pickle.loads(packed)()


def _follow(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
