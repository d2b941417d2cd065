"""Forecasts given as quantiles.

Between and beyond its levels, such a forecast is taken to be linear in the normal score z = ndtri(level).
That is exact for a Gaussian, so the auditor adds no miscalibration of its own. Quantiles, draws, PIT values
and the CRPS all come from this one distribution.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..arrays import Bools, Floats, Ints
from .base import Forecast, as_levels
from .normal import density, log_density

Interpolation = Literal["normal-score", "linear", "clamped"]

_FAR = 37.0  # a normal score with no probability beyond it in float64


@dataclass(frozen=True, eq=False)
class Quantiles(Forecast):
    """Forecasts given as quantiles, for B windows of H steps. An adapter's `predict` may return one.

    Between and beyond its levels, the forecast is taken to be linear in the level's normal score, as a Gaussian is.

    Parameters
    ----------
    values
        (B, H, Q) a quantile for each level, as the model gave them: they may cross.
    levels
        Q distinct levels in (0, 1), two or more. They are kept in rising order, and `values` is reordered to match.

    Examples
    --------
    >>> import numpy as np
    >>> forecast = Quantiles(np.array([[[8.0, 10.0, 12.0]]]), levels=(0.1, 0.5, 0.9))
    >>> forecast.quantiles([0.5, 0.95]).round(1)
    array([[[10. , 12.6]]])
    >>> forecast.crps(np.array([[11.0]])).round(2)
    array([[0.61]])
    """

    levels: tuple[float, ...]

    crps_estimator = "interpolated-quantiles"

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = as_levels(self.levels)
        if len(levels) != self.values.shape[-1]:
            raise ValueError(f"{len(levels)} levels were named for {self.values.shape[-1]} quantiles")
        if len(np.unique(levels)) != len(levels) or len(levels) < 2 or not 0 < min(levels) < max(levels) < 1:
            raise ValueError(f"quantiles need two or more distinct levels in (0, 1), not {levels.tolist()}")
        if (np.diff(levels) < 0).any():
            object.__setattr__(self, "values", self.values[..., np.argsort(levels)])
        object.__setattr__(self, "levels", tuple(np.sort(levels).tolist()))

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest of its levels. Quantiles beyond them are extrapolated."""
        return self.levels[0], self.levels[-1]

    @cached_property
    def _given(self) -> Floats:
        """(Q, B, H). With the levels first, work on one level runs over contiguous memory."""
        return np.ascontiguousarray(np.moveaxis(self.values, -1, 0))

    @cached_property
    def crossing(self) -> Bools:
        """(B, H) the points at which a higher level has a lower quantile."""
        return np.asarray((self._given[1:] < self._given[:-1]).any(axis=0))

    @cached_property
    def _sorted(self) -> Floats:
        if not self.crossing.any():
            return self._given
        ordered = self._given.copy()
        ordered[:, self.crossing] = np.sort(ordered[:, self.crossing], axis=0)
        return ordered

    def quantiles(self, levels: ArrayLike) -> Floats:
        """(B, H, Q) quantiles at Q `levels`, each in (0, 1).

        The model's own levels come back as given. Others are read from the sorted quantiles.
        """
        wanted = as_levels(levels).tolist()
        if tuple(wanted) == self.levels:
            return np.moveaxis(self._given, 0, -1)
        rows = [
            self._given[self.levels.index(level)] if level in self.levels else self._between(level) for level in wanted
        ]
        return np.moveaxis(np.stack(rows), 0, -1)

    def _between(self, level: float) -> Floats:
        k, share = _segment(ndtri(self.levels), ndtri(level))
        return np.asarray(self._sorted[k] + share * (self._sorted[k + 1] - self._sorted[k]))

    def draw(self, uniforms: Floats, interpolation: Interpolation = "normal-score") -> Floats:
        """(B, H, M) draws: the quantiles at the levels that `uniforms` gives.

        Parameters
        ----------
        uniforms
            (B, H, M) numbers in (0, 1), such as `rng.random((B, H, M))`.
        interpolation
            "linear" and "clamped" interpolate in the level itself, which makes the tails too thin. "clamped" also
            draws nothing beyond the outermost quantiles.
        """
        knots = np.array(self.levels)
        if interpolation == "normal-score":
            knots, uniforms = ndtri(knots), np.clip(ndtri(uniforms), -_FAR, _FAR)
        elif interpolation == "clamped":
            uniforms = np.clip(uniforms, *self.reach)
        k, share = _segment(knots, uniforms)
        ordered = np.moveaxis(self._sorted, 0, -1)
        low, high = np.take_along_axis(ordered, k, -1), np.take_along_axis(ordered, k + 1, -1)
        return np.asarray(low + share * (high - low))

    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        """The probability integral transform: the chance of a value under each of the (B, H) `actuals`, and up to it.

        The two (B, H) arrays differ only where an actual equals several quantiles.
        """
        excess = (self._sorted - actuals).reshape(len(self.levels), -1)
        _, low, _, _ = self._locate(excess, excess < 0, at_flat=-_FAR)
        _, high, _, _ = self._locate(excess, excess <= 0, at_flat=_FAR)
        return ndtr(low).reshape(actuals.shape), ndtr(high).reshape(actuals.shape)

    def _locate(self, excess: Floats, under: Bools, *, at_flat: float) -> tuple[Ints, Floats, Floats, Floats]:
        """The segment and the normal score at which `excess` (Q, N) passes zero, its slope, and what is left of it.

        Something is left only where the actual lies further out than a score can tell.
        """
        knots, size = ndtri(self.levels), excess.shape[1]
        k = under[1:-1].view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(knots))).astype(np.int64)
        flat_index = k * size + np.arange(size)
        start, end = excess.take(flat_index), excess.take(flat_index + size)
        knot, slope = knots.take(k), (end - start) / np.diff(knots).take(k)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            score = np.clip(knot - start / slope, -_FAR, _FAR)
        score[np.isnan(score)] = at_flat
        return k, score, slope, start + slope * (score - knot)

    def present(self) -> Bools:
        """(B, H) the points that have a forecast. An imported table may lack some."""
        return np.asarray(~np.isnan(self._given[0]))

    def log_density(self, actuals: Floats) -> Floats:
        """(B, H) of the interpolated distribution, at the (B, H) `actuals`. NaN where it has no spread there."""
        excess = (self._sorted - actuals).reshape(len(self.levels), -1)
        _, score, slope, left = self._locate(excess, excess < 0, at_flat=-_FAR)
        slope = np.where(slope > 0, slope, np.nan)
        return np.asarray(log_density(score - left / slope) - np.log(slope)).reshape(actuals.shape)

    def crps(self, actuals: Floats) -> Floats:
        """(B, H) continuous ranked probability scores of the (B, H) `actuals`, in their units. Lower is better.

        That is twice the pinball loss, integrated in closed form over all levels. With X the quantile at level U,
        CRPS / 2 = E(X - y)+ - E[U (X - y)]. X is a line in z plus a hinge at each inner level, so both are linear in
        the quantiles, once the segment in which X passes y is known.
        """
        excess = (self._sorted - actuals).reshape(len(self.levels), -1)
        segment, score, slope, left = self._locate(excess, excess < 0, at_flat=-_FAR)
        above = ndtr(-score)
        half = left * above + slope * (density(score) - score * above)
        half += (_crps_weights(self.levels) @ excess).take(segment * len(score) + np.arange(len(score)))
        return np.asarray(2 * half).reshape(actuals.shape)


@lru_cache(maxsize=16)
def _crps_weights(levels: tuple[float, ...]) -> Floats:
    """(Q - 1, Q) for each segment: what the hinges beyond it add to E(X - y)+, less E[U (X - y)]."""
    knots = ndtri(levels)
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
    bends, inner = np.diff(slopes, axis=0), knots[1:-1]
    hinges = (density(inner) - inner * ndtr(-inner))[:, None] * bends
    weighted = slopes[0] * (0.5 / np.sqrt(np.pi) - knots[0] / 2) + _weighted_hinge(inner) @ bends
    weighted[0] += 0.5
    return np.asarray(np.triu(np.ones((len(slopes), len(inner)))) @ hinges - weighted)


def _segment(knots: Floats, at: Floats) -> tuple[np.typing.NDArray[np.intp], Floats]:
    """The segment that serves each position, and how far along it lies. The outer segments run on."""
    k = np.searchsorted(knots[1:-1], at)
    return k, (at - knots[k]) / (knots[k + 1] - knots[k])


def _weighted_hinge(knot: Floats) -> Floats:
    """E[ndtr(Z) (Z - knot)+] for a standard normal Z."""
    level = ndtr(knot)
    beyond = density(knot) * level + ndtr(-np.sqrt(2) * knot) / (2 * np.sqrt(np.pi))
    return np.asarray(beyond - knot * (1 - level**2) / 2)
