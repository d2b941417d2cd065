"""The config's keys, defaults and rules. docs/config.md describes each."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, field_serializer, field_validator, model_validator

from ..core.columns import ExtraColumns, key
from ..core.files import stem
from ..core.forecasts.base import DECILES
from ..core.forecasts.quantiles import Interpolation
from ..core.scoring import Scoring
from ..core.settings import Choices, Count, Levels, Name, Names, Positive, Settings, Several
from ..core.wording import suggest
from .reading import Reading, Source
from .scoring import Limits, ScoringSettings, check_baseline, with_limited_scores

Device = Literal["auto", "cpu", "cuda", "mps"]
Rollout = Literal["naive", "branching", "trajectory", "native"]
RepairMethod = Literal[
    "auto",
    "sort",
    "empirical",
    "symmetric",
    "conformal",
    "bonferroni",
    "conformal-quantile",
    "pit",
    "adaptive",
    "by-season",
]

Repairs = Choices[Literal["none", RepairMethod]]

DEFAULT_CONTEXT = 512
HEAD_SUFFIX = ".safetensors"  # a head whose name ends so is a saved one
WILDCARD = re.compile(r"[*?[]")


class CovariateNames(Settings):
    known: Names = []  # their values over the horizon are known at the origin
    past: Names = []

    @model_validator(mode="before")
    @classmethod
    def _needs_kinds(cls, given: Any) -> Any:
        if isinstance(given, str | list):
            raise ValueError("say which are `known` ahead and which are only `past`, as in {known: [a], past: [b]}.")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if both := [name for name in self.known if key(name) in map(key, self.past)]:
            raise ValueError(f"{both[0]!r} is both `known` and `past`. A known one's past is shown too, so keep one.")
        return self


def _time_as_text(given: Any) -> Any:
    return str(given) if isinstance(given, date | np.datetime64) else given


Time = Annotated[str, BeforeValidator(_time_as_text)]


class Dataset(Source):
    name: Name
    horizon: Count
    context: Count = DEFAULT_CONTEXT
    gap: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    stride: Count | None = None
    align_origins: bool = False  # whether origins keep to whole strides of the calendar, wherever the test part begins
    total: bool = False  # whether each window is scored as one point: the sum over its scored steps
    cutoffs: Choices[str] | None = None
    season: Count | None = None
    train_end: Time | None = None
    test_size: Count | None = None
    calibration_size: Annotated[int, Field(ge=0)] | None = None
    min_context: Count | None = None
    max_series: Count | None = None
    max_windows: Count | None = None
    known_as: Names = []
    group_by: Names | None = None
    weights: Name | None = None
    covariates: CovariateNames | None = None

    @property
    def extra(self) -> ExtraColumns:
        covariates = self.covariates or CovariateNames()
        return ExtraColumns(tuple(self.group_by or ()), self.weights, tuple(covariates.known), tuple(covariates.past))

    @model_validator(mode="before")
    @classmethod
    def _name_after_source(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("name") is None:
            return {**given, "name": given.get("builtin") or stem(given.get("path")) or "data"}
        return given

    @field_validator("cutoffs", mode="before")
    @classmethod
    def _times_as_text(cls, given: Any) -> Any:
        if isinstance(given, Iterable) and not isinstance(given, str | dict):
            return [_time_as_text(time) for time in given]
        return _time_as_text(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(source is not None for source in (self.path, self.builtin, self.frame)) != 1:
            raise ValueError("give exactly one of `path` and `builtin`.")
        if self.train_end is not None and self.test_size is not None:
            raise ValueError("give `train_end` or `test_size`, not both.")
        if self.cutoffs and self.stride:
            raise ValueError("give `cutoffs` or `stride`, not both.")
        if self.test_size is not None and self.test_size < self.gap + self.horizon:
            after = f" after a gap of {self.gap}" if self.gap else ""
            raise ValueError(f"test_size {self.test_size} holds no horizon of {self.horizon}{after}. Raise it.")
        return self


class Model(Settings):
    name: Name
    adapter: Any = None  # an entry point's name, an import path, or from Python a class
    forecasts: Path | None = None  # a file of forecasts made elsewhere, in place of an adapter
    checkpoint: str | None = None
    revision: str | None = None
    sweep: Name | None = None  # the training run that the checkpoint is from. A pattern sets this and `step`
    step: Annotated[int, Field(ge=0)] | None = None
    preset: Literal["vendor"] | None = None  # the options of its model card, which `options` override
    options: dict[str, Any] = Field(default_factory=dict)
    context: Count | None = None  # in place of the data set's
    covariates: bool = True  # whether it is shown those that it can use
    together: StrictBool | Name = False  # all series that share an origin in one call, or the column that names groups
    heads: Choices[str] = ["native"]
    rollouts: Choices[Rollout] = ["naive"]
    blocks: Choices[Count] | None = None
    paths: Annotated[int, Field(ge=2, le=100_000)] = 100
    draws: Interpolation = "normal-score"
    recalibrate: Repairs = ["none"]
    datasets: Choices[str] | None = None
    device: Device | None = None
    batch_size: Count | None = None
    compile: bool = False
    optional: bool = False  # whether it is skipped if it fails, rather than failing the run
    trained_on: Names = []
    limits: Limits = Limits()

    @model_validator(mode="before")
    @classmethod
    def _name_after_adapter(cls, given: Any) -> Any:
        if isinstance(given, str | type):
            given = {"adapter": given}
        if isinstance(given, dict) and given.get("name") is None:
            adapter = given.get("adapter") or stem(given.get("forecasts")) or "model"
            return {**given, "name": getattr(adapter, "__name__", str(adapter))}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.step is not None and self.sweep is None and not self.may_be_pattern:
            raise ValueError("`step` needs `sweep`, the name of the training run that it is a step of. Add it.")
        if self.forecasts is not None:
            allowed = {"name", "forecasts", "sweep", "step", "datasets", "recalibrate", "trained_on", "limits"}
            for name, field in type(self).model_fields.items():
                if name not in allowed and getattr(self, name) != field.get_default(call_default_factory=True):
                    raise ValueError(f"`{name}` does not apply to a file of forecasts. Remove it.")
        elif self.adapter is None:
            raise ValueError("`adapter` is missing. `tsfm-audit list` shows the choices.")
        elif not isinstance(self.adapter, str | type):
            raise ValueError(f"`adapter` is a {type(self.adapter).__name__} object. Give a name, or a class itself.")
        return self

    @property
    def may_be_pattern(self) -> bool:
        """Whether `checkpoint` holds a wildcard, and is no URL."""
        return bool(self.checkpoint and WILDCARD.search(self.checkpoint) and "://" not in self.checkpoint)

    @property
    def repairs(self) -> list[RepairMethod]:
        return [method for method in self.recalibrate if method != "none"]

    @property
    def learns_repairs(self) -> bool:
        """Whether any of its repairs needs calibration windows."""
        return any(method != "sort" for method in self.repairs)

    @field_serializer("adapter")
    def _import_path(self, adapter: Any) -> Any:
        return f"{adapter.__module__}:{adapter.__qualname__}" if isinstance(adapter, type) else adapter


class HeadTraining(Settings):
    corpus: Literal["tsmixup", "training"] | Source = "tsmixup"
    windows: Annotated[int, Field(ge=20)] = 9000
    context: Count = 512
    levels: Levels = list(DECILES)  # of the quantile head
    width: Count = 128
    epochs: Count = 30
    patience: Count = 4
    batch_size: Count = 32
    learning_rate: Positive = 1e-3
    weight_decay: Annotated[float, Field(ge=0)] = 0.01

    @field_validator("corpus", mode="before")
    @classmethod
    def _path_as_source(cls, given: Any) -> Any:
        if isinstance(given, str | Path) and given not in ("tsmixup", "training"):
            return Source(path=Path(given))
        return Source.model_validate(given) if isinstance(given, dict) else given


class Config(Settings):
    name: Name = "audit"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    device: Device = "auto"
    batch_size: Count | None = None
    data_folder: Path | None = None
    datasets: Several[Dataset]
    models: Several[Model]
    scoring: ScoringSettings = ScoringSettings()
    head_training: HeadTraining = HeadTraining()
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _check(self) -> Self:
        datasets = _unique_names("datasets", (dataset.name for dataset in self.datasets))
        _unique_names("models", (model.name for model in self.models))
        if not any(model.may_be_pattern for model in self.models):  # or else their names are not known yet
            check_baseline(self.scoring, [model.name for model in self.models])
        for model in self.models:
            for name in (model.datasets or []) + model.trained_on:
                if name not in datasets:
                    raise ValueError(
                        f"model {model.name!r} names the unknown data set {name!r}. {suggest(name, datasets)}"
                    )
        for name in datasets:
            if not self.models_on(name):
                raise ValueError(f"no model runs on {name!r}. Remove it, or add it to a model's `datasets`.")
        return self

    @property
    def inputs(self) -> list[Path]:
        """The files and folders of data and forecasts that it names."""
        paths = [dataset.path for dataset in self.datasets] + [model.forecasts for model in self.models]
        return [path for path in paths if path]

    @property
    def full_scoring(self) -> Scoring:
        """With the scores that its limits ask for."""
        return with_limited_scores(self.scoring, [self.limits, *(model.limits for model in self.models)])

    def extra_of(self, dataset: Dataset) -> ExtraColumns:
        """With the columns by which its models take series together."""
        named = [model.together for model in self.models_on(dataset.name) if isinstance(model.together, str)]
        return replace(dataset.extra, together=tuple(named))

    def models_on(self, dataset: str) -> list[Model]:
        return [model for model in self.models if model.datasets is None or dataset in model.datasets]


def _unique_names(what: str, names: Iterable[str]) -> list[str]:
    counts = Counter(names)
    for name, count in counts.items():
        if count > 1:
            raise ValueError(f"{count} {what} are named {name!r}. Give each its own `name`.")
    return list(counts)


class ScoreSettings(Reading):
    """What `score` takes in place of a config."""

    name: Name = "forecasts"
    season: Count | None = None
    stride: Count | None = None  # between fev's windows
    total: bool | None = None
    train_end: Time | None = None  # forecasts up to it are fitted values
    group_by: Names | None = None
    weights: Name | None = None
    recalibrate: Repairs = ["none"]
    scoring: ScoringSettings = ScoringSettings()
    limits: Limits = Limits()

    @property
    def extra(self) -> ExtraColumns:
        return ExtraColumns(tuple(self.group_by or ()), self.weights)


class MonitorSettings(ScoreSettings):
    period: Count = 104  # origins, within which a false alarm has a chance of at most 5%

    @model_validator(mode="after")
    def _refuse_what_only_score_does(self) -> Self:
        for name in {"weights", "recalibrate", "limits"} & self.model_fields_set:
            raise ValueError(f"`{name}` does not apply to `monitor`. Remove it.")
        return self
