"""One word for a result's calibration."""

import numpy as np

from ..inference.confidence import cce_estimate, is_beyond, noise_floor, pce_estimate
from ..inference.evidence import Evidence
from ..inference.standard_errors import StandardError, each_rate_error, mean_rate_error
from ..scores.rates import Rates
from ..summary import Verdict

_ALPHA = 0.025  # for each of the two tests, so that together they condemn a perfect forecaster under 5%
_GROWTH = (1.5, 2, 3, 5, 10, 20, 50, 100, 1000)


def judge(evidence: Evidence) -> Verdict:
    """`calibrated` if CCE's 95% interval and PCE's one-sided 95% bound lie within the tolerance.

    Miscalibrated if an error is beyond the tolerance, and also more than noise.
    """
    levels, intervals, dependence = evidence.levels, evidence.intervals, evidence.dependence
    tolerance = evidence.tolerance
    pce, cce = pce_estimate(levels, dependence, alpha=0.1), cce_estimate(intervals, dependence)
    if pce.high is None or cce.low is None or cce.high is None or cce.value is None:
        return "inconclusive"
    levels_off = is_beyond(pce_estimate(levels, dependence, _ALPHA), tolerance.pce)
    if not evidence.rubric.has_intervals:
        return "calibrated" if pce.high <= tolerance.pce else "biased" if levels_off else "inconclusive"

    # Where ties forgive some intervals or levels, the mean would hide how far off the others are.
    interval, level = _worst(intervals), _worst(levels)
    widths = max(-cce.low, cce.high, abs(_shortfall(interval)) / 2)
    if max(pce.high, abs(_shortfall(level)) / 2) <= tolerance.pce and widths <= tolerance.cce:
        return "calibrated"

    widths_off = is_beyond(cce_estimate(intervals, dependence, _ALPHA), tolerance.cce)
    if not levels_off and not widths_off:
        if is_beyond(cce_estimate(interval, dependence, _ALPHA / 5 / len(intervals.nominal)), 2 * tolerance.cce):
            return _by_sign(_shortfall(interval))
        alone = cce_estimate(level, dependence, _ALPHA / 5 / len(levels.nominal), signed=True)
        return "biased" if is_beyond(alone, 2 * tolerance.pce) else "inconclusive"
    # A shift costs coverage too. A wrong width alone moves the levels by about half the CCE.
    shifted = abs(levels.pooled().shortfall().mean()) > abs(cce.value) / 2
    if (levels_off and shifted) or abs(cce.value) <= tolerance.cce:
        return "biased"
    return _by_sign(cce.value)


def _worst(rates: Rates) -> Rates:
    return rates.pick([int(np.abs(rates.pooled().shortfall()).argmax())])


def _shortfall(one: Rates) -> float:
    return float(one.pooled().shortfall().item())


def _by_sign(shortfall: float) -> Verdict:
    return "overconfident" if shortfall > 0 else "underconfident"


def growth_needed(evidence: Evidence) -> float | None:
    """About how many times the data would settle the verdict, if the errors are as they seem."""
    levels, intervals, dependence = evidence.levels, evidence.intervals, evidence.dependence
    floor, tolerance = noise_floor(levels, dependence), evidence.tolerance
    if floor is None:
        return None
    seen = np.abs(levels.pooled().shortfall()).mean()
    errors = [
        (np.sqrt(max(seen**2 - floor**2, 0)), each_rate_error(levels, dependence, signed=True), tolerance.pce),
        (
            abs(intervals.pooled().shortfall().mean()),
            mean_rate_error(intervals, dependence, signed=False),
            tolerance.cce,
        ),
    ]
    for growth in _GROWTH:
        cleared, caught = [], []
        for error, now, limit in errors[: 1 + evidence.rubric.has_intervals]:
            later = StandardError(np.asarray(now.value.mean() / np.sqrt(growth)), now.df * growth ** (2 / 3))
            cleared.append(error + later.value + later.margin() <= limit)  # it will not land dead on
            caught.append(error > max(limit, float(later.margin(_ALPHA))))
        if all(cleared) or any(caught):
            return growth
    return None
