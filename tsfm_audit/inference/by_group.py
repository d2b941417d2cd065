"""Scores with their intervals for many groups at once, from sums by group and cluster."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.scoring import Scoring
from ..core.summary import Dependence
from ..scores.formulas import Formula, LevelError, Mean
from ..scores.rates import Rates
from ..scores.sums import Sums
from .confidence import margin_of_mean
from .standard_errors import ALPHA, LATE_SHOCKS, StandardError, influence, standard_error

_STEADY_DF = 10  # with as many cosines, an estimated error is under half the true one in under 1% of cases


class Estimates(NamedTuple):
    """(groups,) each. NaN where a value or an interval is not known."""

    value: Floats
    low: Floats
    high: Floats


def rate_errors(rates: Rates, weights: Floats, dependence: Dependence, copies: int, *, signed: bool) -> StandardError:
    """(R, groups) of each row of (R, K) weights applied to rates that are by group and cluster.

    A small group's clusters can agree by chance. So its error is at least that of independent points, times the factor
    by which the error of all groups together exceeds that. Each point is in `copies` of the groups. A group that spans
    much time is spared the factor, or errors that persist would hide the very condition that they come from.
    """
    counts = np.stack([np.tensordot(weights, own, axes=1) for own in (rates.strict, rates.inclusive)])
    error = standard_error(influence(counts, rates.points), rates.points, dependence, signed=signed)
    pooled_points = rates.points.sum(axis=0, keepdims=True)
    pooled_influence = influence(counts.sum(axis=-2, keepdims=True), pooled_points)
    pooled = standard_error(pooled_influence, pooled_points, dependence, signed=signed).value.max(axis=0)

    of_one = np.einsum("rj,jk,rk->r", weights, rates.covariance, weights)[:, None]
    per_point = np.fmax(of_one, pooled**2 * pooled_points.sum() / copies)
    if dependence.basis == "time":
        per_point = np.where(error.df >= _STEADY_DF, of_one, per_point)
    floor = np.sqrt(ratio(per_point, rates.points.sum(axis=1)))
    error = StandardError(np.maximum(error.value.max(axis=0), floor), error.df)
    if shocks := dependence.shocks:
        return error.plus(
            LATE_SHOCKS * of_one * (max(shocks.shift, shocks.width) if signed else shocks.width), shocks.df
        )
    return error


def shortfalls(
    rates: Rates, pooled: Rates, dependence: Dependence, alpha: float, copies: int = 1, *, signed: bool
) -> Estimates:
    """Each group's mean shortfall. `rates` is by group and cluster, and `pooled` by group alone."""
    size = len(rates.nominal)
    margin = rate_errors(rates, np.full((1, size), 1 / size), dependence, copies, signed=signed).margin(alpha)[0]
    known = np.where(np.isnan(margin), np.nan, 0)
    low, high = (pooled.shortfall(side * np.nan_to_num(margin)).mean(axis=0) + known for side in (1, -1))
    nominal = rates.nominal.mean()
    return Estimates(pooled.shortfall().mean(axis=0), np.maximum(low, nominal - 1), np.minimum(high, nominal))


def estimates(formula: Formula, sums: Sums, scoring: Scoring, dependence: Dependence, copies: int) -> Estimates:
    """The 95% intervals of a score, for the groups of `copies` conditions."""
    pooled = sums.pool_last()
    value = formula(pooled, scoring)
    if isinstance(formula, Mean):
        numerator, denominator = formula.numerator(sums), sums[formula.per]
        margin = margin_of_mean(formula, numerator, denominator, dependence)
        mean = ratio(numerator.sum(axis=1), denominator.sum(axis=1))
        if formula.is_size:  # symmetric in the logarithm
            with np.errstate(over="ignore"):
                factor = np.exp(np.where(mean > 0, ratio(margin, mean), margin)) ** formula.power
            return Estimates(value, value / factor, value * factor)
        return Estimates(value, np.maximum(value - margin, formula.lowest), np.minimum(value + margin, formula.highest))
    rates = formula.rates(sums, scoring)
    if not isinstance(formula, LevelError):
        return shortfalls(rates, formula.rates(pooled, scoring), dependence, ALPHA, copies, signed=False)
    margin = rate_errors(rates, np.eye(len(rates.nominal)), dependence, copies, signed=True).margin().mean(axis=0)
    return Estimates(value, np.maximum(value - margin, 0), np.minimum(value + margin, 1))  # the triangle inequality
