"""The last value seen at the same point of the season, with Gaussian errors."""

import numpy as np

from tsfm_audit.core.arrays import Floats, ratio
from tsfm_audit.core.forecasts.normal import Normal
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch


class SeasonalNaive(Adapter):
    traits = Traits(min_context=2)

    def predict(self, batch: Batch, steps: int) -> Normal:
        forecast = _seasonal_walk(batch.context, batch.task.season, steps)
        lacking = np.asarray(np.isnan(forecast).any(axis=2))  # (B, H). A shop that is shut on Sundays lacks only those
        rows = lacking.any(axis=1)
        if count := int(rows.sum()):
            self.notes["Steps whose point of the season was seen too seldom got the plain naive forecast"] += count
            plain = _seasonal_walk(batch.context[rows], 1, steps)
            forecast[lacking] = plain[lacking[rows]]
        return Normal(forecast)


def _seasonal_walk(context: Floats, season: int, steps: int) -> Floats:
    """(B, H, 2) mean and sd of a random walk at each point of the season. NaN where nothing was seen."""
    padded = np.pad(context, ((0, 0), (-context.shape[1] % season, 0)), constant_values=np.nan)
    cycles = padded.reshape(len(context), -1, season)  # (B, cycles, season)
    number = np.arange(cycles.shape[1])[:, None]
    last_seen = np.maximum.accumulate(np.where(np.isnan(cycles), 0, number), axis=1)
    last_value = np.take_along_axis(cycles, last_seen, axis=1)

    # A change across a gap of k cycles has k times the variance.
    squares = (cycles[:, 1:] - last_value[:, :-1]) ** 2 / (number[1:] - last_seen[:, :-1])
    variance = ratio(np.nansum(squares, axis=(1, 2)), (~np.isnan(squares)).sum(axis=(1, 2)))
    ahead, phase = np.divmod(np.arange(steps), season)
    distance = cycles.shape[1] + ahead - last_seen[:, -1, phase]
    return np.stack([last_value[:, -1, phase], np.sqrt(variance[:, None] * distance)], axis=-1)
