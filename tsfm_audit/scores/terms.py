"""What each point adds to the sums from which scores are made."""

import numpy as np

from ..core.arrays import Bools, Floats, ratio
from ..core.forecasts.base import as_levels
from ..core.forecasts.quantiles import Quantiles
from ..core.forecasts.samples import Samples
from ..core.quantile_grid import bounds
from .points import Points
from .rates import PIT_GRID
from .sums import Term

# The scaled terms that rank models, and their names once no series weighs too much.
_RANKING = ("scaled_error", "scaled_crps", "scaled_doubled_pinball", "scaled_service_loss")
CAPPED = {name: name.replace("scaled", "capped") for name in _RANKING}


def counting_terms(points: Points) -> dict[str, Term]:
    """Calibration's counts. They come in pairs, without the ties and with them.

    An actual is `under` a quantile or `upto` it, and `within` an interval or `covered` by it.
    """
    levels = points.scoring.levels
    terms: dict[str, Term] = {"points": points.valid}
    terms["under"], terms["upto"] = points.hits(levels)
    terms["median_under"], terms["median_upto"] = points.hits([0.5])
    terms["within"], terms["covered"] = points.covers(*bounds(points.scoring.coverages))
    terms["tail_within"], terms["tail_covered"] = points.covers(as_levels(levels[:1]), as_levels(levels[-1:]))
    return terms


def tail_terms(points: Points) -> dict[str, Term]:
    if not points.grid.tail_levels:
        return {}
    hits = points.hits(list(points.grid.tail_levels))
    return {"outer_under": hits.strict, "outer_upto": hits.inclusive}


def service_terms(points: Points) -> dict[str, Term]:
    """Of whole numbers, the highest that the quantile covers is a tie: the quantile is too high only if that can go."""
    if not (level := points.scoring.service_level):
        return {}
    quantile, is_whole = points.quantile(level), points.windows.panel.holds_counts[points.windows.series[points.rows]]
    covered = points.actuals <= quantile
    highest = np.where(is_whole[:, None], np.floor(quantile), quantile)
    under = points.actuals < highest if points.scoring.ties == "fair" else covered
    return {"service_under": under, "service_upto": covered}


def mean_coverage_terms(counts: dict[str, Term]) -> dict[str, Term]:
    """The share of its intervals that hold each actual. It is all that a CCE needs, in one row."""
    covered = share_of_rows(counts["covered"])
    within = covered if counts["within"] is counts["covered"] else share_of_rows(counts["within"])
    return {"points": counts["points"], "mean_within": within, "mean_covered": covered}


def share_of_rows(term: Term) -> Floats:
    """(B, H) from (K, B, H)."""
    if term.dtype == bool:  # bytes add far faster than floats
        return np.asarray(term.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(term))) / len(term))
    return np.asarray(term.mean(axis=0))


def finding_terms(points: Points) -> dict[str, Term]:
    """Counts that no score needs, but a finding does."""
    forecast, far = points.forecast, points.far_level
    return {
        "far_covered": points.covers(as_levels([far]), as_levels([1 - far])).inclusive,
        "ties": points.tied,
        "unresolved": points.unresolved,
        "crossing": forecast.crossing if isinstance(forecast, Quantiles) else np.zeros_like(points.valid),
    }


def accuracy_terms(points: Points) -> dict[str, Term]:
    """Errors and widths, in the data's units and scaled. A series without a scale adds nothing to a scaled sum."""
    coverages = points.scoring.coverages
    widths, widest = points.widths, points.ends(coverages[-1:])
    error = np.abs(points.error)
    doubled_pinball = 2 * points.pinball

    # The interval score of the widest interval (Gneiting and Raftery 2007).
    missed_by = np.maximum(widest.low[0], 0) - np.minimum(widest.high[0], 0)
    interval_score = widths[-1] + 2 / (1 - coverages[-1]) * missed_by

    per_error = np.nan_to_num(1 / points.scales.error)[:, None]
    has_ranges = np.asarray(~np.isnan(points.scales.ranges).any(axis=0))
    per_range = np.where(has_ranges, 1 / points.scales.ranges, 0.0)
    terms: dict[str, Term] = {
        "error": error,
        "crps": points.crps,
        "width": widths.mean(axis=0),
        "doubled_pinball": doubled_pinball,
        "size": np.abs(points.actuals),
        "scaled_points": _valid_where(per_error > 0, points),
        "scaled_error": error * per_error,
        "scaled_crps": points.crps * per_error,
        "scaled_doubled_pinball": doubled_pinball * per_error,
        "scaled_interval_score": interval_score * per_error,
        "ranged_points": _valid_where(has_ranges[:, None], points),
        "scaled_width": np.einsum("sbh,sb->bh", widths, per_range / len(coverages)),
    }
    if level := points.scoring.service_level:
        excess = points.quantile(level) - points.actuals
        terms["shortfall"], terms["excess"] = np.maximum(-excess, 0), np.maximum(excess, 0)
        terms["service_loss"] = level * terms["shortfall"] + (1 - level) * terms["excess"]
        terms["scaled_service_loss"] = terms["service_loss"] * per_error
    caps = points.scales.caps[:, None]
    is_capped = (caps < 1).any()
    return terms | {
        capped: terms[scaled] * caps if is_capped else terms[scaled]
        for scaled, capped in CAPPED.items()
        if scaled in terms
    }


def _valid_where(kept: Bools, points: Points) -> Bools:
    """The very same array if nothing is left out. Terms that are one array are summed once."""
    return points.valid if kept.all() else points.valid & kept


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
    coverages = points.grid.wis_coverages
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


def scaled_squared_error(points: Points) -> dict[str, Term]:
    return {"scaled_squared_error": np.nan_to_num(points.error**2 / points.scales.squared_error[:, None])}


def percentage_error(points: Points) -> dict[str, Term]:
    return where_defined("mape", np.abs(ratio(points.error, points.actuals)))


def symmetric_percentage_error(points: Points) -> dict[str, Term]:
    median = points.actuals + points.error
    return where_defined("smape", ratio(2 * np.abs(points.error), np.abs(points.actuals) + np.abs(median)))
