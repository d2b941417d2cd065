"""Draws of which some are missing, so that points have different numbers of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..forecasts.samples import Samples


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
