"""Sums of terms by series, by period and by step. Shards add up exactly, and memory stays flat."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints
from ..data.windows import Windows
from ..forecasts.base import Forecast
from ..memory import reuse_freed_memory
from . import ties
from .extras import extra_terms
from .groups import MAX_PERIODS, Groups
from .joint import Joint, wanted
from .levels import Rubric, far_level
from .scales import Scales
from .terms import Points, Term, headline_terms

Sums = dict[str, Floats]  # a term's name to its sums, with the groups on the last axis


def total(sums: Sums) -> Sums:
    """All groups as one."""
    return {name: values.sum(axis=-1, keepdims=True) for name, values in sums.items()}


class Tally:
    """The sums of one variant on one data set.

    `read` gives the forecasts and actuals of a shard, by its number. A point at which either is NaN is left out.
    """

    def __init__(
        self,
        windows: Windows,
        groups: Groups,
        scales: Scales,
        rubric: Rubric,
        read: Callable[[int], tuple[Forecast, Floats]],
    ) -> None:
        scoring = rubric.scoring
        self.windows, self.groups, self.scales, self.rubric, self.scoring = windows, groups, scales, rubric, scoring
        reuse_freed_memory()
        horizon = windows.task.horizon
        self.windows_scored = 0
        self.by_series: Sums = {}
        self.by_period: Sums = {}
        self.by_step: Sums = {}
        self._matrices: dict[str, list[Floats]] = {}
        # (3, H, clusters) points, and their mean coverage without and with ties, for error bars at each step
        self.cells = np.zeros((3, horizon, groups.cluster.max() + 1))
        # Changes of the normal score from step to step, for how far series move together:
        # (2, H - 1, origins) summed over series, and (H - 1,) summed as products of the two.
        self.moves, self.squared_moves = np.zeros((2, horizon - 1, MAX_PERIODS)), np.zeros(horizon - 1)
        self.joint = Joint(windows, groups, scoring) if wanted(scoring) else None

        for number, rows in enumerate(windows.shards):
            forecast, actuals = read(number)
            series = windows.series[rows]
            recent, variation = windows.contexts(rows, ties.RECENT), windows.panel.variation[series, None]
            points = Points(forecast, actuals, recent, variation, rubric)
            terms = headline_terms(points, scales, series) | extra_terms(points, scales.squared_error[series, None])
            self._add(rows, points, terms)
            if self.joint:
                self.joint.add(rows, forecast, actuals)
        self.reach, self.far_level, self.crps_estimator = forecast.reach, far_level(forecast), forecast.crps_estimator

    @property
    def by_cluster(self) -> Sums:
        return self.by_period if self.groups.by_time else self.by_series

    @property
    def late(self) -> Sums:
        """By cluster, over the second half of the horizon."""
        sums = self.cells[:, self.windows.task.horizon // 2 :].sum(axis=1)
        return dict(zip(("late_points", "late_within", "late_covered"), sums, strict=True))

    def _add(self, rows: slice, points: Points, terms: dict[str, Term]) -> None:
        groups, valid = self.groups, None if points.valid.all() else points.valid
        self.windows_scored += int(points.valid.any(axis=1).sum())
        self._add_terms("", rows, terms, valid)
        self._add_cells(groups.cluster[rows], terms, valid)
        if points.strata:
            counts = {name: terms[name] for name in ties.STRATUM_TERMS} | _late_terms(terms)
            for stratum, members in points.strata.items():
                if (members := members & points.valid).any():
                    self._add_terms(stratum, rows, counts, members)
        if not groups.by_time:
            changes = np.diff(points.normal_scores) * (points.valid[:, 1:] & points.valid[:, :-1])
            _add_by(self.moves, groups.origin[rows] % MAX_PERIODS, changes.swapaxes(1, 2))
            self.squared_moves += changes.prod(axis=0).sum(axis=0)

    def _add_terms(self, stratum: str, rows: slice, terms: dict[str, Term], members: Bools | None) -> None:
        """The terms lie one under another in three matrices, so that a shard is added to all of them at once."""
        distinct = {id(term): term for term in terms.values()}  # without ties, several terms are one array
        margins = {key: _margins(term if members is None else term * members) for key, term in distinct.items()}
        by_window, by_step = (np.vstack([margins[id(term)][side] for term in terms.values()]) for side in (0, 1))
        if stratum not in self._matrices:
            sizes = len(self.groups.ids), len(self.groups.period_starts), self.windows.task.horizon
            self._matrices[stratum] = matrices = [np.zeros((len(by_step), size)) for size in sizes]
            for sums, matrix in zip((self.by_series, self.by_period, self.by_step), matrices, strict=True):
                sums |= {stratum + name: matrix[own] for name, own in _layout(terms).items()}
        series, periods, steps = self._matrices[stratum]
        _add_by(series, self.groups.series[rows], by_window)
        _add_by(periods, self.groups.period[rows], by_window)
        steps += by_step

    def _add_cells(self, clusters: Ints, terms: dict[str, Term], valid: Bools | None) -> None:
        """`valid` is None if all points are."""
        covered = _mean_coverage(terms["covered"], valid)
        _add_by(self.cells[0], clusters, np.ones(len(clusters)) if valid is None else valid.T)
        if terms["within"] is terms["covered"]:
            _add_by(self.cells[1:], clusters, covered.T)
        else:
            _add_by(self.cells[1], clusters, _mean_coverage(terms["within"], valid).T)
            _add_by(self.cells[2], clusters, covered.T)


def _layout(terms: dict[str, Term]) -> dict[str, int | slice]:
    """Each term's rows."""
    layout, at = dict[str, int | slice](), 0
    for name, term in terms.items():
        layout[name] = slice(at, at + len(term)) if term.ndim == 3 else at
        at += len(term) if term.ndim == 3 else 1
    return layout


def _late_terms(terms: dict[str, Term]) -> dict[str, Term]:
    """What `Tally.late` sums, for a stratum: those have no cells."""
    horizon = terms["points"].shape[1]
    late = np.broadcast_to(np.arange(horizon) >= horizon // 2, terms["points"].shape).copy()
    return {"late_points": late} | {f"late_{name}": _mean_coverage(terms[name], late) for name in ("within", "covered")}


def _mean_coverage(term: Term, valid: Bools | None) -> Floats:
    """(B, H) from (S, B, H)."""
    held = term.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(term))) if term.dtype == bool else term.sum(0)
    return np.asarray((held if valid is None else held * valid) / len(term))


def _add_by(sums: Floats, labels: Ints, values: NDArray[Any]) -> None:
    """Add (..., B) values to the columns of `sums` that their labels name."""
    if (np.diff(labels) < 0).any():
        order = np.argsort(labels, kind="stable")
        labels, values = labels[order], values[..., order]
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    sums[..., labels[starts]] += np.add.reduceat(values, starts, axis=-1, dtype=np.float64)


def _margins(term: Term) -> tuple[NDArray[Any], NDArray[Any]]:
    """A term's sums over steps, (..., B), and over windows, (..., H). Products are NumPy's fastest sums."""
    windows, steps = term.shape[-2:]
    # Single precision counts exactly up to 16 million.
    values = term.view(np.uint8).astype(np.float32) if term.dtype == bool else term
    by_window = values.reshape(-1, steps) @ np.ones(steps, values.dtype)
    return by_window.reshape(term.shape[:-1]), np.ones(windows, values.dtype) @ values
