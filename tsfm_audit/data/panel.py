"""A panel: series on a regular grid, stored end to end."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, runs
from ..errors import InputError
from ..files import digest
from .clock import Clock, infer_clock, ticks
from .source import Duplicates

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

    def take(self, first: int, end: int) -> "Panel":
        """The series from `first` up to `end`."""
        offsets = self.offsets[first : end + 1]
        span = slice(offsets[0], offsets[-1])
        ids, times, values = self.ids[first:end], self.times[span], self.values[span]
        return replace(self, ids=ids, offsets=offsets - offsets[0], times=times, values=values)

    def locate(self, series: Ints, times: pd.Index) -> Ints:
        """The position of each time in its series, or -1 where the series has no such time."""
        positions = self.locate_step(series, times)
        return np.where(ticks(self.times)[positions] == ticks(times), positions, -1)

    def locate_step(self, series: Ints, times: pd.Index) -> Ints:
        """The position of the step in which each time falls, or -1 outside its series."""
        steps = (self.clock.count(times) - self.clock.count(self.times[self.offsets[:-1]])[series]) // self.clock.size
        return np.where((steps >= 0) & (steps < self.lengths[series]), self.offsets[series] + steps, -1)


def build_panel(
    ids: pd.Categorical,
    times: pd.Index,
    values: Floats,
    clock: Clock | None = None,
    duplicates: Duplicates | None = None,
) -> Panel:
    """Lay rows, in any order, on their grid. A gap becomes missing values; it is never closed up."""
    ids = ids.set_categories(sorted(ids.categories[np.bincount(ids.codes, minlength=len(ids.categories)) > 0]))
    names, series = [str(name) for name in ids.categories], ids.codes.astype(np.int64)
    instants = ticks(times)
    if ((np.diff(series) < 0) | ((np.diff(series) == 0) & (np.diff(instants) < 0))).any():
        order = sort_order(series, instants)
        series, times, values, instants = series[order], times[order], values[order], instants[order]

    def refuse(row: int, problem: str) -> InputError:
        return InputError(f"series {names[series[row]]!r} at {times[row]} {problem}")

    if np.isinf(values).any():
        raise refuse(int(np.isinf(values).argmax()), "is infinite. Correct the value, or leave it empty.")
    notes: tuple[str, ...] = ()
    if (repeats := (np.diff(series) == 0) & (np.diff(instants) == 0)).any():
        if duplicates is None:
            raise refuse(
                int(repeats.argmax()),
                f"has two rows ({repeats.sum():,} such in all). Set `duplicates` to first, last, mean or sum. If "
                "they are of different series, set `columns.id`; if a clock change made them, set `timezone`.",
            )
        notes = (f"{repeats.sum():,} rows repeat a time of their series. The {duplicates} of the values was used.",)
        kept = np.r_[True, ~repeats]
        groups = pd.Series(values).groupby(np.cumsum(kept))
        series, times, values = series[kept], times[kept], groups.agg(duplicates).where(groups.count() > 0).to_numpy()

    follows = np.diff(series) == 0
    fits = clock is not None and isinstance(times, pd.DatetimeIndex) != (clock.unit == "step")
    clock = clock.fitted(times) if clock and fits else infer_clock(series, times)
    gaps = np.where(follows, np.diff(clock.count(times)), clock.size)
    stray = np.r_[False, (gaps % clock.size != 0) | (gaps == 0)]
    if clock.unit == "business day":
        stray |= np.asarray(times.dayofweek >= 5)
    if stray.any():
        raise refuse(
            int(stray.argmax()),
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
    if added.max(initial=0) > len(series):
        after = int(added.argmax()) + 1
        notes += (
            f"Series {names[series[after]]!r} has a gap of {added.max():,} steps, which is more than the data has "
            f"rows. Check the times {times[after - 1]} and {times[after]}.",
        )

    firsts = np.flatnonzero(np.r_[True, ~follows])
    if not added.any():
        return Panel(names, np.r_[firsts, len(series)], times, np.array(values, dtype=np.float64), clock, notes)
    row, steps = runs(np.r_[added, 0] + 1)
    offsets = np.r_[np.searchsorted(row, firsts), len(row)]
    filled_times = times[row].where(steps == 0, clock.shift(times[row], steps))
    return Panel(names, offsets, filled_times, np.where(steps == 0, values[row], np.nan), clock, notes)


def sort_order(series: Ints, instants: Ints) -> Ints:
    """Rows by series, then time, then as they came. One key sorts much faster than two, if it fits."""
    first = int(instants.min())
    span = int(instants.max()) - first + 1
    if span * (int(series.max()) + 1) < 2**63:
        return np.argsort(series * span + (instants - first), kind="stable")
    return np.lexsort((instants, series))
