"""Findings about a data set: what is missing, and what may not mean what it was read as."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.clock import is_dated
from ...core.notices import Notice
from ...core.panel import Panel
from ...core.seasons import best_season, relative_errors
from ...core.windows import Task
from ...io.cells import names_total

_COUNTED = (
    *("short_series", "windows_without_context", "windows_without_actuals", "windows_without_room"),
    *("missing_values", "missing_actuals", "windows_without_total"),
)


_FAR_BETTER = 0.7  # times the error. A weekly pattern on top of a daily one seldom gains that much
_NEAR = 0.1  # the share of error by which a shorter season may be worse, and still be the one to name

_FEWEST_CLOSED = 0.05  # of all steps. One closed day in a week is 0.14, and a few holidays are under 0.05
_FEWEST_ABSENT = 0.02  # of all steps. Fewer zeros than this move no score by much
_FEWEST_GAPS = 5  # fewer are outages
_STRAY_ZEROS = 0.05  # for each absent step. A sale and its return can add up to a row of 0
_MOSTLY_OPEN = 0.75  # of the other steps must have a row. Otherwise rows are just sparse
_NEAR_ZERO = 2  # typical changes. A series that comes this close to zero would reach it at times
_SUM_ERROR = 0.1  # of a total's typical change: room for rounded parts, and too little for a chance likeness


def of_counts(counts: dict[str, int], series: int) -> list[Notice]:
    """What was missing from a data set of so many series, or left out of it."""
    return [Notice(name.replace("_", "-"), count=counts[name], total=series) for name in _COUNTED if counts.get(name)]


def season_findings(panel: Panel, task: Task) -> list[Notice]:
    """A season of 1 is never named: that a trend outweighs the season does not make the season wrong."""
    errors = relative_errors(panel, task.season, task.horizon)
    better = {season: error for season, error in errors.items() if season > 1 and error < _FAR_BETTER}
    if not better:
        return []
    season = best_season(better, _NEAR)
    return [Notice("season-mismatch", better=season, used=task.season, gain=1 - better[season])]


def doubts(panel: Panel) -> list[Notice]:
    """Signs that a panel was read as its file says, but not as its owner means."""
    return [notice for check in (regular_gaps, omitted_zeros, total_series) if (notice := check(panel))]


def regular_gaps(panel: Panel) -> Notice | None:
    """Nights, weekends or the numbers between two fiscal years, which are no steps at all."""
    closed = _closed(panel)
    if closed.mean() < _FEWEST_CLOSED:
        return None
    return Notice("regular-gaps", share=closed.mean())


def omitted_zeros(panel: Panel) -> Notice | None:
    """Sales that were recorded only when there were any."""
    if panel.absent is None or (panel.values == 0).sum() > _STRAY_ZEROS * panel.absent.sum():
        return None
    if (panel.absent[1:] & ~panel.absent[:-1]).sum() < _FEWEST_GAPS:
        return None
    starts = panel.offsets[:-1]
    lowest = np.fmin.reduceat(np.abs(panel.values), starts)
    near_zero = (lowest <= _NEAR_ZERO * panel.variation) | (lowest == 1)
    absent = np.add.reduceat(panel.absent & ~_closed(panel), starts)
    signed = (panel.values < 0).sum() > 0.1 * (panel.values > 0).sum()  # a few may be returned goods
    if signed or absent[near_zero].sum() < _FEWEST_ABSENT * len(panel.values):
        return None
    return Notice("absent-rows", count=absent.sum())


def total_series(panel: Panel) -> Notice | None:
    """A total counts its parts' errors again, and outweighs them in scores that have units."""
    if len(panel.ids) < 3:
        return None
    if (largest := _sum_of_others(panel)) is not None:
        return Notice("total-series/sum", name=panel.ids[largest])
    named = [name for name in panel.ids if names_total(name)]
    if 0 < len(named) <= len(panel.ids) / 2:
        return Notice("total-series/name", names=named)
    return None


def _closed(panel: Panel) -> Bools:
    """The absent steps at places in a cycle where no series ever has a row."""
    closed = np.zeros(len(panel.values), bool)
    if panel.absent is None:
        return closed
    for place in _places_in_cycles(panel.times):
        repeats = np.bincount(place)
        rows = np.bincount(place, ~panel.absent)
        closed |= ((rows == 0) & (repeats > len(panel.ids)))[place]  # a gap that comes only once is an outage
    return closed & bool((~panel.absent[~closed]).mean() >= _MOSTLY_OPEN)


def _places_in_cycles(times: pd.Index) -> list[Ints]:
    if not is_dated(times):
        return [np.asarray(times % 100)]  # 202413 is followed by 202501
    wall = times.tz_localize(None)
    minute = np.asarray(60 * wall.hour + wall.minute)
    weekday = np.asarray(wall.dayofweek)
    return [minute, weekday, 24 * weekday + minute // 60, np.asarray(wall.month)]


def _sum_of_others(panel: Panel) -> int | None:
    """The largest series, if all add up to a multiple of it: twice, and once more for each level of subtotals."""
    values = np.nan_to_num(panel.values)
    sums = np.add.reduceat(values, panel.offsets[:-1])
    largest = int(np.abs(sums).argmax())
    copies = sums.sum() / sums[largest] if sums[largest] else 0.0
    whole = round(copies)
    if whole < 2 or abs(copies - whole) > 0.01 or len(panel.ids) < 2 * whole - 1:
        return None
    own = slice(panel.offsets[largest], panel.offsets[largest + 1])
    time, _ = pd.factorize(panel.times)
    errors = np.abs(np.bincount(time, values)[time[own]] - whole * values[own])
    changes = np.abs(np.diff(values[own]))
    alone = (np.abs(sums) < 0.999 * abs(sums[largest])).sum() == len(sums) - 1  # copies of one series are no total
    return largest if alone and errors.sum() < _SUM_ERROR * changes.sum() else None
