"""What each point adds to the sums from which every score is made.

A term is (B, H), or (Q, B, H) or (S, B, H) where there is one per level or coverage.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..arrays import Bools, Floats, Ints
from ..data.precision import is_resolved, is_single
from ..forecasts.base import Forecast, as_levels
from ..forecasts.quantiles import Quantiles
from ..forecasts.samples import Samples
from . import ties
from .levels import Rubric, bounds, far_level, levels_used
from .pinball import pinball
from .scales import Scales

Term = Floats | Bools


class Points:
    """A batch of forecasts beside their actuals, the `recent` values up to each origin, and its series' variation."""

    def __init__(self, forecast: Forecast, actuals: Floats, recent: Floats, variation: Floats, rubric: Rubric) -> None:
        scoring, self.rubric, self._variation = rubric.scoring, rubric, variation
        present = forecast.present()
        self.valid = present & ~np.isnan(actuals)
        if not present.all():  # any sound numbers will do: these points are left out of the sums
            forecast = forecast.with_values(np.where(present[..., None], forecast.values, 1.0))
        if isinstance(forecast, Samples):
            forecast = replace(forecast, rule=scoring.sample_quantiles)
        self.forecast, self.scoring = forecast, scoring
        self.actuals = actuals if self.valid.all() else np.where(self.valid, actuals, 0.0)

        far = far_level(forecast)
        self._levels = np.union1d(levels_used(scoring), as_levels([far, 1 - far]))
        if "wis" in scoring.scores:
            self._levels = np.union1d(self._levels, bounds(rubric.wis_coverages))
        quantiles = np.moveaxis(forecast.quantiles(self._levels), -1, 0)
        if fair := scoring.ties == "fair":
            values = forecast.values if isinstance(forecast, Samples) else np.moveaxis(quantiles, 0, -1)
            self.actuals = ties.meeting(values, self.actuals, variation)
        # (levels, B, H) quantile minus actual. Its sign is exact, so ties are found exactly.
        self._excess = quantiles - self.actuals
        self.strata: dict[str, Bools] = {}
        if fair and isinstance(forecast, Samples):
            self.strata = ties.strata_of_draws(forecast.values, self.actuals)
        elif fair:
            self.strata = ties.strata_of_quantiles(quantiles[self._rows(levels_used(scoring))], recent, variation)

    @cached_property
    def unresolved(self) -> Bools:
        """(B, H) the points whose forecast is in single precision, where that is too coarse for the series."""
        coarse = ~is_resolved(self.actuals, self._variation) & self.valid
        coarse[coarse] = is_single(self.forecast.values[coarse]).all(axis=-1)
        return coarse

    def _rows(self, levels: Floats | list[float]) -> Ints | slice:
        """Where these levels lie. Neighbours come as a slice, which copies nothing."""
        rows = np.searchsorted(self._levels, as_levels(levels))
        for way in (1, -1):
            if np.array_equal(rows, rows[0] + way * np.arange(len(rows))):
                return slice(rows[0], None if rows[-1] + way < 0 else rows[-1] + way, way)
        return rows

    @cached_property
    def error(self) -> Floats:
        """(B, H) the median minus the actual."""
        return np.asarray(self._excess[np.searchsorted(self._levels, 0.5)])

    @cached_property
    def crps(self) -> Floats:
        return self.forecast.crps(self.actuals)

    @cached_property
    def pit(self) -> tuple[Floats, Floats]:
        return self.forecast.pit(self.actuals)

    @cached_property
    def normal_scores(self) -> Floats:
        """(2, B, H) the actuals as standard normal numbers, if the forecast is right.

        Draws give one set from each half of them. The product of the two is then free of the draws' own noise.
        """
        if isinstance(self.forecast, Samples) and self.forecast.size >= 4:
            pits = [Samples(self.forecast.values[..., half::2]).pit(self.actuals) for half in (0, 1)]
        else:
            pits = [self.pit]
        return np.broadcast_to(ndtri(np.clip(np.mean(pits, axis=1), 1e-4, 1 - 1e-4)), (2, *self.actuals.shape))

    @cached_property
    def _position(self) -> tuple[Bools, Bools]:
        """Whether each actual is under its quantiles, and at most them. Without ties that is one array."""
        under = self._excess > 0
        return under, under | self._equal if self.tied.any() else under

    @cached_property
    def _equal(self) -> Bools:
        return np.asarray(self._excess == 0)

    @cached_property
    def _tie_shares(self) -> tuple[Bools, Floats] | None:
        """For draws: the points tied with one, and the share of each that lies below every level.

        This is the non-randomised PIT (Czado, Gneiting and Held 2009).
        """
        if self.scoring.ties == "literal" or not isinstance(self.forecast, Samples):
            return None
        tied = np.asarray((self.forecast.values == self.actuals[..., None]).any(axis=-1))
        if not tied.any():
            return None
        low, high = self.pit
        return tied, np.clip((self._levels[:, None, None] - low) / np.where(tied, high - low, 1.0), 0, 1)

    def hits(self, levels: list[float]) -> tuple[Term, Term]:
        """Whether the actual is under each quantile, and whether it is at most that quantile."""
        rows = self._rows(levels)
        under = self._position[0][rows]
        upto = self._position[1][rows] if self.tied.any() else under
        return self._settle_ties(under, upto, self._tie_shares[1][rows] if self._tie_shares else None)

    def covers(self, low: Floats, high: Floats) -> tuple[Term, Term]:
        """Whether the actual is strictly inside each interval, and whether it is inside or on a bound."""
        (under, upto), start, end = self._position, self._rows(low), self._rows(high)
        shares = self._tie_shares[1][end] - self._tie_shares[1][start] if self._tie_shares else None
        strict = under[end] & ~upto[start]
        return self._settle_ties(strict, upto[end] & ~under[start] if self.tied.any() else strict, shares)

    def _settle_ties(self, strict: Term, inclusive: Term, shares: Floats | None) -> tuple[Term, Term]:
        if self.scoring.ties == "literal":
            return inclusive, inclusive
        if self._tie_shares is None or shares is None:
            return strict, inclusive
        tied = self._tie_shares[0]
        return np.where(tied, shares, strict), np.where(tied, shares, inclusive)

    def ends(self, coverages: list[float] | tuple[float, ...]) -> tuple[Floats, Floats]:
        """(S, B, H) each interval's low and high end, minus the actual."""
        low, high = bounds(coverages)
        return self._excess[self._rows(low)], self._excess[self._rows(high)]

    @cached_property
    def pinball(self) -> Floats:
        """(B, H) the pinball loss, as a mean over levels."""
        return pinball(self._excess[self._rows(self.scoring.levels)], self.scoring.levels)

    @cached_property
    def tied(self) -> Bools:
        return np.asarray(self._equal.any(axis=0))


def headline_terms(points: Points, scales: Scales, series: Ints) -> dict[str, Term]:
    """`series` is the position of each window's series in `scales`."""
    scoring, forecast = points.scoring, points.forecast
    far = far_level(forecast)
    terms: dict[str, Term] = {"points": points.valid}
    terms["under"], terms["upto"] = points.hits(scoring.levels)
    terms["within"], terms["covered"] = points.covers(*bounds(scoring.coverages))
    outermost = as_levels(scoring.levels[:1]), as_levels(scoring.levels[-1:])
    terms["tail_within"], terms["tail_covered"] = points.covers(*outermost)
    _, terms["far_covered"] = points.covers(as_levels([far]), as_levels([1 - far]))
    terms["median_under"], terms["median_upto"] = points.hits([0.5])
    terms["ties"] = points.tied
    terms["unresolved"] = points.unresolved
    terms["crossing"] = forecast.crossing if isinstance(forecast, Quantiles) else np.zeros_like(points.valid)

    low, high = points.ends(scoring.coverages)
    widths = high - low
    missed_by = np.maximum(low[-1], 0) - np.minimum(high[-1], 0)
    interval_score = widths[-1] + 2 / (1 - scoring.coverages[-1]) * missed_by
    error, crps = np.abs(points.error), points.crps
    terms |= {"error": error, "crps": crps, "width": widths.mean(axis=0)}
    terms |= {"doubled_pinball": 2 * points.pinball, "size": np.abs(points.actuals)}

    # A series without a scale adds nothing to a scaled score, nor to its count.
    per_error = np.fmax(1 / scales.error[series, None], 0)
    terms["scaled_points"] = points.valid & (per_error > 0)
    terms |= {"scaled_error": error * per_error, "scaled_crps": crps * per_error}
    terms["scaled_doubled_pinball"] = 2 * points.pinball * per_error
    terms["scaled_interval_score"] = interval_score * per_error
    ranged = np.asarray(~np.isnan(scales.ranges[:, series]).any(axis=0))
    per_range = np.where(ranged, 1 / scales.ranges[:, series], 0.0) / len(widths)
    terms["ranged_points"] = points.valid & ranged[:, None]
    terms["scaled_width"] = np.einsum("sbh,sb->bh", widths, per_range)
    return terms
