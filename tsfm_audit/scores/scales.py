"""What each series' errors and widths are divided by."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, ratio, runs
from ..data.windows import Windows
from .scoring import Scoring


@dataclass(frozen=True)
class Scales:
    """NaN where a series has no scale: it is too short, or constant."""

    error: Floats  # (series,) the naive forecast's mean absolute error
    squared_error: Floats  # (series,) and its mean squared error
    ranges: Floats  # (S, series) the data's own central range at each coverage

    def of_series(self, series: Ints) -> "Scales":
        return Scales(self.error[series], self.squared_error[series], self.ranges[:, series])


def find_scales(windows: Windows, scoring: Scoring) -> Scales:
    """From each series' training part, from its test part, or from the whole file, as `scoring.scale` says."""
    panel = windows.panel
    series, place = runs(panel.lengths)
    values = panel.values
    if scoring.scale == "history":
        values = np.where(place < windows.training[series], values, np.nan)
    elif scoring.scale == "test":
        values = np.where(place >= windows.training[series], values, np.nan)
    pooled = scoring.scale == "dataset"
    owner = np.zeros_like(series) if pooled else series

    lag = windows.task.season if scoring.scale == "history" else 1
    changes = np.abs(values[lag:] - values[:-lag])
    known = (place[lag:] >= lag) & ~np.isnan(changes)
    changes, owners = changes[known], owner[lag:][known]
    count = np.bincount(owners, minlength=len(panel.ids))
    error = ratio(np.bincount(owners, changes, len(count)), count)
    squared_error = ratio(np.bincount(owners, changes**2, len(count)), count)

    coverages = np.array(scoring.coverages)
    parts = [values] if pooled else np.split(values, panel.offsets[1:-1])
    lows, highs = np.split(_quantiles(parts, np.r_[1 - coverages, 1 + coverages] / 2), 2)
    scales = Scales(_if_positive(error), _if_positive(squared_error), _if_positive(highs - lows))
    return scales.of_series(owner[panel.offsets[:-1]])


def _if_positive(scale: Floats) -> Floats:
    return np.where(scale > 0, scale, np.nan)


def _quantiles(parts: list[Floats], levels: Floats) -> Floats:
    """(Q, parts) by NumPy's default rule, leaving out missing values."""
    ordered = [np.sort(part[~np.isnan(part)]) for part in parts]
    sizes = np.array([len(part) for part in ordered])
    starts = np.cumsum(sizes) - sizes
    values = np.concatenate([*ordered, [np.nan]])  # an empty part at the end reads the NaN
    rank = levels[:, None] * np.maximum(sizes - 1, 0)
    below = values[starts + np.floor(rank).astype(int)]
    above = values[starts + np.ceil(rank).astype(int)]
    return np.where(sizes > 0, below + (rank % 1) * (above - below), np.nan)
