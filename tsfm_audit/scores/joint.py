"""Sums for the joint scores. A vector is all series at one time, or all steps of one window."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.files import digest
from ..core.forecasts.base import Forecast
from ..core.forecasts.samples import Samples
from ..core.scoring import Scoring
from ..core.windows import Windows
from .groupings import Layout
from .sums import Sums
from .table import Score, wanted

_DRAWS = 200  # from a forecast that has none of its own


def joint_scores(scoring: Scoring) -> list[Score]:
    return [score for score in wanted(scoring) if score.of_vectors]


class Joint:
    """`sums` is by cluster. A vector with a missing element is left out, and counted."""

    def __init__(self, windows: Windows, layout: Layout, scoring: Scoring) -> None:
        self._windows, self._layout = windows, layout
        self._scores = {score.name: score.of_vectors for score in wanted(scoring) if score.of_vectors}
        self._held_draws: list[Floats] = []
        self._held_actuals: list[Floats] = []
        self.across_series = scoring.joint == "series"
        self.sums = Sums({})
        self.own_draws = False
        origins = int(layout.origin.max()) + 1
        self.vectors = origins * int(windows.counted.sum()) if self.across_series else len(windows)

    def add(self, rows: slice, forecast: Forecast, actuals: Floats) -> None:
        self.own_draws = isinstance(forecast, Samples)
        draws = forecast.values if self.own_draws else _independent_draws(forecast, actuals)
        gap = self._windows.task.gap
        draws, actuals = draws[:, gap:], actuals[:, gap:]
        if not self.across_series:
            self._score(draws, actuals, self._layout.cluster[rows])
            return
        self._held_draws.append(draws)
        self._held_actuals.append(actuals)
        if rows.stop == len(self._windows):
            self._score_across_series()

    def _score_across_series(self) -> None:
        layout = self._layout
        draws, actuals = np.concatenate(self._held_draws), np.concatenate(self._held_actuals)
        self._held_draws.clear()
        self._score(draws[:0], actuals[:0], layout.cluster[:0])  # so that the sums exist even if no origin is whole
        forecast = ~np.isnan(draws[..., 0]).all(axis=1)
        series_at_origin = np.bincount(layout.origin[forecast])
        for origin in np.flatnonzero(series_at_origin == len(layout.ids)):
            rows = np.flatnonzero(forecast & (layout.origin == origin))
            clusters = np.full(actuals.shape[1], layout.cluster[rows[0]])
            self._score(draws[rows].swapaxes(0, 1), actuals[rows].T, clusters)

    def _score(self, draws: Floats, actuals: Floats, clusters: Ints) -> None:
        whole = np.isfinite(actuals).all(axis=1) & np.isfinite(draws).all(axis=(1, 2))
        draws, actuals, clusters = draws[whole], actuals[whole], clusters[whole]
        terms = {"sizes": np.abs(actuals).sum(axis=1), "sum_sizes": np.abs(actuals.sum(axis=1))}
        for name, of_vectors in self._scores.items():
            values = of_vectors(draws, actuals) if len(draws) else np.empty(0)
            terms[name] = np.nan_to_num(values)
            terms[f"{name}_points"] = ~np.isnan(values)
        for name, values in terms.items():
            np.add.at(self.sums.terms.setdefault(name, np.zeros(self._layout.clusters)), clusters, values)


def _independent_draws(forecast: Forecast, actuals: Floats) -> Floats:
    """Seeded by each window's content, so that names and order do not matter."""
    seeds = [int(digest(values, own), 16) for values, own in zip(forecast.values, actuals, strict=True)]
    uniforms = [np.random.default_rng(seed).random((actuals.shape[1], _DRAWS)) for seed in seeds]
    return forecast.draw(np.stack(uniforms))
