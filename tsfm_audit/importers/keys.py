"""The series, cutoff and time of each row in a table of forecasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..data.clock import Clock, infer_clock, ticks
from ..data.panel import Panel, sort_order
from ..data.readers.cells import ID_NAMES, TIME_NAMES
from ..data.readers.table import Table
from ..data.readers.zones import in_zone
from ..errors import InputError
from ..wording import listed

CUTOFF_NAMES = ("cutoff", "cutoff_date", "cutoff_time", "origin")
_ROUND_NAMES = ("reference_date", "origin_date", "forecast_date")  # when a hub's forecasts were due


@dataclass(frozen=True, eq=False)
class Keys:
    ids: pd.Categorical
    cutoffs: pd.Index
    times: pd.Index


def read_keys(table: Table, data: Panel | None, labels: list[str]) -> Keys:
    """`labels` are columns that may set series apart, beside the id."""
    ids = _ids(table, data, labels)
    named = table.reading.columns.time
    time = table.find(*([named] if named else []), *TIME_NAMES)[:1]
    origin = table.find(*CUTOFF_NAMES, *_ROUND_NAMES)[:1]
    ahead = table.find("horizon")
    if not time and not (origin and ahead):
        raise InputError(f"has no times among {listed(table.names)}. Name the column `ds`, or set `columns.time`.")
    read = [in_zone(times, table.reading.timezone, None, table.notes) for times in table.times(*time, *origin)]
    if len({(isinstance(times, pd.DatetimeIndex), getattr(times, "tz", None) is None) for times in read}) > 1:
        raise InputError(
            f"{listed(time + origin)} hold different kinds of time. Write both alike, or set `time_format`."
        )
    times, origins = read[0], read[-1]
    if time and origin and origin[0] not in table.find(*_ROUND_NAMES):
        return Keys(ids, origins, times)

    if not time:
        if data is None and not table.reading.freq:
            raise InputError("has horizons but no target dates. Give the data, or set `freq` to a horizon's length.")
        steps = table.numbers(ahead[0])[0]
        if (steps % 1 != 0).any():
            raise InputError(f"column {ahead[0]!r} should hold whole numbers of steps. Correct it.")
        times = _clock(table, data, ids, origins).shift(origins, steps.astype(np.int64))
    clock = _clock(table, data, ids, times)
    if not origin:
        return Keys(ids, _before_each_run(table, ids, times, clock), times)

    # A hub may ask for horizons of 0 and below, so a round's own date need not have been observed.
    first = pd.Index(pd.Series(times).groupby(ticks(origins)).transform("min"))
    before = clock.shift(first, np.full(len(first), -1))
    if (early := ticks(before) < ticks(origins)).any():
        table.notes.append(
            f"Where a round forecasts its own {origin[0]}, its cutoff is the step before its first target."
        )
    return Keys(ids, origins.where(~early, before), times)


def _ids(table: Table, data: Panel | None, labels: list[str]) -> pd.Categorical:
    """The id, with each further label that varies."""
    named = [found for name in table.reading.columns.id or [] for found in table.find(name)]
    names = named or table.find(*ID_NAMES)[:1]
    names = names + [name for name in labels if name not in names and table.frame[name].nunique() > 1]
    if names:
        if len(names) > max(len(named), 1):
            table.notes.append(f"Series ids were made from {listed(names)}.")
        return table.labels(*names)
    if data is not None and len(data.ids) > 1:
        raise InputError(f"has no ids among {listed(table.names)}. Name the column `unique_id`, or set `columns.id`.")
    return pd.Categorical(data.ids if data else ["y"]).repeat(len(table))


def _clock(table: Table, data: Panel | None, ids: pd.Categorical, times: pd.Index) -> Clock:
    dated = isinstance(times, pd.DatetimeIndex)
    if data is not None and dated == (data.clock.unit != "step"):
        return data.clock.fitted(times)
    if table.reading.freq and dated:
        return Clock.named(table.reading.freq).fitted(times)
    return clock_of(ids.codes.astype(np.int64), times)


def clock_of(series: Ints, times: pd.Index) -> Clock:
    """The step of rows that come in any order, and may repeat."""
    first = distinct(series, ticks(times))
    return infer_clock(series[first], times[first])


def distinct(series: Ints, instants: Ints) -> Ints:
    """The first row of each pair of series and instant, in the order of the pairs."""
    order = sort_order(series, instants)
    return order[np.r_[True, (np.diff(series[order]) != 0) | (np.diff(instants[order]) != 0)]]


def _before_each_run(table: Table, ids: pd.Categorical, times: pd.Index, clock: Clock) -> pd.Index:
    """Without a cutoff, each run of consecutive times is a window."""
    series = ids.codes.astype(np.int64)
    order = sort_order(series, ticks(times))
    begins = np.r_[True, (np.diff(series[order]) != 0) | (np.diff(clock.count(times)[order]) > clock.size)]
    first = np.empty(len(times), np.int64)
    first[order] = order[begins][np.cumsum(begins) - 1]
    table.notes.append(
        "There is no `cutoff` column, so each run of consecutive times was taken as one window. If windows lie end "
        "to end, add the column."
    )
    return clock.shift(times[first], np.full(len(times), -1))
