"""The groups by which scores are summed, and which of them can stand as evidence of noise."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..data.windows import Windows

# Origins are merged into this many periods at most. Error bars use only the slowest changes over time,
# and a stored baseline stays small however long the test part is.
MAX_PERIODS = 128

# With fewer horizons than this, time says too little about the noise, and series are used instead.
_FEW_HORIZONS = 4


@dataclass(frozen=True, eq=False)
class Groups:
    series: Ints  # (N,) each window's series, counting only those that have windows
    origin: Ints  # (N,) the rank of its origin in time
    period: Ints  # (N,) its run of consecutive origins
    ids: list[str]
    period_starts: pd.Index
    horizons: float  # how many windows end to end the origins are worth
    series_per_origin: float
    horizon: int  # the last step that is scored

    @classmethod
    def of(cls, windows: Windows, present: Bools | None = None) -> "Groups":
        """`present` is (N, H), for a variant that forecasts only some points. The others' windows count for nothing."""
        own = np.arange(len(windows))
        scored, horizon = own, windows.task.horizon
        if present is not None:
            answered = present & ~np.isnan(windows.actuals(slice(None)))
            if answered.any():
                own, scored = np.flatnonzero(present.any(axis=1)), np.flatnonzero(answered.any(axis=1))
                horizon = int(np.flatnonzero(answered.any(axis=0))[-1]) + 1

        clock = windows.panel.clock
        step = clock.count(windows.cutoffs) // clock.size
        used = np.unique(windows.series[own])
        steps, first = np.unique(step[own], return_index=True)
        origin = _place_among(steps, step)
        period = np.arange(len(steps)) * min(MAX_PERIODS, len(steps)) // len(steps)
        scored_steps, counts = np.unique(step[scored], return_counts=True)
        return cls(
            series=_place_among(used, windows.series),
            origin=origin,
            period=period[origin],
            ids=[windows.panel.ids[i] for i in used],
            period_starts=windows.cutoffs[own[first[np.unique(period, return_index=True)[1]]]],
            horizons=_horizons(scored_steps - scored_steps[0], counts, horizon),
            series_per_origin=float(counts @ counts / counts.sum()),
            horizon=horizon,
        )

    @property
    def by_time(self) -> bool:
        """Whether the clusters for error bars are periods, as opposed to series."""
        if self.horizon == 1 and self.horizons >= 2:  # with no steps to compare, only time shows shared shocks
            return True
        return self.horizons >= _FEW_HORIZONS or len(self.ids) <= 2

    @property
    def cluster(self) -> Ints:
        return self.period if self.by_time else self.series


def _place_among(known: Ints, values: Ints) -> Ints:
    """A value that is not among the sorted `known` ones has nothing to add, so any place will do."""
    return np.minimum(np.searchsorted(known, values), len(known) - 1)


def _horizons(steps: Ints, counts: Ints, horizon: int) -> float:
    """The effective sample size of origins whose correlation is the share of steps that they overlap."""
    weights = counts.astype(np.float64)
    total, moment = np.r_[0, np.cumsum(weights)], np.r_[0, np.cumsum(weights * steps)]
    start, own = np.searchsorted(steps, steps - horizon), np.arange(len(steps))
    earlier = (total[own] - total[start]) * (1 - steps / horizon) + (moment[own] - moment[start]) / horizon
    return round(float(weights.sum() ** 2 / (weights @ (weights + 2 * earlier))), 6)
