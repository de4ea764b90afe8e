"""A Dask cluster as a place to run tasks."""

import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from v2g_abm.base.errors import InputError, RunStopped
from v2g_abm.runs.work.identity import versions

WAIT_SECONDS = 30


class Cluster:
    """A connection to a Dask scheduler whose workers have this machine's versions."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--cluster needs Dask. Install the extra: pip install "v2g-abm[cluster]".') from None
        self._address = address
        self._mismatch = _version_check(versions())
        # What a future raises when the cluster has lost its task for good.
        self.failures: tuple[type[BaseException], ...] = (distributed.KilledWorker, CancelledError)
        try:
            self._client = distributed.Client(address, timeout=WAIT_SECONDS / 3, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._unreachable(error) from None
        try:
            self._await_workers()
        except BaseException:
            self.close()
            raise
        self.threads: int = sum(self._client.nthreads().values())
        self.executor = self._client.get_executor(pure=False)
        self._empty_since: float | None = None

    def close(self) -> None:
        """Ends the connection, and with it the tasks that are under way."""
        self._client.close()

    def guarded(self, packed: bytes) -> Callable[[], Any]:
        """A pickled task that first checks its worker's versions, since workers can join at any time."""
        mismatch = self._mismatch

        def perform() -> Any:
            if found := mismatch():
                raise RunStopped(f"A worker that joined the cluster has {found}. Install the same on both.")
            return pickle.loads(packed)()

        return perform

    def stop_if_empty(self, just_answered: bool) -> None:
        """Raises `RunStopped` once the cluster has had no worker for `WAIT_SECONDS`. Dask would wait for ever."""
        try:
            alive = just_answered or (self._client.status == "running" and self._client.nthreads())
        except OSError:
            alive = False
        self._empty_since = None if alive else self._empty_since or time.monotonic()
        if self._empty_since and time.monotonic() - self._empty_since >= WAIT_SECONDS:
            raise RunStopped(
                f"The cluster at {self._address} has had no worker for {WAIT_SECONDS} s. Start a `dask worker`."
            )

    def _await_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except OSError as error:
            raise self._unreachable(error) from None
        for worker, found in self._client.run(self._mismatch, on_error="return").items():
            if found:
                raise InputError(f"The worker {worker} has {found}. Install the same on both.")

    def _unreachable(self, error: Exception) -> InputError:
        return InputError(
            f"--cluster {self._address}: {error}. Start `dask scheduler` and a `dask worker`, and give the "
            "scheduler's address, such as tcp://127.0.0.1:8786."
        )


def _version_check(ours: dict[str, str]) -> Callable[[], str]:
    """A closure, which travels with its code, so it also runs on a worker that lacks this package."""

    def mismatch() -> str:
        found = []
        for name, wanted in ours.items():
            try:
                theirs = "{}.{}".format(*sys.version_info) if name == "python" else version(name)
            except PackageNotFoundError:
                theirs = "missing"
            if theirs != wanted:
                found.append(f"{name} {theirs} (this machine has {wanted})")
        return ", ".join(found)

    return mismatch
