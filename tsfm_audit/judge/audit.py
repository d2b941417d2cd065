"""From forecasts, shard by shard, to an audit. Nothing here needs a model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from platform import python_version
from typing import Any

import numpy as np

from ..api.audit import Audit, Contents
from ..config.backtest import room_beyond
from ..config.scoring import Limits, breaks
from ..core.arrays import Floats
from ..core.forecasts.base import Forecast
from ..core.scoring import Scoring
from ..core.summary import Breach, DatasetInfo, Decomposition, Estimate, Failure, HeadUse, ModelInfo, Result, Summary
from ..decisions.contrasts import in_contrast, repair_effect
from ..decisions.findings import codes
from ..decisions.ranking import Entry, Field
from ..decisions.standings import select
from ..decisions.sweeps import sweeps_of
from ..inference.confidence import all_estimates
from ..inference.evidence import Evidence
from ..produce.registry import package_version
from ..report.plots.data import Details, details_of
from ..scores.conditions import Condition, built_in
from ..scores.groupings import Layout
from ..scores.scales import Scales, find_scales
from ..scores.table import SCORES
from ..scores.tally import Tally, take_tally
from ..scores.user_columns import Weights, user_columns
from ..store.portable import portable
from ..store.variants import Data, Forecasts
from .dataset import describe_data
from .result import result_of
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
    entrant: Forecasts
    entry: Entry
    details: Details
    tables: Tables


def evaluate(
    datasets: list[Data],
    entrants: list[Forecasts],
    about: Provenance,
    failures: Sequence[Failure],
    skipped: Sequence[Failure],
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
        datasets=[_described(data, entrants, skipped) for data in datasets],
        models=about.models,
        heads=about.heads,
        scoring=_in_common([entrant.grid.scoring for entrant in entrants], about.scoring),
        seed=about.seed,
        versions={"python": python_version()} | {package: package_version(package) for package in packages},
        config=about.config,
    )
    evidence = [one.entry.evidence for one in scored]
    contents = Contents(portable(summary), evidence, [one.details for one in scored], about.config)
    return Audit(contents, stacked([one.tables for one in scored]))


def _described(data: Data, entrants: list[Forecasts], skipped: Sequence[Failure]) -> DatasetInfo:
    info = describe_data(data)
    weights = [entrant.weights.name for entrant in entrants if entrant.data is data and entrant.weights]
    ran = {entrant.variant.model for entrant in entrants if entrant.data is data}
    reasons = [
        f"{'Part of ' if one.model in ran else ''}{one.model} was skipped: {one.message}"
        for one in skipped
        if one.dataset == data.name
    ]
    findings = [codes.MODEL_SKIPPED.finding(" ".join(reasons)), *info.findings] if reasons else info.findings
    return info.model_copy(
        update={"gap": data.windows.task.gap, "weights": next(iter(weights), None), "findings": findings}
    )


def _in_common(scorings: list[Scoring], given: Scoring) -> Scoring:
    """The levels at which all variants were scored or, if they differ, the config's."""
    return scorings[0] if scorings and all(scoring == scorings[0] for scoring in scorings) else given


def _score_all(data: Data, entrants: list[Forecasts]) -> Iterator[_Scored]:
    room = room_beyond(data.settings, data.windows) if data.settings else None
    evidences: dict[Forecasts, Evidence] = {}
    tally_of = _tallier(data, entrants)
    for entrant in entrants:
        columns = user_columns(entrant)
        tally = tally_of(entrant, columns.conditions, columns.fair_weights or columns.weights)
        evidence = evidences[entrant] = Evidence.of(tally)
        result = result_of(
            entrant.variant,
            tally,
            evidence,
            [*entrant.findings(), *columns.findings],
            labelled_elsewhere=entrant.labelled_elsewhere,
            room=room if entrant.present is None else None,
        )
        known: dict[str, Any] = {"identity": entrant.identity, "forecasts": entrant.folder, "history": entrant.history}
        known["covariates"] = list(entrant.covariates)
        if parts := tally.sample.decompose(tally.scoring.levels):
            known["decomposition"] = Decomposition(**parts._asdict())
        shown, shown_evidence = tally, evidence
        if columns.fair_weights:
            shown = tally_of(entrant, columns.conditions, columns.weights)
            shown_evidence = Evidence.of(shown)
            result = result.model_copy(
                update={"metrics": all_estimates(shown_evidence, shown), "fair_metrics": result.metrics}
            )
        if raw := entrant.raw:
            known["repair"] = repair_effect(raw.variant.label, evidences[raw], evidence, entrant.repair_file)
        if "runtime" in tally.scoring.scores:
            known |= _with_runtime(result, entrant.seconds())
        result = result.model_copy(update=known)
        tables = tables_of(result, shown, shown_evidence)
        details = details_of(tally, evidence, entrant.shard, tables.by_group)
        entry = Entry(result, evidence, tally.by_point, entrant.twin, tally.by_series, tally.layout.ids)
        yield _Scored(entrant, entry, details, tables)


def evidence_of(data: Data, entrants: list[Forecasts]) -> list[Evidence]:
    """Only what the gate needs, of variants without weights."""
    tally_of = _tallier(data, entrants)
    return [Evidence.of(tally_of(entrant, user_columns(entrant).conditions, None)) for entrant in entrants]


def _with_runtime(result: Result, seconds: float | None) -> dict[str, Any]:
    if seconds is not None:
        return {"metrics": result.metrics | {"runtime": Estimate(value=seconds / result.windows)}}
    finding = codes.UNDEFINED_SCORE.finding(f"runtime is undefined: {SCORES['runtime'].undefined}.")
    return {"metrics": result.metrics | {"runtime": Estimate(value=None)}, "findings": [*result.findings, finding]}


def _tallier(data: Data, entrants: list[Forecasts]) -> Callable[[Forecasts, list[Condition], Weights | None], Tally]:
    """What the variants of a data set share is found once."""
    windows = data.windows
    partial = [entrant.present for entrant in entrants if entrant.present is not None and not entrant.present.all()]
    all_alike = len(partial) in (0, len(entrants)) and all(np.array_equal(one, partial[0]) for one in partial)
    scales: dict[tuple[float, ...], Scales] = {}  # by the coverages that they are for
    usual_conditions = built_in(windows)

    def tally_of(entrant: Forecasts, named: list[Condition], weights: Weights | None) -> Tally:
        def read(number: int) -> tuple[Forecast, Floats]:
            return entrant.shard(number), windows.actuals(windows.shards[number])

        coverages = tuple(entrant.grid.scoring.coverages)
        if coverages not in scales:
            scales[coverages] = find_scales(windows, entrant.grid.scoring)
        layout = Layout.of(windows, entrant.present)
        taken = {condition.name for condition in named}
        conditions = [*named, *(condition for condition in usual_conditions if condition.name not in taken)]
        scale = scales[coverages]
        return take_tally(
            windows, layout, scale, entrant.grid, read, conditions=conditions, weights=weights, by_point=not all_alike
        )

    return tally_of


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
