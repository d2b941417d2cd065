"""The windows that tables of forecasts are for, where no config lays them out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, distinct
from ...core.clock import Clock, RowClock, is_dated, ticks
from ...core.columns import ExtraColumns
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.windows import Task, Windows
from ..data.extra_columns import with_columns
from ..data.regular_grid import build_panel
from .align import in_zone_of, positions_in, table_clock
from .periods import check_order, steps_ahead
from .table import ForecastTable

# Windows are padded to the longest horizon. Past this many empty points to a real one, a time is mistyped,
_MAX_PADDING = 100
_FAR = 10  # if its step is also this many times a typical one. Otherwise all are far ahead.
_MAX_EMPTY_POINTS = 50_000_000  # 400 MB for each array of them


class _Rows(NamedTuple):
    series: Ints
    times: pd.Index
    values: Floats


def windows_of(tables: list[ForecastTable], data: Panel | None, clock: Clock | None) -> Windows:
    """The windows that these tables forecast, with the data's actuals.

    A series' training part ends at its first origin.
    """
    tables = [in_zone_of(data.times if data else tables[0].times, table) for table in tables]
    names = sorted({*(data.ids if data else []), *(name for t in tables for name in t.ids.categories)})
    series = [pd.Index(names).get_indexer(table.ids.categories)[table.ids.codes] for table in tables]
    clock = data.clock if data else _own_clock(tables, clock)

    # The panel holds the data, and every time that a forecast names. Earlier sources win.
    known = (
        [_Rows(np.repeat(pd.Index(names).get_indexer(data.ids), data.lengths), data.times, data.values)] if data else []
    )
    starts = []
    for table, own in zip(tables, series, strict=True):
        starts.append(_origins(table, own, clock))
        # Most rows are for times that the data has, and would only be sorted out again.
        first = np.flatnonzero(positions_in(data, table) < 0) if data else np.arange(len(own))
        first = first[distinct(own[first], ticks(table.times)[first])] if len(first) else first
        actuals = np.full(len(first), np.nan) if table.actuals is None else table.actuals[first]
        known.append(_Rows(own[first], table.times[first], actuals))
    added = [_outside(data, names, rows) for rows in starts] if data and isinstance(clock, RowClock) else starts
    panel = _panel_of(names, known, added, clock)
    panel = replace(panel, notes=data.notes if data else ())

    origins = np.unique(np.concatenate([panel.locate_step(rows.series, rows.times) for rows in starts]))
    horizon = _horizon(tables, series, panel, len(origins))
    owners = np.searchsorted(panel.offsets, origins, side="right") - 1
    forecast, earliest = np.unique(owners, return_index=True)
    training = np.zeros(len(names), np.int64)
    training[forecast] = origins[earliest] - panel.offsets[forecast] + 1
    task = Task(horizon=horizon, context=1, stride=1, season=1, freq=clock.alias)
    windows = Windows(panel, task, owners, origins, training)
    given = np.full(len(panel.values) + 1, np.nan)  # the last stands for a step past a series' end
    if data:
        positions = panel.locate(known[0].series, data.times)
        given[positions] = data.values
        panel = with_columns(replace(panel, column_names=data.column_names), data.columns, positions, ExtraColumns())
    return replace(windows, panel=panel, truth=given[windows.targets(slice(None))])


def _own_clock(tables: list[ForecastTable], given: Clock | None) -> Clock:
    if given and (is_dated(tables[0].times) or given.unit == "row"):
        return given.fitted(tables[0].times)
    return table_clock(*(tables if tables[0].rounds is not None else tables[:1]))


def _origins(table: ForecastTable, series: Ints, clock: Clock) -> _Rows:
    check_order(table)
    first = distinct(series, ticks(table.cutoffs))
    times = table.cutoffs[first]
    if not isinstance(clock, RowClock):
        times = clock.shift(table.times[first], -steps_ahead(table, clock)[first])
    return _Rows(series[first], times, np.full(len(first), np.nan))


def _outside(data: Panel, names: list[str], origins: _Rows) -> _Rows:
    """With `freq: rows`, a cutoff between two rows of the data stands for the earlier, and adds no step."""
    own = pd.Index(data.ids).get_indexer(names)[origins.series]
    outside = (own < 0) | (data.locate_step(np.maximum(own, 0), origins.times) < 0)
    return _Rows(*(part[outside] for part in origins))


def _panel_of(names: list[str], known: list[_Rows], origins: list[_Rows], clock: Clock) -> Panel:
    """Earlier rows win. An origin is only reckoned, so it yields to any row in its day or month."""
    parts = known + origins
    series = np.concatenate([part.series for part in parts])
    values = np.concatenate([part.values for part in parts])
    times = parts[0].times.append([part.times for part in parts[1:]])
    count = sum(len(part.series) for part in known)
    reckoned = distinct(series, ticks(times) if isinstance(clock, RowClock) else clock.count(times))
    rows = np.r_[distinct(series[:count], ticks(times)[:count]), reckoned[reckoned >= count]]
    try:
        return build_panel(pd.Categorical.from_codes(series[rows], names), times[rows], values[rows], clock)
    except InputError as error:
        raise InputError(f"the forecasts' times do not fit: {error}") from None


def _horizon(tables: list[ForecastTable], series: list[Ints], panel: Panel, windows: int) -> int:
    if isinstance(panel.clock, RowClock):
        pairs = zip(tables, series, strict=True)
        ahead = [panel.latest_row(own, table.times) - panel.latest_row(own, table.cutoffs) for table, own in pairs]
    else:
        ahead = [steps_ahead(table, panel.clock) for table in tables]
    table, steps = max(zip(tables, ahead, strict=True), key=lambda pair: pair[1].max())
    horizon = int(steps.max())
    points = sum(map(len, ahead))
    if windows * horizon > _MAX_PADDING * points and horizon > _FAR * np.median(np.concatenate(ahead)):
        remedy = "Check its times. If it spans a night or a weekend that has no steps, set `freq` to rows."
        raise table.refuse(steps.argmax(), f"is {horizon:,} steps ahead, far beyond the others. {remedy}")
    if windows * horizon - points > max(_MAX_EMPTY_POINTS, _MAX_PADDING * points):
        raise InputError(
            f"{windows:,} windows reach {horizon:,} steps ahead, which would leave over {_MAX_EMPTY_POINTS:,} empty "
            "points. Score fewer series at a time."
        )
    return horizon
