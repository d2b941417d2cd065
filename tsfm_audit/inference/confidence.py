"""A 95% confidence interval for each score."""

from functools import partial

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.scoring import Scoring
from ..core.summary import Coverage, Dependence, Estimate
from ..scores.formulas import Formula, LevelError, Mean
from ..scores.rates import Rates, cce, interval_rates, level_rates, pce
from ..scores.sums import Sums
from ..scores.table import wanted
from ..scores.tally import Tally
from .evidence import Evidence
from .standard_errors import (
    ALPHA,
    LATE_SHOCKS,
    StandardError,
    each_rate_error,
    influence,
    mean_rate_error,
    ratio_error,
    standard_error,
    weighted_rate_error,
)

# Errors and widths follow volatility, which can last far longer than a horizon. So their margin is also found from
# only the slowest of the cosines: this share of them, and no fewer than two.
_SLOWEST_SHARE = 0.2

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal number


def estimate(value: float | Floats, low: float | Floats = np.nan, high: float | Floats = np.nan) -> Estimate:
    """What is not finite becomes None. An interval has both of its ends or neither."""
    value, low, high = (float(np.squeeze(number)) for number in (value, low, high))
    if not np.isfinite(value):
        return Estimate(value=None)
    return Estimate(value=value, low=low, high=high) if np.isfinite(low + high) else Estimate(value=value)


def is_beyond(error: Estimate, tolerance: float) -> bool:
    """Larger than the tolerance, and with an interval that excludes zero."""
    if error.value is None or error.low is None or error.high is None:
        return False
    return abs(error.value) > tolerance and (error.low > 0 or error.high < 0)


def all_estimates(evidence: Evidence, tally: Tally) -> dict[str, Estimate]:
    """Every score that one variant's sums give."""
    joint, dependence = tally.joint, evidence.dependence
    of_vectors = dependence
    if joint and joint.across_series and dependence.basis == "series":  # a vector of all series leaves none to compare
        of_vectors = dependence.model_copy(update={"basis": "none", "df": 0})

    estimates: dict[str, Estimate] = {}
    for score in wanted(evidence.scoring):
        if score.name == "pce_series":
            estimates[score.name] = _pce_series_estimate(evidence, tally.by_series, estimates["pce"])
        elif joint and isinstance(score.formula, Mean) and score.formula.term in joint.sums:
            estimates[score.name] = mean_estimate(score.formula, joint.sums, of_vectors)
        elif score.formula:
            estimates[score.name] = score_estimate(score.formula, evidence)
    return estimates


def score_estimate(formula: Formula, evidence: Evidence) -> Estimate:
    return evidence.blended(lambda one: estimate_of(formula, one.by_cluster, one.scoring, one.dependence))


def coverage_estimates(evidence: Evidence) -> list[Coverage]:
    """What each scored interval held, as it was counted: an actual on a bound is inside."""

    def held(row: int, one: Evidence) -> Estimate:
        covered = one.by_cluster["covered"][row : row + 1]
        counted = Rates(one.intervals.nominal[row : row + 1], covered, covered, one.by_cluster["points"])
        value = covered.sum() / one.by_cluster.points
        margin = each_rate_error(counted, one.dependence, signed=False).margin()
        return estimate(value, np.maximum(value - margin, 0), np.minimum(value + margin, 1))

    return [
        Coverage(nominal=nominal, **evidence.blended(partial(held, row)).model_dump())
        for row, nominal in enumerate(evidence.scoring.coverages)
    ]


def estimate_of(formula: Formula, by_cluster: Sums, scoring: Scoring, dependence: Dependence) -> Estimate:
    if isinstance(formula, Mean):
        return mean_estimate(formula, by_cluster, dependence)
    rates = formula.rates(by_cluster, scoring)
    return pce_estimate(rates, dependence) if isinstance(formula, LevelError) else cce_estimate(rates, dependence)


def mean_estimate(mean: Mean, sums: Sums, dependence: Dependence) -> Estimate:
    """R exp(+-margin / R) for errors and widths, which are positive and skewed. R +- margin for any other mean."""
    numerator, denominator = mean.numerator(sums), sums[mean.per]
    value = ratio(numerator.sum(), denominator.sum())
    margin = margin_of_mean(mean, numerator, denominator, dependence)
    if mean.is_size and value > 0 and (numerator >= 0).all():
        factor = np.exp(margin / value)
        return estimate(value**mean.power, (value / factor) ** mean.power, (value * factor) ** mean.power)
    if mean.is_size:  # an unbiased estimate of a size can fall below zero
        return estimate(value, value - margin, value + margin)
    return estimate(value, np.maximum(value - margin, mean.lowest), np.minimum(value + margin, mean.highest))


def margin_of_mean(mean: Mean, numerator: Floats, denominator: Floats, dependence: Dependence) -> Floats:
    """From (clusters,) sums, or from (groups, clusters) ones for each group."""
    influences = influence(numerator, denominator)
    error = standard_error(influences, denominator, dependence, signed=False)
    if mean.is_size and (shocks := dependence.shocks):
        value = ratio(numerator.sum(axis=-1), denominator.sum(axis=-1))
        return error.plus(shocks.log_scale * value**2, shocks.df).margin()
    slowest = max(2, round(_SLOWEST_SHARE * dependence.df))
    if not mean.is_size or dependence.basis != "time" or slowest >= dependence.df:
        return error.margin()
    slow = standard_error(influences, denominator, dependence.model_copy(update={"df": slowest}), signed=False)
    return np.asarray(np.maximum(error.margin(), slow.margin()))


def cce_estimate(rates: Rates, dependence: Dependence, alpha: float = ALPHA, *, signed: bool = False) -> Estimate:
    """The mean shortfall +- its margin. The rates are moved and scored again, so that ties absorb what they can."""
    margin = mean_rate_error(rates, dependence, signed=signed).margin(alpha)
    pooled, nominal = rates.pooled(), rates.nominal.mean()
    low = np.clip(pooled.shortfall(margin).mean(), nominal - 1, nominal)
    high = np.clip(pooled.shortfall(-margin).mean(), nominal - 1, nominal)
    return estimate(cce(pooled), low, high)


def pce_estimate(rates: Rates, dependence: Dependence, alpha: float = ALPHA) -> Estimate:
    """PCE is mean |e| over the levels' errors e. Noise can only add to a small one, so the two ends differ.

    Low: by the triangle inequality, PCE minus the mean of the levels' margins.
    High: mean |e| is the largest of mean(s e) over all choices of signs s, so the largest of their upper bounds is one
    for it. Errors at neighbouring levels move together, so only the signs seen, and those that change once, are tried.
    """
    pooled = rates.pooled()
    errors = pooled.shortfall()[:, 0]
    value = np.abs(errors).mean()
    margins = each_rate_error(rates, dependence, signed=True).margin(alpha)
    low = np.maximum(value - margins.mean(), 0)

    changing_once = 2 * np.tri(len(errors)) - 1
    weights = np.vstack([changing_once, np.where(errors < 0, -1, 1)]) / len(errors)
    bounds = np.abs(weights @ errors) + weighted_rate_error(rates, weights, dependence, signed=True).margin(alpha)
    high = bounds.max()
    if rates.strata:  # ties may absorb a level's margin
        moved = np.abs([pooled.shortfall(margins[:, None]), pooled.shortfall(-margins[:, None])])
        high = np.minimum(high, moved.max(axis=0).mean())
    worst_possible = max(rates.nominal.mean(), 1 - rates.nominal.mean(), value)
    return estimate(value, low, np.minimum(high, worst_possible))


def noise_floor(rates: Rates, dependence: Dependence) -> float | None:
    """The PCE that a perfect forecaster would score on average: the mean of sqrt(2 p (1 - p) / (pi n)) over levels p.

    n is the effective number of points.
    """
    variances = rates.nominal * (1 - rates.nominal) / effective_points(rates, dependence)
    return estimate(_MEAN_SIZE * np.sqrt(variances).mean()).value


def effective_points(rates: Rates, dependence: Dependence) -> float:
    """All of them, over how much more the rates vary than those of independent points would (Kish 1965)."""
    points = rates.points.sum()
    least = 1 / (points + 2)
    seen = np.clip(rates.pooled().observed()[:, 0], least, 1 - least)
    errors = ratio_error(rates.settled().inclusive, rates.points, dependence, signed=True).value
    design_effect = (errors**2).sum() / (seen * (1 - seen) / points).sum()
    return float(points / np.maximum(1, design_effect))


def step_error(tally: Tally, dependence: Dependence) -> StandardError:
    """(H,) of the CCE at each step."""
    sums = tally.by_step_and_cluster
    error = ratio_error(sums["mean_covered"], sums["points"], dependence, signed=False)
    if shocks := dependence.shocks:
        of_one_point = interval_rates(tally.by_step, tally.scoring).covariance.mean()
        return error.plus(LATE_SHOCKS * shocks.width * of_one_point, shocks.df)
    return error


def _pce_series_estimate(evidence: Evidence, by_series: Sums, pooled: Estimate) -> Estimate:
    """The mean of n series' own PCE. Each is sqrt(n) times as noisy as the pool, and the low end takes that off."""
    own = pce(level_rates(by_series, evidence.scoring))
    value, count = float(np.nanmean(own)), np.count_nonzero(~np.isnan(own))
    if count == 1 or pooled.low is None:
        return pooled
    error = each_rate_error(evidence.levels, evidence.dependence, signed=True)
    margin = error.margin().mean()
    added_by_noise = _MEAN_SIZE * np.sqrt(count) * error.value.mean()
    low = min(value, max(pooled.low, value - added_by_noise - margin))
    high = max(value, min(value + margin, 0.5))
    return estimate(value, low, high)
