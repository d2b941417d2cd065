"""One word for a result's calibration."""

import numpy as np

from ..summary import Estimate, Verdict
from .intervals import Evidence, cce_estimate, each_rate_noise, mean_rate_noise, noise_floor, pce_estimate
from .noise import Noise

_ALPHA = 0.025  # for each of the two tests, so that together they condemn a perfect forecaster under 5%
FINDING_ALPHA = 0.01  # stricter, since there are several findings to a result. Each also needs an effect that matters
_GROWTH = (1.5, 2, 3, 5, 10, 20, 50, 100, 1000)


def judge(evidence: Evidence) -> Verdict:
    """Forecasts of no width can condemn a forecaster, but the others must clear it."""
    whole, telling = _judge(evidence), evidence.telling
    if telling is evidence or whole not in ("calibrated", "inconclusive"):
        return whole
    others = _judge(telling)
    return whole if others == "calibrated" else others


def _judge(evidence: Evidence) -> Verdict:
    """`calibrated` if CCE's 95% interval and PCE's one-sided 95% bound lie within the tolerance.

    Miscalibrated if an error is beyond the tolerance, and also more than noise.
    """
    levels, intervals, dependence = evidence.levels, evidence.intervals, evidence.dependence
    tolerance = evidence.scoring.tolerance
    pce, cce = pce_estimate(levels, dependence, alpha=0.1), cce_estimate(intervals, dependence)
    if pce.high is None or cce.low is None or cce.high is None or cce.value is None:
        return "inconclusive"
    # Where ties forgive some intervals, the mean would hide how far off the others are.
    shortfalls = intervals.pooled().shortfall()[:, 0]
    worst = int(np.abs(shortfalls).argmax())
    if pce.high <= tolerance.pce and max(-cce.low, cce.high, abs(shortfalls[worst]) / 2) <= tolerance.cce:
        return "calibrated"

    levels_off = is_beyond(pce_estimate(levels, dependence, _ALPHA), tolerance.pce)
    widths_off = is_beyond(cce_estimate(intervals, dependence, _ALPHA), tolerance.cce)
    if not levels_off and not widths_off:
        alone = cce_estimate(intervals.pick([worst]), dependence, _ALPHA / 5 / len(shortfalls))
        return _by_sign(shortfalls[worst]) if is_beyond(alone, 2 * tolerance.cce) else "inconclusive"
    # A shift costs coverage too. A wrong width alone moves the levels by about half the CCE.
    shifted = abs(levels.pooled().shortfall().mean()) > abs(cce.value) / 2
    if (levels_off and shifted) or abs(cce.value) <= tolerance.cce:
        return "biased"
    return _by_sign(cce.value)


def _by_sign(shortfall: float) -> Verdict:
    return "overconfident" if shortfall > 0 else "underconfident"


def is_beyond(error: Estimate, tolerance: float) -> bool:
    """Larger than the tolerance, and with an interval that excludes zero."""
    if error.value is None or error.low is None or error.high is None:
        return False
    return abs(error.value) > tolerance and (error.low > 0 or error.high < 0)


def growth_needed(evidence: Evidence) -> float | None:
    """About how many times the data would settle the verdict, if the errors are as they seem."""
    levels, intervals, dependence = evidence.levels, evidence.intervals, evidence.dependence
    floor, tolerance = noise_floor(levels, dependence), evidence.scoring.tolerance
    if floor is None:
        return None
    seen = np.abs(levels.pooled().shortfall()).mean()
    errors = [
        (np.sqrt(max(seen**2 - floor**2, 0)), each_rate_noise(levels, dependence, signed=True), tolerance.pce),
        (
            abs(intervals.pooled().shortfall().mean()),
            mean_rate_noise(intervals, dependence, signed=False),
            tolerance.cce,
        ),
    ]
    for growth in _GROWTH:
        cleared, caught = [], []
        for error, now, limit in errors:
            later = Noise(np.asarray(now.error.mean() / np.sqrt(growth)), now.df * growth ** (2 / 3))
            cleared.append(error + later.error + later.margin() <= limit)  # it will not land dead on
            caught.append(error > max(limit, float(later.margin(_ALPHA))))
        if all(cleared) or any(caught):
            return growth
    return None
