"""What the store lacks of a job: the windows to forecast, as units, and the files that they add up to."""

import copy
import uuid
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cache, cached_property, partial

import cloudpickle
import numpy as np
import pandas as pd
from rich.progress import Progress

from ...core.arrays import Ints, runs
from ...core.summary import Variant
from ...core.terminal import plain
from ...core.windows import Windows
from ...store.forecast_files import Chunk, ForecastFiles, Receipt
from ...store.forecast_folders import ForecastFolder
from ..models.adapter import Adapter
from ..models.covariates import of_training
from ..models.inputs import watched, window_keys
from ..models.worker import Output, Unit
from ..plan import Job


def receipt_of(output: Output, windows: int, reads: list[str]) -> Receipt:
    """Each window's share."""
    return Receipt(output.seconds / windows, {note: passes / windows for note, passes in output.notes.items()}, reads)


class Work:
    """`folders` holds the job's variants that are to be stored."""

    def __init__(self, job: Job, folders: dict[Variant, ForecastFolder], run: str, progress: Progress) -> None:
        self.job, self._folders, self._progress = job, folders, progress
        self.key = run + job.forecaster.key
        panel = job.windows.panel
        columns = {name: panel.columns[name] for name in job.shown.covariates}  # no others need to travel
        self._windows = replace(job.windows, panel=replace(panel, columns=columns))
        self._adapter = job.forecaster.adapter
        self._read_in_fit: set[str] = set()
        self._made: dict[tuple[Variant, int], list[tuple[Ints, Chunk]]] = defaultdict(list)  # by variant and file
        self._stored: dict[Variant, tuple[ForecastFiles, Ints]] = {}  # elsewhere, and the row of each window there
        self._lacks = {variant: np.zeros(len(job.windows), bool) for variant in folders}
        self._files = next((folder.files for folder in folders.values()), [])
        self._look_up()
        self._file_of = runs(np.array([rows.stop - rows.start for rows in self._files], np.int64))[0]

    def _look_up(self) -> None:
        """A file whose windows are all stored elsewhere is written at once."""
        keys_of = cache(lambda number, reads: self._keys(self._files[number], reads))
        for variant, folder in self._folders.items():
            if not (missing := folder.missing()):
                continue
            others, found = folder.others(), np.full(len(self._windows), -1)
            self._stored[variant] = others, found
            wanted = np.concatenate([np.r_[self._files[number]] for number in missing])
            for reads in {tuple(receipt.reads) for receipt in set(others.receipts)}:
                keys = np.concatenate([keys_of(number, reads) for number in missing])
                found[wanted] = np.maximum(found[wanted], others.find(keys))
            self._lacks[variant][wanted] = found[wanted] < 0
            for number in missing:
                self._write_if_whole(variant, number)

    def _keys(self, rows: slice | Ints, reads: Collection[str]) -> Ints:
        ids = [self._windows.panel.ids[series] for series in self._windows.series[rows]]
        return window_keys(self._unit(rows, [], self._adapter).batch(self._adapter.seed), ids, reads)

    def _write_if_whole(self, variant: Variant, number: int) -> None:
        rows, pieces = self._files[number], self._made[variant, number]
        if self._lacks[variant][rows].sum() > sum(len(own) for own, _ in pieces):
            return
        others, found = self._stored[variant]
        if len(reused := rows.start + np.flatnonzero(found[rows] >= 0)):
            pieces.append((reused, others.take(found[reused])))
        windows, chunks = zip(*self._made.pop((variant, number)), strict=True)
        self._folders[variant].write(number, Chunk.joined(chunks).take(np.argsort(np.concatenate(windows))))

    @cached_property
    def todo(self) -> list[Ints]:
        """The windows to forecast, in lots that lie in one file and are lacking from the same variants."""
        if not any(lacks.any() for lacks in self._lacks.values()):
            return []
        table = pd.DataFrame(np.column_stack([self._file_of, *self._lacks.values()]))
        lots = table.groupby(list(table.columns)).indices
        return [rows for (_, *lacking), rows in sorted(lots.items()) if any(lacking)]

    def _variants(self, rows: Ints) -> list[Variant]:
        return [variant for variant, lacks in self._lacks.items() if lacks[rows[0]]]

    def _passes(self, rows: Ints) -> int:
        return len(rows) * self.job.passes(self._variants(rows))

    def start(self) -> None:
        """A trained model is fitted once, here, so that every worker forecasts with the same weights."""
        job, windows = self.job, self._windows
        name = plain(f"{job.name} on {job.data.name}" + " (calibration)" * job.is_calibration)
        self._bar = self._progress.add_task(name, total=sum(map(self._passes, self.todo)), unit="passes")
        self._adapter = copy.deepcopy(self._adapter)
        if job.is_fitted:
            self._progress.update(self._bar, description=f"{name} (training)")
            training, task = windows.shared_training(), watched(windows.task, self._read_in_fit)
            if job.shown.covariates:
                self._adapter.fit_with_covariates(training, task, of_training(windows, job.shown))
            else:
                self._adapter.fit(training, task)
            self._progress.update(self._bar, description=name)
            self.key += uuid.uuid4().hex

    @cached_property
    def _pickled(self) -> bytes:
        return bytes(cloudpickle.dumps(self._adapter))

    def _unit(self, rows: slice | Ints, variants: list[Variant], adapter: Adapter | bytes) -> Unit:
        return self._unit_of(self._windows, rows, variants, adapter)

    def _unit_of(self, windows: Windows, rows: slice | Ints, variants: list[Variant], adapter: Adapter | bytes) -> Unit:
        job, model = self.job, self.job.forecaster.settings
        return Unit(
            key=self.key,
            adapter=adapter,
            model=model.model_copy(update={"batch_size": model.batch_size or job.config.batch_size}),
            heads=job.heads,
            variants=variants,
            windows=windows.take(rows),
            context=job.context,
            cross_section=windows.cross_section(rows) if self._adapter.sees_other_series else None,
            shown=job.shown,
        )

    def unit(self, rows: Ints | None, *, is_remote: bool) -> Unit:
        """`rows` lie within one lot of `todo`. With None, the unit only loads the model."""
        windows, variants = (slice(1), []) if rows is None else (rows, self._variants(rows))
        if is_remote:
            return self._unit(windows, variants, self._pickled)
        # Loading fills an adapter, and one that a helper may yet be sent must stay as it is.
        adapter = copy.deepcopy(self._adapter) if self._adapter.uses_one_core else self._adapter
        return replace(self._unit(windows, variants, adapter), on_passes=partial(self._progress.advance, self._bar))

    def add(self, rows: Ints, outputs: list[Output], *, was_remote: bool) -> None:
        """What a unit gave, for each variant. A file is stored once all its windows are in."""
        if was_remote:
            self._progress.advance(self._bar, self._passes(rows))
        reads = sorted(outputs[0].reads | self._read_in_fit)
        keys, number = self._keys(rows, reads), int(self._file_of[rows[0]])
        for variant, output in zip(self._variants(rows), outputs, strict=True):
            chunk = Chunk.of(output.forecast, receipt_of(output, len(rows), reads), keys)
            self._made[variant, number].append((rows, chunk))
            self._write_if_whole(variant, number)
