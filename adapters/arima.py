"""statsforecast's AutoARIMA, one model per series."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.files import digest
from tsfm_audit.core.forecasts.normal import Normal
from tsfm_audit.core.settings import Settings
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch, unbroken
from tsfm_audit.produce.models.covariates import Covariates, moved

from ._shared.encoding import Regressors

_KEPT_FITS = 512  # windows come in order of series, so old fits are not asked for again


class ArimaOptions(Settings):
    refit_every: int | None = Field(default=1, ge=0)  # origins between fits. 0 or null: never refit
    max_season: int = Field(default=24, ge=1)  # a search over longer seasons takes minutes per series


@dataclass(frozen=True)
class _Fit:
    model: dict[str, Any]
    regressors: Regressors
    is_current: bool = True  # false where a refit failed


class Arima(Adapter):
    """The order is chosen on the training part. The coefficients are refitted on all data up to the origin."""

    Options = ArimaOptions
    options: ArimaOptions
    traits = Traits(min_context=4, covariates=("known", "categorical"))
    packages = ("statsforecast",)
    uses_one_core = True
    batch_size = 4

    def load(self) -> None:
        import_module("statsforecast.models")  # which takes seconds
        self._fits: dict[str, _Fit] = {}

    def predict(self, batch: Batch, steps: int) -> Normal:
        season = batch.task.season
        if season > self.options.max_season:
            self.notes[f"The season of {season} is above `max_season`, so it was not modelled"] += len(batch)
            season = 1
        # Origins on chosen dates are no fixed stride apart, so refitting at each must not depend on one.
        period = 1 if self.options.refit_every == 1 else (self.options.refit_every or 0) * batch.task.stride
        rows = []
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the search warns about every candidate that it rejects
            for row, (history, training) in enumerate(zip(batch.history, batch.training, strict=True)):
                covariates = batch.covariates[row] if batch.covariates else Covariates({}, (), len(history))
                fit_end = training + (len(history) - training) // period * period if period else training
                fit = self._fit(history[:training], history[:fit_end], covariates, season)
                if not fit.is_current:
                    self.notes["A refit failed, so the training part's coefficients were used"] += 1
                values, unseen = unbroken(np.concatenate([history, batch.fed[row]]), self.notes)
                past, future = fit.regressors.at(moved(covariates, -unseen), len(values), unseen + steps, self.notes)
                rows.append(_forecast(fit.model, values, unseen + steps, past, future)[unseen:])
        return Normal(np.stack(rows))

    def _fit(self, training: Floats, known: Floats, covariates: Covariates, season: int) -> _Fit:
        """The model with its order from `training` and its coefficients from `known`."""
        from statsforecast.models import AutoARIMA

        values, unseen = unbroken(known, Counter())
        covariates = replace(covariates, now=len(known) - unseen)
        regressors = Regressors.of(covariates, len(values))
        past, _ = regressors.at(covariates, len(values), 0, Counter())
        key = digest(len(training), known, season, past, repr(regressors))
        if key not in self._fits:
            if len(known) == len(training):
                fit = _Fit(AutoARIMA(season_length=season).fit(values, past).model_, regressors)
            else:
                chosen = self._fit(training, training, covariates, season)
                refit = _refit(chosen.model, values, past)
                fit = _Fit(refit, regressors) if refit else replace(chosen, is_current=False)
            if len(self._fits) >= _KEPT_FITS:
                del self._fits[next(iter(self._fits))]
            self._fits[key] = fit
        self._fits[key] = self._fits.pop(key)  # now the most recently used
        return self._fits[key]


def _refit(chosen: dict[str, Any], values: Floats, past: Floats | None) -> dict[str, Any] | None:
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
        model: dict[str, Any] = arima.fit(values, past).model_
    except (ValueError, RuntimeError, ZeroDivisionError, np.linalg.LinAlgError):
        return None
    return model if np.isfinite([model["sigma2"], *model["coef"].values()]).all() else None


def _forecast(model: dict[str, Any], values: Floats, steps: int, past: Floats | None, future: Floats | None) -> Floats:
    """(H, 2) mean and sd. `past` and `future` hold the regressors."""
    from statsforecast.arima import forecast_arima, forward_arima

    if not np.array_equal(values, model["x"]):
        model = forward_arima(model, values, past)
    forecast = forecast_arima(model, steps, level=[80], xreg=future)
    mean = np.asarray(forecast["mean"])
    sd = (forecast["upper"]["80%"].to_numpy() - mean) / ndtri(0.9)  # the 80% interval ends at level 0.9
    return np.stack([mean, sd], axis=-1)
