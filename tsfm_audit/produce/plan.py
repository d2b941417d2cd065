"""Check everything that can be checked without a model, and list the work."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..config.reading import Source
from ..config.schema import Config, Dataset, Model
from ..config.scoring import check_size
from ..core.columns import ExtraColumns
from ..core.errors import InputError, about, is_bad_input, one_line
from ..core.files import digest, package_version
from ..core.forecasts.base import DECILES
from ..core.summary import Failure, Variant
from ..core.windows import Windows
from ..core.wording import suggest
from ..io.forecasts.align import Aligned
from ..io.forecasts.imported import imported, is_answered, place, unanswered
from ..io.forecasts.read import read_forecasts
from ..io.forecasts.table import ForecastTable
from ..store.forecast_files import STORE_VERSION
from ..store.forecast_folders import ForecastFolder, family_of
from ..store.manifest import Data, Forecasts
from .datasets import prepare
from .forecasters import Forecaster, make_adapter, make_forecaster, shown_to
from .models.covariates import of_training
from .models.groups import Groups, groups_of
from .models.head import Head, TrainedHead
from .models.inputs import hashable_parts
from .models.rollouts import later_blocks
from .registry import head_code_digest
from .totals import totals_of_data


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
    alone: "Job | None" = None  # likewise, with each series by itself
    is_calibration: bool = False  # whether it is for the windows that a repair starts from
    also_in: Path | None = None  # an output folder, beside its own, whose forecasts may be reused

    @property
    def name(self) -> str:
        return self.forecaster.settings.name

    @property
    def is_fitted(self) -> bool:
        adapter = self.forecaster.adapter
        return adapter.defines("fit") or (bool(self.shown.covariates) and adapter.defines("fit_with_covariates"))

    @cached_property
    def windows(self) -> Windows:
        """The data set's, with the model's own `context` in their task."""
        windows = (self.is_calibration and self.data.calibration) or self.data.windows
        return replace(
            windows, task=replace(windows.task, context=self.forecaster.settings.context or windows.task.context)
        )

    @property
    def context(self) -> int:
        return self.forecaster.context(self.data.windows.task.context)

    @cached_property
    def groups(self) -> Groups | None:
        """Of a model that takes series together."""
        if not (together := self.forecaster.settings.together):
            return None
        column, most = None if together is True else together, self.forecaster.traits.max_together
        min_context = (self.data.settings and self.data.settings.min_context) or 1
        return groups_of(self.windows, column, most, self.context, min_context)

    def folder(self, variant: Variant, out: Path) -> ForecastFolder:
        """Where a variant's forecasts are stored. It is named by what affects them, never by users' text."""
        model, head = self.forecaster.settings, self.heads[variant.head]
        of_variant = digest(
            (STORE_VERSION, self.forecaster.key, self.config.seed, self._hash_of_training),
            (self.windows.task.horizon, self.context, self.shown.known, self.shown.past, bool(model.together)),
            (head.identity, head_code_digest(type(head.head))) if head else None,
            (variant.rollout, variant.block),
            (model.paths, model.draws) if variant.rollout == "trajectory" else None,
        )
        family = family_of(type(self.forecaster.adapter))
        return ForecastFolder(
            out, f"{family}-{variant.rollout}-{of_variant}-{self._hash_of_data}", self.windows, self.also_in
        )

    @cached_property
    def _hash_of_training(self) -> str | None:
        """A model that learns is another variant once it is given other data to learn from."""
        if not self.is_fitted:
            return None
        covariates = [part for own in of_training(self.windows, self.shown) for part in hashable_parts(own)]
        return digest(*self.windows.shared_training(), *covariates)

    @cached_property
    def _hash_of_data(self) -> str:
        """Of all that the folder's table or any model's inputs rest on. Another release may cut those otherwise."""
        windows, panel = self.windows, self.windows.panel
        covariates = [panel.columns[name].digest for name in self.shown.covariates]
        layout = (panel.digest, panel.timezone, windows.digest, asdict(windows.task))
        groups = [self.groups.members.origins, self.groups.sizes] if self.groups else []
        return digest(package_version("tsfm-audit"), layout, windows.training, windows.truth, covariates, *groups)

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
        where = "On the calibration windows: " if self.is_calibration else ""
        return Failure(dataset=self.data.name, model=self.name, message=where + message)


@dataclass(frozen=True, eq=False)
class Plan:
    config: Config
    datasets: list[Data]
    jobs: list[Job]  # in order of model, so that each is loaded once
    imports: list[Forecasts]  # of the models that are files
    failures: list[Failure]  # of models that are out of reach
    resolved: dict[str, Any]  # what was asked for, with its defaults written out

    @cached_property
    def judged(self) -> list[Data]:
        """The data sets as they are scored. Models always forecast steps."""
        return [totals_of_data(data) if data.settings and data.settings.total else data for data in self.datasets]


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
            calibrate, extra = any(model.learns_repairs for model in models), config.extra_of(dataset)
            data = prepare(dataset, _min_context(dataset, users), reach, calibrate=calibrate, extra=extra)
            check_size(data.windows, config.full_scoring)
        data, placed = place(data, [_read(model, data, dataset) for model in models if model.forecasts])
        for model, aligned in zip((model for model in models if model.forecasts), placed, strict=True):
            _check_windows(model, aligned, data)
        with about(f"data set {dataset.name!r}"):
            data, files = imported(data, placed, dataset.extra, config.full_scoring, has_models=bool(users))
        datasets.append(data)
        imports += files
        for model in models:
            with about(f"model {model.name!r}"):
                if forecaster := forecasters.get(model.name):
                    job = Job(config, data, forecaster, variants_of(forecaster, data), shown=shown_to(forecaster, data))
                    jobs += (
                        [job, replace(job, is_calibration=True)] if model.learns_repairs and data.calibration else [job]
                    )
    jobs = [_with_twins(job, jobs) for job in jobs]
    jobs.sort(key=lambda job: list(forecasters).index(job.name))
    return Plan(config, datasets, jobs, imports, [*failures, *unreached], _resolved(config, datasets, forecasters))


def split_failures(failures: list[Failure], config: Config) -> tuple[list[Failure], list[Failure]]:
    """Those that fail the run, and those of optional models, which are only skipped."""
    optional = {model.name for model in config.models if model.optional}
    return [one for one in failures if one.model not in optional], [one for one in failures if one.model in optional]


def _with_twins(job: Job, jobs: list[Job]) -> Job:
    def made_by(one: Job) -> object:
        model = one.forecaster.settings
        return type(one.forecaster.adapter), one.forecaster.identity, model.paths, model.draws

    def twin(covariates: tuple[str, ...], together: bool | str) -> Job | None:
        alike = (
            one for one in jobs if one.data is job.data and not one.is_calibration and made_by(one) == made_by(job)
        )
        wanted = (
            one for one in alike if (one.shown.covariates, one.forecaster.settings.together) == (covariates, together)
        )
        return next(wanted, None)

    shown, together = job.shown.covariates, job.forecaster.settings.together
    alone = twin(shown, False) if together else None
    return replace(
        job, twin=twin((), together) if shown else None, alone=alone if alone and alone.context == job.context else None
    )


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


def _check_windows(model: Model, aligned: Aligned, data: Data) -> None:
    if not aligned.present.any():
        raise InputError(
            f"model {model.name!r}: no forecast in {model.forecasts} is for a window of {data.name!r}. Its first "
            f"cutoff is {aligned.table.cutoffs.min()}, and the first origin {data.windows.cutoffs.min()}. Match "
            "them with `train_end` and `stride`, and check the series' ids."
        )
    if not is_answered(aligned, data):
        raise unanswered(aligned, data)


def variants_of(forecaster: Forecaster, data: Data) -> list[Variant]:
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
