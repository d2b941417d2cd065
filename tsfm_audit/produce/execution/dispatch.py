"""Keep every lane busy with the units that the store lacks, one job after another."""

import uuid
from collections.abc import Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.progress import Progress

from ...core.arrays import Ints
from ...core.errors import ModelError, located, one_line
from ..models.worker import Output, unload
from ..plan import Job
from .backends import Backend, Lane
from .missing_groups import GroupWork
from .missing_windows import Work

_UNIT_SECONDS = 2  # long beside a unit's trip between processes, and short to wait for
_FEW_WINDOWS = 100  # With fewer, a helper is not started on the chance that the model is slow

_NOBODY = None


def execute(jobs: list[Job], out: Path, backend: Backend, progress: Progress) -> dict[Job, str]:
    """Gives the error of each job that failed."""
    run = uuid.uuid4().hex  # a worker that outlives this run must not mistake its model for the next run's
    dispatcher = _Dispatcher(backend)
    by_folder: dict[str, str | None] = {}  # models that differ only in name share their forecasts, and so their error
    errors = {}
    try:
        for job in jobs:
            folders = {variant: job.folder(variant, out) for variant in job.variants}
            new = {variant: folder for variant, folder in folders.items() if folder.name not in by_folder}
            error = dispatcher.finish((GroupWork if job.groups else Work)(job, new, run, progress))
            by_folder |= {folder.name: error for folder in new.values()}
            if messages := [message for folder in folders.values() if (message := by_folder[folder.name])]:
                errors[job] = messages[0]
    finally:
        unload()
    return errors


class Shares:
    """Which windows each lane forecasts next.

    A lane works through a run of neighbouring windows, since a model may keep what it learnt of a series. One that has
    none left takes the later half of the longest run. So all finish together, however few or uneven the windows are.
    """

    def __init__(self, groups: list[Ints]) -> None:
        self._windows = np.concatenate(groups)
        self._ends = np.cumsum([len(group) for group in groups])
        self._runs: dict[Hashable, range] = {_NOBODY: range(len(self._windows))}  # of places among the windows

    def __len__(self) -> int:
        """The windows that no lane has begun."""
        return sum(map(len, self._runs.values()))

    def take(self, lane: Hashable, most: int) -> Ints:
        """The lane's next windows: at least one, and all of one group."""
        if not self._runs.get(lane):
            owner = max(self._runs, key=lambda other: len(self._runs[other]))
            kept = 0 if owner is _NOBODY else len(self._runs[owner]) // 2
            self._runs[owner], self._runs[lane] = self._runs[owner][:kept], self._runs[owner][kept:]
        run = self._runs[lane]
        group_end = self._ends[np.searchsorted(self._ends, run.start, side="right")]
        end = min(run.start + max(1, most), run.stop, int(group_end))
        self._runs[lane] = range(end, run.stop)
        return self._windows[run.start : end]


class _Running(NamedTuple):
    lane: Lane
    rows: Ints | None  # None while the lane loads a model
    is_retry: bool = False


class _Pace:
    """How long a window takes. A lane's first unit is not counted, since it also pays for imports and memory."""

    def __init__(self) -> None:
        self._warm: set[Lane] = set()
        self._windows = 0
        self._seconds = 0.0

    def record(self, lane: Lane, outputs: list[Output]) -> None:
        if lane in self._warm:
            self._windows += len(outputs[0].forecast.values)
            self._seconds += sum(output.seconds for output in outputs)
        self._warm.add(lane)

    def seconds_for(self, windows: int) -> float | None:
        if self._windows:
            return windows * self._seconds / self._windows
        return 0.0 if windows < _FEW_WINDOWS else None

    def unit_size(self) -> int:
        """It at most doubles what has been timed, in case the first windows were quick ones."""
        if not self._seconds:
            return max(1, self._windows)
        return min(2 * self._windows, int(_UNIT_SECONDS * self._windows / self._seconds))


class _Dispatcher:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._running: dict[Future[list[Output]], _Running] = {}  # a lane may still be loading an earlier job's model
        self._loaded: dict[Lane, str] = {}  # the key of each remote lane's model
        self._retired: set[Lane] = set()

    def finish(self, work: Work) -> str | None:
        """Gives the model's error, if there was one."""
        if not work.todo:
            return None
        try:
            work.start()
        except Exception as error:
            return located(error, work.job.forecaster.adapter)
        shares, pace = Shares(work.todo), _Pace()
        try:
            while len(shares) or self._forecasting():
                self._fill(work, shares, pace)
                for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                    self._settle(future, work, pace)
        except ModelError as error:
            for future in wait(self._forecasting()).done:
                del self._running[future]
            return one_line(error)
        return None

    def _forecasting(self) -> list[Future[list[Output]]]:
        return [future for future, running in self._running.items() if running.rows is not None]

    def _fill(self, work: Work, shares: Shares, pace: _Pace) -> None:
        """A remote lane gets windows only once its model is loaded, so that none wait for it."""
        uses_one_core = work.job.forecaster.adapter.uses_one_core
        lanes = self._backend.lanes(uses_one_core=uses_one_core, seconds_left=pace.seconds_for(len(shares)))
        busy = {running.lane for running in self._running.values()} | self._retired
        for lane in lanes:
            if lane in busy or not len(shares):
                continue
            if lane.is_remote and self._loaded.get(lane) != work.key:
                self._loaded[lane] = work.key
                self._submit(work, _Running(lane, None))
            elif lane.works_alone:
                self._submit(work, _Running(lane, shares.take(lane, len(shares))))
            else:  # units shrink towards the end, so that all lanes finish together
                most = min(pace.unit_size(), len(shares) // (2 * len(lanes)))
                self._submit(work, _Running(lane, shares.take(lane, most)))

    def _submit(self, work: Work, running: _Running) -> None:
        lane = running.lane
        try:
            self._running[lane.submit(work.unit(running.rows, is_remote=lane.is_remote))] = running
        except Exception as error:  # the adapter cannot be pickled, or this process may have no children
            if not lane.is_spare:
                raise ModelError(located(error, work.job.forecaster.adapter)) from error
            self._retire(work, running)

    def _settle(self, future: Future[list[Output]], work: Work, pace: _Pace) -> None:
        running, error = self._running.pop(future), future.exception()
        if error and running.lane.is_spare:
            self._retire(work, running)
        elif running.rows is None:  # if it failed to load, its first windows will say why
            return
        elif error is None:
            pace.record(running.lane, future.result())
            work.add(running.rows, future.result(), was_remote=running.lane.is_remote)
        elif isinstance(error, ModelError) or running.is_retry:
            raise ModelError(one_line(error))
        else:  # its worker died
            self._submit(work, running._replace(is_retry=True))

    def _retire(self, work: Work, running: _Running) -> None:
        """Nobody asked for a helper, so its trouble must not fail a model. Its windows are forecast here."""
        self._retired.add(running.lane)
        if running.rows is not None:
            self._submit(work, _Running(Lane(), running.rows))
