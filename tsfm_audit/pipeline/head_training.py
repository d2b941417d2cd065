"""Give each job its trained heads."""

import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

from rich.progress import Progress

from ..arrays import Floats
from ..config.schema import HEAD_SUFFIX
from ..errors import InputError, one_line
from ..models.batch import Batch
from ..models.embedding import Embedding
from ..models.head import Backbone, Head, TrainedHead, Training
from ..models.runner import Runner
from ..summary import Failure, HeadUse
from .plan import Job, Plan

_MOST_STEPS = 128  # that a head is trained on. It works token by token, so it serves longer blocks too


def train_heads(plan: Plan, out: Path, progress: Progress) -> tuple[Plan, list[HeadUse]]:
    """A head that fails to train is a failure of its own variants, and of no others."""
    jobs, failures, uses = [], list[Failure](), dict[tuple[str, str], HeadUse]()
    for job in plan.jobs:
        heads, backbone, training = dict[str, TrainedHead | None](), _backbone(job), _training(job, plan, progress)
        for name, head in job.subject.heads.items():
            try:
                heads[name] = head.fit(name, backbone, training) if isinstance(head, Head) else head
            except InputError as error:
                raise InputError(f"head_training: {error}") from error
            except Exception as error:
                failures.append(job.failure(f"the {name} head: {one_line(error)}"))
        jobs.append(replace(job, heads=heads, variants=[variant for variant in job.variants if variant.head in heads]))

        for name, trained in heads.items():
            if trained and not job.data.for_calibration:
                model, file = job.subject.settings.name, f"heads/{trained.identity}{HEAD_SUFFIX}"
                if (model, file) not in uses:
                    trained.save(out / file)
                    use = {"head": name, "model": model, "datasets": [], "file": file}
                    uses[model, file] = HeadUse.model_validate(trained.info.model_dump() | use)
                uses[model, file].datasets.append(job.data.name)
    return replace(plan, jobs=jobs, failures=plan.failures + failures), list(uses.values())


def _backbone(job: Job) -> Backbone:
    subject = job.subject
    steps = min(subject.traits.block or 64, _MOST_STEPS)

    @cache
    def runner() -> Runner:
        return Runner(copy.deepcopy(subject.adapter), subject.settings.batch_size or job.config.batch_size)

    def embed(contexts: Floats) -> list[Embedding]:
        return runner().embed(Batch.of_contexts(contexts[:, -(subject.traits.max_context or 0) :], steps), steps)

    return Backbone(str(subject.info.adapter), subject.identity, subject.key, steps, subject.traits.min_context, embed)


def _training(job: Job, plan: Plan, progress: Progress) -> Training:
    return Training(
        settings=plan.config.head_training,
        seed=plan.config.seed,
        audited=[data.windows for data in plan.datasets],
        audited_builtins=[dataset.builtin for dataset in plan.config.datasets if dataset.builtin],
        own=job.data.windows,
        progress=progress,
    )
