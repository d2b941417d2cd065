"""`run`: config, plan, forecasts, audit."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..config.load import ConfigLike, load_config
from ..config.schema import Limits
from ..errors import InputError
from ..forecasts.base import Forecast
from ..forecasts.store import DamagedShard, read_shard, shard_path
from ..summary import Finding, Variant
from .audit import Audit, claim, save
from .evaluate import Forecasts, Provenance, evaluate
from .execute import execute
from .executors import Executor
from .plan import Job, Plan, make_plan


def run(
    config: ConfigLike,
    *,
    out: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    allow_code: bool = False,
) -> Audit:
    """Audit the models of a config, given as a YAML file or a dict, and write the output folder.

    `out` defaults to reports/NAME. `overrides` are KEY=VALUE, as for `--set`. Bad input raises InputError.
    A model that fails does not raise: it is listed in `summary["failures"]`.
    """
    plan = make_plan(load_config(config, overrides), allow_code=allow_code)
    folder = Path(out) if out is not None else default_folder(plan.config.name)
    with claim(folder):
        with Executor() as executor:
            failures = plan.failures + execute(plan, folder, executor)
        failed = {(failure.dataset, failure.model) for failure in failures}
        forecasts = [
            _stored(job, variant, folder, plan.config.limits)
            for job in plan.jobs
            for variant in job.variants
            if (variant.dataset, variant.model) not in failed
        ]
        models = list({job.subject: job.subject.info for job in plan.jobs}.values())
        about = Provenance(plan.config.name, plan.config.scoring, models, _resolved(plan), plan.config.seed)
        audit = evaluate(plan.datasets, forecasts, about, failures)
        save(audit, folder)
    return audit


def default_folder(name: str) -> Path:
    """A name is users' text, so it may not steer the path."""
    return Path("reports") / (re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "audit")


def _resolved(plan: Plan) -> dict[str, Any]:
    """The config with every default written out. It runs as it is."""
    options = {job.subject.settings.name: job.subject.info.options for job in plan.jobs}
    models = [m.model_copy(update={"options": options.get(m.name, m.options)}) for m in plan.config.models]
    settled = {"datasets": [data.settings for data in plan.datasets], "models": models}
    return plan.config.model_copy(update=settled).model_dump(mode="json", exclude_none=True, fallback=repr)


def _stored(job: Job, variant: Variant, out: Path, limits: Limits) -> Forecasts:
    folder, notes = job.folder(variant), dict[int, dict[str, int]]()

    def shard(number: int) -> Forecast:
        try:
            stored = read_shard(shard_path(out / folder, number))
        except DamagedShard as error:
            raise InputError(f"a stored forecast was damaged during the run ({error}). Run it again.") from None
        notes[number] = stored.notes
        return stored.forecast

    def findings() -> list[Finding]:
        counts: Counter[str] = Counter()
        for some in notes.values():
            counts.update(some)
        texts = [f"{note} ({count:,} passes)." if count else f"{note}." for note, count in counts.items()]
        return [*_setting_findings(job), *(Finding(code="model-note", message=text) for text in texts)]

    limits = limits.model_copy(update=job.subject.settings.limits.model_dump(exclude_none=True))
    return Forecasts(job.data, variant, shard, findings, None, job.subject.traits.identity, folder, limits)


def _setting_findings(job: Job) -> Iterator[Finding]:
    """What follows from the pairing of this model with this data set, whatever the forecasts."""
    data, windows, subject = job.data, job.data.windows, job.subject
    names = [data.name, data.settings.builtin or "", *data.settings.known_as] if data.settings else []
    seen = [
        corpus
        for corpus in subject.traits.trained_on
        if any(re.match(rf"{re.escape(corpus)}([-_ ]|$)", name, re.IGNORECASE) for name in names)
    ]
    if seen or data.name in subject.settings.trained_on:
        source = f"Its training corpus is known to hold {seen[0]}" if seen else "The config says so"
        yield Finding(
            code="seen-in-training",
            message=f"The checkpoint has probably seen this data, so the result is not zero-shot. {source}.",
            advice="Confirm the result on data of your own, or on data newer than the checkpoint.",
        )
    if job.context < windows.task.context:
        yield Finding(
            code="context-shortened",
            message=f"The model reads at most {job.context} steps, of the context of {windows.task.context}.",
        )
    if subject.adapter.defines("fit"):
        withheld = int(windows.training.sum()) - sum(map(len, windows.shared_training()))
        if withheld:
            yield Finding(
                code="training-withheld",
                message=f"{withheld:,} of {windows.training.sum():,} training values lie after another series' "
                "first origin. This model learns across series, so they were kept from it.",
                advice="Split with `train_end`, so that all series share their first origin.",
            )
