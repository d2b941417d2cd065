"""The ways in which points are put into groups, and which of them gives the clusters that error bars rest on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..core.windows import Windows
from .points import Points
from .sums import Labels, WindowAndStep

# Origins are merged into this many periods at most. Error bars use only the slowest changes over time,
# and a stored baseline stays small however long the test part is.
MAX_PERIODS = 128

# Sums by condition have this many clusters at most: enough for sixteen cosines, and few enough to store.
_MAX_BLOCKS = 32

# With fewer horizons than this, time gives under two degrees of freedom, and series are the clusters instead.
_FEW_HORIZONS = 4

# From there up to this many, series still count beside time, less and less. So one more origin undoes no verdict.
_MANY_HORIZONS = 12

# Two series give one degree of freedom, which is no better than the shortest time.
_FEW_SERIES = 2


@dataclass(frozen=True)
class Grouping:
    """`labels` numbers the group of each point of a shard: (B, H), or what broadcasts to that."""

    shape: tuple[int, ...]  # the number of groups
    labels: Callable[[Points], Ints]

    @classmethod
    def of_windows(cls, labels: Ints, size: int) -> "Grouping":
        """From the (N,) group of each window."""
        return cls((size,), lambda points: labels[points.rows, None])

    @classmethod
    def of_steps(cls, horizon: int) -> "Grouping":
        return cls((horizon,), lambda points: np.arange(horizon)[None])

    def crossed(self, other: "Grouping") -> "Crossed":
        return Crossed(self, other)


@dataclass(frozen=True)
class Crossed:
    """A group for each pair of a group of the first grouping and one of the second."""

    first: Grouping
    second: Grouping

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.first.shape, *self.second.shape

    def labels(self, points: Points) -> Labels:
        parts = self.first.labels(points) * self.second.shape[0], self.second.labels(points)
        for of_windows, of_steps in (parts, parts[::-1]):
            if of_windows.shape[1] == 1 and of_steps.shape[0] == 1 and of_steps.shape[1] > 1:
                return WindowAndStep(of_windows[:, 0], of_steps[0])
        return parts[0] + parts[1]


@dataclass(frozen=True, eq=False)
class Layout:
    """How one variant's windows lie over series and time."""

    series: Ints  # (N,) each window's series, counting only those that the variant forecasts
    origin: Ints  # (N,) the rank of its origin in time
    period: Ints  # (N,) its run of consecutive origins
    ids: list[str]
    period_starts: pd.Index
    period_spans: Ints  # (periods, 2) the first and last origin of each, in steps
    horizon: int  # the last step that is scored
    horizons: float  # how many windows end to end the origins are worth
    series_per_origin: float  # as the average window finds it

    @classmethod
    def of(cls, windows: Windows, present: Bools | None = None) -> "Layout":
        """`present` is (N, H), for a variant that forecasts only some points. Other windows count for nothing."""
        forecast = scored = np.arange(len(windows))
        horizon = windows.task.horizon
        if present is not None:
            answered = present & ~np.isnan(windows.actuals(slice(None)))
            if answered.any():
                forecast = np.flatnonzero(present.any(axis=1))
                scored = np.flatnonzero(answered.any(axis=1))
                horizon = int(np.flatnonzero(answered.any(axis=0))[-1]) + 1

        step = windows.origin_steps
        origins, first_window = np.unique(step[forecast], return_index=True)
        origin = _place_among(origins, step)
        period = np.arange(len(origins)) * min(MAX_PERIODS, len(origins)) // len(origins)
        first_origin = np.unique(period, return_index=True)[1]

        series = np.unique(windows.series[forecast])
        scored_origins, counts = np.unique(step[scored], return_counts=True)
        return cls(
            series=_place_among(series, windows.series),
            origin=origin,
            period=period[origin],
            ids=[windows.panel.ids[number] for number in series],
            period_starts=windows.cutoffs[forecast[first_window[first_origin]]],
            period_spans=origins[np.c_[first_origin, np.r_[first_origin[1:], len(origins)] - 1]],
            horizon=horizon,
            horizons=effective_horizons(scored_origins, counts, horizon),
            series_per_origin=float(counts @ counts / counts.sum()),
        )

    @property
    def by_time(self) -> bool:
        """Whether the clusters are periods, as opposed to series."""
        if self.horizon == 1 and self.horizons >= 2:  # with no steps to compare, only time shows shared shocks
            return True
        return self.horizons >= _FEW_HORIZONS or len(self.ids) <= _FEW_SERIES

    @property
    def weight_of_series(self) -> float:
        """From 1, where error bars come from how the series differ, to 0, where they come from time alone."""
        if not self.by_time:
            return 1.0
        if self.horizon == 1 or len(self.ids) <= _FEW_SERIES:
            return 0.0
        return max(0.0, (_MANY_HORIZONS - self.horizons) / (_MANY_HORIZONS - _FEW_HORIZONS))

    @property
    def cluster(self) -> Ints:
        """(N,) each window's."""
        return self.period if self.by_time else self.series

    @property
    def blocks(self) -> int:
        return min(self.clusters, _MAX_BLOCKS)

    @property
    def block(self) -> Ints:
        """(N,) a coarser cluster: a run of periods, or every so-manyth series."""
        return self.period * self.blocks // self.clusters if self.by_time else self.series % self.blocks

    @property
    def clusters(self) -> int:
        return len(self.period_starts) if self.by_time else len(self.ids)


def _place_among(known: Ints, values: Ints) -> Ints:
    """A value that is not among the sorted `known` ones has nothing to add, so any place will do."""
    return np.minimum(np.searchsorted(known, values), len(known) - 1)


def effective_horizons(origins: Ints, counts: Ints, horizon: int) -> float:
    """The effective sample size of origins whose correlation is the share of steps that their windows overlap.

    With w windows at each origin t, it is (sum w)^2 / sum_ij w_i w_j max(0, 1 - |t_i - t_j| / H): Kish (1965), with
    Bartlett's kernel. The inner sum is taken from running totals, so it costs one pass.
    """
    times = origins - origins[0]
    weights = counts.astype(np.float64)
    weight_before = np.r_[0, np.cumsum(weights)]
    moment_before = np.r_[0, np.cumsum(weights * times)]

    own = np.arange(len(times))
    first_overlapping = np.searchsorted(times, times - horizon)
    weight = weight_before[own] - weight_before[first_overlapping]
    moment = moment_before[own] - moment_before[first_overlapping]
    overlap_with_earlier = weight * (1 - times / horizon) + moment / horizon
    size = weights.sum() ** 2 / (weights @ (weights + 2 * overlap_with_earlier))
    return round(float(size), 6)  # so that four whole horizons are not 3.9999
