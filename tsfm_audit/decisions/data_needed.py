"""How much more data would settle an open verdict, and the change of config that would give it."""

from typing import NamedTuple

import numpy as np

from ..config.backtest import Room
from ..core.notices import Notice
from ..inference.confidence import noise_floor
from ..inference.dependence import shows_shared_shocks
from ..inference.evidence import Evidence
from ..inference.standard_errors import StandardError, each_rate_error, mean_rate_error
from .verdict import CCE_ALPHA

GROWTHS = (1.5, 2, 3, 5, 10, 20, 50, 100, 1000)  # times the data. The answer is too rough for finer steps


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
        within, caught = [], []
        for error, now, limit in errors:
            later = StandardError(np.asarray(now.value.mean() / np.sqrt(growth)), np.mean(now.df) * growth ** (2 / 3))
            within.append(error + later.value + later.margin() <= limit)  # the estimate will be off by some, too
            caught.append(error > max(limit, float(later.margin(CCE_ALPHA))))
        if all(within) or any(caught):
            return growth
    return None


def more_data(growth: float | None, windows: int, evidence: Evidence, room: Room | None) -> Notice:
    """`room` is what the data set holds beyond the windows. Forecasts made elsewhere have none."""
    if growth:
        return Notice("more-data-needed", growth=growth, windows=windows * growth, room=room)
    if not shows_shared_shocks(evidence.dependence):
        return Notice("more-data-needed/one shock", room=room)
    if evidence.dependence.basis == "none":
        return Notice("more-data-needed/no error bars", room=room)
    is_precise = all(error.noise.margin().mean() <= error.tolerance for error in _errors(evidence))
    return Notice("more-data-needed/borderline") if is_precise else Notice("more-data-needed/uncertain", room=room)
