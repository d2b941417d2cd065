"""Forecasts given as independent draws."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtr, ndtri

from ..arrays import Bools, Floats, Ints
from .base import Forecast, as_levels
from .normal import log_density

QuantileRule = Literal["weibull", "linear"]


@dataclass(frozen=True, eq=False)
class Samples(Forecast):
    """Forecasts given as independent draws, for B windows of H steps. An adapter's `predict` may return one.

    Parameters
    ----------
    values
        (B, H, M) two or more draws at each point. Draw m of every step belongs to the same path.
    rule
        How quantiles are read. "weibull" puts the k-th smallest draw at level k / (M + 1), which is the chance that a
        further draw falls below it. NumPy's default, "linear", makes a perfect forecaster look overconfident.

    Examples
    --------
    >>> import numpy as np
    >>> forecast = Samples(np.array([[[12.0, 8.0, 10.0]]]))
    >>> forecast.quantiles([0.25, 0.5])
    array([[[ 8., 10.]]])
    >>> forecast.crps(np.array([[11.0]])).round(2)
    array([[0.33]])
    """

    rule: QuantileRule = "weibull"

    crps_estimator = "fair"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.size < 2:
            raise ValueError("a sample forecast needs two or more draws")

    @property
    def size(self) -> int:
        """M, the number of draws at each point."""
        return int(self.values.shape[-1])

    @property
    def reach(self) -> tuple[float, float]:
        """The levels of the smallest and the largest draw: 1 / (M + 1) and M / (M + 1)."""
        low, high = as_levels([1 / (self.size + 1), self.size / (self.size + 1)])
        return float(low), float(high)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(np.ascontiguousarray(self.values), axis=-1)

    def quantiles(self, levels: ArrayLike) -> Floats:
        """(B, H, Q) quantiles at Q `levels` in (0, 1), by `rule`. Tails beyond the draws are extended as a normal's."""
        return np.moveaxis(np.stack([self._quantile(level) for level in as_levels(levels)]), 0, -1)

    def _quantile(self, level: float) -> Floats:
        last = self.size - 1
        rank = round(level * (self.size + 1) - 1 if self.rule == "weibull" else level * last, 9)
        if 0 <= rank <= last:
            start = min(int(rank), last - 1)
            end, share = start + 1, rank - start
        else:
            # Extend the tail in the normal score, from a base one unit long: two neighbours are too noisy.
            outer = ndtri(1 / (self.size + 1))
            steps = int(np.clip(round(ndtr(outer + 1) * (self.size + 1)) - 1, 1, last))
            start, end = (0, steps) if rank < 0 else (last, last - steps)
            share = (-abs(ndtri(level)) - outer) / (ndtri((steps + 1) / (self.size + 1)) - outer)
        low, high = self._sorted[..., start], self._sorted[..., end]
        return high if share == 1 else low + share * (high - low)

    def draw(self, uniforms: Floats) -> Floats:
        """(B, H, N) of its own draws, picked by rank from (B, H, N) `uniforms` in (0, 1). Paths are not kept."""
        ranks = np.minimum((uniforms * self.size).astype(np.intp), self.size - 1)
        return np.take_along_axis(self._sorted, ranks, axis=-1)

    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        """The probability integral transform of the (B, H) `actuals`, from their ranks among the draws.

        The two (B, H) arrays are its low and high end. They differ only where an actual equals a draw.
        """
        under = (self.values < actuals[..., None]).sum(axis=-1)
        upto = (self.values <= actuals[..., None]).sum(axis=-1)
        margin = np.where(upto > under, 0.0, 0.5)
        return (under + margin) / (self.size + 1), (upto + 1 - margin) / (self.size + 1)

    def log_density(self, actuals: Floats) -> Floats:
        """(B, H) at the (B, H) `actuals`. NaN where all draws are equal.

        It is a Gaussian kernel estimate with Scott's bandwidth, as in R's bw.nrd. Unlike a histogram it is never zero.
        """
        sd, (low, high) = self.values.std(axis=-1, ddof=1), np.quantile(self.values, [0.25, 0.75], axis=-1)
        spread = np.where(high > low, np.minimum(sd, (high - low) / 1.34), sd)
        bandwidth = 1.06 * np.where(np.ptp(self.values, axis=-1) > 0, spread, np.nan) * self.size**-0.2
        kernels = log_density((self.values - actuals[..., None]) / bandwidth[..., None])
        return np.asarray(logsumexp(kernels, axis=-1) - np.log(self.size * bandwidth))

    def crps(self, actuals: Floats) -> Floats:
        """(B, H) continuous ranked probability scores of the (B, H) `actuals`, in their units. Lower is better.

        This is the fair form, mean|x - y| - sum|x_i - x_j| / (2 M (M - 1)): Ferro (2014). It is unbiased at any M. On
        sorted draws the double sum is a weighted single one.
        """
        size = self.size
        spread = (2 * np.arange(size) - size + 1) / (size * (size - 1))
        mean = np.full(size, 1 / size)
        draws, flat = self.values.reshape(-1, size), actuals.reshape(-1, 1)
        scores = np.empty(len(draws))
        chunk = max(1, 32_768 // size)  # small enough to stay in the processor's cache
        for start in range(0, len(draws), chunk):
            rows = slice(start, start + chunk)
            errors = draws[rows] - flat[rows]
            errors.sort(axis=-1)
            scores[rows] = -(errors @ spread)
            scores[rows] += np.abs(errors, out=errors) @ mean
        return scores.reshape(actuals.shape)


@dataclass(frozen=True, eq=False)
class UnevenDraws(Samples):
    """A point's quantiles, PIT value and CRPS come from the draws that it has.

    Scores of whole paths need a value at every step, so in `values` a point's median stands for a missing draw.
    """

    missing: Bools = field(kw_only=True)  # (B, H, M)

    @classmethod
    def of(cls, values: Floats) -> Samples:
        """`values` has NaN for a missing draw. A point with fewer than two has no forecast."""
        missing = np.isnan(values)
        if not missing.any():
            return Samples(values)
        present = (~missing).sum(axis=-1) >= 2
        missing &= present[..., None]
        values = np.where(present[..., None], values, np.nan)
        if not (gappy := missing.any(axis=-1)).any():
            return Samples(values)
        values[gappy] = np.where(missing[gappy], np.nanmedian(values[gappy], axis=-1, keepdims=True), values[gappy])
        return cls(values, missing=missing)

    def quantiles(self, levels: ArrayLike) -> Floats:
        return self._by_size(lambda draws, points: draws.quantiles(levels))

    def crps(self, actuals: Floats) -> Floats:
        return self._by_size(lambda draws, points: draws.crps(actuals[points][None]))

    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        bounds = self._by_size(lambda draws, points: np.stack(draws.pit(actuals[points][None]), axis=-1))
        return bounds[..., 0], bounds[..., 1]

    def log_density(self, actuals: Floats) -> Floats:
        return self._by_size(lambda draws, points: draws.log_density(actuals[points][None]))

    def take(self, rows: Ints | slice) -> Self:
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def first(self, steps: int) -> Self:
        return replace(self, values=self.values[:, :steps], missing=self.missing[:, :steps])

    def _by_size(self, compute: Callable[[Samples, Bools], Floats]) -> Floats:
        """The points that have the same number of draws are computed together, as one window."""
        sizes = (~self.missing).sum(axis=-1)
        parts, places = [], []
        for size in np.unique(sizes):
            points = sizes == size
            draws = self.values[points][~self.missing[points]].reshape(1, -1, size)
            parts.append(compute(Samples(draws, self.rule), points)[0])
            places.append(np.flatnonzero(points))
        joined = np.concatenate(parts)[np.argsort(np.concatenate(places))]
        return joined.reshape(*sizes.shape, *joined.shape[1:])
