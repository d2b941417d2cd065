"""statsforecast's AutoARIMA, one model per series."""

import warnings
from collections import Counter
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from tsfm_audit.arrays import Floats
from tsfm_audit.files import digest
from tsfm_audit.forecasts.normal import Normal
from tsfm_audit.models.adapter import Adapter, Traits
from tsfm_audit.models.batch import Batch, unbroken
from tsfm_audit.settings import Settings

_KEPT_FITS = 512  # windows come in order of series, so old fits are not asked for again


class ArimaOptions(Settings):
    refit_every: int | None = Field(default=1, ge=0)  # origins between fits. 0 or null: never refit
    max_season: int = Field(default=24, ge=1)  # a search over longer seasons takes minutes per series


class Arima(Adapter):
    """The order is chosen on the training part. The coefficients are refitted on all data up to the origin."""

    Options = ArimaOptions
    options: ArimaOptions
    traits = Traits(min_context=4)
    packages = ("statsforecast",)
    batch_size = 4

    def load(self) -> None:
        self._fits: dict[str, tuple[dict[str, Any], bool]] = {}

    def predict(self, batch: Batch, steps: int) -> Normal:
        season = batch.task.season
        if season > self.options.max_season:
            self.notes[f"The season of {season} is above `max_season`, so it was not modelled"] += len(batch)
            season = 1
        period = (self.options.refit_every or 0) * batch.task.stride
        rows = []
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the search warns about every candidate that it rejects
            for history, training, fed in zip(batch.history, batch.training, batch.fed, strict=True):
                fit_end = training + (len(history) - training) // period * period if period else training
                model, refitted = self._fit(history[:training], history[:fit_end], season)
                if not refitted:
                    self.notes["A refit failed, so the training part's coefficients were used"] += 1
                values, unseen = unbroken(np.concatenate([history, fed]), self.notes)
                rows.append(_forecast(model, values, unseen + steps)[unseen:])
        return Normal(np.stack(rows))

    def _fit(self, training: Floats, known: Floats, season: int) -> tuple[dict[str, Any], bool]:
        """The model with its order from `training` and coefficients from `known`, and whether that worked."""
        from statsforecast.models import AutoARIMA

        key = digest(len(training), known, season)
        if key not in self._fits:
            values, _ = unbroken(known, Counter())
            if len(known) == len(training):
                fit = AutoARIMA(season_length=season).fit(values).model_, True
            else:
                chosen, _ = self._fit(training, training, season)
                refit = _refit(chosen, values)
                fit = refit or chosen, refit is not None
            if len(self._fits) >= _KEPT_FITS:
                del self._fits[next(iter(self._fits))]
            self._fits[key] = fit
        self._fits[key] = self._fits.pop(key)  # now the most recently used
        return self._fits[key]


def _refit(chosen: dict[str, Any], values: Floats) -> dict[str, Any] | None:
    from statsforecast.models import ARIMA

    p, q, seasonal_p, seasonal_q, season, d, seasonal_d = chosen["arma"]
    arima = ARIMA(
        order=(p, d, q),
        season_length=season,
        seasonal_order=(seasonal_p, seasonal_d, seasonal_q),
        include_mean="intercept" in chosen["coef"],
        include_drift="drift" in chosen["coef"],
    )
    try:
        model: dict[str, Any] = arima.fit(values).model_
    except (ValueError, RuntimeError, ZeroDivisionError, np.linalg.LinAlgError):
        return None
    return model if np.isfinite([model["sigma2"], *model["coef"].values()]).all() else None


def _forecast(model: dict[str, Any], values: Floats, steps: int) -> Floats:
    """(H, 2) mean and sd."""
    from statsforecast.arima import forecast_arima, forward_arima

    if not np.array_equal(values, model["x"]):
        model = forward_arima(model, values)
    forecast = forecast_arima(model, steps, level=[80])
    mean = np.asarray(forecast["mean"])
    sd = (forecast["upper"]["80%"].to_numpy() - mean) / ndtri(0.9)  # the 80% interval ends at level 0.9
    return np.stack([mean, sd], axis=-1)
