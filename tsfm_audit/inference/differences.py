"""Differences between two results on the same windows. Pairing cancels the noise that they share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.summary import Dependence, Estimate
from ..scores.formulas import Mean
from ..scores.rates import Rates
from ..scores.sums import Sums
from ..scores.table import SCORES, Score
from ..scores.terms import CAPPED
from .confidence import Estimates, estimate
from .evidence import Evidence
from .standard_errors import ALPHA, StandardError, each_rate_error, influence, mean_rate_error, standard_error

# For the side of calibrated on which a baseline lies. Each end is one-sided 95%, and only one can be the wrong one.
SIDE_ALPHA = 0.1


class Difference(NamedTuple):
    value: Floats
    error: StandardError


def usable(score: Score, results: list[Evidence]) -> Score:
    """The score, or its unscaled form if some result has no scale. In the data's units, the largest series decides."""
    if score.unscaled and not all(one.by_cluster[score.mean.per].any() for one in results):
        return SCORES[score.unscaled]
    return score


def capped(score: Score, results: list[Evidence]) -> Score:
    """The score with a limit on each series' weight, by which decisions go. A baseline of format 2 has no such sums."""
    term = CAPPED.get(score.mean.term)
    if term is None or not all(term in one.by_cluster for one in results):
        return score
    return replace(score, formula=replace(score.mean, term=term))


def ranking_score(results: list[Evidence]) -> Score:
    return capped(usable(proper_score(results), results), results)


def proper_score(results: list[Evidence]) -> Score:
    """The score that ranks these results: the scaled CRPS, or its quantile form where all have the same few levels.

    Between few levels the CRPS is of a distribution that we made up, by which wrong quantiles can beat exact ones.
    With a service level, it is the pinball loss at that.
    """
    if results[0].scoring.service_level:
        return SCORES["scaled_service_loss"]
    quantile_form = SCORES["scaled_crps_quantile"]
    same_levels = all(one.scoring.levels == results[0].scoring.levels for one in results)
    coarse = all(one.grid.is_coarse and quantile_form.mean.term in one.by_cluster for one in results)
    return quantile_form if same_levels and coarse else SCORES["scaled_crps"]


def value_of(score: Score, evidence: Evidence) -> float:
    return float(score.mean(evidence.by_cluster.total()).item())


def shared_dependence(first: Evidence, second: Evidence) -> Dependence:
    """The more cautious of the two. Lasting shocks strike both alike."""
    cautious = max(first.dependence, second.dependence, key=lambda dependence: dependence.correlation)
    return cautious.model_copy(update={"shocks": None})


def difference(score: Score, before: Evidence, after: Evidence) -> Difference:
    """`after` minus `before`, for a score that is a mean. This is Diebold and Mariano's (1995) comparison."""
    mean, was, now = score.mean, before.by_cluster, after.by_cluster
    influences = influence(now[mean.term], now[mean.per]) - influence(was[mean.term], was[mean.per])
    error = standard_error(influences, was[mean.per], shared_dependence(before, after), signed=True)
    return Difference(np.asarray(value_of(score, after) - value_of(score, before)), error)


def log_ratio_of(mean: Mean, was: Sums, now: Sums, dependence: Dependence) -> Difference:
    """log(`now` / `was`) by the delta method, from sums by cluster, or by group and cluster.

    It is not finite where just one of them is zero.
    """
    old, new = (mean(sums.pool_last()) for sums in (was, now))
    of_old = ratio(influence(was[mean.term], was[mean.per]), old[..., None])
    of_new = ratio(influence(now[mean.term], now[mean.per]), new[..., None])
    error = standard_error(np.nan_to_num(of_new - of_old), was[mean.per], dependence, signed=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Difference(np.where(old == new, 0, np.log(new / old)), error)


def log_ratio(score: Score, before: Evidence, after: Evidence) -> Difference:
    return log_ratio_of(score.mean, before.by_cluster, after.by_cluster, shared_dependence(before, after))


def as_share(change: Difference, alpha: float = ALPHA) -> Estimates:
    """A log ratio as the ratio less 1."""
    margin = change.error.margin(alpha)
    with np.errstate(over="ignore", invalid="ignore"):
        return Estimates(np.expm1(change.value), np.expm1(change.value - margin), np.expm1(change.value + margin))


def relative_change(score: Score, before: Evidence, after: Evidence) -> Estimate:
    """`after` / `before` - 1."""
    return estimate(*as_share(log_ratio(score, before, after)))


def calibration_changes(old: Rates, new: Rates, dependence: Dependence, alpha: float, *, signed: bool) -> Estimates:
    """How much larger the PCE of these rates has become if they are `signed`, or else the size of their CCE.

    The clusters are the same on both sides. Groups by a forecast's own level or width hold other points on each.
    """

    def rows(values: Floats) -> Floats:
        return values if signed else values.mean(axis=-old.strict.ndim, keepdims=True)

    base = rows(old.pooled().shortfall())[..., 0]
    base_margin = (each_rate_error if signed else mean_rate_error)(old, dependence, signed=signed).margin(SIDE_ALPHA)
    change = rows(new.pooled().shortfall())[..., 0] - base
    was, now = (influence(rows(np.stack(rates.settled())), rates.points) for rates in (old, new))
    error = standard_error(now - was, np.minimum(old.points, new.points), dependence, signed=signed)
    margin = error.margin(alpha).max(axis=0)  # of the counts with ties and those without
    return Estimates(*(np.mean(each, axis=0) for each in growth_in_size(base, base_margin, change, margin)))


def calibration_change(old: Rates, new: Rates, dependence: Dependence, alpha: float, *, signed: bool) -> Estimate:
    return estimate(*calibration_changes(old, new, dependence, alpha, signed=signed))


def growth_in_size(base: Floats, base_margin: Floats, change: Floats, margin: Floats) -> Estimates:
    """|b + d| - |b|, for an old error b and its paired change d.

    Whether d makes things worse depends on the side on which b lies, so the interval is the range of that over the
    bounds of both. It is piecewise linear, and so is highest and lowest at their ends or where d = -b.
    """
    least, most = change - margin, change + margin
    corners = [
        np.abs(b + d) - np.abs(b)
        for b in (base - base_margin, base + base_margin)
        for d in (least, most, np.clip(-b, least, most))
    ]
    return Estimates(np.abs(base + change) - np.abs(base), np.min(corners, axis=0), np.max(corners, axis=0))
