"""What the series' past says of shocks that they share. A backtest with few origins shows too few of them.

It rests on the data alone, so no fault of a model can pass for a shock here.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, ratio
from ..core.clock import ticks
from ..core.windows import Windows

_MOST_SERIES = 500  # whose history is read. A mean over more is no better
_MOST_WINDOWS = 32  # of the past. They give a variance to within a quarter
_STRETCHES = 8  # of the history, each as long as the test part. Older ones say little about now
_FEWEST = 4  # windows or stretches, for a variance
_UNIFORM_VARIANCE = 1 / 12


class Shared(NamedTuple):
    """The variance that shared shocks give to a mean over one origin, as a share of the variance at one point."""

    width: float  # to how far off the actuals are
    shift: float  # to the side on which they fall
    df: int


def shared_by_window(windows: Windows, scored: Bools, horizon: int) -> Shared | None:
    """From a backtest of a simple forecast over past windows. None if too few of those have two series.

    An error's rank within its series stands for its PIT value. Changes that a good model would foresee, and the simple
    forecast does not, count as shocks too. That errs on the safe side.
    """
    errors = _past_errors(windows, _at_fullest_origin(windows, scored), horizon)
    ranks = pd.DataFrame(errors.reshape(len(errors), -1)).rank(axis=1).to_numpy().reshape(errors.shape)
    count = (~np.isnan(errors)).sum(axis=(1, 2), keepdims=True)
    side = ratio(ranks - 0.5, count) - 0.5
    sides, distances = _mean(side, axis=2), _mean(2 * np.abs(side), axis=2)  # (series, windows)

    filled = int(((~np.isnan(sides)).sum(axis=0) > 1).sum())
    if filled < _FEWEST:
        return None
    shift = _shared_variance(sides - _mean(sides, axis=1)[:, None]) * filled / (filled - 1)
    # A model knows how volatile the last window was, so only the change from that is a shock to it.
    width = _shared_variance(np.diff(distances)) / 2
    return Shared(width / _UNIFORM_VARIANCE, shift / _UNIFORM_VARIANCE, filled - 1)


def _past_errors(windows: Windows, rows: Ints, horizon: int) -> Floats:
    """(series, past windows, H) of whichever is the best here: the last value, the last season or the mean.

    The windows lie end to end, and the last is the backtest's own, so that all series share their times.
    """
    season = windows.task.season
    targets = windows.targets(rows)[:, :horizon]
    longest = int((windows.origins[rows] - windows.panel.offsets[windows.series[rows]]).max()) + 1
    count = min(_MOST_WINDOWS, 1 + longest // horizon)
    past = windows.contexts(rows, season + (count - 1) * horizon)
    values = np.hstack([past, np.where(targets >= 0, windows.panel.values[targets], np.nan)])

    starts = season + horizon * np.arange(count)[:, None]
    steps = np.arange(horizon)
    actuals = values[:, starts + steps]
    forecasts = [
        _mean(values, axis=1)[:, None, None],
        values[:, starts - 1],
        values[:, starts - season + steps % season],
    ]
    sizes = np.array([_mean(np.abs(actuals - one).reshape(len(rows), -1), axis=1) for one in forecasts])
    relative_sizes = np.nan_to_num(_mean(ratio(sizes, sizes[0]), axis=1), nan=np.inf)
    return np.asarray(actuals - forecasts[int(relative_sizes.argmin())])


def _at_fullest_origin(windows: Windows, scored: Bools) -> Ints:
    """An even sample of the `scored` windows at the latest of the origins that have the most."""
    times = ticks(windows.cutoffs)
    origins, counts = np.unique(times[scored], return_counts=True)
    return _sampled(np.flatnonzero(scored & (times == origins[counts == counts.max()][-1])))


def _sampled(rows: Ints) -> Ints:
    return rows[:: len(rows) // _MOST_SERIES + 1]


def _shared_variance(values: Floats) -> float:
    """The mean product of two series' values in one window, from (series, windows) values about zero.

    One standard deviation of what independent series give by chance is taken off, or they would pay.
    """
    count = (~np.isnan(values)).sum(axis=0)
    pairs, squares = count @ (count - 1), np.nansum(values**2)
    if not pairs:
        return 0.0
    shared = ((np.nansum(values, axis=0) ** 2).sum() - squares) / pairs
    by_chance = squares / count.sum() * np.sqrt(2 / pairs)
    return max(0.0, float(shared - by_chance))


def _mean(values: Floats, axis: int) -> Floats:
    """Of those that are known, and NaN without a warning where none is."""
    return ratio(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis))


def variance_of_log_volatility(windows: Windows, stretch: int) -> float:
    """Of the panel's volatility, between past stretches of so many steps.

    A calm that lasts through the whole test part leaves no trace in it, but the history shows that there are storms.
    """
    sample = _sampled(np.unique(windows.series, return_index=True)[1])
    changes = np.abs(np.diff(windows.contexts(sample, _STRETCHES * stretch + 1)))
    relative = ratio(changes, _mean(changes, axis=1)[:, None]).reshape(len(sample), _STRETCHES, stretch)
    points = (~np.isnan(relative)).sum(axis=(0, 2))
    volatility = ratio(np.nansum(relative, axis=(0, 2)), points)
    usable = (points >= points.max() / 2) & (volatility > 0)  # a stretch that few series reach is mostly noise
    return float(np.log(volatility[usable]).var(ddof=1)) if usable.sum() >= _FEWEST else 0.0
