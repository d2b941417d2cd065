"""Check everything that can be checked without a model, and list the work."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from ..config.reading import Source
from ..config.schema import Config, Dataset, Model
from ..core.columns import ExtraColumns
from ..core.errors import InputError, about, is_bad_input, one_line
from ..core.files import digest
from ..core.forecasts.base import DECILES
from ..core.summary import Failure, Variant
from ..core.windows import Windows
from ..core.wording import suggest
from ..io.forecasts.groups_and_weights import with_point_columns
from ..io.forecasts.imported import Import, is_answered, place_files, unanswered
from ..io.forecasts.read import read_forecasts
from ..io.forecasts.table import ForecastTable
from ..scores.joint import check_size
from ..store.parts import STORE_VERSION
from ..store.variants import Data
from .datasets import prepare
from .forecasters import Forecaster, make_adapter, make_forecaster, shown_to
from .models.head import Head, TrainedHead
from .models.rollouts import later_blocks
from .registry import head_code_digest


@dataclass(frozen=True, eq=False)
class Job:
    """One model on one data set."""

    config: Config
    data: Data
    forecaster: Forecaster
    variants: list[Variant]
    heads: dict[str, TrainedHead | None] = field(default_factory=lambda: {"native": None})  # once they are trained
    shown: ExtraColumns = field(default_factory=ExtraColumns)  # the covariates
    twin: "Job | None" = None  # the same model on the same windows, shown none

    @property
    def is_fitted(self) -> bool:
        adapter = self.forecaster.adapter
        return adapter.defines("fit") or (bool(self.shown.covariates) and adapter.defines("fit_with_covariates"))

    @cached_property
    def windows(self) -> Windows:
        """The data set's, with the model's own `context` in their task."""
        windows = self.data.windows
        return replace(
            windows, task=replace(windows.task, context=self.forecaster.settings.context or windows.task.context)
        )

    @property
    def context(self) -> int:
        return self.forecaster.context(self.data.windows.task.context)

    def folder(self, variant: Variant) -> str:
        """Where a variant's forecasts are stored. It is named by what affects them, never by users' text."""
        windows, model, head = self.windows, self.forecaster.settings, self.heads[variant.head]
        key = digest(
            (STORE_VERSION, self.forecaster.key, self.config.seed),
            (windows.panel.digest, windows.digest, asdict(windows.task)),
            windows.training,
            [(name, name in self.shown.known, windows.panel.columns[name].digest) for name in self.shown.covariates],
            (head.identity, head_code_digest(type(head.head))) if head else None,
            (variant.rollout, variant.block),
            (model.paths, model.draws) if variant.rollout == "trajectory" else None,
        )
        family = re.sub("[^a-z0-9]", "", type(self.forecaster.adapter).__name__.lower())[:40]
        return f"forecasts/{family}-{variant.rollout}-{key}"

    def passes(self, variants: list[Variant]) -> int:
        """How often one window goes through the model. Variants with the same block share the first pass."""
        rolled = [variant for variant in variants if variant.rollout != "native"]
        horizon = self.data.windows.task.horizon
        later = sum(self._paths(variant) * len(later_blocks(horizon, variant.block)) for variant in rolled)
        return len({variant.block for variant in rolled}) + later + len(variants) - len(rolled)

    def _paths(self, variant: Variant) -> int:
        if variant.rollout != "branching":
            return self.forecaster.settings.paths if variant.rollout == "trajectory" else 1
        head = self.forecaster.heads[variant.head]
        if isinstance(head, Head):
            return len(head.levels(self.config.head_training) or DECILES)
        return len((head.info.levels if head else self.forecaster.traits.levels) or DECILES)

    def failure(self, message: str) -> Failure:
        where = "On the calibration windows: " if self.data.for_calibration else ""
        return Failure(dataset=self.data.name, model=self.forecaster.settings.name, message=where + message)


@dataclass(frozen=True, eq=False)
class Plan:
    config: Config
    datasets: list[Data]
    jobs: list[Job]  # in order of model, so that each is loaded once
    imports: list[Import]
    failures: list[Failure]  # of models that are out of reach
    resolved: dict[str, Any]  # what was asked for, with its defaults written out


def make_plan(
    config: Config, *, allow_code: bool = False, local: bool = True, dry: bool = False, failures: Sequence[Failure] = ()
) -> Plan:
    """`local` is whether the models will run on this machine. A `dry` plan goes on without the model hub.

    `failures` are those of models that never got into the config.
    """
    corpus = config.head_training.corpus
    if isinstance(corpus, Source) and not (
        corpus.builtin or corpus.frame is not None or (corpus.path and corpus.path.exists())
    ):
        raise InputError(f"head_training.corpus: there is no {corpus.path}. Give a path, `tsmixup` or `training`.")
    forecasters, unreached = _forecasters(config, allow_code, local, dry)
    datasets, jobs, imports = [], [], []
    for dataset in config.datasets:
        models = config.models_on(dataset.name)
        users = [forecasters[model.name] for model in models if model.name in forecasters]
        with about(f"data set {dataset.name!r}"):
            reach = min([dataset.context, *(user.context(dataset.context) for user in users)])
            data = prepare(
                dataset, _min_context(dataset, users), reach, calibrate=any(m.learns_repairs for m in models)
            )
            check_size(data.windows, config.scoring)
        data, files = place_files(data, [(model, _read(model, data, dataset)) for model in models if model.forecasts])
        for file in files:
            _check_windows(file)
        with about(f"data set {dataset.name!r}"):
            data, files = with_point_columns(data, files, dataset.extra, has_models=bool(users))
        datasets.append(data)
        imports += files
        for model in models:
            with about(f"model {model.name!r}"):
                if forecaster := forecasters.get(model.name):
                    parts = [data, data.calibration] if model.learns_repairs and data.calibration else [data]
                    variants, shown = _variants(forecaster, data), shown_to(forecaster, data)
                    jobs += [Job(config, part, forecaster, variants, shown=shown) for part in parts]
    jobs = [replace(job, twin=_twin(job, jobs)) for job in jobs]
    jobs.sort(key=lambda job: list(forecasters).index(job.forecaster.settings.name))
    return Plan(config, datasets, jobs, imports, [*failures, *unreached], _resolved(config, datasets, forecasters))


def split_failures(failures: list[Failure], config: Config) -> tuple[list[Failure], list[Failure]]:
    """Those that fail the run, and those of optional models, which are only skipped."""
    optional = {model.name for model in config.models if model.optional}
    return [one for one in failures if one.model not in optional], [one for one in failures if one.model in optional]


def _twin(job: Job, jobs: list[Job]) -> Job | None:
    def made_by(one: Job) -> object:
        model = one.forecaster.settings
        return type(one.forecaster.adapter), one.forecaster.identity, model.paths, model.draws

    plain = (other for other in jobs if other.data is job.data and not other.shown.covariates)
    return next((other for other in plain if made_by(other) == made_by(job)), None) if job.shown.covariates else None


def _resolved(config: Config, datasets: list[Data], forecasters: dict[str, Forecaster]) -> dict[str, Any]:
    """The config with every default written out. It runs as it is."""
    options = {name: forecaster.info.options for name, forecaster in forecasters.items()}
    models = [m.model_copy(update={"options": options.get(m.name, m.options)}) for m in config.models]
    settled = config.model_copy(update={"datasets": [data.settings for data in datasets], "models": models})
    return settled.model_dump(mode="json", exclude_none=True, fallback=repr) | {"scoring": config.scoring.as_resolved()}


def _forecasters(
    config: Config, allow_code: bool, local: bool, dry: bool
) -> tuple[dict[str, Forecaster], list[Failure]]:
    """Every model's settings are checked before any checkpoint is fetched."""
    adapters, forecasters, failures = [], {}, []
    for model in config.models:
        if not model.forecasts:
            with about(f"model {model.name!r}"):
                adapters.append((model, make_adapter(model, config, allow_code=allow_code, local=local)))
    for model, adapter in adapters:
        with about(f"model {model.name!r}"):
            try:
                forecasters[model.name] = make_forecaster(model, adapter, config, dry=dry)
            except Exception as error:
                is_all_there_is = isinstance(error, InputError) and len(config.models) == 1
                if is_bad_input(error) or is_all_there_is:
                    raise
                names = model.datasets or [dataset.name for dataset in config.datasets]
                failures += [Failure(dataset=name, model=model.name, message=one_line(error)) for name in names]
    return forecasters, failures


def _min_context(dataset: Dataset, forecasters: list[Forecaster]) -> int:
    most = 1
    for forecaster in forecasters:
        model, need = forecaster.settings, forecaster.traits.min_context
        if model.covariates and dataset.extra.covariates:
            need = max(need, forecaster.traits.min_context_with_covariates)
        for key, given in (("context", model.context or dataset.context), ("min_context", dataset.min_context)):
            if given is not None and given < need:
                raise InputError(f"{key} is {given}, but model {model.name!r} needs {need} values. Raise it.")
        most = max(most, need)
    return most


def _read(model: Model, data: Data, dataset: Dataset) -> ForecastTable:
    with about(f"model {model.name!r}"):
        found = read_forecasts(model.forecasts, dataset.reading, data.windows.panel, dataset.extra)
        tables = {table.model: table for table in found}
        if len(tables) > 1 and model.name not in tables:
            raise InputError(
                f"{model.forecasts} holds several models, so `name` must pick one. {suggest(model.name, tables)}"
            )
    return replace(tables.get(model.name) or next(iter(tables.values())), model=model.name)


def _check_windows(file: Import) -> None:
    model, data = file.settings, file.data
    if not file.aligned.present.any():
        raise InputError(
            f"model {model.name!r}: no forecast in {model.forecasts} is for a window of {data.name!r}. Its first "
            f"cutoff is {file.aligned.table.cutoffs.min()}, and the first origin {data.windows.cutoffs.min()}. Match "
            "them with `train_end` and `stride`, and check the series' ids."
        )
    if not is_answered(file):
        raise unanswered(file)


def _variants(forecaster: Forecaster, data: Data) -> list[Variant]:
    model, own, horizon = forecaster.settings, forecaster.traits.block, data.windows.task.horizon
    if own and max(model.blocks or [own]) > own:
        raise InputError(f"one pass gives {own} steps, so no block can be longer. Lower `blocks`.")
    whole = min(own or horizon, horizon)
    if "native" in model.rollouts and whole < horizon:
        if not forecaster.adapter.defines("predict_native"):
            raise InputError("it has no rollout of its own. Remove `native` from `rollouts`.")
        if (most := forecaster.traits.max_horizon) and horizon > most:
            raise InputError(
                f"with these options its own rollout reaches {most:,} steps, not {horizon:,}. Shorten `horizon`, or "
                "use another of `rollouts`."
            )
        if model.rollouts == ["native"] and model.heads != ["native"]:
            raise InputError("the `native` rollout is the vendor's call, which takes no other head. Add `naive`.")

    variants = {}
    for head in forecaster.heads:
        for rollout in model.rollouts:
            for block in [whole] if rollout == "native" else model.blocks or [whole]:
                # Where the horizon fits in one block, the rollouts coincide.
                name, steps = ("naive", horizon) if block >= horizon else (rollout, block)
                if name == "native" and head != "native":
                    continue
                marks = {f"{head} head": head != "native", name: name != "naive", f"block {steps}": steps != whole}
                label = " · ".join([model.name, *(mark for mark, shown in marks.items() if shown)])
                variants[head, name, steps] = Variant(
                    dataset=data.name, model=model.name, head=head, rollout=name, block=steps, label=label
                )
    return list(variants.values())
