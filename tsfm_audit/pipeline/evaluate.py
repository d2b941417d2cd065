"""From forecasts, shard by shard, to an audit. Nothing here needs a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np

from ..arrays import Floats
from ..config.planning import room_beyond
from ..findings import codes
from ..forecasts.base import Forecast
from ..inference.evidence import Evidence
from ..report.plot_data import Details, details_of
from ..scores.groupings import Layout
from ..scores.limits import Limits, breaks
from ..scores.scales import Scales, find_scales
from ..scores.scoring import Scoring
from ..scores.table import SCORES
from ..scores.tally import Tally, take_tally
from ..summary import Breach, Estimate, Failure, HeadUse, ModelInfo, Result, Summary
from ..verdicts.contrasts import in_contrast, repair_effect
from ..verdicts.field import Entry, Field
from ..verdicts.result import result_of
from ..verdicts.standings import select
from ..verdicts.sweeps import sweeps_of
from .audit import Audit
from .datasets import Data, describe_data
from .entrant import Entrant
from .tables import Tables, stacked, tables_of


@dataclass(frozen=True)
class Provenance:
    name: str
    scoring: Scoring
    models: list[ModelInfo]
    config: dict[str, Any]
    seed: int | None = None
    heads: list[HeadUse] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Scored:
    entrant: Entrant
    entry: Entry
    details: Details
    tables: Tables


def evaluate(
    datasets: list[Data], entrants: list[Entrant], about: Provenance, failures: Sequence[Failure] = ()
) -> Audit:
    baseline = about.scoring.baseline or _seasonal_naive(about.models)
    scored: list[_Scored] = []
    fields: list[Field] = []
    for data in datasets:
        own = list(_score_all(data, [entrant for entrant in entrants if entrant.data is data]))
        scored += own
        if own:
            fields.append(Field(data.name, data.windows, {one.entry.result.label: one.entry for one in own}))
    results = [
        in_contrast(label, one, about.models, about.scoring, baseline) for one in fields for label in one.entries
    ]

    packages = ("tsfm-audit", "numpy", "scipy", "pandas")
    summary = Summary(
        name=about.name,
        results=results,
        failures=list(failures),
        breaches=[breach for one in scored for breach in _breaches(one.entry.result, one.entrant.limits)],
        selection=select(fields, [data.name for data in datasets], baseline),
        sweeps=[sweep for one in fields for sweep in sweeps_of(one, about.models)],
        datasets=[describe_data(data) for data in datasets],
        models=about.models,
        heads=about.heads,
        scoring=_in_common([entrant.rubric.scoring for entrant in entrants], about.scoring),
        seed=about.seed,
        versions={"python": python_version()} | {package: version(package) for package in packages},
        config=about.config,
    )
    evidence = [one.entry.evidence for one in scored]
    return Audit(summary, evidence, [one.details for one in scored], stacked([one.tables for one in scored]))


def _in_common(scorings: list[Scoring], given: Scoring) -> Scoring:
    """The levels at which all variants were scored or, if they differ, the config's."""
    return scorings[0] if scorings and all(scoring == scorings[0] for scoring in scorings) else given


def _score_all(data: Data, entrants: list[Entrant]) -> Iterator[_Scored]:
    room = room_beyond(data.settings, data.windows) if data.settings else None
    evidences: dict[Entrant, Evidence] = {}
    for entrant, tally in _tallies(data, entrants):
        evidence = evidences[entrant] = Evidence.of(tally)
        result = result_of(
            entrant.variant,
            tally,
            evidence,
            entrant.findings(),
            labelled_elsewhere=entrant.labelled_elsewhere,
            room=room if entrant.present is None else None,
        )
        known: dict[str, Any] = {"identity": entrant.identity, "forecasts": entrant.folder}
        if raw := entrant.raw:
            known["repair"] = repair_effect(raw.variant.label, evidences[raw], evidence, entrant.repair_file)
        if "runtime" in tally.scoring.scores:
            known |= _with_runtime(result, entrant.seconds())
        result = result.model_copy(update=known)
        details = details_of(tally, evidence, entrant.shard)
        yield _Scored(entrant, Entry(result, evidence, tally.by_point), details, tables_of(result, tally, evidence))


def _with_runtime(result: Result, seconds: float | None) -> dict[str, Any]:
    if seconds is not None:
        return {"metrics": result.metrics | {"runtime": Estimate(value=seconds / result.windows)}}
    finding = codes.UNDEFINED_SCORE.finding(f"runtime is undefined: {SCORES['runtime'].undefined}.")
    return {"metrics": result.metrics | {"runtime": Estimate(value=None)}, "findings": [*result.findings, finding]}


def _tallies(data: Data, entrants: list[Entrant]) -> Iterator[tuple[Entrant, Tally]]:
    windows = data.windows
    partial = [entrant.present for entrant in entrants if entrant.present is not None and not entrant.present.all()]
    all_alike = len(partial) in (0, len(entrants)) and all(np.array_equal(one, partial[0]) for one in partial)
    scales: dict[tuple[float, ...], Scales] = {}  # by the coverages that they are for
    for entrant in entrants:

        def read(number: int, entrant: Entrant = entrant) -> tuple[Forecast, Floats]:
            return entrant.shard(number), windows.actuals(windows.shards[number])

        coverages = tuple(entrant.rubric.scoring.coverages)
        if coverages not in scales:
            scales[coverages] = find_scales(windows, entrant.rubric.scoring)
        layout = Layout.of(windows, entrant.present)
        yield entrant, take_tally(windows, layout, scales[coverages], entrant.rubric, read, by_point=not all_alike)


def _breaches(result: Result, limits: Limits) -> Iterator[Breach]:
    for score, limit in limits.model_dump(exclude_none=True).items():
        value = result.metrics[score].value
        if breaks(SCORES[score], value, limit):
            yield Breach(dataset=result.dataset, label=result.label, score=score, value=value, limit=limit)


def _seasonal_naive(models: list[ModelInfo]) -> str | None:
    for model in models:
        if "".join(filter(str.isalpha, (model.adapter or model.name).lower())) == "seasonalnaive":
            return model.name
    return None
