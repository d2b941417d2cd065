"""Differences between two results on the same windows. Pairing cancels the noise that they share."""

import numpy as np

from ..arrays import Floats
from ..scores.metrics import MEANS, UNSCALED, Rates
from ..scores.tally import total
from ..summary import Dependence, Estimate
from .confidence import Evidence, each_rate_noise, estimate, mean_rate_noise
from .standard_errors import Noise, influence, noise, ratio_noise


def usable_score(name: str, results: list[Evidence]) -> str:
    """`name`, or its unscaled form if some result has no scale."""
    scaled = all(evidence.clusters[MEANS[name].per].any() for evidence in results)
    return name if scaled else UNSCALED[name]


def proper_score(results: list[Evidence]) -> str:
    """The score that ranks these results: the scaled CRPS, or its quantile form where all have the same few levels.

    Between few levels the CRPS is of a distribution that we made up, by which wrong quantiles can beat exact ones.
    """
    same_levels = all(one.scoring.levels == results[0].scoring.levels for one in results)
    coarse = all(one.rubric.is_coarse and "doubled_pinball" in one.clusters for one in results)
    return "scaled_crps_quantile" if same_levels and coarse else "scaled_crps"


def value_of(name: str, evidence: Evidence) -> float:
    return float(MEANS[name](total(evidence.clusters))[0])


def shared_dependence(first: Evidence, second: Evidence) -> Dependence:
    return max(first.dependence, second.dependence, key=lambda dependence: dependence.correlation)


def _pull(name: str, evidence: Evidence) -> Floats:
    return influence(evidence.clusters[MEANS[name].term], evidence.clusters[MEANS[name].per])


def _paired_noise(pulls: Floats, name: str, before: Evidence, after: Evidence) -> Noise:
    return noise(pulls, before.clusters[MEANS[name].per], shared_dependence(before, after), signed=True)


def difference(name: str, before: Evidence, after: Evidence) -> tuple[float, Noise]:
    """`after` minus `before`, for a score that is a mean."""
    pulls = _pull(name, after) - _pull(name, before)
    return value_of(name, after) - value_of(name, before), _paired_noise(pulls, name, before, after)


def log_ratio(name: str, before: Evidence, after: Evidence) -> tuple[float, Noise]:
    """log(`after` / `before`). It is not finite where either score is zero."""
    old, new = np.float64(value_of(name, before)), np.float64(value_of(name, after))
    with np.errstate(divide="ignore", invalid="ignore"):
        pulls = _pull(name, after) / new - _pull(name, before) / old
        return float(np.log(new / old)), _paired_noise(pulls, name, before, after)


def relative_change(name: str, before: Evidence, after: Evidence, alpha: float = 0.05) -> Estimate:
    """`after` / `before` - 1."""
    change, spread = log_ratio(name, before, after)
    with np.errstate(over="ignore", invalid="ignore"):
        return estimate(*np.expm1(np.r_[change, change - spread.margin(alpha), change + spread.margin(alpha)]))


def calibration_change(old: Rates, new: Rates, dependence: Dependence, alpha: float, *, signed: bool) -> Estimate:
    """How much larger the PCE of these rates has become if they are `signed`, or else the size of their CCE.

    With b the old error and d the paired change, that is |b + d| - |b|. Whether d makes things worse
    depends on the side on which b lies, so the interval is the range over the bounds of both.
    """

    def rows(values: Floats) -> Floats:
        return values if signed else values.mean(axis=0, keepdims=True)

    def errors(rates: Rates) -> Floats:
        return rows(rates.pooled().shortfall())[:, 0]

    def change_margin(was: Floats, now: Floats) -> Floats:
        return ratio_noise(rows(now - was), old.points, dependence, signed=signed).margin(alpha)

    base, change = errors(old), errors(new) - errors(old)
    side = (each_rate_noise if signed else mean_rate_noise)(old, dependence, signed=signed).margin(0.1)
    margin = np.maximum(*map(change_margin, old.settled(), new.settled()))
    bases = np.stack([base - side, base + side])[:, None]  # (2, 1, K)
    start, end = change - margin, change + margin
    changes = np.stack(np.broadcast_arrays(start, end, np.clip(-bases[:, 0], start, end)), axis=1)  # (2, 3, K)
    corners = (np.abs(bases + changes) - np.abs(bases)).reshape(6, -1)
    value = (np.abs(base + change) - np.abs(base)).mean()
    return estimate(value, corners.min(axis=0).mean(), corners.max(axis=0).mean())
