"""Where units run. A lane takes one unit at a time: in this process, in a local worker, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any, Self

import loky

from ...core.errors import InputError, one_line
from ...core.memory import collect_seldom
from ...core.terminal import warn
from ..models.worker import Output, Unit, run_unit

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START_SECONDS = 3  # for a new process to import a model's package. A helper is started for each such stretch of work
_LANES_TO_A_DASK_WORKER = 2  # so that its next unit travels while it works


class Lane:
    """Runs a unit in this process, as it is submitted."""

    works_alone = True  # so that a file's windows need not be split
    is_remote = False  # whether units are pickled and sent away
    is_spare = False  # whether its work can be done in this process instead

    def submit(self, unit: Unit) -> Future[list[Output]]:
        future: Future[list[Output]] = Future()
        try:
            future.set_result(run_unit(unit))
        except Exception as error:
            future.set_exception(error)
        return future


class _Thread(Lane):
    """This process, left free to serve the other lanes."""

    works_alone = False

    def __init__(self) -> None:
        self.pool = ThreadPoolExecutor(1)

    def submit(self, unit: Unit) -> Future[list[Output]]:
        return self.pool.submit(run_unit, unit)


class _Process(Lane):
    """A pool of one, so that a crash takes no other unit with it. loky does not import the caller's script again."""

    works_alone = False
    is_remote = True

    def __init__(self, threads: int, *, is_spare: bool = False) -> None:
        self.is_spare = is_spare
        # loky would take a model that loads for a memory leak, and restart its worker.
        self._env = dict.fromkeys(_THREAD_SETTINGS, str(threads)) | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        self._pool: Any = None

    def submit(self, unit: Unit) -> Future[list[Output]]:
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(1, env=self._env, initializer=_follow, initargs=(os.getpid(),))
        try:
            future: Future[list[Output]] = self._pool.submit(run_unit, unit)
        except BrokenExecutor:
            self.stop()
            return self.submit(unit)
        return future

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Slot(Lane):
    works_alone = False
    is_remote = True

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, unit: Unit) -> Future[list[Output]]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(run_unit, unit)


class Backend:
    """This process alone."""

    def __init__(self) -> None:
        self._lanes = [Lane()]

    def lanes(self, *, uses_one_core: bool, seconds_left: float | None) -> list[Lane]:
        """Those that a model may use now. `seconds_left` is its work on one lane, or None if that is unknown."""
        return self._lanes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass


class Machine(Backend):
    """This process, and helpers on the other cores for a model that would leave them idle."""

    def __init__(self, cores: int) -> None:
        super().__init__()
        self._thread = _Thread()
        self._helpers = [_Process(threads=1, is_spare=True) for _ in range(cores - 1)]
        self._wanted = 0

    def lanes(self, *, uses_one_core: bool, seconds_left: float | None) -> list[Lane]:
        if not uses_one_core:
            return self._lanes
        self._wanted = max(self._wanted, 1 if seconds_left is None else int(seconds_left / _START_SECONDS))
        return [self._thread, *self._helpers[: self._wanted]]

    def __exit__(self, *details: object) -> None:
        self._thread.pool.shutdown(wait=False)
        for helper in self._helpers:
            helper.stop()


class Workers(Backend):
    """Local processes, which share the cores between them."""

    def __init__(self, count: int) -> None:
        self._processes = [_Process(threads=max(1, loky.cpu_count() // count)) for _ in range(count)]
        self._lanes = list(self._processes)

    def __exit__(self, *details: object) -> None:
        for process in self._processes:
            process.stop()


class Cluster(Backend):
    """A Dask cluster. Data goes out with each unit and forecasts come back, so no disk is shared."""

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
        self._lanes = []
        if not self._client.nthreads():
            warn(f"the scheduler at {address} has no workers yet.", label="waiting")

    def lanes(self, *, uses_one_core: bool, seconds_left: float | None) -> list[Lane]:
        count = _LANES_TO_A_DASK_WORKER * max(1, len(self._client.nthreads()))  # workers come and go
        self._lanes += [_Slot(self._executor) for _ in range(count - len(self._lanes))]
        return self._lanes[:count]

    def __exit__(self, *details: object) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()


def open_backend(workers: int | None, scheduler: str | None) -> Backend:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("give --workers as 1 or more, or give --scheduler, but not both.")
    if scheduler:
        return Cluster(scheduler)
    if workers is None and loky.cpu_count() > 1:
        return Machine(loky.cpu_count())
    return Workers(workers) if workers and workers > 1 else Backend()
