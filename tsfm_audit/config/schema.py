"""The config's keys, defaults and rules. docs/keys.md is made from their docstrings."""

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


def learns(method: str) -> bool:
    """Whether that value of `recalibrate` needs past errors."""
    return method not in ("none", "sort")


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
    """By default, that of its source."""
    horizon: Count
    """Steps to forecast."""
    context: Count = DEFAULT_CONTEXT
    """Steps that a model is shown, unless it has a `context` of its own."""
    gap: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    """A delay: steps after the origin that are forecast but not scored."""
    stride: Count | None = None
    """Steps from one forecast origin to the next. By default, the horizon."""
    align_origins: bool = False
    """Whether origins keep to whole strides, so that they stay put as the data grows. With `test_size`, the test part
    then begins up to a stride later. With `train_end`, a series that starts later joins once it has a season and 8
    steps."""
    total: bool = False
    """Whether each window is scored as one point: the sum over its scored steps."""
    cutoffs: Choices[str] | None = None
    """The forecast origins themselves, instead of `stride`."""
    season: Count | None = None
    """Steps in a repeating pattern, for the baselines and the scaled scores. By default, that of the frequency."""
    train_end: Time | None = None
    """The first origin: an ISO time, or a step number. A date means its midnight, and a year or a month its end."""
    test_size: Count | None = None
    """The last steps of each series, instead of `train_end`. By default, a quarter of the median series."""
    calibration_size: Annotated[int, Field(ge=0)] | None = None
    """Steps of the training part that repairs start from. By default, the test part plus a horizon, up to half the
    training part."""
    min_context: Count | None = None
    """Observed values that a context must hold. By default, the most that a model needs."""
    max_series: Count | None = None
    """Use only the first series: by id, or in a competition's order."""
    max_windows: Count | None = None
    """Use only the first origins of each series."""
    known_as: Names = []
    """Public names of this data, such as `m5`, to match what a checkpoint was trained on."""
    group_by: Names | None = None
    """Columns by which calibration is also given."""
    weights: Name | None = None
    """A column that weights each point."""
    covariates: CovariateNames | None = None
    """Columns that models are shown, as in `{known: [price], past: [visits]}`."""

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
    """By default, that of its adapter."""
    adapter: Any = None
    """A name from `tsfm-audit list`, an import path or, from Python, a class. Give this or `forecasts`."""
    forecasts: Path | None = None
    """A file of forecasts, joined to the data set's windows. If it holds several models, `name` picks one."""
    checkpoint: str | None = None
    """A hub id, a local path, or a pattern that matches several. By default, the adapter's."""
    revision: str | None = None
    """A branch, tag or commit of a hub id."""
    sweep: Name | None = None
    """The training run that the checkpoint is from. A pattern sets it."""
    step: Annotated[int, Field(ge=0)] | None = None
    """Its step in that run. A pattern sets it."""
    preset: Literal["vendor"] | None = None
    """Sets the options of its model card."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The adapter's own. They override the preset."""
    context: Count | None = None
    """Steps that this model is shown, in place of the data set's."""
    covariates: bool = True
    """Whether it is shown those that it can use."""
    together: StrictBool | Name = False
    """`true` forecasts all series that share an origin in one call. A column's name does so within its groups."""
    heads: Choices[str] = ["native"]
    """Heads, by name or as saved files."""
    rollouts: Choices[Rollout] = ["naive"]
    """Ways to forecast beyond one block."""
    blocks: Choices[Count] | None = None
    """Steps taken from one pass. By default, all that the model gives."""
    paths: Annotated[int, Field(ge=2, le=100_000)] = 100
    """Paths of the trajectory rollout."""
    draws: Interpolation = "normal-score"
    """How a trajectory draws from quantiles."""
    recalibrate: Repairs = ["none"]
    """Repairs to try. The raw model is always scored too."""
    datasets: Choices[str] | None = None
    """The names of those to run on. By default, all."""
    device: Device | None = None
    """In place of the top level's."""
    batch_size: Count | None = None
    """In place of the top level's."""
    compile: bool = False
    """Whether to run a pretrained model through `torch.compile`."""
    optional: bool = False
    """If true and the model fails, the report says that it was skipped, and the exit status is not 3."""
    trained_on: Names = []
    """Names of this config's data sets that the checkpoint has seen."""
    limits: Limits = Limits()
    """In place of the top level's."""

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
        return any(map(learns, self.repairs))

    @field_serializer("adapter")
    def _import_path(self, adapter: Any) -> Any:
        return f"{adapter.__module__}:{adapter.__qualname__}" if isinstance(adapter, type) else adapter


class HeadTraining(Settings):
    corpus: Literal["tsmixup", "training"] | Source = "tsmixup"
    """What heads are trained on. Also a path, or `path` with reading keys."""
    windows: Annotated[int, Field(ge=20)] = 9000
    """Windows of the corpus. Each is one pass of the backbone."""
    context: Count = 512
    """The longest context in the corpus."""
    levels: Levels = list(DECILES)
    """Levels of the `quantile` head."""
    width: Count = 128
    """Width of the residual block."""
    epochs: Count = 30
    """The most epochs."""
    patience: Count = 4
    """Epochs without progress before training stops."""
    batch_size: Count = 32
    """Windows to a step."""
    learning_rate: Positive = 1e-3
    """AdamW's, at the start."""
    weight_decay: Annotated[float, Field(ge=0)] = 0.01
    """AdamW's."""

    @field_validator("corpus", mode="before")
    @classmethod
    def _path_as_source(cls, given: Any) -> Any:
        if isinstance(given, str | Path) and given not in ("tsmixup", "training"):
            return Source(path=Path(given))
        return Source.model_validate(given) if isinstance(given, dict) else given


class Config(Settings):
    name: Name = "audit"
    """Titles the report, and names the output folder. A config file's own name is the default."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """Seeds every draw and all training."""
    device: Device = "auto"
    """Where models run."""
    batch_size: Count | None = None
    """Rows to a call of a model. By default, the fastest number is measured."""
    data_folder: Path | None = None
    """Where the data sets' relative paths start. By default, the config's folder."""
    datasets: Several[Dataset]
    """A list of data sets."""
    models: Several[Model]
    """A list of models. An item may be just an adapter's name."""
    scoring: ScoringSettings = ScoringSettings()
    """How forecasts are scored and judged."""
    head_training: HeadTraining = HeadTraining()
    """How other heads are trained."""
    limits: Limits = Limits()
    """The most that a score may be, as in `{cce: 0.05, mase: 1.2}`."""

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
    """Titles the report. By default, a file's name."""
    season: Count | None = None
    """As for a data set."""
    stride: Count | None = None
    """Steps between the windows of fev predictions."""
    total: bool | None = None
    """As for a data set."""
    train_end: Time | None = None
    """Forecasts up to this time are fitted values, and are not scored."""
    group_by: Names | None = None
    """As for a data set."""
    weights: Name | None = None
    """As for a data set."""
    recalibrate: Repairs = ["none"]
    """As for a model."""
    scoring: ScoringSettings = ScoringSettings()
    """As in a config."""
    limits: Limits = Limits()
    """As in a config."""

    @property
    def extra(self) -> ExtraColumns:
        return ExtraColumns(tuple(self.group_by or ()), self.weights)


class MonitorSettings(ScoreSettings):
    period: Count = 104
    """The origins within which any false alarm has a chance of at most 5%."""

    @model_validator(mode="after")
    def _refuse_what_only_score_does(self) -> Self:
        for name in {"weights", "recalibrate", "limits"} & self.model_fields_set:
            raise ValueError(f"`{name}` does not apply to `monitor`. Remove it.")
        return self
