"""From forecasts, shard by shard, to an audit. Nothing here needs a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..findings import codes
from ..forecasts.base import Forecast
from ..inference.confidence import step_error
from ..inference.evidence import Evidence
from ..report.plot_data import Details, details_of
from ..scores.groupings import Layout
from ..scores.limits import Limits, breaks
from ..scores.scales import Scales, find_scales
from ..scores.scoring import Scoring
from ..scores.sums import Sums
from ..scores.table import SCORES, all_scores
from ..scores.tally import Tally, take_tally
from ..summary import VARIANT_KEYS, Breach, Estimate, Failure, HeadUse, ModelInfo, Result, Summary
from ..verdicts.contrasts import in_contrast, repair_effect
from ..verdicts.result import result_of
from ..verdicts.selection import Entry, select
from .audit import Audit
from .datasets import Data, describe_data
from .entrant import Entrant


@dataclass(frozen=True)
class Provenance:
    name: str
    scoring: Scoring
    models: list[ModelInfo]
    config: dict[str, Any]
    seed: int | None = None
    heads: list[HeadUse] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Reviewed:
    source: Entrant
    entry: Entry
    evidence: Evidence
    details: Details
    by_series: pd.DataFrame
    by_step: pd.DataFrame


def evaluate(
    datasets: list[Data], forecasts: list[Entrant], about: Provenance, failures: Sequence[Failure] = ()
) -> Audit:
    baseline = about.scoring.baseline or _seasonal_naive(about.models)
    reviewed, results = list[_Reviewed](), list[Result]()
    for data in datasets:
        own = list(_review_all(data, [source for source in forecasts if source.data is data], about.scoring))
        rivals = [one.entry for one in own]
        results += [in_contrast(entry, rivals, about.models, about.scoring, baseline) for entry in rivals]
        reviewed += own

    packages = ("tsfm-audit", "numpy", "scipy", "pandas")
    summary = Summary(
        name=about.name,
        results=results,
        failures=list(failures),
        breaches=[breach for one in reviewed for breach in _breaches(one.entry.result, one.source.limits)],
        selection=select([one.entry for one in reviewed], [data.name for data in datasets], baseline),
        datasets=[describe_data(data) for data in datasets],
        models=about.models,
        heads=about.heads,
        scoring=_in_common([source.rubric.scoring for source in forecasts], about.scoring),
        seed=about.seed,
        versions={"python": python_version()} | {package: version(package) for package in packages},
        config=about.config,
    )
    return Audit(
        summary,
        [one.evidence for one in reviewed],
        [one.details for one in reviewed],
        _stack([one.by_series for one in reviewed], "unique_id"),
        _stack([one.by_step for one in reviewed], "step"),
    )


def _in_common(scorings: list[Scoring], given: Scoring) -> Scoring:
    """The levels at which all variants were scored or, if they differ, the config's."""
    return scorings[0] if scorings and all(scoring == scorings[0] for scoring in scorings) else given


def _review_all(data: Data, sources: list[Entrant], scoring: Scoring) -> Iterator[_Reviewed]:
    evidences: dict[Entrant, Evidence] = {}
    for source, tally, shared in _tally(data, sources):
        evidence = evidences[source] = Evidence.of(tally)
        result = result_of(source.variant, tally, evidence, source.findings(), source.labelled_elsewhere)
        known: dict[str, Any] = {"identity": source.identity, "forecasts": source.folder}
        if source.raw:
            known["repair"] = repair_effect(
                source.raw.variant.label, evidences[source.raw], evidence, source.repair_file
            )
        if "runtime" in scoring.scores:
            seconds = source.seconds()
            known["metrics"] = result.metrics | {"runtime": Estimate(value=seconds and seconds / result.windows)}
            if seconds is None:
                message = f"runtime is undefined: {SCORES['runtime'].undefined}."
                known["findings"] = [*result.findings, codes.UNDEFINED_SCORE.finding(message)]
        result = result.model_copy(update=known)

        by_step = _table(result, {"step": np.arange(1, data.windows.task.horizon + 1)}, tally.by_step, tally.scoring)
        margins = step_error(tally, evidence.dependence).margin()
        yield _Reviewed(
            source,
            Entry(result, evidence if shared is tally else Evidence.of(shared)),
            evidence,
            details_of(tally, evidence, source.shard),
            _table(result, {"unique_id": tally.layout.ids}, tally.by_series, tally.scoring),
            by_step.assign(cce_low=by_step["cce"] - margins, cce_high=by_step["cce"] + margins),
        )


def _tally(data: Data, sources: list[Entrant]) -> Iterator[tuple[Entrant, Tally, Tally]]:
    """Each variant's sums on its own points, and on those that all variants have."""
    windows = data.windows
    scales: dict[tuple[float, ...], Scales] = {}  # by the coverages that they are for
    partial = [source.present for source in sources if source.present is not None]
    common = np.logical_and.reduce(partial) if partial else None

    def tally_of(source: Entrant, points: Bools | None = None) -> Tally:
        def read(number: int) -> tuple[Forecast, Floats]:
            rows = windows.shards[number]
            actuals = windows.actuals(rows)
            return source.shard(number), actuals if points is None else np.where(points[rows], actuals, np.nan)

        coverages = tuple(source.rubric.scoring.coverages)
        if coverages not in scales:
            scales[coverages] = find_scales(windows, source.rubric.scoring)
        layout = Layout.of(windows, source.present if points is None else points)
        return take_tally(windows, layout, scales[coverages], source.rubric, read)

    for source in sources:
        own = tally_of(source)
        alike = common is None or (source.present is not None and np.array_equal(source.present, common))
        yield source, own, own if alike else tally_of(source, common)


def _table(result: Result, keys: dict[str, Any], sums: Sums, scoring: Scoring) -> pd.DataFrame:
    variant = {key: getattr(result, key) for key in VARIANT_KEYS}
    points = sums["points"].round().astype(np.int64)
    return pd.DataFrame({**variant, **keys, "points": points, **all_scores(sums, scoring)})


def _stack(tables: list[pd.DataFrame], key: str) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*VARIANT_KEYS, key])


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
