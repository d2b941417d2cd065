"""What each window's errors and widths are divided by."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints, ratio, runs
from ..core.quantile_grid import bounds
from ..core.scoring import Scale
from ..core.windows import Windows
from .sums import add_by

# A series that would weigh more than this many median ones has a scale that does not describe its windows. In a
# ranking it counts as one median series. Held at the limit, four in a hundred could still outvote all the others.
MOST_WEIGHT = 3

_PARTS_AT_ONCE = 256  # whose values are sorted. With a part for each window, all of them would fill the memory


@dataclass(frozen=True)
class Scales:
    """NaN where a window has no scale: its series is too short, or constant."""

    error: Floats  # (N,) the naive forecast's mean absolute error
    squared_error: Floats  # (N,) and its mean squared error
    ranges: Floats  # (S, N) the data's own central range at each coverage
    caps: Floats  # (N,) what its scaled errors are multiplied by in a ranking. Mostly 1

    def take(self, rows: slice) -> "Scales":
        return Scales(self.error[rows], self.squared_error[rows], self.ranges[:, rows], self.caps[rows])


def find_scales(windows: Windows, scale: Scale, coverages: Sequence[float]) -> Scales:
    """From the part of the data that `scale` names."""
    panel = windows.panel
    starts, stops, part_of_window = _parts(windows, scale)
    lag = windows.task.season if scale in ("history", "rolling") else 1
    lag *= -(-(windows.summed or 1) // lag)  # the naive forecast of a total is the last one that has ended
    _, place = runs(panel.lengths)
    changes = np.where(place >= lag, np.abs(panel.values - np.roll(panel.values, lag)), np.nan)

    levels = np.concatenate(bounds(coverages))
    parts = [panel.values[start:stop] for start, stop in zip(starts, stops, strict=True)]
    batches = [parts[at : at + _PARTS_AT_ONCE] for at in range(0, len(parts), _PARTS_AT_ONCE)]
    lows, highs = np.split(np.hstack([_quantiles(batch, levels) for batch in batches]), 2)

    errors = _if_positive(_means(changes, starts + lag, stops))[part_of_window]
    squared_errors = _if_positive(_means(changes**2, starts + lag, stops))[part_of_window]
    ranges = _if_positive(highs - lows)[:, part_of_window]
    # One scale for all series is meant to let the large ones count for more.
    caps = np.ones(len(windows)) if scale == "dataset" else _caps(windows, errors, lag)
    return Scales(errors, squared_errors, ranges, caps)


def _means(changes: Floats, starts: Ints, stops: Ints) -> Floats:
    """Of the known changes in each part. Each is summed by itself: a running total would lose a small series."""
    ends = np.column_stack([np.minimum(starts, stops), stops]).ravel()
    totals = np.add.reduceat(np.r_[np.nan_to_num(changes), 0], ends)[::2]
    known = np.r_[0, np.cumsum(~np.isnan(changes))]
    return ratio(totals, known[stops] - known[np.minimum(starts, stops)])


def _parts(windows: Windows, scale: Scale) -> tuple[Ints, Ints, Ints]:
    """Where in the panel each part starts and stops, and (N,) the part that gives each window its scales."""
    firsts, ends = windows.panel.offsets[:-1], windows.panel.offsets[1:]
    if scale == "rolling":
        return firsts[windows.series], windows.origins + 1, np.arange(len(windows))
    if scale == "history":
        return firsts, firsts + windows.training, windows.series
    if scale == "test":
        return firsts + windows.training, ends, windows.series
    return firsts[:1], ends[-1:], np.zeros_like(windows.series)


def _caps(windows: Windows, scales: Floats, lag: int) -> Floats:
    """A series that was nearly flat where its scale was taken has huge scaled errors, and would decide any ranking.

    Its weight is measured by the naive forecast's scaled error in its windows, which no model can influence.
    """
    totals, counts = np.zeros((2, len(windows.panel.ids)))
    back = -np.arange(1, windows.task.horizon + 1) % lag  # from the origin to the same point of the season
    for rows in windows.shards:
        naive = windows.contexts(rows, lag)[:, lag - 1 - back]
        errors = np.abs(windows.actuals(rows) - naive) / scales[rows, None]
        add_by(totals, windows.series[rows], np.nansum(errors, axis=1))
        add_by(counts, windows.series[rows], (~np.isnan(errors)).sum(axis=1))
    weights = np.nan_to_num(ratio(totals, counts))
    median = np.median(weights[weights > 0]) if weights.any() else 1.0
    return np.where(weights > MOST_WEIGHT * median, ratio(median, weights), 1)[windows.series]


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
