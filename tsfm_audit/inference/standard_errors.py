"""Standard errors that hold under overlapping windows, serial dependence and correlated series.

Every score is close to linear in the sums, so each cluster has an influence on it, and the score's variance
is that of the influences' total. docs/verdicts.md gives the method and its measured error rates.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ..arrays import Floats, ratio
from ..scores import ties
from ..scores.metrics import Rates
from ..scores.tally import Tally
from ..summary import Dependence

_MAX_COSINES = 40


@dataclass(frozen=True)
class Noise:
    error: Floats  # the standard error; NaN where it cannot be estimated
    df: float

    def margin(self, alpha: float = 0.05) -> Floats:
        """Half the width of a two-sided interval that misses with chance `alpha`."""
        return np.asarray(self.error * stdtrit(self.df, 1 - alpha / 2))

    def p_value(self, estimate: Floats | float) -> Floats:
        """Two-sided, for a true value of zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(estimate == 0, 1.0, 2 * stdtr(self.df, -np.abs(estimate) / self.error))


def find_dependence(tally: Tally) -> Dependence:
    groups = tally.groups
    filled = int((tally.by_cluster["points"] > 0).sum())
    if groups.by_time:
        # Only changes that are slow beside a horizon show the full variance. With more data, slower still.
        horizons = groups.horizons
        df = int(min(horizons / 2, 1.2 * horizons ** (2 / 3), filled - 1, _MAX_COSINES))
        return Dependence(basis="time" if df else "none", df=df, horizons=horizons)
    if filled < 2:
        return Dependence(basis="none", df=0, horizons=groups.horizons)

    # Series that move together make the sum of their moves vary more than the moves do one by one.
    # Moves shrink with the step when a series is persistent, so later steps are weighted up.
    steps = np.arange(1, len(tally.squared_moves) + 1)
    apart, together = steps * tally.squared_moves, steps * tally.moves.prod(axis=0).sum(axis=1)
    correlation, correlation_df = 0.0, 0
    if apart.sum() > 0 and groups.series_per_origin > 1:
        correlation = float(np.clip((together.sum() / apart.sum() - 1) / (groups.series_per_origin - 1), 0, 0.99))
        correlation_df = round(apart.sum() ** 2 / (apart @ apart) * groups.horizons)
    return Dependence(
        basis="series",
        df=filled - 1,
        horizons=groups.horizons,
        correlation=correlation,
        correlation_df=correlation_df,
        series_per_origin=groups.series_per_origin,
        one_sided=ties.are_common(tally.by_step),
    )


def influence(numerator: Floats, denominator: Floats) -> Floats:
    """(..., clusters) how far each cluster pulls the ratio of the two totals."""
    whole = denominator.sum(axis=-1, keepdims=True)
    return ratio(numerator - ratio(numerator.sum(axis=-1, keepdims=True), whole) * denominator, whole)


def cosines(influences: Floats, sizes: Floats, count: int) -> Floats:
    """(..., count) the slowest changes over the periods. Without a trend each has the total's variance.

    Time is measured in points, of which each period has `sizes`. By the calendar, a stretch that held most of
    the data could lie within one flat part of every cosine.
    """
    time = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return np.asarray(np.sqrt(2) * influences @ np.cos(np.pi * np.outer(time, np.arange(1, count + 1))))


def noise(influences: Floats, sizes: Floats, dependence: Dependence, *, signed: bool) -> Noise:
    """`sizes` is the number of points in each cluster that count toward the statistic.

    `signed` is for statistics that depend on the side on which an actual falls, not just how far off. A shock
    that series share with correlation r correlates those by up to r, and the others by up to r^2. Where ties hide
    one side, all statistics are signed.
    """
    df = min(dependence.df, int(np.count_nonzero(sizes)) - 1)
    if df < 1:
        return Noise(np.full(influences.shape[:-1], np.nan), 1)
    if dependence.basis == "time":  # the equal-weighted cosine estimator (Lazarus et al. 2018)
        shown = np.sinc(np.arange(1, df + 1) / (2 * dependence.horizons)) ** 2  # overlap damps the faster ones
        return Noise(np.sqrt((cosines(influences, sizes, df) ** 2).mean(axis=-1) / shown.mean()), df)
    shared = dependence.correlation ** (1 if signed or dependence.one_sided else 2)
    inflation = (1 + (dependence.series_per_origin - 1) * shared) / (1 - shared)
    variance = (influences**2).sum(axis=-1) * (df + 1) / df * inflation
    doubt = (1 - 1 / inflation) ** 2 / max(dependence.correlation_df, 1)  # Satterthwaite
    return Noise(np.sqrt(variance), max(1.0, 1 / (1 / df + doubt)))


def ratio_noise(numerator: Floats, denominator: Floats, dependence: Dependence, *, signed: bool) -> Noise:
    """Of each ratio of totals, from (..., clusters) sums."""
    sizes = denominator.reshape(-1, denominator.shape[-1]).sum(axis=0)
    return noise(influence(numerator, denominator), sizes, dependence, signed=signed)


def rate_noise(rates: Rates, weights: Floats, dependence: Dependence, *, signed: bool) -> Noise:
    """The noise of each row of `weights` (R, K) applied to the rates.

    It is never below that of independent points: a few clusters can agree by chance. Forecasts of no width may
    truly have no noise, so beside others they add nothing to that floor.
    """
    stretched = weights * _stretch(rates) if dependence.one_sided else weights
    strict, inclusive = (
        ratio_noise(stretched @ counts, rates.points, dependence, signed=signed) for counts in rates.settled()
    )
    points = rates.points.sum()
    flat = sum(part.points.sum() for name, part in rates.strata.items() if name in (*ties.FLAT, ties.EXACT))
    floor = np.sqrt(np.einsum("rj,jk,rk->r", weights, rates.covariance, weights) * (points - flat or points)) / points
    return Noise(np.maximum(np.maximum(strict.error, inclusive.error), floor), strict.df)


def _stretch(rates: Rates) -> Floats:
    """(K,) how much more each rate would vary if it were the nominal one, as in a score test.

    When sparse series all fall quiet together they also all agree, and would seem to prove an error.
    """
    least = 1 / (np.count_nonzero(rates.points) + 2)
    seen = np.clip(rates.inclusive.sum(axis=1) / rates.points.sum(), least, 1 - least)
    return np.asarray(np.sqrt(np.maximum(1, rates.nominal * (1 - rates.nominal) / (seen * (1 - seen)))))
