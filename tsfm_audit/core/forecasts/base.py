"""What every kind of forecast can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints

DECILES = tuple(k / 10 for k in range(1, 10))


def as_levels(levels: ArrayLike) -> Floats:
    """Levels without float noise, so that 0.09999999999999998 and float32's 0.1 are both 0.1."""
    return np.asarray(np.asarray(levels, dtype=np.float64).round(7))


@dataclass(frozen=True, eq=False)
class Forecast(ABC):
    """Predictive distributions for a batch of B windows, each of H steps.

    Attributes
    ----------
    values
        (B, H, K). What the K numbers of a point mean is up to the kind.
    """

    values: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=np.float64))
        if self.values.ndim != 3:
            raise ValueError(f"a forecast has three axes (windows, steps, values), not {self.values.shape}")

    @abstractmethod
    def quantiles(self, levels: ArrayLike) -> Floats:
        """(B, H, Q) quantiles at Q `levels`, each in (0, 1)."""

    @abstractmethod
    def draw(self, uniforms: Floats) -> Floats:
        """(B, H, M) draws, made from (B, H, M) `uniforms` in (0, 1)."""

    @abstractmethod
    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        """The probability integral transform: the chance of a value under each of the (B, H) `actuals`, and up to it.

        The two (B, H) arrays differ only at a tie.
        """

    @abstractmethod
    def crps(self, actuals: Floats) -> Floats:
        """(B, H) continuous ranked probability scores of the (B, H) `actuals`, in their units. Lower is better."""

    @abstractmethod
    def log_density(self, actuals: Floats) -> Floats:
        """(B, H) at the (B, H) `actuals`. NaN where the forecast has no spread there, and so no density."""

    @property
    @abstractmethod
    def crps_estimator(self) -> str:
        """The name of the way in which `crps` is found."""

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and highest level that need no extrapolation."""
        return 0.0, 1.0

    def present(self) -> Bools:
        """(B, H) the points that have a forecast. An imported table may lack some."""
        return np.asarray(~np.isnan(self.values[..., 0]))

    def with_values(self, values: Floats) -> Self:
        """A forecast of the same kind and settings, with these (B, H, K) `values`: `f.with_values(2 * f.values)`."""
        return replace(self, values=values)

    def take(self, rows: Ints | slice) -> Self:
        """The forecasts of some windows. `rows` is a slice or an array of positions: `f.take(slice(0, 10))`."""
        return self.with_values(self.values[rows])

    def first(self, steps: int) -> Self:
        """The forecasts of every window's first `steps` steps: `f.first(12)`."""
        return self.with_values(self.values[:, :steps])


F = TypeVar("F", bound=Forecast)


def join(parts: Sequence[F], *, axis: int) -> F:
    """Forecasts of one kind, joined along windows (0) or steps (1)."""
    return parts[0].with_values(np.concatenate([part.values for part in parts], axis=axis))
