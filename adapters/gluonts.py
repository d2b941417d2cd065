"""Any GluonTS estimator, trained once per data set, or any GluonTS predictor."""

import copy
import inspect
import re
import tempfile
import uuid
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError, ModelError
from tsfm_audit.core.forecasts.base import Forecast, join
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.forecasts.samples import Samples
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.core.wording import suggest
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch, strip_padding
from tsfm_audit.produce.models.covariates import ALL_KINDS, CovariateKind, Covariates
from tsfm_audit.produce.registry import import_object

from ._shared.encoding import Encoding, Numbers, as_numbers, training_numbers
from ._shared.exports import exported_names
from ._shared.locate import find_checkpoint
from ._shared.quiet import quietly
from ._shared.seeding import seeded

# `fit` is given no dates. A model that is trained here takes every series to start on this one, in training and
# afterwards, so that its calendar features mean the same in both.
_START = "2001-01-01"
_NETWORK = "prediction-net-state.pt"  # the weights of a saved torch predictor

# The kinds of covariate that an estimator of gluonts.torch reads.
_KNOWN: tuple[CovariateKind, ...] = ("known", "categorical")
COVARIATES = dict.fromkeys(("DeepAR", "DeepNPTS", "PatchTST", "TiDE", "WaveNet"), _KNOWN)
COVARIATES["TemporalFusionTransformer"] = ALL_KINDS


class GluonTSOptions(Settings):
    model: str = "DeepAR"  # an estimator of gluonts.torch, or the import path of a class or an object
    arguments: dict[str, Any] = Field(default_factory=dict)  # `freq` and `prediction_length` come from the data
    num_samples: int = Field(default=100, ge=2)


class GluonTS(Adapter):
    """A checkpoint is the folder that `Predictor.serialize` wrote."""

    Options = GluonTSOptions
    options: GluonTSOptions
    packages = ("gluonts", "torch")
    traits = Traits(covariates=_KNOWN)
    takes_checkpoint = True
    batch_size = 16  # rows go through one at a time
    _trained_here = False
    _encoding = Encoding({})

    def runs_code(self) -> str | None:
        if self.checkpoint:
            return "a saved GluonTS predictor, which names the classes to build,"
        return f"the import path {self.options.model!r}" if ":" in self.options.model else None

    def defines(self, method: str) -> bool:
        return super().defines(method) and not (method.startswith("fit") and self.checkpoint)

    def describe(self) -> Traits:
        if self.checkpoint:
            return self._describe_saved(self.checkpoint)
        name, block = self.options.model, self.options.arguments.get("prediction_length")
        if ":" not in name:
            names = [full.removesuffix("Estimator") for full in exported_names("gluonts", "gluonts/torch/__init__.py")]
            names = [short for short in names if not short.startswith("PyTorch")]  # base classes
            if name.removesuffix("Estimator") not in names:
                raise InputError(f"options.model: gluonts.torch has no estimator {name!r}. {suggest(name, names)}")
            return replace(self.traits, block=block, covariates=COVARIATES.get(name.removesuffix("Estimator"), ()))
        found = self._find()
        if not isinstance(found, type):
            block = found.prediction_length
        # Code from outside GluonTS has no version to go by, so its forecasts are never reused.
        identity = None if name.startswith("gluonts.") else f"unversioned-{uuid.uuid4().hex[:12]}"
        return replace(self.traits, block=block, identity=identity, covariates=_kinds_of(found))

    def _describe_saved(self, name: str) -> Traits:
        if self.options.arguments or self.options.model != GluonTSOptions().model:
            raise InputError("a checkpoint is a finished predictor. Remove options.model and options.arguments.")
        self._source = find_checkpoint(name, self.revision, ("predictor.json", "gluonts-config.json", "*"))
        self.checkpoint, self.revision = self._source.name, self._source.commit
        block = self._source.config().get("kwargs", {}).get("prediction_length")
        return replace(self.traits, block=block, identity=self._source.identity(), covariates=())

    def _find(self) -> Any:
        name = self.options.model
        path = name if ":" in name else f"gluonts.torch:{name.removesuffix('Estimator')}Estimator"
        with quietly():
            found = import_object(path, allow_code=True)  # `runs_code` has asked for consent
            from gluonts.model import Estimator, Predictor

        if not issubclass(found if isinstance(found, type) else type(found), Estimator | Predictor):
            raise InputError(f"options.model: {name!r} is not a GluonTS estimator or predictor. Name one.")
        return found

    def fit(self, training: list[Floats], task: Task) -> None:
        if not self.checkpoint:
            self._fit(training, task, None)

    def fit_with_covariates(self, training: list[Floats], task: Task, covariates: list[Covariates]) -> None:
        self._fit(training, task, covariates)

    def _fit(self, training: list[Floats], task: Task, covariates: list[Covariates] | None) -> None:
        found, freq = self._find(), _period(task)
        self._encoding, series = training_numbers(training, covariates)
        widths = series[0][1].widths if series else (0, 0)
        with quietly(), redirect_stdout(None), seeded(self.seed), tempfile.TemporaryDirectory() as scratch:
            self.predictor = self._build(found, task, *widths) if isinstance(found, type) else copy.deepcopy(found)
            if not hasattr(self.predictor, "train"):
                return
            entries = [_entry(values, pd.Period(_START, freq), numbers) for values, numbers in series]
            if hasattr(self.predictor, "trainer_kwargs"):
                quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
                place = {"default_root_dir": scratch, "accelerator": self.device, "devices": 1}
                self.predictor.trainer_kwargs = {**quiet, **place, **self.predictor.trainer_kwargs}
            self.predictor, self._trained_here = self.predictor.train(entries), True

    def _build(self, kind: type, task: Task, known: int, past: int) -> Any:
        """`known` and `past` count the columns of covariates. An estimator drops those that it is not told of."""
        accepted = inspect.signature(kind).parameters
        of_data: dict[str, Any] = {
            "freq": _period(task),
            "prediction_length": task.horizon,
            "season_length": task.season,
        }
        if known:
            of_data |= {"num_feat_dynamic_real": known, "dynamic_dims": known * [1]}
        if past:
            of_data["past_dynamic_dims"] = past * [1]
        given = copy.deepcopy(self.options.arguments)
        return kind(**{**{key: value for key, value in of_data.items() if key in accepted}, **given})

    def load(self) -> None:
        with quietly():
            from gluonts.model import Predictor

            if self.checkpoint:
                folder = self._source.download()
                # Weights would go back to the device that they were trained on. Other predictors take no device.
                place = {"device": self.device} if (folder / _NETWORK).exists() else {}
                self.predictor = Predictor.deserialize(folder, **place)
        if self.predictor.lead_time:
            raise ModelError("the predictor skips steps after the origin. Give one with a `lead_time` of 0.")
        if hasattr(self.predictor, "to"):
            self.predictor.to(self.device)

    def predict(self, batch: Batch, steps: int) -> Forecast:
        """The predictor gets the whole history, and takes from it what its own context and lags need."""
        freq, rows = _period(batch.task), []
        whole = [np.concatenate(parts) for parts in zip(batch.history, batch.fed, strict=True)]
        lengths = [len(strip_padding(values)) for values in whole]
        numbers = as_numbers(batch, lengths, self.predictor.prediction_length, self.notes, self._encoding)
        for row, (history, cutoff, seed) in enumerate(zip(batch.history, batch.cutoffs, batch.seeds, strict=True)):
            with quietly(), seeded(seed):  # rows that are drawn together share one stream of random numbers
                start = pd.Period(_START, freq)
                if isinstance(cutoff, pd.Timestamp) and not self._trained_here:
                    start = pd.Period(cutoff.tz_localize(None), freq) - (len(history) - 1)
                entry = _entry(whole[row], start, numbers[row].filled(self.notes))
                (forecast,) = self.predictor.predict([entry], num_samples=self.options.num_samples)
                rows.append(self._convert(forecast).first(steps))
        return join(rows, axis=0)

    def _convert(self, forecast: Any) -> Forecast:
        if hasattr(forecast, "forecast_keys"):
            keys = [key for key in forecast.forecast_keys if key != "mean"]
            values = np.stack([forecast.quantile(key) for key in keys], axis=-1)
            return Quantiles(values[None], tuple(map(float, keys)))
        if hasattr(forecast, "distribution"):
            forecast = forecast.to_sample_forecast(self.options.num_samples)
        if len(forecast.samples) < 2:
            raise ModelError("the predictor gives a single path, so it has no uncertainty to audit. Choose another.")
        return Samples(forecast.samples.T[None])


def _period(task: Task) -> str:
    """The frequency as a pandas period, which has no start or end of the month. Numbered steps pass for days."""
    return re.sub("(?<=[MQY])[SE]$", "", task.freq or "D")


def _kinds_of(found: Any) -> tuple[CovariateKind, ...]:
    """An object is built already, so it cannot be told how many covariates there are."""
    is_vendors = isinstance(found, type) and found.__module__.startswith("gluonts.torch.")
    return COVARIATES.get(found.__name__.removesuffix("Estimator"), ()) if is_vendors else ()


def _entry(values: Floats, start: pd.Period, numbers: Numbers) -> dict[str, Any]:
    """Anything in `feat_dynamic_real` is read into the future, so past covariates have a field of their own."""
    target = strip_padding(values)
    fields = {"target": target, "feat_dynamic_real": numbers.known.T, "past_feat_dynamic_real": numbers.past.T}
    arrays = {name: array.astype(np.float32) for name, array in fields.items() if len(array)}
    return {"start": start + (len(values) - len(target)), **arrays}
