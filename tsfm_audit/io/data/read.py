"""From a source to a panel."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...config.reading import Source
from ...core.clock import Clock, is_dated
from ...core.columns import ExtraColumns, key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed, set_to, suggest
from ..files.formats import as_pandas, read_table
from ..numbers import without_codes
from ..roles import roles_of, separating_columns, showing_roles, target_column
from ..table import Table
from ..times import in_zone
from .builtin import load_builtin
from .clean_up import observations
from .extra_columns import with_columns
from .layouts import Rows, read_rows
from .records import holds_records, read_records
from .regular_grid import RepeatedRows, build_panel


class BadData(InputError):
    """The fault is in the data, so no file of forecasts is to blame."""


def read_panel(source: Source, extra: ExtraColumns | None = None) -> Panel:
    if source.builtin is not None:
        return load_builtin(source.builtin)
    data = DataFile(source, extra)
    data.check_target(source.target)
    return data.panel(source.target)


class DataFile:
    """A table of data, which gives a panel for each of its targets. They may differ in unit and in step."""

    def __init__(self, source: Source, extra: ExtraColumns | None = None) -> None:
        self.name = str(source.path or "the data frame")
        self._source = source
        self._panels: dict[str | None, Panel] = {}
        with self._named():
            self._table = replace(observations(_read_table(source)), extra=extra or ExtraColumns())
            self._column_names = tuple(self._table.names)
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
        table = self._of_target(self._table.fork(), target)
        with showing_roles(table):
            rows = read_records(table, self._source.path) if holds_records(table) else read_rows(table)
        roles, targets = roles_of(table), self._series_targets(table, rows)
        table = replace(table, frame=pd.DataFrame(columns=table.names))
        if not self.targets:  # no other panel will be asked for, so a large file's text can go before the grid is built
            self._table = table
            pa.default_memory_pool().release_unused()
        if len(set(targets.values())) > 1:
            table.notes.append("Its targets were pooled, though their units may differ. To audit one, set `target`.")
        with showing_roles(table):
            try:
                panel = _lay_out(rows, self._source, table.extra, table.notes)
            except RepeatedRows as error:
                raise self._with_remedy(error, rows, target) from None
        return replace(
            panel,
            id_columns=rows.id_columns,
            targets=targets,
            roles=roles,
            column_names=self._column_names,
            spare=rows.spare,
        )

    def _of_target(self, table: Table, target: str | None) -> Table:
        own = [name for name in self.targets if key(name) == target]
        return table.take(np.asarray(self._row_targets(table).isin(own))) if target else table

    def _series_targets(self, table: Table, rows: Rows) -> dict[str, str]:
        """Empty if the column changes within a series, since it then means something else."""
        if not self._column:
            return {}
        table = replace(table.take(~table.missing(self._column)), notes=[])
        targets = self._row_targets(table)
        if len(targets.categories) == 1:
            return dict.fromkeys(rows.ids.categories, targets.categories[0])
        table = table.take(~table.repeats([*rows.id_columns, self._column]) & ~table.blank(rows.id_columns))
        if not len(table) or table.repeats(rows.id_columns).any():
            return {}
        return dict(zip(table.labels(*rows.id_columns), self._row_targets(table), strict=True))

    def _with_remedy(self, error: RepeatedRows, rows: Rows, target: str | None) -> InputError:
        """Rows that another column tells apart are of different series, and must not be merged."""
        if not rows.time_columns:
            return error
        table = self._of_target(observations(_read_table(self._source)), target)
        if not (others := separating_columns(table, [*rows.id_columns, *rows.time_columns])):
            return error
        remedy = set_to("columns.id", [*rows.id_columns, *others])
        problem = error.problem if rows.id_columns else "has several rows for one time, and no known column of ids."
        return InputError(f"{problem} They differ in {listed(others)}, so {remedy}.")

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


def _lay_out(rows: Rows, source: Source, extra: ExtraColumns, notes: list[str]) -> Panel:
    rows = replace(rows, values=without_codes(rows.values, source, notes, "values"))
    if np.isnan(rows.values).all():
        raise InputError("has no values. Give a file with data, or set `columns.value`.")
    times = in_zone(rows.times, source.timezone, rows.ids.codes, notes)
    clock = Clock.named(source.freq) if source.freq else rows.clock
    if clock and clock.alias and not is_dated(times):
        notes.append(f"The steps are numbered, so the frequency {clock.alias} gives no season. Set `season`.")
    panel = build_panel(rows.ids, times, rows.values, clock, source.duplicates, source.absent_rows)
    if rows.columns:
        series = pd.Index(panel.ids).get_indexer(rows.ids.categories.astype(str))[rows.ids.codes]
        panel = with_columns(panel, rows.columns, panel.locate_step(series, times), extra, source.duplicates)
    return replace(panel, notes=tuple(dict.fromkeys([*notes, *panel.notes])))
