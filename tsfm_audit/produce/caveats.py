"""A job's stored forecasts, and what is known of them apart from their scores."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..config.schema import Model
from ..core.columns import ExtraColumns
from ..core.errors import InputError
from ..core.forecasts.base import Forecast
from ..core.quantile_grid import QuantileGrid
from ..core.scoring import Scoring
from ..core.summary import Finding, Variant
from ..core.wording import listed
from ..decisions.findings import codes
from ..store.parts import DamagedShard, read_shard, shard_path
from ..store.variants import Data, Forecasts
from .forecasters import Forecaster
from .plan import Job

_FAR_MORE = 4  # times the context that was shown. benchmarks/real.py measures what that much history is worth


def stored(job: Job, variant: Variant, scoring: Scoring, out: Path) -> Forecasts:
    folder, notes, seconds = job.folder(variant), dict[int, dict[str, int]](), dict[int, float]()

    def shard(number: int) -> Forecast:
        try:
            found = read_shard(shard_path(out / folder, number))
        except DamagedShard as error:
            raise InputError(f"a stored forecast was damaged during the run ({error}). Run it again.") from None
        notes[number], seconds[number] = found.notes, found.seconds
        return found.forecast

    def findings() -> list[Finding]:
        counts: Counter[str] = Counter()
        for number in sorted(notes):
            counts.update(notes[number])
        texts = [f"{note} ({count:,} passes)." if count else f"{note}." for note, count in counts.items()]
        return [*_known_findings(job, variant), *(codes.MODEL_NOTE.finding(text) for text in texts)]

    grid = QuantileGrid.of(shard(0), scoring)
    # Our own adapters are tested against their vendors, and a head's levels are ours.
    third_party = not type(job.forecaster.adapter).__module__.startswith("tsfm_audit.")
    return Forecasts(
        data=job.data,
        variant=variant,
        grid=grid,
        labelled_elsewhere=third_party and variant.head == "native" and grid.own_levels is not None,
        shard=shard,
        findings=findings,
        seconds=lambda: math.fsum(seconds.values()),
        identity=job.forecaster.traits.identity,
        folder=folder,
        group_by=job.data.group_by,
        weights=job.data.weights,
        covariates=job.shown.covariates,
        twin=_twin(job, variant),
    )


def _twin(job: Job, variant: Variant) -> str | None:
    for other in job.twin.variants if job.twin else []:
        if (other.head, other.rollout, other.block) == (variant.head, variant.rollout, variant.block):
            return other.label
    return None


def seen_in_training(data: Data, model: Model, corpora: Iterable[str] = ()) -> Iterator[Finding]:
    """Names cannot prove that data is new to a model, but they can show that it is not."""
    names = [data.name, data.settings.builtin or "", *data.settings.known_as] if data.settings else []
    seen = [
        corpus for corpus in corpora if any(f"{_dashed(name)}-".startswith(f"{_dashed(corpus)}-") for name in names)
    ]
    if seen or data.name in model.trained_on:
        source = f"Its training corpus is reported to hold {seen[0]}" if seen else "The config says so"
        yield codes.SEEN_IN_TRAINING.finding(
            f"The checkpoint has probably seen this data, so the result is not zero-shot. {source}.",
            advice="Confirm the result on data of your own, or on data newer than the checkpoint.",
        )


def _dashed(name: str) -> str:
    return re.sub("[_ ]", "-", name.lower())


def _known_findings(job: Job, variant: Variant) -> Iterator[Finding]:
    windows, forecaster, head = job.windows, job.forecaster, job.heads[variant.head]
    corpora = [*forecaster.traits.trained_on, *(head.info.trained_on if head else [])]
    yield from seen_in_training(job.data, forecaster.settings, corpora)
    yield from covariate_findings(forecaster, job.data, job.shown, variant)
    if head and not head.info.zero_shot:
        message = "The head was trained on an audited data set's training part, so the result is not zero-shot."
        yield codes.NOT_ZERO_SHOT.finding(message)
    yield from _context_findings(job)
    yield from _option_findings(job)
    if job.is_fitted:
        withheld = int(windows.training.sum()) - sum(map(len, windows.shared_training()))
        if withheld:
            yield codes.TRAINING_WITHHELD.finding(
                f"{withheld:,} of {windows.training.sum():,} training values lie after another series' "
                "first origin. This model learns across series, so they were kept from it.",
                advice="Split with `train_end`, so that all series share their first origin.",
            )


def _context_findings(job: Job) -> Iterator[Finding]:
    windows = job.windows
    if job.context < windows.task.context:
        message = f"The model reads at most {job.context} steps, of the context of {windows.task.context}."
        yield codes.CONTEXT_SHORTENED.finding(message)

    histories = windows.origins + 1 - windows.panel.offsets[windows.series]
    longest = int(histories.max())
    readable = job.forecaster.readable(longest) or job.context
    usual = min(int(np.median(histories)), readable)
    if usual >= _FAR_MORE * job.context:
        yield codes.SHORT_CONTEXT.finding(
            f"It was shown {job.context:,} steps, though it could have read {usual:,} in a typical window. More "
            "history can change both its accuracy and its calibration.",
            advice=f"If you deploy it with all of the history, give this model `context: {min(longest, readable)}`.",
        )


def _option_findings(job: Job) -> Iterator[Finding]:
    adapter = job.forecaster.adapter
    ours, preset = adapter.options.model_dump(mode="json"), adapter.vendor_options()
    differences = [
        f"`{name}` is {json.dumps(ours[name])}, not {json.dumps(theirs)}"
        for name, theirs in adapter.vendor_options(job.windows.task).items()
        if ours[name] not in (theirs, preset[name])
    ]
    if differences:
        yield codes.OPTIONS_DIFFER.finding(
            f"It ran with other options than its model card's: {'; '.join(differences)}.",
            advice="If you deploy it as the card does, give it `preset: vendor`, and leave these out of `options`.",
        )


def covariate_findings(forecaster: Forecaster, data: Data, shown: ExtraColumns, variant: Variant) -> Iterator[Finding]:
    if withheld := [name for name in data.extra.covariates if name not in shown.covariates]:
        yield codes.COVARIATES_NOT_SHOWN.finding(f"It was not shown {listed(withheld)}: {_reason(forecaster)}.")
    if cut := [name for name in shown.past if name in data.extra.known]:
        yield codes.COVARIATES_PARTLY_USED.finding(
            f"It reads no future values, so it saw only the past of {listed(cut)}."
        )
    if shown.known and (blind := forecaster.traits.blind_steps):
        steps = "any step" if variant.block <= blind and variant.rollout != "native" else f"the first {blind} steps"
        yield codes.COVARIATES_PARTLY_USED.finding(
            f"The future of {listed(shown.known)} has no effect on {steps} of a pass. Only the past counts there."
        )
    if shown.past and variant.block < data.windows.task.horizon:
        fate = "left to the vendor's own rollout" if variant.rollout == "native" else "missing"
        yield codes.COVARIATES_PARTLY_USED.finding(
            f"{listed(shown.past)} end at the origin. For the blocks after the first, their later values were {fate}."
        )


def _reason(forecaster: Forecaster) -> str:
    if not forecaster.settings.covariates:
        return "`covariates` is false"
    kinds = forecaster.traits.covariates
    return f"it takes only these kinds of covariate: {', '.join(kinds)}" if kinds else "it takes no covariates"
