"""Run the units that the store lacks, and store what they give."""

import copy
import uuid
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import cloudpickle
from rich.progress import Progress, TaskID

from ...errors import ModelError, located, one_line
from ...forecasts.store import Shard, is_sound, shard_path, write_shard
from ...models.covariates import of_training
from ...summary import Variant
from ...terminal import plain
from ..plan import Job
from .backends import Executor
from .worker import Unit, run_unit, unload


@dataclass(eq=False)
class _Work:
    """What is left to do of a job."""

    job: Job
    folders: dict[Variant, Path]
    missing: dict[int, list[Variant]] = field(default_factory=dict)  # by shard
    bar: TaskID = field(init=False)
    error: str | None = None

    def passes(self, number: int) -> int:
        rows = self.job.data.windows.shards[number]
        return int(rows.stop - rows.start) * self.job.passes(self.missing[number])


class _Dispatcher:
    """Keeps the executor busy, and stores each unit as it finishes."""

    def __init__(self, executor: Executor, progress: Progress) -> None:
        self._executor, self._progress = executor, progress
        self._running: dict[Future[list[Shard]], tuple[_Work, int, Unit]] = {}

    def submit(self, work: _Work, number: int, unit: Unit) -> None:
        self._running[self._executor.submit(run_unit, unit)] = work, number, unit
        self.collect(most=self._executor.slots - 1)

    def collect(self, most: int = 0) -> None:
        """Wait until at most `most` units are running."""
        while len(self._running) > most:
            done = wait(self._running, return_when=FIRST_COMPLETED).done
            if all(isinstance(future.exception(), ModelError | None) for future in done):
                for future in done:
                    self._settle(future, *self._running.pop(future)[:2])
            else:
                self._recover()

    def _recover(self) -> None:
        """A worker died, and may have taken other models' units with it. Alone, only the guilty one dies again."""
        wait(self._running)
        running, self._running = self._running, {}
        for future, (work, number, unit) in running.items():
            again = not work.error and not isinstance(future.exception(), ModelError | None)
            self._settle(self._executor.submit(run_unit, unit) if again else future, work, number)

    def _settle(self, future: Future[list[Shard]], work: _Work, number: int) -> None:
        if error := future.exception():
            work.error = work.error or one_line(error)
            return
        windows = work.job.data.windows
        for variant, shard in zip(work.missing[number], future.result(), strict=True):
            write_shard(shard_path(work.folders[variant], number), shard, windows, windows.shards[number])
        if self._executor.remote:
            self._progress.advance(work.bar, work.passes(number))


def execute(jobs: list[Job], out: Path, executor: Executor, progress: Progress) -> dict[Job, str]:
    """Gives the error of each job that failed."""
    works, dispatcher = _find_missing(jobs, out), _Dispatcher(executor, progress)
    run = uuid.uuid4().hex  # a worker that outlives this run must not mistake its model for the next run's
    try:
        for work in works:
            for number, unit in _units(work, progress, run, executor.remote):
                dispatcher.submit(work, number, unit)
                del unit  # or the last one would keep its model in memory through `unload`
        dispatcher.collect()
    finally:
        unload()
    # Models that differ only in name share their forecasts, and so their failure.
    errors = {folder: work.error for work in works if work.error for folder in work.folders.values()}
    return {job: errors[path] for job in jobs for v in job.variants if (path := out / job.folder(v)) in errors}


def _find_missing(jobs: list[Job], out: Path) -> list[_Work]:
    works, claimed = [], set()
    for job in jobs:
        folders = {variant: out / job.folder(variant) for variant in job.variants}
        work = _Work(job, {variant: folder for variant, folder in folders.items() if folder not in claimed})
        claimed |= set(folders.values())
        for number in range(len(job.data.windows.shards)):
            if lacking := [v for v, folder in work.folders.items() if not is_sound(shard_path(folder, number))]:
                work.missing[number] = lacking
        if work.missing:
            works.append(work)
    return works


def _units(work: _Work, progress: Progress, run: str, remote: bool) -> Iterator[tuple[int, Unit]]:
    """A trained model is fitted once, here, so that every worker forecasts with the same weights."""
    job, windows = work.job, work.job.data.windows
    columns = {name: windows.panel.columns[name] for name in job.shown.covariates}  # no others need to travel
    windows = replace(windows, panel=replace(windows.panel, columns=columns))
    model, key = job.subject.settings, run + job.subject.key
    model = model.model_copy(update={"batch_size": model.batch_size or job.config.batch_size})
    name = plain(f"{model.name} on {job.data.name}" + " (calibration)" * job.data.for_calibration)
    work.bar = progress.add_task(name, total=sum(map(work.passes, work.missing)), unit="passes")
    try:
        adapter = copy.deepcopy(job.subject.adapter)
        if job.is_fitted:
            progress.update(work.bar, description=f"{name} (training)")
            if job.shown.covariates:
                adapter.fit_with_covariates(windows.shared_training(), windows.task, of_training(windows, job.shown))
            else:
                adapter.fit(windows.shared_training(), windows.task)
            progress.update(work.bar, description=name)
            key += uuid.uuid4().hex
        sent = cloudpickle.dumps(adapter) if remote else adapter
    except Exception as error:
        work.error = located(error, job.subject.adapter)
        return
    on_passes = None if remote else partial(progress.advance, work.bar)
    for number, variants in work.missing.items():
        if work.error:
            return
        rows = windows.shards[number]
        across = windows.cross_section(rows) if adapter.sees_other_series else None
        own = windows.take(rows)
        yield number, Unit(key, sent, model, job.heads, variants, own, job.context, across, on_passes, job.shown)
