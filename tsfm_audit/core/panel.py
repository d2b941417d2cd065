"""A panel: series on a grid of times, stored end to end."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints
from .clock import Clock, RowClock, ticks
from .columns import Column
from .files import digest
from .summary import Roles


@dataclass(frozen=True, eq=False)
class Panel:
    """Series i owns positions offsets[i] to offsets[i + 1] of `times` and `values`. NaN is missing."""

    ids: list[str]
    offsets: Ints
    times: pd.Index
    values: Floats
    clock: Clock
    notes: tuple[str, ...] = ()  # what the reader decided or changed, for the report
    absent: Bools | None = None  # the steps that had no row, unless there are none or a setting says what they are
    id_columns: tuple[str, ...] = ()  # of the table that it was read from
    targets: dict[str, str] = field(default_factory=dict)  # by id, what a series measures, if the table says
    columns: dict[str, Column] = field(default_factory=dict)  # the extra ones that settings name, at each step
    roles: Roles | None = None  # of the table that it was read from
    room: int = 0  # the steps after each series' end that are there only to be forecast
    column_names: tuple[str, ...] = ()  # all that the table has, for messages
    spare: tuple[str, ...] = ()  # those of them that have no role, and could be covariates

    def __post_init__(self) -> None:
        self.values.flags.writeable = False  # adapters are handed views of it

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def timezone(self) -> str | None:
        """The name of the zone in which its hours and days are counted, if its times have one."""
        zone = getattr(self.times, "tz", None)
        return None if zone is None else str(zone)

    @cached_property
    def digest(self) -> str:
        return digest(self.ids, self.offsets, ticks(self.times), self.values)

    @cached_property
    def variation(self) -> Floats:
        """(series,) the median size of a change from one observed value to the next, where there is a change.

        A series that never changes takes the median of the whole panel. If nothing changes, it is infinite.
        """
        observed = ~np.isnan(self.values)
        series = np.repeat(np.arange(len(self.ids)), self.lengths)[observed]
        changes = np.abs(np.diff(self.values[observed]))
        if not changes.any():
            return np.full(len(self.ids), np.inf)
        within = (changes > 0) & (series[1:] == series[:-1])
        own = pd.Series(changes[within]).groupby(series[1:][within]).median()
        return np.asarray(own.reindex(range(len(self.ids)), fill_value=np.median(changes[changes > 0])))

    @cached_property
    def holds_counts(self) -> Bools:
        """(series,) whether all its values are whole numbers."""
        return ~np.logical_or.reduceat(self.values % 1 > 0, self.offsets[:-1])

    def observed(self, starts: Ints, stops: Ints) -> Ints:
        """How many values are not missing, from each start up to its stop."""
        return np.asarray(self._observed_before[stops] - self._observed_before[starts])

    @cached_property
    def _observed_before(self) -> Ints:
        return np.asarray(np.r_[0, np.cumsum(~np.isnan(self.values))])

    @cached_property
    def lowest_so_far(self) -> Floats:
        """At each position, within its series. NaN before any value."""
        series = np.repeat(np.arange(len(self.ids)), self.lengths)
        lowest = pd.Series(np.nan_to_num(self.values, nan=np.inf)).groupby(series).cummin().to_numpy()
        return np.where(np.isinf(lowest), np.nan, lowest)

    def take(self, first: int, end: int) -> "Panel":
        """The series from `first` up to `end`."""
        offsets = self.offsets[first : end + 1]
        span = slice(offsets[0], offsets[-1])
        ids, times, values = self.ids[first:end], self.times[span], self.values[span]
        absent = None if self.absent is None else self.absent[span]
        columns = {name: column.take(span) for name, column in self.columns.items()}
        offsets = offsets - offsets[0]
        return replace(self, ids=ids, offsets=offsets, times=times, values=values, absent=absent, columns=columns)

    def series_of(self, ids: pd.Categorical) -> Ints:
        """The number of each id's series, or -1."""
        return np.asarray(pd.Index(self.ids).get_indexer(ids.categories).take(ids.codes))

    def locate(self, series: Ints, times: pd.Index) -> Ints:
        """The position of each time in its series, or -1 where the series has no such time."""
        positions = self.locate_step(series, times)
        return np.where(ticks(self.times)[positions] == ticks(times), positions, -1)

    def locate_step(self, series: Ints, times: pd.Index) -> Ints:
        """The position of the step in which each time falls, or -1 outside its series."""
        if isinstance(self.clock, RowClock):
            positions = self.latest_row(series, times)
            ended = ticks(times) > ticks(self.times)[self.offsets[series + 1] - 1]
            return np.where(ended, -1, positions)
        steps = self.clock.count(times) - self.clock.count(self.times[self.offsets[:-1]]).take(series)
        steps //= self.clock.size
        return np.where((steps >= 0) & (steps < self.lengths.take(series)), self.offsets.take(series) + steps, -1)

    def step_times(self, series: Ints, times: pd.Index, *, up: bool = False) -> pd.Index:
        """The step of its series at or before each time, or with `up` at or after it, even outside the series."""
        starts = self.times[self.offsets[series]]
        units = self.clock.count(times) - self.clock.count(starts)
        return self.clock.shift(starts, -(-units // self.clock.size) if up else units // self.clock.size)

    def latest_row(self, series: Ints, times: pd.Index) -> Ints:
        """The position of each series' last row up to its time, or -1 before the series begins."""
        clock, span, own = self._row_keys
        positions = np.searchsorted(own, series * span + clock.count(times), side="right") - 1
        return np.where(positions >= self.offsets[series], positions, -1)

    @cached_property
    def _row_keys(self) -> tuple[Clock, int, Ints]:
        """One key for each row, which orders by series and then by time. A series has `span` of them to itself."""
        clock = Clock("row").fitted(self.times)
        span = len(self.times) + 1
        return clock, span, np.repeat(np.arange(len(self.ids)), self.lengths) * span + clock.count(self.times)
