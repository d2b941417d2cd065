"""What miscalibration costs: the quantile score, as miscalibration - discrimination + uncertainty.

This is the CORP decomposition (Gneiting and Resin, Electronic Journal of Statistics 17, 2023). With S the score, R
that after the best increasing recalibration in hindsight, and U that of the best constant: S = (S - R) - (U - R) + U.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints, begins_a_run
from ..core.summary import Decomposition
from ..core.windows import Windows
from .points import Points

_MOST_POINTS = 4000  # an even sample, so that memory stays flat. Hindsight then gains about 1% by chance


class Sample:
    """Points from all over a data set. Each series is centred, and scaled as in MASE if all can be.

    Otherwise a forecast would be credited for knowing which series are large.
    """

    def __init__(self, windows: Windows, error_scales: Floats) -> None:
        horizon, panel = windows.task.horizon, windows.panel
        self._every = len(windows) * horizon // _MOST_POINTS + 1
        while math.gcd(self._every, horizon) > 1:
            self._every += 1
        totals = np.add.reduceat(np.nan_to_num(panel.values), panel.offsets[:-1])
        counts = np.add.reduceat(~np.isnan(panel.values), panel.offsets[:-1])
        self._centres = totals / np.maximum(counts, 1)
        self._scales = np.ones(len(panel.ids))
        if np.isfinite(error_scales).any():
            last_windows = windows.last_of_each
            self._scales[windows.series[last_windows]] = error_scales[last_windows]
        self._rows: list[Floats] = []

    def add(self, points: Points) -> None:
        horizon = points.valid.shape[1]
        flat = np.arange(-points.rows.start * horizon % self._every, points.valid.size, self._every)
        window, step = np.divmod(flat, horizon)
        series = points.windows.series[points.rows][window]
        values = np.vstack([points.actuals[window, step], points.quantiles[:, window, step]])
        standard = (values - self._centres[series]) / self._scales[series]
        self._rows.append(standard[:, points.valid[window, step] & np.isfinite(standard[0])])

    def decompose(self, levels: list[float]) -> Decomposition | None:
        actuals, *quantiles = np.hstack(self._rows)
        if not len(actuals):
            return None
        each = [decompose(own, actuals, level) for own, level in zip(quantiles, levels, strict=True)]
        miscalibration, discrimination, uncertainty = np.mean(each, axis=0).tolist()
        return Decomposition(
            miscalibration=miscalibration, discrimination=discrimination, uncertainty=uncertainty, points=len(actuals)
        )


def decompose(quantiles: Floats, actuals: Floats, level: float) -> tuple[float, float, float]:
    """Miscalibration, discrimination and uncertainty. Each is twice a mean pinball loss, as the quantile CRPS is."""

    def score(forecasts: Floats) -> float:
        return float(2 * np.mean(((forecasts >= actuals) - level) * (forecasts - actuals)))

    recalibrated = score(isotonic_quantiles(quantiles, actuals, level))
    constant = score(np.quantile(actuals, [level], method="inverted_cdf"))
    return score(quantiles) - recalibrated, constant - recalibrated, constant


def isotonic_quantiles(x: Floats, y: Floats, level: float) -> Floats:
    """The increasing function of x with the least pinball loss, at each point.

    Its values are among the y, so each is found by bisection over those. In each round, the points that still share a
    range are split at the x where the loss is least, into those above its middle and those below (Stout 2013).
    """
    _, atom = np.unique(x, return_inverse=True)  # equal forecasts must stay equal
    values, rank = np.unique(y, return_inverse=True)
    sizes = np.bincount(atom)
    low, high = np.zeros(len(sizes), np.int64), np.full(len(sizes), len(values) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        cost_of_above = np.bincount(atom, rank <= middle[atom]) - level * sizes
        above = _after_best_split(cost_of_above, low) & (low < high)
        low, high = np.where(above, middle + 1, low), np.where(above, high, middle)
    return np.asarray(values[low[atom]])


def _after_best_split(costs: Floats, segments: Ints) -> np.typing.NDArray[np.bool_]:
    """In each run of equal `segments`, the end of the run whose costs total least. It may be empty."""
    begins = begins_a_run(segments)
    starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
    before = np.cumsum(costs) - costs
    from_here = (before[starts] + np.add.reduceat(costs, starts))[run] - before
    is_best = (from_here == np.minimum.reduceat(from_here, starts)[run]) & (from_here < 0)
    places = np.arange(len(costs))
    return np.asarray(places >= np.minimum.reduceat(np.where(is_best, places, len(costs)), starts)[run])
