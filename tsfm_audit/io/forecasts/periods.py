"""Date forecasts as the data is. A month, a quarter or a year may be given by its start, its end or its number."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...config.reading import Reading
from ...core.arrays import Ints, distinct
from ...core.clock import Clock, infer_clock, is_dated, ticks
from ...core.panel import Panel
from .table import ForecastTable

_YEARS = range(1600, 2200)


def clock_for(reading: Reading, data: Panel | None, ids: pd.Categorical, times: pd.Index) -> Clock:
    """The data's, or else the one of the settings, or else what the times show."""
    if data is not None and is_dated(times) == is_dated(data.times):
        return data.clock.fitted(times)
    if reading.freq and (is_dated(times) or Clock.named(reading.freq).unit == "row"):
        return Clock.named(reading.freq).fitted(times)
    return clock_of(ids.codes.astype(np.int64), times)


def clock_of(series: Ints, times: pd.Index) -> Clock:
    """The step of rows that come in any order, and may repeat."""
    first = distinct(series, ticks(times))
    return infer_clock(series[first], times[first])


def spelled_like(data: Panel | None, times: pd.Index, notes: list[str]) -> pd.Index:
    """Times of the data's kind, where they can only mean the same."""
    if data is None:
        return times
    if not is_dated(data.times):
        is_yearly = is_dated(times) and _are_years(data.times) and times.month.nunique() == 1
        if is_yearly:
            notes.append("Dates were matched to the data by their year.")
        return pd.Index(times.year, dtype=np.int64) if is_yearly else times
    if not is_dated(times) and (data.clock.unit, data.clock.size) == ("month", 12) and _are_years(times):
        notes.append("Years were matched to the data's dates in those years.")
        return data.clock.shift(data.times[:1].repeat(len(times)), times.to_numpy() - data.times[0].year)
    return times


def as_plain_dates(data: Panel | None, times: pd.Index, notes: list[str]) -> pd.Index:
    """Amazon and BigQuery write a plain date as midnight in UTC."""
    if data is None or not is_dated(data.times) or data.times.tz or getattr(times, "tz", None) is None:
        return times
    if not (times.is_normalized and data.times.is_normalized and times.tz_convert("UTC").is_normalized):
        return times
    notes.append("The times are all at midnight in UTC, and were read as plain dates, like the data's.")
    return times.tz_localize(None)


def _are_years(numbers: pd.Index) -> bool:
    return int(numbers.min()) in _YEARS and int(numbers.max()) in _YEARS


def dated_like(data: Panel, table: ForecastTable) -> ForecastTable:
    """With the data's own date for each month, quarter or year. Forecasts of shorter periods stay as they are."""
    clock, times = data.clock, table.times
    if clock.unit != "month" or times.dtype != data.times.dtype:
        return table
    is_regular = times.is_month_end.all() or times.day.nunique() == 1
    if not is_regular or np.ptp(clock.count(times) % clock.size):
        return table
    series = data.series_of(table.ids)
    ends_its_period = clock.month_end or data.times[0].month % clock.size == 0
    own = data.step_times(np.maximum(series, 0), times, up=ends_its_period).where(series >= 0, times)
    if not (moved := np.flatnonzero(own != times)).size:
        return table
    cutoffs = table.cutoffs
    if table.rounds is None:  # each stays as many steps back
        cutoffs = clock.shift(own, -steps_ahead(table, clock))
    period = {1: "month", 3: "quarter", 12: "year"}.get(clock.size, "period")
    note = f"Forecasts were matched to the data by {period}: {times[moved[0]].date()} to {own[moved[0]].date()}."
    return replace(table, times=own, cutoffs=cutoffs, notes=(*table.notes, note))


def check_order(table: ForecastTable) -> None:
    if (early := ticks(table.times) <= ticks(table.cutoffs)).any():
        raise table.refuse(early.argmax(), "is not after its cutoff. `cutoff` must be the last observed time.")


def steps_ahead(table: ForecastTable, clock: Clock) -> Ints:
    """A cutoff between two steps stands for the earlier one. Rows have no grid, so a window's own are counted."""
    check_order(table)
    if clock.unit == "row":
        windows = pd.Series(ticks(table.times)).groupby([table.ids.codes, ticks(table.cutoffs)])
        return np.asarray(windows.rank(method="dense"), np.int64)
    ahead = -((clock.count(table.cutoffs) - clock.count(table.times)) // clock.size)
    if ahead.min() == 0:  # a cutoff lies in the same day or month as its first step
        ahead += pd.Series(ahead == 0).groupby([table.ids.codes, ticks(table.cutoffs)]).transform("any").to_numpy()
    return np.asarray(ahead)
