"""The terms of the scores that a config asks for by name."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, ratio
from ..forecasts.samples import Samples
from .sums import Term

if TYPE_CHECKING:
    from .points import Points

PIT_GRID = (np.arange(100) + 0.5) / 100


def where_defined(name: str, values: Floats) -> dict[str, Term]:
    """A term, and as `NAME_points` the count of the points that have it."""
    defined = np.isfinite(values)
    return {name: np.where(defined, values, 0.0), f"{name}_points": defined}


def log_score(points: Points) -> dict[str, Term]:
    return where_defined("log_score", -points.forecast.log_density(points.actuals))


def weighted_interval_score(points: Points) -> dict[str, Term]:
    """(|y - median| / 2 + sum over K intervals of alpha / 2 * interval score) / (K + 1/2), and its three parts.

    Bracher, Ray, Gneiting and Reich (2021). alpha is 1 minus an interval's coverage.
    """
    coverages = points.rubric.wis_coverages
    ends = points.ends(coverages)
    half_alphas = (1 - np.array(coverages)) / 2
    parts = {
        "wis_dispersion": np.einsum("s,sbh->bh", half_alphas, ends.high - ends.low),
        "wis_overprediction": np.maximum(ends.low, 0).sum(axis=0) + np.maximum(points.error, 0) / 2,
        "wis_underprediction": np.maximum(-ends.high, 0).sum(axis=0) + np.maximum(-points.error, 0) / 2,
    }
    parts = {name: part / (len(coverages) + 0.5) for name, part in parts.items()}
    return {"wis": np.sum(list(parts.values()), axis=0), **parts}


def plug_in_crps(points: Points) -> dict[str, Term]:
    """The CRPS of the M draws' own step function: the fair CRPS, plus 1 / M of what it takes off the mean error."""
    forecast = points.forecast
    if not isinstance(forecast, Samples):
        return where_defined("crps_plugin", np.full(points.actuals.shape, np.nan))
    mean_error = np.abs(forecast.values - points.actuals[..., None]).mean(axis=-1)
    return where_defined("crps_plugin", points.crps + (mean_error - points.crps) / forecast.size)


def pit_cdf(points: Points) -> dict[str, Term]:
    """The share of each PIT value below each level of a fine grid. A tie, or a rank, is spread over its span."""
    low, high = points.pit
    if isinstance(points.forecast, Samples):
        half_rank = np.where(high > low, 0, 0.5 / (points.forecast.size + 1))
        low, high = low - half_rank, high + half_rank
    span = np.maximum(high - low, 1e-12)  # a PIT value without a span is a step
    return {"pit_upto": np.clip((PIT_GRID[:, None, None] - low) / span, 0, 1)}


def widths(points: Points) -> dict[str, Term]:
    ends = points.ends(points.scoring.coverages)
    return {"widths": ends.high - ends.low}


def scaled_squared_error(points: Points) -> dict[str, Term]:
    return {"scaled_squared_error": np.nan_to_num(points.error**2 / points.scales.squared_error[:, None])}


def percentage_error(points: Points) -> dict[str, Term]:
    return where_defined("mape", np.abs(ratio(points.error, points.actuals)))


def symmetric_percentage_error(points: Points) -> dict[str, Term]:
    median = points.actuals + points.error
    return where_defined("smape", ratio(2 * np.abs(points.error), np.abs(points.actuals) + np.abs(median)))
