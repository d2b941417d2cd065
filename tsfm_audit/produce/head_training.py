"""Give each job its trained heads."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rich.progress import Progress

from ..config.schema import HEAD_SUFFIX
from ..core.arrays import Floats
from ..core.errors import InputError, one_line
from ..core.summary import Failure, HeadUse
from .models.adapter import Embedding
from .models.batch import Batch
from .models.head import Backbone, Head, TrainedHead, Training
from .models.runner import Runner, release
from .plan import Job, Plan

_MOST_STEPS = 128  # that a head is trained on. It works token by token, so it serves longer blocks too


def train_heads(plan: Plan, out: Path, progress: Progress) -> tuple[Plan, list[HeadUse]]:
    """A head that fails to train is a failure of its own variants, and of no others."""
    jobs, failures, uses = [], list[Failure](), dict[tuple[str, str], HeadUse]()
    for job in plan.jobs:
        heads, training = dict[str, TrainedHead | None](), _training(job, plan, progress)
        with _backbone(job) as backbone:
            for name, head in job.forecaster.heads.items():
                try:
                    heads[name] = head.fit(name, backbone, training) if isinstance(head, Head) else head
                except InputError as error:
                    raise InputError(f"head_training: {error}") from error
                except Exception as error:
                    failures.append(job.failure(f"the {name} head: {one_line(error)}"))
        jobs.append(replace(job, heads=heads, variants=[variant for variant in job.variants if variant.head in heads]))

        for name, trained in heads.items():
            if trained and not job.is_calibration:
                model, file = job.name, f"heads/{trained.identity}{HEAD_SUFFIX}"
                if (model, file) not in uses:
                    trained.save(out / file)
                    use = {"head": name, "model": model, "datasets": [], "file": file}
                    uses[model, file] = HeadUse.model_validate(trained.info.model_dump() | use)
                uses[model, file].datasets.append(job.data.name)
    return replace(plan, jobs=jobs, failures=plan.failures + failures), list(uses.values())


@contextmanager
def _backbone(job: Job) -> Iterator[Backbone]:
    """Its model is loaded if a head needs it, and freed before the next one is."""
    forecaster = job.forecaster
    steps = min(forecaster.traits.block or 64, _MOST_STEPS)
    loaded: dict[str, Runner] = {}

    def runner() -> Runner:
        if not loaded:
            batch_size = forecaster.settings.batch_size or job.config.batch_size
            loaded[forecaster.key] = Runner(
                copy.deepcopy(forecaster.adapter), batch_size, compiled=forecaster.settings.compile
            )
        return loaded[forecaster.key]

    def embed(contexts: Floats) -> list[Embedding]:
        return runner().embed(Batch.of_contexts(contexts[:, -(forecaster.traits.max_context or 0) :], steps), steps)

    try:
        yield Backbone(
            name=str(forecaster.info.adapter),
            identity=forecaster.identity,
            key=forecaster.key,
            steps=steps,
            min_context=forecaster.traits.min_context,
            embed=embed,
            device=lambda: forecaster.adapter.device,
        )
    finally:
        release(loaded)


def _training(job: Job, plan: Plan, progress: Progress) -> Training:
    return Training(
        settings=plan.config.head_training,
        seed=plan.config.seed,
        audited=[data.windows for data in plan.datasets],
        audited_builtins=[dataset.builtin for dataset in plan.config.datasets if dataset.builtin],
        own=job.windows,
        progress=progress,
    )
