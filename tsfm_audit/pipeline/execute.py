"""Run the units that the store lacks, and store what they give."""

import copy
import uuid
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import cloudpickle
from rich.progress import Progress, TaskID

from ..errors import one_line
from ..forecasts.store import Shard, is_sound, shard_path, write_shard
from ..summary import Failure, Variant
from ..terminal import plain, progress_bars
from .executors import Executor
from .plan import Job, Plan
from .units import Unit, run_unit, unload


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


def execute(plan: Plan, out: Path, executor: Executor) -> list[Failure]:
    works = _find_missing(plan, out)
    running: dict[Future[list[Shard]], tuple[_Work, int]] = {}

    def collect(most: int) -> None:
        """Store finished units until at most `most` are running."""
        while len(running) > most:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                work, number = running.pop(future)
                if error := future.exception():
                    work.error = work.error or executor.explain(error)
                    continue
                windows = work.job.data.windows
                for variant, shard in zip(work.missing[number], future.result(), strict=True):
                    write_shard(shard_path(work.folders[variant], number), shard, windows, windows.shards[number])
                if executor.remote:
                    progress.advance(work.bar, work.passes(number))

    run = uuid.uuid4().hex  # a worker that outlives this run must not mistake its model for the next run's
    with progress_bars() as progress:
        try:
            for work in works:
                for number, unit in _units(work, plan, progress, run, executor.remote):
                    running[executor.submit(run_unit, unit)] = work, number
                    collect(most=executor.slots - 1)
            collect(most=0)
        finally:
            unload()

    # Models that differ only in name share their forecasts, and so their failure.
    failed = {folder: work.error for work in works if work.error for folder in work.folders.values()}
    failures = []
    for job in plan.jobs:
        errors = [failed[path] for variant in job.variants if (path := out / job.folder(variant)) in failed]
        failures += [Failure(dataset=job.data.name, model=job.subject.settings.name, message=e) for e in errors[:1]]
    return failures


def _find_missing(plan: Plan, out: Path) -> list[_Work]:
    works, claimed = [], set()
    for job in plan.jobs:
        folders = {variant: out / job.folder(variant) for variant in job.variants}
        work = _Work(job, {variant: folder for variant, folder in folders.items() if folder not in claimed})
        claimed |= set(folders.values())
        for number in range(len(job.data.windows.shards)):
            if lacking := [v for v, folder in work.folders.items() if not is_sound(shard_path(folder, number))]:
                work.missing[number] = lacking
        if work.missing:
            works.append(work)
    return works


def _units(work: _Work, plan: Plan, progress: Progress, run: str, remote: bool) -> Iterator[tuple[int, Unit]]:
    """A trained model is fitted once, here, so that every worker forecasts with the same weights."""
    job, windows = work.job, work.job.data.windows
    model, key = job.subject.settings, run + job.subject.key
    model = model.model_copy(update={"batch_size": model.batch_size or plan.config.batch_size})
    name = plain(f"{model.name} on {job.data.name}")
    work.bar = progress.add_task(name, total=sum(map(work.passes, work.missing)))
    adapter = copy.deepcopy(job.subject.adapter)
    try:
        if adapter.defines("fit"):
            progress.update(work.bar, description=f"{name} (training)")
            adapter.fit(windows.shared_training(), windows.task)
            progress.update(work.bar, description=name)
            key += uuid.uuid4().hex
        sent = cloudpickle.dumps(adapter) if remote else adapter
    except Exception as error:
        work.error = one_line(error)
        return
    on_passes = None if remote else partial(progress.advance, work.bar)
    for number, variants in work.missing.items():
        if work.error:
            return
        yield (
            number,
            Unit(key, sent, model, windows.take(windows.shards[number]), job.context, variants, on_passes),
        )
