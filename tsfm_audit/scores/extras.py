"""The terms of the scores that a config asks for by name."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, ratio
from ..forecasts.samples import Samples
from .terms import Points, Term

Terms = dict[str, Term]

PIT_GRID = (np.arange(100) + 0.5) / 100


def extra_terms(points: Points, squared_scale: Floats) -> Terms:
    """`squared_scale` is (B, 1): the naive forecast's mean squared error."""
    terms: Terms = {}
    if "rmsse" in points.scoring.scores:
        terms["scaled_squared_error"] = np.nan_to_num(points.error**2 / squared_scale)
    for name in points.scoring.scores:
        if name in _TERMS:
            terms |= _TERMS[name](points)
    return terms


def _where_defined(name: str, values: Floats) -> Terms:
    """A term, and the count of the points that have it."""
    defined = np.isfinite(values)
    return {name: np.where(defined, values, 0.0), f"{name}_points": defined}


def _interval_score(points: Points) -> Terms:
    """The weighted interval score and its three parts (Bracher et al. 2021)."""
    coverages = points.rubric.wis_coverages
    (low, high), weight = points.ends(coverages), 1 / (len(coverages) + 0.5)
    parts: Terms = {
        "wis_dispersion": weight * np.einsum("s,sbh->bh", (1 - np.array(coverages)) / 2, high - low),
        "wis_overprediction": weight * (np.maximum(low, 0).sum(axis=0) + np.maximum(points.error, 0) / 2),
        "wis_underprediction": weight * (np.maximum(-high, 0).sum(axis=0) + np.maximum(-points.error, 0) / 2),
    }
    return {"wis": np.sum(list(parts.values()), axis=0), **parts}


def _plug_in_crps(points: Points) -> Terms:
    """The CRPS of the draws' own step function. It is too high by about 1 / M."""
    forecast = points.forecast
    if not isinstance(forecast, Samples):
        return _where_defined("crps_plugin", np.full(points.actuals.shape, np.nan))
    mean_error = np.abs(forecast.values - points.actuals[..., None]).mean(axis=-1)
    return _where_defined("crps_plugin", points.crps + (mean_error - points.crps) / forecast.size)


def _pit_cdf(points: Points) -> Terms:
    """The share of each PIT value below each level of a fine grid. A tie, or a rank, is spread over its span."""
    low, high = points.pit
    if isinstance(points.forecast, Samples):
        half_rank = np.where(high > low, 0, 0.5 / (points.forecast.size + 1))
        low, high = low - half_rank, high + half_rank
    return {"pit_upto": np.clip((PIT_GRID[:, None, None] - low) / np.maximum(high - low, 1e-12), 0, 1)}


def _symmetric_error(points: Points) -> Terms:
    sizes = np.abs(points.actuals) + np.abs(points.actuals + points.error)
    return _where_defined("smape", ratio(2 * np.abs(points.error), sizes))


_TERMS: dict[str, Callable[[Points], Terms]] = {
    "log_score": lambda points: _where_defined("log_score", -points.forecast.log_density(points.actuals)),
    "pinball": lambda points: {"pinball": points.pinball},
    "wis": _interval_score,
    "crps_plugin": _plug_in_crps,
    "calibration_area": _pit_cdf,
    "coverage": lambda points: {"widths": np.diff(points.ends(points.scoring.coverages), axis=0)[0]},
    "rmse": lambda points: {"squared_error": points.error**2},
    "mape": lambda points: _where_defined("mape", np.abs(ratio(points.error, points.actuals))),
    "smape": _symmetric_error,
}
