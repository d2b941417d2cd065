"""What a reader must know of how a model was run, apart from its scores."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..config.schema import Model
from ..core.notices import Notice
from ..core.summary import Variant
from ..store.manifest import Data
from .plan import Job

_FAR_MORE = 4  # times the context that was shown. benchmarks/real.py measures what that much history is worth


def seen_in_training(data: Data, model: Model, corpora: Iterable[str] = ()) -> Iterator[Notice]:
    """Names cannot prove that data is new to a model, but they can show that it is not."""
    names = [data.name, data.settings.builtin or "", *data.settings.known_as] if data.settings else []
    seen = [
        corpus for corpus in corpora if any(f"{_dashed(name)}-".startswith(f"{_dashed(corpus)}-") for name in names)
    ]
    if seen:
        yield Notice("seen-in-training/corpus", corpus=seen[0])
    elif data.name in model.trained_on:
        yield Notice("seen-in-training/config")


def _dashed(name: str) -> str:
    return re.sub("[_ ]", "-", name.lower())


def caveats_of(job: Job, variant: Variant) -> Iterator[Notice]:
    windows, forecaster, head = job.windows, job.forecaster, job.heads[variant.head]
    corpora = [*forecaster.traits.trained_on, *(head.info.trained_on if head else [])]
    yield from seen_in_training(job.data, forecaster.settings, corpora)
    yield from _covariate_caveats(job, variant)
    if head and not head.info.zero_shot:
        yield Notice("not-zero-shot")
    yield from _context_caveats(job)
    yield from _option_caveats(job)
    yield from _group_caveats(job, variant)
    if job.is_fitted:
        withheld = int(windows.training.sum()) - sum(map(len, windows.shared_training()))
        if withheld:
            yield Notice("training-withheld", count=withheld, total=windows.training.sum())


def _group_caveats(job: Job, variant: Variant) -> Iterator[Notice]:
    if not (groups := job.groups):
        return
    together, windows = job.forecaster.settings.together, job.windows
    starts = groups.members.panel.offsets[groups.members.series]
    lengths = np.minimum(groups.members.origins + 1 - starts, job.context)
    longest = np.maximum.reduceat(lengths, groups.sizes.cumsum() - groups.sizes).repeat(groups.sizes)
    yield Notice(
        "forecast-together",
        column=None if together is True else together,
        sizes=(groups.sizes.min(), groups.sizes.max()),
        split=(groups.split_from, job.forecaster.traits.max_together),
        absent=groups.absent,
        late=len(np.unique(groups.members.series[lengths < longest])),
        unscored=len(groups.members) - len(windows),
        has_twin=job.alone is not None,
    )
    if variant.rollout in ("branching", "trajectory"):
        yield Notice("forecast-together/paths", rollout=variant.rollout)


def _context_caveats(job: Job) -> Iterator[Notice]:
    windows = job.windows
    if job.context < windows.task.context:
        yield Notice("context-shortened", read=job.context, context=windows.task.context)

    histories = windows.origins + 1 - windows.panel.offsets[windows.series]
    longest = int(histories.max())
    readable = job.forecaster.readable(longest) or job.context
    usual = min(int(np.median(histories)), readable)
    if usual >= _FAR_MORE * job.context:
        yield Notice("short-context", shown=job.context, usual=usual, longest=min(longest, readable))


def _option_caveats(job: Job) -> Iterator[Notice]:
    adapter = job.forecaster.adapter
    ours, preset = adapter.options.model_dump(mode="json"), adapter.vendor_options()
    differences = [
        (name, ours[name], theirs)
        for name, theirs in adapter.vendor_options(job.windows.task).items()
        if ours[name] not in (theirs, preset[name])
    ]
    if differences:
        yield Notice("options-differ-from-card", differences=differences)


def _covariate_caveats(job: Job, variant: Variant) -> Iterator[Notice]:
    traits, shown = job.forecaster.traits, job.shown
    if withheld := [name for name in job.data.extra.covariates if name not in shown.covariates]:
        if not job.forecaster.settings.covariates:
            yield Notice("covariates-not-shown/turned off", names=withheld)
        elif traits.covariates:
            yield Notice("covariates-not-shown/other kinds", names=withheld, kinds=traits.covariates)
        else:
            yield Notice("covariates-not-shown/takes none", names=withheld)
    if cut := [name for name in shown.past if name in job.data.extra.known]:
        yield Notice("covariates-partly-used/only the past", names=cut)
    is_native = variant.rollout == "native"
    if shown.known and variant.block <= traits.blind_steps and not is_native:
        yield Notice("covariates-partly-used/blind", names=shown.known)
    elif shown.known and traits.blind_steps:
        yield Notice("covariates-partly-used/blind at first", names=shown.known, steps=traits.blind_steps)
    if shown.past and variant.block < job.windows.task.horizon:
        yield Notice("covariates-partly-used/rollout", names=shown.past, is_native=is_native)
