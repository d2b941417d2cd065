"""Sums of terms by series, by period and by step. Shards add up exactly, and memory stays flat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..config.scoring import Scoring
from ..data.windows import Windows
from ..forecasts.base import Forecast
from ..forecasts.quantiles import Quantiles
from ..memory import reuse_freed_memory
from .extras import extra_terms
from .groups import MAX_PERIODS, Groups
from .joint import Joint, wanted
from .scales import Scales
from .terms import Points, Term, far_level, headline_terms

Sums = dict[str, Floats]  # a term's name to its sums, with the groups on the last axis


def total(sums: Sums) -> Sums:
    """All groups as one."""
    return {name: values.sum(axis=-1, keepdims=True) for name, values in sums.items()}


class Tally:
    """The sums of one variant on one data set."""

    def __init__(self, windows: Windows, groups: Groups, scales: Scales, scoring: Scoring) -> None:
        reuse_freed_memory()
        self.windows, self.groups, self.scales, self.scoring = windows, groups, scales, scoring
        self.by_series: Sums = {}
        self.by_period: Sums = {}
        self.by_step: Sums = {}
        self.joint = Joint(windows, groups, scoring) if wanted(scoring) else None
        self.own_levels: tuple[float, ...] | None = None  # of forecasts that are quantiles
        self.windows_scored = 0
        self.reach, self.far_level, self.crps_estimator = (0.0, 1.0), 0.0, ""

        horizon = windows.task.horizon
        # (3, clusters, H) points, and their mean coverage without and with ties, for error bars at each step
        self.cells = np.zeros((3, groups.cluster.max() + 1, horizon))
        # Changes of the normal score from step to step, for how far series move together:
        # (origins, H - 1) summed over series, and (H - 1,) summed as squares.
        self.moves, self.squared_moves = np.zeros((MAX_PERIODS, horizon - 1)), np.zeros(horizon - 1)

    @property
    def by_cluster(self) -> Sums:
        return self.by_period if self.groups.by_time else self.by_series

    @property
    def late(self) -> Sums:
        """By cluster, over the second half of the horizon."""
        sums = self.cells[..., self.cells.shape[-1] // 2 :].sum(axis=-1)
        return dict(zip(("late_points", "late_within", "late_covered"), sums, strict=True))

    def add(self, rows: slice, forecast: Forecast, actuals: Floats) -> None:
        """Count in the windows `rows`. A point whose actual or forecast is NaN is left out."""
        points = Points(forecast, actuals, self.scoring)
        terms = headline_terms(points, self.scales, self.windows.series[rows])
        terms |= extra_terms(points, self.scales.squared_error[self.windows.series[rows], None])
        if self.joint:
            self.joint.add(rows, forecast, actuals)
        self.reach, self.far_level = forecast.reach, far_level(forecast)
        self.own_levels = forecast.levels if isinstance(forecast, Quantiles) else None
        self.crps_estimator = forecast.crps_estimator
        self.windows_scored += int(points.valid.any(axis=1).sum())

        series, periods = _Grouper(self.groups.series[rows]), _Grouper(self.groups.period[rows])
        valid = None if points.valid.all() else points.valid
        done: dict[int, tuple[Floats, Floats, Floats]] = {}  # without ties, several terms are one array
        for name, term in terms.items():
            if id(term) not in done:
                by_window, by_step = _margins(term if valid is None else term * valid)
                done[id(term)] = series.sum(by_window), periods.sum(by_window), by_step
            if name not in self.by_series:
                self.by_series[name] = np.zeros((*term.shape[:-2], len(self.groups.ids)))
                self.by_period[name] = np.zeros((*term.shape[:-2], len(self.groups.period_starts)))
            by_series, by_period, by_step = done[id(term)]
            self.by_series[name][..., series.labels] += by_series
            self.by_period[name][..., periods.labels] += by_period
            self.by_step[name] = self.by_step.get(name, 0) + by_step

        self._add_dependence(rows, points, terms, periods if self.groups.by_time else series)

    def _add_dependence(self, rows: slice, points: Points, terms: dict[str, Term], clusters: "_Grouper") -> None:
        def mean_coverage(term: Term) -> Floats:
            held = term.sum(axis=0, dtype=np.uint16 if term.dtype == bool else None) * points.valid
            return clusters.sum(held.T).T / len(term)

        covered = mean_coverage(terms["covered"])
        within = covered if terms["within"] is terms["covered"] else mean_coverage(terms["within"])
        self.cells[:, clusters.labels] += np.stack([clusters.sum(points.valid.T).T, within, covered])
        if not self.groups.by_time:
            moves = np.diff(points.normal_scores) * (points.valid[:, 1:] & points.valid[:, :-1])
            origins = _Grouper(self.groups.origin[rows] % MAX_PERIODS)
            self.moves[origins.labels] += origins.sum(moves.T).T
            self.squared_moves += (moves**2).sum(axis=0)


class _Grouper:
    """Sums over windows that share a label."""

    def __init__(self, labels: Ints) -> None:
        self._order = np.argsort(labels, kind="stable")
        self.labels, self._starts = np.unique(labels[self._order], return_index=True)

    def sum(self, values: NDArray[Any]) -> Floats:
        """(..., B) to (..., labels)."""
        return np.add.reduceat(values.take(self._order, axis=-1), self._starts, axis=-1, dtype=np.float64)


def _margins(term: Term) -> tuple[Floats, Floats]:
    """A term's sums over steps, (..., B), and over windows, (..., H). These ways are the fastest in NumPy."""
    windows, steps = term.shape[-2:]
    # Single precision counts exactly up to 16 million.
    values = term.view(np.uint8).astype(np.float32) if term.dtype == bool else term
    by_window = values.reshape(-1, steps) @ np.ones(steps, values.dtype)
    by_step = np.ones(windows, values.dtype) @ values
    return by_window.reshape(term.shape[:-1]).astype(np.float64), by_step.astype(np.float64)
