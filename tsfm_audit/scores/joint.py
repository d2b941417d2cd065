"""Sums for the joint scores. A vector is all series at one time, or all steps of one window."""

import numpy as np

from ..arrays import Floats, Ints
from ..data.windows import Windows
from ..errors import InputError
from ..files import digest
from ..forecasts.base import Forecast
from ..forecasts.samples import Samples
from . import vectors
from .groups import Groups
from .scoring import Scoring

_SCORES = {
    "energy": vectors.energy,
    "variogram": vectors.variogram,
    "dawid_sebastiani": vectors.dawid_sebastiani,
    "crps_sum": vectors.crps_of_sum,
}
_DRAWS = 200  # from a forecast that has none of its own
_MOST_POINTS = 500_000  # scoring across series holds every draw in memory


def wanted(scoring: Scoring) -> list[str]:
    return [name for name in scoring.scores if name in _SCORES]


def check_size(windows: Windows, scoring: Scoring) -> None:
    points = len(windows) * windows.task.horizon
    if wanted(scoring) and scoring.joint == "series" and points > _MOST_POINTS:
        raise InputError(
            f"joint scores across series take at most {_MOST_POINTS:,} points, and there are {points:,}. "
            "Raise `stride`, or set `scoring.joint: path`."
        )


class Joint:
    """`sums` is by the clusters of `groups`. A vector with a missing element is left out, and counted."""

    def __init__(self, windows: Windows, groups: Groups, scoring: Scoring) -> None:
        self._windows, self._groups, self._names = windows, groups, wanted(scoring)
        self.across_series = scoring.joint == "series"
        self._held: list[tuple[Floats, Floats]] = []
        self.sums: dict[str, Floats] = {}
        self.own_draws = False
        self.vectors = (groups.origin.max() + 1) * windows.task.horizon if self.across_series else len(windows)

    def add(self, rows: slice, forecast: Forecast, actuals: Floats) -> None:
        self.own_draws = isinstance(forecast, Samples)
        if isinstance(forecast, Samples):
            draws = forecast.values
        else:  # seeded by each window's content, so that names and order do not matter
            seeds = [int(digest(values, own), 16) for values, own in zip(forecast.values, actuals, strict=True)]
            draws = forecast.draw(
                np.stack([np.random.default_rng(s).random((actuals.shape[1], _DRAWS)) for s in seeds])
            )
        if not self.across_series:
            self._score(draws, actuals, self._groups.cluster[rows])
            return
        self._held.append((draws, actuals))
        if rows.stop == len(self._windows):
            self._score_across_series()

    def _score_across_series(self) -> None:
        groups, (draws, actuals) = self._groups, (np.concatenate(parts) for parts in zip(*self._held, strict=True))
        self._held.clear()
        self._score(draws[:0], actuals[:0], groups.cluster[:0])  # so that the sums exist even if no origin is whole
        for origin in np.flatnonzero(np.bincount(groups.origin) == len(groups.ids)):
            rows = np.flatnonzero(groups.origin == origin)
            self._score(draws[rows].swapaxes(0, 1), actuals[rows].T, np.full(actuals.shape[1], groups.cluster[rows[0]]))

    def _score(self, draws: Floats, actuals: Floats, clusters: Ints) -> None:
        whole = np.isfinite(actuals).all(axis=1) & np.isfinite(draws).all(axis=(1, 2))
        draws, actuals, clusters = draws[whole], actuals[whole], clusters[whole]
        terms = {"vectors": np.ones(len(draws)), "sizes": np.abs(actuals).sum(axis=1)}
        terms["sum_sizes"] = np.abs(actuals.sum(axis=1))
        for name in self._names:
            values = _SCORES[name](draws, actuals) if len(draws) else np.empty(0)
            terms |= {name: np.nan_to_num(values), f"{name}_points": 1.0 * ~np.isnan(values)}
        for name, values in terms.items():
            np.add.at(self.sums.setdefault(name, np.zeros(self._groups.cluster.max() + 1)), clusters, values)
