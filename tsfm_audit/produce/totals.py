"""Totals over the horizon, as forecasts like any others.

The data becomes its own moving sum, and each window keeps one point: the last, where that sum is the window's total.
So all that scores, repairs or watches a forecast after a gap does the same for a total.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Bools, Floats, Ints, runs
from ..core.clock import ticks
from ..core.columns import PointColumn, PointColumns
from ..core.errors import InputError
from ..core.forecasts.base import DECILES, Forecast
from ..core.forecasts.quantiles import Quantiles
from ..core.forecasts.samples import Samples
from ..core.notices import Notice
from ..core.quantile_grid import levels_used
from ..core.windows import Windows
from ..io.forecasts.table import ForecastTable
from ..store.manifest import Data, Forecasts, Manifest


def totals_of_data(data: Data, count: int | None = None) -> Data:
    """Without a `count` of steps, imported forecasts are summed from the first step that any of them has."""
    windows = data.windows
    steps = windows.counted if data.expected is None else data.expected.any(axis=0)
    count = count or windows.task.horizon - int(steps.argmax())
    totals = totals_of_windows(windows, count)
    lacking = sum(int(np.isnan(totals.actuals(rows)[:, -1]).sum()) for rows in totals.shards)
    if lacking == len(windows):
        raise InputError(f"`total`: no window of {data.name!r} has all its {count} actuals. Give more of the data.")
    return replace(
        data,
        windows=replace(totals, left_out=totals.left_out | {"windows_without_total": lacking}),
        calibration=data.calibration and totals_of_windows(data.calibration, count),
        expected=None,
        columns=_of_windows(data.columns, count),
        steps=data,
    )


def totals_of_windows(windows: Windows, count: int) -> Windows:
    """Over the last `count` steps of each."""
    panel, task = windows.panel, windows.task
    sums = sliding_window_view(np.r_[np.full(count - 1, np.nan), panel.values], count).sum(axis=1)
    sums[runs(panel.lengths)[1] < count - 1] = np.nan  # those reach into the series before
    return replace(
        windows,
        panel=replace(panel, values=sums),
        task=replace(task, gap=task.horizon - 1),
        truth=None if windows.truth is None else _at_the_end(windows.truth[:, -count:].sum(axis=1), task.horizon),
        summed=count,
    )


def _at_the_end(values: Floats, horizon: int) -> Floats:
    """(B, H, ...) from (B, ...), with NaN at the other steps."""
    placed = np.full((len(values), horizon, *values.shape[1:]), np.nan)
    placed[:, -1] = values
    return placed


def _of_windows(columns: PointColumns, count: int) -> PointColumns:
    """A window has the mean of its numbers. It has a category only if all its steps have that one."""

    def summed(column: PointColumn) -> PointColumn:
        def at(rows: slice) -> Floats:
            values = column.at(rows)
            own = values[:, -count:]
            is_one = (own == own[:, :1]).all(axis=1)
            other = own.mean(axis=1) if column.categories is None else np.nan
            return _at_the_end(np.where(is_one, own[:, 0], other), values.shape[1])

        return replace(column, at=at)

    return PointColumns(tuple(map(summed, columns.group_by)), columns.weights and summed(columns.weights))


def totals_of(forecasts: Forecasts, count: int, windows: Windows | None = None) -> Forecasts:
    """Paths give their totals. Any other forecast gives the sums of its quantiles. `windows` are those of totals."""
    grid, horizon = forecasts.grid, forecasts.windows.task.horizon
    has_paths = isinstance(forecasts.read(slice(1)), Samples)
    levels = grid.own_levels or tuple(np.union1d([*DECILES, *grid.tail_levels], levels_used(grid.scoring)).tolist())

    def read(rows: slice | Ints) -> Forecast:
        steps = forecasts.read(rows)
        if isinstance(steps, Samples):
            return Samples(_at_the_end(steps.values[:, -count:].sum(axis=1), horizon))
        return Quantiles(_at_the_end(steps.quantiles(levels)[:, -count:].sum(axis=1), horizon), levels)

    present, notices = None, [Notice("summed-quantiles")] if not has_paths and count > 1 else []
    if forecasts.present is not None:
        whole = _whole_windows(forecasts, forecasts.present[:, -count:])
        present = np.outer(whole, np.arange(horizon) == horizon - 1)
        if partial := int((forecasts.present.any(axis=1) & ~whole).sum()):
            notices.append(Notice("incomplete-forecasts/windows", count=partial, steps=count))
    return replace(
        forecasts,
        windows=windows or totals_of_windows(forecasts.windows, count),
        grid=grid if has_paths else replace(grid, own_levels=levels),
        read=read,
        columns=_of_windows(forecasts.columns, count),
        notices=[*notices, *forecasts.notices],
        present=present,
        labelled_elsewhere=False,
        folder=None,
        history=None,
        steps=forecasts,
    )


def _whole_windows(forecasts: Forecasts, present: Bools) -> Bools:
    """(N,) those that have every step. One may begin late or end early, but a hole is a fault of the table."""
    windows, first = forecasts.windows, forecasts.windows.task.horizon - present.shape[1] + 1
    is_inside = np.logical_or.accumulate(present, axis=1) & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    about = f"`total` needs every step from {first} to {windows.task.horizon}, and model {forecasts.variant.model!r}"
    for row, step in np.argwhere(is_inside & ~present)[:1]:
        where = f"of series {windows.panel.ids[windows.series[row]]!r} from {windows.cutoffs[row]}"
        raise InputError(f"{about} has a hole at step {first + step} {where}. Forecast every step, or remove `total`.")
    if not present.all(axis=1).any():
        raise InputError(f"{about} has no window with all of them. Give all the models the same steps.")
    return np.asarray(present.all(axis=1))


def totals_of_manifest(manifest: Manifest) -> Manifest:
    counts = {one.summed for one in manifest.forecasts} - {None}
    if len(counts) > 1:
        raise InputError("the forecasts are totals of different numbers of steps. Score each kind by itself.")
    datasets = {data.name: totals_of_data(data, *counts) for data in manifest.datasets}
    forecasts = [totals_on(datasets[one.variant.dataset], one) for one in manifest.forecasts]
    return replace(manifest, datasets=list(datasets.values()), forecasts=forecasts)


def totals_on(data: Data, forecasts: Forecasts) -> Forecasts:
    """The forecasts as they are, unless the data set is of totals."""
    if not data.steps or not data.windows.summed:
        return forecasts
    if forecasts.summed:
        return _already_summed(forecasts, data.windows)
    is_of_test = forecasts.windows.origins is data.steps.windows.origins  # or else they are calibration windows
    return totals_of(forecasts, data.windows.summed, data.windows if is_of_test else None)


def _already_summed(forecasts: Forecasts, windows: Windows) -> Forecasts:
    if forecasts.present is None or forecasts.present[:, :-1].any() or (windows.summed or 0) > windows.task.horizon:
        raise InputError(
            f"the totals of model {forecasts.variant.model!r} must all end {windows.task.horizon} steps ahead, and "
            "begin after their cutoff. Check `ds` and `summed_steps`. With `freq: rows`, give the data a row "
            "for each step that is forecast."
        )
    return replace(forecasts, windows=windows)


def totals_of_table(table: ForecastTable, steps: Ints, horizon: int, count: int) -> ForecastTable:
    """A row for each window: the sum over the `count` steps up to `horizon`."""
    is_summed = (steps > horizon - count) & (steps <= horizon)
    window = pd.Series(steps).groupby([table.ids.codes, ticks(table.cutoffs)]).ngroup().to_numpy()
    if (is_short := np.bincount(window, is_summed & table.complete) != count).any():
        problem = f"lacks some of the steps from {horizon - count + 1} to {horizon}, whose total is repaired. Give all."
        raise table.refuse(int(is_short[window].argmax()), problem)
    used = np.flatnonzero(is_summed)
    rows = used[np.lexsort((steps[used], window[used]))].reshape(-1, count)
    forecast, levels = table.forecast(table.values[rows]), table.levels or DECILES
    has_paths = isinstance(forecast, Samples)
    return replace(
        table.take(rows[:, -1]),
        values=(forecast.values if has_paths else forecast.quantiles(levels)).sum(axis=1),
        levels=None if has_paths else levels,
        is_normal=False,
        summed=count,
        actuals=None if table.actuals is None else table.actuals[rows].sum(axis=1),
    )
