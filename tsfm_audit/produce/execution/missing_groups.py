"""What the store lacks of a job whose series are forecast together."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from rich.progress import Progress

from ...core.arrays import Bools, Ints, in_slices
from ...core.files import digest
from ...core.summary import Variant
from ...store.forecast_files import Chunk
from ...store.forecast_folders import ForecastFolder
from ..models.adapter import Adapter
from ..models.inputs import as_key, window_keys
from ..models.worker import Output, Unit
from ..plan import Job
from .missing_windows import Work, receipt_of

_FEWEST_UNITS = 16  # so that a run that is killed loses little
_MOST_ROWS = 2048  # of a unit, which is held in memory


class GroupWork(Work):
    """Its `rows` number groups, where those of `Work` number windows.

    A group's windows lie in many files. So each unit is set aside in the store as it comes, and the files are put
    together from there at the end, as they would be from an earlier run.
    """

    def __init__(self, job: Job, folders: dict[Variant, ForecastFolder], run: str, progress: Progress) -> None:
        assert job.groups
        self._groups = job.groups
        self._keys_by_reads: dict[tuple[str, ...], Ints] = {}
        super().__init__(job, folders, run, progress)
        self._left = sum(map(len, self.todo))

    def _keys(self, rows: slice | Ints, reads: Collection[str]) -> Ints:
        """A window's key covers what the model read of every series in its group."""
        groups = self._groups
        keys = self._keys_by_reads.setdefault(tuple(reads), np.zeros(len(groups.members), np.int64))
        for group in np.unique(groups.group_of[rows][keys[groups.row_of[rows]] == 0]):
            members = groups.rows_in(np.array([group]))
            batch = self._unit(np.array([group]), [], self._adapter).batch(self._adapter.seed)
            own = window_keys(batch, [groups.members.panel.ids[one] for one in groups.members.series[members]], reads)
            of_group = digest(own)
            keys[members] = [as_key(digest(of_group, key)) for key in own.tolist()]
        return keys[groups.row_of[rows]]

    @cached_property
    def _lacking(self) -> dict[Variant, Bools]:
        """(groups,) by variant."""
        count = len(self._groups.sizes)
        return {one: np.bincount(self._groups.group_of, lacks, count) > 0 for one, lacks in self._lacks.items()}

    @cached_property
    def todo(self) -> list[Ints]:
        if not self._lacking:
            return []
        table, sizes = pd.DataFrame(np.column_stack(list(self._lacking.values()))), self._groups.sizes
        alike = [rows for rows in table.groupby(list(table.columns)).indices.values() if self._variants(rows)]
        most = max(1, min(len(sizes) // _FEWEST_UNITS, _MOST_ROWS // sizes.max()))
        return [rows[part] for rows in alike for part in in_slices(len(rows), most)]

    def _variants(self, rows: Ints) -> list[Variant]:
        return [variant for variant, lacks in self._lacking.items() if lacks[rows[0]]]

    def _passes(self, rows: Ints) -> int:
        return int(self._groups.sizes[rows].sum()) * self.job.passes(self._variants(rows))

    def _unit(self, rows: slice | Ints, variants: list[Variant], adapter: Adapter | bytes) -> Unit:
        groups = self._groups
        numbers, members = np.arange(len(groups.sizes))[rows], replace(groups.members, panel=self._windows.panel)
        return replace(self._unit_of(members, groups.rows_in(numbers), variants, adapter), groups=groups.sizes[numbers])

    def add(self, rows: Ints, outputs: list[Output], *, was_remote: bool) -> None:
        if was_remote:
            self._progress.advance(self._bar, self._passes(rows))
        reads, groups = sorted(outputs[0].reads | self._read_in_fit), self._groups
        windows = np.flatnonzero(np.isin(groups.group_of, rows))
        places, keys = pd.Index(groups.rows_in(rows)).get_indexer(groups.row_of[windows]), self._keys(windows, reads)
        for variant, output in zip(self._variants(rows), outputs, strict=True):
            chunk = Chunk.of(output.forecast.take(places), receipt_of(output, len(windows), reads), keys)
            self._folders[variant].set_aside(chunk)
        self._left -= len(rows)
        if not self._left:
            self._look_up()
