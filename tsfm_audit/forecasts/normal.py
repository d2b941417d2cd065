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
    """`values` is (B, H, 2): the mean and the standard deviation, which may be zero."""

    crps_estimator = "closed-form"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values.shape[-1] != 2 or (self.sd < 0).any():
            raise ValueError("a normal forecast needs a mean and a standard deviation of zero or more")

    @classmethod
    def of(cls, mean: ArrayLike, sd: ArrayLike) -> Self:
        """From a mean and a standard deviation that broadcast to (B, H)."""
        return cls(np.stack(np.broadcast_arrays(mean, sd), axis=-1))

    @property
    def mean(self) -> Floats:
        return self.values[..., 0]

    @property
    def sd(self) -> Floats:
        return self.values[..., 1]

    def quantiles(self, levels: ArrayLike) -> Floats:
        scores: Floats = ndtri(as_levels(levels))
        return np.moveaxis(self.mean + self.sd * scores[:, None, None], 0, -1)

    def draw(self, uniforms: Floats) -> Floats:
        return np.asarray(self.mean[..., None] + self.sd[..., None] * ndtri(uniforms))

    def _scores(self, actuals: Floats) -> Floats:
        return np.asarray((actuals - self.mean) / np.where(self.sd > 0, self.sd, 1.0))

    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        level, spread = ndtr(self._scores(actuals)), self.sd > 0
        return np.where(spread, level, actuals > self.mean), np.where(spread, level, actuals >= self.mean)

    def log_density(self, actuals: Floats) -> Floats:
        return np.asarray(log_density(self._scores(actuals)) - np.log(np.where(self.sd > 0, self.sd, np.nan)))

    def crps(self, actuals: Floats) -> Floats:
        """sd (z (2 ndtr(z) - 1) + 2 density(z) - 1 / sqrt(pi)): Gneiting and Raftery (2007)."""
        z = self._scores(actuals)
        smooth = self.sd * (z * (2 * ndtr(z) - 1) + 2 * density(z) - 1 / np.sqrt(np.pi))
        return np.where(self.sd > 0, smooth, np.abs(z))
