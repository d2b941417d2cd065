"""A shard of forecasts beside their actuals: where each actual lies among its quantiles."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Bools, Floats, Ints
from ..core.forecasts.base import Forecast, as_levels
from ..core.forecasts.samples import Samples
from ..core.precision import is_resolved, is_single
from ..core.quantile_grid import QuantileGrid, bounds, far_level, levels_used
from ..core.windows import Windows
from . import ties
from .scales import Scales
from .sums import Stratum, Term


class Count(NamedTuple):
    """Whether an event happened at each point, in the two ways in which a tie can be counted."""

    strict: Term
    inclusive: Term


class Ends(NamedTuple):
    """(S, B, H) each interval's ends, minus the actual."""

    low: Floats
    high: Floats


class _SharedTies(NamedTuple):
    tied: Bools  # (B, H) the points whose actual equals a draw
    below: Floats  # (levels, B, H) the share of each that lies below every level


class Points:
    """The points of the windows `rows`. One that lacks a forecast or an actual is not `valid`, and holds any number."""

    def __init__(
        self, windows: Windows, rows: slice, forecast: Forecast, actuals: Floats, scales: Scales, grid: QuantileGrid
    ) -> None:
        self.windows, self.rows = windows, rows
        self.grid, self.scoring = grid, grid.scoring
        self.scales = scales.take(rows)

        present = forecast.present()
        self.valid = present & ~np.isnan(actuals)
        if not present.all():
            forecast = forecast.with_values(np.where(present[..., None], forecast.values, 1.0))
        if isinstance(forecast, Samples):
            forecast = replace(forecast, rule=self.scoring.sample_quantiles)
        self.forecast = forecast
        self.actuals = actuals if self.valid.all() else np.where(self.valid, actuals, 0.0)

        self.far_level = far_level(forecast)
        self._levels = np.union1d(levels_used(self.scoring), as_levels([self.far_level, 1 - self.far_level]))
        if "wis" in self.scoring.scores:
            self._levels = np.union1d(self._levels, bounds(grid.wis_coverages))
        self._levels = np.union1d(self._levels, grid.tail_levels)
        self._quantiles = np.moveaxis(forecast.quantiles(self._levels), -1, 0)  # (levels, B, H)

        if self.scoring.ties == "fair":
            values = forecast.values if isinstance(forecast, Samples) else np.moveaxis(self._quantiles, 0, -1)
            self.actuals = ties.without_rounding(self.actuals, values, self._variation)
        self._excess = self._quantiles - self.actuals  # its sign is exact, so ties are found exactly

    @cached_property
    def _variation(self) -> Floats:
        """(B, 1)."""
        return self.windows.panel.variation[self.windows.series[self.rows], None]

    @cached_property
    def strata(self) -> dict[Stratum, Bools]:
        """(B, H) the members of each stratum in which ties are settled."""
        if self.scoring.ties == "literal":
            return {}
        if isinstance(self.forecast, Samples):
            return ties.strata_of_draws(self.forecast.values, self.actuals)
        quantiles = self._quantiles[self._places(levels_used(self.scoring))]
        return ties.strata_of_quantiles(quantiles, self.windows.contexts(self.rows, ties.RECENT), self._variation)

    @cached_property
    def unresolved(self) -> Bools:
        """(B, H) the points whose forecast is in single precision, where that is too coarse for the series."""
        if is_resolved(np.abs(self.actuals).max(axis=1, keepdims=True), self._variation).all():
            return np.zeros_like(self.valid)
        coarse = ~is_resolved(self.actuals, self._variation) & self.valid
        coarse[coarse] = is_single(self.forecast.values[coarse]).all(axis=-1)
        return coarse

    def _places(self, levels: Floats | list[float]) -> Ints | slice:
        """Where these levels lie among ours. Neighbours come as a slice, which copies nothing."""
        places = np.searchsorted(self._levels, as_levels(levels))
        for direction in (1, -1):
            if np.array_equal(places, places[0] + direction * np.arange(len(places))):
                stop = places[-1] + direction
                return slice(places[0], None if stop < 0 else stop, direction)
        return places

    @cached_property
    def error(self) -> Floats:
        """(B, H) the median minus the actual."""
        return np.asarray(self._excess[np.searchsorted(self._levels, 0.5)])

    @property
    def median(self) -> Floats:
        return np.asarray(self._quantiles[np.searchsorted(self._levels, 0.5)])

    @cached_property
    def widths(self) -> Floats:
        """(S, B, H) of the scored intervals, from the narrowest."""
        low, high = bounds(self.scoring.coverages)
        return np.asarray(self._quantiles[self._places(high)] - self._quantiles[self._places(low)])

    @property
    def quantiles(self) -> Floats:
        """(Q, B, H) at the scored levels."""
        return self._quantiles[self._places(self.scoring.levels)]

    @cached_property
    def crps(self) -> Floats:
        return self.forecast.crps(self.actuals)

    @cached_property
    def pit(self) -> tuple[Floats, Floats]:
        return self.forecast.pit(self.actuals)

    @cached_property
    def pinball(self) -> Floats:
        """(B, H) the pinball loss, as a mean over levels."""
        return pinball(self._excess[self._places(self.scoring.levels)], self.scoring.levels)

    def quantile(self, level: float) -> Floats:
        """(B, H) at one of the levels that are used."""
        return np.asarray(self._quantiles[np.searchsorted(self._levels, level)])

    def ends(self, coverages: list[float] | tuple[float, ...]) -> Ends:
        low, high = bounds(coverages)
        return Ends(self._excess[self._places(low)], self._excess[self._places(high)])

    @cached_property
    def _equal(self) -> Bools:
        return np.asarray(self._excess == 0)

    @cached_property
    def tied(self) -> Bools:
        """(B, H) the points whose actual equals one of their quantiles."""
        return np.asarray(self._equal.any(axis=0))

    @cached_property
    def _under(self) -> Bools:
        return np.asarray(self._excess > 0)

    @cached_property
    def _upto(self) -> Bools:
        return self._under | self._equal if self.tied.any() else self._under

    @cached_property
    def _shared_ties(self) -> _SharedTies | None:
        """Draws say how much probability a tie holds, so it is spread evenly over that span of levels.

        This is the non-randomised PIT (Czado, Gneiting and Held 2009).
        """
        if self.scoring.ties == "literal" or not isinstance(self.forecast, Samples):
            return None
        tied = np.asarray((self.forecast.values == self.actuals[..., None]).any(axis=-1))
        if not tied.any():
            return None
        low, high = self.pit
        span = np.where(tied, high - low, 1.0)
        return _SharedTies(tied, np.clip((self._levels[:, None, None] - low) / span, 0, 1))

    def hits(self, levels: list[float]) -> Count:
        """(Q, B, H) whether the actual is under each quantile."""
        places = self._places(levels)
        strict = self._under[places]
        inclusive = self._upto[places] if self.tied.any() else strict
        shares = self._shared_ties.below[places] if self._shared_ties else None
        return self._settled(Count(strict, inclusive), shares)

    def covers(self, low: Floats, high: Floats) -> Count:
        """(S, B, H) whether the actual is inside each interval, given by the levels of its ends."""
        start, end = self._places(low), self._places(high)
        strict = self._under[end] & ~self._upto[start]
        inclusive = self._upto[end] & ~self._under[start] if self.tied.any() else strict
        shares = self._shared_ties.below[end] - self._shared_ties.below[start] if self._shared_ties else None
        return self._settled(Count(strict, inclusive), shares)

    def _settled(self, count: Count, shares: Floats | None) -> Count:
        if self.scoring.ties == "literal":
            return Count(count.inclusive, count.inclusive)
        if self._shared_ties is None or shares is None:
            return count
        tied = self._shared_ties.tied
        return Count(np.where(tied, shares, count.strict), np.where(tied, shares, count.inclusive))


def pinball(excess: Floats, levels: ArrayLike) -> Floats:
    """The mean over levels of max(e, 0) - level * e, from (Q, ...) quantiles minus actuals."""
    rows = excess.reshape(len(excess), -1)
    loss = np.maximum(rows[0], 0) - np.asarray(levels) @ rows
    for row in rows[1:]:  # a row at a time stays in the processor's cache
        loss += np.maximum(row, 0)
    return np.asarray(loss / len(rows)).reshape(excess.shape[1:])
