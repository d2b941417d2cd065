"""One CCE over several data sets, each of which has a true CCE of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chndtr, ndtri

from ..core.summary import Estimate
from .standard_errors import ALPHA, StandardError

_Z = ndtri(1 - ALPHA / 2)
_SMALLEST_ERROR = 1e-4  # so that a data set which is all ties does not take all the weight


@dataclass(frozen=True)
class Pool:
    mean: float
    error: StandardError
    spread: float  # the standard deviation of the true CCEs
    tolerance: float
    all_could_be_off: bool  # whether the true CCEs could all be as far off as their tolerances, on either side


def pool(estimates: list[Estimate], tolerances: list[float]) -> Pool | None:
    """Random effects (DerSimonian and Laird 1986), over the estimates that have intervals. None if under two do.

    Each standard error s is taken from its interval, as if that were Gaussian, which allows for its own few degrees of
    freedom. The spread t has only k - 1 of them, for k data sets. The weights are 1 / (s^2 + t^2).

    Opposite errors cancel in the mean, but not in sum((c / s)^2). If every true CCE were at its tolerance, that would
    be noncentral chi-squared, and the pool passes only if it lies in the lowest 5% of that.
    """
    known = [
        (one.value, (one.high - one.low) / (2 * _Z), tolerance)
        for one, tolerance in zip(estimates, tolerances, strict=True)
        if one.value is not None and one.low is not None and one.high is not None
    ]
    if len(known) < 2:
        return None
    values, errors, limits = np.array(known).T
    precisions = 1 / np.maximum(errors, _SMALLEST_ERROR) ** 2
    cochran_q = precisions @ (values - np.average(values, weights=precisions)) ** 2
    per_variance = precisions.sum() - precisions @ precisions / precisions.sum()
    between = max(0.0, (cochran_q - (len(known) - 1)) / per_variance)

    weights = 1 / (1 / precisions + between)
    shares = weights / weights.sum()
    within = StandardError(np.sqrt(shares**2 @ (1 / precisions)), np.inf)
    return Pool(
        mean=float(shares @ values),
        error=within.plus(between * shares @ shares, len(known) - 1),
        spread=float(np.sqrt(between)),
        tolerance=float(shares @ limits),
        all_could_be_off=bool(chndtr(precisions @ values**2, len(known), precisions @ limits**2) > ALPHA),
    )
