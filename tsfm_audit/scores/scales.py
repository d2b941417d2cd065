"""What each series' errors and widths are divided by."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, ratio, runs
from ..data.windows import Windows
from .scoring import Scoring


@dataclass(frozen=True)
class Scales:
    """NaN where a series has no scale: it is too short, or constant."""

    error: Floats  # (series,) the naive forecast's mean absolute error
    squared_error: Floats  # (series,) and its mean squared error
    ranges: Floats  # (S, series) the data's own central range at each coverage


def find_scales(windows: Windows, scoring: Scoring) -> Scales:
    panel, count = windows.panel, len(windows.panel.ids)
    series, place = runs(panel.lengths)
    values, lag = panel.values, windows.task.season if scoring.scale == "history" else 1
    if scoring.scale != "dataset":
        in_training = place < windows.training[series]
        values = np.where(in_training == (scoring.scale == "history"), values, np.nan)

    changes = np.abs(values[lag:] - values[:-lag])
    known = (place[lag:] >= lag) & ~np.isnan(changes)
    groups = np.zeros_like(series) if scoring.scale == "dataset" else series
    changes, owners = changes[known], groups[lag:][known]
    pairs = np.bincount(owners, minlength=count).astype(np.float64)
    error, squared = (ratio(np.bincount(owners, changes**power, count), pairs) for power in (1, 2))

    coverages = np.array(scoring.coverages)
    parts = [values] if scoring.scale == "dataset" else np.split(values, panel.offsets[1:-1])
    bounds = _quantiles(parts, np.r_[1 - coverages, 1 + coverages] / 2)
    ranges = bounds[len(coverages) :] - bounds[: len(coverages)]
    owner = groups[panel.offsets[:-1]]
    return Scales(*(np.where(x > 0, x, np.nan)[..., owner] for x in (error, squared, ranges)))


def _quantiles(parts: list[Floats], levels: Floats) -> Floats:
    """(Q, parts) by NumPy's default rule, leaving out missing values."""
    ordered = [np.sort(part[~np.isnan(part)]) for part in parts]
    sizes = np.array([len(part) for part in ordered])
    values, starts = np.concatenate([*ordered, [np.nan]]), np.cumsum(sizes) - sizes
    rank = levels[:, None] * np.maximum(sizes - 1, 0)
    low, high = values[starts + np.floor(rank).astype(int)], values[starts + np.ceil(rank).astype(int)]
    return np.where(sizes > 0, low + (rank % 1) * (high - low), np.nan)
