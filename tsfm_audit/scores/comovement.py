"""Sums that show how far series move together, for panels with too few origins to show it over time.

If a forecast is right, the normal score of its PIT value is standard normal. A move is that score's change from one
step to the next. Shocks that series share make the sum of their moves vary more than the moves do one by one.
"""

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..forecasts.samples import Samples
from .groupings import MAX_PERIODS, Layout
from .points import Points
from .sums import add_by

_FARTHEST_PIT = 1e-4  # from 0 or 1, so that one outlier does not decide the correlation
_FEWEST_DRAWS = 4  # that can be split into two forecasts


class Comovement:
    """Each sum is of products of two copies of a move. Draws give one from each half of them, whose noise cancels."""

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
