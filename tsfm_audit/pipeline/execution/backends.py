"""Where units run: in this process, in local worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any, Self, TypeVar

from ...errors import InputError, one_line
from ...terminal import warn

T = TypeVar("T")

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Executor:
    """Runs each unit in this process, as it is submitted."""

    remote = False  # whether units are pickled and sent away
    slots = 1  # how many may be under way at once

    def submit(self, function: Callable[[Any], T], unit: Any) -> Future[T]:
        future: Future[T] = Future()
        try:
            future.set_result(function(unit))
        except Exception as error:
            future.set_exception(error)
        return future

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass


class Workers(Executor):
    """Local processes, which share the cores between them."""

    remote = True

    def __init__(self, count: int) -> None:
        self._count, self.slots = count, 2 * count
        self._pool = self._start()

    def _start(self) -> Any:
        import loky

        threads = str(max(1, loky.cpu_count() // self._count))
        # loky would take a model that loads for a memory leak, and restart its worker.
        limits = dict.fromkeys(_THREAD_SETTINGS, threads) | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        return loky.ProcessPoolExecutor(self._count, env=limits, initializer=_follow, initargs=(os.getpid(),))

    def submit(self, function: Callable[[Any], T], unit: Any) -> Future[T]:
        try:
            future: Future[T] = self._pool.submit(function, unit)
        except BrokenExecutor:  # one model's crash must not take the later ones with it
            self._pool.shutdown(kill_workers=True)
            self._pool = self._start()
            future = self._pool.submit(function, unit)
        return future

    def __exit__(self, *details: object) -> None:
        self._pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Cluster(Executor):
    """A Dask cluster. Data goes out with each unit and forecasts come back, so no disk is shared."""

    remote = True

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. Run: pip install ".[dask]" in the checkout.') from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({one_line(error)}). Check the address."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self.slots = self._count_slots()
        if not self._client.nthreads():
            warn(f"the scheduler at {address} has no workers yet.", label="waiting")

    def _count_slots(self) -> int:
        return max(2, 2 * len(self._client.nthreads()))

    def submit(self, function: Callable[[Any], T], unit: Any) -> Future[T]:
        self.slots = self._count_slots()  # workers come and go
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[T] = self._executor.submit(function, unit)
        return future

    def __exit__(self, *details: object) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()


def open_executor(workers: int | None, scheduler: str | None) -> Executor:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("give --workers as 1 or more, or give --scheduler, but not both.")
    if scheduler:
        return Cluster(scheduler)
    return Workers(workers) if workers and workers > 1 else Executor()
