"""Join imported forecasts to windows, by key and never by position."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..data.clock import Clock, ticks
from ..data.panel import Panel, build_panel
from ..data.windows import Task, Windows
from ..errors import InputError
from ..forecasts.base import Forecast
from .forecast_table import ForecastTable
from .keys import clock_of, distinct

# Windows are padded to the longest horizon. Past this many empty points to a real one, a time is mistyped.
_MAX_PADDING = 100

_Rows = tuple[Ints, pd.Index, Floats]  # series, times and values


@dataclass(frozen=True, eq=False)
class Aligned:
    """A table's rows, placed on a data set's windows."""

    table: ForecastTable
    rows: Ints  # (N, H) the table's row for each point, or -1
    unmatched: int  # rows that belong to no window
    incomplete: int  # rows that lack a value

    @property
    def present(self) -> Bools:
        return self.rows >= 0

    def forecast(self, windows: slice) -> Forecast:
        rows = self.rows[windows]
        values = self.table.values.T[:, rows]  # (K, B, H)
        values[:, rows < 0] = np.nan
        return self.table.forecast(np.moveaxis(values, 0, -1))

    def actuals(self) -> Floats:
        """(N, H) the table's own, where it has them."""
        if self.table.actuals is None:
            return np.full(self.rows.shape, np.nan)
        return np.where(self.present, self.table.actuals[self.rows], np.nan)


def align(table: ForecastTable, windows: Windows) -> Aligned:
    panel, horizon = windows.panel, windows.task.horizon
    table = _in_zone_of(panel.times, table)
    series = pd.Index(panel.ids).get_indexer(table.ids.categories)[table.ids.codes]
    target = np.where(series >= 0, panel.locate(np.maximum(series, 0), table.times), -1)
    ahead = steps_ahead(table, panel.clock)
    window = np.minimum(np.searchsorted(windows.origins, target - ahead), len(windows) - 1)
    matched = (target >= 0) & (windows.origins[window] == target - ahead) & (ahead <= horizon)
    matched &= windows.series[window] == series

    found = np.flatnonzero(matched)
    places = window[found] * horizon + ahead[found] - 1
    rows = np.full(len(windows) * horizon, -1)
    rows[places] = found
    if (repeated := found[rows[places] != found]).size:
        raise _refuse(
            table,
            repeated[0],
            f"appears twice ({len(repeated):,} such). Keep one, or add a `cutoff` or `model` column.",
        )
    if np.isinf(table.values).any():
        raise _refuse(table, np.isinf(table.values).any(axis=1).argmax(), "is infinite. Correct it, or leave it empty.")
    complete = table.complete
    rows[places[~complete[found]]] = -1
    return Aligned(table, rows.reshape(-1, horizon), int((~matched).sum()), int((matched & ~complete).sum()))


def windows_of(tables: list[ForecastTable], data: Panel | None, clock: Clock | None) -> Windows:
    """The windows that these tables forecast, with the data's actuals.

    A series' training part ends at its first origin.
    """
    tables = [_in_zone_of(data.times if data else tables[0].times, table) for table in tables]
    names = sorted({*(data.ids if data else []), *(name for t in tables for name in t.ids.categories)})
    series = [pd.Index(names).get_indexer(table.ids.categories)[table.ids.codes] for table in tables]
    if data:
        clock = data.clock
    elif clock and isinstance(tables[0].times, pd.DatetimeIndex):
        clock = clock.fitted(tables[0].times)
    else:
        clock = table_clock(tables[0])

    # The panel holds the data, and every time that a forecast names. Earlier sources win.
    rows: list[_Rows] = []
    starts: list[_Rows] = []
    horizon = 0
    if data:
        rows.append((np.repeat(pd.Index(names).get_indexer(data.ids), data.lengths), data.times, data.values))
    for table, own in zip(tables, series, strict=True):
        ahead = steps_ahead(table, clock)
        horizon = max(horizon, int(ahead.max()))
        first = distinct(own, ticks(table.cutoffs))
        starts.append((own[first], clock.shift(table.times[first], -ahead[first]), np.full(len(first), np.nan)))
        first = distinct(own, ticks(table.times))
        actuals = np.full(len(first), np.nan) if table.actuals is None else table.actuals[first]
        rows.append((own[first], table.times[first], actuals))
    panel = replace(_panel_of(names, rows, starts, clock), notes=data.notes if data else ())

    origins = np.unique(np.concatenate([panel.locate_step(own, at) for own, at, _ in starts]))
    if len(origins) * horizon > _MAX_PADDING * sum(len(table.times) for table in tables):
        raise InputError(
            f"one forecast is {horizon:,} steps ahead, which would leave over {_MAX_PADDING} empty points for "
            "each real one. Check its `cutoff` and `ds`, or set `freq`."
        )
    owners = np.searchsorted(panel.offsets, origins, side="right") - 1
    forecast, earliest = np.unique(owners, return_index=True)
    training = np.zeros(len(names), np.int64)
    training[forecast] = origins[earliest] - panel.offsets[forecast] + 1
    windows = Windows(panel, Task(horizon, 1, 1, 1, clock.alias), owners, origins, training)
    given = np.full(len(panel.values) + 1, np.nan)  # the last stands for a step past a series' end
    if data:
        given[panel.locate(*rows[0][:2])] = data.values
    return replace(windows, truth=given[windows.targets(slice(None))])


def _panel_of(names: list[str], known: list[_Rows], origins: list[_Rows], clock: Clock) -> Panel:
    """Earlier rows win. An origin is only reckoned, so it yields to any row in its day or month."""
    parts = known + origins
    series, values = np.concatenate([part[0] for part in parts]), np.concatenate([part[2] for part in parts])
    times = parts[0][1].append([part[1] for part in parts[1:]])
    count = sum(len(part[0]) for part in known)
    reckoned = distinct(series, clock.count(times))
    rows = np.r_[distinct(series[:count], ticks(times)[:count]), reckoned[reckoned >= count]]
    try:
        return build_panel(pd.Categorical.from_codes(series[rows], names), times[rows], values[rows], clock)
    except InputError as error:
        raise InputError(f"the forecasts' times do not fit: {error}") from None


def table_clock(table: ForecastTable) -> Clock:
    """From the forecast times. Forecasts of one step show the step only beside their cutoffs."""
    series = table.ids.codes.astype(np.int64)
    if len(distinct(series, ticks(table.cutoffs))) == len(series):
        return clock_of(np.r_[series, series], table.times.append(table.cutoffs))
    return clock_of(series, table.times)


def steps_ahead(table: ForecastTable, clock: Clock) -> Ints:
    """A cutoff between two steps stands for the earlier one."""
    if (early := ticks(table.times) <= ticks(table.cutoffs)).any():
        raise _refuse(table, early.argmax(), "is not after its cutoff. `cutoff` must be the last observed time.")
    ahead = -((clock.count(table.cutoffs) - clock.count(table.times)) // clock.size)
    if ahead.min() == 0:  # a cutoff lies in the same day or month as its first step
        ahead += pd.Series(ahead == 0).groupby([table.ids.codes, ticks(table.cutoffs)]).transform("any").to_numpy()
    return np.asarray(ahead)


def _in_zone_of(reference: pd.Index, table: ForecastTable) -> ForecastTable:
    def kind(times: pd.Index) -> str:
        dated = isinstance(times, pd.DatetimeIndex)
        return "step numbers" if not dated else "times with a zone" if times.tz else "times without a zone"

    for times in (table.times, table.cutoffs):
        if kind(times) != kind(reference):
            raise InputError(
                f"model {table.model!r} has {kind(times)} beside {kind(reference)}. Write all alike, or set `timezone`."
            )
    if getattr(reference, "tz", None) is None:
        return table
    return replace(table, times=table.times.tz_convert(reference.tz), cutoffs=table.cutoffs.tz_convert(reference.tz))


def _refuse(table: ForecastTable, row: int | np.intp, problem: str) -> InputError:
    where = f"series {table.ids[row]!r} at {table.times[row]} from {table.cutoffs[row]}"
    return InputError(f"model {table.model!r}: the forecast for {where} {problem}")
