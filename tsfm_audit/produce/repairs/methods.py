"""Ways to repair a forecaster from its past errors.

But for `auto`, each turns a past forecast and its actual into a residual, learns an offset for each level from a
pool of residuals, and applies the offsets to new forecasts. docs/recalibration.md describes them.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ...config.schema import RepairMethod
from ...core.arrays import Floats, Ints, ratio
from ...core.forecasts.base import Forecast
from ...core.forecasts.quantiles import Quantiles
from ...core.windows import Windows
from . import auto

# These use the median alone, so their residuals are measured in the context's own scale.
FROM_MEDIAN = ("empirical", "symmetric", "conformal", "bonferroni")

_FINE_LEVELS = (0.01, *(k / 20 for k in range(1, 20)), 0.99)
_FEWEST = 20


def _as_quantiles(forecast: Forecast) -> Quantiles:
    return forecast if isinstance(forecast, Quantiles) else Quantiles(forecast.quantiles(_FINE_LEVELS), _FINE_LEVELS)


def _sorted(forecast: Forecast) -> Forecast:
    return forecast.with_values(np.sort(forecast.values)) if isinstance(forecast, Quantiles) else forecast


def _origin_and_unit(method: RepairMethod, forecast: Forecast, levels: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """What residuals are measured from, and in. The unit is NaN where it would be zero."""
    if method in FROM_MEDIAN:
        origin, unit = forecast.quantiles([0.5]), scale[:, None, None]
    else:
        origin, unit = np.sort(forecast.quantiles(levels)), np.ptp(forecast.quantiles([0.1, 0.9]), axis=-1)[..., None]
    return origin, np.where(unit > 0, unit, np.nan)


def residuals(method: RepairMethod, forecast: Forecast, actuals: Floats, levels: Floats, scale: Floats) -> Floats:
    """(B, H, 1), or (B, H, Q) where each level has its own. `scale` is (B,). NaN where there is none."""
    if method == "pit":
        level = np.clip(sum(_as_quantiles(forecast).pit(actuals)) / 2, 1e-12, 1 - 1e-12)
        return np.where(forecast.present() & ~np.isnan(actuals), ndtri(level), np.nan)[..., None]
    origin, unit = _origin_and_unit(method, forecast, levels, scale)
    return ratio(actuals[..., None] - origin, unit)


def _coverages(method: RepairMethod, levels: Floats, horizon: int) -> Floats:
    """Bonferroni widens each step's interval so that the whole path stays inside with that chance."""
    coverages = np.abs(2 * levels - 1)
    return np.where(coverages > 0, 1 - (1 - coverages) / horizon, 0) if method == "bonferroni" else coverages


def fewest_residuals(method: RepairMethod, levels: Floats, horizon: int) -> int:
    """With fewer, the outermost level would lie beyond the largest residual."""
    widest = float(_coverages(method, levels, horizon).max())
    return max(_FEWEST, math.ceil(round(2 / (1 - widest), 6)) - 1)


def learn(method: RepairMethod, pool: Floats, levels: Floats, horizon: int) -> Floats:
    """(Q,) offsets from (n, 1) or (n, Q) residuals."""
    if method in ("empirical", "pit"):
        return np.quantile(pool[:, 0], levels, method="weibull")
    if method in FROM_MEDIAN:
        sizes, coverages = np.sort(np.abs(pool[:, 0])), _coverages(method, levels, horizon)
        if method == "symmetric":
            return np.asarray(np.sign(levels - 0.5) * np.quantile(sizes, coverages))
        ranks = np.ceil(np.round((len(pool) + 1) * coverages, 6)).astype(int)
        return np.asarray(np.sign(levels - 0.5) * sizes[np.maximum(ranks, 1) - 1])
    # Each level is conformalised by itself, rounding its rank outward (Romano, Patterson and Candès 2019).
    ranks = np.round((len(pool) + 1) * levels, 6)
    ranks = np.where(levels > 0.5, np.ceil(ranks), np.floor(ranks)).astype(int)
    return np.array([np.partition(own, rank - 1)[rank - 1] for own, rank in zip(pool.T, ranks, strict=True)])


def apply(
    method: RepairMethod, forecast: Forecast, offsets: Floats, learnt: Floats, levels: Floats, of_series: Floats
) -> Floats:
    """(B, H, L) sorted quantiles at `levels`, from (B, H, Q) offsets at the `learnt` ones. NaN where there are none.

    `of_series` is what `series_figure` gives.
    """
    if method == "auto":
        return auto.apply(forecast, offsets, learnt, levels, of_series)
    return carry(forecast, _at_learnt_levels(method, forecast, offsets, learnt, of_series), learnt, levels)


def with_season(method: RepairMethod, by_step: Floats, by_season: Floats) -> Floats:
    """`auto` adds a season's offsets to a step's. `by-season` takes them instead, where it has any."""
    return by_step + by_season if method == "auto" else np.where(np.isnan(by_season), by_step, by_season)


def series_figure(method: RepairMethod, windows: Windows, rows: slice | Ints) -> Floats:
    """(B,) what a method needs to know of each series: its lowest value, or the mean size of a step in its context."""
    origins = windows.origins[rows]
    if method == "auto":
        return windows.panel.lowest_so_far[origins]
    if method not in FROM_MEDIAN:
        return np.full(len(origins), np.nan)
    longest = int((origins - windows.panel.offsets[windows.series[rows]]).max()) + 1
    changes = np.abs(np.diff(windows.contexts(rows, min(windows.task.context, longest))))
    return ratio(np.nansum(changes, axis=1), (~np.isnan(changes)).sum(axis=1))


def _at_learnt_levels(
    method: RepairMethod, forecast: Forecast, offsets: Floats, levels: Floats, scale: Floats
) -> Floats:
    if method == "sort":  # which can only lower the pinball loss (Chernozhukov, Fernández-Val and Galichon 2010)
        return np.asarray(_sorted(forecast).quantiles(levels) + offsets)
    if method == "pit":
        repaired = np.where(np.isnan(offsets), np.nan, _as_quantiles(forecast).draw(ndtr(np.nan_to_num(offsets))))
    else:
        origin, unit = _origin_and_unit(method, forecast, levels, scale)
        repaired = np.sort(origin + unit * offsets)
    return _unrounded(repaired, forecast.quantiles(levels))


def carry(forecast: Forecast, repaired: Floats, learnt: Floats, levels: Floats) -> Floats:
    """(B, H, L) quantiles at all the `levels`, from (B, H, Q) `repaired` ones at those of them that were `learnt`.

    The others keep the model's own shape. One between two learnt levels keeps its place between them. One in a tail
    moves with the outermost, and is stretched as that half of the forecast was.
    """
    if len(levels) == len(learnt):
        return repaired
    own = np.sort(forecast.quantiles(levels))
    place_of = {level: place for place, level in enumerate(learnt.tolist())}
    raw, scores = own[..., np.searchsorted(levels, learnt)], ndtri(learnt)

    columns = []
    for level, quantile in zip(levels.tolist(), np.moveaxis(own, -1, 0), strict=True):
        if level in place_of:
            columns.append(repaired[..., place_of[level]])
            continue
        above, last, median = int(np.searchsorted(learnt, level)), len(learnt) - 1, place_of[0.5]
        start, end = (median, 0) if above == 0 else (median, last) if above > last else (above - 1, above)
        span, new_span = raw[..., end] - raw[..., start], repaired[..., end] - repaired[..., start]
        beyond = quantile - raw[..., end]
        # Where either span is nothing, as for sparse counts, there is no stretch to go by. A Gaussian stands in.
        if_gaussian = new_span * (ndtri(level) - scores[end]) / (scores[end] - scores[start])
        is_in_tail = not 0 < above <= last
        unstretched = if_gaussian + beyond * is_in_tail
        stretched = beyond * ratio(new_span, span)
        # A span of next to nothing would stretch a tail without limit.
        is_absurd = is_in_tail & (np.abs(stretched) > np.abs(unstretched))
        columns.append(repaired[..., end] + np.where((span * new_span > 0) & ~is_absurd, stretched, unstretched))
    carried = np.stack(columns, axis=-1)
    return np.where(np.isin(levels, learnt), carried, _unrounded(carried, own))


def _unrounded(repaired: Floats, own: Floats) -> Floats:
    """Rounding must not take a quantile off a value that actuals tie with: the model's own, or a whole number."""
    slip = 1e-6 * np.ptp(repaired, axis=-1, keepdims=True)
    for exact in (own, np.rint(repaired)):
        repaired = np.where(np.abs(repaired - exact) <= slip, exact, repaired)
    return repaired
