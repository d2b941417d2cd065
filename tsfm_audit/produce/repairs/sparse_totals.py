"""What `auto` gives for the totals of an intermittent series.

If most steps are zero, so are most quantiles of a step, and their sums. No stretch can mend a zero. So where the summed
median lies far below such a series' usual total, the quantiles of its past totals stand in for the model's.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.forecasts.base import DECILES, Forecast
from ...core.forecasts.quantiles import Quantiles
from ...core.windows import Windows

LEVELS = (0.01, 0.05, *DECILES, 0.95, 0.99)
_TOTALS = 52  # end to end, that are looked back on: a year of weeks
_UNCHANGED = 0.4  # a moving sum stands still this often once about 55% of the steps are zero
_FAR_BELOW = 0.5  # times the usual total


def past_totals(method: str, windows: Windows, rows: slice | Ints) -> Floats:
    """(B, LEVELS) from before each origin. NaN unless the series is intermittent, and never negative."""
    quantiles = np.full((len(windows.origins[rows]), len(LEVELS)), np.nan)
    summed = windows.summed or 1
    if method != "auto" or summed == 1:
        return quantiles
    totals = windows.contexts(rows, _TOTALS * summed)
    changes = np.diff(totals)
    stands_still = (changes == 0).sum(axis=1) > _UNCHANGED * np.isfinite(changes).sum(axis=1)
    is_sparse = stands_still & ~(totals < 0).any(axis=1)
    if is_sparse.any():
        quantiles[is_sparse] = np.nanquantile(totals[is_sparse], LEVELS, axis=1, method="inverted_cdf").T
    return quantiles


def is_too_low(forecast: Forecast, past: Floats) -> Bools:
    """(B, H) where past totals stand in. Paths never need that, since their totals are the model's own."""
    if not isinstance(forecast, Quantiles) or np.isnan(past).all():
        return np.zeros(forecast.values.shape[:2], bool)
    return np.asarray(forecast.quantiles([0.5])[..., 0] < _FAR_BELOW * past.mean(axis=1, keepdims=True))


def with_past_totals(repaired: Floats, forecast: Forecast, past: Floats, levels: Floats) -> Floats:
    """(B, H, L) the `repaired` quantiles of a raw `forecast`, or those that stand in for them."""
    if not (stands_in := is_too_low(forecast, past)).any():
        return repaired
    instead = Quantiles(np.nan_to_num(past)[:, None], LEVELS).quantiles(levels)
    return np.where(stands_in[..., None], np.maximum(instead, 0), repaired)
