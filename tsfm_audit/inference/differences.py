"""Differences between two results on the same windows. Pairing cancels the noise that they share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.summary import Dependence, Estimate
from ..scores.rates import Rates
from ..scores.table import SCORES, Score
from ..scores.terms import CAPPED
from .by_group import Estimates
from .confidence import estimate
from .evidence import Evidence
from .standard_errors import (
    ALPHA,
    StandardError,
    each_rate_error,
    influence,
    mean_rate_error,
    ratio_error,
    standard_error,
)

# For the side of calibrated on which a baseline lies. Each end is one-sided 95%, and only one can be the wrong one.
SIDE_ALPHA = 0.1


class Difference(NamedTuple):
    value: float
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
    """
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


def _influence(score: Score, evidence: Evidence) -> Floats:
    return influence(evidence.by_cluster[score.mean.term], evidence.by_cluster[score.mean.per])


def _paired_error(influences: Floats, score: Score, before: Evidence, after: Evidence) -> StandardError:
    sizes = before.by_cluster[score.mean.per]
    return standard_error(influences, sizes, shared_dependence(before, after), signed=True)


def difference(score: Score, before: Evidence, after: Evidence) -> Difference:
    """`after` minus `before`, for a score that is a mean. This is Diebold and Mariano's (1995) comparison."""
    influences = _influence(score, after) - _influence(score, before)
    value = value_of(score, after) - value_of(score, before)
    return Difference(value, _paired_error(influences, score, before, after))


def log_ratio(score: Score, before: Evidence, after: Evidence) -> Difference:
    """log(`after` / `before`), by the delta method. It is not finite where either score is zero."""
    old, new = np.float64(value_of(score, before)), np.float64(value_of(score, after))
    with np.errstate(divide="ignore", invalid="ignore"):
        influences = _influence(score, after) / new - _influence(score, before) / old
        return Difference(float(np.log(new / old)), _paired_error(influences, score, before, after))


def relative_change(score: Score, before: Evidence, after: Evidence, alpha: float = ALPHA) -> Estimate:
    """`after` / `before` - 1."""
    change = log_ratio(score, before, after)
    margin = change.error.margin(alpha)
    with np.errstate(over="ignore", invalid="ignore"):
        return estimate(np.expm1(change.value), np.expm1(change.value - margin), np.expm1(change.value + margin))


def calibration_change(old: Rates, new: Rates, dependence: Dependence, alpha: float, *, signed: bool) -> Estimate:
    """How much larger the PCE of these rates has become if they are `signed`, or else the size of their CCE."""

    def rows(values: Floats) -> Floats:
        return values if signed else values.mean(axis=0, keepdims=True)

    def change_margin(was: Floats, now: Floats) -> Floats:
        return ratio_error(rows(now - was), old.points, dependence, signed=signed).margin(alpha)

    base = rows(old.pooled().shortfall())[:, 0]
    base_error = each_rate_error if signed else mean_rate_error
    base_margin = base_error(old, dependence, signed=signed).margin(SIDE_ALPHA)

    change = rows(new.pooled().shortfall())[:, 0] - base
    was, now = old.settled(), new.settled()
    margin = np.maximum(change_margin(was.strict, now.strict), change_margin(was.inclusive, now.inclusive))
    value, low, high = growth_in_size(base, base_margin, change, margin)
    return estimate(value.mean(), low.mean(), high.mean())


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
