"""Check rows against their grid, and fill in the steps that have none."""

import numpy as np

from ..arrays import Bools, Ints, runs
from .clock import Clock
from .sorted_rows import SortedRows
from .spacing import finest_clock

# Filling gaps may add this many steps. One mistyped year in per-second data would add 31 million.
MAX_GAP_STEPS = 20_000_000

# A finer grid is suggested only if it leaves a row in this share of its steps. Sparse sales do; a stray time does not.
_LEAST_FILLED = 0.02

_BY_ROWS = (
    "If each row is the next step whatever its time, as with trading hours or fiscal periods, set `freq` to rows."
)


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
