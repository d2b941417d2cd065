"""Sums of terms by series, by period and by step. Shards add up exactly, and memory stays flat."""

from collections import defaultdict

import numpy as np

from ..arrays import Floats, Ints
from ..config.schema import Scoring
from ..data.windows import Windows
from ..forecasts.base import Forecast
from .groups import MAX_PERIODS, Groups
from .scales import Scales
from .terms import Points, Term, far_level, headline_terms

Sums = dict[str, Floats]  # a term's name to its sums, with the groups on the last axis


def total(sums: Sums) -> Sums:
    """All groups as one."""
    return {name: values.sum(axis=-1, keepdims=True) for name, values in sums.items()}


class Tally:
    """The sums of one variant on one data set."""

    def __init__(self, windows: Windows, groups: Groups, scales: Scales, scoring: Scoring) -> None:
        self.windows, self.groups, self.scales, self.scoring = windows, groups, scales, scoring
        self.by_series: Sums = {}
        self.by_period: Sums = {}
        self.by_step: Sums = defaultdict(lambda: np.zeros(()))
        self.windows_scored = 0
        self.reach, self.far_level, self.crps_estimator = (0.0, 1.0), 0.0, ""

        horizon = windows.task.horizon
        # (2, clusters, H) points and their mean coverage, for error bars at each step
        self.cells = np.zeros((2, groups.cluster.max() + 1, horizon))
        # Changes of the normal score from step to step, for how far series move together:
        # (origins, H - 1) summed over series, and (H - 1,) summed as squares.
        self.moves, self.squared_moves = np.zeros((MAX_PERIODS, horizon - 1)), np.zeros(horizon - 1)

    @property
    def by_cluster(self) -> Sums:
        return self.by_period if self.groups.by_time else self.by_series

    def add(self, rows: slice, forecast: Forecast, actuals: Floats) -> None:
        """Count in the windows `rows`. A point whose actual or forecast is NaN is left out."""
        points = Points(forecast, actuals, self.scoring)
        terms = headline_terms(points, self.scales, self.windows.series[rows])
        self.reach, self.far_level = forecast.reach, far_level(forecast)
        self.crps_estimator = forecast.crps_estimator
        self.windows_scored += int(points.valid.any(axis=1).sum())

        # One matrix of all terms, so that each sum is a single product.
        windows, steps = actuals.shape
        sizes = [term.size // actuals.size for term in terms.values()]
        stacked = np.empty((sum(sizes), windows, steps))
        np.concatenate([term.reshape(-1, windows, steps) for term in terms.values()], out=stacked)
        if not points.valid.all():
            stacked *= points.valid
        by_window, by_step = stacked @ np.ones(steps), np.ones(windows) @ stacked
        series, series_sums = _sum_by(self.groups.series[rows], by_window)
        periods, period_sums = _sum_by(self.groups.period[rows], by_window)

        at = 0
        for (name, term), size in zip(terms.items(), sizes, strict=True):
            part = slice(at, at + size) if term.ndim == 3 else at
            if name not in self.by_series:
                self.by_series[name] = np.zeros((*term.shape[:-2], len(self.groups.ids)))
                self.by_period[name] = np.zeros((*term.shape[:-2], len(self.groups.period_starts)))
            self.by_series[name][..., series] += series_sums[part]
            self.by_period[name][..., periods] += period_sums[part]
            self.by_step[name] = self.by_step[name] + by_step[part]
            at += size
        self._add_dependence(rows, points, terms["covered"])

    def _add_dependence(self, rows: slice, points: Points, covered: Term) -> None:
        both = np.stack([points.valid, covered.mean(axis=0) * points.valid]).swapaxes(1, 2)
        clusters, sums = _sum_by(self.groups.cluster[rows], both)
        self.cells[:, clusters] += sums.swapaxes(1, 2)
        if not self.groups.by_time:
            moves = np.diff(points.normal_scores) * (points.valid[:, 1:] & points.valid[:, :-1])
            origins, sums = _sum_by(self.groups.origin[rows] % MAX_PERIODS, moves.T)
            self.moves[origins] += sums.T
            self.squared_moves += (moves**2).sum(axis=0)


def _sum_by(labels: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct labels, and the sum over the last axis for each."""
    distinct, place = np.unique(labels, return_inverse=True)
    return distinct, values @ (place[:, None] == np.arange(len(distinct))).astype(np.float64)
