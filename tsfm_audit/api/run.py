"""`run`: config, plan, forecasts, audit."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..config.load import ConfigLike
from ..config.schema import Model
from ..config.scoring import with_limited_scores
from ..core.scoring import Scoring
from ..core.summary import HeadUse, ModelInfo
from ..core.terminal import progress_bars
from ..io.forecasts.imported import imported
from ..judge.audit import Provenance, evaluate
from ..produce.caveats import seen_in_training, stored
from ..produce.execution.backends import open_backend
from ..produce.execution.dispatch import execute
from ..produce.head_training import train_heads
from ..produce.plan import Job, Plan, make_plan, split_failures
from ..produce.repairs.repaired import repaired
from ..scores.joint import check_size
from ..store.history import save_history
from ..store.ownership import claim
from ..store.variants import Forecasts
from .audit import Audit
from .init import Models, check_request, leave_config, request_of
from .output_folder import save


def run(
    config: ConfigLike,
    *,
    out: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    models: Sequence[str] = (),
) -> Audit:
    """Forecast with the models of a config, audit the forecasts, and write the output folder.

    Parameters
    ----------
    config
        A YAML file, or a dict with the same keys. Relative paths are taken from the file's folder, or for a dict from
        the working folder. Or a data file: then the audit is that of `init`, and its config is left in `out`.
    out
        The output folder. By default, reports/NAME. Forecasts that it already holds are not made again.
    overrides
        Changes to the config, each as `--set` takes it, such as `["scoring.tolerance=0.03"]`.
    workers
        Forecast in this many local processes. By default, a model that is fitted series by series gets one for each
        core if it is slow, and any other runs in this one. With 1, no process is started.
    scheduler
        The address of a Dask cluster to forecast on.
    allow_code
        Let the config run code that came with it, such as an adapter in a Python file, or a pickle.
    models
        With a data file, the models to audit, each as `--model` takes it: an adapter's name, a hub id or a checkpoint's
        folder. They are timed, and the audit is planned to take about three minutes.

    Returns
    -------
    Audit
        A model that fails is listed in `summary["failures"]`. Bad input raises InputError.

    Examples
    --------
    >>> config = {"datasets": [{"path": "sales.csv", "horizon": 7}], "models": [{"adapter": "seasonal-naive"}]}
    >>> audit = tsfm_audit.run(config, out="reports/sales")
    >>> audit.summary["selection"]["pick"]
    'seasonal-naive'
    """
    request = request_of(config, out, overrides, Models([models] if isinstance(models, str) else models, allow_code))
    check_request(request)
    plan = make_plan(request.config, allow_code=allow_code, local=not scheduler, failures=request.failures)
    leave_config(request)
    return carry_out(plan, request.folder, workers, scheduler)


def carry_out(plan: Plan, folder: Path | None, workers: int | None = None, scheduler: str | None = None) -> Audit:
    """Forecast, score and write. Only a plan whose models are all files can do without a folder."""
    limits = [plan.config.limits, *(model.limits for model in plan.config.models)]
    scoring = with_limited_scores(plan.config.scoring, limits)
    for data in plan.datasets:
        check_size(data.windows, scoring)
    heads, errors = list[HeadUse](), dict[Job, str]()
    with claim(folder) if folder else nullcontext():
        with open_backend(workers, scheduler) as backend:
            if folder and plan.jobs:
                with progress_bars() as progress:
                    plan, heads = train_heads(plan, folder, progress)
                    errors = execute(plan.jobs, folder, backend, progress)
        forecasts = [one for model in plan.config.models for one in _forecasts(model, plan, scoring, errors, folder)]
        about = Provenance(plan.config.name, scoring, _models(plan), plan.resolved, plan.resolved.get("seed"), heads)
        failures = plan.failures + [job.failure(message) for job, message in errors.items()]
        failures, skipped = split_failures(failures, plan.config)
        audit = evaluate(plan.datasets, forecasts, about, failures, skipped)
        if folder:
            save(audit, folder)
    return audit


def _forecasts(
    model: Model, plan: Plan, scoring: Scoring, errors: dict[Job, str], out: Path | None
) -> Iterator[Forecasts]:
    """Each raw variant of a model, followed by its repairs."""
    jobs = [job for job in plan.jobs if job.forecaster.settings is model and job not in errors]
    live = [stored(job, variant, scoring, out) for job in jobs for variant in job.variants] if out else []
    raws = [one for one in live if not one.data.for_calibration]
    for file in plan.imports:
        if file.settings is model:
            raws.append(imported(file, scoring, out, list(seen_in_training(file.data, model))))

    limits = plan.config.limits.model_copy(update=model.limits.model_dump(exclude_none=True))
    for one in raws:
        raw = replace(one, limits=limits, history=save_history(one.data.windows, one.group_by, out) if out else None)
        yield raw
        past = next((one for one in live if one.data is raw.data.calibration and one.variant == raw.variant), None)
        failed_there = raw.data.calibration and not past and not model.forecasts  # which is reported
        for method in model.repairs:
            if method == "sort" or not failed_there:
                yield repaired(raw, past, method, out)


def _models(plan: Plan) -> list[ModelInfo]:
    live = {job.forecaster.settings.name: job.forecaster for job in plan.jobs}
    return [
        live[model.name].info
        if model.name in live
        else ModelInfo(name=model.name, adapter=model.model_dump()["adapter"], sweep=model.sweep, step=model.step)
        for model in plan.config.models
    ]
