"""From a source to a panel."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ..builtin import load_builtin
from ..clock import Clock
from ..panel import Panel, build_panel
from ..source import Source
from .formats import read_table
from .layouts import Rows, read_rows
from .records import holds_records, read_records
from .table import Table
from .zones import in_zone


def read_panel(source: Source) -> Panel:
    if source.builtin is not None:
        return load_builtin(source.builtin)
    try:
        rows, notes = _read_rows(source)
        pa.default_memory_pool().release_unused()  # a large file's text, which Arrow would keep for reuse
        if np.isnan(rows.values).all():
            raise InputError("has no values. Give a file with data, or set `columns.value`.")
        times = in_zone(rows.times, source.timezone, rows.ids.codes, notes)
        clock = Clock.named(source.freq) if source.freq else rows.clock
        if clock and not isinstance(times, pd.DatetimeIndex):
            notes.append(f"The steps are numbered, so the frequency {clock.alias} gives no season. Set `season`.")
        panel = build_panel(rows.ids, times, rows.values, clock, source.duplicates)
    except InputError as error:
        raise InputError(f"{source.path or 'the data frame'}: {error}") from None
    return replace(panel, notes=tuple(dict.fromkeys([*notes, *panel.notes])))


def _read_rows(source: Source) -> tuple[Rows, list[str]]:
    if source.path is not None:
        table = read_table(source.path, source)
    elif isinstance(source.frame, pd.DataFrame | pd.Series):
        table = Table.of(source.frame, source, [])
    else:
        raise InputError(f"is a {type(source.frame).__name__}. Give a pandas DataFrame or a path.")
    return read_records(table, source.path) if holds_records(table) else read_rows(table), table.notes
