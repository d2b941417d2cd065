"""What the store lacks of a job: its units, and the shards that they add up to."""

import copy
import uuid
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import cloudpickle
from rich.progress import Progress

from ...core.forecasts.base import join
from ...core.summary import Variant
from ...core.terminal import plain
from ...store.parts import Shard, is_sound, shard_path, write_shard
from ..models.covariates import of_training
from ..models.worker import Unit
from ..plan import Job


class Work:
    """`folders` holds the job's variants that are to be stored, and `missing` those that each shard lacks."""

    def __init__(self, job: Job, folders: dict[Variant, Path], run: str, progress: Progress) -> None:
        self.job, self.folders, self._progress = job, folders, progress
        self.key = run + job.forecaster.key
        self.missing: dict[int, list[Variant]] = {}
        for number in range(len(job.data.windows.shards)):
            if lacking := [v for v, folder in folders.items() if not is_sound(shard_path(folder, number))]:
                self.missing[number] = lacking
        self._pieces: dict[int, dict[int, list[Shard]]] = defaultdict(dict)  # by shard, and then by first window

    @property
    def shards(self) -> list[slice]:
        return [self.job.data.windows.shards[number] for number in self.missing]

    def start(self) -> None:
        """A trained model is fitted once, here, so that every worker forecasts with the same weights."""
        job, windows = self.job, self.job.windows
        columns = {name: windows.panel.columns[name] for name in job.shown.covariates}  # no others need to travel
        self._windows = windows = replace(windows, panel=replace(windows.panel, columns=columns))
        name = plain(f"{job.forecaster.settings.name} on {job.data.name}" + " (calibration)" * job.data.for_calibration)
        self._bar = self._progress.add_task(name, total=sum(map(self._passes, self.shards)), unit="passes")

        self._adapter = copy.deepcopy(job.forecaster.adapter)
        if job.is_fitted:
            self._progress.update(self._bar, description=f"{name} (training)")
            training = windows.shared_training()
            if job.shown.covariates:
                self._adapter.fit_with_covariates(training, windows.task, of_training(windows, job.shown))
            else:
                self._adapter.fit(training, windows.task)
            self._progress.update(self._bar, description=name)
            self.key += uuid.uuid4().hex

    @cached_property
    def _pickled(self) -> bytes:
        return bytes(cloudpickle.dumps(self._adapter))

    def _number(self, rows: slice) -> int:
        return int(rows.start // self.job.data.windows.shards[0].stop)

    def _passes(self, rows: slice) -> int:
        return int(rows.stop - rows.start) * self.job.passes(self.missing[self._number(rows)])

    def unit(self, rows: slice | None, *, is_remote: bool) -> Unit:
        """`rows` lie within one shard. With None, the unit only loads the model."""
        job, model = self.job, self.job.forecaster.settings
        variants = self.missing[self._number(rows)] if rows else []
        rows = rows or slice(0, 1)
        # Loading fills an adapter, and one that a helper may yet be sent must stay as it is.
        local = copy.deepcopy(self._adapter) if self._adapter.uses_one_core else self._adapter
        return Unit(
            key=self.key,
            adapter=self._pickled if is_remote else local,
            model=model.model_copy(update={"batch_size": model.batch_size or job.config.batch_size}),
            heads=job.heads,
            variants=variants,
            windows=self._windows.take(rows),
            context=job.context,
            cross_section=self._windows.cross_section(rows) if self._adapter.sees_other_series else None,
            on_passes=None if is_remote else partial(self._progress.advance, self._bar),
            shown=job.shown,
        )

    def add(self, rows: slice, pieces: list[Shard], *, was_remote: bool) -> None:
        """What a unit gave, for each variant. A shard is stored once all its windows are in."""
        if was_remote:
            self._progress.advance(self._bar, self._passes(rows))
        number, windows = self._number(rows), self.job.data.windows
        self._pieces[number][rows.start] = pieces
        whole = windows.shards[number]
        if sum(len(own[0].forecast.values) for own in self._pieces[number].values()) == whole.stop - whole.start:
            in_order = [own for _, own in sorted(self._pieces.pop(number).items())]
            for variant, own in zip(self.missing[number], zip(*in_order, strict=True), strict=True):
                write_shard(shard_path(self.folders[variant], number), _joined(own), windows, whole)


def _joined(pieces: tuple[Shard, ...]) -> Shard:
    notes: Counter[str] = Counter()
    for piece in pieces:
        notes.update(piece.notes)
    forecast = join([piece.forecast for piece in pieces], axis=0)
    return Shard(forecast, dict(notes), sum(piece.seconds for piece in pieces))
