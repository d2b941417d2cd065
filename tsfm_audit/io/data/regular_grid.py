"""From observations in any order to a panel: repeated times, times off the grid, and gaps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...config.reading import AbsentRows, Duplicates
from ...core.arrays import Bools, Floats, Ints, runs, sort_order
from ...core.clock import Clock, finest_clock, infer_clock, is_dated, ticks
from ...core.errors import InputError
from ...core.panel import Panel

# Filling gaps may add this many steps. One mistyped year in per-second data would add 31 million.
MAX_GAP_STEPS = 20_000_000

# A finer grid is suggested only if it leaves a row in this share of its steps. Sparse sales do; a stray time does not.
_LEAST_FILLED = 0.02

_BY_ROWS = (
    "If each row is the next step whatever its time, as with trading hours or fiscal periods, set `freq` to rows."
)


class RepeatedRows(InputError):
    """Rows share a series and a time. Whoever has their table may know a better remedy."""

    def __init__(self, problem: str) -> None:
        super().__init__(
            f"{problem} If they are of different series, set `columns.id`; if a clock change made them, set "
            "`timezone`. If they are records of one value, set `duplicates` to first, last, mean or sum."
        )
        self.problem = problem


@dataclass(frozen=True, eq=False)
class SortedRows:
    names: list[str]
    series: Ints  # each row's place among the names
    times: pd.Index
    values: Floats

    def take(self, rows: Ints | Bools) -> "SortedRows":
        return SortedRows(self.names, self.series[rows], self.times[rows], self.values[rows])

    def in_order(self) -> "SortedRows":
        instants = ticks(self.times)
        backwards = (np.diff(self.series) < 0) | ((np.diff(self.series) == 0) & (np.diff(instants) < 0))
        return self.take(sort_order(self.series, instants)) if backwards.any() else self

    def without_repeats(self, duplicates: Duplicates | None, notes: list[str]) -> "SortedRows":
        repeats = (np.diff(self.series) == 0) & (np.diff(ticks(self.times)) == 0)
        if not repeats.any():
            return self
        if duplicates is None:
            raise RepeatedRows(f"{self._place(int(repeats.argmax()))} has two rows ({repeats.sum():,} such in all).")
        notes.append(f"{repeats.sum():,} rows repeat a time of their series. The {duplicates} of the values was used.")
        kept = np.r_[True, ~repeats]
        groups = pd.Series(self.values).groupby(np.cumsum(kept))
        return replace(self.take(kept), values=groups.agg(duplicates).where(groups.count() > 0).to_numpy())

    def refuse(self, row: int, problem: str) -> InputError:
        return InputError(f"{self._place(row)} {problem}")

    def _place(self, row: int) -> str:
        return f"series {self.names[self.series[row]]!r} at {self.times[row]}"


def fill_gaps(rows: SortedRows, clock: Clock, notes: list[str], *, zeros: bool) -> tuple[SortedRows, Bools | None]:
    """A row for every step, and which of them were added, if any.

    Added values are missing, or with `zeros` 0. Then every series also spans the whole data, since its first and last
    steps may be zeros too.
    """
    counts = clock.count(rows.times)
    follows = np.diff(rows.series) == 0
    gaps = np.where(follows, np.diff(counts), clock.size)
    _check_grid(rows, clock, gaps)
    after = np.r_[gaps // clock.size - 1, 0]
    _check_gaps(rows, after, notes)
    if not zeros and not after.any():
        return rows, None

    before = np.zeros_like(after)
    if zeros:
        firsts, lasts = np.r_[True, ~follows], np.r_[~follows, True]
        before[firsts] = (counts[firsts] - counts.min()) // clock.size
        after[lasts] = (counts.max() - counts[lasts]) // clock.size
        if (added := (before + after).sum(dtype=np.float64)) > MAX_GAP_STEPS:
            problem = f"needs zeros, of which there are {added:,.0f} in all. The limit is {MAX_GAP_STEPS:,}."
            raise rows.refuse(int((before + after).argmax()), f"{problem} Keep fewer series, or a shorter span.")
        notes.append(
            f"{added:,.0f} steps have no row and were read as 0, as `absent_rows` says. Every series runs from the "
            "data's first time to its last."
        )
    row, place = runs(before + 1 + after)
    steps = place - before[row]
    absent = steps != 0
    times = rows.times[row].where(~absent, clock.shift(rows.times[row], steps))
    values = np.where(absent, 0.0 if zeros else np.nan, rows.values[row])
    return SortedRows(rows.names, rows.series[row], times, values), absent


def _check_grid(rows: SortedRows, clock: Clock, gaps: Ints) -> None:
    stray = np.r_[False, (gaps % clock.size != 0) | (gaps == 0)]
    if clock.unit == "business day":
        stray |= np.asarray(rows.times.dayofweek >= 5)
    if clock.unit == "half month":
        stray |= np.asarray(clock.shift(rows.times, np.zeros(len(stray), np.int64)) != rows.times)
    if not stray.any():
        return
    remedy = f"Correct that time, or resample the data. {_BY_ROWS}"
    finest = finest_clock(rows.series, rows.times)
    steps = np.diff(finest.count(rows.times))[np.diff(rows.series) == 0] // finest.size
    if finest.alias and steps.min(initial=2) == 1 and len(steps) >= _LEAST_FILLED * steps.sum():
        remedy += f" If most steps have no row, set `freq` to {finest.alias}."
    raise rows.refuse(int(stray.argmax()), f"is off the grid of {clock.alias or clock.size} steps. {remedy}")


def _check_gaps(rows: SortedRows, after: Ints, notes: list[str]) -> None:
    """`after` counts the steps that are absent after each row."""
    longest = int(after.argmax())
    if after.sum(dtype=np.float64) > MAX_GAP_STEPS:
        raise rows.refuse(
            longest + 1,
            f"follows a gap of {after[longest]:,} steps, and gaps may add at most {MAX_GAP_STEPS:,} in all. "
            f"Correct that time. {_BY_ROWS}",
        )
    if after[longest] > len(after):
        notes.append(
            f"Series {rows.names[rows.series[longest]]!r} has a gap of {after[longest]:,} steps, which is more than "
            f"the data has rows. Check the times {rows.times[longest]} and {rows.times[longest + 1]}."
        )


def build_panel(
    ids: pd.Categorical,
    times: pd.Index,
    values: Floats,
    clock: Clock | None = None,
    duplicates: Duplicates | None = None,
    absent_rows: AbsentRows | None = None,
) -> Panel:
    """Lay rows, in any order, on their grid. A gap is filled; it is closed up only by the clock of `freq: rows`."""
    ids = ids.set_categories(sorted(ids.categories[np.bincount(ids.codes, minlength=len(ids.categories)) > 0]))
    rows = SortedRows([str(name) for name in ids.categories], ids.codes.astype(np.int64), times, values)
    rows = rows.in_order()
    if np.isinf(rows.values).any():
        raise rows.refuse(int(np.isinf(rows.values).argmax()), "is infinite. Correct the value, or leave it empty.")
    notes: list[str] = []
    rows = rows.without_repeats(duplicates, notes)

    if clock and clock.unit == "row":
        if absent_rows == "zero":
            raise InputError("with `freq: rows` no step lacks a row, so `absent_rows` cannot apply. Remove one.")
        return _as_panel(rows, clock.fitted(rows.times), notes)
    fits = clock is not None and is_dated(times) != (clock.unit == "step")
    clock = clock.fitted(rows.times) if clock and fits else infer_clock(rows.series, rows.times)
    filled, absent = fill_gaps(rows, clock, notes, zeros=absent_rows == "zero")
    return replace(_as_panel(filled, clock, notes), absent=None if absent_rows else absent)


def _as_panel(rows: SortedRows, clock: Clock, notes: list[str]) -> Panel:
    offsets = np.searchsorted(rows.series, np.arange(len(rows.names) + 1))
    return Panel(rows.names, offsets, rows.times, np.array(rows.values, dtype=np.float64), clock, tuple(notes))
