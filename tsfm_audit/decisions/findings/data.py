"""Findings about a data set: what is missing, and what may not mean what it was read as."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.clock import is_dated
from ...core.panel import Panel
from ...core.seasons import best_season, relative_errors
from ...core.summary import Finding
from ...core.windows import Task, Windows
from ...core.wording import listed, percent
from ...io.cells import names_total
from . import codes

_FAR_BETTER = 0.7  # times the error. A weekly pattern on top of a daily one seldom gains that much
_NEAR = 0.1  # the share of error by which a shorter season may be worse, and still be the one to name

_FEWEST_CLOSED = 0.05  # of all steps. One closed day in a week is 0.14, and a few holidays are under 0.05
_FEWEST_ABSENT = 0.02  # of all steps. Fewer zeros than this move no score by much
_FEWEST_GAPS = 5  # fewer are outages
_STRAY_ZEROS = 0.05  # for each absent step. A sale and its return can add up to a row of 0
_MOSTLY_OPEN = 0.75  # of the other steps must have a row. Otherwise rows are just sparse
_NEAR_ZERO = 2  # typical changes. A series that comes this close to zero would reach it at times
_SUM_ERROR = 0.1  # of a total's typical change: room for rounded parts, and too little for a chance likeness


def choose_season(given: int | None, usual: int, training: Ints) -> tuple[int, tuple[Finding, ...]]:
    if given or usual == 1 or np.median(training) > usual or training.max() <= 1:
        return given or usual, ()
    message = f"Most training parts are no longer than the usual season of {usual}, so a season of 1 was used."
    return 1, (codes.SEASON_TOO_LONG.finding(message, advice="Set `season` to choose another."),)


def data_findings(windows: Windows, counts: dict[str, int]) -> list[Finding]:
    """What was missing from a data set, or left out of it."""
    series = len(windows.panel.ids)
    messages = {
        codes.SHORT_SERIES: f"of {series:,} series are too short for a window, and were left out.",
        codes.WINDOWS_WITHOUT_CONTEXT: "windows have too few observed values in their context, and were skipped.",
        codes.WINDOWS_WITHOUT_ACTUALS: "windows have no actuals, and were skipped.",
        codes.WINDOWS_WITHOUT_ROOM: "windows were skipped: their series has no cutoff there, or no horizon after it.",
        codes.MISSING_VALUES: "values are missing, counting gaps in time. They stay missing: none was closed up.",
        codes.MISSING_ACTUALS: "forecast points have no actual, and were not scored.",
    }
    findings = []
    for code, message in messages.items():
        if count := counts.get(code.name.replace("-", "_")):
            findings.append(code.finding(f"{count:,} {message}"))
    return findings


def panel_findings(panel: Panel) -> list[Finding]:
    """Where the data may not mean what it was read as."""
    checks = {codes.REGULAR_GAPS: regular_gaps, codes.ABSENT_ROWS: omitted_zeros, codes.TOTAL_SERIES: total_series}
    return [code.finding(message) for code, check in checks.items() if (message := check(panel))]


def season_findings(panel: Panel, task: Task) -> list[Finding]:
    """A season of 1 is never named: that a trend outweighs the season does not make the season wrong."""
    errors = relative_errors(panel, task.season, task.horizon)
    better = {season: error for season, error in errors.items() if season > 1 and error < _FAR_BETTER}
    if not better:
        return []
    season = best_season(better, _NEAR)
    return [
        codes.SEASON_MISMATCH.finding(
            f"A season of {season} fits far better than {task.season}: it lowers the seasonal naive's error by "
            f"{percent(1 - better[season])}. So the baselines are weaker, and MASE lower, than they should be.",
            advice=f"Set `season: {season}`.",
        )
    ]


def doubts(panel: Panel) -> list[str]:
    return [message for check in (regular_gaps, omitted_zeros, total_series) if (message := check(panel))]


def regular_gaps(panel: Panel) -> str | None:
    """Nights, weekends or the numbers between two fiscal years, which are no steps at all."""
    closed = _closed(panel)
    if closed.mean() < _FEWEST_CLOSED:
        return None
    return (
        f"{percent(float(closed.mean()))} of the steps have no row and recur regularly, as nights and closed days do. "
        "They count as missing steps. If each row is the next step, set `freq` to rows, and count any `season` "
        "in rows."
    )


def omitted_zeros(panel: Panel) -> str | None:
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
    return (
        f"{absent.sum():,} steps have no row, and values come close to 0 but are hardly ever 0. Those steps are "
        "not scored, which makes a right forecast look too low. If they are zeros, set `absent_rows` to zero."
    )


def total_series(panel: Panel) -> str | None:
    """A total counts its parts' errors again, and outweighs them in scores that have units."""
    remedy = "If it is not wanted, remove it from the data."
    if len(panel.ids) < 3:
        return None
    if (largest := _sum_of_others(panel)) is not None:
        return f"Series {panel.ids[largest]!r} is the sum of others, and is scored as one more series. {remedy}"
    named = [name for name in panel.ids if names_total(name)]
    if 0 < len(named) <= len(panel.ids) / 2:
        return f"The name of {listed(named)} suggests a total, which is scored as one more series. {remedy}"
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
