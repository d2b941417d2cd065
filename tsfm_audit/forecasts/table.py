"""Forecasts made elsewhere, as rows keyed by series, cutoff and time. Every importer ends here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats
from .base import Forecast
from .quantiles import Quantiles
from .samples import Samples


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """One model's forecasts. A row is one point."""

    model: str
    ids: pd.Categorical  # of text
    cutoffs: pd.Index
    times: pd.Index
    values: Floats  # (rows, K) quantiles or draws. A row with a NaN has no forecast
    levels: tuple[float, ...] | None  # ascending; None for draws
    actuals: Floats | None = None
    notes: tuple[str, ...] = ()  # what the importer decided or left out, for the report

    def forecast(self, values: Floats) -> Forecast:
        """(B, H, K) of this table's values, as their kind of forecast."""
        return Samples(values) if self.levels is None else Quantiles(values, self.levels)

    @property
    def complete(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.values).any(axis=1))
