"""Sums that show how far series move together, for panels with too few origins to show it over time.

Each is of something that varies along the steps of a window. Shocks that series share make its sum over the series
of an origin vary more than it does series by series.
"""

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Floats, ratio
from ..core.forecasts.samples import Samples
from .groupings import MAX_PERIODS, Layout
from .points import Points
from .sums import add_by

_FARTHEST_PIT = 1e-4  # from 0 or 1, so that one outlier does not decide the correlation
_FEWEST_DRAWS = 4  # that can be split into two forecasts
_WAVES = 4  # a lasting shock puts nine tenths of its variance into the slowest four


class Moves:
    """The change from step to step of the PIT value's normal score, which is standard normal if the forecast is right.

    Each sum is of products of two copies of a move. Draws give one from each half of them, whose noise cancels.
    """

    def __init__(self, layout: Layout, horizon: int) -> None:
        self._origin = layout.origin % MAX_PERIODS
        self._summed = np.zeros((2, horizon - 1, MAX_PERIODS))  # each copy, summed over the series of an origin
        self.apart = np.zeros(horizon - 1)  # by step: the sum of the squared moves

    @property
    def together(self) -> Floats:
        """(H - 1,) the sum over origins of the squared sum of their moves."""
        return np.asarray(self._summed.prod(axis=0).sum(axis=1))

    def add(self, points: Points) -> None:
        both_valid = points.valid[:, 1:] & points.valid[:, :-1]
        moves = np.diff(_normal_scores(points)) * both_valid
        add_by(self._summed, self._origin[points.rows], moves.swapaxes(1, 2))
        self.apart += moves.prod(axis=0).sum(axis=0)


def _normal_scores(points: Points) -> Floats:
    """(2, B, H)."""
    forecast = points.forecast
    if isinstance(forecast, Samples) and forecast.size >= _FEWEST_DRAWS:
        pits = [Samples(forecast.values[..., half::2]).pit(points.actuals) for half in (0, 1)]
    else:
        pits = [points.pit]
    middles = np.clip(np.mean(pits, axis=1), _FARTHEST_PIT, 1 - _FARTHEST_PIT)
    return np.broadcast_to(ndtri(middles), (2, *points.actuals.shape))


class Swings:
    """The slowest cosines of a term along the steps of each window."""

    def __init__(self, layout: Layout) -> None:
        self._origin = layout.origin
        origins = int(layout.origin.max()) + 1
        steps = layout.horizon
        middles = (np.arange(steps) + 0.5) / steps
        numbers = np.arange(1, min(_WAVES, steps - 1) + 1)
        self.waves = np.sqrt(2) / steps * np.cos(np.pi * np.outer(middles, numbers))  # (steps, J)
        self.windows = np.zeros(origins)  # by origin
        self.summed = np.zeros((len(numbers), origins))  # (J, origins) over the series of an origin
        self.squared = np.zeros(len(numbers))  # (J,) over all windows

    def add(self, points: Points, term: Floats) -> None:
        """`term` is (B, H). A missing point takes its window's mean, and so adds no swing."""
        steps = len(self.waves)
        valid, term = points.valid[:, :steps], term[:, :steps]
        window_mean = ratio((term * valid).sum(axis=1), valid.sum(axis=1))
        swings = np.where(valid, term - window_mean[:, None], 0) @ self.waves
        origin = self._origin[points.rows]
        add_by(self.windows, origin, np.asarray(valid.any(axis=1)))
        add_by(self.summed, origin, swings.T)
        self.squared += (swings**2).sum(axis=0)


class Comovement:
    def __init__(self, layout: Layout, horizon: int) -> None:
        self.moves = Moves(layout, horizon)
        self.coverage = Swings(layout)
        self.hits = Swings(layout)

    def add(self, points: Points, mean_coverage: Floats, mean_hits: Floats) -> None:
        self.moves.add(points)
        self.coverage.add(points, mean_coverage)
        self.hits.add(points, mean_hits)
