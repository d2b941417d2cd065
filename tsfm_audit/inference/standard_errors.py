"""Standard errors that hold under overlapping windows, serial dependence and correlated series.

Every score is close to linear in the sums, so each cluster has an influence on it, and the score's variance
is that of the influences' total. docs/verdicts.md gives the method and its measured error rates.

A statistic is `signed` if it depends on the side on which an actual falls, as a hit rate does, and not just on how
far off it is, as coverage does. Shared shocks move the first kind far more.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ..core.arrays import Floats, Ints, ratio
from ..core.summary import Dependence
from ..scores.rates import Rates

ALPHA = 0.05  # every interval that is reported is a 95% one


# The number of cosines for m horizons is the least of these three.
_COSINES_PER_HORIZON = 0.5  # a faster cosine is damped by the windows' overlap
_COSINE_GROWTH = 1.2  # times m^(2/3): Lazarus et al.'s rate, with the constant for errors that last about a horizon
_MAX_COSINES = 40  # more would narrow an interval by under 3%
_STEADY_DF = 10  # with as many cosines, an estimated error is under half the true one in under 1% of cases


@dataclass(frozen=True)
class StandardError:
    value: Floats  # NaN where it cannot be estimated
    df: float | Floats  # of Student's t

    def margin(self, alpha: float = ALPHA) -> Floats:
        """Half the width of a two-sided interval that misses with chance `alpha`."""
        return np.asarray(self.value * stdtrit(self.df, 1 - alpha / 2))

    def plus(self, variance: Floats | float, df: float) -> "StandardError":
        """With a extra, independent variance. The degrees of freedom of the sum are Satterthwaite's (1946)."""
        own = self.value**2
        total = own + variance
        doubt = own**2 / self.df + variance**2 / df
        return StandardError(np.sqrt(total), np.where(doubt > 0, ratio(total**2, doubt), self.df))

    def p_value(self, estimate: Floats | float) -> Floats:
        """Two-sided, for a true value of zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(estimate == 0, 1.0, 2 * stdtr(self.df, -np.abs(estimate) / self.value))


def influence(numerator: Floats, denominator: Floats) -> Floats:
    """(..., clusters) how far each cluster moves the ratio R of the two totals: (n_i - R d_i) / sum d.

    This is the delta method's linearisation of a ratio (Cochran 1977, chapter 6).
    """
    whole = denominator.sum(axis=-1, keepdims=True)
    overall = ratio(numerator.sum(axis=-1, keepdims=True), whole)
    return ratio(numerator - overall * denominator, whole)


def count_cosines(horizons: float | Floats) -> Ints:
    """Only changes that are slow beside a horizon show the full variance. With more data, take slower ones still."""
    allowed = np.minimum(_COSINES_PER_HORIZON * horizons, _COSINE_GROWTH * horizons ** (2 / 3))
    return np.asarray(np.minimum(allowed, _MAX_COSINES), np.int64)


def cosines(influences: Floats, sizes: Floats, count: int) -> Floats:
    """(..., count) the slowest changes over time: sqrt(2) sum_i influence_i cos(pi j t_i), for j = 1 ... count.

    Without a trend, each has the variance of the influences' total. The time t runs from 0 to 1 and is measured in
    points, of which each period has `sizes`. By the calendar, a stretch that held most of the data could lie within
    one flat part of every cosine.
    """
    time = np.nan_to_num(ratio(np.cumsum(sizes, axis=-1) - sizes / 2, sizes.sum(axis=-1, keepdims=True)))
    waves = np.cos(np.pi * time[..., None] * np.arange(1, count + 1))
    return np.asarray(np.sqrt(2) * (influences[..., None, :] @ waves)[..., 0, :])


def standard_error(influences: Floats, sizes: Floats, dependence: Dependence, *, signed: bool) -> StandardError:
    """Of the total of (..., clusters) influences. `sizes` is the number of points that count in each cluster.

    For several groups at once, `sizes` is (groups, clusters), and so are the last axes of the influences. A group may
    fill only some of the clusters, as a storm does. It then has that share of the horizons and the degrees of freedom.
    """
    whole = sizes.reshape(-1, sizes.shape[-1]).sum(axis=0)
    share = np.minimum(1, np.nan_to_num(ratio(_effective_count(sizes), _effective_count(whole)))).round(6)
    clusters = np.minimum(np.count_nonzero(sizes, axis=-1), share * np.count_nonzero(whole))
    df = np.minimum(dependence.df, clusters - 1)
    if dependence.basis == "time":
        df = np.minimum(np.floor(df), count_cosines(share * dependence.horizons))
        # Where each cluster is a horizon of its own, no windows overlap.
        overlapping = np.inf if dependence.horizons == np.count_nonzero(whole) else share * dependence.horizons
        error = _over_time(influences, sizes, np.maximum(df, 1), np.maximum(overlapping, 1))
    else:
        error = across_series(influences, np.maximum(df, 1), dependence, signed)
    return StandardError(np.where(df >= 1, error.value, np.nan), error.df)


def _effective_count(sizes: Floats) -> Floats:
    """How many equal clusters those on the last axis are worth (Kish 1965)."""
    return ratio(sizes.sum(axis=-1) ** 2, (sizes**2).sum(axis=-1))


def _over_time(influences: Floats, sizes: Floats, df: Floats, horizons: Floats) -> StandardError:
    """The equal-weighted cosine estimator: the mean of `df` squared cosines (Lazarus, Lewis, Stock and Watson 2018).

    Windows that overlap are a moving sum, which lets through sinc(j / 2m)^2 of the j-th cosine's variance over m
    horizons. The estimate is divided by the mean of that.
    """
    numbers = np.arange(1, int(df.max(initial=1)) + 1)
    used = numbers <= df[..., None]
    let_through = np.sinc(numbers / (2 * horizons[..., None])) ** 2
    squares = cosines(influences, sizes, len(numbers)) ** 2
    return StandardError(np.sqrt((squares * used).sum(axis=-1) / (let_through * used).sum(axis=-1)), df)


def across_series(influences: Floats, df: int | Floats, dependence: Dependence, signed: bool) -> StandardError:
    """The variance between n series, times (1 + (n - 1) c) / (1 - c) for their correlation c.

    The numerator is Kish's design effect. The denominator restores the shared part, which differences between series
    cannot show. A shock that series share with correlation r makes c at most r for a signed statistic, and r^2 for
    another. Where ties hide one side, every statistic is signed. The degrees of freedom are Satterthwaite's (1946).
    """
    between = (influences**2).sum(axis=-1) * (df + 1) / df
    factor = inflation(dependence, signed)
    share_of_shocks = 1 - 1 / factor
    combined_df = 1 / (1 / df + share_of_shocks**2 / max(dependence.correlation_df, 1))
    return StandardError(np.sqrt(between * factor), np.maximum(1.0, combined_df))


def inflation(dependence: Dependence, signed: bool) -> float:
    shared = dependence.correlation if signed or dependence.one_sided else dependence.correlation**2
    return (1 + (dependence.series_per_origin - 1) * shared) / (1 - shared)


def ratio_error(numerator: Floats, denominator: Floats, dependence: Dependence, *, signed: bool) -> StandardError:
    """Of each ratio of totals, from (..., clusters) sums."""
    return standard_error(influence(numerator, denominator), denominator, dependence, signed=signed)


def rate_error(
    rates: Rates, weights: Floats, dependence: Dependence, *, signed: bool, whole: Rates | None = None
) -> StandardError:
    """(R, ...) of each row of (R, K) weights applied to the rates: the larger of that with ties and that without.

    The rates are by cluster. They may be by group too, and then `whole` holds those of all the points. Weights may
    differ by group, as (R, K, groups).

    It is never below that of independent points, since a few clusters can agree by chance. Lasting shocks add to it
    in proportion to the statistic's variance at one point. Those to the width move every rate. What the
    correlation of the series has counted of them is not counted again.
    """
    points = rates.points.sum(axis=-1)
    weights = weights.reshape(*weights.shape, *[1] * (2 + points.ndim - weights.ndim))
    counts = np.einsum("rk...,sk...c->sr...c", weights, np.stack(rates.settled()), optimize=True)
    found = ratio_error(counts, rates.points, dependence, signed=signed)
    of_one_point = np.einsum("rj...,jk,rk...->r...", weights, rates.covariance, weights)
    least = ratio(of_one_point * _varying_points(rates), points**2)
    if whole is not None:
        least = np.fmax(least, _as_dependent_as(whole, weights, dependence, found.df, signed) * ratio(1, points))
    error = StandardError(np.maximum(found.value.max(axis=0), np.sqrt(least)), found.df)
    if not (shocks := dependence.shocks):
        return error
    share = 1 if whole is None else points / whole.points.sum()
    of_shocks = of_one_point * (max(shocks.shift, shocks.width) if signed else shocks.width) * _lateness(share)
    counted_already = error.value**2 * (1 - 1 / inflation(dependence, signed))
    return error.plus(np.maximum(0, of_shocks - counted_already), shocks.df)


def each_rate_error(rates: Rates, dependence: Dependence, *, signed: bool, whole: Rates | None = None) -> StandardError:
    """(K, ...)."""
    return rate_error(rates, np.eye(len(rates.nominal)), dependence, signed=signed, whole=whole)


def mean_rate_error(rates: Rates, dependence: Dependence, *, signed: bool, whole: Rates | None = None) -> StandardError:
    """(1, ...) of the mean of the K rates."""
    size = len(rates.nominal)
    return rate_error(rates, np.full((1, size), 1 / size), dependence, signed=signed, whole=whole)


def _varying_points(rates: Rates) -> Floats:
    """Forecasts of no width may truly not vary, so beside others they add nothing to the least variance."""
    points = rates.points.sum(axis=-1)
    flat = sum(part.points.sum(axis=-1) for stratum, part in rates.strata.items() if stratum.is_flat)
    return np.asarray(np.where(points > flat, points - flat, points))


def _as_dependent_as(whole: Rates, weights: Floats, dependence: Dependence, df: float | Floats, signed: bool) -> Floats:
    """The variance for each point, if a group's points depend on each other as all the points do.

    A group that spans much time is spared this, or errors that persist would hide the very condition that they come
    from.
    """
    counts = np.einsum("rkg,kc->rgc", weights, whole.settled().inclusive)
    variance = ratio_error(counts, whole.points, dependence, signed=signed).value ** 2 * whole.points.sum()
    return np.where((dependence.basis == "time") & (df >= _STEADY_DF), 0, variance)


def _lateness(share: Floats | int) -> Floats | int:
    """At worst, a group is the last steps. A random walk's mean over that share of them varies this much more."""
    return 3 - 2 * share
