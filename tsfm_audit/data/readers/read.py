"""From a source to a panel."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...wording import listed, suggest
from ..builtin import load_builtin
from ..clock import Clock, is_dated
from ..panel import Panel, build_panel
from ..sorted_rows import RepeatedRows
from ..source import Source
from .cells import key
from .formats import as_pandas, read_table
from .layouts import read_rows
from .records import holds_records, read_records
from .revisions import observations
from .roles import separating_columns, target_column
from .rows import Rows
from .table import Table
from .zones import in_zone


class BadData(InputError):
    """The fault is in the data, so no file of forecasts is to blame."""


def read_panel(source: Source) -> Panel:
    if source.builtin is not None:
        return load_builtin(source.builtin)
    data = DataFile(source)
    data.check_target(source.target)
    return data.panel(source.target)


class DataFile:
    """A table of data, which gives a panel for each of its targets. They may differ in unit and in step."""

    def __init__(self, source: Source) -> None:
        self.name = str(source.path or "the data frame")
        self._source = source
        self._panels: dict[str | None, Panel] = {}
        with self._named():
            self._table = observations(_read_table(source))
            self._column = None if holds_records(self._table) else target_column(self._table)
            self.targets: list[str] = sorted(self._row_targets(self._table).categories) if self._column else []

    def check_target(self, target: str | None) -> None:
        if target is not None and self.targets and key(target) not in map(key, self.targets):
            raise BadData(f"{self.name}: has no target {target!r}. {suggest(target, self.targets)}")

    def panel(self, target: str | None) -> Panel:
        """Of one target that it holds. Without one, or where the table names none, of all its rows."""
        target = key(target) if target and self.targets else None
        if target not in self._panels:
            with self._named():
                self._panels[target] = self._read(target)
        return self._panels[target]

    def shares_ids(self, target: str) -> bool:
        """Whether a series of this target has the id of another target's."""
        if len(self.targets) < 2:
            return False
        ids = list(self.panel(target).id_columns)
        return not ids or bool(self._table.frame[[*ids, self._column]].drop_duplicates().duplicated(ids).any())

    def _row_targets(self, table: Table) -> pd.Categorical:
        assert self._column
        return pd.Categorical(table.frame[self._column].astype(str).str.strip().mask(table.missing(self._column)))

    def _read(self, target: str | None) -> Panel:
        table = replace(self._table, notes=list(self._table.notes))
        notes = table.notes
        if target:
            own = [name for name in self.targets if key(name) == target]
            table = table.take(np.asarray(self._row_targets(table).isin(own)))
        elif len(self.targets) > 1:
            notes.append("Its targets were pooled, though their units may differ. To audit one, set `target`.")
        rows = read_records(table, self._source.path) if holds_records(table) else read_rows(table)
        targets = self._series_targets(table, rows)
        if not self.targets and len(table.names) <= len(rows.id_columns) + len(rows.time_columns) + 1:
            # No other column could explain repeated rows, so a large file's text is let go before the grid is built.
            self._table = table = replace(table, frame=table.frame[:0].copy())
            pa.default_memory_pool().release_unused()
        try:
            panel = _lay_out(rows, self._source, notes)
        except RepeatedRows as error:
            keys = [*rows.id_columns, *rows.time_columns]
            if rows.time_columns and len(table) and (others := separating_columns(table, keys)):
                names = json.dumps([*rows.id_columns, *others], ensure_ascii=False)
                problem = f"{error.problem} They differ in {listed(others)}"
                raise InputError(f"{problem}, so set `columns.id` to {names}.") from None
            raise
        return replace(panel, id_columns=rows.id_columns, targets=targets)

    def _series_targets(self, table: Table, rows: Rows) -> dict[str, str]:
        if not self._column:
            return {}
        table = replace(table.take(~table.missing(self._column)), notes=[])
        targets = self._row_targets(table)
        if len(targets.categories) == 1:
            return dict.fromkeys(rows.ids.categories, targets.categories[0])
        table = table.take(~table.repeats([*rows.id_columns, self._column]) & ~table.blank(rows.id_columns))
        return dict(zip(table.labels(*rows.id_columns), self._row_targets(table), strict=True))

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise BadData(f"{self.name}: {error}") from None


def _read_table(source: Source) -> Table:
    if source.path is not None:
        return read_table(source.path, source)
    if (frame := as_pandas(source.frame)) is None:
        raise InputError(f"is a {type(source.frame).__name__}. Give a path, or a DataFrame of pandas or polars.")
    return Table.of(frame, source, [])


def _lay_out(rows: Rows, source: Source, notes: list[str]) -> Panel:
    if np.isnan(rows.values).all():
        raise InputError("has no values. Give a file with data, or set `columns.value`.")
    times = in_zone(rows.times, source.timezone, rows.ids.codes, notes)
    clock = Clock.named(source.freq) if source.freq else rows.clock
    if clock and clock.alias and not is_dated(times):
        notes.append(f"The steps are numbered, so the frequency {clock.alias} gives no season. Set `season`.")
    panel = build_panel(rows.ids, times, rows.values, clock, source.duplicates, source.absent_rows)
    return replace(panel, notes=tuple(dict.fromkeys([*notes, *panel.notes])))
