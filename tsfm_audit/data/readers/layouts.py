"""From a table to observations: long, with a row for each, or wide, with a column for each series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from .cells import VALUE_NAMES
from .further_columns import read_further, refuse_target
from .grids import read_grid
from .mending import mended
from .numbers import UnknownTime
from .revisions import newest
from .roles import free_columns, id_columns, note_unused, target_column, value_columns
from .rows import Rows, from_rectangle
from .table import Table
from .time_columns import read_times, time_columns


def read_rows(table: Table) -> Rows:
    """Most tables have no totals or merged cells, so those are looked for only where the first try fails."""
    if table.reading.freq == "rows":  # which would take a total for one more step
        return _read(mended(table))
    said = len(table.notes)
    try:
        return _read(table)
    except InputError:
        del table.notes[said:]
        if (better := mended(table)) is table:
            raise
    return _read(better)


def _read(table: Table) -> Rows:
    if rows := read_grid(table):
        return rows
    time_names = time_columns(table)
    id_names = id_columns(table, time_names)
    table = table.without_blank_rows() if time_names or id_names else _without_blank_end(table)
    table, revision = newest(table, [*id_names, *time_names])
    ids = table.labels(*id_names) if id_names else None
    times = _times(table, time_names, ids)
    values = value_columns(table, time_names, id_names)
    unused = note_unused(table, [*time_names, *id_names, *values, *revision, *filter(None, [target_column(table)])])
    refuse_target(table, list(values))
    columns = read_further(table, id_names)

    if len(values) == 1:
        (name,) = values
        name_of_series = name.lower() if name.lower() in VALUE_NAMES else name
        ids = pd.Categorical([name_of_series]).repeat(len(table)) if ids is None else ids
        rows = Rows(ids, times, values[name], columns=columns)
    elif ids is None:
        stacked = np.stack(list(values.values()))
        rows = from_rectangle(table, pd.Categorical(list(values)), times, stacked, columns, by_series=False)
    else:
        names = [f"{series}_{name}" for name in values for series in ids.categories]
        codes = np.arange(len(values))[:, None] * len(ids.categories) + ids.codes
        again = np.tile(np.arange(len(table)), len(values))
        rows = Rows(pd.Categorical(names)[codes.ravel()], times[again], np.concatenate(list(values.values())))
        rows = replace(rows, columns={name: column.take(again) for name, column in columns.items()})
    return replace(
        rows, id_columns=tuple(id_names), time_columns=tuple(time_names), spare=tuple(_may_be_covariates(table, unused))
    )


def _may_be_covariates(table: Table, names: list[str]) -> list[str]:
    free = free_columns(table)
    return [name for name in names if name in free and table.kind(name) in ("number", "text")]


def _times(table: Table, names: list[str], ids: pd.Categorical | None) -> pd.Index:
    if not names:
        table.notes.append("No column holds times, so each row is the next step. If one does, set `columns.time`.")
    else:
        try:
            return read_times(table, names)
        except UnknownTime:
            if table.reading.freq != "rows":
                raise
        table.notes.append(f"The times in {names[0]!r} cannot all be read, so rows were taken in the file's order.")
    earlier = np.arange(len(table)) if ids is None else pd.Series(ids.codes).groupby(ids.codes).cumcount()
    return pd.Index(earlier + 1)


def _without_blank_end(table: Table) -> Table:
    """Without times, an empty row among the others is a missing step: skipping it would close the gap."""
    blank = table.blank(table.names)
    inside = np.logical_or.accumulate(~blank[::-1])[::-1]
    if count := int((blank & inside).sum()):
        table.notes.append(f"{count:,} empty rows were kept as missing steps.")
    return table.take(inside) if inside.any() else table.without_blank_rows()
