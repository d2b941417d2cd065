"""The verdict on the one quantile that the user acts on."""

from functools import partial

import numpy as np
from scipy.special import expit, logit

from ..core.scoring import Scoring
from ..core.summary import Estimate, Service, ServiceVerdict
from ..inference.confidence import estimate
from ..inference.dependence import shows_shared_shocks
from ..inference.evidence import Evidence
from ..inference.single_levels import LevelCheck, check_blended
from ..inference.standard_errors import ALPHA
from ..scores.rates import Rates, service_rates
from .scored import Scored

_FAULT_ALPHA = 0.02  # as for the width
_ONE_SIDED = 2 * ALPHA  # each end of such an interval is a one-sided 95% bound


def allowed_share(scoring: Scoring) -> tuple[float, float]:
    """The least and the most of the actuals that may lie above the quantile at the service level."""
    low, high = expit(logit(1 - (scoring.service_level or 0.5)) + np.array([-1, 1]) * scoring.level_odds).tolist()
    return low, high


def service_of(scored: Scored) -> Service | None:
    evidence, level = scored.evidence, scored.evidence.scoring.service_level
    if level is None:
        return None
    allowed, (low, high) = allowed_share(evidence.scoring), scored.tally.reach
    counted = _check(evidence, ALPHA, ties_are_covered=True).shortfall
    ends = [np.nan if end is None else 1 - level + end for end in (counted.value, counted.low, counted.high)]
    exceeded = estimate(*np.clip(ends, 0, 1))
    verdict = "inconclusive" if scored.suspicion else _verdict(evidence, level, allowed)
    return Service(
        level=level,
        exceeded=exceeded,
        allowed=allowed,
        verdict=verdict,
        has_ties=(exceeded.value or 0) < allowed[0] <= 1 - level + (_check(evidence, ALPHA).shortfall.value or 0),
        is_extrapolated=not low <= level <= high,
    )


def _rates(evidence: Evidence, *, ties_are_covered: bool) -> Rates:
    rates = service_rates(evidence.by_cluster, evidence.scoring)
    return Rates(rates.nominal, rates.inclusive, rates.inclusive, rates.points) if ties_are_covered else rates


def _check(evidence: Evidence, alpha: float, *, ties_are_covered: bool = False) -> LevelCheck:
    return check_blended(partial(_rates, ties_are_covered=ties_are_covered), evidence, alpha)[0]


def _verdict(evidence: Evidence, level: float, allowed: tuple[float, float]) -> ServiceVerdict:
    check = _check(evidence, _FAULT_ALPHA)
    if check.is_shown and shows_shared_shocks(evidence.dependence):
        return "too low" if (check.shortfall.value or 0) > 0 else "too high"
    error: Estimate = _check(evidence, _ONE_SIDED).shortfall
    if error.low is None or error.high is None:
        return "inconclusive"
    return (
        "acceptable" if allowed[0] <= 1 - level + error.low and 1 - level + error.high <= allowed[1] else "inconclusive"
    )
