"""Sums of terms by series, by period and by step. Shards add up exactly, and memory stays flat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints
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
Grouped = tuple[Ints, Floats]  # some groups, and their sums on the last axis


def total(sums: Sums) -> Sums:
    """All groups as one."""
    return {name: values.sum(axis=-1, keepdims=True) for name, values in sums.items()}


@dataclass(frozen=True)
class _Part:
    """What one shard adds. The terms lie one under another, in the rows that `layout` gives them."""

    forecast: Forecast
    windows: int
    layout: dict[str, int | slice]
    by_series: Grouped
    by_period: Grouped
    by_step: Floats
    cells: Grouped
    moves: tuple[Grouped, Floats] | None


class Tally:
    """The sums of one variant on one data set.

    `read` gives the forecasts and actuals of a shard, by its number. A point at which either is NaN is left out.
    """

    def __init__(
        self,
        windows: Windows,
        groups: Groups,
        scales: Scales,
        scoring: Scoring,
        read: Callable[[int], tuple[Forecast, Floats]],
    ) -> None:
        self.windows, self.groups, self.scales, self.scoring, self._read = windows, groups, scales, scoring, read
        reuse_freed_memory()
        horizon, first = windows.task.horizon, self._measure(0)
        self.reach, self.far_level = first.forecast.reach, far_level(first.forecast)
        self.own_levels = first.forecast.levels if isinstance(first.forecast, Quantiles) else None
        self.crps_estimator = first.forecast.crps_estimator

        self.windows_scored = 0
        sizes = len(groups.ids), len(groups.period_starts), horizon
        self._matrices = [np.zeros((len(first.by_step), size)) for size in sizes]
        self.by_series, self.by_period, self.by_step = (
            {name: matrix[rows] for name, rows in first.layout.items()} for matrix in self._matrices
        )
        # (3, H, clusters) points, and their mean coverage without and with ties, for error bars at each step
        self.cells = np.zeros((3, horizon, groups.cluster.max() + 1))
        # Changes of the normal score from step to step, for how far series move together:
        # (H - 1, origins) summed over series, and (H - 1,) summed as squares.
        self.moves, self.squared_moves = np.zeros((horizon - 1, MAX_PERIODS)), np.zeros(horizon - 1)

        self._add(first)
        for number in range(1, len(windows.shards)):
            self._add(self._measure(number))

        self.joint = Joint(windows, groups, scoring) if wanted(scoring) else None
        if self.joint:
            for number, rows in enumerate(windows.shards):
                self.joint.add(rows, *read(number))

    @property
    def by_cluster(self) -> Sums:
        return self.by_period if self.groups.by_time else self.by_series

    @property
    def late(self) -> Sums:
        """By cluster, over the second half of the horizon."""
        sums = self.cells[:, self.windows.task.horizon // 2 :].sum(axis=1)
        return dict(zip(("late_points", "late_within", "late_covered"), sums, strict=True))

    def _measure(self, number: int) -> _Part:
        rows, groups = self.windows.shards[number], self.groups
        points = Points(*self._read(number), self.scoring)
        terms = headline_terms(points, self.scales, self.windows.series[rows])
        terms |= extra_terms(points, self.scales.squared_error[self.windows.series[rows], None])

        valid = None if points.valid.all() else points.valid
        distinct = {id(term): term for term in terms.values()}  # without ties, several terms are one array
        margins = {key: _margins(term if valid is None else term * valid) for key, term in distinct.items()}
        by_window, by_step = (np.vstack([margins[id(term)][side] for term in terms.values()]) for side in (0, 1))

        moves = None
        if not groups.by_time:
            changes = np.diff(points.normal_scores) * (points.valid[:, 1:] & points.valid[:, :-1])
            moves = _sum_by(groups.origin[rows] % MAX_PERIODS, changes.T), (changes**2).sum(axis=0)
        return _Part(
            forecast=points.forecast,
            windows=int(points.valid.any(axis=1).sum()),
            layout=_layout(terms),
            by_series=_sum_by(groups.series[rows], by_window),
            by_period=_sum_by(groups.period[rows], by_window),
            by_step=by_step,
            cells=_cells(groups.cluster[rows], terms, valid),
            moves=moves,
        )

    def _add(self, part: _Part) -> None:
        self.windows_scored += part.windows
        self._matrices[2] += part.by_step
        additions = [(self._matrices[0], part.by_series), (self._matrices[1], part.by_period), (self.cells, part.cells)]
        if part.moves:
            additions.append((self.moves, part.moves[0]))
            self.squared_moves += part.moves[1]
        for sums, (labels, values) in additions:
            sums[..., labels] += values


def _layout(terms: dict[str, Term]) -> dict[str, int | slice]:
    layout, at = dict[str, int | slice](), 0
    for name, term in terms.items():
        layout[name] = slice(at, at + len(term)) if term.ndim == 3 else at
        at += len(term) if term.ndim == 3 else 1
    return layout


def _cells(clusters: Ints, terms: dict[str, Term], valid: Bools | None) -> Grouped:
    """(3, H, clusters) points, and their mean coverage without and with ties. `valid` is None if all are."""

    def mean_coverage(term: Term) -> Floats:
        held = (
            term.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(term))) if term.dtype == bool else term.sum(0)
        )
        return _sum_by(clusters, (held if valid is None else held * valid).T)[1] / len(term)

    labels, points = _sum_by(clusters, np.ones(len(clusters)) if valid is None else valid.T)
    covered = mean_coverage(terms["covered"])
    within = covered if terms["within"] is terms["covered"] else mean_coverage(terms["within"])
    return labels, np.stack(np.broadcast_arrays(points, within, covered))


def _sum_by(labels: Ints, values: NDArray[Any]) -> Grouped:
    """Sums of (..., B) values over the windows that share a label."""
    if (np.diff(labels) < 0).any():
        order = np.argsort(labels, kind="stable")
        labels, values = labels[order], values[..., order]
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    return labels[starts], np.add.reduceat(values, starts, axis=-1, dtype=np.float64)


def _margins(term: Term) -> tuple[NDArray[Any], NDArray[Any]]:
    """A term's sums over steps, (..., B), and over windows, (..., H). Products are NumPy's fastest sums."""
    windows, steps = term.shape[-2:]
    # Single precision counts exactly up to 16 million.
    values = term.view(np.uint8).astype(np.float32) if term.dtype == bool else term
    by_window = values.reshape(-1, steps) @ np.ones(steps, values.dtype)
    return by_window.reshape(term.shape[:-1]), np.ones(windows, values.dtype) @ values
