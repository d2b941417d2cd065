"""A 95% confidence interval for each score."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.summary import Coverage, Dependence, Estimate
from ..scores.formulas import Formula, LevelError, Mean
from ..scores.rates import Rates, cce, level_rates, mean_interval_rates, pce
from ..scores.sums import Sums
from ..scores.table import wanted
from ..scores.tally import Tally
from .evidence import Evidence
from .standard_errors import ALPHA, StandardError, each_rate_error, mean_rate_error, rate_error, ratio_error

# Errors and widths follow volatility, which can last far longer than a horizon. So their margin is also found from
# only the slowest of the cosines: this share of them, and no fewer than two.
_SLOWEST_SHARE = 0.2

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal number


class Estimates(NamedTuple):
    """A value and its interval for each group, or for the whole. NaN is unknown."""

    value: Floats
    low: Floats
    high: Floats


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
            estimates[score.name] = estimate(*mean_interval(score.formula, joint.sums, of_vectors))
        elif score.formula:
            estimates[score.name] = score_estimate(score.formula, evidence)
    return estimates


def score_estimate(formula: Formula, evidence: Evidence) -> Estimate:
    return evidence.blended(lambda one: estimate(*intervals_of(formula, one.by_cluster, one)))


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


def intervals_of(formula: Formula, sums: Sums, evidence: Evidence) -> Estimates:
    """From the evidence's own sums by cluster, or from sums by group and cluster."""
    if isinstance(formula, Mean):
        return mean_interval(formula, sums, evidence.dependence)
    rates = formula.rates(sums, evidence.scoring)
    whole = None if sums is evidence.by_cluster else formula.rates(evidence.by_cluster, evidence.scoring)
    interval = pce_interval if isinstance(formula, LevelError) else cce_interval
    return interval(rates, evidence.dependence, whole=whole)


def mean_interval(mean: Mean, sums: Sums, dependence: Dependence) -> Estimates:
    """R exp(+-margin / R) for errors and widths, which are positive and skewed. R +- margin for any other mean."""
    numerator, denominator = mean.numerator(sums), sums[mean.per]
    value = ratio(numerator.sum(axis=-1), denominator.sum(axis=-1))
    error = ratio_error(numerator, denominator, dependence, signed=False)
    if not mean.is_size:
        return Estimates(
            value, np.maximum(value - error.margin(), mean.lowest), np.minimum(value + error.margin(), mean.highest)
        )
    if shocks := dependence.shocks:
        error = error.plus(shocks.log_scale * value**2, shocks.df)
    margin, slowest = error.margin(), max(2, round(_SLOWEST_SHARE * dependence.df))
    if dependence.basis == "time" and slowest < dependence.df:
        slow = ratio_error(numerator, denominator, dependence.model_copy(update={"df": slowest}), signed=False)
        margin = np.maximum(margin, slow.margin())
    is_positive = (value > 0) & (numerator >= 0).all(axis=-1)  # an unbiased estimate of a size can fall below zero
    with np.errstate(over="ignore", invalid="ignore"):
        factor = np.exp(ratio(margin, value))
        low = np.where(is_positive, (value / factor) ** mean.power, value - margin)
        return Estimates(value**mean.power, low, np.where(is_positive, (value * factor) ** mean.power, value + margin))


def cce_interval(
    rates: Rates, dependence: Dependence, alpha: float = ALPHA, *, signed: bool = False, whole: Rates | None = None
) -> Estimates:
    """The mean shortfall +- its margin. The rates are moved and scored again, so that ties absorb what they can."""
    margin = mean_rate_error(rates, dependence, signed=signed, whole=whole).margin(alpha)[..., None]
    pooled, nominal = rates.pooled(), rates.nominal.mean()
    low, high = (np.clip(pooled.shortfall(side * margin).mean(axis=0), nominal - 1, nominal) for side in (1, -1))
    return Estimates(cce(pooled)[..., 0], low[..., 0], high[..., 0])


def cce_estimate(rates: Rates, dependence: Dependence, alpha: float = ALPHA, *, signed: bool = False) -> Estimate:
    return estimate(*cce_interval(rates, dependence, alpha, signed=signed))


def pce_interval(
    rates: Rates, dependence: Dependence, alpha: float = ALPHA, *, whole: Rates | None = None
) -> Estimates:
    """PCE is mean |e| over the levels' errors e. Noise can only add to a small one, so the two ends differ.

    Low: by the triangle inequality, PCE minus the mean of the levels' margins.
    High: mean |e| is the largest of mean(s e) over all choices of signs s, so the largest of their upper bounds is one
    for it. Errors at neighbouring levels move together, so only the signs seen, and those that change once, are tried.
    """
    pooled = rates.pooled()
    errors = pooled.shortfall()[..., 0]
    size, value = len(errors), np.abs(errors).mean(axis=0)
    margins = each_rate_error(rates, dependence, signed=True, whole=whole).margin(alpha)
    changing_once = np.multiply.outer(2 * np.tri(size) - 1, np.ones(value.shape))
    weights = np.concatenate([changing_once, np.where(errors < 0, -1, 1)[None]]) / size
    of_signs = rate_error(rates, weights, dependence, signed=True, whole=whole).margin(alpha)
    high = (np.abs((weights * errors).sum(axis=1)) + of_signs).max(axis=0)
    if rates.strata:  # ties may absorb a level's margin
        moved = np.abs([pooled.shortfall(side * margins[..., None])[..., 0] for side in (1, -1)])
        high = np.minimum(high, moved.max(axis=0).mean(axis=0))
    worst_possible = np.maximum(max(rates.nominal.mean(), 1 - rates.nominal.mean()), value)
    return Estimates(value, np.maximum(value - margins.mean(axis=0), 0), np.minimum(high, worst_possible))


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
    by_step = mean_interval_rates(tally.by_step_and_cluster, tally.scoring)
    whole = mean_interval_rates(tally.by_cluster, tally.scoring)
    error = mean_rate_error(by_step, dependence, signed=False, whole=whole)
    return StandardError(error.value[0], np.ravel(error.df))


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
