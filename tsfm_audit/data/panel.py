"""A panel: series on a regular grid, stored end to end."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, runs
from ..errors import InputError
from ..files import digest
from .clock import Clock, infer_clock, ticks

# Filling gaps may add this many steps. One mistyped year in per-second data would add 31 million.
MAX_GAP_STEPS = 20_000_000


@dataclass(frozen=True, eq=False)
class Panel:
    """Series i owns positions offsets[i] to offsets[i + 1] of `times` and `values`. NaN is missing."""

    ids: list[str]
    offsets: Ints
    times: pd.Index
    values: Floats
    clock: Clock
    notes: tuple[str, ...] = ()  # what the reader decided or changed, for the report

    def __post_init__(self) -> None:
        self.values.flags.writeable = False  # adapters are handed views of it

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def digest(self) -> str:
        return digest(self.ids, self.offsets, ticks(self.times), self.values)

    def take(self, first: int, end: int) -> "Panel":
        """The series from `first` up to `end`."""
        offsets = self.offsets[first : end + 1]
        span = slice(offsets[0], offsets[-1])
        ids, times, values = self.ids[first:end], self.times[span], self.values[span]
        return replace(self, ids=ids, offsets=offsets - offsets[0], times=times, values=values)

    def locate(self, series: Ints, times: pd.Index) -> Ints:
        """The position of each time in its series, or -1 where the series has no such time."""
        starts = self.offsets[series]
        steps = (self.clock.count(times) - self.clock.count(self.times[self.offsets[:-1]])[series]) // (self.clock.size)
        inside = (steps >= 0) & (steps < self.lengths[series])
        positions = np.where(inside, starts + steps, 0)
        return np.where(inside & (ticks(self.times)[positions] == ticks(times)), positions, -1)


def build_panel(ids: pd.Categorical, times: pd.Index, values: Floats, clock: Clock | None = None) -> Panel:
    """Lay rows, in any order, on their grid. A gap becomes missing values; it is never closed up."""
    ids = ids.remove_unused_categories()
    ids = ids.reorder_categories(sorted(ids.categories))
    names, series = [str(name) for name in ids.categories], ids.codes.astype(np.int64)
    instants = ticks(times)
    if ((np.diff(series) < 0) | ((np.diff(series) == 0) & (np.diff(instants) < 0))).any():
        order = _sort_order(series, instants)
        series, times, values, instants = series[order], times[order], values[order], instants[order]

    def refuse(row: int, problem: str) -> InputError:
        return InputError(f"series {names[series[row]]!r} at {times[row]} {problem}")

    follows = np.diff(series) == 0
    if (repeats := follows & (np.diff(instants) == 0)).any():
        raise refuse(
            int(repeats.argmax()),
            f"has two rows ({repeats.sum():,} such in all). Remove them, or set `duplicates` to first, last, "
            "mean or sum. If they come from a clock change, set `timezone`.",
        )
    if np.isinf(values).any():
        raise refuse(int(np.isinf(values).argmax()), "is infinite. Correct the value, or leave it empty.")

    dated = isinstance(times, pd.DatetimeIndex)
    if clock is None or not dated:
        clock = infer_clock(series, times)
    elif clock.unit == "month":
        clock = Clock("month", clock.size, bool(times.is_month_end.all()))
    gaps = np.where(follows, np.diff(clock.count(times)), clock.size)
    stray = (gaps % clock.size != 0) | (gaps == 0)
    if clock.unit == "business day":
        stray |= np.asarray(times.dayofweek[1:] >= 5)
    if stray.any():
        raise refuse(
            int(stray.argmax()) + 1,
            f"is off the grid of {clock.alias or clock.size} steps. Resample the data to regular times, or "
            "set `freq` to the true step.",
        )
    added = gaps // clock.size - 1
    if added.sum(dtype=np.float64) > MAX_GAP_STEPS:
        raise refuse(
            int(added.argmax()) + 1,
            f"follows a gap of {added.max():,} steps, and gaps may add at most {MAX_GAP_STEPS:,} in all. "
            "Correct that time, or set `freq`.",
        )

    firsts = np.flatnonzero(np.r_[True, ~follows])
    if not added.any():
        return Panel(names, np.r_[firsts, len(series)], times, np.array(values, dtype=np.float64), clock)
    row, steps = runs(np.r_[added, 0] + 1)
    offsets = np.r_[np.searchsorted(row, firsts), len(row)]
    filled_times = times[row].where(steps == 0, clock.shift(times[row], steps))
    return Panel(names, offsets, filled_times, np.where(steps == 0, values[row], np.nan), clock)


def _sort_order(series: Ints, instants: Ints) -> Ints:
    """Rows by series, then time. Most files are in time order within a series, which needs no full sort."""
    order = np.argsort(series.astype(np.min_scalar_type(series.max())), kind="stable")
    if ((np.diff(series[order]) == 0) & (np.diff(instants[order]) < 0)).any():
        return np.lexsort((instants, series))
    return order
