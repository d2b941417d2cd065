"""Any of statsforecast's models, refitted at each origin as its `cross_validation` does."""

import inspect
from dataclasses import replace
from importlib import import_module
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveInt

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError, ModelError
from tsfm_audit.core.forecasts.base import DECILES, as_levels
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.wording import suggest
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch, unbroken
from tsfm_audit.produce.models.covariates import moved

from ._shared.encoding import Regressors
from ._shared.exports import exported_names
from ._shared.quiet import quietly
from ._shared.seeding import seeded

Percent = Annotated[float, Field(gt=0, lt=100)]

# The classes with `uses_exog`. The others accept covariates, and ignore them.
USE_COVARIATES = ("ARIMA", "AutoARIMA", "AutoRegressive", "MFLES", "SklearnModel", "UCM")


class StatsForecastOptions(Settings):
    model: str = "AutoETS"
    arguments: dict[str, Any] = Field(default_factory=dict)  # `season_length` defaults to the data set's season
    level: list[Percent] = Field(default=[20, 40, 60, 80], min_length=1)  # the vendor's word for coverages
    input_size: PositiveInt | None = None  # default: the whole history
    conformal_windows: int | None = Field(default=None, ge=2)  # for a model with no intervals of its own


class StatsForecast(Adapter):
    """The point forecast stands for the median."""

    Options = StatsForecastOptions
    options: StatsForecastOptions
    # AutoETS refuses a series that is much shorter. Only some models take covariates.
    traits = Traits(levels=DECILES, min_context=8, covariates=("known", "categorical"))
    packages = ("statsforecast",)
    uses_one_core = True
    batch_size = 4

    @property
    def _percents(self) -> list[float]:
        return sorted(set(self.options.level))

    @property
    def _levels(self) -> tuple[float, ...]:
        """`lo-80` is the lower end of the 80% interval, so its level is 0.1."""
        halves = np.array(self._percents) / 200
        return tuple(as_levels(0.5 + np.r_[-halves[::-1], 0, halves]).tolist())

    def describe(self) -> Traits:
        names = exported_names("statsforecast", "statsforecast/models.py")
        if self.options.model not in names:
            remedy = suggest(self.options.model, names)
            raise InputError(f"options.model: statsforecast has no {self.options.model!r}. {remedy}")
        kinds = self.traits.covariates if self.options.model in USE_COVARIATES else ()
        return replace(self.traits, levels=self._levels, covariates=kinds)

    def load(self) -> None:
        import_module("statsforecast.models")  # which takes seconds

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        if self.options.model == "ConformalSeasonalPool":
            self.notes["The model takes no seed, so another run would give other forecasts"] += len(batch)
        rows = []
        for row, seed in enumerate(batch.seeds):
            given = np.concatenate([batch.history[row], batch.fed[row]])[-(self.options.input_size or 0) :]
            if np.isnan(given).all():
                raise ModelError("a window has no observed value within `input_size`. Raise it.")
            known, unseen = unbroken(given, self.notes)
            past = future = None
            if batch.covariates:
                covariates = moved(batch.covariates[row], -unseen)
                past, future = Regressors.of(covariates, len(known)).at(
                    covariates, len(known), unseen + steps, self.notes
                )
            with seeded(seed), quietly(), np.errstate(all="ignore"):  # some models simulate their intervals
                rows.append(self._forecast(known, unseen + steps, batch.task.season, past, future)[unseen:])
        values, middle = np.stack(rows), len(self._percents)
        low, point, high = np.moveaxis(values[..., middle - 1 : middle + 2], -1, 0)
        if skewed := int((np.abs(low + high - 2 * point) > 0.01 * (high - low)).any(axis=1).sum()):
            note = "The point forecast was taken as the median, though the intervals are not centred on it"
            self.notes[note] += skewed
        return Quantiles(values, self._levels)

    def _forecast(self, values: Floats, steps: int, season: int, past: Floats | None, future: Floats | None) -> Floats:
        """(H, Q). `past` and `future` hold the regressors."""
        from statsforecast import models
        from statsforecast.utils import ConformalIntervals

        kind, arguments = getattr(models, self.options.model), dict(self.options.arguments)
        if "season_length" in inspect.signature(kind).parameters:
            arguments.setdefault("season_length", season)
        if windows := self.options.conformal_windows:
            arguments["prediction_intervals"] = ConformalIntervals(n_windows=windows, h=steps)
        percents = self._percents
        try:
            columns = kind(**arguments).forecast(y=values, h=steps, X=past, X_future=future, level=percents)
        except Exception as error:  # the vendor raises no narrower kind
            if "prediction_intervals" in str(error) and not windows:
                raise ModelError(f"{kind.__name__} has no intervals of its own. Set `conformal_windows`.") from error
            raise
        names = [*(f"lo-{size}" for size in percents[::-1]), "mean", *(f"hi-{size}" for size in percents)]
        return np.stack([np.asarray(columns[name]) for name in names], axis=-1)
