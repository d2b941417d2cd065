"""`run`: config, plan, forecasts, audit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..config.load import ConfigLike, load_config
from ..config.schema import Model
from ..summary import ModelInfo
from ..terminal import progress_bars
from .audit import Audit
from .evaluate import Forecasts, Provenance, evaluate
from .execute import execute
from .executors import open_executor
from .folder import claim, default_folder, save
from .heads import train_heads
from .imported import imported
from .plan import Job, Plan, make_plan
from .repaired import repaired
from .stored import seen_in_training, stored


def run(
    config: ConfigLike,
    *,
    out: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
) -> Audit:
    """Audit the models of a config, given as a YAML file or a dict, and write the output folder.

    `out` defaults to reports/NAME; forecasts that it already holds are not made again. The other arguments
    are those of the command line, with `overrides` for `--set`. Bad input raises InputError. A model that
    fails does not raise: it is listed in `summary["failures"]`.
    """
    plan = make_plan(load_config(config, overrides), allow_code=allow_code, local=not scheduler)
    folder = Path(out) if out is not None else default_folder(plan.config.name)
    with claim(folder):
        with open_executor(workers, scheduler) as executor, progress_bars() as progress:
            plan, heads = train_heads(plan, folder, progress)
            errors = execute(plan.jobs, folder, executor, progress)
        forecasts = [one for model in plan.config.models for one in _forecasts(model, plan, errors, folder)]
        about = Provenance(
            plan.config.name, plan.config.scoring, _models(plan), _resolved(plan), plan.config.seed, heads
        )
        failures = plan.failures + [job.failure(message) for job, message in errors.items()]
        audit = evaluate(plan.datasets, forecasts, about, failures)
        save(audit, folder)
    return audit


def _forecasts(model: Model, plan: Plan, errors: dict[Job, str], out: Path) -> Iterator[Forecasts]:
    """Each raw variant of a model, followed by its repairs."""
    jobs = [job for job in plan.jobs if job.subject.settings is model and job not in errors]
    live = [stored(job, variant, out) for job in jobs for variant in job.variants]
    raws = [one for one in live if not one.data.for_calibration]
    for file in plan.imports:
        if file.settings is model:
            raws.append(imported(model.name, file.aligned, file.data, out, list(seen_in_training(file.data, model))))

    limits = plan.config.limits.model_copy(update=model.limits.model_dump(exclude_none=True))
    for raw in (replace(one, limits=limits) for one in raws):
        yield raw
        past = next((one for one in live if one.data is raw.data.calibration and one.variant == raw.variant), None)
        if past or model.forecasts or not raw.data.calibration:  # or else it failed there, and is reported
            yield from (repaired(raw, past, method, plan.config.scoring, out) for method in model.repairs)


def _models(plan: Plan) -> list[ModelInfo]:
    live = {job.subject.settings.name: job.subject for job in plan.jobs}
    return [
        live[model.name].info
        if model.name in live
        else ModelInfo(name=model.name, adapter=model.model_dump()["adapter"])
        for model in plan.config.models
    ]


def _resolved(plan: Plan) -> dict[str, Any]:
    """The config with every default written out. It runs as it is."""
    options = {job.subject.settings.name: job.subject.info.options for job in plan.jobs}
    models = [m.model_copy(update={"options": options.get(m.name, m.options)}) for m in plan.config.models]
    settled = {"datasets": [data.settings for data in plan.datasets], "models": models}
    return plan.config.model_copy(update=settled).model_dump(mode="json", exclude_none=True, fallback=repr)
