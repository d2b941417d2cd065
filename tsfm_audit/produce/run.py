"""Carry out a plan: train its heads, make the forecasts that the store lacks, and repair them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..config.schema import Model, learns
from ..core.notices import Notice
from ..core.quantile_grid import QuantileGrid
from ..core.summary import ModelInfo, Variant
from ..core.terminal import progress_bars
from ..store.forecast_files import total_of
from ..store.forecast_folders import stored
from ..store.manifest import Data, Forecasts, Manifest
from .caveats import caveats_of, seen_in_training
from .execution.backends import open_backend
from .execution.dispatch import execute
from .head_training import train_heads
from .plan import Job, Plan, split_failures
from .repairs.repaired import with_repairs
from .totals import totals_on


def produce(plan: Plan, out: Path, workers: int | None = None, scheduler: str | None = None) -> Manifest:
    with open_backend(workers, scheduler) as backend, progress_bars() as progress:
        plan, heads = train_heads(plan, out, progress)
        errors = execute(plan.jobs, out, backend, progress)
    config = plan.config
    failures = plan.failures + [job.failure(message) for job, message in errors.items()]
    failed, skipped = split_failures(failures, config)
    done = [job for job in plan.jobs if job not in errors]
    return Manifest(
        name=config.name,
        datasets=plan.judged,
        forecasts=[one for model in config.models for one in _with_their_repairs(model, done, plan, out)],
        models=[_info(model, plan) for model in config.models],
        scoring=config.full_scoring,
        limits={
            model.name: config.limits.model_copy(update=model.limits.model_dump(exclude_none=True))
            for model in config.models
        },
        config=plan.resolved,
        failures=failed,
        skipped=skipped,
        heads=heads,
        folders=[job.folder(variant, out).name for job in plan.jobs for variant in job.variants],
    )


def _with_their_repairs(model: Model, done: list[Job], plan: Plan, out: Path) -> Iterator[Forecasts]:
    """Each raw variant of a model, followed by its repairs."""
    for data, judged in zip(plan.datasets, plan.judged, strict=True):

        def as_judged(forecasts: Forecasts, judged: Data = judged) -> Forecasts:
            return stored(totals_on(judged, forecasts), out)

        for file in plan.imports:
            if (file.variant.model, file.variant.dataset) == (model.name, data.name):
                raw = replace(file, notices=[*seen_in_training(data, model), *file.notices])
                yield from with_repairs(as_judged(raw), None, model.repairs, out)
        own = [job for job in done if job.name == model.name and job.data is data]
        past = {
            variant: forecasts_of(job, variant, out) for job in own if job.is_calibration for variant in job.variants
        }
        for job in (job for job in own if not job.is_calibration):
            for variant in job.variants:
                failed_there = data.calibration and variant not in past  # which is reported
                methods = [method for method in model.repairs if not (learns(method) and failed_there)]
                earlier = totals_on(judged, past[variant]) if variant in past else None
                yield from with_repairs(as_judged(forecasts_of(job, variant, out)), earlier, methods, out)


def forecasts_of(job: Job, variant: Variant, out: Path) -> Forecasts:
    folder = job.folder(variant, out)
    files = folder.open()
    receipt = total_of(files.receipts)
    notes = [Notice("model-note", note=note, passes=passes) for note, passes in receipt.notes.items()]
    grid = QuantileGrid.of(files.take(slice(1)).forecast, job.config.full_scoring)
    # Our own adapters are tested against their vendors, and a head's levels are ours.
    third_party = not type(job.forecaster.adapter).__module__.startswith("tsfm_audit.")
    return Forecasts(
        variant=variant,
        windows=replace(job.windows, task=job.data.windows.task) if job.is_calibration else job.data.windows,
        grid=grid,
        read=lambda rows: files.take(rows).forecast,
        columns=job.data.columns,
        notices=[*caveats_of(job, variant), *notes],
        labelled_elsewhere=third_party and variant.head == "native" and grid.own_levels is not None,
        folder=folder.name,
        identity=job.forecaster.traits.identity,
        seconds=receipt.seconds,
        covariates=job.shown.covariates,
        twin=_like(variant, job.twin),
        together=job.forecaster.settings.together,
        alone=_like(variant, job.alone),
    )


def _like(variant: Variant, twin: Job | None) -> str | None:
    for other in twin.variants if twin else []:
        if (other.head, other.rollout, other.block) == (variant.head, variant.rollout, variant.block):
            return other.label
    return None


def _info(model: Model, plan: Plan) -> ModelInfo:
    without_a_job = ModelInfo(
        name=model.name, adapter=model.model_dump()["adapter"], sweep=model.sweep, step=model.step
    )
    return next((job.forecaster.info for job in plan.jobs if job.name == model.name), without_a_job)
