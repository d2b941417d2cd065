"""Gaussian forecasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..arrays import Floats
from .base import Forecast, as_levels


def density(z: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))


def log_density(z: Floats) -> Floats:
    return np.asarray(-0.5 * (z * z + np.log(2 * np.pi)))


@dataclass(frozen=True, eq=False)
class Normal(Forecast):
    """Gaussian forecasts, for B windows of H steps. An adapter's `predict` may return one, most simply by `Normal.of`.

    Parameters
    ----------
    values
        (B, H, 2) the mean and the standard deviation, which may be zero.

    Examples
    --------
    >>> import numpy as np
    >>> forecast = Normal.of(mean=[[10.0]], sd=2.0)
    >>> forecast.quantiles([0.1, 0.9]).round(1)
    array([[[ 7.4, 12.6]]])
    >>> forecast.crps(np.array([[11.0]])).round(2)
    array([[0.66]])
    """

    crps_estimator = "closed-form"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values.shape[-1] != 2 or (self.sd < 0).any():
            raise ValueError("a normal forecast needs a mean and a standard deviation of zero or more")

    @classmethod
    def of(cls, mean: ArrayLike, sd: ArrayLike) -> Self:
        """From a `mean` and a standard deviation `sd` that together broadcast to (B, H).

        Examples
        --------
        >>> Normal.of(mean=[[10.0], [20.0]], sd=[1.0, 1.4, 1.7]).mean.shape
        (2, 3)
        """
        return cls(np.stack(np.broadcast_arrays(mean, sd), axis=-1))

    @property
    def mean(self) -> Floats:
        """(B, H) the means."""
        return self.values[..., 0]

    @property
    def sd(self) -> Floats:
        """(B, H) the standard deviations."""
        return self.values[..., 1]

    def quantiles(self, levels: ArrayLike) -> Floats:
        """(B, H, Q) exact quantiles at Q `levels`, each in (0, 1)."""
        scores: Floats = ndtri(as_levels(levels))
        return np.moveaxis(self.mean + self.sd * scores[:, None, None], 0, -1)

    def draw(self, uniforms: Floats) -> Floats:
        """(B, H, M) draws: the quantiles at the levels that (B, H, M) `uniforms` in (0, 1) give."""
        return np.asarray(self.mean[..., None] + self.sd[..., None] * ndtri(uniforms))

    def _scores(self, actuals: Floats) -> Floats:
        return np.asarray((actuals - self.mean) / np.where(self.sd > 0, self.sd, 1.0))

    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        """The probability integral transform: the chance of a value under each of the (B, H) `actuals`, and up to it.

        The two (B, H) arrays differ only where `sd` is zero and the actual is the mean.
        """
        level, spread = ndtr(self._scores(actuals)), self.sd > 0
        return np.where(spread, level, actuals > self.mean), np.where(spread, level, actuals >= self.mean)

    def log_density(self, actuals: Floats) -> Floats:
        """(B, H) at the (B, H) `actuals`. NaN where `sd` is zero."""
        return np.asarray(log_density(self._scores(actuals)) - np.log(np.where(self.sd > 0, self.sd, np.nan)))

    def crps(self, actuals: Floats) -> Floats:
        """(B, H) continuous ranked probability scores of the (B, H) `actuals`, in their units. Lower is better.

        It is sd (z (2 ndtr(z) - 1) + 2 density(z) - 1 / sqrt(pi)): Gneiting and Raftery (2007).
        """
        z = self._scores(actuals)
        smooth = self.sd * (z * (2 * ndtr(z) - 1) + 2 * density(z) - 1 / np.sqrt(np.pi))
        return np.where(self.sd > 0, smooth, np.abs(z))
