"""How much more data would settle an open verdict, and the change of config that would give it."""

from typing import NamedTuple

import numpy as np

from ..config.backtest import Room
from ..core.summary import Finding
from ..inference.confidence import noise_floor
from ..inference.dependence import shows_shared_shocks
from ..inference.evidence import Evidence
from ..inference.standard_errors import StandardError, each_rate_error, mean_rate_error
from .findings import codes

GROWTHS = (1.5, 2, 3, 5, 10, 20, 50, 100, 1000)  # times the data. The answer is too rough for finer steps
_CONDEMNING_ALPHA = 0.02  # as in the verdict
_WORTH_A_RUN = 1.5  # times the data: it narrows an interval by a fifth


class _Error(NamedTuple):
    size: float  # as it seems, less what chance adds
    noise: StandardError
    tolerance: float


def _errors(evidence: Evidence) -> list[_Error]:
    """The PCE and the CCE, or none if there are no error bars."""
    dependence, tolerance = evidence.dependence, evidence.tolerance
    floor = noise_floor(evidence.levels, dependence)
    if floor is None or not shows_shared_shocks(dependence):
        return []
    seen_pce = np.abs(evidence.levels.pooled().shortfall()).mean()
    true_pce = np.sqrt(max(seen_pce**2 - floor**2, 0))
    errors = [_Error(true_pce, each_rate_error(evidence.levels, dependence, signed=True), tolerance.pce)]
    if evidence.grid.has_intervals:
        true_cce = abs(evidence.intervals.pooled().shortfall().mean())
        errors.append(_Error(true_cce, mean_rate_error(evidence.intervals, dependence, signed=False), tolerance.cce))
    return errors


def growth_needed(evidence: Evidence) -> float | None:
    """About how many times the data would settle the verdict, if the errors are as they seem.

    Standard errors shrink with the square root of the growth, and degrees of freedom grow with its power of 2/3.
    """
    if not (errors := _errors(evidence)):
        return None
    for growth in GROWTHS:
        cleared, caught = [], []
        for error, now, limit in errors:
            later = StandardError(np.asarray(now.value.mean() / np.sqrt(growth)), np.mean(now.df) * growth ** (2 / 3))
            cleared.append(error + later.value + later.margin() <= limit)  # the estimate will be off by some, too
            caught.append(error > max(limit, float(later.margin(_CONDEMNING_ALPHA))))
        if all(cleared) or any(caught):
            return growth
    return None


def _is_precise(evidence: Evidence) -> bool:
    """Whether every error is known to within its tolerance."""
    return all(error.noise.margin().mean() <= error.tolerance for error in _errors(evidence))


def more_data(growth: float | None, windows: int, evidence: Evidence, room: Room | None) -> Finding:
    """`room` is what the data set holds beyond the windows. Forecasts made elsewhere have none."""
    has_error_bars = evidence.dependence.basis != "none" and shows_shared_shocks(evidence.dependence)
    is_borderline = not growth and has_error_bars and _is_precise(evidence)
    if growth:
        message = f"About {growth:g} times the data ({windows * growth:,.0f} windows) should settle the verdict."
    elif not shows_shared_shocks(evidence.dependence):
        message = "More series would not settle the verdict, since one shock may have struck them all."
    elif not has_error_bars:
        message = "Without error bars there is no verdict, nor an estimate of how much data would give one."
    elif is_borderline:
        message = "The error lies so near the tolerance that even 1,000 times the data may not settle it."
    else:
        message = "The error seems near the tolerance, and is too uncertain to say how much data would settle it."

    if is_borderline:
        advice = "The error is small either way, and `recalibrate: adaptive` should remove it."
    elif room and room.growth >= _WORTH_A_RUN:
        effect = "should settle it" if growth and room.growth >= growth else "will narrow the doubt"
        advice = f"{room.change}. That tests on {room.growth:.2g} times the data, which {effect}."
    elif not shows_shared_shocks(evidence.dependence):
        advice = "Give more of the series' history, or forecasts from more origins."
    elif room:
        advice = "This data cannot settle it at this horizon. Add series, or audit a shorter horizon."
    else:
        advice = "Score forecasts from more origins, or of more series."
    return codes.MORE_DATA_NEEDED.finding(message, advice)
