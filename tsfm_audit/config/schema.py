"""The config's keys, defaults and rules. docs/config.md describes each."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    field_serializer,
    field_validator,
    model_validator,
)

from ..data.source import Source
from ..errors import suggest
from ..forecasts.base import DECILES, as_levels
from ..forecasts.quantiles import Interpolation
from ..forecasts.samples import QuantileRule
from ..settings import Settings

Device = Literal["auto", "cpu", "cuda", "mps"]
Rollout = Literal["naive", "branching", "trajectory", "native"]
Scale = Literal["history", "test", "dataset"]

T = TypeVar("T")

Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Positive = Annotated[float, Field(gt=0)]


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float | dict) else given


def _distinct(items: list[T]) -> list[T]:
    return list(dict.fromkeys(items))


def _ascending(levels: list[float]) -> list[float]:
    return sorted(set(as_levels(levels).tolist()))


Several = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1)]
Choices = Annotated[Several[T], AfterValidator(_distinct)]


class Dataset(Source):
    name: Name
    horizon: Count
    context: Count = 512
    stride: Count | None = None
    season: Count | None = None
    train_end: str | None = None
    test_size: Count | None = None
    min_context: Count | None = None
    max_series: Count | None = None
    known_as: list[str] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _name_after_source(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("name") is None:
            file_name = str(given.get("path") or "").replace("\\", "/").rstrip("/").rpartition("/")[2]
            return {**given, "name": given.get("builtin") or file_name.partition(".")[0] or "data"}
        return given

    @field_validator("train_end", mode="before")
    @classmethod
    def _time_as_text(cls, given: Any) -> Any:
        return str(given) if isinstance(given, date) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(source is not None for source in (self.path, self.builtin, self.frame)) != 1:
            raise ValueError("give exactly one of `path` and `builtin`.")
        if self.train_end is not None and self.test_size is not None:
            raise ValueError("give `train_end` or `test_size`, not both.")
        if self.test_size is not None and self.test_size < self.horizon:
            raise ValueError(f"test_size {self.test_size} holds no horizon of {self.horizon}. Raise it.")
        return self


class Limits(Settings):
    """The most that each score may be. For `cce` and `tcce` it is the size that counts."""

    pce: Positive | None = None
    pce_series: Positive | None = None
    cce: Positive | None = None
    tpce: Positive | None = None
    tcce: Positive | None = None
    siw: Positive | None = None
    mase: Positive | None = None
    crps: Positive | None = None
    scaled_crps: Positive | None = None
    wql: Positive | None = None
    msis: Positive | None = None


class Model(Settings):
    name: Name
    adapter: Any = None  # an entry point's name, an import path, or from Python a class
    checkpoint: str | None = None
    revision: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    heads: Choices[str] = ["native"]
    rollouts: Choices[Rollout] = ["naive"]
    blocks: Choices[Count] | None = None
    paths: Annotated[int, Field(ge=2, le=100_000)] = 100
    draws: Interpolation = "normal-score"
    recalibrate: Choices[Literal["none"]] = ["none"]
    datasets: Choices[str] | None = None
    device: Device | None = None
    batch_size: Count | None = None
    trained_on: list[str] = Field(default_factory=list)
    limits: Limits = Limits()

    @model_validator(mode="before")
    @classmethod
    def _name_after_adapter(cls, given: Any) -> Any:
        if isinstance(given, str | type):
            given = {"adapter": given}
        if isinstance(given, dict) and given.get("name") is None:
            adapter = given.get("adapter")
            return {**given, "name": getattr(adapter, "__name__", str(adapter or "model"))}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.adapter, str | type):
            raise ValueError("`adapter` is missing. `tsfm-audit list` shows the choices.")
        return self

    @field_serializer("adapter")
    def _import_path(self, adapter: Any) -> Any:
        return f"{adapter.__module__}:{adapter.__qualname__}" if isinstance(adapter, type) else adapter


class Tolerance(Settings):
    """The calibration error that is small enough not to matter. docs/verdicts.md explains the defaults."""

    pce: Annotated[float, Field(gt=0, lt=0.5)] = 0.06
    cce: Annotated[float, Field(gt=0, lt=0.5)] = 0.05


class Scoring(Settings):
    scale: Scale = "history"
    ties: Literal["fair", "literal"] = "fair"
    levels: Annotated[Several[float], AfterValidator(_ascending)] = list(DECILES)
    coverages: Annotated[Several[float], AfterValidator(_ascending)] = [0.2, 0.4, 0.6, 0.8]
    sample_quantiles: QuantileRule = "weibull"
    tolerance: Tolerance = Tolerance()
    baseline: str | None = None

    @field_validator("levels", "coverages")
    @classmethod
    def _fractions(cls, values: list[float]) -> list[float]:
        if not 0.001 <= min(values) <= max(values) <= 0.999:
            raise ValueError("each must lie between 0.001 and 0.999. Write 80% as 0.8.")
        return values

    @field_validator("tolerance", mode="before")
    @classmethod
    def _one_for_both(cls, given: Any) -> Any:
        return {"pce": given, "cce": given} if isinstance(given, int | float) else given


class Config(Settings):
    name: Name = "audit"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    device: Device = "auto"
    batch_size: Count | None = None
    datasets: Several[Dataset]
    models: Several[Model]
    scoring: Scoring = Scoring()
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _check(self) -> Self:
        datasets = _unique_names("datasets", (dataset.name for dataset in self.datasets))
        _unique_names("models", (model.name for model in self.models))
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

    def models_on(self, dataset: str) -> list[Model]:
        return [model for model in self.models if model.datasets is None or dataset in model.datasets]


def _unique_names(key: str, names: Iterable[str]) -> list[str]:
    counts = Counter(names)
    for name, count in counts.items():
        if count > 1:
            raise ValueError(f"{count} {key} are named {name!r}. Give each its own `name`.")
    return list(counts)
