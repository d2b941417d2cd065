"""Join imported forecasts to windows, by key and never by position."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, as_slice, distinct
from ...core.clock import Clock, RowClock, is_dated, ticks
from ...core.errors import InputError
from ...core.forecasts.base import Forecast
from ...core.panel import Panel
from ...core.windows import Windows
from ..roles import so_far
from .periods import check_order, clock_of, steps_ahead
from .table import ForecastTable


@dataclass(frozen=True, eq=False)
class Aligned:
    """A table's rows, placed on a data set's windows."""

    table: ForecastTable
    rows: Ints  # (N, H) the table's row for each point, or -1
    unmatched: int  # rows that belong to no window
    incomplete: int  # rows that lack a value

    @cached_property
    def present(self) -> Bools:
        return self.rows >= 0

    def forecast(self, windows: slice | Ints) -> Forecast:
        rows = self.rows[windows]
        values = self.table.values.T[:, as_slice(rows.ravel())].reshape(-1, *rows.shape)  # (K, B, H)
        values = values if self.present[windows].all() else np.where(rows < 0, np.nan, values)
        return self.table.forecast(np.moveaxis(values, 0, -1))

    @cached_property
    def actuals(self) -> Floats:
        """(N, H) the table's own, where it has them."""
        if self.table.actuals is None:
            return np.full(self.rows.shape, np.nan)
        return np.where(self.present, self.table.actuals[self.rows], np.nan)


def align(table: ForecastTable, windows: Windows) -> Aligned:
    panel, horizon = windows.panel, windows.task.horizon
    table = in_zone_of(panel.times, table)
    series = panel.series_of(table.ids)
    target = positions_in(panel, table)
    if isinstance(panel.clock, RowClock):
        check_order(table)
        origin = panel.latest_row(np.maximum(series, 0), table.cutoffs)
        target = np.where(origin >= 0, target, -1)
        ahead = target - origin
    else:
        ahead = steps_ahead(table, panel.clock)
    window_at = np.full(len(panel.values), -1)  # by the position of its origin
    window_at[windows.origins] = np.arange(len(windows))
    window = window_at.take(target - ahead, mode="clip")
    matched = (target >= ahead) & (window >= 0) & (ahead <= horizon) & (windows.series[window] == series)
    found = np.flatnonzero(matched)
    places = window[found] * horizon + ahead[found] - 1
    rows = np.full(len(windows) * horizon, -1)
    rows[places] = found
    if (repeated := found[rows[places] != found]).size:
        raise appears_twice(table, repeated)
    incomplete = found[:0]
    if not np.isfinite(table.values).all():
        if (infinite := np.isinf(table.values).any(axis=1)).any():
            raise table.refuse(infinite.argmax(), "is infinite. Correct it, or leave it empty.")
        incomplete = places[~table.complete[found]]
        rows[incomplete] = -1
    return Aligned(table, rows.reshape(-1, horizon), len(matched) - len(found), len(incomplete))


def appears_twice(table: ForecastTable, rows: Ints) -> InputError:
    return table.refuse(
        rows[0],
        f"appears twice ({len(rows):,} such). Keep one, or add a `cutoff` or `model` column. If a column of another "
        "name tells them apart, name it in `forecast_columns`, as the `id`, `cutoff` or `model`.",
    )


def table_clock(*tables: ForecastTable) -> Clock:
    """From the forecast times. Forecasts of one step show the step only beside their cutoffs."""
    series = pd.api.types.union_categoricals([table.ids for table in tables]).codes.astype(np.int64)
    times = tables[0].times.append([table.times for table in tables[1:]])
    cutoffs = tables[0].cutoffs.append([table.cutoffs for table in tables[1:]])
    if all(map(_one_step_each, tables)):
        return clock_of(np.r_[series, series], times.append(cutoffs))
    return clock_of(series, times)


def _one_step_each(table: ForecastTable) -> bool:
    return len(distinct(table.ids.codes.astype(np.int64), ticks(table.cutoffs))) == len(table.times)


def in_zone_of(reference: pd.Index, table: ForecastTable) -> ForecastTable:
    def kind(times: pd.Index) -> str:
        return "step numbers" if not is_dated(times) else "times with a zone" if times.tz else "times without a zone"

    for times in (table.times, table.cutoffs):
        if kind(times) != kind(reference):
            remedy = ", or set `timezone`" if is_dated(times) and is_dated(reference) else ""
            raise InputError(
                f"model {table.model!r} has {kind(times)} beside {kind(reference)}. Write all alike{remedy}."
                + so_far(table.roles)
            )
    if getattr(reference, "tz", None) is None:
        return table
    return replace(table, times=table.times.tz_convert(reference.tz), cutoffs=table.cutoffs.tz_convert(reference.tz))


def positions_in(data: Panel, table: ForecastTable) -> Ints:
    """Of each row's time in its series, or -1."""
    series = data.series_of(table.ids)
    return np.where(series >= 0, data.locate(np.maximum(series, 0), table.times), -1)
