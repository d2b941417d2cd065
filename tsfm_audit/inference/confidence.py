"""A 95% interval for each score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, ratio
from ..scores import metrics
from ..scores.levels import Rubric
from ..scores.metrics import Mean, Rates
from ..scores.scoring import Scoring, Tolerance
from ..scores.tally import Sums, Tally
from ..scores.ties import dilution
from ..summary import Dependence, Estimate
from .standard_errors import Noise, find_dependence, rate_noise, ratio_noise


@dataclass(frozen=True)
class Evidence:
    """All that error bars and paired comparisons need of one result."""

    clusters: Sums
    steps: Sums
    dependence: Dependence
    rubric: Rubric

    @classmethod
    def of(cls, tally: Tally) -> "Evidence":
        return cls(tally.by_cluster | tally.late, tally.by_step, find_dependence(tally), tally.rubric)

    @property
    def scoring(self) -> Scoring:
        return self.rubric.scoring

    @property
    def has_intervals(self) -> bool:
        return self.rubric.has_intervals

    @cached_property
    def tolerance(self) -> Tolerance:
        """Ties dilute the scores, so the tolerance is diluted as much."""
        given, left = self.scoring.tolerance, 1 - dilution(self.clusters)
        return Tolerance(pce=given.pce * left, cce=given.cce * left)

    @cached_property
    def levels(self) -> Rates:
        return metrics.level_rates(self.clusters, self.scoring)

    @cached_property
    def intervals(self) -> Rates:
        return metrics.interval_rates(self.clusters, self.scoring)


def estimate(value: float | Floats, low: float | Floats = np.nan, high: float | Floats = np.nan) -> Estimate:
    numbers = [float(np.squeeze(number)) for number in (value, low, high)]
    center, start, end = (number if np.isfinite(number) else None for number in numbers)
    known = None not in (center, start, end)
    return Estimate(value=center, low=start if known else None, high=end if known else None)


def all_estimates(evidence: Evidence, tally: Tally) -> dict[str, Estimate]:
    sums, scoring, dependence = evidence.clusters, evidence.scoring, evidence.dependence
    pooled = pce_estimate(evidence.levels, dependence)
    estimates = {
        "pce": pooled,
        "cce": cce_estimate(evidence.intervals, dependence),
        **{name: mean_estimate(mean, sums, dependence) for name, mean in metrics.means_in(sums, scoring).items()},
        "pce_series": _pce_series_estimate(evidence, tally.by_series, pooled),
        "tpce": pce_estimate(metrics.tail_level_rates(sums, scoring), dependence),
        "tcce": cce_estimate(metrics.tail_interval_rates(sums, scoring), dependence),
    }
    if "pit_upto" in sums:
        estimates["calibration_area"] = pce_estimate(metrics.pit_rates(sums), dependence)
    if joint := tally.joint:
        if joint.across_series and dependence.basis == "series":  # a vector of all series leaves none to compare
            dependence = dependence.model_copy(update={"basis": "none", "df": 0})
        for name, mean in metrics.means_in(joint.sums, scoring).items():
            estimates[name] = mean_estimate(mean, joint.sums, dependence)
    return estimates


def each_rate_noise(rates: Rates, dependence: Dependence, *, signed: bool) -> Noise:
    return rate_noise(rates, np.eye(len(rates.nominal)), dependence, signed=signed)


def mean_rate_noise(rates: Rates, dependence: Dependence, *, signed: bool) -> Noise:
    size = len(rates.nominal)
    return rate_noise(rates, np.full((1, size), 1 / size), dependence, signed=signed)


def step_noise(tally: Tally, dependence: Dependence) -> Noise:
    """(H,) of the CCE at each step."""
    points, _, covered = tally.cells
    return ratio_noise(covered, points, dependence, signed=False)


def cce_estimate(rates: Rates, dependence: Dependence, alpha: float = 0.05, signed: bool = False) -> Estimate:
    """The rates are moved by the margin and scored again, so that ties absorb what they can."""
    margin, pooled = mean_rate_noise(rates, dependence, signed=signed).margin(alpha), rates.pooled()
    nominal = rates.nominal.mean()
    low, high = (np.clip(pooled.shortfall(by).mean(), nominal - 1, nominal) for by in (margin, -margin))
    return estimate(metrics.cce(pooled), low, high)


def pce_estimate(rates: Rates, dependence: Dependence, alpha: float = 0.05) -> Estimate:
    """Noise can only add to a small PCE, so the two ends are found differently.

    Low: noise adds no more than its own mean size. High: PCE is the largest mean of the errors under any
    choice of signs, so it is bounded by the largest of their bounds. Errors at neighbouring levels move
    together, so only the observed signs and those that change once can give that largest bound.
    """
    pooled, margins = rates.pooled(), each_rate_noise(rates, dependence, signed=True).margin(alpha)
    errors = pooled.shortfall()[:, 0]
    value, size = np.abs(errors).mean(), len(errors)
    low = value - margins.mean()
    signs = np.vstack([2 * np.tri(size) - 1, np.where(errors < 0, -1, 1)]) / size
    high = np.max(np.abs(signs @ errors) + rate_noise(rates, signs, dependence, signed=True).margin(alpha))
    if rates.strata:  # ties may absorb a level's noise
        ends = [np.abs(pooled.shortfall(side * margins[:, None])) for side in (-1, 1)]
        high = np.minimum(high, np.max(ends, axis=0).mean())
    worst = max(rates.nominal.mean(), 1 - rates.nominal.mean(), value)
    return estimate(value, np.maximum(low, 0), np.minimum(high, worst))


def noise_floor(rates: Rates, dependence: Dependence) -> float | None:
    """The PCE that a perfect forecaster would score on average, with this much dependence between points."""
    points = rates.points.sum()
    seen = np.clip(rates.pooled().observed()[:, 0], 1 / (points + 2), 1 - 1 / (points + 2))
    errors = ratio_noise(rates.settled()[1], rates.points, dependence, signed=True).error
    effective = points / np.maximum(1, (errors**2).sum() / (seen * (1 - seen) / points).sum())
    return estimate(np.sqrt(2 / np.pi * rates.nominal * (1 - rates.nominal) / effective).mean()).value


def _pce_series_estimate(evidence: Evidence, by_series: Sums, pooled: Estimate) -> Estimate:
    """Each series is as noisy as the pool would be if it were that short, and noise adds to each."""
    own = metrics.pce(metrics.level_rates(by_series, evidence.scoring))
    value, count = float(np.nanmean(own)), np.count_nonzero(~np.isnan(own))
    if count == 1 or pooled.low is None:
        return pooled
    each = each_rate_noise(evidence.levels, evidence.dependence, signed=True)
    margin, added = each.margin().mean(), np.sqrt(2 / np.pi * count) * each.error.mean()
    low = min(value, max(pooled.low, value - added - margin))
    return estimate(value, low, max(value, min(value + margin, 0.5)))


def mean_estimate(mean: Mean, sums: Sums, dependence: Dependence) -> Estimate:
    """Errors and widths are positive and skewed, so their interval is symmetric in the logarithm."""
    numerator, denominator = mean.parts(sums)
    value = ratio(numerator.sum(), denominator.sum())
    margin = ratio_noise(numerator, denominator, dependence, signed=False).margin()
    if mean.positive and value > 0 and (numerator >= 0).all():
        return estimate(*(value * np.exp(np.array([0, -margin, margin]) / value)) ** mean.power)
    low, high = (0, 1) if mean.term == "covered" else (-np.inf, np.inf)
    return estimate(value, *np.clip(np.array([value - margin, value + margin]), low, high))


def is_beyond(error: Estimate, tolerance: float) -> bool:
    """Larger than the tolerance, and with an interval that excludes zero."""
    if error.value is None or error.low is None or error.high is None:
        return False
    return abs(error.value) > tolerance and (error.low > 0 or error.high < 0)
