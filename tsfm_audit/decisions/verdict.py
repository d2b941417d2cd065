"""A result's verdicts: on the width of its intervals, on bias, and on both together.

`calibrated` is an equivalence test: the evidence puts the error within the tolerance. A fault needs an error that is
beyond the tolerance, and significant. docs/verdicts.md explains the rules, and measures how often they are wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.forecasts.base import as_levels
from ..core.summary import BiasVerdict, Estimate, Verdict, WidthVerdict
from ..inference.confidence import cce_estimate, estimate, is_beyond, pce_interval
from ..inference.dependence import shows_shared_shocks
from ..inference.e_values import EValues
from ..inference.evidence import Evidence
from ..inference.single_levels import LevelCheck, check_blended
from ..inference.standard_errors import ALPHA
from ..scores.rates import Rates

# The chances of faulting a perfect forecaster, by each test. They add up to 5%.
CCE_ALPHA = 0.02
_SHIFT_ALPHA = 0.01
_PCE_ALPHA = 0.0025
_SINGLE_ALPHA = 0.0025  # for all the single intervals, and again for all the single levels
_BET_ALPHA = 0.0125  # for the two sides together
REJECTING_E_VALUE = 2 / _BET_ALPHA

_ONE_SIDED = 2 * ALPHA  # each end of such an interval is a one-sided 95% bound
_FAR_OFF = 2  # tolerances, for one interval by itself: the widest errs about that much more than the mean


@dataclass(frozen=True)
class Verdicts:
    overall: Verdict
    width: WidthVerdict
    bias: BiasVerdict
    shift: Estimate  # the share of actuals by which the quantiles are too low, as a mean over levels


def verdicts_of(evidence: Evidence, e_values: Callable[[], EValues]) -> Verdicts:
    shift = _shift(evidence, ALPHA)
    if shift.low is None:
        return Verdicts("inconclusive", "inconclusive", "inconclusive", shift)
    checks = check_blended(lambda one: one.levels, evidence, _SINGLE_ALPHA)
    off = [check for check in checks if check.is_off]
    off_in_width = [check for check in off if _is_of_width(check, checks, evidence)]
    off_otherwise = [check for check in off if check not in off_in_width]

    width = _judge_width(evidence, e_values, off_in_width)
    bias = _judge_bias(evidence, off_otherwise)
    if not shows_shared_shocks(evidence.dependence):  # then one shock would explain any error
        # No shock can explain an e-value.
        width = width if width == "calibrated" or _is_rejected(width, e_values) else "inconclusive"
        bias = bias if bias == "unbiased" else "inconclusive"
    return Verdicts(_together(evidence, width, bias, shift), width, bias, shift)


def _is_rejected(width: WidthVerdict, e_values: Callable[[], EValues]) -> bool:
    return e_values().against(width) >= REJECTING_E_VALUE


def _judge_width(evidence: Evidence, e_values: Callable[[], EValues], levels_off: list[LevelCheck]) -> WidthVerdict:
    if not evidence.grid.has_intervals:
        return "inconclusive"
    tolerance = evidence.tolerance.cce
    cce = _cce(evidence, ALPHA)
    value = cce.value or 0.0
    if is_beyond(_cce(evidence, CCE_ALPHA), tolerance) or (
        abs(value) > tolerance and _is_rejected(_by_sign(value), e_values)
    ):
        return _by_sign(value)

    # Where ties forgive some intervals, the mean would hide how far off the others are.
    shortfalls = evidence.intervals.pooled().shortfall()[:, 0]
    worst = int(np.abs(shortfalls).argmax())
    alpha = _SINGLE_ALPHA / len(shortfalls)
    alone = evidence.blended(lambda one: cce_estimate(one.intervals.pick([worst]), one.dependence, alpha))
    if is_beyond(alone, _FAR_OFF * tolerance):
        return _by_sign(shortfalls[worst])
    for check in levels_off:
        if check.is_shown:
            return _by_sign((check.shortfall.value or 0) * (check.level - 0.5))

    none_far_off = abs(shortfalls[worst]) <= _FAR_OFF * tolerance and not levels_off
    return "calibrated" if _lies_within(cce, tolerance) and none_far_off else "inconclusive"


def _judge_bias(evidence: Evidence, levels_off: list[LevelCheck]) -> BiasVerdict:
    """Any error of the levels that a wrong width does not explain: a shift, or a skew."""
    tolerance = evidence.tolerance
    if is_beyond(_shift(evidence, _SHIFT_ALPHA), tolerance.pce) or any(check.is_shown for check in levels_off):
        return "biased"
    width_explains = evidence.grid.has_intervals and abs(_cce(evidence, ALPHA).value or 0) > tolerance.cce
    if not width_explains and is_beyond(_pce(evidence, _PCE_ALPHA), tolerance.pce):
        return "biased"
    is_within = _lies_within(_shift(evidence, _ONE_SIDED), tolerance.pce) and not levels_off
    return "unbiased" if is_within else "inconclusive"


def _together(evidence: Evidence, width: WidthVerdict, bias: BiasVerdict, shift: Estimate) -> Verdict:
    if width in ("overconfident", "underconfident"):
        # A shift costs coverage too. A wrong width alone moves the levels by about half the CCE.
        mostly_shifted = abs(shift.value or 0) > abs(_cce(evidence, ALPHA).value or 0) / 2
        return "biased" if bias == "biased" and mostly_shifted else width
    if bias == "biased":
        return "biased"
    width_is_clear = width == "calibrated" or not evidence.grid.has_intervals
    levels_are_clear = bias == "unbiased" and _lies_within(_pce(evidence, _ONE_SIDED), evidence.tolerance.pce)
    return "calibrated" if width_is_clear and levels_are_clear else "inconclusive"


def _cce(evidence: Evidence, alpha: float) -> Estimate:
    return evidence.blended(lambda one: cce_estimate(one.intervals, one.dependence, alpha))


def _pce(evidence: Evidence, alpha: float) -> Estimate:
    return evidence.blended(lambda one: estimate(*pce_interval(one.levels, one.dependence, alpha)))


def _shift(evidence: Evidence, alpha: float) -> Estimate:
    return evidence.blended(lambda one: cce_estimate(_mirrored(one.levels), one.dependence, alpha, signed=True))


def _mirrored(levels: Rates) -> Rates:
    """The levels that lie evenly about the median, in whose mean a wrong width cancels. All, if no two do."""
    even = np.flatnonzero(np.isin(as_levels(1 - levels.nominal), levels.nominal))
    return levels.pick(even.tolist()) if len(even) > 1 else levels


def _is_of_width(check: LevelCheck, checks: list[LevelCheck], evidence: Evidence) -> bool:
    """Whether the other end of its interval errs the other way, as it does if the interval is too narrow or wide."""
    other_end = [other for other in checks if other is not check and other.level == as_levels(1 - check.level)]
    if not other_end or not evidence.grid.has_intervals:
        return False
    return (check.shortfall.value or 0) * (other_end[0].shortfall.value or 0) < 0


def _lies_within(error: Estimate, tolerance: float) -> bool:
    return error.low is not None and error.high is not None and -tolerance <= error.low and error.high <= tolerance


def _by_sign(shortfall: float) -> WidthVerdict:
    return "overconfident" if shortfall > 0 else "underconfident"
